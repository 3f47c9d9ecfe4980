//! What each subject keeps for one tenant. A tenant holds these, and they know nothing of it.

mod kv_queue;
mod script_cache;
mod secret_cache;
mod unflushed;

pub(crate) use self::kv_queue::{KvQueue, QueuedWrite};
pub(crate) use self::script_cache::{Runnable, ScriptCache, ScriptMemory};
pub(crate) use self::secret_cache::SecretCache;
pub(crate) use self::unflushed::{UnflushedUsage, UsageKey};
