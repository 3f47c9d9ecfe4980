// Starts and stops a run, by button or by keyboard.

import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Client, Run } from "../api/client";
import type { RunRequest } from "./request";

export const RUN_KEYS = /Mac|iPhone|iPad/.test(navigator.userAgent) ? "⌘ Enter" : "Ctrl Enter";

export interface Runner<Context> {
  running: boolean;
  /** The last answer, with what was true when its run was started. */
  last?: { run: Run; context: Context };
  /** Why the last try has no answer. */
  problem?: string;
  start: () => void;
  stop: () => void;
  clear: () => void;
}

/** `prepare` may throw to say what is wrong with the form. Leaving the screen stops the run. */
export function useRunner<Context>(
  client: Client,
  prepare: () => RunRequest & { context: Context },
): Runner<Context> {
  type State = Pick<Runner<Context>, "running" | "last" | "problem">;
  const [state, setState] = useState<State>({ running: false });
  const current = useRef<AbortController>(null);

  function end(problem?: string): void {
    current.current?.abort();
    setState({ running: false, problem });
  }

  async function start(): Promise<void> {
    current.current?.abort();
    const { signal } = (current.current = new AbortController());
    try {
      const { path, body, context } = prepare();
      setState(({ last }) => ({ running: true, last }));
      const run = await client.run(path, body, signal);
      if (!signal.aborted) setState({ running: false, last: { run, context } });
    } catch (error) {
      if (!signal.aborted) end((error as Error).message);
    }
  }

  const latestStart = useRef(start);
  latestStart.current = start;
  useLayoutEffect(() => {
    function onKey(event: KeyboardEvent): void {
      if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
      if (document.querySelector("dialog[open]")) return;
      event.preventDefault();
      if (!event.repeat) void latestStart.current();
    }
    addEventListener("keydown", onKey);
    return () => {
      removeEventListener("keydown", onKey);
      current.current?.abort();
    };
  }, []);

  return {
    ...state,
    start: () => void start(),
    stop: () => end("Stopped. The run is billed for what it had used."),
    clear: () => end(),
  };
}

export function RunButton({ runner }: { runner: Runner<unknown> }): VNode {
  return (
    <button
      class="primary run"
      aria-keyshortcuts="Control+Enter Meta+Enter"
      onClick={runner.running ? runner.stop : runner.start}
    >
      {runner.running ? "Stop" : "Run"}
      {runner.running ? <span class="spinner" /> : <kbd aria-hidden="true">{RUN_KEYS}</kbd>}
    </button>
  );
}
