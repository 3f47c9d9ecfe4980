// What the console calls the API's languages, scopes, limits and quotas.

import type { Language, Limits, Quota, Scope } from "./types";

export const LANGUAGES: Record<Language, string> = {
  lua54: "Lua 5.4",
  lua52: "Lua 5.2",
  lua51: "Lua 5.1",
  luau: "Luau",
};

export const SCOPES: Record<Scope, string> = {
  run: "Run stored scripts",
  eval: "Run any source",
  manage: "Manage scripts; read usage and failures",
};

export const LIMITS: Record<keyof Limits, string> = {
  fuel: "Fuel",
  memory_bytes: "Memory",
  timeout_ms: "Timeout (ms)",
  output_bytes: "Output",
  log_bytes: "Logs",
};

export const QUOTAS: Record<keyof Quota, string> = {
  fuel_per_day: "Fuel a day",
  fuel_per_month: "Fuel a month",
  memory_bytes: "Memory of all runs",
  storage_bytes: "Storage",
  requests_per_second: "Requests a second",
  concurrent_runs: "Concurrent runs",
};

/** `Object.entries` for the tables above, whose keys are known. */
export function entries<Key extends string, Value>(table: Record<Key, Value>): [Key, Value][] {
  return Object.entries(table) as [Key, Value][];
}

export function isSize(field: string): boolean {
  return field.endsWith("_bytes");
}
