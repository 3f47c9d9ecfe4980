// One tenant, as the admin sees it.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Client } from "../api/client";
import type { TenantInfo } from "../api/types";
import { go, link } from "../router";
import { refreshTenant } from "../session";
import { FormDialog } from "../ui/dialog";
import { Action, TextField } from "../ui/form";
import { Page } from "../ui/layout";
import { useGet } from "../ui/load";
import { Loaded, Problem } from "../ui/states";
import { toast } from "../ui/toast";
import { Keys } from "./keys";
import { SettingsForm } from "./settings";

export function TenantPage({ client, name }: { client: Client; name: string }): VNode {
  const path = ["v1", "admin", "tenants", name];
  const tenant = useGet<TenantInfo>(client, path);
  const [dialog, setDialog] = useState<"suspend" | "delete">();
  const [typed, setTyped] = useState("");
  const close = (): void => setDialog(undefined);

  async function change(patch: object): Promise<void> {
    await client.send("PATCH", path, patch);
    tenant.reload();
    // The admin may be signed in as this tenant too.
    void refreshTenant();
  }

  async function remove(): Promise<void> {
    if (typed.trim() !== name) throw new Error(`Type ${name} to confirm.`);
    await client.delete(path);
    toast(`Deleted ${name}.`);
    go(["admin", "tenants"]);
  }

  return (
    <Page
      title={name}
      parent={{ title: "Tenants", path: ["admin", "tenants"] }}
      actions={
        tenant.value && (
          <>
            <a class="button" href={link(["admin", "usage"], { tenant: name })}>
              View usage
            </a>
            {tenant.value.suspended ? (
              <Action run={() => change({ suspended: false })}>Resume</Action>
            ) : (
              <button onClick={() => setDialog("suspend")}>Suspend</button>
            )}
            <button class="danger" onClick={() => setDialog("delete")}>
              Delete
            </button>
          </>
        )
      }
    >
      <Loaded from={tenant}>
        {(found) => (
          <>
            {found.suspended && <Problem message="Suspended: its keys are refused." />}
            <SettingsForm tenant={found} onSave={change} />
            <Keys client={client} tenant={name} />
          </>
        )}
      </Loaded>
      {dialog === "suspend" && (
        <FormDialog
          title={`Suspend ${name}?`}
          action="Suspend tenant"
          dangerous
          onSubmit={() => change({ suspended: true })}
          onClose={close}
        >
          <p>Its runs stop, and its keys are refused until you resume it. Nothing is deleted.</p>
        </FormDialog>
      )}
      {dialog === "delete" && (
        <FormDialog
          title={`Delete ${name}?`}
          action="Delete tenant"
          dangerous
          onSubmit={remove}
          onClose={close}
        >
          <p>Its keys, scripts and data go for good. View usage stays in your reports.</p>
          <TextField label="Type its name to confirm" value={typed} onChange={setTyped} />
        </FormDialog>
      )}
    </Page>
  );
}
