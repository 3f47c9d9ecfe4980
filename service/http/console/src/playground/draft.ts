// What is in the playground. It lasts as long as the tab.

import type { Run } from "../api/client";
import { entries, isSize, LIMITS } from "../api/labels";
import type { Content, Limits } from "../api/types";
import { parseAmount } from "../format";
import { compose } from "../json";
import { go } from "../router";
import { inputJson, integerJson, type RunRequest } from "../run/request";
import { recall, remember, Store } from "../store";
import { toast } from "../ui/toast";
import { EXAMPLES } from "./examples";

/** Numbers are as they were typed. */
export interface Draft extends Content {
  name: string;
  input: string;
  function: string;
  seed: string;
  now: string;
  limits: Partial<Record<keyof Limits, string>>;
}

const BLANK: Draft = {
  name: "script",
  language: "lua54",
  source: "",
  modules: {},
  globals: "writable",
  stand_ins: false,
  input: "",
  function: "",
  seed: "",
  now: "",
  limits: {},
};

/** A recorded run to show beside the draft that was made from it. */
export interface Recorded {
  run: Run;
  note: string;
}

interface Desk {
  draft: Draft;
  /** Whether the draft has work that exists nowhere else. */
  edited: boolean;
  /** The draft as it was opened; a new object whenever another replaces it. */
  opened: { draft: Draft; recorded?: Recorded };
}

const kept = recall<Partial<Draft>>("sessionStorage", "draft");
const first = { ...BLANK, ...(kept ?? Object.values(EXAMPLES)[0]) };
export const desk = new Store<Desk>({ draft: first, edited: !!kept, opened: { draft: first } });
desk.subscribe(({ draft }) => remember("sessionStorage", "draft", draft));

export function edit(change: Partial<Draft>): void {
  desk.set({ ...desk.value, draft: { ...desk.value.draft, ...change }, edited: true });
}

/** Replaces the draft and shows the playground. Work that this displaces can be had back. */
export function open(content: Partial<Draft>, recorded?: Recorded): void {
  const before = desk.value;
  const draft = { ...BLANK, ...content };
  desk.set({ draft, edited: false, opened: { draft, recorded } });
  if (before.edited) {
    toast("This replaced your draft.", { action: { label: "Undo", run: () => desk.set(before) } });
  }
  go(["playground"]);
}

/** What a version stores, without the rest of a draft or of a version. */
export function contentOf({ source, language, modules, globals, stand_ins }: Content): Content {
  return { source, language, modules, globals, stand_ins };
}

export function lowered({ limits }: Draft): Partial<Limits> {
  return Object.fromEntries(
    entries(LIMITS).flatMap(([name, label]) => {
      const text = limits[name]?.trim();
      return text ? [[name, parseAmount(label, text, isSize(name))]] : [];
    }),
  );
}

/** What errors and profiles call the draft's main source. */
export function mainChunk(draft: Draft): string {
  const isTaken = (name: string): boolean => Object.hasOwn(draft.modules, name);
  let name = draft.function.trim() || isTaken(draft.name) ? `${draft.name}.lua` : draft.name;
  while (isTaken(name)) name += "_";
  return name;
}

/** `/v1/run` takes no `function`, so a plugin goes as a module, under a script that calls it. */
function code(draft: Draft): { name: string; source: string; modules: Content["modules"] } {
  const [main, called] = [mainChunk(draft), draft.function.trim()];
  if (!called) return { name: main, source: draft.source, modules: draft.modules };
  const source = [
    `local plugin, name = require(${luaString(main)}), ${luaString(called)}`,
    `local called = type(plugin) == "table" and plugin[name]`,
    `if not called then error("the script returns no function named " .. name, 0) end`,
    `return called(...)`,
  ].join("\n");
  return { name: "(playground)", source, modules: { ...draft.modules, [main]: draft.source } };
}

function luaString(text: string): string {
  const escape = (character: string): string =>
    `\\${String(character.charCodeAt(0)).padStart(3, "0")}`;
  return `"${text.replace(/["\\\n\r\0]/g, escape)}"`;
}

export function requestOf(draft: Draft, profile: boolean): RunRequest {
  const { name, source, modules } = code(draft);
  const limits = lowered(draft);
  const unlessEmpty = (table: object): object | undefined =>
    Object.keys(table).length ? table : undefined;
  const fields = {
    name,
    language: draft.language,
    source,
    modules: unlessEmpty(modules),
    globals: draft.globals === "readonly" ? draft.globals : undefined,
    stand_ins: draft.stand_ins || undefined,
    limits: unlessEmpty(limits),
    profile: profile || undefined,
  };
  const raw = {
    input: inputJson(draft.input),
    seed: integerJson("Seed", draft.seed),
    now: integerJson("Time", draft.now),
  };
  return { path: ["v1", "run"], body: compose(fields, raw) };
}
