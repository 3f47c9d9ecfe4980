//! Runs one version of a stored script over many inputs, one after another.

use bytes::Bytes;
use moonyard_api::{BatchAnswer, BatchEntry, Code, Error, MAX_BATCH_INPUTS, Result, RunOptions};

use super::{Runs, Target};
use crate::tenants::access::{Access, Run};

/// Once the answers are this large together, the remaining inputs are not run.
const MAX_ANSWER_BYTES: usize = 64 << 20;

impl Runs {
    /// Counts as one request and one concurrent run. A refusal of its first run refuses it whole.
    pub async fn batch(
        &self,
        access: &Access<Run>,
        name: &str,
        target: Target,
        inputs: Vec<Bytes>,
        options: RunOptions,
    ) -> Result<BatchAnswer> {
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
                runs.push(Err(reason).into());
                continue;
            }
            let run = match self.execute(access, program.clone(), Some(input), options).await {
                Err(refusal) if runs.is_empty() => return Err(refusal),
                run => BatchEntry::from(run),
            };
            let size = run.size();
            answered_bytes += size;
            runs.push(match hold.grow_for_answer(size) {
                Ok(()) => run,
                Err(why) => run.withheld(why),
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
        Ok(BatchAnswer { version: program.stored.map_or(0, |(_, version)| version), runs })
    }
}

fn too_large() -> Error {
    let message = format!(
        "not run: the batch's answers had passed {MAX_ANSWER_BYTES} bytes; send smaller batches"
    );
    Error::new(Code::OutputTooLarge, message)
}
