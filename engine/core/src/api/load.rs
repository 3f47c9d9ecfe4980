//! Compiling, loading and dumping chunks.

use std::sync::Arc;

use crate::bytecode::{self, Prototype};
use crate::compiler::{self, CompileError, Meter, Stopped};
use crate::heap::Id;
use crate::value::Tag;
use crate::{Dialect, Error, Lua, MULTIPLE, Outcome, Result};

/// Compiled code. It belongs to no state, and any number of them can load it at once.
#[derive(Clone, Debug)]
pub struct Chunk {
    prototype: Arc<Prototype>,
    dialect: Dialect,
    size: usize,
    compile_fuel: u64,
}

/// Why a chunk did not compile.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    /// The message as the dialect's reference words it, with the chunk's name and the line.
    pub message: Vec<u8>,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1.
    pub column: u32,
    /// Another dialect in which the source does compile.
    pub hint: Option<Dialect>,
}

/// Which kinds of chunk [`Lua::load`] accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoadMode {
    /// Source only.
    Text,
    /// Only what [`Lua::dump`] makes.
    Binary,
    /// Both.
    Any,
}

impl Chunk {
    /// The memory that it holds.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The language that it was written in.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// The fuel that compiling it took, without any collection that this caused.
    pub fn compile_fuel(&self) -> u64 {
        self.compile_fuel
    }
}

fn total_size(prototype: &Prototype) -> usize {
    prototype.size() + prototype.children.iter().map(|child| total_size(child)).sum::<usize>()
}

/// Charges the compiler's fuel and memory to the state.
struct StateMeter<'a> {
    lua: &'a mut Lua,
    fuel: u64,
    error: Error,
}

impl Meter for StateMeter<'_> {
    fn fuel(&mut self, units: u64) -> std::result::Result<(), Stopped> {
        self.fuel += units;
        self.lua.charge(units).map_err(|error| self.stop(error))
    }

    fn memory(&mut self, bytes: usize) -> std::result::Result<(), Stopped> {
        self.lua.reserve_scratch(bytes).map_err(|error| self.stop(error))
    }
}

impl StateMeter<'_> {
    fn stop(&mut self, error: Error) -> Stopped {
        self.error = error;
        Stopped
    }
}

type Reader =
    fn(&[u8], &[u8], Dialect, &mut dyn Meter) -> std::result::Result<Prototype, CompileError>;

impl Lua {
    /// Compiles source in this state's dialect, at this state's expense in fuel and memory.
    ///
    /// Messages show a `name` that starts with `=` or `@` without that character, and any other as
    /// a piece of source.
    #[doc(alias = "luau_compile")]
    pub fn compile(
        &mut self,
        source: &[u8],
        name: &[u8],
    ) -> Result<std::result::Result<Chunk, SyntaxError>> {
        self.read_chunk(compiler::compile, source, name)
    }

    fn read_chunk(
        &mut self,
        read: Reader,
        bytes: &[u8],
        name: &[u8],
    ) -> Result<std::result::Result<Chunk, SyntaxError>> {
        let (scratch, dialect) = (self.memory.scratch, self.dialect);
        let mut meter = StateMeter { lua: self, fuel: 0, error: Error::Abort };
        let result = read(bytes, name, dialect, &mut meter);
        let StateMeter { fuel: compile_fuel, error, .. } = meter;
        self.memory.release_scratch_to(scratch);
        match result {
            Ok(prototype) => Ok(Ok(Chunk {
                size: total_size(&prototype),
                prototype: prototype.into(),
                dialect,
                compile_fuel,
            })),
            Err(CompileError::Syntax { message, line, column, hint }) => {
                Ok(Err(SyntaxError { message, line, column, hint }))
            }
            Err(CompileError::Stopped) => Err(error),
        }
    }

    /// Pushes a function that runs `chunk` with the current thread's globals.
    ///
    /// # Panics
    ///
    /// If the chunk is of another dialect.
    #[doc(alias = "luau_load")]
    pub fn load_chunk(&mut self, chunk: &Chunk) -> Result<()> {
        assert!(chunk.dialect == self.dialect, "the chunk was compiled for another dialect");
        self.push_main_closure(&chunk.prototype)
    }

    /// Like [`load_chunk`](Lua::load_chunk), with the table at `environment` as the globals.
    #[doc(alias = "luau_load")]
    pub fn load_chunk_in(&mut self, chunk: &Chunk, environment: i32) -> Result<()> {
        let environment = self.abs_index(environment);
        self.load_chunk(chunk)?;
        self.push_value(environment);
        match self.dialect.has_function_environments() {
            true => self.set_environment(-2).map(drop),
            // By position, since a stripped chunk does not say which upvalue is `_ENV`.
            false => self.set_upvalue(-2, 1).map(|name| self.pop(usize::from(name.is_none()))),
        }
    }

    /// Pushes a function that runs the source or binary chunk in `bytes`, or else the message that
    /// says why it cannot.
    ///
    /// A damaged binary chunk is refused, but one that was crafted can make the engine panic.
    #[doc(alias = "luaL_loadbuffer", alias = "luaL_loadbufferx")]
    pub fn load(&mut self, bytes: &[u8], name: &[u8], mode: LoadMode) -> Result<Outcome> {
        let chunk = match (bytes.first() == Some(&0x1b), mode) {
            (true, LoadMode::Text) => Err(b"attempt to load a binary chunk (mode is 't')".to_vec()),
            (false, LoadMode::Binary) => {
                Err(b"attempt to load a text chunk (mode is 'b')".to_vec())
            }
            (true, _) => {
                self.read_chunk(bytecode::undump, bytes, name)?.map_err(|error| error.message)
            }
            (false, _) => self.compile(bytes, name)?.map_err(|error| error.message),
        };
        match chunk {
            Ok(chunk) => self.load_chunk(&chunk).map(Ok),
            Err(message) => self.push_string(message).map(|()| Err(Error::Syntax)),
        }
    }

    /// Like [`load`](Lua::load), for a chunk that `reader` gives piece by piece until it gives none,
    /// or an empty one. The reader must leave the stack as it found it. Its error, or a lack of
    /// memory, is caught like a syntax error.
    #[doc(alias = "lua_load", alias = "lua_Reader")]
    pub fn load_from<Piece: AsRef<[u8]>>(
        &mut self,
        mut reader: impl FnMut(&mut Lua) -> Result<Option<Piece>>,
        name: &[u8],
        mode: LoadMode,
    ) -> Result<Outcome> {
        let scratch = self.memory.scratch;
        let outcome = self.protect(|lua| {
            let mut chunk = lua.string_buffer();
            while let Some(piece) = reader(lua)?.filter(|piece| !piece.as_ref().is_empty()) {
                lua.charge(4)?;
                chunk.add(lua, piece.as_ref())?;
            }
            lua.load(&chunk, name, mode)
        });
        self.memory.release_scratch_to(scratch);
        outcome.map(|caught| caught.and_then(|loaded| loaded))
    }

    /// Like [`load`](Lua::load), for source that is its own name.
    #[doc(alias = "luaL_loadstring")]
    pub fn load_string(&mut self, source: impl AsRef<[u8]>) -> Result<Outcome> {
        self.load(source.as_ref(), source.as_ref(), LoadMode::Text)
    }

    /// Loads and runs source, and pushes all its results or the error.
    #[doc(alias = "luaL_dostring")]
    pub fn do_string(&mut self, source: impl AsRef<[u8]>) -> Result<Outcome> {
        match self.load_string(source)? {
            Ok(()) => self.pcall(0, MULTIPLE, 0),
            failure => Ok(failure),
        }
    }

    /// Gives `writer` what [`dump`](Lua::dump) makes, piece by piece until it fails. Returns false
    /// if the top value is no Lua function.
    #[doc(alias = "lua_dump", alias = "lua_Writer")]
    pub fn dump_to(
        &mut self,
        mut writer: impl FnMut(&mut Lua, &[u8]) -> Result<()>,
        strip: bool,
    ) -> Result<bool> {
        const MAX_PIECE_BYTES: usize = 4096;
        let Some(chunk) = self.dump(strip)? else { return Ok(false) };
        self.reserve_scratch(chunk.len())?;
        let written = chunk.chunks(MAX_PIECE_BYTES).try_for_each(|piece| writer(self, piece));
        self.release_scratch(chunk.len());
        written.map(|()| true)
    }

    /// The Lua function on top as a binary chunk, without names and lines if `strip` is set.
    #[doc(alias = "lua_dump")]
    pub fn dump(&mut self, strip: bool) -> Result<Option<Vec<u8>>> {
        let function = self.value(-1);
        if function.tag != Tag::CLOSURE {
            return Ok(None);
        }
        let prototype = Arc::clone(self.heap.codes[Id::new(function.high())].prototype());
        self.charge(total_size(&prototype) as u64 / 2)?;
        Ok(Some(bytecode::dump(&prototype, self.dialect, strip)))
    }
}
