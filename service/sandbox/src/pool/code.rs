//! A script and its modules, compiled once and linked into any number of one tenant's states.

use std::sync::Arc;

use moonyard_engine::Chunk;
use tokio::sync::Mutex;

use crate::memory::{Claim, Reservation};

/// Compiled code, with the memory that it and its source take.
pub(crate) struct Code {
    pub(crate) main: Chunk,
    /// In the order of the script's modules. One that compiles only in another language is the
    /// error that requiring it raises.
    pub(crate) modules: Vec<Result<Chunk, String>>,
    /// Held while a plugin's top level runs, so that calls which arrive together share that work.
    pub(crate) top_level: Arc<Mutex<()>>,
    pub(crate) reservation: Reservation,
    pub(crate) _pooled: Claim,
}
