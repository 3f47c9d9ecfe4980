//! Usage: exact totals, and the reports.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Backend, Reply, SPIN, Server, endless_limits};

on_both_databases!(totals_equal_the_answers_across_a_restart, reports_group_and_filter);

async fn totals_equal_the_answers_across_a_restart(backend: Backend) {
    let mut server = Server::on(backend, &[]).await;
    server.api().deploy("rule", "for i = 1, input do end assert(input % 3 > 0) return input").await;
    let mut answers: Vec<Value> = Vec::new();
    for _ in 0..2 {
        let api = server.api();
        let calls =
            join_all((0..30).map(|index| api.call("rule", json!({"input": index * 1000})))).await;
        answers.extend(calls.into_iter().map(|reply| reply.json));
        answers.push(
            api.post("/v1/run", json!({"source": SPIN, "limits": {"fuel": 9000}})).await.json,
        );
        answers.push(api.eval("return +").await.json);
        answers.extend(
            api.post("/v1/scripts/rule/batch", json!({"inputs": [1, 2, 3]})).await["runs"]
                .as_array()
                .unwrap()
                .clone(),
        );
        api.call("absent", json!({})).await.expect(404);
        server.stop().await;
        server.restart().await;
    }

    let total = server.api().get("/v1/usage").await.expect(200).json["total"].take();
    let figures = |name: &'static str| {
        answers.iter().map(move |answer| answer["usage"][name].as_u64().unwrap())
    };
    for name in ["fuel", "cpu_us", "wall_us"] {
        assert_eq!(total[name], figures(name).sum::<u64>(), "{name}");
    }
    assert_eq!(total["peak_memory_bytes"], figures("peak_memory_bytes").max().unwrap());
    assert_eq!((&total["runs"], &total["errors"]), (&json!(70), &json!(26)));
    assert_eq!(
        total["errors_by_code"],
        json!({"runtime_error": 22, "fuel_exhausted": 2, "syntax_error": 2})
    );
    assert_eq!(server.admin().get("/v1/admin/usage").await["total"], total);
}

async fn reports_group_and_filter(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let (api, admin) = (server.api(), server.admin());
    api.deploy("echo", "return input").await;
    for _ in 0..2 {
        api.call("echo", json!({"input": "four"})).await.expect(200);
    }
    api.eval("error()").await.expect(422);
    server.tenant("other", json!({})).await.eval("return 1").await.expect(200);

    let by_script = api.get("/v1/usage?by=script").await.expect(200);
    assert_eq!(
        (by_script.column("buckets", "script"), by_script.column("buckets", "errors")),
        (json!([null, "echo"]), json!([1, 0]))
    );
    let echo = api.get("/v1/usage?script=echo&by=day").await;
    assert_eq!(
        json!([echo["total"]["runs"], echo["total"]["bytes_in"], echo["total"]["bytes_out"]]),
        json!([2, 12, 12])
    );
    assert!(echo["buckets"][0]["start"].as_str().unwrap().ends_with("T00:00:00Z"));
    assert!(
        api.get("/v1/usage").await["buckets"][0]["start"].as_str().unwrap().ends_with(":00:00Z")
    );
    for (range, runs) in [
        ("to=2020-01-01", 0),
        ("from=2999-01-01T00:00:00+02:00", 0),
        ("from=0&to=2999-01-01T00:00:00Z", 3),
    ] {
        assert_eq!(
            api.get(&format!("/v1/usage?{range}")).await.expect(200)["total"]["runs"],
            runs,
            "{range}"
        );
    }
    for query in [
        "from=yesterday",
        "by=week",
        "by=hour,day",
        "from=2021-01-01&to=2020-01-01",
        "format=xml",
        "script=%00",
    ] {
        api.get(&format!("/v1/usage?{query}")).await.expect_error(400, "invalid_request");
    }

    let by_tenant = admin.get("/v1/admin/usage?by=tenant").await;
    assert_eq!(
        (by_tenant.column("buckets", "tenant"), by_tenant.column("buckets", "runs")),
        (json!(["default", "other"]), json!([3, 1]))
    );
    assert_eq!(
        admin.get("/v1/admin/usage?tenant=other").await["quota"]["concurrent_runs"]["limit"],
        256
    );
    let csv = admin.get("/v1/admin/usage?by=tenant,script&format=csv").await;
    let rows: Vec<_> = csv
        .text
        .lines()
        .map(|line| line.split(',').take(5).collect::<Vec<_>>().join(","))
        .collect();
    assert_eq!(
        rows,
        ["start,tenant,script,runs,errors", ",default,,1,1", ",default,echo,2,0", ",other,,1,0"]
    );
    let by_header = Reply::of(api.request(Method::GET, "/v1/usage").header("accept", "text/csv"))
        .await
        .unwrap();
    assert!(by_header.header("content-type").starts_with("text/csv"));
}

#[tokio::test]
async fn a_run_whose_caller_left_is_cancelled_and_billed() {
    let server = Server::start().await;
    let api = server.tenant("fickle", json!({"limits": endless_limits()})).await;
    let spinning = api.eval_in_background(SPIN);
    server.until_running(1).await;
    let timed_out = api
        .post("/v1/run", json!({"source": SPIN, "limits": {"timeout_ms": 200}}))
        .await
        .expect_error(422, "timeout");
    spinning.abort();
    server.until_running(0).await;

    let total = &api.get("/v1/usage").await["total"];
    assert_eq!(total["errors_by_code"], json!({"cancelled": 1, "timeout": 1}));
    assert!(total["fuel"].as_u64() > timed_out["usage"]["fuel"].as_u64());
}
