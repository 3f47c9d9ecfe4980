//! What a caller asks of one run.

use std::sync::Arc;

use bytes::Bytes;

use crate::{Capabilities, Script};

/// One run of a script. Start from [`Request::new`].
#[derive(Clone)]
pub struct Request {
    /// What to run.
    pub script: Script,
    /// Where the run starts.
    pub entry: Entry,
    /// UTF-8 JSON text, which the script gets as `...` and as the global `input`.
    pub input: Option<Bytes>,
    /// What the run may use.
    pub limits: Limits,
    /// Fixes `math.random`.
    pub seed: Option<i64>,
    /// Fixes `os.time` and `os.date`, in seconds since 1970.
    pub now: Option<i64>,
    /// Whether to find out where the fuel went.
    pub profile: bool,
    /// Told of fuel as it is spent, on preparing as on running, for a tenant that has a fuel quota.
    pub fuel_account: Option<Arc<dyn FuelAccount>>,
    /// The host behind the `http`, `kv` and `secrets` libraries. Without it they raise an error.
    pub capabilities: Option<Arc<dyn Capabilities>>,
}

impl Request {
    /// A run of the script's top level, with no input and the default limits.
    pub fn new(script: Script) -> Self {
        Self {
            script,
            entry: Entry::Main,
            input: None,
            limits: Limits::default(),
            seed: None,
            now: None,
            profile: false,
            fuel_account: None,
            capabilities: None,
        }
    }
}

/// Where a run starts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Entry {
    /// At the script's top level.
    #[default]
    Main,
    /// At this function of the table that the top level returns, in the state that it left.
    Function(String),
    /// Nowhere: the script and its modules are only compiled.
    CompileOnly,
}

/// What one run may use. A script can neither catch nor outlast any of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Units of work, each about one instruction.
    pub fuel: u64,
    /// Live memory at any one time: code, input and whatever the script makes.
    pub memory_bytes: u64,
    /// Wall-clock time, waiting included.
    pub timeout_ms: u64,
    /// The size of the result as JSON.
    pub output_bytes: u64,
    /// The size of the logs. Past it the run goes on and the logs are cut.
    pub log_bytes: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            fuel: 100_000_000,
            memory_bytes: 64 << 20,
            timeout_ms: 5_000,
            output_bytes: 4 << 20,
            log_bytes: 64 << 10,
        }
    }
}

/// A fuel quota that many runs draw on at once.
pub trait FuelAccount: Send + Sync {
    /// Takes `fuel` that a run has just spent, and says whether the run may go on.
    ///
    /// It is called every few thousand units and at the run's end, so it must be quick. The calls
    /// of one run add up to exactly its [`Usage::fuel`](crate::Usage::fuel) and its
    /// [`preparation_fuel`](crate::Outcome::preparation_fuel) together.
    fn spend(&self, fuel: u64) -> bool;

    /// For an account that is empty but may be topped up: what to wait for before trying
    /// `spend(0)`. Waiting holds no thread, and counts toward the run's timeout. `None` ends the run.
    fn refill(&self) -> Option<Refill> {
        None
    }
}

/// See [`FuelAccount::refill`].
pub type Refill = std::pin::Pin<Box<dyn Future<Output = ()> + Send>>;
