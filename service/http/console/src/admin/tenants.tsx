// Every tenant, and making a new one.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Client } from "../api/client";
import type { CreatedTenant, TenantInfo } from "../api/types";
import { brief, bytes, duration } from "../format";
import { link } from "../router";
import { FormDialog } from "../ui/dialog";
import { TextField } from "../ui/form";
import { Page, Table, When } from "../ui/layout";
import { usePages } from "../ui/load";
import { Empty, Loaded } from "../ui/states";
import { NewKey } from "./keys";

const PATH = ["v1", "admin", "tenants"];
const COLUMNS = ["Name", "Status", "#Fuel a run", "#Memory", "#Timeout", "#Fuel a day", "Created"];

export function TenantList({ client }: { client: Client }): VNode {
  const tenants = usePages<TenantInfo>(client, PATH);
  const [name, setName] = useState<string>();
  const [key, setKey] = useState<string>();

  async function create(): Promise<void> {
    setKey((await client.send<CreatedTenant>("POST", PATH, { name: name?.trim() })).key);
    tenants.reload();
  }

  return (
    <Page
      title="Tenants"
      lead="Each has its own keys, scripts, limits and quotas."
      actions={
        <>
          <a class="button" href={link(["admin", "usage"])}>
            View usage
          </a>
          <button class="primary" onClick={() => setName("")}>
            New tenant
          </button>
        </>
      }
    >
      <div class="card">
        <Loaded from={tenants}>
          {(all) =>
            all.length === 0 ? (
              <Empty title="No tenants">
                <p>Make one to get a key that can run scripts.</p>
              </Empty>
            ) : (
              <Table columns={COLUMNS} more={tenants.more}>
                {all.map(({ name, suspended, limits, quota, created_at }) => (
                  <tr key={name}>
                    <th scope="row">
                      <a href={link([...PATH.slice(1), name])}>{name}</a>
                    </th>
                    <td>
                      <span class={suspended ? "badge bad" : "badge good"}>
                        {suspended ? "suspended" : "active"}
                      </span>
                    </td>
                    <td class="number">{brief(limits.fuel)}</td>
                    <td class="number">{bytes(limits.memory_bytes)}</td>
                    <td class="number">{duration(limits.timeout_ms * 1000)}</td>
                    <td class="number">
                      {quota.fuel_per_day === null ? "Unlimited" : brief(quota.fuel_per_day)}
                    </td>
                    <td>
                      <When time={created_at} />
                    </td>
                  </tr>
                ))}
              </Table>
            )
          }
        </Loaded>
      </div>
      {name !== undefined ? (
        <FormDialog
          title="New tenant"
          action="Create"
          onSubmit={create}
          onClose={() => setName(undefined)}
        >
          <TextField
            label="Name"
            required
            hint="Letters, digits, dots, dashes and underscores. It starts with the default limits."
            value={name}
            onChange={setName}
          />
        </FormDialog>
      ) : (
        key && <NewKey secret={key} onClose={() => setKey(undefined)} />
      )}
    </Page>
  );
}
