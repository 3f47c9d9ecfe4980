//! Runs an interpreter in a folder of its own.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub(crate) const MOONYARD_LUA: &str = env!("CARGO_BIN_EXE_moonyard-lua");

pub(crate) fn script_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/interpreter/lua").join(name)
}

pub(crate) struct Process {
    command: Command,
    folder: TempDir,
    input: &'static str,
}

#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) code: Option<i32>,
    pub(crate) output: String,
    pub(crate) errors: String,
}

impl Process {
    pub(crate) fn new(program: &str, arguments: &[&str]) -> Process {
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&folder).env_clear().env("TZ", "UTC");
        command.env("PATH", std::env::var_os("PATH").unwrap_or_default());
        Process { command, folder, input: "" }
    }

    pub(crate) fn file(self, name: &str, contents: impl AsRef<[u8]>) -> Process {
        std::fs::write(self.folder.path().join(name), contents).unwrap();
        self
    }

    pub(crate) fn variable(mut self, name: &str, value: &str) -> Process {
        self.command.env(name, value);
        self
    }

    pub(crate) fn input(self, input: &'static str) -> Process {
        Process { input, ..self }
    }

    pub(crate) fn finish(mut self) -> Finished {
        self.command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = self.command.spawn().unwrap_or_else(|error| {
            panic!("cannot run {}: {error}", self.command.get_program().display())
        });
        child.stdin.take().unwrap().write_all(self.input.as_bytes()).unwrap();
        let result = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Finished {
            code: result.status.code(),
            output: text(&result.stdout),
            errors: text(&result.stderr),
        }
    }

    /// The standard output of a run that must succeed.
    pub(crate) fn output(self) -> String {
        let finished = self.finish();
        assert_eq!(finished.code, Some(0), "{}", finished.errors);
        finished.output
    }
}
