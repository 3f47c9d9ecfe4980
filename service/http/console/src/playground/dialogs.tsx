// The playground's dialogs: saving the draft, a run's options, and adding a module.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { parse, type Client } from "../api/client";
import { entries, isSize, LIMITS } from "../api/labels";
import type { Limits, StoredScript } from "../api/types";
import { count, exactBytes } from "../format";
import { go } from "../router";
import { FormDialog } from "../ui/dialog";
import { Checkbox, TextField } from "../ui/form";
import { toast } from "../ui/toast";
import { contentOf, desk, edit, requestOf, type Draft } from "./draft";

interface Props {
  draft: Draft;
  onClose: () => void;
}

export function SaveDialog({ draft, client, onClose }: Props & { client: Client }): VNode {
  const [typed, setTyped] = useState(draft.name);
  async function save(): Promise<void> {
    const name = typed.trim();
    // The browser would read dots alone as a step in the path, and ask for another route.
    if (/^\.*$/.test(name)) throw new Error("A name starts with a letter or a digit.");
    const body = JSON.stringify(contentOf(draft));
    const reply = await client.request("PUT", ["v1", "scripts", name], { body });
    const { version } = parse<StoredScript>(reply);
    desk.set({ ...desk.value, draft: { ...desk.value.draft, name }, edited: false });
    const message =
      reply.status === 201
        ? `Saved ${name} as version ${version}.`
        : `No change: this is version ${version} of ${name} already.`;
    toast(message, { action: { label: "View", run: () => go(["scripts", name]) } });
  }
  return (
    <FormDialog title="Save as a script" action="Save" onSubmit={save} onClose={onClose}>
      <TextField
        label="Name"
        required
        value={typed}
        onChange={setTyped}
        hint="Under a name that exists, this becomes the next version, and callers of “latest” run it at once."
      />
    </FormDialog>
  );
}

export function OptionsDialog({ draft, ceiling, onClose }: Props & { ceiling: Limits }): VNode {
  const [next, setNext] = useState(draft);
  const field = (name: "function" | "seed" | "now") => ({
    value: next[name],
    onChange: (text: string) => setNext({ ...next, [name]: text }),
  });
  function apply(): void {
    // Throws if a number cannot be read.
    requestOf({ ...next, input: "" }, false);
    edit(next);
  }
  return (
    <FormDialog title="Options of the run" action="Apply" onSubmit={apply} onClose={onClose}>
      <TextField
        label="Function"
        hint="For a plugin: which of the functions that it returns to call."
        {...field("function")}
      />
      <div class="fields">
        <TextField label="Seed" placeholder="Random" {...field("seed")} />
        <TextField label="Time (Unix seconds)" placeholder="Now" {...field("now")} />
      </div>
      <Checkbox
        label="Read-only globals"
        hint="Assigning a global is an error."
        value={next.globals === "readonly"}
        onChange={(on) => setNext({ ...next, globals: on ? "readonly" : "writable" })}
      />
      <Checkbox
        label="Stand-ins"
        hint="Adds harmless versions of package, io and debug, which libraries touch as they load."
        value={next.stand_ins}
        onChange={(stand_ins) => setNext({ ...next, stand_ins })}
      />
      <h3>Lower a limit</h3>
      <div class="fields">
        {entries(LIMITS).map(([name, label]) => (
          <TextField
            key={name}
            label={label}
            placeholder={(isSize(name) ? exactBytes : count)(ceiling[name])}
            value={next.limits[name] ?? ""}
            onChange={(text) => setNext({ ...next, limits: { ...next.limits, [name]: text } })}
          />
        ))}
      </div>
    </FormDialog>
  );
}

export function ModuleDialog(props: Props & { onAdded: (name: string) => void }): VNode {
  const { modules } = props.draft;
  const [typed, setTyped] = useState("");
  function add(): void {
    const name = typed.trim();
    if (!name) throw new Error("A module needs a name.");
    if (Object.hasOwn(modules, name)) throw new Error(`There is a module “${name}” already.`);
    edit({ modules: { ...modules, [name]: "return {}\n" } });
    props.onAdded(name);
  }
  return (
    <FormDialog title="Add a module" action="Add" onSubmit={add} onClose={props.onClose}>
      <TextField label="Name" hint="What to pass to require." value={typed} onChange={setTyped} />
    </FormDialog>
  );
}
