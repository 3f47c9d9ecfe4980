// Values that outlive a screen, and the browser storage that keeps some of them across reloads.

import { useLayoutEffect, useState } from "preact/hooks";

export class Store<T> {
  private readonly listeners = new Set<(value: T) => void>();

  constructor(public value: T) {}

  set(value: T): void {
    this.value = value;
    for (const listener of this.listeners) listener(value);
  }

  /** Returns the function that ends the subscription. */
  subscribe(listener: (value: T) => void): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }
}

/** The store's value; the component is drawn again when it changes. */
export function useStore<T>(store: Store<T>): T {
  const [, setSeen] = useState(store.value);
  useLayoutEffect(() => {
    setSeen(store.value);
    return store.subscribe(setSeen);
  }, [store]);
  return store.value;
}

/** Forgotten with the tab, or kept in this browser. */
export type Shelf = "sessionStorage" | "localStorage";

// Storage may be switched off or full. The console then works as before, and forgets on reload.

export function recall<T>(shelf: Shelf, name: string): T | undefined {
  try {
    return (JSON.parse(window[shelf].getItem(`moonyard.${name}`) ?? "null") as T) ?? undefined;
  } catch {
    return undefined;
  }
}

/** `undefined` erases. */
export function remember(shelf: Shelf, name: string, value: unknown): void {
  try {
    window[shelf].removeItem(`moonyard.${name}`);
    if (value !== undefined) window[shelf].setItem(`moonyard.${name}`, JSON.stringify(value));
  } catch {
    // See above.
  }
}
