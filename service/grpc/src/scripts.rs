//! `ScriptService`: managing stored scripts.

use moonyard_proto::v1 as proto;
use moonyard_proto::v1::script_service_server::ScriptService;
use tonic::{Request, Response};

use super::messages::{self, language_number, page, time};
use super::{Answer, Call};
use crate::error::Error;
use crate::scripts::operations::{SetTag, StoredScript, TagInfo};
use crate::scripts::{Content, ScriptInfo, Version};

#[tonic::async_trait]
impl ScriptService for Call {
    async fn put_script(
        &self,
        request: Request<proto::PutScriptRequest>,
    ) -> Answer<proto::PutScriptResponse> {
        let (access, request) = (self.access()?, request.into_inner());
        let _held = self.hold(&access, &request)?;
        let content = Content {
            language: messages::language(request.language)?,
            source: request.source.ok_or_else(|| Error::invalid("source: must be set"))?,
            modules: request.modules,
        };
        let StoredScript { name, version, created } =
            self.service.put_script(&access, &request.name, content).await?;
        Ok(Response::new(proto::PutScriptResponse { name, version, created }))
    }

    async fn list_scripts(
        &self,
        request: Request<proto::ListScriptsRequest>,
    ) -> Answer<proto::ListScriptsResponse> {
        let proto::ListScriptsRequest { limit, after } = request.into_inner();
        let list = self.service.list_scripts(&self.access()?, page(limit, after)).await?;
        Ok(Response::new(proto::ListScriptsResponse {
            scripts: list.scripts.into_iter().map(script).collect(),
            next: list.next.unwrap_or_default(),
        }))
    }

    async fn get_script(
        &self,
        request: Request<proto::GetScriptRequest>,
    ) -> Answer<proto::GetScriptResponse> {
        let info = self.service.get_script(&self.access()?, &request.get_ref().name).await?;
        Ok(Response::new(proto::GetScriptResponse { script: Some(script(info)) }))
    }

    async fn delete_script(
        &self,
        request: Request<proto::DeleteScriptRequest>,
    ) -> Answer<proto::DeleteScriptResponse> {
        self.service.delete_script(&self.access()?, &request.get_ref().name).await?;
        Ok(Response::new(proto::DeleteScriptResponse {}))
    }

    async fn list_versions(
        &self,
        request: Request<proto::ListVersionsRequest>,
    ) -> Answer<proto::ListVersionsResponse> {
        let proto::ListVersionsRequest { name, limit, after } = request.into_inner();
        let list = self.service.list_versions(&self.access()?, &name, page(limit, after)).await?;
        let versions = list.versions.into_iter().map(|info| proto::VersionSummary {
            version: info.version,
            language: language_number(info.language),
            size_bytes: info.size_bytes,
            created_at: Some(time(info.created_at)),
        });
        Ok(Response::new(proto::ListVersionsResponse {
            versions: versions.collect(),
            next: list.next.unwrap_or_default(),
        }))
    }

    async fn get_version(
        &self,
        request: Request<proto::GetVersionRequest>,
    ) -> Answer<proto::GetVersionResponse> {
        let (access, request) = (self.access()?, request.into_inner());
        let selector = messages::selector(&request.version)?;
        let Version { name, version, content, created_at } =
            self.service.get_version(&access, &request.name, &selector).await?;
        Ok(Response::new(proto::GetVersionResponse {
            name,
            version,
            language: language_number(content.language),
            source: content.source,
            modules: content.modules,
            created_at: Some(time(created_at)),
        }))
    }

    async fn set_tag(
        &self,
        request: Request<proto::SetTagRequest>,
    ) -> Answer<proto::SetTagResponse> {
        let proto::SetTagRequest { name, tag, version } = request.into_inner();
        let TagInfo { name, tag, version } =
            self.service.set_tag(&self.access()?, &name, &tag, SetTag { version }).await?;
        Ok(Response::new(proto::SetTagResponse { name, tag, version }))
    }

    async fn delete_tag(
        &self,
        request: Request<proto::DeleteTagRequest>,
    ) -> Answer<proto::DeleteTagResponse> {
        let proto::DeleteTagRequest { name, tag } = request.into_inner();
        self.service.delete_tag(&self.access()?, &name, &tag).await?;
        Ok(Response::new(proto::DeleteTagResponse {}))
    }
}

fn script(info: ScriptInfo) -> proto::Script {
    let ScriptInfo { name, version, language, versions, tags, created_at, updated_at } = info;
    proto::Script {
        name,
        version,
        language: language_number(language),
        versions,
        tags,
        created_at: Some(time(created_at)),
        updated_at: Some(time(updated_at)),
    }
}
