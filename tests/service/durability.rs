//! What survives a crash, and what goes on while the database fails.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Api, Backend, Reply, Server, eventually};

on_both_databases!(
    every_acknowledged_write_survives_a_kill_under_load,
    usage_is_written_without_being_asked_for
);

/// The answer to a write, unless the server died first.
async fn acknowledged(api: &Api, method: Method, path: &str, body: Value) -> Option<Reply> {
    let reply = Reply::of(api.request(method, path).body(body.to_string())).await.ok()?;
    assert!(reply.status < 300, "{}", reply.text);
    Some(reply)
}

async fn every_acknowledged_write_survives_a_kill_under_load(backend: Backend) {
    let mut server = Server::on(backend, &[]).await;
    let (api, admin) = (server.api(), server.admin());
    let (versions, tags, keys) =
        (RefCell::new(Vec::new()), RefCell::new(Vec::new()), RefCell::new(Vec::new()));
    let runs = Cell::new(0);
    let write = async |writer: u32| -> Option<()> {
        let name = format!("script-{}", writer % 2);
        for round in 0.. {
            let (path, mark) = (format!("/v1/scripts/{name}"), format!("w{writer}-{round}"));
            let put = acknowledged(
                &api,
                Method::PUT,
                &path,
                json!({"source": format!("return '{mark}'")}),
            )
            .await?;
            versions.borrow_mut().push((name.clone(), put["version"].clone(), mark.clone()));
            if round < 40 {
                acknowledged(
                    &api,
                    Method::PUT,
                    &format!("{path}/tags/{mark}"),
                    json!({"version": put["version"]}),
                )
                .await?;
                tags.borrow_mut().push((name.clone(), json!(mark), mark));
                let key =
                    acknowledged(&admin, Method::POST, "/v1/admin/tenants/default/keys", json!({}))
                        .await?;
                keys.borrow_mut().push(key["key"].as_str().unwrap().to_owned());
            }
        }
        None
    };
    let run = async || {
        while acknowledged(&api, Method::POST, "/v1/run", json!({"source": "return 1"}))
            .await
            .is_some()
        {
            runs.set(runs.get() + 1);
        }
    };
    let kill = async {
        eventually("there is something to lose", async || keys.borrow().len() >= 40).await;
        server.kill().await;
    };
    tokio::join!(join_all((0..4).map(write)), run(), kill);

    server.restart().await;
    let api = server.api();
    assert!(api.get("/v1/usage").await["total"]["runs"].as_u64().unwrap() <= runs.get() + 1);
    for (name, version, mark) in versions.take().into_iter().chain(tags.take()) {
        assert_eq!(api.call(&name, json!({"version": version})).await.result(), mark);
    }
    for key in keys.take() {
        server.client(&key).get("/v1/tenant").await.expect(200);
    }
}

async fn usage_is_written_without_being_asked_for(backend: Backend) {
    let mut server = Server::on(backend, &[]).await;
    for _ in 0..10 {
        server.api().eval("return 1").await.expect(200);
    }
    // Several times the second that may be lost, for slow machines.
    tokio::time::sleep(Duration::from_secs(4)).await;
    server.kill().await;
    server.restart().await;
    assert_eq!(server.api().get("/v1/usage").await["total"]["runs"], 10);
}

#[cfg(target_os = "linux")]
on_both_databases!(warm_scripts_run_while_the_database_fails);

#[cfg(target_os = "linux")]
async fn warm_scripts_run_while_the_database_fails(backend: Backend) {
    let mut server = Server::on(backend, &[]).await;
    let api = server.api();
    api.deploy("rule", "return 'warm'").await;
    let mut fuel = api.call("rule", json!({})).await["usage"]["fuel"].as_u64().unwrap();
    api.deploy("unrelated", "return 1").await;
    let status_is =
        async |status: &str| server.stranger().get("/readyz").await.expect(200)["status"] == status;

    server.set_database_working(false);
    for _ in 0..2 {
        for _ in 0..10 {
            fuel +=
                api.call("rule", json!({})).await.expect(200)["usage"]["fuel"].as_u64().unwrap();
        }
        eventually("the server has noticed", async || status_is("degraded").await).await;
    }
    fuel += api.eval("return 1").await.expect(200)["usage"]["fuel"].as_u64().unwrap();
    api.put("/v1/scripts/rule", json!({"source": "return 'lost'"}))
        .await
        .expect_error(503, "unavailable");
    server
        .admin()
        .post("/v1/admin/tenants", json!({"name": "late"}))
        .await
        .expect_error(503, "unavailable");
    assert_eq!(server.metric("moonyard_database_up").await, 0.0);

    server.set_database_working(true);
    eventually("the server has recovered", async || status_is("ok").await).await;
    assert_eq!(api.deploy("rule", "return 'new'").await, 2);
    server.stop().await;
    server.restart().await;
    let total = &server.api().get("/v1/usage").await["total"];
    assert_eq!((&total["runs"], &total["fuel"]), (&json!(22), &json!(fuel)));
}
