// The parts of the HTTP API's answers that the console reads.

export const LANGUAGES = { lua54: "Lua 5.4", lua52: "Lua 5.2", lua51: "Lua 5.1", luau: "Luau" };
export type Language = keyof typeof LANGUAGES;

export const SCOPES = {
  run: "Run stored scripts",
  eval: "Run any source",
  manage: "Manage scripts; read usage and failures",
};
export type Scope = keyof typeof SCOPES;

export const LIMITS = {
  fuel: "Fuel",
  memory_bytes: "Memory",
  timeout_ms: "Timeout (ms)",
  output_bytes: "Output",
  log_bytes: "Logs",
};
export type Limits = Record<keyof typeof LIMITS, number>;

export const QUOTAS = {
  fuel_per_day: "Fuel a day",
  fuel_per_month: "Fuel a month",
  memory_bytes: "Memory of all runs",
  storage_bytes: "Storage",
  requests_per_second: "Requests a second",
  concurrent_runs: "Concurrent runs",
};
export type Quota = Record<keyof typeof QUOTAS, number | null>;

/** `Object.entries` for the tables above, whose keys are known. */
export function entries<Key extends string, Value>(table: Record<Key, Value>): [Key, Value][] {
  return Object.entries(table) as [Key, Value][];
}

export function isSize(field: string): boolean {
  return field.endsWith("_bytes");
}

export interface Settings {
  name: string;
  limits: Limits;
  quota: Quota;
  suspended: boolean;
  allowed_hosts: string[];
  record_inputs: boolean;
}

export interface OwnTenant extends Settings {
  scopes: Scope[];
}

export interface Tenant extends Settings {
  created_at: string;
}

export interface Key {
  id: string;
  name: string | null;
  scopes: Scope[];
  created_at: string;
}

export interface Fault {
  code: string;
  message: string;
  line?: number | null;
  column?: number | null;
  module?: string | null;
  traceback?: string[];
}

export interface RunUsage {
  fuel: number;
  peak_memory_bytes: number;
  cpu_us: number;
  wall_us: number;
}

export interface LineFuel {
  module: string;
  line: number;
  fuel: number;
}

/** A run's answer or record. Its values of the script's own are JSON text, under `raw`. */
export interface Run {
  id?: string;
  version?: number | null;
  error?: Fault | null;
  logs?: { level: string; message: string }[];
  logs_truncated?: boolean;
  usage?: RunUsage;
  profile?: { lines: LineFuel[] };
  raw: { result?: string; results?: string; thrown?: string; input?: string };
}

export interface RunSummary {
  id: string;
  started_at: string;
  script: string | null;
  version: number | null;
  function: string | null;
  outcome: string;
  error: Fault | null;
  usage: RunUsage;
}

export type RunRecord = RunSummary & Run & Partial<Code> & { omitted?: string[] };

export interface Code {
  language: Language;
  source: string;
  modules: Record<string, string>;
}

export interface Script {
  name: string;
  version: number;
  language: Language;
  versions: number;
  tags: Record<string, number>;
  updated_at: string;
}

export interface Version {
  version: number;
  language: Language;
  size_bytes: number;
  created_at: string;
}

export interface StoredCode extends Code {
  created_at: string;
  name: string;
  version: number;
}

export interface Totals extends RunUsage {
  runs: number;
  errors: number;
  errors_by_code: Record<string, number>;
}

export interface Bucket extends Totals {
  start?: string;
  script?: string | null;
  tenant?: string;
}

export interface Standing {
  limit: number | null;
  used?: number;
  remaining?: number;
  resets_at?: string;
}

export interface Report {
  from: string;
  to: string;
  total: Totals;
  buckets: Bucket[];
  quota: Record<string, Standing>;
}
