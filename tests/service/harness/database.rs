//! A fresh database for one test.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use reqwest::Url;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Backend {
    Sqlite,
    /// A new database on the server at `MOONYARD_TEST_POSTGRES_URL`, which should be a throwaway one.
    Postgres,
}

pub(crate) struct Database {
    folder: TempDir,
    /// Leads through a relay in the test, which can cut the connections.
    pub url: Option<String>,
    /// Where the relay leads.
    origin: Option<Url>,
    reachable: watch::Sender<bool>,
}

impl Database {
    pub(crate) async fn new(backend: Backend) -> Database {
        match backend {
            Backend::Sqlite => Database::direct(None),
            Backend::Postgres => Database::relayed(create_postgres().await).await,
        }
    }

    /// On a PostgreSQL server of the test's own, with no relay.
    pub(crate) fn at(url: String) -> Database {
        Database::direct(Some(url))
    }

    /// The same PostgreSQL database through a second relay, so that one replica can be cut off.
    pub(crate) async fn by_another_way(&self) -> Database {
        Database::relayed(self.origin.clone().unwrap()).await
    }

    fn direct(url: Option<String>) -> Database {
        let (folder, reachable) = (tempfile::tempdir().unwrap(), watch::Sender::new(true));
        Database { folder, url, origin: None, reachable }
    }

    async fn relayed(origin: Url) -> Database {
        let mut database = Database::direct(None);
        database.url = Some(relay(origin.clone(), database.reachable.subscribe()).await);
        database.origin = Some(origin);
        database
    }

    pub(crate) fn data_dir(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// Cuts or restores the way to PostgreSQL.
    pub(crate) fn set_reachable(&self, reachable: bool) {
        self.reachable.send_replace(reachable);
    }
}

async fn create_postgres() -> Url {
    static CREATED: AtomicU32 = AtomicU32::new(0);
    let url =
        std::env::var("MOONYARD_TEST_POSTGRES_URL").expect("MOONYARD_TEST_POSTGRES_URL is not set");
    let time = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let name = format!("moonyard_{time}_{}_{}", std::process::id(), CREATED.fetch_add(1, Relaxed));
    let mut connection = PgConnection::connect(&url).await.expect("PostgreSQL does not answer");
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")))
        .execute(&mut connection)
        .await
        .unwrap();
    let mut url = Url::parse(&url).unwrap();
    url.set_path(&name);
    url
}

async fn relay(mut url: Url, reachability: watch::Receiver<bool>) -> String {
    let upstream = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let (upstream, mut reachability) = (upstream.clone(), reachability.clone());
            tokio::spawn(async move {
                let copy = async {
                    let mut far = TcpStream::connect(upstream).await?;
                    near.set_nodelay(true)?;
                    far.set_nodelay(true)?;
                    tokio::io::copy_bidirectional(&mut near, &mut far).await
                };
                tokio::select! {
                    biased;
                    _ = reachability.wait_for(|reachable| !reachable) => {}
                    _ = copy => {}
                }
            });
        }
    });
    url.into()
}
