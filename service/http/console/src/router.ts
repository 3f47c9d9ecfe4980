// Which screen is shown. It is named in the address's fragment, so the server needs only `/`.

import { Store } from "./store";

export interface Route {
  path: string[];
  query: URLSearchParams;
}

export type Query = Record<string, string | number | null | undefined>;

export const route = new Store<Route>({ path: [], query: new URLSearchParams() });

export function followAddress(): void {
  const read = (): void => {
    const [path = "", query = ""] = location.hash.replace(/^#\/?/, "").split("?");
    route.set({ path: path.split("/").filter(Boolean), query: new URLSearchParams(query) });
  };
  addEventListener("hashchange", read);
  read();
}

/** A relative address. Empty parameters are left out. */
export function address(path: string[], query: Query = {}): string {
  const parameters = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value != null && value !== "") parameters.set(name, String(value));
  }
  return path.map(encodeURIComponent).join("/") + (parameters.size ? `?${parameters}` : "");
}

export function link(path: string[], query?: Query): string {
  return `#/${address(path, query)}`;
}

export function go(path: string[], query?: Query): void {
  location.hash = link(path, query);
}
