//! `StateService`: key-value entries and secrets.

use moonyard_proto::v1 as proto;
use moonyard_proto::v1::state_service_server::StateService;
use serde_json::value::RawValue;
use tonic::{Request, Response};

use super::messages::{given, page, time};
use super::{Answer, Call};
use crate::error::Error;
use crate::kv::{ListEntries, SetEntry};
use crate::secrets::{SecretInfo, SetSecret};

#[tonic::async_trait]
impl StateService for Call {
    async fn list_entries(
        &self,
        request: Request<proto::ListEntriesRequest>,
    ) -> Answer<proto::ListEntriesResponse> {
        let proto::ListEntriesRequest { limit, after, prefix } = request.into_inner();
        let page = page(limit, after);
        let request = ListEntries { prefix: given(prefix), limit: page.limit, after: page.after };
        let list = self.service.list_entries(&self.access()?, request).await?;
        let entries = list.entries.into_iter().map(|entry| proto::EntrySummary {
            key: entry.key,
            size_bytes: entry.size_bytes,
            expires_at: entry.expires_at.map(time),
        });
        Ok(Response::new(proto::ListEntriesResponse {
            entries: entries.collect(),
            next: list.next.unwrap_or_default(),
        }))
    }

    async fn get_entry(
        &self,
        request: Request<proto::GetEntryRequest>,
    ) -> Answer<proto::GetEntryResponse> {
        let entry = self.service.get_entry(&self.access()?, request.into_inner().key).await?;
        Ok(Response::new(proto::GetEntryResponse {
            key: entry.key,
            value_json: entry.value.get().to_owned(),
            expires_at: entry.expires_at.map(time),
        }))
    }

    async fn set_entry(
        &self,
        request: Request<proto::SetEntryRequest>,
    ) -> Answer<proto::SetEntryResponse> {
        let access = self.access()?;
        let proto::SetEntryRequest { key, value_json, ttl } = request.into_inner();
        let value = RawValue::from_string(value_json)
            .map_err(|why| Error::invalid(format!("value_json: {why}")))?;
        self.service.set_entry(&access, key, SetEntry { value, ttl }).await?;
        Ok(Response::new(proto::SetEntryResponse {}))
    }

    async fn delete_entry(
        &self,
        request: Request<proto::DeleteEntryRequest>,
    ) -> Answer<proto::DeleteEntryResponse> {
        self.service.delete_entry(&self.access()?, request.into_inner().key).await?;
        Ok(Response::new(proto::DeleteEntryResponse {}))
    }

    async fn list_secrets(
        &self,
        _: Request<proto::ListSecretsRequest>,
    ) -> Answer<proto::ListSecretsResponse> {
        let list = self.service.list_secrets(&self.access()?).await?;
        Ok(Response::new(proto::ListSecretsResponse {
            secrets: list.secrets.into_iter().map(described).collect(),
        }))
    }

    async fn set_secret(
        &self,
        request: Request<proto::SetSecretRequest>,
    ) -> Answer<proto::SetSecretResponse> {
        let proto::SetSecretRequest { name, value } = request.into_inner();
        let request = SetSecret { value: value.into() };
        let secret = self.service.set_secret(&self.access()?, name, request).await?;
        Ok(Response::new(proto::SetSecretResponse { secret: Some(described(secret)) }))
    }

    async fn delete_secret(
        &self,
        request: Request<proto::DeleteSecretRequest>,
    ) -> Answer<proto::DeleteSecretResponse> {
        self.service.delete_secret(&self.access()?, &request.get_ref().name).await?;
        Ok(Response::new(proto::DeleteSecretResponse {}))
    }
}

fn described(SecretInfo { name, updated_at }: SecretInfo) -> proto::Secret {
    proto::Secret { name, updated_at: Some(time(updated_at)) }
}
