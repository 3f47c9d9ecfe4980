// Sorts a run's error and profile out by file.

import type { Run } from "../api/client";
import type { Marks } from "../editor/marks";

/** `main` is what the run called its main source; `file` is a module's name, or `null` for that. */
export function marksOf(run: Run, main: string, file: string | null): Marks {
  const chunk = file ?? main;
  const lines = run.profile?.lines ?? [];
  const { line, module, message = "" } = run.error ?? {};
  const place = `${chunk}:${line}:`;
  // The mark itself says where.
  const reason = message.startsWith(place)
    ? message.slice(place.length).replace(/^(\d+:)? /, "")
    : message;
  return {
    heat: new Map(lines.filter((hot) => hot.module === chunk).map((hot) => [hot.line, hot.fuel])),
    hottest: lines[0]?.fuel ?? 0,
    total: run.usage?.fuel ?? 0,
    error: line && (module ?? main) === chunk ? { line, message: reason } : undefined,
  };
}
