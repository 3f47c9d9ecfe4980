//! Runs one version of a stored script over many inputs, one after another.

use bytes::Bytes;
use moonyard_api::{BatchEntry, Code, Error, MAX_BATCH_INPUTS, Result, RunOptions};

use super::{Program, Runs, Target};
use crate::tenants::access::{Access, Run};

/// Once the answers are this large together, the remaining inputs are not run.
const MAX_ANSWER_BYTES: usize = 64 << 20;

/// An admitted batch. It gives one entry at a time, so that a transport can encode each while it is warm.
pub struct Batch<'a> {
    runs: &'a Runs,
    access: &'a Access<Run>,
    program: Program,
    options: RunOptions,
    inputs: std::iter::Enumerate<std::vec::IntoIter<Bytes>>,
    answered_bytes: usize,
    may_go_on: Result<()>,
}

impl Runs {
    /// Counts as one request and one concurrent run.
    pub async fn batch<'a>(
        &'a self,
        access: &'a Access<Run>,
        name: &str,
        target: Target,
        inputs: Vec<Bytes>,
        options: RunOptions,
    ) -> Result<Batch<'a>> {
        if inputs.len() > MAX_BATCH_INPUTS {
            let message = format!("inputs: may have {MAX_BATCH_INPUTS} items at most");
            return Err(Error::invalid(message));
        }
        let program = self.admit_stored(access, name, target).await?;
        let inputs = inputs.into_iter().enumerate();
        Ok(Batch {
            runs: self,
            access,
            program,
            options,
            inputs,
            answered_bytes: 0,
            may_go_on: Ok(()),
        })
    }
}

impl Batch<'_> {
    pub fn version(&self) -> u32 {
        self.program.stored.as_ref().map_or(0, |(_, version)| *version)
    }

    /// Runs the next input. Gives its entry and that entry's size, for which the request's hold has
    /// grown. A refusal of the first run refuses the batch whole.
    pub async fn next(&mut self) -> Result<Option<(BatchEntry, usize)>> {
        let Some((index, input)) = self.inputs.next() else { return Ok(None) };
        if let Err(reason) = self.may_go_on.clone().and_then(|()| self.access.check_key()) {
            return Ok(Some(measured(Err(reason).into())));
        }
        // Short runs finish without waiting, so a batch of them would otherwise hold the thread.
        if index % 4 == 0 && index > 0 {
            tokio::task::yield_now().await;
        }
        let run = self.runs.execute(self.access, self.program.clone(), Some(input), self.options);
        let (entry, size) = match run.await {
            Err(refusal) if index == 0 => return Err(refusal),
            run => measured(run.into()),
        };
        self.answered_bytes += size;
        let hold = self.access.hold();
        let reserved = hold.grow_for_answer(size);
        self.may_go_on = if self.answered_bytes > MAX_ANSWER_BYTES {
            Err(too_large())
        } else {
            hold.check_room().and_then(|()| hold.check_not_revoked())
        };
        Ok(Some(match reserved {
            Ok(()) => (entry, size),
            Err(why) => measured(entry.withheld(why)),
        }))
    }
}

fn measured(entry: BatchEntry) -> (BatchEntry, usize) {
    let size = entry.size();
    (entry, size)
}

fn too_large() -> Error {
    let message = format!(
        "not run: the batch's answers had passed {MAX_ANSWER_BYTES} bytes; send smaller batches"
    );
    Error::new(Code::OutputTooLarge, message)
}
