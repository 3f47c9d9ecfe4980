// Fetches what a screen shows, whole or page by page.

import { useCallback, useEffect, useState } from "preact/hooks";
import type { Client } from "../api/client";
import type { Query } from "../router";

export interface Load<T> {
  /** Stays while a reload is under way. */
  value?: T;
  problem?: string;
  reload: () => void;
}

/** Calls `fetcher` whenever it changes, so it comes from `useCallback`. Late answers are dropped. */
export function useLoad<T>(fetcher: () => Promise<T>): Load<T> {
  const [state, setState] = useState<{ of?: unknown; value?: T; problem?: string }>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    let wanted = true;
    fetcher().then(
      (value) => wanted && setState({ of: fetcher, value }),
      (error: Error) => wanted && setState({ of: fetcher, problem: error.message }),
    );
    return () => void (wanted = false);
  }, [fetcher, round]);
  const reload = useCallback(() => {
    setState((old) => ({ ...old, problem: undefined }));
    setRound((old) => old + 1);
  }, []);
  return state.of === fetcher ? { ...state, reload } : { reload };
}

export function useGet<T>(client: Client, path: string[], query?: Query): Load<T> {
  const request = JSON.stringify([path, query ?? {}]);
  return useLoad(
    useCallback(
      () => client.get<T>(...(JSON.parse(request) as [string[], Query])),
      [client, request],
    ),
  );
}

export interface Pages<T> extends Load<T[]> {
  /** Present while there is another page. */
  more?: () => Promise<void>;
}

/** A paged list, whose items are in the member named as the path ends. */
export function usePages<T>(client: Client, path: string[], query?: Query): Pages<T> {
  type Page = Record<string, T[]> & { next: string | null };
  const first = useGet<Page>(client, path, query);
  const [later, setLater] = useState<{ after?: Page; pages: Page[] }>({ pages: [] });
  if (!first.value) return { ...first, value: undefined };
  const pages = later.after === first.value ? later.pages : [];
  const all = [first.value, ...pages];
  const after = all.at(-1)?.next;
  async function more(): Promise<void> {
    const page = await client.get<Page>(path, { ...query, after });
    setLater({ after: first.value, pages: [...pages, page] });
  }
  const value = all.flatMap((page) => page[path.at(-1) ?? ""] ?? []);
  return { ...first, value, more: after ? more : undefined };
}
