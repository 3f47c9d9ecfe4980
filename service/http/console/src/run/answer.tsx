// Shows how a run went: its result or error, its logs, and what it used of each limit.

import type { ComponentChildren, VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Run } from "../api/client";
import type { Error as Fault, Limits, Usage } from "../api/types";
import { Editor } from "../editor/editor";
import { brief, bytes, count, duration, percent, utf8Length } from "../format";
import { indent } from "../json";
import { Copy } from "../ui/copy";
import { Bar, Meter } from "../ui/layout";

const FIRST_LOGS = 500;
const HOT_LINES = 5;

export interface Place {
  module?: string | null;
  line: number;
  column?: number | null;
}

interface AnswerProps {
  run: Run;
  /** Unknown for a record, whose run may have had other limits than the tenant has now. */
  limits?: Limits;
  onPlace?: (place: Place) => void;
}

export function Answer({ run, limits, onPlace }: AnswerProps): VNode {
  const { error, usage, raw } = run;
  const result = raw.results ?? raw.result;
  return (
    <div class="answer">
      {error && <Failure error={error} thrown={raw.thrown} onPlace={onPlace} />}
      {result !== undefined && (
        <JsonSection title={raw.results ? "Results" : "Result"} json={result} />
      )}
      {usage && <Logs key={run.id} run={run} />}
      {usage && (
        <Section
          title="Usage"
          aside={
            <small>
              {duration(usage.cpu_us)} of CPU{run.profile && ", with profiling"}
            </small>
          }
        >
          <UsageMeters run={run} usage={usage} limits={limits} />
        </Section>
      )}
      {usage && !!run.profile?.lines.length && (
        <Section title="Hottest lines">
          <div class="hot-lines">
            {run.profile.lines.slice(0, HOT_LINES).map((hot) => (
              <button key={`${hot.module}:${hot.line}`} onClick={() => onPlace?.(hot)}>
                <code>
                  {hot.module}:{hot.line}
                </code>
                <Bar share={hot.fuel / usage.fuel} tone="heat" />
                <span>{count(hot.fuel)}</span>
                <span class="muted">{percent(hot.fuel, usage.fuel)}</span>
              </button>
            ))}
          </div>
        </Section>
      )}
    </div>
  );
}

function Section(props: { title: string; aside?: VNode; children: ComponentChildren }): VNode {
  return (
    <section aria-label={props.title}>
      <div class="section-head">
        <h3>{props.title}</h3>
        {props.aside}
      </div>
      {props.children}
    </section>
  );
}

export function JsonSection({ title, json }: { title: string; json: string }): VNode {
  const text = useMemo(() => indent(json), [json]);
  return (
    <Section title={title} aside={<Copy label="Copy" class="quiet small" text={() => text} />}>
      <div class="framed">
        <Editor label={`${title} as JSON`} syntax="json" value={text} />
      </div>
    </Section>
  );
}

function Failure(props: { error: Fault; thrown?: string } & Pick<AnswerProps, "onPlace">): VNode {
  const { error, thrown, onPlace } = props;
  const { line, module, column } = error;
  return (
    <>
      <section class="failure" role="alert">
        <div class="section-head">
          <span class="badge bad">{error.code}</span>
          {!!line && onPlace && (
            <button class="quiet small" onClick={() => onPlace({ line, module, column })}>
              Go to line {line}
            </button>
          )}
        </div>
        <pre>{error.message}</pre>
        {!!error.traceback?.length && (
          <details>
            <summary>Traceback</summary>
            <pre>{error.traceback.join("\n")}</pre>
          </details>
        )}
      </section>
      {thrown !== undefined && <JsonSection title="Thrown value" json={thrown} />}
    </>
  );
}

function Logs({ run }: { run: Run }): VNode {
  const [most, setMost] = useState(FIRST_LOGS);
  const logs = run.logs ?? [];
  return (
    <Section title="Logs">
      {logs.length > 0 && (
        <ol class="logs framed" tabIndex={0}>
          {logs.slice(0, most).map(({ level, message }, index) => (
            <li key={index} data-level={level}>
              <span>{level}</span>
              <pre>{message}</pre>
            </li>
          ))}
        </ol>
      )}
      {logs.length > most && (
        <button class="quiet small" onClick={() => setMost(most * 10)}>
          Show more of {count(logs.length)}
        </button>
      )}
      {run.logs_truncated ? (
        <p class="warning small">The logs were cut at their limit.</p>
      ) : (
        logs.length === 0 && <p class="muted small">Nothing was logged.</p>
      )}
    </Section>
  );
}

function UsageMeters({ run, usage, limits }: AnswerProps & { usage: Usage }): VNode {
  const code = run.error?.code;
  function meter(
    label: string,
    [used, limit]: [number, number | undefined],
    show: (value: number) => string,
    reached: boolean,
  ): VNode {
    if (limit === undefined) return <Meter label={label} used={show(used)} limit="" />;
    return (
      <Meter
        label={label}
        used={reached ? "All" : show(used)}
        limit={`of ${show(limit)}`}
        share={reached ? 1 : used / limit}
      />
    );
  }
  const output = utf8Length(run.raw.results ?? run.raw.result ?? "");
  const logged = utf8Length(run.logs?.map((entry) => entry.message).join("") ?? "");
  const fuel = (value: number): string => (value < 1e6 ? count(value) : brief(value));
  const timeout = limits && limits.timeout_ms * 1000;
  const memory = usage.peak_memory_bytes;
  return (
    <div class="meters">
      {meter("Fuel", [usage.fuel, limits?.fuel], fuel, code === "fuel_exhausted")}
      {meter("Memory", [memory, limits?.memory_bytes], bytes, code === "memory_exceeded")}
      {meter("Time", [usage.wall_us, timeout], duration, code === "timeout")}
      {limits && meter("Output", [output, limits.output_bytes], bytes, code === "output_too_large")}
      {limits && meter("Log text", [logged, limits.log_bytes], bytes, !!run.logs_truncated)}
    </div>
  );
}
