//! A fresh database for one test.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use reqwest::Url;
use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection};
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
    way: watch::Sender<Way>,
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Open,
    Cut,
    /// Connections stay open, and never carry another byte.
    Silent,
}

impl Database {
    pub(crate) async fn new(backend: Backend) -> Database {
        match backend {
            Backend::Sqlite => Database::direct(None),
            Backend::Postgres => Database::postgres("").await,
        }
    }

    /// `options` are those of `CREATE DATABASE`.
    pub(crate) async fn postgres(options: &str) -> Database {
        Database::relayed(create_postgres(options).await).await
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
        let (folder, way) = (tempfile::tempdir().unwrap(), watch::Sender::new(Way::Open));
        Database { folder, url, origin: None, way }
    }

    async fn relayed(origin: Url) -> Database {
        let mut database = Database::direct(None);
        database.url = Some(relay(origin.clone(), database.way.subscribe()).await);
        database.origin = Some(origin);
        database
    }

    pub(crate) fn data_dir(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// Cuts or restores the way to PostgreSQL.
    pub(crate) fn set_reachable(&self, reachable: bool) {
        self.way.send_replace(if reachable { Way::Open } else { Way::Cut });
    }

    /// Silences every connection for good, and so every new one until `set_reachable`.
    pub(crate) fn go_silent(&self) {
        self.way.send_replace(Way::Silent);
    }

    /// Runs SQL on the database, past any relay. On PostgreSQL, `{name}` stands for the database's.
    pub(crate) async fn execute(&self, sql: &str) {
        let Some(url) = &self.origin else {
            let path = moonyard_store::files::sqlite_path(&self.data_dir());
            let options = SqliteConnectOptions::new().filename(path);
            let mut connection = SqliteConnection::connect_with(&options).await.unwrap();
            sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
            return;
        };
        let mut connection = PgConnection::connect(url.as_str()).await.unwrap();
        let sql = AssertSqlSafe(sql.replace("{name}", &url.path()[1..]));
        sqlx::raw_sql(sql).execute(&mut connection).await.unwrap();
    }
}

async fn create_postgres(options: &str) -> Url {
    static CREATED: AtomicU32 = AtomicU32::new(0);
    let url =
        std::env::var("MOONYARD_TEST_POSTGRES_URL").expect("MOONYARD_TEST_POSTGRES_URL is not set");
    let time = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let name = format!("moonyard_{time}_{}_{}", std::process::id(), CREATED.fetch_add(1, Relaxed));
    let mut connection = PgConnection::connect(&url).await.expect("PostgreSQL does not answer");
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name} {options}")))
        .execute(&mut connection)
        .await
        .unwrap();
    let mut url = Url::parse(&url).unwrap();
    url.set_path(&name);
    url
}

async fn relay(mut url: Url, way: watch::Receiver<Way>) -> String {
    let upstream = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let (upstream, mut way) = (upstream.clone(), way.clone());
            tokio::spawn(async move {
                let copy = async {
                    let mut far = TcpStream::connect(upstream).await?;
                    near.set_nodelay(true)?;
                    far.set_nodelay(true)?;
                    tokio::io::copy_bidirectional(&mut near, &mut far).await
                };
                tokio::pin!(copy);
                let is_silent = tokio::select! {
                    biased;
                    way = way.wait_for(|way| *way != Way::Open) => way.is_ok_and(|way| *way == Way::Silent),
                    _ = &mut copy => false,
                };
                if is_silent {
                    std::future::pending::<()>().await;
                }
            });
        }
    });
    url.into()
}
