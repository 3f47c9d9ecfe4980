//! A PostgreSQL server of one test's own, which it may crash.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::eventually;
use super::server::Process;

/// The usual id of the user `nobody`. PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;

pub(crate) struct Postgres {
    programs: PathBuf,
    folder: TempDir,
}

impl Postgres {
    /// It listens only on a socket in its folder, so a restart cannot find its port taken.
    pub(crate) fn start() -> Postgres {
        let programs = std::env::var_os("MOONYARD_TEST_POSTGRES_PROGRAMS")
            .expect("MOONYARD_TEST_POSTGRES_PROGRAMS, the folder of initdb and pg_ctl, is not set");
        let postgres = Postgres { programs: programs.into(), folder: tempfile::tempdir().unwrap() };
        if rustix::process::getuid().is_root() {
            std::os::unix::fs::chown(&postgres.folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let setup = "--username moonyard --auth trust --encoding UTF8 --no-locale --no-sync";
        succeed(postgres.command("initdb").args(setup.split(' ')));
        postgres.resume();
        postgres
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://moonyard@localhost/postgres?host={}", self.folder.path().display())
    }

    /// Ends it with no checkpoint, so that it must recover from its log.
    pub(crate) fn crash(&self) {
        succeed(self.command("pg_ctl").args(["stop", "--mode", "immediate"]));
    }

    /// Returns once it takes connections.
    pub(crate) fn resume(&self) {
        let folder = self.folder.path().display();
        let options = format!("-c listen_addresses='' -c fsync=off -k {folder}");
        succeed(self.command("pg_ctl").args(["start", "--log", "log", "--options", &options]));
    }

    /// Starts PgBouncer in front of it, with its defaults but for `pool_mode`, and gives the URL.
    pub(crate) async fn behind_pooler(&self, pool_mode: &str) -> (Process, String) {
        let folder = self.folder.path().display();
        let settings = format!(
            "[databases]\n* = host={folder}\n[pgbouncer]\nunix_socket_dir = {folder}\n\
             auth_type = trust\nauth_file = users\npool_mode = {pool_mode}\n"
        );
        std::fs::write(self.folder.path().join("pooler.ini"), settings).unwrap();
        std::fs::write(self.folder.path().join("users"), "\"moonyard\" \"\"\n").unwrap();
        let program = std::env::var("MOONYARD_TEST_PGBOUNCER").expect("it is not set");
        let pooler =
            self.command(&program).arg("pooler.ini").stderr(Stdio::null()).spawn().unwrap();
        let (pooler, socket) = (Process(pooler), self.folder.path().join(".s.PGSQL.6432"));
        eventually("PgBouncer listens", async || socket.exists()).await;
        (pooler, self.url() + "&port=6432")
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.current_dir(&self.folder).env("PGDATA", self.folder.path().join("data"));
        if rustix::process::getuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self.command("pg_ctl").args(["stop", "--mode", "immediate"]).output();
    }
}

fn succeed(command: &mut Command) {
    let ended = command.output().unwrap();
    assert!(ended.status.success(), "{command:?}: {}", String::from_utf8_lossy(&ended.stderr));
}
