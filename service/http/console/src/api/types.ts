// Generated from /openapi.json by `npm run types`. Do not edit.

export type Bucket = Totals & { start?: string; tenant?: string; script?: string | null };
export type Calls = { http_requests: number; kv_reads: number; kv_writes: number };
export type Code =
  | "invalid_request"
  | "unauthenticated"
  | "forbidden"
  | "not_found"
  | "method_not_allowed"
  | "request_timeout"
  | "conflict"
  | "payload_too_large"
  | "syntax_error"
  | "runtime_error"
  | "fuel_exhausted"
  | "memory_exceeded"
  | "timeout"
  | "output_too_large"
  | "invalid_result"
  | "rate_limited"
  | "too_many_runs"
  | "quota_exceeded"
  | "cancelled"
  | "overloaded"
  | "unavailable"
  | "internal";
export type Content = { language: Language; source: string; modules: { [key: string]: string }; globals: Globals; stand_ins: boolean };
export type Counters = {
  runs: number;
  fuel: number;
  cpu_us: number;
  wall_us: number;
  peak_memory_bytes: number;
  bytes_in: number;
  bytes_out: number;
  http_requests: number;
  kv_reads: number;
  kv_writes: number;
  preparation_fuel: number;
};
export type CreatedKey = KeyInfo & { key: string };
export type CreatedTenant = TenantInfo & { key: string; key_id: string };
export type Error = {
  code: Code;
  message: string;
  line?: number | null;
  column?: number;
  module?: string;
  traceback?: string[];
  value?: unknown;
  quota?: string;
  resets_at?: string;
  retry_after_seconds?: number;
};
export type Failure = { id?: string; version?: number; error: Error; logs?: LogEntry[]; logs_truncated?: boolean; usage?: Usage; profile?: Profile };
export type Globals = "writable" | "readonly";
export type KeyInfo = { id: string; name: string; scopes: Scope[]; created_at: string };
export type Language = "lua54" | "lua52" | "lua51" | "luau";
export type Limits = { fuel: number; memory_bytes: number; timeout_ms: number; output_bytes: number; log_bytes: number };
export type LineFuel = { module: string; line: number; fuel: number };
export type LogEntry = { level: "debug" | "info" | "warn" | "error"; message: string };
export type MemoryUsage = { code: number; input: number; script: number; host: number };
export type OwnTenant = Settings & { name: string; scopes: Scope[] };
export type Profile = { lines: LineFuel[]; stacks: StackFuel[] };
export type Quota = {
  requests_per_second: number | null;
  concurrent_runs: number | null;
  memory_bytes: number | null;
  fuel_per_day: number | null;
  fuel_per_month: number | null;
  storage_bytes: number | null;
};
export type QuotaStanding = { limit: number | null; used?: number; remaining?: number; resets_at?: string };
export type RunAnswer = { id: string; version?: number; result: unknown; results?: unknown[]; logs: LogEntry[]; logs_truncated?: boolean; usage: Usage; profile?: Profile };
export type RunDetails = { logs: LogEntry[]; logs_truncated: boolean; input?: unknown; language?: Language; source?: string; modules?: { [key: string]: string }; omitted?: string[] };
export type RunRecord = RunSummary & RunDetails;
export type RunSummary = { id: string; started_at: string; script: string | null; version: number | null; function: string | null; outcome: string; error: Error | null; usage: Usage };
export type Scope = "run" | "eval" | "manage";
export type ScriptInfo = { name: string; version: number; language: Language; versions: number; tags: { [key: string]: number }; created_at: string; updated_at: string };
export type Settings = { limits: Limits; quota: Quota; suspended: boolean; allowed_hosts: string[]; record_inputs: boolean; globals: Globals };
export type StackFuel = { stack: string[]; fuel: number };
export type StoredScript = { name: string; version: number };
export type TenantInfo = Settings & { name: string; created_at: string };
export type Totals = Counters & { errors: number; errors_by_code: { [key: string]: number } };
export type Usage = { fuel: number; peak_memory_bytes: number; cpu_us: number; wall_us: number; memory: MemoryUsage; calls?: Calls };
export type UsageReport = { from: string; to: string; total: Totals; buckets: Bucket[]; quota: { [key: string]: QuotaStanding } };
export type Version = Content & { name: string; version: number; created_at: string };
export type VersionInfo = { version: number; language: Language; size_bytes: number; created_at: string };
