//! The services for scripts, state, tenants and usage, and who may call each method.

use moonyard_proto::v1::script_service_client::ScriptServiceClient;
use moonyard_proto::v1::state_service_client::StateServiceClient;
use moonyard_proto::v1::tenant_service_client::TenantServiceClient;
use moonyard_proto::v1::usage_service_client::UsageServiceClient;
use moonyard_proto::v1::*;
use serde_json::json;
use tonic::Code;

use super::{connect, refused, runs, source};
use crate::harness::{Api, Server};

/// Calls a method with the given fields set, and gives its response.
macro_rules! call {
    ($client:ident.$method:ident($request:ident { $($field:ident: $value:expr),* })) => {{
        let mut request = $request::default();
        $(request.$field = $value.into();)*
        $client.$method(request).await.map(tonic::Response::into_inner)
    }};
}

#[tokio::test]
async fn a_script_is_stored_tagged_read_and_deleted() {
    let server = Server::start().await;
    let mut client = ScriptServiceClient::new(connect(&server.api()));
    for (text, expected) in
        [("return 1", (1, true)), ("return 2", (2, true)), ("return 2", (2, false))]
    {
        let put = call!(client.put_script(PutScriptRequest {
            name: "a",
            source: text.to_owned(),
            language: Language::Luau
        }));
        assert_eq!(put.map(|put| (put.version, put.created)).unwrap(), expected);
    }
    let broken =
        call!(client.put_script(PutScriptRequest { name: "a", source: "return +".to_owned() }));
    refused(broken, Code::InvalidArgument, "a:1");
    refused(
        call!(client.put_script(PutScriptRequest { name: "a" })),
        Code::InvalidArgument,
        "source",
    );

    call!(client.set_tag(SetTagRequest { name: "a", tag: "live", version: 1_u32 })).unwrap();
    assert_eq!(server.api().call("a", json!({"version": "live"})).await.result(), 1);
    let live = call!(client.get_version(GetVersionRequest { name: "a", version: "live" })).unwrap();
    assert_eq!((live.version, &*live.source, live.language()), (1, "return 1", Language::Luau));
    let page =
        call!(client.list_versions(ListVersionsRequest { name: "a", limit: 1_u32 })).unwrap();
    let last =
        call!(client.list_versions(ListVersionsRequest { name: "a", after: page.next })).unwrap();
    assert_eq!((page.versions[0].version, last.versions[0].version, &*last.next), (2, 1, ""));

    call!(client.delete_tag(DeleteTagRequest { name: "a", tag: "live" })).unwrap();
    let script = call!(client.get_script(GetScriptRequest { name: "a" })).unwrap().script.unwrap();
    assert_eq!(script.tags, [("latest".to_owned(), 2)].into());
    let list = call!(client.list_scripts(ListScriptsRequest { limit: 0_u32 })).unwrap();
    assert_eq!(list.scripts, [script]);
    call!(client.delete_script(DeleteScriptRequest { name: "a" })).unwrap();
    refused(call!(client.get_script(GetScriptRequest { name: "a" })), Code::NotFound, "'a'");
}

#[tokio::test]
async fn a_tenant_is_created_changed_given_keys_and_deleted() {
    let server = Server::start().await;
    let mut admin = TenantServiceClient::new(connect(&server.admin()));
    let quota = Quota { fuel_per_day: Some(9000), ..Default::default() };
    let hosts = vec!["api.example.com".to_owned()];
    let created = call!(admin.create_tenant(CreateTenantRequest {
        name: "acme",
        quota: quota,
        allowed_hosts: hosts.clone()
    }))
    .unwrap();
    refused(
        call!(admin.create_tenant(CreateTenantRequest { name: "acme" })),
        Code::AlreadyExists,
        "acme",
    );

    let limits = Limits { log_bytes: Some(0), ..Default::default() };
    let lifted = vec!["concurrent_runs".to_owned()];
    let changed = call!(admin.update_tenant(UpdateTenantRequest {
        name: "acme",
        limits: limits,
        unlimited_quotas: lifted
    }));
    let tenant = changed.unwrap().tenant.unwrap();
    let (limits, now) = (tenant.limits.unwrap(), tenant.quota.unwrap());
    assert_eq!((limits.log_bytes, limits.timeout_ms), (Some(0), Some(5000)));
    assert_eq!(
        (now.fuel_per_day, now.concurrent_runs, &tenant.allowed_hosts),
        (Some(9000), None, &hosts)
    );
    assert_eq!(
        call!(admin.get_tenant(GetTenantRequest { name: "acme" })).unwrap().tenant.unwrap(),
        tenant
    );
    assert_eq!(
        call!(admin.list_tenants(ListTenantsRequest { limit: 1_u32 })).unwrap().tenants,
        [tenant]
    );
    for name in ["fuel_per_day", "fuel_per_week"] {
        let both = call!(admin.update_tenant(UpdateTenantRequest {
            name: "acme",
            quota: quota,
            unlimited_quotas: [name.to_owned()]
        }));
        refused(both, Code::InvalidArgument, name);
    }

    let scopes = [i32::from(Scope::Manage)];
    let key = call!(admin.create_key(CreateKeyRequest { tenant: "acme", scopes: scopes })).unwrap();
    let mut own = TenantServiceClient::new(connect(&server.client(&key.key)));
    call!(own.update_own_tenant(UpdateOwnTenantRequest { record_inputs: true })).unwrap();
    let seen = own.get_own_tenant(GetOwnTenantRequest {}).await.unwrap().into_inner();
    assert_eq!((seen.tenant.unwrap().record_inputs, seen.scopes), (true, scopes.to_vec()));
    call!(admin.revoke_key(RevokeKeyRequest { tenant: "acme", id: key.summary.unwrap().id }))
        .unwrap();
    refused(own.get_own_tenant(GetOwnTenantRequest {}).await, Code::Unauthenticated, "revoked");
    let keys = call!(admin.list_keys(ListKeysRequest { tenant: "acme" })).unwrap().keys;
    assert_eq!(keys.into_iter().map(|key| key.id).collect::<Vec<_>>(), [created.key_id]);

    let mut client = runs(&server.client(&created.key));
    call!(admin.update_tenant(UpdateTenantRequest { name: "acme", suspended: true })).unwrap();
    refused(client.run(source("")).await, Code::PermissionDenied, "suspended");
    call!(admin.delete_tenant(DeleteTenantRequest { name: "acme" })).unwrap();
    refused(client.run(source("")).await, Code::Unauthenticated, "not known");
}

#[tokio::test]
async fn usage_and_records_show_what_the_runs_answered() {
    let server = Server::start().await;
    let api = server.tenant("acme", json!({"record_inputs": true})).await;
    let request = RunRequest { input_json: "[1]".into(), ..source("print('hi') error({2})") };
    let run = runs(&api).run(request.clone()).await.unwrap().into_inner();
    let mut client = UsageServiceClient::new(connect(&api));

    let record = call!(client.get_run(GetRunRequest { id: run.id })).unwrap();
    assert_eq!(
        (record.logs, record.input_json, record.source),
        (run.logs, request.input_json, Some(request.source))
    );
    let summary = record.summary.unwrap();
    assert_eq!((&summary.error, summary.usage), (&run.error, run.usage));
    let list = call!(client.list_runs(ListRunsRequest { outcome: "runtime_error" })).unwrap();
    assert_eq!(list.runs, [summary]);

    let own = call!(client.get_usage(GetUsageRequest { by: "script".to_owned() }))
        .unwrap()
        .report
        .unwrap();
    let total = own.total.unwrap();
    assert_eq!((total.runs, total.errors, total.fuel), (1, 1, run.usage.unwrap().fuel));
    assert_eq!(own.buckets[0].script.as_deref(), Some(""));
    assert_eq!(own.quota["concurrent_runs"].limit, Some(256.0));
    let mut admin = UsageServiceClient::new(connect(&server.admin()));
    let all = call!(admin.get_all_usage(GetAllUsageRequest { tenant: "acme" })).unwrap();
    assert_eq!(all.report.unwrap().total, Some(total));
    let early = call!(admin.get_all_usage(GetAllUsageRequest { end: own.start })).unwrap();
    assert_eq!(early.report.unwrap().total.unwrap().runs, 0);
}

#[tokio::test]
async fn entries_and_secrets_are_the_ones_that_scripts_see() {
    let server = Server::start().await;
    let mut client = StateServiceClient::new(connect(&server.api()));
    call!(client.set_entry(SetEntryRequest { key: "a/1", value_json: "[5]", ttl: 3600.0 }))
        .unwrap();
    call!(client.set_secret(SetSecretRequest { name: "token", value: "abc" })).unwrap();
    let script = "local kv = require('kv') kv.set('a/2', kv.get('a/1')[1] + #require('secrets').get('token'))";
    let usage = runs(&server.api()).run(source(script)).await.unwrap().into_inner().usage.unwrap();
    assert_eq!(usage.calls, Some(Calls { http_requests: 0, kv_reads: 1, kv_writes: 1 }));
    assert_eq!(call!(client.get_entry(GetEntryRequest { key: "a/2" })).unwrap().value_json, "8");
    let page =
        call!(client.list_entries(ListEntriesRequest { prefix: "a/", limit: 1_u32 })).unwrap();
    assert!(page.next == "a/1" && page.entries[0].expires_at.is_some());
    let secrets = client.list_secrets(ListSecretsRequest {}).await.unwrap().into_inner().secrets;
    assert_eq!(secrets[0].name, "token");

    call!(client.delete_entry(DeleteEntryRequest { key: "a/1" })).unwrap();
    call!(client.delete_secret(DeleteSecretRequest { name: "token" })).unwrap();
    refused(call!(client.get_entry(GetEntryRequest { key: "a/1" })), Code::NotFound, "a/1");
    refused(
        call!(client.set_entry(SetEntryRequest { key: "b" })),
        Code::InvalidArgument,
        "value_json",
    );
}

/// What each method needs, and whether `api` got past the door with an empty request.
async fn knock(api: &Api) -> Vec<(&'static str, &'static str, Code)> {
    let mut results = Vec::new();
    macro_rules! knock {
        ($client:ident, $needs:literal: $($method:ident $request:ident),+) => {$(
            let result = $client::new(connect(api)).$method($request::default()).await;
            results.push((stringify!($method), $needs, result.err().map_or(Code::Ok, |status| status.code())));
        )+};
    }
    use run_service_client::RunServiceClient;
    knock!(RunServiceClient, "eval": run RunRequest);
    knock!(RunServiceClient, "run": run_script RunScriptRequest, run_batch RunBatchRequest);
    knock!(ScriptServiceClient, "manage": put_script PutScriptRequest, list_scripts ListScriptsRequest,
        get_script GetScriptRequest, delete_script DeleteScriptRequest, list_versions ListVersionsRequest,
        get_version GetVersionRequest, set_tag SetTagRequest, delete_tag DeleteTagRequest);
    knock!(StateServiceClient, "manage": list_entries ListEntriesRequest, get_entry GetEntryRequest,
        set_entry SetEntryRequest, delete_entry DeleteEntryRequest, list_secrets ListSecretsRequest,
        set_secret SetSecretRequest, delete_secret DeleteSecretRequest);
    knock!(UsageServiceClient, "manage": get_usage GetUsageRequest, list_runs ListRunsRequest, get_run GetRunRequest);
    knock!(UsageServiceClient, "admin": get_all_usage GetAllUsageRequest);
    knock!(TenantServiceClient, "manage": update_own_tenant UpdateOwnTenantRequest);
    knock!(TenantServiceClient, "admin": create_tenant CreateTenantRequest, list_tenants ListTenantsRequest,
        get_tenant GetTenantRequest, update_tenant UpdateTenantRequest, delete_tenant DeleteTenantRequest,
        create_key CreateKeyRequest, list_keys ListKeysRequest, revoke_key RevokeKeyRequest);
    results
}

#[tokio::test]
async fn each_method_lets_in_only_the_right_key() {
    let server = Server::start().await;
    for (method, _, code) in knock(&server.stranger()).await {
        assert_eq!(code, Code::Unauthenticated, "{method}");
    }
    for has in ["run", "eval", "manage", "admin"] {
        let api = if has == "admin" { server.admin() } else { server.key("default", &[has]).await };
        for (method, needs, code) in knock(&api).await {
            assert_eq!(
                code == Code::PermissionDenied,
                needs != has,
                "{method} with {has}: {code:?}"
            );
        }
    }
}
