//! `moonyard run`: one script in the service's sandbox, with no server.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use bytes::Bytes;
use clap::Args;
use moonyard_sandbox::{
    Config, Language, LogLevel, Outcome, Quota, Request, Sandbox, Script, text,
};

use crate::config::units;
use crate::runs::DEFAULT_NAME;
use crate::runs::answer::error_of;
use crate::scripts;
use crate::tenants::settings::{Limits, LimitsPatch};

const LARGEST_FILE_BYTES: u64 = 1 << 30;

#[derive(Args)]
pub(super) struct Arguments {
    /// The script, or - for standard input
    file: PathBuf,

    /// A JSON file that the script gets as `input`, or - for standard input
    #[arg(long, short, value_name = "FILE")]
    input: Option<PathBuf>,

    /// lua54, lua52, lua51 or luau [default: luau for a .luau file, else lua54]
    #[arg(long, short)]
    language: Option<Language>,

    /// A module for `require`; may be given more than once
    #[arg(long = "module", short, value_name = "NAME=FILE", value_parser = module)]
    modules: Vec<(String, PathBuf)>,

    /// Treat the script as a plugin, and call this function of it
    #[arg(long, value_name = "NAME")]
    function: Option<String>,

    /// Fixes math.random
    #[arg(long, allow_negative_numbers = true)]
    seed: Option<i64>,

    /// Fixes os.time and os.date
    #[arg(long, value_name = "UNIX_SECONDS", allow_negative_numbers = true)]
    now: Option<i64>,

    /// Print what the run used to standard error
    #[arg(long)]
    usage: bool,

    /// [default: 100000000]
    #[arg(long, help_heading = "Limits")]
    fuel: Option<u64>,

    /// [default: 64MiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size, help_heading = "Limits")]
    memory_bytes: Option<usize>,

    /// [default: 5000]
    #[arg(long, value_name = "MILLISECONDS", help_heading = "Limits")]
    timeout_ms: Option<u64>,

    /// [default: 4MiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size, help_heading = "Limits")]
    output_bytes: Option<usize>,

    /// [default: 64KiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size, help_heading = "Limits")]
    log_bytes: Option<usize>,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let is_stdin = |path: &Path| path == "-";
    anyhow::ensure!(
        !(is_stdin(&arguments.file) && arguments.input.as_deref().is_some_and(is_stdin)),
        "the script and --input cannot both be standard input"
    );
    let limits = arguments.limits()?.into();
    let request = Request {
        entry: arguments
            .function
            .clone()
            .map_or(moonyard_sandbox::Entry::Main, moonyard_sandbox::Entry::Function),
        limits,
        seed: arguments.seed,
        now: arguments.now,
        input: arguments.input.as_deref().map(read).transpose()?.map(Bytes::from),
        ..Request::new(arguments.script()?)
    };
    let config = Config::default();
    let quota = Quota { memory_bytes: config.memory_bytes, ceiling: limits, ..Quota::default() };
    let sandbox = Sandbox::new(config);
    let outcome = sandbox.run_blocking(&sandbox.tenant(quota), request);
    match print(&outcome, arguments.usage) {
        // Whoever was reading, such as `head`, has seen enough.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(error).context("cannot write the result")
        }
        _ => Ok(if outcome.result.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }),
    }
}

impl Arguments {
    fn limits(&self) -> anyhow::Result<Limits> {
        let bytes = |size: Option<usize>| size.map(|size| size as u64);
        Ok(Limits::default().replaced(&LimitsPatch {
            fuel: self.fuel,
            memory_bytes: bytes(self.memory_bytes),
            timeout_ms: self.timeout_ms,
            output_bytes: bytes(self.output_bytes),
            log_bytes: bytes(self.log_bytes),
        })?)
    }

    fn script(&self) -> anyhow::Result<Script> {
        let is_luau = self.file.extension().is_some_and(|extension| extension == "luau");
        let language =
            self.language.unwrap_or(if is_luau { Language::Luau } else { Language::default() });
        let name = self
            .file
            .file_name()
            .filter(|&name| name != "-")
            .map_or(DEFAULT_NAME.into(), |name| name.to_string_lossy());
        let mut modules = BTreeMap::new();
        for (module, path) in &self.modules {
            let source = String::from_utf8(read(path)?)
                .with_context(|| format!("{} is not UTF-8 or UTF-16", path.display()))?;
            modules.insert(module.clone(), source);
        }
        Ok(scripts::assemble(&name, language, read(&self.file)?, modules)?)
    }
}

fn module(text: &str) -> Result<(String, PathBuf), String> {
    let (name, path) = text.split_once('=').ok_or("expected NAME=FILE, as in util=lib/util.lua")?;
    Ok((name.to_owned(), path.into()))
}

/// Reads a file, or standard input for `-`, undoing a byte-order mark or UTF-16.
fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let read = || {
        let source: Box<dyn Read> = if path == "-" {
            Box::new(std::io::stdin())
        } else {
            Box::new(std::fs::File::open(path)?)
        };
        let mut bytes = Vec::new();
        source.take(LARGEST_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        anyhow::ensure!(bytes.len() as u64 <= LARGEST_FILE_BYTES, "it is larger than 1 GiB");
        Ok(text::to_utf8(&bytes)?.into_owned())
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

fn print(outcome: &Outcome, with_usage: bool) -> std::io::Result<()> {
    let mut errors = std::io::BufWriter::new(std::io::stderr().lock());
    for entry in &outcome.logs {
        match entry.level {
            LogLevel::Info => writeln!(errors, "{}", entry.message)?,
            level => writeln!(errors, "[{}] {}", level.as_str(), entry.message)?,
        }
    }
    if outcome.logs_truncated {
        writeln!(errors, "(the logs were cut short; raise --log-bytes to see more)")?;
    }
    if with_usage {
        writeln!(errors, "usage: {}", serde_json::to_string(&outcome.usage)?)?;
    }
    match &outcome.result {
        Ok(returned) => {
            errors.flush()?;
            let mut output = std::io::stdout().lock();
            output.write_all(returned.all().unwrap_or(returned.first()))?;
            writeln!(output)
        }
        Err(failure) => {
            writeln!(errors, "{}: {}", error_of(failure).code.as_str(), failure.message)?;
            if let Some(value) = &failure.value {
                writeln!(errors, "  thrown: {value}")?;
            }
            failure.traceback.iter().try_for_each(|frame| writeln!(errors, "  {frame}"))?;
            errors.flush()
        }
    }
}
