//! A running `moonyard serve`, which is killed when the test drops it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

use rustix::process::{Pid, Signal};
use serde_json::{Value, json};

use super::{Api, Backend, Database, WAIT_TIMEOUT, eventually};

pub(crate) const ADMIN_TOKEN: &str = "admin-token-for-tests";
pub(crate) const API_KEY: &str = "api-key-for-the-tests";

/// The `moonyard` command, with none of this shell's settings. `MOONYARD_TEST_BINARY` names another
/// build of it, such as a release.
pub(crate) fn command() -> Command {
    let binary = std::env::var_os("MOONYARD_TEST_BINARY");
    let mut command = Command::new(binary.unwrap_or_else(|| env!("CARGO_BIN_EXE_moonyard").into()));
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("MOONYARD_"))
    {
        command.env_remove(name);
    }
    command
}

pub(crate) struct Server {
    process: Process,
    command: Command,
    log: Arc<Mutex<String>>,
    pub database: Arc<Database>,
    pub url: String,
    /// What it printed on starting.
    pub announcement: String,
}

pub(crate) struct Process(pub(super) Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Server {
    pub(crate) async fn start() -> Server {
        Server::with(&[]).await
    }

    pub(crate) async fn with(flags: &[&str]) -> Server {
        Server::on(Backend::Sqlite, flags).await
    }

    pub(crate) async fn on(backend: Backend, flags: &[&str]) -> Server {
        Server::sharing(Arc::new(Database::new(backend).await), flags).await
    }

    /// With the secrets [`ADMIN_TOKEN`] and [`API_KEY`], and two workers unless `flags` say otherwise.
    pub(crate) async fn sharing(database: Arc<Database>, flags: &[&str]) -> Server {
        Server::custom(database, |command| {
            command.args(flags).env("MOONYARD_WORKERS", "2");
            command.env("MOONYARD_ADMIN_TOKEN", ADMIN_TOKEN).env("MOONYARD_API_KEY", API_KEY);
        })
        .await
    }

    /// With only an address and a database set, and whatever `prepare` adds.
    pub(crate) async fn custom(
        database: Arc<Database>,
        prepare: impl FnOnce(&mut Command),
    ) -> Server {
        let mut command = command();
        command
            .arg("serve")
            .env("MOONYARD_LISTEN", "127.0.0.1:0")
            .env("MOONYARD_DATA_DIR", database.data_dir());
        command.envs(database.url.iter().map(|url| ("MOONYARD_DATABASE_URL", url)));
        prepare(&mut command);
        let log = Arc::default();
        let (process, url, announcement) = launch(&mut command, &log).await;
        Server { process, command, log, database, url, announcement }
    }

    /// Starts again after a stop or a kill, on a new port.
    pub(crate) async fn restart(&mut self) {
        (self.process, self.url, self.announcement) = launch(&mut self.command, &self.log).await;
    }

    pub(crate) fn client(&self, secret: &str) -> Api {
        Api::new(&self.url, Some(secret))
    }

    pub(crate) fn stranger(&self) -> Api {
        Api::new(&self.url, None)
    }

    pub(crate) fn admin(&self) -> Api {
        self.client(ADMIN_TOKEN)
    }

    /// As the tenant `default`.
    pub(crate) fn api(&self) -> Api {
        self.client(API_KEY)
    }

    /// The same client, after a restart.
    pub(crate) fn again(&self, api: &Api) -> Api {
        Api::new(&self.url, api.secret.as_deref())
    }

    /// Creates a tenant, and returns a client with its key.
    pub(crate) async fn tenant(&self, name: &str, mut settings: Value) -> Api {
        settings["name"] = name.into();
        self.client(
            self.admin().post("/v1/admin/tenants", settings).await.expect(201)["key"]
                .as_str()
                .unwrap(),
        )
    }

    /// Creates a key, and returns a client with it.
    pub(crate) async fn key(&self, tenant: &str, scopes: &[&str]) -> Api {
        let reply = self
            .admin()
            .post(&format!("/v1/admin/tenants/{tenant}/keys"), json!({"scopes": scopes}))
            .await;
        self.client(reply.expect(201)["key"].as_str().unwrap())
    }

    /// The value of the series that is written exactly so, or 0 if there is none.
    pub(crate) async fn metric(&self, series: &str) -> f64 {
        let text = self.admin().get("/metrics").await.expect(200).text;
        text.lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
            .unwrap_or(0.0)
    }

    pub(crate) async fn until_running(&self, runs: usize) {
        let is_so = async || self.metric("moonyard_runs_in_progress").await == runs as f64;
        eventually(&format!("{runs} runs are in progress"), is_so).await;
    }

    /// Its standard error so far.
    pub(crate) fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    pub(crate) fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    /// The most memory that the process has had resident.
    #[cfg(target_os = "linux")]
    pub(crate) fn peak_resident_bytes(&self) -> u64 {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.process.0.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        line.trim_end_matches("kB").trim().parse::<u64>().unwrap() * 1024
    }

    pub(crate) fn terminate(&self) {
        rustix::process::kill_process(Pid::from_child(&self.process.0), Signal::TERM).unwrap();
    }

    pub(crate) async fn exit_status(&mut self) -> ExitStatus {
        eventually("the server has exited", async || self.process.0.try_wait().unwrap().is_some())
            .await;
        self.process.0.wait().unwrap()
    }

    /// Stops it with SIGTERM, which must go well.
    pub(crate) async fn stop(&mut self) {
        self.terminate();
        assert!(self.exit_status().await.success(), "{}", self.log());
    }

    /// `kill -9`.
    pub(crate) async fn kill(&mut self) {
        self.process.0.kill().unwrap();
        self.exit_status().await;
    }

    /// Makes the database fail, or work again. SQLite's files stop taking writes, as on a full disk;
    /// PostgreSQL cannot be reached.
    #[cfg(target_os = "linux")]
    pub(crate) fn set_database_working(&self, working: bool) {
        use rustix::process::{Resource, Rlimit, getrlimit, prlimit};
        if self.database.url.is_some() {
            return self.database.set_reachable(working);
        }
        let usual = getrlimit(Resource::Fsize);
        let limit = if working { usual } else { Rlimit { current: Some(0), ..usual } };
        prlimit(Some(Pid::from_child(&self.process.0)), Resource::Fsize, limit).unwrap();
    }
}

async fn launch(command: &mut Command, log: &Arc<Mutex<String>>) -> (Process, String, String) {
    let mut process = Process(
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap(),
    );
    let (output, errors) = (process.0.stdout.take().unwrap(), process.0.stderr.take().unwrap());
    let sink = log.clone();
    let logger = std::thread::spawn(move || {
        BufReader::new(errors)
            .lines()
            .map_while(Result::ok)
            .for_each(|line| *sink.lock().unwrap() += &(line + "\n"));
    });
    let ready = tokio::task::spawn_blocking(move || {
        let mut announcement = String::new();
        for line in BufReader::new(output).lines().map_while(Result::ok) {
            announcement += &format!("{line}\n");
            if let Some(url) = line.strip_prefix("Moonyard is listening on ") {
                return Some((url.to_owned(), announcement));
            }
        }
        logger.join().unwrap();
        None
    });
    let ready = tokio::time::timeout(WAIT_TIMEOUT, ready).await.ok().and_then(Result::unwrap);
    let (url, announcement) =
        ready.unwrap_or_else(|| panic!("the server did not start:\n{}", log.lock().unwrap()));
    (process, url, announcement)
}
