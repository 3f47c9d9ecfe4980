// Usage over time and by script: a tenant's own, or everyone's for the admin.

import type { VNode } from "preact";
import { useCallback } from "preact/hooks";
import type { Client } from "../api/client";
import type { Bucket, Totals, UsageReport } from "../api/types";
import { count, duration, percent } from "../format";
import { go, link, type Query } from "../router";
import { Action, Select } from "../ui/form";
import { Bar, Card, Page, Table } from "../ui/layout";
import { useLoad } from "../ui/load";
import { Empty, Loaded } from "../ui/states";
import { Chart, type Point } from "./chart";
import { Quotas } from "./quotas";

const HOUR = 3600_000;
const DAY = 24 * HOUR;
const MOST_ROWS = 200;

const RANGES = [
  { id: "24h", title: "Last 24 hours", by: "hour", step: HOUR, steps: 24 },
  { id: "7d", title: "Last 7 days", by: "day", step: DAY, steps: 7 },
  { id: "30d", title: "Last 30 days", by: "day", step: DAY, steps: 30 },
  { id: "90d", title: "Last 90 days", by: "day", step: DAY, steps: 90 },
] as const;
type Range = (typeof RANGES)[number];

const DATE = { month: "short", day: "numeric", timeZone: "UTC" } as const;
const LABELS = {
  day: new Intl.DateTimeFormat("en", DATE),
  hour: new Intl.DateTimeFormat("en", {
    ...DATE,
    hour: "2-digit",
    minute: "2-digit",
    hourCycle: "h23",
  }),
};

/** In Unix seconds. */
function startOf({ step, steps }: Range): number {
  return ((Math.floor(Date.now() / step) - steps + 1) * step) / 1000;
}

/** One point for each step of the range. The report leaves out those in which nothing ran. */
function pointsOf(report: UsageReport, range: Range, figure: "runs" | "errors" | "fuel"): Point[] {
  const values = new Map(report.buckets.map((one) => [Date.parse(one.start ?? ""), one[figure]]));
  const points = [];
  for (let time = Date.parse(report.from); time < Date.parse(report.to); time += range.step) {
    points.push({ label: LABELS[range.by].format(time), value: values.get(time) ?? 0 });
  }
  return points;
}

interface UsageProps {
  client: Client;
  query: URLSearchParams;
  asAdmin?: boolean;
}

export function UsagePage({ client, query, asAdmin = false }: UsageProps): VNode {
  const range = RANGES.find(({ id }) => id === query.get("range")) ?? RANGES[0];
  const [script, tenant] = [query.get("script"), asAdmin ? query.get("tenant") : null];
  const screen = asAdmin ? ["admin", "usage"] : ["usage"];
  const view = { range: range.id, tenant, script };
  const subject = asAdmin && !tenant ? "tenant" : "script";

  const request = useCallback(
    (by: string): [string[], Query] => [
      asAdmin ? ["v1", "admin", "usage"] : ["v1", "usage"],
      { from: startOf(range), by, script, tenant },
    ],
    [asAdmin, range, script, tenant],
  );
  const reports = useLoad(
    useCallback(
      () =>
        Promise.all([
          client.get<UsageReport>(...request(range.by)),
          client.get<UsageReport>(...request(subject)),
        ]),
      [client, request, range, subject],
    ),
  );

  async function download(): Promise<void> {
    const [path, query] = request(`${range.by},${subject}`);
    const { text } = await client.request("GET", path, { query: { ...query, format: "csv" } });
    const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "usage.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  function body([overTime, bySubject]: [UsageReport, UsageReport]): VNode {
    const { total, quota } = overTime;
    const charts = [
      ["Runs", "runs", "", `in the ${range.title.toLowerCase()}`],
      ["Errors", "errors", "bad", `${percent(total.errors, total.runs)} of runs`],
      ["Fuel", "fuel", "heat", `${duration(total.cpu_us)} of CPU`],
    ] as const;
    return (
      <>
        {total.runs === 0 ? (
          <div class="card">
            <Empty title={`Nothing ran in the ${range.title.toLowerCase()}`}>
              <p>Runs, errors and fuel appear here as soon as a script runs.</p>
            </Empty>
          </div>
        ) : (
          <div class="charts">
            {charts.map(([title, figure, tone, note]) => (
              <Chart
                key={title}
                {...{ title, tone, note }}
                points={pointsOf(overTime, range, figure)}
              />
            ))}
          </div>
        )}
        {Object.keys(quota).length > 0 && <Quotas quota={quota} />}
        {total.runs > 0 && (
          <Breakdown
            subject={subject}
            buckets={bySubject.buckets}
            linkTo={(name) => link(screen, { ...view, [subject]: name })}
          />
        )}
        {total.errors > 0 && (
          <ErrorCodes
            total={total}
            linkTo={asAdmin ? undefined : (outcome) => link(["failures"], { script, outcome })}
          />
        )}
      </>
    );
  }

  const only = [tenant, script].filter(Boolean).join(" / ");
  return (
    <Page
      title={only ? `Usage of ${only}` : asAdmin ? "Usage of all tenants" : "Usage"}
      parent={asAdmin ? { title: "Tenants", path: ["admin", "tenants"] } : undefined}
      lead="Hours and days are in UTC."
      actions={
        <>
          {only && (
            <a class="button" href={link(screen, { range: range.id })}>
              Show all
            </a>
          )}
          <Select
            label="Period"
            value={range.id}
            options={RANGES.map(({ id, title }) => [id, title])}
            onChange={(range) => go(screen, { ...view, range })}
          />
          <button onClick={reports.reload}>Refresh</button>
          <Action run={download}>Download CSV</Action>
        </>
      }
    >
      <Loaded from={reports}>{body}</Loaded>
    </Page>
  );
}

function Breakdown(props: {
  subject: "script" | "tenant";
  buckets: Bucket[];
  linkTo: (name: string) => string;
}): VNode {
  const { subject, buckets, linkTo } = props;
  const rows = buckets.toSorted((one, other) => other.fuel - one.fuel).slice(0, MOST_ROWS);
  const figures = [
    ["runs", ""],
    ["errors", "bad"],
    ["fuel", "heat"],
  ] as const;
  const most = figures.map(([figure]) => Math.max(...rows.map((row) => row[figure])));
  return (
    <Card
      title={`By ${subject}`}
      actions={buckets.length > MOST_ROWS && <small>The {MOST_ROWS} with the most fuel</small>}
    >
      <Table
        columns={[subject === "script" ? "Script" : "Tenant", "Runs", "Errors", "Fuel", "#CPU"]}
      >
        {rows.map((row) => {
          const name = row[subject];
          return (
            <tr key={name}>
              <th scope="row">
                {name ? <a href={linkTo(name)}>{name}</a> : <span class="muted">Not stored</span>}
              </th>
              {figures.map(([figure, tone], column) => (
                <td key={figure} class="with-bar">
                  {count(row[figure])}
                  <Bar share={row[figure] / (most[column] ?? 1)} tone={tone} />
                </td>
              ))}
              <td class="number">{duration(row.cpu_us)}</td>
            </tr>
          );
        })}
      </Table>
    </Card>
  );
}

function ErrorCodes(props: { total: Totals; linkTo?: (code: string) => string }): VNode {
  const { total, linkTo } = props;
  const codes = Object.entries(total.errors_by_code).sort(([, one], [, other]) => other - one);
  return (
    <Card title="Errors by code">
      <div class="meters padded">
        {codes.map(([code, errors]) => (
          <div key={code} class="meter">
            {linkTo ? <a href={linkTo(code)}>{code}</a> : code}
            <strong>{count(errors)}</strong>
            <Bar share={errors / total.errors} tone="bad" />
          </div>
        ))}
      </div>
    </Card>
  );
}
