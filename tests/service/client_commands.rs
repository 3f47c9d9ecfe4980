//! The commands that talk to a server, and `moonyard backup`.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::harness::{Backend, Database, Server, Terminal, utf16};

#[tokio::test]
async fn a_script_is_deployed_called_tagged_and_deleted() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    terminal.write("price.lua", "print('pricing') return input.n * 2");
    assert_eq!(
        terminal.run("deploy price.lua -t stable").ok(),
        "Deployed price version 1\nTags: stable\n"
    );
    assert!(terminal.run("deploy price.lua").ok().starts_with("Nothing changed"));
    terminal.write("price.lua", utf16("return input.n * 3\r\n"));
    assert_eq!(
        terminal.run("deploy price.lua --json").json(),
        json!({"name": "price", "version": 2})
    );

    assert_eq!(terminal.feed("call price --input -", r#"{"n": 5}"#).ok(), "15\n");
    let stable = terminal.run(r#"call price --version stable -d {"n":5}"#);
    assert_eq!((&*stable.output, &*stable.errors), ("10\n", "pricing\n"));
    assert_eq!(
        terminal.run("scripts").rows()[1][..5],
        ["price", "lua54", "2", "latest=2,", "stable=1"]
    );
    assert_eq!(terminal.run("scripts show price").ok(), "return input.n * 3\r\n");

    terminal.run("scripts tag price latest stable").ok();
    assert_eq!(terminal.run(r#"call price -d {"n":5} --json"#).json()["version"], 1);
    terminal.run("scripts untag price stable").ok();
    let versions = terminal.run("scripts versions price").rows();
    assert_eq!([&*versions[1][0], &*versions[2][0], &*versions[2][4]], ["2", "1", "latest"]);
    terminal.run("scripts delete price").ok();
    terminal.run("call price").fails_with("there is no script named 'price'");
    let refused = terminal.run("scripts show price --json").fails_with("not_found");
    assert_eq!(
        serde_json::from_str::<Value>(&refused.output).unwrap()["error"]["code"],
        "not_found"
    );
}

#[tokio::test]
async fn a_folder_is_deployed_with_its_modules_and_without_its_tests() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    terminal.write("shop/main.lua", "return require('lib') + require('lib.tax')");
    terminal.write("shop/lib/init.lua", "return 100");
    terminal.write("shop/lib/tax.lua", "return 19");
    for other in [".git/hook.lua", "tests/a.lua", "lib/tax_test.lua", "notes.txt"] {
        terminal.write(&format!("shop/{other}"), "not Lua");
    }
    assert_eq!(
        terminal.run("deploy shop/").ok(),
        "Deployed shop version 1\nModules: lib, lib.tax\n"
    );
    assert_eq!(terminal.run("call shop").json(), 119);
    assert_eq!(terminal.run("scripts show shop --module lib.tax").ok(), "return 19");

    terminal.write("shop/lib/tax.lua", "return\n  19 19");
    terminal.run("deploy shop").fails_with("shop/lib/tax.lua:2").fails_with("2 |   19 19");
    terminal.write("shop/lib/tax.luau", "return 1");
    terminal.run("deploy shop").fails_with("would both be the module 'lib.tax'");
    terminal.run("deploy shop/tests").fails_with("main.lua");
    assert_eq!(server.api().get("/v1/scripts/shop").await["versions"], 1);
}

#[tokio::test]
async fn what_cannot_be_deployed_is_refused_before_anything_is_stored() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    terminal.write("latin.lua", b"\nreturn '\xe9'");
    terminal.run("deploy latin.lua").fails_with("line 2 of latin.lua is not UTF-8");
    terminal.write("_odd.lua", "return 1");
    terminal.run("deploy _odd.lua").fails_with("--name");
    terminal.run("deploy _odd.lua --name odd --tag 7").fails_with("a tag needs a letter");
    terminal.feed("deploy -", "return 1").fails_with("--name");
    assert_eq!(terminal.run("scripts --json").json(), json!({"scripts": []}));
}

#[tokio::test]
async fn a_failed_call_is_shown_against_the_stored_source() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    server.api().deploy("rule", "print('start')\nreturn input.order.total").await;
    terminal.run("call rule -d {}").fails_with("2 | return input.order.total");
    terminal.run("call rule -d {").fails_with("the input is not JSON");
    let listed = terminal.run("runs").rows();
    assert_eq!(listed[1][2..5], ["rule", "1", "runtime_error"]);
    let record = terminal.run(&format!("runs {}", listed[1][0])).ok();
    assert!(record.contains("start") && record.contains("2 | return input.order"), "{record}");

    let key = server.key("default", &["run"]).await.secret.unwrap();
    let unquoted =
        terminal.run(&format!("call rule -d {{}} --api-key {key}")).fails_with("rule:2:");
    assert!(!unquoted.errors.contains("return input"), "{unquoted:?}");
}

#[tokio::test]
async fn tenants_and_keys_are_managed() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    let created = terminal.run(
        "tenants create acme --timeout-ms 500 --memory-bytes 1MiB --fuel-per-day 1_000_000 --total-memory-bytes 8MiB",
    );
    let acme = server.client(created.ok().lines().last().unwrap());
    terminal.run("tenants update acme --requests-per-second 2.5 --storage-bytes none --allowed-hosts a.example,b.example").ok();
    let settings = acme.get("/v1/tenant").await.expect(200);
    assert_eq!(
        [&settings["limits"]["timeout_ms"], &settings["limits"]["memory_bytes"]],
        [500, 1 << 20]
    );
    assert_eq!(
        [&settings["quota"]["fuel_per_day"], &settings["quota"]["memory_bytes"]],
        [1_000_000, 8 << 20]
    );
    assert_eq!(settings["quota"]["storage_bytes"], Value::Null);
    assert_eq!(settings["allowed_hosts"], json!(["a.example", "b.example"]));
    assert!(
        terminal
            .run("tenants show acme")
            .rows()
            .contains(&vec!["limits.timeout_ms".into(), "500".into()])
    );

    terminal.run("tenants suspend acme").ok();
    assert_eq!(terminal.run("tenants").rows()[1][..4], ["acme", "suspended", "2.5", "1,000,000"]);
    terminal.run("tenants resume acme").ok();
    let key = terminal.run("keys create acme --scopes eval --name ci --json").json();
    let (id, holder) = (key["id"].as_str().unwrap(), server.client(key["key"].as_str().unwrap()));
    assert_eq!(holder.eval("return 1").await.result(), 1);
    assert_eq!(terminal.run("keys list acme").rows()[2][..2], [id, "eval"]);
    terminal.run("keys revoke acme ..").fails_with("not a valid name");
    terminal.run(&format!("keys revoke acme {id}")).ok();
    holder.eval("return 1").await.expect(401);
    terminal.run("tenants delete acme").ok();
    acme.eval("return 1").await.expect(401);
}

#[tokio::test]
async fn usage_is_a_table_or_csv_or_json() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    assert_eq!(terminal.run("usage").rows()[1][..2], ["total", "0"]);
    server.api().deploy("rule", "return 1").await;
    server.api().call("rule", json!({})).await.expect(200);
    server.api().eval("error()").await.expect(422);
    let rows = terminal.run("usage --by script").rows();
    assert_eq!([&rows[2][..3], &rows[3][..3]], [["rule", "1", "0"], ["total", "2", "1"]]);
    assert!(rows.iter().any(|row| row.first().is_some_and(|name| name == "storage_bytes")));
    assert_eq!(terminal.run("usage --json").json()["total"]["runs"], 2);
    assert!(terminal.run("usage --all --csv").ok().contains("\n,default,,2,1,"));
    terminal.run("usage --from yesterday").fails_with("is not a time");
}

#[tokio::test]
async fn generated_credentials_are_found_and_go_only_to_their_own_server() {
    let database = Arc::new(Database::new(Backend::Sqlite).await);
    let mut server = Server::custom(database.clone(), |_| ()).await;
    let terminal = Terminal::new().with("MOONYARD_DATA_DIR", database.data_dir().to_str().unwrap());
    assert_eq!(terminal.run("health").ok(), "ok\n");
    assert_eq!(terminal.run("tenants list").rows()[1][0], "default");
    terminal.run(&format!("scripts --url {}", server.address())).ok();

    let other = Server::start().await;
    terminal.run(&format!("scripts --url {}", other.url)).fails_with("set MOONYARD_API_KEY");
    terminal.run("scripts --url ftp://127.0.0.1").fails_with("is not a server's URL");
    server.stop().await;
    terminal.run("health").fails_with("cannot reach");
}

#[test]
fn every_shell_gets_completions() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(Terminal::new().run(&format!("completions {shell}")).ok().contains("fuel-per-day"));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_backup_taken_during_writes_serves_all_that_was_acknowledged_before_it() {
    let server = Server::start().await;
    let data_dir = server.database.data_dir();
    let terminal = Terminal::new().with("MOONYARD_DATA_DIR", data_dir.to_str().unwrap());
    let api = server.api();
    api.deploy("counter", "return 1").await;
    let writer = tokio::spawn(async move {
        for version in 2..500 {
            api.deploy("counter", &format!("return {version}")).await;
        }
    });
    let before = server.api().get("/v1/scripts/counter").await["version"].as_u64().unwrap();
    terminal.run("backup copy.db").ok();
    let piped = terminal.run("backup -");
    writer.abort();

    for copy in [std::fs::read(terminal.path("copy.db")).unwrap(), piped.bytes] {
        let database = Arc::new(Database::new(Backend::Sqlite).await);
        std::fs::create_dir(database.data_dir()).unwrap();
        std::fs::write(database.data_dir().join("moonyard.db"), copy).unwrap();
        let restored = Server::sharing(database, &[]).await;
        let answer = restored.api().call("counter", json!({})).await.expect(200);
        assert_eq!(answer["result"], answer["version"]);
        assert!(answer["version"].as_u64().unwrap() >= before);
    }
}

#[tokio::test]
async fn a_backup_never_replaces_a_file_unasked_nor_the_database_at_all() {
    let mut server = Server::start().await;
    server.stop().await;
    let data_dir = server.database.data_dir().display().to_string();
    let terminal = Terminal::new();
    terminal.run("backup copy.db").fails_with("--data-dir");
    let terminal = terminal.with("MOONYARD_DATA_DIR", &data_dir);
    terminal.write("copy.db", "precious");
    terminal.run("backup copy.db").fails_with("--force");
    assert_eq!(std::fs::read(terminal.path("copy.db")).unwrap(), b"precious");
    terminal.run("backup copy.db --force").ok();
    assert!(std::fs::read(terminal.path("copy.db")).unwrap().starts_with(b"SQLite format 3"));
    terminal
        .run(&format!("backup {data_dir}/moonyard.db --force"))
        .fails_with("the database itself");
    terminal.with("MOONYARD_DATABASE_URL", "postgres://").run("backup b.db").fails_with("pg_dump");
}
