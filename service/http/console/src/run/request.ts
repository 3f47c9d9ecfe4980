// Turns what was typed into the body of a run, and that into a curl command.

import { compact, syntaxProblem } from "../json";
import { address } from "../router";

export interface RunRequest {
  path: string[];
  body: string;
}

/** The input as JSON text; none if nothing was typed. */
export function inputJson(text: string): string | undefined {
  // Also takes off a byte-order mark.
  const trimmed = text.trim();
  if (!trimmed) return undefined;
  const problem = syntaxProblem(trimmed);
  if (problem) throw new Error(`The input is not JSON: ${problem}`);
  return compact(trimmed);
}

/** An integer as JSON text, with every digit kept. */
export function integerJson(label: string, text: string): string | undefined {
  if (!text.trim()) return undefined;
  if (!/^-?\d+$/.test(text.trim())) throw new Error(`${label}: “${text}” is not a whole number.`);
  return BigInt(text).toString();
}

/** For a POSIX shell. The key is named, not written out. */
export function curl({ path, body }: RunRequest): string {
  const quote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;
  return [
    `curl ${quote(new URL(address(path), location.href).href)}`,
    `-H "Authorization: Bearer $MOONYARD_API_KEY"`,
    `-H 'Content-Type: application/json'`,
    `--data-binary ${quote(body)}`,
  ].join(" \\\n  ");
}
