// The frame around every screen, and which screen an address and a session lead to.

import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { TenantPage } from "./admin/tenant";
import { TenantList } from "./admin/tenants";
import type { Scope } from "./api/types";
import { FailurePage } from "./failures/failure";
import { FailureList } from "./failures/list";
import { Playground } from "./playground/playground";
import { Reference } from "./reference/reference";
import { link, route, type Route } from "./router";
import { ScriptList } from "./scripts/list";
import { ScriptPage } from "./scripts/script";
import { resume, session, signOut, type Session } from "./session";
import { SignIn } from "./sign-in";
import { recall, remember, useStore } from "./store";
import { Empty, Loading, Problem } from "./ui/states";
import { Toasts } from "./ui/toast";
import { UsagePage } from "./usage/usage";

const SCREENS: { path: string; title: string; needs?: Scope | "admin" }[] = [
  { path: "playground", title: "Playground", needs: "eval" },
  { path: "scripts", title: "Scripts", needs: "manage" },
  { path: "usage", title: "Usage", needs: "manage" },
  { path: "failures", title: "Failures", needs: "manage" },
  { path: "admin", title: "Admin", needs: "admin" },
  { path: "api", title: "API" },
];

function home({ member, admin }: Session): string {
  if (!member) return admin ? "admin" : "playground";
  const { scopes } = member.tenant;
  return !scopes.includes("eval") && scopes.includes("manage") ? "scripts" : "playground";
}

export function App(): VNode {
  const [current, place] = [useStore(session), useStore(route)];
  const { member, admin, notice } = current;
  const path = place.path.length ? place.path : [home(current)];
  const title = SCREENS.find((screen) => screen.path === path[0])?.title;
  const main = useRef<HTMLElement>(null);
  const page = path.join("/");

  useEffect(() => {
    document.title = title ? `${title} · Moonyard` : "Moonyard";
  }, [title]);
  useLayoutEffect(() => {
    scrollTo(0, 0);
    // The link that was followed may be gone, and the keyboard's place with it.
    if (document.activeElement === document.body) main.current?.focus({ preventScroll: true });
  }, [page]);

  return (
    <>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <header class="top">
        <a class="brand" href="#/">
          <img src="console/icon.svg" alt="" width="24" height="24" />
          Moonyard
        </a>
        <nav aria-label="Screens">
          {SCREENS.filter(({ needs }) => !needs || member || admin).map((screen) => (
            <a
              key={screen.path}
              href={link([screen.path])}
              aria-current={screen.path === path[0] ? "page" : undefined}
            >
              {screen.title}
            </a>
          ))}
        </nav>
        <div class="who">
          {(member ?? admin) && (
            <a class="identity" href={link(["sign-in"])} title="Use another key">
              {[member?.tenant.name, admin && "admin"].filter(Boolean).join(" + ")}
            </a>
          )}
          <ThemeSwitch />
          {member || admin ? (
            <button class="quiet" onClick={signOut}>
              Sign out
            </button>
          ) : (
            path[0] === "api" && <a href="#/">Sign in</a>
          )}
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        {notice && (
          <div class="banner">
            <Problem message={notice} />
          </div>
        )}
        <Screen key={`${member?.tenant.name} ${page}`} {...current} {...place} path={path} />
      </main>
      <Toasts />
    </>
  );
}

function Screen({ member, admin, checking, outage, path, query }: Session & Route): VNode {
  const [first, name, detail] = path;
  const needs = SCREENS.find((screen) => screen.path === first)?.needs;
  if (first === "api") return <Reference />;
  if (checking) return <Loading />;
  if (outage) {
    return (
      <div class="page">
        <Problem message={outage} retry={() => void resume()} />
      </div>
    );
  }
  if (first === "sign-in" || (!member && !admin)) return <SignIn wanted="any" />;
  if (!needs) {
    return (
      <Empty title="There is no such screen">
        <a href="#/">Go to the start</a>
      </Empty>
    );
  }
  if (needs === "admin") {
    if (!admin) return <SignIn wanted="admin" />;
    if (name === "usage") return <UsagePage client={admin} query={query} asAdmin />;
    return detail ? <TenantPage client={admin} name={detail} /> : <TenantList client={admin} />;
  }
  if (!member) return <SignIn wanted="member" />;
  if (!member.tenant.scopes.includes(needs)) {
    return (
      <Empty title={`This screen needs a key with the scope “${needs}”`}>
        <p>Yours has: {member.tenant.scopes.join(", ")}.</p>
        <a href={link(["sign-in"])}>Use another key</a>
      </Empty>
    );
  }
  switch (first) {
    case "scripts":
      return name ? <ScriptPage {...member} name={name} /> : <ScriptList {...member} />;
    case "usage":
      return <UsagePage client={member.client} query={query} />;
    case "failures":
      return name ? (
        <FailurePage {...member} id={name} />
      ) : (
        <FailureList {...member} query={query} />
      );
    default:
      return <Playground {...member} />;
  }
}

type Theme = "light" | "dark";

/** Switching back to what the system prefers forgets the choice, so the system leads again. */
function ThemeSwitch(): VNode {
  const [chosen, setChosen] = useState(() => recall<Theme>("localStorage", "theme"));
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = chosen ?? "system";
    remember("localStorage", "theme", chosen);
  }, [chosen]);
  function toggle(): void {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const next = (chosen ?? system) === "dark" ? "light" : "dark";
    setChosen(next === system ? undefined : next);
  }
  const label = "Switch between light and dark";
  return (
    <button class="quiet icon" onClick={toggle} aria-label={label} title={label}>
      <svg viewBox="0 0 16 16" width="16" height="16" aria-hidden="true">
        <circle cx="8" cy="8" r="6.25" fill="none" stroke="currentColor" stroke-width="1.5" />
        <path d="M8 2a6 6 0 0 1 0 12z" fill="currentColor" />
      </svg>
    </button>
  );
}
