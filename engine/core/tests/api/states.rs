//! States to test with, and ways to look at them.

use moonyard_engine::*;

/// A state that collects before every allocation, so that an object that was not rooted is noticed.
/// Its only globals are `yield` and `pcall`.
pub(crate) fn state(dialect: Dialect) -> Lua {
    let mut lua = Lua::new(dialect);
    lua.gc_set_stress(true);
    let pcall: NativeFn = |lua| {
        lua.pcall_then(lua.top() as usize - 1, MULTIPLE, 0, 0, |lua, outcome, _| {
            lua.push_boolean(outcome.is_ok());
            lua.insert(1);
            Ok(lua.top() as usize)
        })
    };
    lua.register_function("pcall", pcall).unwrap();
    lua.register_function("yield", |lua| Err(lua.yield_now(lua.top() as usize))).unwrap();
    lua
}

/// A state with the values of the `expressions` on its stack.
pub(crate) fn holding(dialect: Dialect, expressions: &str) -> Lua {
    let mut lua = state(dialect);
    run(&mut lua, &format!("return {expressions}"));
    lua
}

#[track_caller]
pub(crate) fn load(lua: &mut Lua, source: &str) {
    let outcome = lua.load(source.as_bytes(), b"=test", LoadMode::Text).unwrap();
    assert_eq!(outcome, Ok(()), "{}", shown(lua));
}

/// Runs `source` and leaves its results.
#[track_caller]
pub(crate) fn run(lua: &mut Lua, source: &str) {
    load(lua, source);
    let outcome = lua.pcall(0, MULTIPLE, 0).unwrap();
    assert_eq!(outcome, Ok(()), "{}", shown(lua));
}

/// Pushes a new thread that will run the function that `source` is the body of.
pub(crate) fn coroutine(lua: &mut Lua, source: &str) -> Result<Thread> {
    let thread = lua.new_thread()?;
    load(lua, source);
    lua.xmove(lua.current_thread(), thread, 1).map(|()| thread)
}

pub(crate) fn text(bytes: impl AsRef<[u8]>) -> String {
    String::from_utf8_lossy(bytes.as_ref()).into_owned()
}

/// The whole stack from the bottom: scalars and strings by value, anything else by type.
pub(crate) fn shown(lua: &Lua) -> String {
    let show = |index| match (lua.type_of(index), lua.to_numeral(index)) {
        (Type::String, _) => text(lua.as_bytes(index).unwrap()),
        (Type::Boolean, _) => lua.to_boolean(index).to_string(),
        (_, Some(Number::Integer(value))) => value.to_string(),
        (_, Some(Number::Float(value))) => value.to_string(),
        (other, _) => other.name().into(),
    };
    (1..=lua.top()).map(show).collect::<Vec<_>>().join(" ")
}

#[track_caller]
pub(crate) fn holds(lua: &Lua, expected: &str) {
    assert_eq!(shown(lua), expected);
}

/// Checks the stack, and empties it.
#[track_caller]
pub(crate) fn drains(lua: &mut Lua, expected: &str) {
    holds(lua, expected);
    lua.set_top(0);
}

/// The stack of another thread.
pub(crate) fn stack_of(lua: &mut Lua, thread: Thread) -> String {
    lua.with_thread(thread, |lua| Ok(shown(lua))).unwrap()
}

/// Checks that `body` raises `message`.
#[track_caller]
pub(crate) fn raises<T>(lua: &mut Lua, message: &str, body: impl FnOnce(&mut Lua) -> Result<T>) {
    let top = lua.top();
    assert_eq!(lua.protect(|lua| body(lua).map(drop)), Ok(Err(Error::Runtime)));
    assert_eq!((text(lua.as_bytes(-1).unwrap()), lua.top()), (message.into(), top + 1));
    lua.pop(1);
}

/// Checks that `body` is refused as a misuse, with a message that has `words` in it.
#[track_caller]
pub(crate) fn panics<T>(words: &str, body: impl FnOnce() -> T) {
    let panic = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body)).err().unwrap();
    let message = panic.downcast_ref::<String>().map(String::as_str);
    let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap();
    assert!(message.contains(words), "{message}");
}

thread_local! {
    static NOTES: std::cell::RefCell<Vec<String>> = const { std::cell::RefCell::new(Vec::new()) };
}

/// Records an event from a callback, which can capture nothing.
pub(crate) fn note(event: impl ToString) {
    NOTES.with_borrow_mut(|notes| notes.push(event.to_string()));
}

/// The events since this was last called.
pub(crate) fn notes() -> String {
    NOTES.take().join(", ")
}

/// An allocator with a limit.
pub(crate) struct Budget {
    pub used: usize,
    pub limit: usize,
}

impl Allocator for Budget {
    fn grow(&mut self, bytes: usize, _: u8) -> bool {
        let fits = self.used + bytes <= self.limit;
        self.used += if fits { bytes } else { 0 };
        fits
    }

    fn shrink(&mut self, bytes: usize, _: u8) {
        self.used = self.used.saturating_sub(bytes);
    }
}
