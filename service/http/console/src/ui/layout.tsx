// The pieces that screens are laid out from.

import type { ComponentChildren, VNode } from "preact";
import { fromNow } from "../format";
import { link } from "../router";
import { Action } from "./form";

export function Page(props: {
  title: string;
  lead?: ComponentChildren;
  /** The list that this page is an item of. */
  parent?: { title: string; path: string[] };
  actions?: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="page">
      <div class="page-head">
        <div>
          {props.parent && <a href={link(props.parent.path)}>← {props.parent.title}</a>}
          <h1>{props.title}</h1>
          {props.lead && <p class="muted">{props.lead}</p>}
        </div>
        <div class="row">{props.actions}</div>
      </div>
      {props.children}
    </div>
  );
}

export function Card(props: {
  title: string;
  actions?: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <section class="card" aria-label={props.title}>
      <div class="card-head">
        <h2>{props.title}</h2>
        <div class="row">{props.actions}</div>
      </div>
      {props.children}
    </section>
  );
}

/** `columns` are headings; one that starts with `#` is of numbers. `more` fetches further rows. */
export function Table(props: {
  columns: string[];
  more?: () => Promise<void>;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="table">
      <table>
        <thead>
          <tr>
            {props.columns.map((column) => (
              <th key={column} scope="col" class={column.startsWith("#") ? "number" : undefined}>
                {column.replace("#", "") || <span class="unseen">Actions</span>}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{props.children}</tbody>
      </table>
      {props.more && (
        <Action run={props.more} class="quiet more">
          Show more
        </Action>
      )}
    </div>
  );
}

/** A decoration: the figures that it draws are always written beside it. */
export function Bar({ share, tone = "" }: { share: number; tone?: string }): VNode {
  return (
    <div class={`bar ${tone}`} aria-hidden="true">
      {share > 0 && <div style={{ width: `${Math.min(100, 100 * share)}%` }} />}
    </div>
  );
}

/** How much of a limit is used. */
export function Meter(props: {
  label: string;
  used: string;
  limit: string;
  share?: number;
  note?: string;
}): VNode {
  const { label, used, limit, share, note } = props;
  return (
    <div class="meter" role="group" aria-label={label}>
      <span class="muted">{label}</span>
      <span>
        <strong>{used}</strong> <span class="muted">{limit}</span>
      </span>
      {share !== undefined && (
        <Bar share={share} tone={share >= 1 ? "bad" : share >= 0.8 ? "warm" : ""} />
      )}
      {note && <small>{note}</small>}
    </div>
  );
}

export function When({ time }: { time: string }): VNode {
  return (
    <time dateTime={time} title={new Date(time).toUTCString()}>
      {fromNow(time)}
    </time>
  );
}
