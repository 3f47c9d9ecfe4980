// The form that takes a key or the admin token.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { go, route } from "./router";
import { session, signIn } from "./session";
import { Checkbox, Form, TextField } from "./ui/form";
import { useFocus } from "./ui/focus";

const WORDING = {
  any: ["Sign in to Moonyard", "Paste an API key or the admin token."],
  member: ["This screen belongs to a tenant", "Paste one of that tenant’s API keys."],
  admin: ["This screen is the admin’s", "Paste the admin token. You stay signed in with your key."],
};

export function SignIn({ wanted }: { wanted: keyof typeof WORDING }): VNode {
  const [secret, setSecret] = useState("");
  const [lasting, setLasting] = useState(session.value.lasting);
  const card = useFocus<HTMLDivElement>("input");
  const [title, lead] = WORDING[wanted];

  async function submit(): Promise<void> {
    const kind = await signIn(secret, lasting);
    const [screen] = route.value.path;
    if (kind === "admin" && wanted !== "admin" && screen !== "admin") go(["admin", "tenants"]);
    else if (screen === "sign-in") go([]);
    else if (wanted === "admin" && kind !== "admin") {
      throw new Error("That is a tenant’s key, which you are now using, not the admin token.");
    }
  }

  return (
    <div class="sign-in card" ref={card}>
      <img src="console/icon.svg" alt="" width="44" height="44" />
      <h1>{title}</h1>
      <p class="muted">{lead}</p>
      <Form action="Sign in" onSubmit={submit}>
        <TextField label="Key" secret required value={secret} onChange={setSecret} />
        <Checkbox label="Stay signed in on this device" value={lasting} onChange={setLasting} />
      </Form>
      <p class="muted small">
        The first <code>moonyard serve</code> printed the key and token that it generated, and the
        path of the file that holds them.
      </p>
    </div>
  );
}
