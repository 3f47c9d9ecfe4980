//! What the `http`, `kv` and `secrets` libraries share: getting the host, and waiting for it.

use std::sync::Arc;

use moonyard_engine::{Lua, Result};

use crate::hooks::{MemoryBudget, RunContext, wait_for_reply};
use crate::{Capabilities, ErrorKind, NO_ROOM, Pending};

/// The run's capabilities. `library` is for the error if it has none.
pub(super) fn capabilities(lua: &mut Lua, library: &str) -> Result<Arc<dyn Capabilities>> {
    let context = RunContext::of(lua);
    match (context.capabilities.clone(), context.is_call) {
        (Some(capabilities), _) => Ok(capabilities),
        (None, true) => Err(lua.raise(format!("{library} is not available in this sandbox"))),
        (None, false) => Err(lua
            .raise(format!("a plugin's top level cannot use {library}; use it inside a function"))),
    }
}

/// Waits for the host, and raises its error under the library's name. `size` gives the memory of
/// the reply.
pub(super) fn wait_for_host<T: Send + 'static>(
    lua: &mut Lua,
    library: &str,
    work: Pending<T>,
    size: fn(&T) -> usize,
) -> Result<T> {
    let reply = wait_for_reply(lua, work, move |reply| reply.as_ref().map_or(0, size))?;
    reply.map_err(|why| {
        if why == NO_ROOM {
            MemoryBudget::of(lua).failure = Some(ErrorKind::Overloaded);
            return lua.abort();
        }
        lua.raise(format!("{library}: {why}"))
    })
}

/// The memory of a value or a secret.
pub(super) fn text_size(text: &Option<String>) -> usize {
    text.as_ref().map_or(0, String::capacity)
}
