// The API reference, drawn from the server's own /openapi.json.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Client } from "../api/client";
import { Page } from "../ui/layout";
import { useGet } from "../ui/load";
import { Empty, Loaded } from "../ui/states";
import { routesByTag, type Api } from "./openapi";
import { Prose, RouteView } from "./route";

const stranger = new Client();

export function Reference(): VNode {
  const api = useGet<Api>(stranger, ["openapi.json"]);
  const [filter, setFilter] = useState("");

  function groups(api: Api): VNode[] | VNode {
    const words = filter.toLowerCase().split(/\s+/);
    const shown = [...routesByTag(api)].flatMap(([tag, routes]) => {
      const matching = routes.filter(({ method, path, summary }) =>
        words.every((word) => `${tag} ${method} ${path} ${summary}`.toLowerCase().includes(word)),
      );
      if (matching.length === 0) return [];
      return (
        <section key={tag} class="routes" aria-label={tag}>
          <h2>{tag}</h2>
          <Prose text={api.tags?.find(({ name }) => name === tag)?.description} />
          <div class="card">
            {matching.map((route) => (
              <RouteView key={`${route.method} ${route.path}`} api={api} route={route} />
            ))}
          </div>
        </section>
      );
    });
    return shown.length ? shown : <Empty title="No route matches" />;
  }

  return (
    <Page
      title="API reference"
      lead={api.value && `${api.value.info.title} ${api.value.info.version}`}
      actions={
        <>
          <input
            type="search"
            aria-label="Filter routes"
            placeholder="Filter routes"
            value={filter}
            onInput={(event) => setFilter(event.currentTarget.value)}
          />
          <a class="button" href="openapi.json">
            openapi.json
          </a>
        </>
      }
    >
      <Loaded from={api}>
        {(api) => (
          <>
            <Prose text={api.info.description} />
            {groups(api)}
          </>
        )}
      </Loaded>
    </Page>
  );
}
