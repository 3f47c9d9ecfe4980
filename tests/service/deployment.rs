//! The deployment files and the operator's manual agree with the server.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::harness::{Server, Terminal};

fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn read(path: &str) -> String {
    std::fs::read_to_string(checkout().join(path)).unwrap()
}

/// The names in `text` that start with `prefix`.
fn names(text: &str, prefix: &str) -> BTreeSet<String> {
    let words = text.split(|next: char| !next.is_ascii_alphanumeric() && next != '_');
    let found = words.filter(|word| word.starts_with(prefix) && word.len() > prefix.len());
    let names: BTreeSet<_> = found.map(str::to_owned).collect();
    assert!(!names.is_empty(), "nothing starts with {prefix} in {text:.200}");
    names
}

fn server_variables() -> BTreeSet<String> {
    names(&Terminal::new().run("serve --help").ok(), "MOONYARD_")
}

#[tokio::test]
async fn the_dashboard_and_the_alerts_name_only_metrics_that_exist() {
    let server = Server::start().await;
    // Series with labels appear only once they have counted something.
    server.api().eval("return 1").await.expect(200);
    let spent = server.tenant("spent", json!({"quota": {"fuel_per_day": 0}})).await;
    spent.eval("return 1").await.expect(429);
    let served = names(&server.admin().get("/metrics").await.expect(200).text, "moonyard_");
    for file in ["deploy/monitoring/dashboard.json", "deploy/monitoring/alerts.yml"] {
        let unknown = &names(&read(file), "moonyard_") - &served;
        assert!(unknown.is_empty(), "{file} names {unknown:?}");
    }
}

#[test]
fn the_deployment_files_set_only_variables_that_the_server_reads() {
    let known = server_variables();
    for file in [
        "Dockerfile",
        "deploy/compose/compose.yaml",
        "deploy/kubernetes/deployment.yaml",
        "deploy/kubernetes/kustomization.yaml",
        "deploy/systemd/moonyard.service",
    ] {
        let unknown = &names(&read(file), "MOONYARD_") - &known;
        assert!(unknown.is_empty(), "{file} sets {unknown:?}");
    }
}

#[test]
fn the_manual_lists_every_setting_and_no_other() {
    let manual = read("docs/operations.md");
    let table = manual.split("\n## ").find(|section| section.starts_with("Settings")).unwrap();
    let rows = table.lines().filter(|row| row.starts_with("| `"));
    let first_cells = rows.filter_map(|row| row.split('|').nth(1));
    let flags =
        first_cells.flat_map(|cell| cell.split('`')).filter_map(|word| word.strip_prefix("--"));
    let variable = |flag: &str| format!("MOONYARD_{}", flag.to_uppercase().replace('-', "_"));
    assert_eq!(flags.map(variable).collect::<BTreeSet<_>>(), server_variables());
}
