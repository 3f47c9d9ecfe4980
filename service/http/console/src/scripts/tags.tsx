// A script's tags. Moving one is how a version is released or rolled back.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Client } from "../api/client";
import type { ScriptInfo, VersionInfo } from "../api/types";
import { fromNow } from "../format";
import { FormDialog } from "../ui/dialog";
import { Select, TextField } from "../ui/form";
import { Card } from "../ui/layout";
import { toast } from "../ui/toast";

interface TagsProps {
  client: Client;
  script: ScriptInfo;
  versions: VersionInfo[];
  chosen: number;
  onChange: () => void;
}

export function Tags(props: TagsProps): VNode {
  const { client, script, onChange } = props;
  const [dialog, setDialog] = useState<{ tag?: string; removing?: boolean }>();
  const close = (): void => setDialog(undefined);
  async function remove(): Promise<void> {
    await client.delete(["v1", "scripts", script.name, "tags", dialog?.tag ?? ""]);
    onChange();
  }
  return (
    <Card
      title="Tags"
      actions={
        <button class="small" onClick={() => setDialog({})}>
          Add tag
        </button>
      }
    >
      <ul class="tags">
        {Object.entries(script.tags).map(([tag, version]) => (
          <li key={tag}>
            <span>
              <strong>{tag}</strong> <span class="muted">→ v{version}</span>
            </span>
            {tag !== "latest" && (
              <button
                class="quiet small"
                aria-label={`Remove ${tag}`}
                onClick={() => setDialog({ tag, removing: true })}
              >
                Remove
              </button>
            )}
            <button class="small" aria-label={`Move ${tag}`} onClick={() => setDialog({ tag })}>
              Move
            </button>
          </li>
        ))}
      </ul>
      {dialog && !dialog.removing && <MoveDialog {...props} tag={dialog.tag} onClose={close} />}
      {dialog?.removing && (
        <FormDialog
          title={`Remove the tag ${dialog.tag}?`}
          action="Remove tag"
          dangerous
          onSubmit={remove}
          onClose={close}
        >
          <p>Calls that name it will fail. Its version stays.</p>
        </FormDialog>
      )}
    </Card>
  );
}

function MoveDialog(props: TagsProps & { tag?: string; onClose: () => void }): VNode {
  const { client, script, versions, tag } = props;
  const current = tag === undefined ? undefined : script.tags[tag];
  const [typed, setTyped] = useState("");
  const isListed = versions.some(({ version }) => version === props.chosen);
  const [target, setTarget] = useState(isListed ? props.chosen : (versions[0]?.version ?? 1));
  async function move(): Promise<void> {
    const name = tag ?? typed.trim();
    // The browser would read dots alone as a step in the path, and ask for another route.
    if (/^\.*$/.test(name)) throw new Error("A tag starts with a letter or a digit.");
    if (!tag && Object.hasOwn(script.tags, name)) {
      throw new Error(`The tag ${name} exists already. Move it instead.`);
    }
    await client.send("PUT", ["v1", "scripts", script.name, "tags", name], { version: target });
    toast(`${name} now points to version ${target}.`);
    props.onChange();
  }
  return (
    <FormDialog
      title={tag ? `Move ${tag}` : "Add a tag"}
      action={current === undefined ? "Add" : target < current ? "Roll back" : "Move tag"}
      onSubmit={move}
      onClose={props.onClose}
    >
      {tag ? (
        <p>It points to version {current}. Its callers get the one that you choose at once.</p>
      ) : (
        <TextField label="Tag" required placeholder="stable" value={typed} onChange={setTyped} />
      )}
      <Select
        label="Version"
        value={String(target)}
        options={versions.map(({ version, created_at }) => [
          String(version),
          `Version ${version}, saved ${fromNow(created_at)}`,
        ])}
        onChange={(version) => setTarget(Number(version))}
      />
    </FormDialog>
  );
}
