//! The operations that store, tag, read and delete scripts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Content, LATEST, ScriptInfo, Selector, Version, VersionInfo};
use crate::error::{Code, Error, Result};
use crate::names;
use crate::offload;
use crate::page::{PageRequest, bad_cursor};
use crate::service::Service;
use crate::store::scripts::Draft;
use crate::tenants::access::{Access, Manage};
use crate::tenants::{Tenant, Touched};

const MOST_TAGS: usize = 100;
const MOST_VERSION_DIGITS: usize = 10;

#[derive(Debug, Serialize, ToSchema)]
#[schema(examples(json!({"name": "pricing", "version": 1})))]
pub(crate) struct StoredScript {
    pub name: String,
    pub version: u32,
    /// False when `latest` had this content already.
    #[serde(skip)]
    pub created: bool,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"version": 1})))]
pub(crate) struct SetTag {
    #[serde(deserialize_with = "crate::shapes::version")]
    pub version: u32,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct TagInfo {
    pub name: String,
    pub tag: String,
    pub version: u32,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ScriptList {
    pub scripts: Vec<ScriptInfo>,
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct VersionList {
    /// Newest first.
    pub versions: Vec<VersionInfo>,
    #[schema(required)]
    pub next: Option<String>,
}

impl Service {
    /// Compiles `content`, stores it as the next version and moves `latest` to it.
    pub(crate) async fn put_script(
        self: &Arc<Self>,
        access: &Access<Manage>,
        name: &str,
        content: Content,
    ) -> Result<StoredScript> {
        names::check("script", name)?;
        let label = name.to_owned();
        let prepare = offload::if_large(content.size(), move || {
            Ok((Draft::new(&content)?, content.into_script(&label)?))
        });
        let (draft, script) = prepare.await?;
        self.compile(access.tenant(), script).await?;

        let mut change = self.change_own(access).await?;
        if let Some(version) = change.latest_if_same(name, &draft).await? {
            return Ok(StoredScript { name: name.to_owned(), version, created: false });
        }
        let version = change.add_version(name, draft).await?;
        change.set_tag(name, LATEST, version).await?;
        self.publish(change, Touched::Script(name.to_owned())).await?;
        Ok(StoredScript { name: name.to_owned(), version, created: true })
    }

    pub(crate) async fn list_scripts(
        &self,
        access: &Access<Manage>,
        page: PageRequest,
    ) -> Result<ScriptList> {
        let page = page.check()?;
        let mut scripts = self.store.scripts(&access.tenant().id, &page).await?;
        let next = page.cut(&mut scripts, |script| script.name.clone());
        Ok(ScriptList { scripts, next })
    }

    pub(crate) async fn get_script(
        &self,
        access: &Access<Manage>,
        name: &str,
    ) -> Result<ScriptInfo> {
        names::check("script", name)?;
        self.store.script(&access.tenant().id, name).await?.ok_or_else(|| no_such_script(name))
    }

    pub(crate) async fn delete_script(
        self: &Arc<Self>,
        access: &Access<Manage>,
        name: &str,
    ) -> Result<()> {
        names::check("script", name)?;
        let mut change = self.change_own(access).await?;
        if !change.delete_script(name).await? {
            return Err(no_such_script(name));
        }
        self.publish(change, Touched::Script(name.to_owned())).await
    }

    pub(crate) async fn list_versions(
        &self,
        access: &Access<Manage>,
        name: &str,
        page: PageRequest,
    ) -> Result<VersionList> {
        let page = page.check()?;
        let before = match page.after.as_deref() {
            None => i64::MAX,
            Some(after) if after.len() > MOST_VERSION_DIGITS => return Err(bad_cursor()),
            Some(after) => after.parse().map_err(|_| bad_cursor())?,
        };
        self.get_script(access, name).await?;
        let mut versions =
            self.store.versions(&access.tenant().id, name, before, page.fetch_count()).await?;
        let next = page.cut(&mut versions, |info| info.version.to_string());
        Ok(VersionList { versions, next })
    }

    pub(crate) async fn get_version(
        &self,
        access: &Access<Manage>,
        name: &str,
        selector: &Selector,
    ) -> Result<Version> {
        self.find_version(access.tenant(), name, selector).await
    }

    pub(crate) async fn set_tag(
        self: &Arc<Self>,
        access: &Access<Manage>,
        name: &str,
        tag: &str,
        request: SetTag,
    ) -> Result<TagInfo> {
        let SetTag { version } = request;
        names::check("script", name)?;
        check_tag(tag)?;
        let mut change = self.change_own(access).await?;
        let last_version = change.last_version(name).await?.ok_or_else(|| no_such_script(name))?;
        if !(1..=last_version).contains(&version) {
            return Err(no_such_version(name, &Selector::Number(version)));
        }
        if change.tags(name).await?.iter().filter(|other| *other != tag).count() >= MOST_TAGS {
            return Err(Error::new(
                Code::Conflict,
                format!("a script may have {MOST_TAGS} tags at most; delete one first"),
            ));
        }
        change.set_tag(name, tag, version).await?;
        self.publish(change, Touched::Script(name.to_owned())).await?;
        Ok(TagInfo { name: name.to_owned(), tag: tag.to_owned(), version })
    }

    pub(crate) async fn delete_tag(
        self: &Arc<Self>,
        access: &Access<Manage>,
        name: &str,
        tag: &str,
    ) -> Result<()> {
        names::check("script", name)?;
        check_tag(tag)?;
        if tag == LATEST {
            return Err(Error::invalid("the tag 'latest' can be moved but not deleted"));
        }
        let mut change = self.change_own(access).await?;
        change.last_version(name).await?.ok_or_else(|| no_such_script(name))?;
        if !change.delete_tag(name, tag).await? {
            return Err(no_such_version(name, &Selector::Tag(tag.to_owned().into())));
        }
        self.publish(change, Touched::Script(name.to_owned())).await
    }

    pub(super) async fn find_version(
        &self,
        tenant: &Tenant,
        name: &str,
        selector: &Selector,
    ) -> Result<Version> {
        names::check("script", name)?;
        match self.store.version(&tenant.id, name, selector).await? {
            Some(version) => Ok(version),
            None if self.store.script(&tenant.id, name).await?.is_some() => {
                Err(no_such_version(name, selector))
            }
            None => Err(no_such_script(name)),
        }
    }
}

pub(crate) fn check_tag(tag: &str) -> Result<()> {
    names::check("tag", tag)?;
    if tag.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Error::invalid(format!(
            "'{tag}' would be taken for a version number; a tag needs a letter, as in 'v{tag}'"
        )));
    }
    Ok(())
}

fn no_such_script(name: &str) -> Error {
    Error::not_found(format!("there is no script named '{name}'"))
}

fn no_such_version(name: &str, selector: &Selector) -> Error {
    Error::not_found(format!("the script '{name}' has no {selector}"))
}
