// A column chart of one figure over time, read by pointer or with the arrow keys.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { brief, count } from "../format";

export interface Point {
  label: string;
  value: number;
}

/** The least round number at or above `value` whose half is whole. */
function ceiling(value: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  const tops = [1, 2, 3, 4, 6, 8, 10].map((step) => step * power);
  return tops.find((top) => top >= value && top % 2 === 0) ?? 2;
}

export function Chart(props: {
  title: string;
  note: string;
  tone: string;
  points: Point[];
}): VNode {
  const { title, note, tone, points } = props;
  const [index, setIndex] = useState<number>();
  const top = ceiling(Math.max(...points.map((point) => point.value)));
  const total = points.reduce((sum, point) => sum + point.value, 0);
  const shown = index === undefined ? undefined : points[index];
  const last = points.length - 1;

  function onKey(event: KeyboardEvent): void {
    const from = index ?? last;
    const next = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: last }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    setIndex(Math.max(0, Math.min(last, next)));
  }

  return (
    <section class={`card chart ${tone}`} aria-label={title}>
      <h2>{title}</h2>
      <div aria-live="polite">
        <p class="figure">{count(shown?.value ?? total)}</p>
        <small>{shown ? `${shown.label} UTC` : note}</small>
      </div>
      <div class="plot">
        <div class="scale" aria-hidden="true">
          <span>{brief(top)}</span>
          <span>{brief(top / 2)}</span>
          <span>0</span>
        </div>
        <div
          class="columns"
          tabIndex={0}
          role="group"
          aria-label={`${title} over time; the arrow keys read each column`}
          onKeyDown={onKey}
          onBlur={() => setIndex(undefined)}
          onPointerLeave={() => setIndex(undefined)}
        >
          {points.map(({ label, value }, position) => (
            <div
              key={label}
              class={position === index ? "current" : undefined}
              onPointerEnter={() => setIndex(position)}
            >
              {value > 0 && <div style={{ height: `${(100 * value) / top}%` }} />}
            </div>
          ))}
        </div>
        <div class="axis" aria-hidden="true">
          <span>{points[0]?.label}</span>
          <span>{points[last]?.label}</span>
        </div>
      </div>
    </section>
  );
}
