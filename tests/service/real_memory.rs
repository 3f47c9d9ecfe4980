//! What the process really holds while a script fills its memory limit in one way or another.

#![cfg(target_os = "linux")]

use serde_json::json;

use crate::harness::{Server, endless_limits};

const HOGS: &str = include_str!("scripts/hogs.lua");
const MAX_MEMORY_BYTES: u64 = 32 << 20;

#[tokio::test]
async fn a_run_holds_no_more_than_about_twice_its_memory_limit() {
    let names = Server::start().await.api().eval(HOGS).await.result();
    assert!(names.as_array().unwrap().len() > 10);
    for name in names.as_array().unwrap() {
        let server = Server::with(&["--workers", "1"]).await;
        let api = server.tenant("hog", json!({"limits": endless_limits()})).await;
        api.eval(HOGS).await.expect(200);
        let before = server.peak_resident_bytes();

        let request =
            json!({"source": HOGS, "input": name, "limits": {"memory_bytes": MAX_MEMORY_BYTES}});
        api.post("/v1/run", request).await.expect_error(422, "memory_exceeded");
        let held = (server.peak_resident_bytes() - before) as f64 / MAX_MEMORY_BYTES as f64;
        println!("{name}: {held:.2}");
        assert!(held < 2.6, "{name} held {held:.2} times its limit");
    }
}
