//! Runs the `moonyard` command as a person would, in a folder of its own.

use std::io::Write;
use std::path::PathBuf;
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;

use super::{Server, command};

pub(crate) struct Terminal {
    folder: TempDir,
    pub variables: Vec<(&'static str, String)>,
}

#[derive(Debug)]
pub(crate) struct Printed {
    pub succeeded: bool,
    pub bytes: Vec<u8>,
    pub output: String,
    pub errors: String,
}

impl Terminal {
    /// With no credentials of this user's in sight.
    pub(crate) fn new() -> Terminal {
        let folder = tempfile::tempdir().unwrap();
        let data_dir = folder.path().join("no-data").display().to_string();
        Terminal { folder, variables: vec![("MOONYARD_DATA_DIR", data_dir)] }
    }

    /// With the server's address and both of its secrets.
    pub(crate) fn of(server: &Server) -> Terminal {
        Terminal::new()
            .with("MOONYARD_URL", &server.url)
            .with("MOONYARD_API_KEY", &server.api().secret.unwrap())
            .with("MOONYARD_ADMIN_TOKEN", &server.admin().secret.unwrap())
    }

    pub(crate) fn with(mut self, variable: &'static str, value: &str) -> Terminal {
        self.variables.push((variable, value.to_owned()));
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// `line` is split at spaces.
    pub(crate) fn run(&self, line: &str) -> Printed {
        self.feed(line, "")
    }

    pub(crate) fn feed(&self, line: &str, input: &str) -> Printed {
        let mut command = command();
        command.args(line.split(' ')).current_dir(&self.folder).envs(self.variables.clone());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        // A command that refuses its arguments does not wait for its input.
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        let ended = child.wait_with_output().unwrap();
        Printed {
            succeeded: ended.status.success(),
            output: String::from_utf8_lossy(&ended.stdout).into_owned(),
            errors: String::from_utf8(ended.stderr).unwrap(),
            bytes: ended.stdout,
        }
    }
}

impl Printed {
    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert!(self.succeeded, "{}", self.errors);
        self.output
    }

    #[track_caller]
    pub(crate) fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// The words of each line of a table.
    #[track_caller]
    pub(crate) fn rows(self) -> Vec<Vec<String>> {
        self.ok().lines().map(|line| line.split_whitespace().map(str::to_owned).collect()).collect()
    }

    #[track_caller]
    pub(crate) fn fails_with(self, words: &str) -> Printed {
        assert!(!self.succeeded && self.errors.contains(words), "expected {words:?} in {self:#?}");
        self
    }
}
