//! The flags that `run` and `call` share, and those for limits, which `tenants` has too.

use std::path::PathBuf;

use clap::Args;
use moonyard_api::LimitsPatch;

use super::files;
use crate::config::units;

#[derive(Args)]
#[group(skip)]
pub(super) struct RunFlags {
    /// A JSON file that the script gets as `input`, or - for standard input
    #[arg(long, short, value_name = "FILE")]
    pub input: Option<PathBuf>,

    /// The input itself, instead of a file
    #[arg(
        long,
        short,
        value_name = "JSON",
        conflicts_with = "input",
        allow_negative_numbers = true
    )]
    data: Option<String>,

    /// Treat the script as a plugin, and call this function of it
    #[arg(long, value_name = "NAME")]
    pub function: Option<String>,

    /// Fixes math.random
    #[arg(long, allow_negative_numbers = true)]
    pub seed: Option<i64>,

    /// Fixes os.time and os.date
    #[arg(long, value_name = "UNIX_SECONDS", allow_negative_numbers = true)]
    pub now: Option<i64>,

    /// Print what the run used to standard error
    #[arg(long)]
    pub usage: bool,

    /// Print the lines that used the most fuel to standard error
    #[arg(long)]
    pub profile: bool,

    /// Write a flame graph of fuel by call stack, as SVG
    #[arg(long, value_name = "FILE")]
    pub flamegraph: Option<PathBuf>,

    #[command(flatten)]
    pub limits: LimitFlags,
}

#[derive(Args)]
#[group(skip)]
pub(super) struct LimitFlags {
    /// The most fuel for one run; a unit is about one instruction
    #[arg(long, value_parser = count, help_heading = "Limits")]
    fuel: Option<u64>,

    /// The most memory for one run, such as 64MiB
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    memory_bytes: Option<u64>,

    /// The most wall-clock time for one run
    #[arg(long, value_name = "MILLISECONDS", value_parser = count, help_heading = "Limits")]
    timeout_ms: Option<u64>,

    /// The largest result
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    output_bytes: Option<u64>,

    /// The most logs that a run keeps
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    log_bytes: Option<u64>,
}

impl RunFlags {
    /// JSON text, not yet checked.
    pub(super) fn read_input(&self) -> anyhow::Result<Option<Vec<u8>>> {
        match &self.input {
            Some(path) => files::read(path).map(Some),
            None => Ok(self.data.clone().map(String::into_bytes)),
        }
    }

    pub(super) fn needs_profile(&self) -> bool {
        self.profile || self.flamegraph.is_some()
    }
}

impl LimitFlags {
    pub(super) fn patch(&self) -> LimitsPatch {
        let &LimitFlags { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes } = self;
        LimitsPatch { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes }
    }
}

/// A whole number, which may be grouped as the tables print it, or with underscores.
pub(super) fn count(text: &str) -> Result<u64, String> {
    let digits = text.replace([',', '_'], "");
    digits.parse().map_err(|_| "expected a whole number such as 5000 or 1_000_000".into())
}

/// Unlike a server's sizes, a limit may be zero.
pub(super) fn size(text: &str) -> Result<u64, String> {
    count(text).or_else(|_| units::size(text).map(|size| size as u64))
}
