//! The first start, and the settings.

use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;

use serde_json::{Value, json};

use crate::harness::{API_KEY, Backend, Database, Server, command, utf16};

on_both_databases!(the_first_start_shows_its_secrets_once, a_new_api_key_replaces_the_old_one);

async fn the_first_start_shows_its_secrets_once(backend: Backend) {
    let mut server = Server::custom(Arc::new(Database::new(backend).await), |_| ()).await;
    let path = server.database.data_dir().join("credentials.json");
    let saved = || serde_json::from_slice::<Value>(&std::fs::read(&path).unwrap()).unwrap();
    let [key, token] =
        ["api_key", "admin_token"].map(|name| saved()[name].as_str().unwrap().to_owned());
    assert!(
        server
            .announcement
            .contains(&format!("curl {}/v1/run -H \"Authorization: Bearer {key}\"", server.url))
    );
    assert!(server.announcement.contains(&token));
    for entry in std::fs::read_dir(server.database.data_dir()).unwrap().map(Result::unwrap) {
        assert_eq!(
            entry.metadata().unwrap().permissions().mode() & 0o077,
            0,
            "{entry:?} is not private"
        );
        let contents = String::from_utf8_lossy(&std::fs::read(entry.path()).unwrap()).into_owned();
        assert_eq!(
            contents.contains(&key) || contents.contains(&token),
            entry.path() == path,
            "{entry:?}"
        );
    }

    server.stop().await;
    server.restart().await;
    let shown = server.announcement.clone() + &server.log();
    assert!(!shown.contains(&key) && !shown.contains(&token), "{shown}");
    assert_eq!(saved()["url"], server.url);
    assert_eq!(server.client(&key).eval("return 6 * 7").await.result(), 42);
    assert_eq!(
        server.client(&token).get("/v1/admin/tenants").await.column("tenants", "name"),
        json!(["default"])
    );
}

async fn a_new_api_key_replaces_the_old_one(backend: Backend) {
    let mut first = Server::on(backend, &[]).await;
    first.api().deploy("kept", "return 1").await;
    first.stop().await;
    let second =
        Server::sharing(first.database.clone(), &["--api-key", "another-key-of-some-length"]).await;
    second.client(API_KEY).eval("return 1").await.expect_error(401, "unauthenticated");
    assert_eq!(
        second.client("another-key-of-some-length").call("kept", json!({})).await.result(),
        1
    );
}

#[tokio::test]
async fn a_flag_beats_a_variable_which_beats_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("moonyard.toml");
    let settings = "admin_token = \"token-from-the-file\"\r\nmemory-limit = \"1GiB\"\r\nmax_body_bytes = 1000\r\napi_key = \"the-key-from-the-file\"\r\n";
    std::fs::write(&path, utf16(settings)).unwrap();
    let server = Server::custom(Arc::new(Database::new(Backend::Sqlite).await), |command| {
        command
            .env("MOONYARD_CONFIG", &path)
            .env("MOONYARD_MAX_BODY_BYTES", "2000")
            .env("MOONYARD_API_KEY", "the-key-from-a-variable");
        command.args(["--api-key", "the-key-from-a-flag"]);
    })
    .await;
    let metrics = server.client("token-from-the-file").get("/metrics").await.expect(200);
    assert!(metrics.text.contains("moonyard_memory_limit_bytes 1073741824"));
    server.client("the-key-from-a-variable").eval("return 1").await.expect(401);
    server
        .client("the-key-from-a-flag")
        .eval(&"-".repeat(2001))
        .await
        .expect_error(413, "payload_too_large")
        .mentioning("2000");
}

#[tokio::test]
async fn a_start_that_cannot_work_says_why() {
    let running = Server::start().await;
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("unknown.toml", "wrokers = 2"),
        ("wrong.toml", "workers = \"many\""),
        ("broken.toml", "workers = "),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let used_dir = running.database.data_dir();
    for (flags, cause) in [
        (["--config", "unknown.toml"], "wrokers"),
        (["--config", "wrong.toml"], "workers"),
        (["--config", "broken.toml"], "line 1"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--api-key", "short"], "16 characters"),
        (["--database-url", "mysql://db"], "postgres://"),
        (["--memory-limit", "1MiB"], "64MiB"),
        (["--listen", running.address()], running.address()),
        (["--data-dir", used_dir.to_str().unwrap()], "another moonyard"),
        (["--data-dir", "wrong.toml"], "wrong.toml"),
    ] {
        let mut command = command();
        command.arg("serve").args(flags).current_dir(&folder);
        let output = command
            .env("MOONYARD_LISTEN", "127.0.0.1:0")
            .env("MOONYARD_DATA_DIR", "data")
            .output()
            .unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && errors.contains(cause), "{flags:?}: {errors}");
    }
}
