// The playground: source and input on one side, what they did on the other.

import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { entries, LANGUAGES } from "../api/labels";
import type { Limits } from "../api/types";
import { Editor } from "../editor/editor";
import { FileTabs, textOf, type File } from "../editor/files";
import { syntaxProblem } from "../json";
import { Answer, type Place } from "../run/answer";
import { marksOf } from "../run/marks";
import { curl } from "../run/request";
import { RUN_KEYS, RunButton, useRunner } from "../run/runner";
import { refreshTenant, type Member } from "../session";
import { useStore } from "../store";
import { Copy } from "../ui/copy";
import { Select } from "../ui/form";
import { Empty, Loading, Problem } from "../ui/states";
import { toast } from "../ui/toast";
import { ModuleDialog, OptionsDialog, SaveDialog } from "./dialogs";
import { desk, edit, lowered, mainChunk, open, requestOf, type Draft } from "./draft";
import { EXAMPLES } from "./examples";

/** What a run was started with. */
interface Sent {
  draft: Draft;
  main: string;
  limits?: Limits;
}

export function Playground({ client, tenant }: Member): VNode {
  const { draft, opened } = useStore(desk);
  const [chosen, setChosen] = useState<{ file: File; reveal?: Place }>({
    file: opened.recorded?.run.error?.module ?? null,
  });
  const [dialog, setDialog] = useState<"save" | "options" | "module">();
  const runner = useRunner<Sent>(client, () => {
    const { draft } = desk.value;
    const limits = { ...tenant.limits, ...lowered(draft) };
    return { ...requestOf(draft, true), context: { draft, main: mainChunk(draft), limits } };
  });

  // Usage is shown against the limits, which the admin may have changed since signing in.
  useEffect(() => void refreshTenant(), []);

  const file = textOf(draft, chosen.file) === undefined ? null : chosen.file;
  const text = textOf(draft, file) ?? "";
  const recorded = runner.last || runner.problem || runner.running ? undefined : opened.recorded;
  const run = runner.last?.run ?? recorded?.run;
  const sent: Sent = runner.last?.context ?? { draft: opened.draft, main: opened.draft.name };
  const isAsSent = textOf(sent.draft, file) === text;
  const marks = useMemo(
    () => (run && isAsSent ? marksOf(run, sent.main, file) : undefined),
    [run, isAsSent, sent.main, file],
  );
  const inputProblem = useMemo(
    () => draft.input.trim() && syntaxProblem(draft.input.trim()),
    [draft.input],
  );
  const options = [draft.function, draft.seed, draft.now, ...Object.values(draft.limits)];
  const switches = [draft.globals === "readonly", draft.stand_ins];
  const optionCount = [...options.map((text) => text.trim()), ...switches].filter(Boolean).length;
  const close = (): void => setDialog(undefined);

  function write(source: string): void {
    edit(file === null ? { source } : { modules: { ...draft.modules, [file]: source } });
  }

  function reveal(place: Place): void {
    const target = (place.module ?? sent.main) === sent.main ? null : (place.module ?? null);
    if (textOf(draft, target) !== undefined) setChosen({ file: target, reveal: { ...place } });
  }

  function removeModule(name: string): void {
    const others = Object.entries(draft.modules).filter(([other]) => other !== name);
    edit({ modules: Object.fromEntries(others) });
    const undo = (): void => edit({ modules: { ...desk.value.draft.modules, [name]: text } });
    toast(`Removed the module ${name}.`, { action: { label: "Undo", run: undo } });
  }

  function openExample(title: string): void {
    runner.clear();
    setChosen({ file: null });
    open(EXAMPLES[title] ?? {});
  }

  return (
    <div class="playground">
      <h1 class="unseen">Playground</h1>
      <div class="toolbar">
        <RunButton runner={runner} />
        <Select
          label="Language"
          value={draft.language}
          options={entries(LANGUAGES)}
          onChange={(language) => edit({ language })}
        />
        <button onClick={() => setDialog("options")}>
          Options {optionCount > 0 && <span class="badge accent">{optionCount}</span>}
        </button>
        <button popovertarget="examples">Examples</button>
        <span class="spacer" />
        <Copy label="Copy as curl" text={() => curl(requestOf(draft, false))} />
        {tenant.scopes.includes("manage") && (
          <button onClick={() => setDialog("save")}>Save as script</button>
        )}
      </div>
      <div id="examples" class="menu" popover="auto">
        {[...Object.keys(EXAMPLES), "Empty script"].map((title) => (
          <button key={title} popovertarget="examples" onClick={() => openExample(title)}>
            {title}
          </button>
        ))}
      </div>

      <section class="card source" aria-label="Source">
        <FileTabs name={draft.name} code={draft} file={file} onFile={(file) => setChosen({ file })}>
          <button class="quiet small" onClick={() => setDialog("module")}>
            + Module
          </button>
          <span class="spacer" />
          {file !== null && (
            <button class="quiet small" onClick={() => removeModule(file)}>
              Remove module
            </button>
          )}
          <small class="leave-hint">Esc, then Tab, leaves the editor</small>
        </FileTabs>
        <Editor
          key={JSON.stringify(file)}
          label="Source code"
          syntax="lua"
          placeholder="return 6 * 7"
          profiled
          value={text}
          onChange={write}
          marks={marks}
          reveal={chosen.reveal}
        />
      </section>

      <section class="card input" aria-label="Input">
        <div class="card-head">
          <h2>Input</h2>
          {inputProblem ? <small class="warning">Not valid JSON</small> : <small>JSON</small>}
        </div>
        <Editor
          label="Input JSON"
          syntax="json"
          placeholder="No input"
          value={draft.input}
          onChange={(input) => edit({ input })}
        />
      </section>

      <section class="card output" aria-label="Output" aria-busy={runner.running}>
        <p class="unseen" role="status">
          {!runner.running && runner.last && !runner.last.run.error && "The run succeeded."}
        </p>
        {recorded && <p class="note">{recorded.note}</p>}
        {runner.problem ? (
          <Problem message={runner.problem} />
        ) : run ? (
          <Answer run={run} limits={sent.limits} onPlace={reveal} />
        ) : runner.running ? (
          <Loading label="Running…" />
        ) : (
          <Empty title="Nothing has run yet">
            <p>
              Press <kbd>{RUN_KEYS}</kbd> to see the result, the logs, and what each line costs.
            </p>
          </Empty>
        )}
      </section>

      {dialog === "save" && <SaveDialog draft={draft} client={client} onClose={close} />}
      {dialog === "options" && (
        <OptionsDialog draft={draft} ceiling={tenant.limits} onClose={close} />
      )}
      {dialog === "module" && (
        <ModuleDialog draft={draft} onAdded={(file) => setChosen({ file })} onClose={close} />
      )}
    </div>
  );
}
