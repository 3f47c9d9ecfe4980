// A passing message about what just happened.

import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { Store, useStore } from "../store";

interface Toast {
  message: string;
  failed?: boolean;
  action?: { label: string; run: () => void };
}

const shown = new Store<Toast | undefined>(undefined);

export function toast(message: string, more?: Omit<Toast, "message">): void {
  shown.set({ message, ...more });
}

export function Toasts(): VNode {
  const current = useStore(shown);
  useEffect(() => {
    const milliseconds = current?.action || current?.failed ? 12_000 : 4000;
    const timer = setTimeout(() => shown.set(undefined), milliseconds);
    return () => clearTimeout(timer);
  }, [current]);
  function act(): void {
    shown.set(undefined);
    current?.action?.run();
  }
  return (
    <div class="toasts" role="status">
      {current && (
        <div class={current.failed ? "toast failed" : "toast"}>
          {current.message}
          {current.action && <button onClick={act}>{current.action.label}</button>}
        </div>
      )}
    </div>
  );
}
