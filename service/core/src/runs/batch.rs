//! Runs one version of a stored script over many inputs, one after another.

use bytes::Bytes;
use moonyard_api::{BatchEntry, Code, Error, MAX_BATCH_INPUTS, Result, RunOptions};

use super::{Runs, Target};
use crate::tenants::access::{Access, Run};

/// Once the answers are this large together, the remaining inputs are not run.
const MAX_ANSWER_BYTES: usize = 64 << 20;

/// How each run of a batch ended.
pub struct Batch {
    pub version: u32,
    /// One for each input, in order.
    pub runs: Vec<MeasuredEntry>,
}

/// An entry with its [`BatchEntry::size`], which takes long to find if it has many logs.
pub struct MeasuredEntry {
    pub entry: BatchEntry,
    pub size: usize,
}

impl From<BatchEntry> for MeasuredEntry {
    fn from(entry: BatchEntry) -> Self {
        MeasuredEntry { size: entry.size(), entry }
    }
}

impl Batch {
    /// The sum of the entries' sizes.
    pub fn size(&self) -> usize {
        self.runs.iter().map(|run| run.size).sum()
    }
}

impl Runs {
    /// Counts as one request and one concurrent run. A refusal of its first run refuses it whole.
    pub async fn batch(
        &self,
        access: &Access<Run>,
        name: &str,
        target: Target,
        inputs: Vec<Bytes>,
        options: RunOptions,
    ) -> Result<Batch> {
        if inputs.len() > MAX_BATCH_INPUTS {
            let message = format!("inputs: may have {MAX_BATCH_INPUTS} items at most");
            return Err(Error::invalid(message));
        }
        let program = self.admit_stored(access, name, target).await?;
        let mut runs = Vec::with_capacity(inputs.len());
        let hold = access.hold();
        let mut answered_bytes = 0;
        let mut may_go_on = Ok(());
        for input in inputs {
            if let Err(reason) = may_go_on.clone().and_then(|()| access.check_key()) {
                runs.push(BatchEntry::from(Err(reason)).into());
                continue;
            }
            let run = match self.execute(access, program.clone(), Some(input), options).await {
                Err(refusal) if runs.is_empty() => return Err(refusal),
                run => MeasuredEntry::from(BatchEntry::from(run)),
            };
            answered_bytes += run.size;
            runs.push(match hold.grow_for_answer(run.size) {
                Ok(()) => run,
                Err(why) => run.entry.withheld(why).into(),
            });
            may_go_on = if answered_bytes > MAX_ANSWER_BYTES {
                Err(too_large())
            } else {
                hold.check_room().and_then(|()| hold.check_not_revoked())
            };
            // Short runs finish without waiting, so a batch of them would otherwise hold the thread.
            if runs.len() % 4 == 0 {
                tokio::task::yield_now().await;
            }
        }
        Ok(Batch { version: program.stored.map_or(0, |(_, version)| version), runs })
    }
}

fn too_large() -> Error {
    let message = format!(
        "not run: the batch's answers had passed {MAX_ANSWER_BYTES} bytes; send smaller batches"
    );
    Error::new(Code::OutputTooLarge, message)
}
