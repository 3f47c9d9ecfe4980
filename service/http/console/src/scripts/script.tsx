// One stored script: its versions and tags, and the version that is chosen among them.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { LANGUAGES } from "../api/labels";
import type { ScriptInfo, VersionInfo } from "../api/types";
import { bytes, plural } from "../format";
import { go, link } from "../router";
import type { Member } from "../session";
import { FormDialog } from "../ui/dialog";
import { Action } from "../ui/form";
import { Card, Page, When } from "../ui/layout";
import { useGet, usePages } from "../ui/load";
import { Loaded } from "../ui/states";
import { toast } from "../ui/toast";
import { Tags } from "./tags";
import { VersionView } from "./version";

export function ScriptPage({ name, ...member }: Member & { name: string }): VNode {
  const { client } = member;
  const path = ["v1", "scripts", name];
  const script = useGet<ScriptInfo>(client, path);
  const versions = usePages<VersionInfo>(client, [...path, "versions"]);
  const [picked, setPicked] = useState<number>();
  const [deleting, setDeleting] = useState(false);
  const found = script.value;

  async function remove(): Promise<void> {
    await client.delete(path);
    toast(`Deleted ${name}.`);
    go(["scripts"]);
  }

  function body(script: ScriptInfo, all: VersionInfo[], reload: () => void): VNode {
    const chosen = picked ?? script.version;
    const tagsOf = (version: number): string[] =>
      Object.keys(script.tags).filter((tag) => script.tags[tag] === version);
    return (
      <div class="script">
        <div class="stack">
          <Tags client={client} script={script} versions={all} chosen={chosen} onChange={reload} />
          <Card title="Versions">
            <div class="versions">
              {all.map(({ version, size_bytes, created_at }) => (
                <button
                  key={version}
                  aria-pressed={version === chosen}
                  onClick={() => setPicked(version)}
                >
                  <span class="badges">
                    <strong>Version {version}</strong>
                    {tagsOf(version).map((tag) => (
                      <span key={tag} class="badge accent">
                        {tag}
                      </span>
                    ))}
                  </span>
                  <small>
                    <When time={created_at} /> · {bytes(size_bytes)}
                  </small>
                </button>
              ))}
              {versions.more && <Action run={versions.more}>Show older</Action>}
            </div>
          </Card>
        </div>
        <VersionView {...member} name={name} version={chosen} versions={all} />
      </div>
    );
  }

  return (
    <Page
      title={name}
      parent={{ title: "Scripts", path: ["scripts"] }}
      lead={found && `${LANGUAGES[found.language]} · ${plural(found.versions, "version")}`}
      actions={
        found && (
          <>
            <a class="button" href={link(["usage"], { script: name })}>
              View usage
            </a>
            <a class="button" href={link(["failures"], { script: name })}>
              View failures
            </a>
            <button class="danger" onClick={() => setDeleting(true)}>
              Delete
            </button>
          </>
        )
      }
    >
      <Loaded from={script}>
        {(value) => <Loaded from={versions}>{(all) => body(value, all, script.reload)}</Loaded>}
      </Loaded>
      {deleting && (
        <FormDialog
          title={`Delete ${name}?`}
          action="Delete script"
          dangerous
          onSubmit={remove}
          onClose={() => setDeleting(false)}
        >
          <p>Every version and tag goes, and calls to it fail. This cannot be undone.</p>
        </FormDialog>
      )}
    </Page>
  );
}
