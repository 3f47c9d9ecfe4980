// The form for a tenant's limits, quotas and switches. It sends only the fields that were edited.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { isSize, LIMITS, QUOTAS } from "../api/labels";
import type { Settings } from "../api/types";
import { exactBytes, parseAmount } from "../format";
import { Checkbox, Form, TextField } from "../ui/form";
import { Card } from "../ui/layout";
import { toast } from "../ui/toast";

type Group = "limits" | "quota";
const LABELS: Record<Group, Record<string, string>> = { limits: LIMITS, quota: QUOTAS };

interface Edits extends Record<Group, Record<string, string>> {
  hosts?: string;
  record_inputs?: boolean;
}

function textOf(name: string, value: number | null | undefined): string {
  if (value == null) return "";
  return isSize(name)
    ? exactBytes(value)
    : value.toLocaleString("en", { maximumFractionDigits: 20 });
}

function amounts(group: Group, edits: Edits): Record<string, number | null> {
  return Object.fromEntries(
    Object.entries(edits[group]).map(([name, text]) => {
      const label = LABELS[group][name] ?? name;
      if (text.trim()) return [name, parseAmount(label, text, isSize(name))];
      if (group === "limits") throw new Error(`${label}: a run always has this limit.`);
      return [name, null];
    }),
  );
}

export function SettingsForm(props: {
  tenant: Settings;
  onSave: (patch: object) => Promise<void>;
}): VNode {
  const { tenant } = props;
  const [edits, setEdits] = useState<Edits>({ limits: {}, quota: {} });

  async function save(): Promise<void> {
    await props.onSave({
      limits: amounts("limits", edits),
      quota: amounts("quota", edits),
      allowed_hosts: edits.hosts?.split(/[\s,]+/).filter(Boolean),
      record_inputs: edits.record_inputs,
    });
    setEdits({ limits: {}, quota: {} });
    toast("Saved. It applies from the next run.");
  }

  function fields(group: Group): VNode {
    const values: Record<string, number | null> = tenant[group];
    return (
      <div class="fields">
        {Object.entries(LABELS[group]).map(([name, label]) => (
          <TextField
            key={name}
            label={label}
            placeholder={group === "quota" ? "Unlimited" : undefined}
            value={edits[group][name] ?? textOf(name, values[name])}
            onChange={(text) => setEdits({ ...edits, [group]: { ...edits[group], [name]: text } })}
          />
        ))}
      </div>
    );
  }

  return (
    <Card title="Settings">
      <div class="padded">
        <Form action="Save changes" onSubmit={save}>
          <h3>Limits of one run</h3>
          {fields("limits")}
          <h3>Quotas</h3>
          {fields("quota")}
          <h3>Access and records</h3>
          <TextField
            label="Allowed hosts"
            placeholder="None"
            hint="The hosts that its scripts may call, separated by commas."
            value={edits.hosts ?? tenant.allowed_hosts.join(", ")}
            onChange={(hosts) => setEdits({ ...edits, hosts })}
          />
          <Checkbox
            label="Record inputs"
            hint="Records of failed runs keep what the caller sent."
            value={edits.record_inputs ?? tenant.record_inputs}
            onChange={(record_inputs) => setEdits({ ...edits, record_inputs })}
          />
        </Form>
      </div>
    </Card>
  );
}
