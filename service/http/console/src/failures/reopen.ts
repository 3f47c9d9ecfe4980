// Puts a recorded run back in the playground, with as much of it as was kept.

import { parseRun, type Client, type RawValues } from "../api/client";
import type { Content, RunRecord, Version } from "../api/types";
import { fromNow } from "../format";
import { indent } from "../json";
import { contentOf, open } from "../playground/draft";

export async function fetchRecord(client: Client, id: string): Promise<RunRecord & RawValues> {
  return parseRun<RunRecord>(await client.request("GET", ["v1", "runs", id]));
}

async function codeOf(client: Client, record: RunRecord): Promise<Partial<Content> | undefined> {
  const { script, version, source, language = "lua54", modules = {} } = record;
  if (!script) return source === undefined ? undefined : { source, language, modules };
  const path = ["v1", "scripts", script, "versions", String(version)];
  const stored = await client.get<Version>(path);
  // A new script of a deleted one's name starts at version 1 again.
  if (Date.parse(stored.created_at) > Date.parse(record.started_at) + 1000) {
    throw new Error(`The script ${script} was deleted after this run, and its source with it.`);
  }
  return contentOf(stored);
}

export async function reopen(client: Client, record: RunRecord & RawValues): Promise<void> {
  const code = await codeOf(client, record);
  if (!code) {
    throw new Error(
      record.omitted?.includes("source")
        ? "This run’s source was too large to record."
        : "This run’s source was not recorded. Turn on “Record inputs” to keep it from now on.",
    );
  }
  const { input } = record.raw;
  const lost = record.omitted?.includes("input")
    ? " Its input was too large to record."
    : input === undefined
      ? " No input was recorded."
      : "";
  const subject = record.script ? `${record.script}, version ${record.version},` : "The script";
  open(
    {
      ...code,
      name: record.script ?? "script",
      function: record.function ?? "",
      input: indent(input ?? ""),
    },
    { run: record, note: `${subject} as it ran ${fromNow(record.started_at)}.${lost}` },
  );
}
