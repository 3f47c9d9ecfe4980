//! How an operation can end other than by returning.

use std::fmt;

/// The result of anything that the C API says may raise.
pub type Result<T> = std::result::Result<T, Error>;

/// How a protected call ended. After an error, its value is on top of the stack.
pub type Outcome = std::result::Result<(), Error>;

/// Why control is leaving a function early. A native function passes it on with `?`.
///
/// The value that was raised waits in the state, and is pushed by whatever catches the error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "return it, or the error is not raised"]
#[non_exhaustive]
pub enum Error {
    /// A script or a native function raised an error.
    #[doc(alias = "LUA_ERRRUN")]
    Runtime,
    /// A chunk did not compile or load.
    #[doc(alias = "LUA_ERRSYNTAX")]
    Syntax,
    /// The allocator refused memory, even after a collection.
    #[doc(alias = "LUA_ERRMEM")]
    Memory,
    /// A message handler kept failing.
    #[doc(alias = "LUA_ERRERR")]
    Handler,
    /// A file could not be read.
    #[doc(alias = "LUA_ERRFILE")]
    File,
    /// The host stopped the state. Nothing catches this, and no more code runs until
    /// [`rollback`](crate::Lua::rollback) or [`clear_abort`](crate::Lua::clear_abort).
    Abort,
    /// Not a failure: the running coroutine is on its way back to whoever resumed it.
    #[doc(alias = "LUA_YIELD")]
    Yield,
}

impl Error {
    /// Whether a protected call stops it.
    pub(crate) fn is_catchable(self) -> bool {
        !matches!(self, Error::Abort | Error::Yield)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Error::Runtime => "runtime error",
            Error::Syntax => "syntax error",
            Error::Memory => "not enough memory",
            Error::Handler => "error in error handling",
            Error::File => "cannot read file",
            Error::Abort => "stopped by the host",
            Error::Yield => "coroutine yielded",
        })
    }
}

impl std::error::Error for Error {}
