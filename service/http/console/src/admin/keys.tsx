// A tenant's keys: listing, issuing and revoking them.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Client } from "../api/client";
import { entries, SCOPES } from "../api/labels";
import type { CreatedKey, KeyInfo, Scope } from "../api/types";
import { Copy } from "../ui/copy";
import { Dialog, FormDialog } from "../ui/dialog";
import { Checkbox, TextField } from "../ui/form";
import { Card, Table, When } from "../ui/layout";
import { usePages } from "../ui/load";
import { Empty, Loaded } from "../ui/states";

export function Keys({ client, tenant }: { client: Client; tenant: string }): VNode {
  const path = ["v1", "admin", "tenants", tenant, "keys"];
  const keys = usePages<KeyInfo>(client, path);
  const [issuing, setIssuing] = useState(false);
  const [issued, setIssued] = useState<string>();
  const [revoking, setRevoking] = useState<KeyInfo>();

  async function issue(name: string, scopes: Scope[]): Promise<void> {
    setIssued((await client.send<CreatedKey>("POST", path, { name, scopes })).key);
    keys.reload();
  }

  async function revoke({ id }: KeyInfo): Promise<void> {
    await client.delete([...path, id]);
    keys.reload();
  }

  return (
    <Card title="Keys" actions={<button onClick={() => setIssuing(true)}>New key</button>}>
      <Loaded from={keys}>
        {(all) =>
          all.length === 0 ? (
            <Empty title="No keys">
              <p>Nobody can act as this tenant until it has one.</p>
            </Empty>
          ) : (
            <Table columns={["Name", "Id", "Scopes", "Created", ""]} more={keys.more}>
              {all.map((key) => (
                <tr key={key.id}>
                  <th scope="row">{key.name || <span class="muted">Unnamed</span>}</th>
                  <td>
                    <code>{key.id}</code>
                  </td>
                  <td>{key.scopes.join(", ")}</td>
                  <td>
                    <When time={key.created_at} />
                  </td>
                  <td class="number">
                    <button class="small danger" onClick={() => setRevoking(key)}>
                      Revoke
                    </button>
                  </td>
                </tr>
              ))}
            </Table>
          )
        }
      </Loaded>
      {issuing && <IssueDialog onIssue={issue} onClose={() => setIssuing(false)} />}
      {issued && !issuing && <NewKey secret={issued} onClose={() => setIssued(undefined)} />}
      {revoking && (
        <FormDialog
          title={`Revoke ${revoking.name || revoking.id}?`}
          action="Revoke key"
          dangerous
          onSubmit={() => revoke(revoking)}
          onClose={() => setRevoking(undefined)}
        >
          <p>It stops working at once. This cannot be undone.</p>
        </FormDialog>
      )}
    </Card>
  );
}

function IssueDialog(props: {
  onIssue: (name: string, scopes: Scope[]) => Promise<void>;
  onClose: () => void;
}): VNode {
  const [name, setName] = useState("");
  const [scopes, setScopes] = useState<Scope[]>(["run"]);
  return (
    <FormDialog
      title="New key"
      action="Create"
      onSubmit={() => props.onIssue(name.trim(), scopes)}
      onClose={props.onClose}
    >
      <TextField label="Name" placeholder="What it is for" value={name} onChange={setName} />
      {entries(SCOPES).map(([scope, meaning]) => (
        <Checkbox
          key={scope}
          label={scope}
          hint={meaning}
          value={scopes.includes(scope)}
          onChange={(on) =>
            setScopes(on ? [...scopes, scope] : scopes.filter((had) => had !== scope))
          }
        />
      ))}
    </FormDialog>
  );
}

export function NewKey({ secret, onClose }: { secret: string; onClose: () => void }): VNode {
  return (
    <Dialog title="Copy the key now" onClose={onClose}>
      <p>It is not shown again: the server keeps only its hash.</p>
      <code class="secret framed">{secret}</code>
      <div class="actions">
        <Copy label="Copy" text={() => secret} />
        <button class="primary" onClick={onClose}>
          Done
        </button>
      </div>
    </Dialog>
  );
}
