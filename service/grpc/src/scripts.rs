//! `ScriptService`: managing stored scripts.

use moonyard_api::{self as api, Error};
use moonyard_proto::v1::*;

use crate::call::Call;
use crate::messages::{self, language_number, page, time};

#[apply(unary_methods!)]
impl Call {
    #[shape(Flat)]
    async fn put_script(&self, request: PutScriptRequest) -> Result<PutScriptResponse> {
        let access = self.access()?;
        let content = api::Content {
            language: messages::language(request.language)?,
            source: request.source.ok_or_else(|| Error::invalid("source: must be set"))?,
            modules: request.modules,
            globals: messages::globals(request.globals)?.unwrap_or_default(),
            stand_ins: request.stand_ins,
        };
        let api::StoredScript { name, version, created } =
            self.service.scripts.put(&access, &request.name, content).await?;
        Ok(PutScriptResponse { name, version, created })
    }

    async fn list_scripts(&self, request: ListScriptsRequest) -> Result<ListScriptsResponse> {
        let ListScriptsRequest { limit, after } = request;
        let list = self.service.scripts.list(&self.access()?, page(limit, after)).await?;
        Ok(ListScriptsResponse {
            scripts: list.scripts.into_iter().map(script).collect(),
            next: list.next.unwrap_or_default(),
        })
    }

    async fn get_script(&self, request: GetScriptRequest) -> Result<GetScriptResponse> {
        let info = self.service.scripts.get(&self.access()?, &request.name).await?;
        Ok(GetScriptResponse { script: Some(script(info)) })
    }

    async fn delete_script(&self, request: DeleteScriptRequest) -> Result<DeleteScriptResponse> {
        self.service.scripts.delete(&self.access()?, &request.name).await?;
        Ok(DeleteScriptResponse {})
    }

    async fn list_versions(&self, request: ListVersionsRequest) -> Result<ListVersionsResponse> {
        let ListVersionsRequest { name, limit, after } = request;
        let list =
            self.service.scripts.list_versions(&self.access()?, &name, page(limit, after)).await?;
        let versions = list.versions.into_iter().map(|info| VersionSummary {
            version: info.version,
            language: language_number(info.language),
            size_bytes: info.size_bytes,
            created_at: Some(time(info.created_at)),
        });
        Ok(ListVersionsResponse {
            versions: versions.collect(),
            next: list.next.unwrap_or_default(),
        })
    }

    async fn get_version(&self, request: GetVersionRequest) -> Result<GetVersionResponse> {
        let access = self.access()?;
        let selector = messages::selector(&request.version)?;
        let api::Version { name, version, content, created_at } =
            self.service.scripts.get_version(&access, &request.name, &selector).await?;
        Ok(GetVersionResponse {
            name,
            version,
            language: language_number(content.language),
            source: content.source,
            modules: content.modules,
            globals: messages::globals_number(content.globals),
            stand_ins: content.stand_ins,
            created_at: Some(time(created_at)),
        })
    }

    async fn set_tag(&self, request: SetTagRequest) -> Result<SetTagResponse> {
        let SetTagRequest { name, tag, version } = request;
        let api::TagInfo { name, tag, version } = self
            .service
            .scripts
            .set_tag(&self.access()?, &name, &tag, api::SetTag { version })
            .await?;
        Ok(SetTagResponse { name, tag, version })
    }

    async fn delete_tag(&self, request: DeleteTagRequest) -> Result<DeleteTagResponse> {
        let DeleteTagRequest { name, tag } = request;
        self.service.scripts.delete_tag(&self.access()?, &name, &tag).await?;
        Ok(DeleteTagResponse {})
    }
}

fn script(info: api::ScriptInfo) -> Script {
    let api::ScriptInfo { name, version, language, versions, tags, created_at, updated_at } = info;
    Script {
        name,
        version,
        language: language_number(language),
        versions,
        tags,
        created_at: Some(time(created_at)),
        updated_at: Some(time(updated_at)),
    }
}
