//! The operations that store, tag, read and delete scripts, and that find one for a run.

mod source;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use jiff::Timestamp;
use moonyard_api::*;
use moonyard_sandbox::{Entry, FuelAccount, Outcome, Request, Sandbox, Script};
use moonyard_store::deletion::Deletion;
use moonyard_store::scripts::{Draft, tag_storage_bytes};
use moonyard_store::tenants::Change;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

pub use self::source::Source;
use self::source::assemble_stored;
pub(crate) use self::source::with_globals;
use crate::metrics::Metrics;
use crate::outcome;
use crate::page::{Page, bad_cursor};
use crate::per_tenant::{Runnable, UsageKey};
use crate::quotas::check_storage;
use crate::sharing::{Database, MAX_SMALL_BYTES};
use crate::tenants::access::{Access, Manage};
use crate::tenants::settings::sandbox_limits;
use crate::tenants::{Changes, StaleScripts, Tenant};
use crate::usage::{Meter, hour_of};

const MAX_TAGS: usize = 100;
const MAX_VERSION_DIGITS: usize = 10;
const LOAD_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Scripts {
    pub(crate) database: Database,
    pub(crate) meter: Arc<Meter>,
    pub(crate) changes: Arc<Changes>,
    pub(crate) sandbox: Sandbox,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) stopping: CancellationToken,
}

/// What compiling for a `PUT` cost. It goes to the meter when it is dropped, however the request ends.
struct CompileBill {
    meter: Arc<Meter>,
    tenant: Arc<Tenant>,
    /// Set once the script is stored, so that names which are refused make no rows of usage.
    script: OnceLock<Arc<str>>,
    counters: OnceLock<Counters>,
}

impl Drop for CompileBill {
    fn drop(&mut self) {
        if let Some(counters) = self.counters.take().filter(|it| it.preparation_fuel > 0) {
            let (hour, script) = (hour_of(Timestamp::now().as_second()), self.script.take());
            self.meter.add(&self.tenant, UsageKey { hour, script, failure: None }, counters);
        }
    }
}

impl Scripts {
    /// Compiles `content`, stores it as the next version and moves `latest` to it.
    pub async fn put(
        &self,
        access: &Access<Manage>,
        name: &str,
        content: Content,
    ) -> Result<StoredScript> {
        names::check("script", name)?;
        let (hold, label, size) = (access.hold(), name.to_owned(), content.size());
        access.tenant().fuel.wait_for_fuel().await?;
        hold.grow(Draft::max_bytes(size))?;
        let prepare = move || Ok((Draft::new(&content)?, assemble_stored(&label, content)?));
        let (draft, script) = hold.compute(size, prepare).await?;
        let bill = self.compile(access.tenant(), script).await?;
        hold.shrink(size);

        let mut change = self.changes.begin(access).await?;
        while change.is_script_hidden(name).await? {
            drop(change);
            self.finish_deletion(access, name).await?;
            change = self.changes.begin(access).await?;
        }
        if let Some(version) = change.latest_if_same(name, &draft).await? {
            bill.script.get_or_init(|| name.into());
            return Ok(StoredScript { name: name.to_owned(), version, created: false });
        }
        check_storage(&change.tenant, draft.storage_bytes())?;
        let version = change.add_version(name, draft).await?;
        change.set_tag(name, LATEST, version).await?;
        self.publish(change, name).await?;
        bill.script.get_or_init(|| name.into());
        Ok(StoredScript { name: name.to_owned(), version, created: true })
    }

    pub async fn list(&self, access: &Access<Manage>, page: PageRequest) -> Result<ScriptList> {
        let page = Page::new(page)?;
        let (id, after) = (&access.tenant().id, page.after.as_deref().unwrap_or_default());
        let rows =
            self.database.read(access.hold()).await?.scripts(id, after, page.fetch_count()).await?;
        let mut scripts = access.hold().decode(rows).await?;
        let next = page.cut(&mut scripts, |script| script.name.clone());
        Ok(ScriptList { scripts, next })
    }

    pub async fn get(&self, access: &Access<Manage>, name: &str) -> Result<ScriptInfo> {
        names::check("script", name)?;
        let mut database = self.database.read(access.hold()).await?;
        database.script(&access.tenant().id, name).await?.ok_or_else(|| no_such_script(name))
    }

    pub async fn delete(&self, access: &Access<Manage>, name: &str) -> Result<()> {
        names::check("script", name)?;
        let mut change = self.changes.begin(access).await?;
        if !change.hide_script(name).await? {
            return Err(no_such_script(name));
        }
        let is_unfinished = change.delete_some(Deletion::Script(name)).await?;
        self.publish(change, name).await?;
        if is_unfinished {
            self.finish_deletion(access, name).await?;
        }
        Ok(())
    }

    pub async fn list_versions(
        &self,
        access: &Access<Manage>,
        name: &str,
        page: PageRequest,
    ) -> Result<VersionList> {
        let page = Page::new(page)?;
        let before = match page.after.as_deref() {
            None => i64::MAX,
            Some(after) if after.len() > MAX_VERSION_DIGITS => return Err(bad_cursor()),
            Some(after) => after.parse().map_err(|_| bad_cursor())?,
        };
        self.get(access, name).await?;
        let mut database = self.database.read(access.hold()).await?;
        let mut versions =
            database.versions(&access.tenant().id, name, before, page.fetch_count()).await?;
        let next = page.cut(&mut versions, |info| info.version.to_string());
        Ok(VersionList { versions, next })
    }

    pub async fn get_version(
        &self,
        access: &Access<Manage>,
        name: &str,
        selector: &Selector,
    ) -> Result<Version> {
        self.find_version(access, name, selector).await
    }

    pub async fn set_tag(
        &self,
        access: &Access<Manage>,
        name: &str,
        tag: &str,
        SetTag { version }: SetTag,
    ) -> Result<TagInfo> {
        names::check("script", name)?;
        names::check_tag(tag)?;
        let mut change = self.changes.begin(access).await?;
        let last_version = change.last_version(name).await?.ok_or_else(|| no_such_script(name))?;
        if !(1..=last_version).contains(&version) {
            return Err(no_such_version(name, &Selector::Number(version)));
        }
        let tags = change.tags(name).await?;
        let is_new = !tags.iter().any(|other| other == tag);
        if is_new && tags.len() >= MAX_TAGS {
            let message = format!("a script may have {MAX_TAGS} tags at most; delete one first");
            return Err(Error::conflict(message));
        }
        if is_new {
            check_storage(&change.tenant, tag_storage_bytes(name, tag))?;
            change.add_storage(tag_storage_bytes(name, tag)).await?;
        }
        change.set_tag(name, tag, version).await?;
        self.publish(change, name).await?;
        Ok(TagInfo { name: name.to_owned(), tag: tag.to_owned(), version })
    }

    pub async fn delete_tag(&self, access: &Access<Manage>, name: &str, tag: &str) -> Result<()> {
        names::check("script", name)?;
        names::check_tag(tag)?;
        if tag == LATEST {
            return Err(Error::invalid("the tag 'latest' can be moved but not deleted"));
        }
        let mut change = self.changes.begin(access).await?;
        change.last_version(name).await?.ok_or_else(|| no_such_script(name))?;
        if !change.delete_tag(name, tag).await? {
            return Err(no_such_version(name, &Selector::Tag(tag.to_owned().into())));
        }
        self.publish(change, name).await
    }

    /// Finds a version in memory or, failing that, in the database.
    pub(crate) async fn runnable<S>(
        &self,
        access: &Access<S>,
        name: &str,
        selector: &Selector,
    ) -> Result<Runnable> {
        let tenant = access.tenant();
        if let Some(runnable) = tenant.scripts.get(name, selector) {
            self.metrics.script_cache_hits.inc();
            return Ok(runnable);
        }
        self.metrics.script_cache_misses.inc();
        let read = || async {
            let Version { version, content, .. } =
                self.find_version(access, name, selector).await?;
            let (label, size) = (name.to_owned(), content.size());
            let script =
                access.hold().compute(size, move || assemble_stored(&label, content)).await?;
            Ok(Runnable { name: name.into(), version, script })
        };
        let late = |_| moonyard_store::Error::Unavailable("reading a script took too long".into());
        // Boxed, to keep the database's large futures out of every warm request's own.
        let load = Box::pin(timeout(LOAD_TIMEOUT, tenant.scripts.load(name, selector, read())));
        load.await.map_err(late)?
    }

    /// Checks that a script and its modules compile. It takes its turns like a run, and all its fuel
    /// is billed as preparation.
    async fn compile(&self, tenant: &Arc<Tenant>, script: Script) -> Result<Arc<CompileBill>> {
        let limits = sandbox_limits(tenant.settings().limits);
        let fuel_account =
            tenant.fuel.is_limited().then(|| tenant.fuel.clone() as Arc<dyn FuelAccount>);
        let (has_paid, is_large) = (fuel_account.is_some(), script.size() > MAX_SMALL_BYTES);
        let (meter, script_name, counters) = (self.meter.clone(), OnceLock::new(), OnceLock::new());
        let bill =
            Arc::new(CompileBill { meter, tenant: tenant.clone(), script: script_name, counters });
        let shared = bill.clone();
        let settle = move |outcome: &Outcome| {
            let preparation_fuel = outcome.usage.fuel + outcome.preparation_fuel;
            let cpu_us = if is_large { outcome.usage.cpu_us } else { 0 };
            if !has_paid {
                shared.tenant.fuel.spend(preparation_fuel);
            }
            shared.counters.get_or_init(|| Counters {
                preparation_fuel,
                cpu_us,
                ..Counters::default()
            });
        };
        let request =
            Request { entry: Entry::CompileOnly, limits, fuel_account, ..Request::new(script) };
        let outcome = self.sandbox.run(&tenant.sandbox, request, settle).await;
        outcome
            .result
            .map(|_| bill)
            .map_err(|error| outcome::explain(&error, tenant, &self.stopping))
    }

    async fn finish_deletion(&self, access: &Access<Manage>, name: &str) -> Result<()> {
        let (hold, id) = (access.hold(), &access.tenant().id);
        Ok(self.database.finish_deletion(hold, id, Deletion::Script(name)).await?)
    }

    async fn publish(&self, change: Change, name: &str) -> Result<()> {
        self.changes.publish(change, StaleScripts::Named(name.to_owned())).await
    }

    async fn find_version<S>(
        &self,
        access: &Access<S>,
        name: &str,
        selector: &Selector,
    ) -> Result<Version> {
        names::check("script", name)?;
        let (id, mut database) = (&access.tenant().id, self.database.read(access.hold()).await?);
        match database.version(id, name, selector).await? {
            Some(row) => {
                drop(database);
                access.hold().decode(row).await
            }
            None if database.script(id, name).await?.is_some() => {
                Err(no_such_version(name, selector))
            }
            None => Err(no_such_script(name)),
        }
    }
}

fn no_such_script(name: &str) -> Error {
    Error::not_found(format!("there is no script named '{name}'"))
}

fn no_such_version(name: &str, selector: &Selector) -> Error {
    Error::not_found(format!("the script '{name}' has no {selector}"))
}
