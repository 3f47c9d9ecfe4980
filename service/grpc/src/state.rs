//! `StateService`: key-value entries and secrets.

use moonyard_api::{self as api, Error};
use moonyard_proto::v1::*;
use serde_json::value::RawValue;

use crate::call::Call;
use crate::messages::{given, page, time};

#[apply(unary_methods!)]
impl Call {
    async fn list_entries(&self, request: ListEntriesRequest) -> Result<ListEntriesResponse> {
        let ListEntriesRequest { limit, after, prefix } = request;
        let page = page(limit, after);
        let request =
            api::ListEntries { prefix: given(prefix), limit: page.limit, after: page.after };
        let list = self.service.kv.list(&self.access()?, request).await?;
        let entries = list.entries.into_iter().map(|entry| EntrySummary {
            key: entry.key,
            size_bytes: entry.size_bytes,
            expires_at: entry.expires_at.map(time),
        });
        Ok(ListEntriesResponse { entries: entries.collect(), next: list.next.unwrap_or_default() })
    }

    async fn get_entry(&self, request: GetEntryRequest) -> Result<GetEntryResponse> {
        let entry = self.service.kv.get(&self.access()?, request.key).await?;
        Ok(GetEntryResponse {
            key: entry.key,
            value_json: Box::<str>::from(entry.value).into(),
            expires_at: entry.expires_at.map(time),
        })
    }

    #[shape(Flat)]
    async fn set_entry(&self, request: SetEntryRequest) -> Result<SetEntryResponse> {
        let access = self.access()?;
        let SetEntryRequest { key, value_json, ttl } = request;
        // Checking it makes a copy, if there is white space to trim.
        self.hold().grow(value_json.len())?;
        let checking = self.hold().compute(value_json.len(), || {
            RawValue::from_string(value_json)
                .map_err(|why| Error::invalid(format!("value_json: {why}")))
        });
        let value = checking.await?;
        self.service.kv.set(&access, key, api::SetEntry { value, ttl }).await?;
        Ok(SetEntryResponse {})
    }

    async fn delete_entry(&self, request: DeleteEntryRequest) -> Result<DeleteEntryResponse> {
        self.service.kv.delete(&self.access()?, request.key).await?;
        Ok(DeleteEntryResponse {})
    }

    async fn list_secrets(&self, _: ListSecretsRequest) -> Result<ListSecretsResponse> {
        let list = self.service.secrets.list(&self.access()?).await?;
        Ok(ListSecretsResponse { secrets: list.secrets.into_iter().map(described).collect() })
    }

    #[shape(Flat)]
    async fn set_secret(&self, request: SetSecretRequest) -> Result<SetSecretResponse> {
        let SetSecretRequest { name, value } = request;
        let request = api::SetSecret { value: value.into() };
        let secret = self.service.secrets.set(&self.access()?, name, request).await?;
        Ok(SetSecretResponse { secret: Some(described(secret)) })
    }

    async fn delete_secret(&self, request: DeleteSecretRequest) -> Result<DeleteSecretResponse> {
        self.service.secrets.delete(&self.access()?, &request.name).await?;
        Ok(DeleteSecretResponse {})
    }
}

fn described(api::SecretInfo { name, updated_at }: api::SecretInfo) -> Secret {
    Secret { name, updated_at: Some(time(updated_at)) }
}
