// Recent failed runs.

import type { VNode } from "preact";
import type { RunSummary } from "../api/types";
import { go, link } from "../router";
import { refreshTenant, type Member } from "../session";
import { Action, Checkbox, Select } from "../ui/form";
import { Page, Table, When } from "../ui/layout";
import { usePages } from "../ui/load";
import { Empty, Loaded } from "../ui/states";
import { toast } from "../ui/toast";
import { fetchRecord, reopen } from "./reopen";

const OUTCOMES = [
  "runtime_error",
  "syntax_error",
  "fuel_exhausted",
  "memory_exceeded",
  "timeout",
  "output_too_large",
  "invalid_result",
  "quota_exceeded",
  "cancelled",
  "ok",
];

export function FailureList({ client, tenant, query }: Member & { query: URLSearchParams }): VNode {
  const [script, outcome] = [query.get("script"), query.get("outcome") ?? ""];
  const runs = usePages<RunSummary>(client, ["v1", "runs"], { script, outcome });
  const outcomes = [...new Set(["", ...OUTCOMES, outcome])];

  function record(record_inputs: boolean): void {
    void client
      .send("PATCH", ["v1", "tenant"], { record_inputs })
      .catch((error: Error) => toast(error.message, { failed: true }))
      .then(refreshTenant);
  }

  return (
    <Page
      title={script ? `Failures of ${script}` : "Failures"}
      lead="Recent runs that failed, and those that asked to be recorded."
      actions={
        <>
          {script && (
            <a class="button" href={link(["failures"], { outcome })}>
              Show all
            </a>
          )}
          <Select
            label="Outcome"
            value={outcome}
            options={outcomes.map((code) => [code, code || "Any outcome"])}
            onChange={(outcome) => go(["failures"], { script, outcome })}
          />
          <button onClick={runs.reload}>Refresh</button>
        </>
      }
    >
      <Checkbox
        label="Record inputs"
        hint="Keeps each failed run’s input, and its source if that is not stored, so it can be run again."
        value={tenant.record_inputs}
        onChange={record}
      />
      <div class="card failures">
        <Loaded from={runs}>
          {(all) =>
            all.length === 0 ? (
              <Empty title={script || outcome ? "No failures match" : "No failures"}>
                <p>A run that fails appears here with its error and logs.</p>
              </Empty>
            ) : (
              <Table columns={["When", "Script", "Outcome", "Message", ""]} more={runs.more}>
                {all.map((run) => (
                  <tr key={run.id}>
                    <td>
                      <a href={link(["failures", run.id])}>
                        <When time={run.started_at} />
                      </a>
                    </td>
                    <td>
                      {run.script}{" "}
                      <span class="muted">{run.script ? `v${run.version}` : "Not stored"}</span>
                    </td>
                    <td>
                      <span class={run.error ? "badge bad" : "badge"}>{run.outcome}</span>
                    </td>
                    <td class="message">
                      <a href={link(["failures", run.id])}>{run.error?.message}</a>
                    </td>
                    <td class="number">
                      <Action
                        class="small"
                        run={async () => reopen(client, await fetchRecord(client, run.id))}
                      >
                        Open in playground
                      </Action>
                    </td>
                  </tr>
                ))}
              </Table>
            )
          }
        </Loaded>
      </div>
    </Page>
  );
}
