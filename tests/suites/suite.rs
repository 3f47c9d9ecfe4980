//! Finds a suite's folder and runs one of its files.

use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, PoisonError};

/// Some files write into their suite's folder under fixed names, so they run one at a time.
static ONE_SUITE_AT_A_TIME: Mutex<()> = Mutex::new(());

pub(crate) struct Suite {
    /// The environment variable that names its folder.
    pub(crate) variable: &'static str,
    /// What the interpreter is given before the file's name.
    pub(crate) options: &'static [&'static str],
}

impl Suite {
    /// Runs `file`, which must succeed, and gives its standard output.
    pub(crate) fn run(&self, file: &str) -> String {
        let mut command = Command::new(env!("CARGO_BIN_EXE_moonyard-lua"));
        command.current_dir(self.folder_with(file)).args(self.options).arg(file);
        // The caller's `LUA_INIT` or `LUA_PATH` would change what is tested.
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap_or_default());

        let _turn = ONE_SUITE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let finished = command.output().expect("the interpreter starts");
        let output = String::from_utf8_lossy(&finished.stdout).into_owned();
        let errors = String::from_utf8_lossy(&finished.stderr);
        assert!(finished.status.success(), "{file}: {}\n{output}\n{errors}", finished.status);
        output
    }

    fn folder_with(&self, file: &str) -> PathBuf {
        let variable = self.variable;
        let Some(folder) = std::env::var_os(variable).map(PathBuf::from) else {
            panic!("set {variable} to the suite's folder: see docs/compatibility.md");
        };
        assert!(
            folder.join(file).is_file(),
            "there is no {file} in {}: set {variable} to the absolute path of the suite's folder",
            folder.display()
        );
        folder
    }
}
