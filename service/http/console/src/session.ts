// Who is signed in: a tenant's key, the admin token, or one of each.

import { ApiError, Client } from "./api/client";
import type { OwnTenant } from "./api/types";
import { recall, remember, Store } from "./store";

export interface Member {
  client: Client;
  tenant: OwnTenant;
}

export interface Session {
  member?: Member;
  admin?: Client;
  /** Secrets from storage or from a link are still being checked. */
  checking: boolean;
  /** Why a secret that was not typed just now stopped working. */
  notice?: string;
  /** Why the stored secrets could not be checked. They are kept for another try. */
  outage?: string;
  /** Whether the secrets outlast the tab. */
  lasting: boolean;
}

export const session = new Store<Session>({ checking: true, lasting: false });

function update(change: Partial<Session>): void {
  session.set({ ...session.value, ...change });
}

function save(): void {
  const { member, admin, lasting } = session.value;
  const secrets = [member?.client.secret, admin?.secret].filter(Boolean);
  remember("sessionStorage", "secrets", secrets.length ? secrets : undefined);
  if (lasting) remember("localStorage", "secrets", secrets.length ? secrets : undefined);
}

function isRefusal(error: unknown): error is ApiError {
  return error instanceof ApiError && (error.status === 401 || error.status === 403);
}

/** Finds out what kind of secret this is, and adds it to the session. */
async function admit(secret: string): Promise<"member" | "admin"> {
  if (!/^[!-~]+$/.test(secret)) {
    throw new ApiError(401, "A key has no spaces and only ASCII characters. Copy it again.");
  }
  const client = new Client(secret, () => drop(client));
  try {
    update({ member: { client, tenant: await client.get<OwnTenant>(["v1", "tenant"]) } });
    return "member";
  } catch (asKey) {
    if (!isRefusal(asKey)) throw asKey;
    try {
      await client.get(["v1", "admin", "tenants"], { limit: 1 });
    } catch (asToken) {
      if (!isRefusal(asToken)) throw asToken;
      throw asKey.status === 403 ? asKey : new ApiError(401, "The server does not know this key.");
    }
    update({ admin: client });
    return "admin";
  }
}

function drop(client: Client): void {
  const notice = "The server no longer accepts your key. It may have been revoked.";
  if (session.value.member?.client === client) update({ member: undefined, notice });
  else if (session.value.admin === client) update({ admin: undefined, notice });
  else return;
  save();
}

export async function signIn(secret: string, lasting: boolean): Promise<"member" | "admin"> {
  const kind = await admit(secret.trim());
  if (session.value.lasting && !lasting) remember("localStorage", "secrets", undefined);
  update({ lasting, notice: undefined });
  save();
  return kind;
}

/** Forgets the secrets and, by reloading, all that they fetched. */
export function signOut(): void {
  remember("localStorage", "secrets", undefined);
  remember("sessionStorage", "secrets", undefined);
  remember("sessionStorage", "draft", undefined);
  history.replaceState(null, "", location.pathname);
  location.reload();
}

/** Removes `#key=…` from the address, and returns the key. */
function linkedKey(): string | null {
  if (!location.hash.startsWith("#key=")) return null;
  const key = location.hash.slice("#key=".length);
  history.replaceState(null, "", location.pathname);
  try {
    return decodeURIComponent(key);
  } catch {
    return key;
  }
}

/** For a sign-in link that is opened in a tab where the console is running already. */
export function takeLink(): void {
  if (location.hash.startsWith("#key=")) void resume();
}

/** Signs in with the stored secrets, and then with the key of a sign-in link. */
export async function resume(): Promise<void> {
  const linked = linkedKey();
  const kept = recall<string[]>("localStorage", "secrets");
  const stored = recall<string[]>("sessionStorage", "secrets") ?? kept ?? [];
  const secrets = linked === null ? stored : [...stored, linked];
  // A link's key lasts as long as the tab, and leaves the secrets kept in this browser alone.
  const lasting = String(kept) === String(secrets);
  update({ checking: true, outage: undefined, notice: undefined, lasting });
  for (const secret of secrets) {
    try {
      await admit(secret);
    } catch (error) {
      if (!isRefusal(error)) {
        remember("sessionStorage", "secrets", secrets);
        return update({ checking: false, outage: (error as Error).message });
      }
      const which = secret === linked ? "The link’s key" : "Your saved key";
      update({ notice: `${which} was refused. ${error.message}` });
    }
  }
  update({ checking: false });
  save();
}

/** Picks up a change to the tenant's settings. Stale ones are better than none, so it never fails. */
export async function refreshTenant(): Promise<void> {
  const client = session.value.member?.client;
  const tenant = await client?.get<OwnTenant>(["v1", "tenant"]).catch(() => undefined);
  if (client && tenant && session.value.member?.client === client) {
    update({ member: { client, tenant } });
  }
}
