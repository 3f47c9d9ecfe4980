// How much of each quota is left.

import type { VNode } from "preact";
import { isSize, QUOTAS } from "../api/labels";
import type { QuotaStanding } from "../api/types";
import { brief, bytes, count, fromNow } from "../format";
import { Card, Meter } from "../ui/layout";

export function Quotas({ quota }: { quota: Record<string, QuotaStanding> }): VNode {
  return (
    <Card title="Quotas">
      <div class="meters quotas padded">
        {Object.entries(QUOTAS).map(([name, label]) => {
          const standing = quota[name];
          return standing && <QuotaMeter key={name} name={name} label={label} {...standing} />;
        })}
      </div>
    </Card>
  );
}

function QuotaMeter(props: QuotaStanding & { name: string; label: string }): VNode {
  const { name, label, limit, used, remaining, resets_at } = props;
  const show = isSize(name) ? bytes : brief;
  if (limit === null) {
    const note = used === undefined ? undefined : `${show(used)} used`;
    return <Meter label={label} used="Unlimited" limit="" note={note} />;
  }
  if (used === undefined) return <Meter label={label} used={count(limit)} limit="at most" />;
  return (
    <Meter
      label={label}
      used={`${show(remaining ?? 0)} left`}
      limit={`of ${show(limit)}`}
      share={limit ? used / limit : 1}
      note={`${show(used)} used${resets_at ? ` · resets ${fromNow(resets_at)}` : ""}`}
    />
  );
}
