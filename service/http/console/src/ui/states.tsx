// What stands in for content that is loading, absent or unavailable.

import type { ComponentChildren, VNode } from "preact";
import type { Load } from "./load";

export function Loading({ label = "Loading…" }: { label?: string }): VNode {
  return (
    <div class="loading" role="status">
      <span class="spinner" />
      {label}
    </div>
  );
}

export function Empty(props: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <h2>{props.title}</h2>
      {props.children}
    </div>
  );
}

export function Problem({ message, retry }: { message: string; retry?: () => void }): VNode {
  return (
    <div class="problem" role="alert">
      <span>{message}</span>
      {retry && <button onClick={retry}>Try again</button>}
    </div>
  );
}

export function Loaded<T>(props: {
  from: Load<T>;
  children: (value: T) => ComponentChildren;
}): VNode {
  const { value, problem, reload } = props.from;
  if (problem) return <Problem message={problem} retry={reload} />;
  return value === undefined ? <Loading /> : <>{props.children(value)}</>;
}
