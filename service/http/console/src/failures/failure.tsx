// The record of one run.

import type { VNode } from "preact";
import { useCallback } from "preact/hooks";
import { Answer, JsonSection } from "../run/answer";
import type { Member } from "../session";
import { Action } from "../ui/form";
import { Page } from "../ui/layout";
import { useLoad } from "../ui/load";
import { Loaded } from "../ui/states";
import { fetchRecord, reopen } from "./reopen";

export function FailurePage({ client, id }: Member & { id: string }): VNode {
  const record = useLoad(useCallback(() => fetchRecord(client, id), [client, id]));
  const run = record.value;
  const facts = run && [new Date(run.started_at).toUTCString(), run.function, id];
  return (
    <Page
      title={run?.script ? `A run of ${run.script}, version ${run.version}` : "Run record"}
      parent={{ title: "Failures", path: ["failures"] }}
      lead={facts?.filter(Boolean).join(" · ")}
      actions={
        run && (
          <Action class="primary" run={() => reopen(client, run)}>
            Open in playground
          </Action>
        )
      }
    >
      <Loaded from={record}>
        {(run) => (
          <div class="card">
            <Answer run={run} />
            {run.raw.input !== undefined && (
              <div class="answer">
                <JsonSection title="Input" json={run.raw.input} />
              </div>
            )}
          </div>
        )}
      </Loaded>
    </Page>
  );
}
