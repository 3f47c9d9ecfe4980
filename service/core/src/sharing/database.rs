//! The way to a connection: in a payer's turn, with the rows reserved in its hold and on its bill.

use std::sync::Arc;
use std::time::Duration;

use moonyard_store::deletion::Deletion;
use moonyard_store::{Connection, Encoded, Error, Result, Store, TenantId};

use super::gate::{Gate, GateShare, Turn};
use super::{Hold, MAX_SMALL_BYTES, Resources};

const MAX_READS: usize = 6;
/// On PostgreSQL. SQLite has one writer.
const MAX_SHARED_WRITES: usize = 4;
const TURN_TIMEOUT: Duration = Duration::from_secs(10);
/// The most that a byte is billed for. The rest of a slow turn was spent waiting.
const MAX_NANOSECONDS_PER_BYTE: u64 = 10;

#[derive(Clone)]
pub(crate) struct Database {
    store: Store,
    reads: Arc<Gate>,
    writes: Arc<Gate>,
    /// For the server's own chores, which take turns as one more payer.
    pub server: Hold,
}

/// Lasts until the database has finished with all that was asked of the connection.
struct Account {
    hold: Hold,
    turn: Turn,
    bytes: usize,
}

impl Database {
    pub(crate) fn new(store: &Store, resources: &Arc<Resources>) -> Database {
        let writes = Gate::new(if store.is_shared() { MAX_SHARED_WRITES } else { 1 });
        let server = resources.new_server_payer().hold();
        Database { store: store.clone(), reads: Gate::new(MAX_READS), writes, server }
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.store.is_shared()
    }

    pub(crate) fn turns_in_progress(&self) -> usize {
        self.reads.turns_in_progress() + self.writes.turns_in_progress()
    }

    /// Drop the connection before asking for another: a payer has few turns at once.
    pub(crate) async fn read(&self, hold: &Hold) -> Result<Connection> {
        self.connect(&self.reads, &hold.0.payer.reads, hold).await
    }

    pub(crate) async fn write(&self, hold: &Hold) -> Result<Connection> {
        self.connect(&self.writes, &hold.0.payer.writes, hold).await
    }

    /// For the meter, which waits at most for the one write that SQLite has in progress.
    pub(crate) async fn write_first(&self) -> Result<Connection> {
        if self.is_shared() {
            return self.store.connect().await;
        }
        self.connect_in(self.writes.enter_first().await, &self.server).await
    }

    /// Each step takes a turn of its own, so that other payers' writes go in between, and a hold of
    /// its own, which gives back the rows that it read.
    pub(crate) async fn finish_deletion(
        &self,
        hold: &Hold,
        tenant: &TenantId,
        deletion: Deletion<'_>,
    ) -> Result<()> {
        while let Some(mut change) = self.write(&hold.sibling()).await?.lock_tenant(tenant).await? {
            let is_unfinished = change.delete_some(deletion).await?;
            change.commit().await?;
            if !is_unfinished {
                break;
            }
        }
        Ok(())
    }

    /// Takes no turn, so a failure is the database's own.
    pub(crate) async fn ping(&self) -> Result<()> {
        self.store.connect().await?.ping().await
    }

    async fn connect(
        &self,
        gate: &Arc<Gate>,
        share: &Arc<GateShare>,
        hold: &Hold,
    ) -> Result<Connection> {
        let turn = tokio::time::timeout(TURN_TIMEOUT, gate.enter(share)).await;
        let late = |_| Error::Unavailable("waiting for a connection took too long".into());
        self.connect_in(turn.map_err(late)?, hold).await
    }

    async fn connect_in(&self, turn: Turn, hold: &Hold) -> Result<Connection> {
        let mut account = Account { hold: hold.clone(), turn, bytes: 0 };
        self.store.connect_for(move |bytes| account.add(bytes)).await
    }
}

impl Account {
    /// Twice, for the value and for its copy: in the driver's buffer, or decoded.
    fn add(&mut self, bytes: usize) -> moonyard_api::Result<()> {
        self.bytes += bytes;
        self.hold.grow_for_answer(2 * bytes)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        if self.bytes > MAX_SMALL_BYTES {
            let most = Duration::from_nanos(self.bytes as u64 * MAX_NANOSECONDS_PER_BYTE);
            self.hold.bill(self.turn.elapsed().min(most));
        }
    }
}

impl Hold {
    /// Decodes rows that were read with this hold, and gives back what they took.
    pub(crate) async fn decode<T: Send + 'static>(
        &self,
        rows: Encoded<T>,
    ) -> moonyard_api::Result<T> {
        let bytes = rows.bytes;
        self.compute(bytes, || Ok(rows.decode()?)).await.inspect(|_| self.shrink(bytes))
    }
}
