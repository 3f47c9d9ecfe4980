//! Runs one version of a stored script over many inputs, one after another.

use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;

use super::answer::{self, RunAnswer};
use super::{Job, RunOptions, Target};
use crate::error::{Code, Error, Result};
use crate::memory::Reservation;
use crate::service::Service;
use crate::tenants::access::{Access, Run};

pub(crate) const MOST_INPUTS: usize = 1000;

/// Once the answers are this large together, the remaining inputs are not run.
const LARGEST_ANSWER_BYTES: usize = 64 << 20;

pub(crate) struct BatchAnswer {
    pub version: u32,
    /// One for each input, in order. `Err` is an input that did not run.
    pub runs: Vec<Result<RunAnswer>>,
}

impl Service {
    /// Counts as one request and one concurrent run. A refusal of its first run refuses it whole.
    pub(crate) async fn run_batch(
        self: &Arc<Self>,
        access: &Access<Run>,
        name: &str,
        target: Target,
        inputs: Vec<Bytes>,
        options: RunOptions,
    ) -> Result<BatchAnswer> {
        if inputs.len() > MOST_INPUTS {
            return Err(Error::invalid(format!("inputs: may have {MOST_INPUTS} items at most")));
        }
        let tenant = access.tenant();
        let runnable = self.admit_stored(access, name, &target, Timestamp::now()).await?;
        let mut runs = Vec::with_capacity(inputs.len());
        let mut held = Reservation::new(&self.memory, tenant);
        let mut answered_bytes = 0;
        let mut may_go_on = Ok(());
        for input in inputs {
            if let Err(reason) = may_go_on.clone().and_then(|()| access.check_not_revoked()) {
                runs.push(Err(reason));
                continue;
            }
            let job = Job::stored(
                runnable.clone(),
                target.function.clone(),
                Some(input),
                options,
                Timestamp::now(),
            );
            let run = match self.execute(tenant, job).await {
                Err(refusal) if runs.is_empty() => return Err(refusal),
                run => run,
            };
            let size = run.as_ref().map_or(0, RunAnswer::size);
            answered_bytes += size;
            may_go_on = if answered_bytes > LARGEST_ANSWER_BYTES {
                Err(too_large())
            } else {
                held.grow(size)
            };
            runs.push(run);
            // Short runs finish without waiting, so a batch of them would otherwise hold the thread.
            if runs.len() % 4 == 0 {
                tokio::task::yield_now().await;
            }
        }
        Ok(BatchAnswer { version: runnable.version, runs })
    }
}

fn too_large() -> Error {
    let message = format!(
        "not run: the batch's answers had passed {LARGEST_ANSWER_BYTES} bytes; send smaller batches"
    );
    Error::new(Code::OutputTooLarge, message)
}

impl BatchAnswer {
    pub(crate) fn into_json(self) -> Vec<u8> {
        let mut json =
            Vec::with_capacity(64 + self.runs.iter().flatten().map(RunAnswer::size).sum::<usize>());
        answer::number(&mut json, b"{\"version\":", self.version.into());
        json.extend_from_slice(b",\"runs\":[");
        for (index, run) in self.runs.into_iter().enumerate() {
            if index > 0 {
                json.push(b',');
            }
            match run {
                Ok(run) => run.write_json(&mut json),
                Err(error) => {
                    answer::value(&mut json, b"{\"error\":", &error);
                    json.push(b'}');
                }
            }
        }
        json.extend_from_slice(b"]}");
        json
    }
}
