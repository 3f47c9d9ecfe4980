// Numbers, sizes and times as people read and type them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

export const count = (value: number): string => whole.format(value);
export const brief = (value: number): string => short.format(value);

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

export function percent(part: number, total: number): string {
  const share = total ? (100 * part) / total : 0;
  return share > 0 && share < 0.1 ? "<0.1%" : `${Number(share.toFixed(share < 10 ? 1 : 0))}%`;
}

export function bytes(value: number): string {
  const power = Math.max(
    0,
    BYTE_UNITS.findLastIndex((_, index) => value >= 1024 ** index),
  );
  return `${threeDigits.format(value / 1024 ** power)} ${BYTE_UNITS[power]}`;
}

/** A size that `parseAmount` reads back as the same number. */
export function exactBytes(value: number): string {
  const power = BYTE_UNITS.findLastIndex((_, index) => value > 0 && value % 1024 ** index === 0);
  return power > 0 ? `${count(value / 1024 ** power)} ${BYTE_UNITS[power]}` : count(value);
}

export function duration(microseconds: number): string {
  if (microseconds < 1e3) return `${microseconds} µs`;
  if (microseconds < 1e6) return `${threeDigits.format(microseconds / 1e3)} ms`;
  if (microseconds < 6e8) return `${threeDigits.format(microseconds / 1e6)} s`;
  if (microseconds < 72e8) return `${threeDigits.format(microseconds / 6e7)} min`;
  return `${threeDigits.format(microseconds / 36e8)} h`;
}

/** Reads `1500`, `1,500` and `1e9`, and for a size `64 MiB`. Throws an error that names `label`. */
export function parseAmount(label: string, text: string, isSize: boolean): number {
  const match = /^((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e\d+)?)\s*([a-z]*)$/i.exec(text.trim());
  const unit = match?.[2]?.toLowerCase() ?? "";
  const power = unit ? BYTE_UNITS.findIndex((name) => isSize && name.toLowerCase() === unit) : 0;
  if (!match?.[1] || power < 0) {
    const example = isSize ? "a size such as 65536, 512 KiB or 64 MiB" : "a number such as 5,000";
    throw new Error(`${label}: “${text}” is not ${example}.`);
  }
  const value = Number(match[1].replaceAll(",", "")) * 1024 ** power;
  if (value > Number.MAX_SAFE_INTEGER) throw new Error(`${label}: “${text}” is too large.`);
  return value;
}

const relative = new Intl.RelativeTimeFormat("en");
const SPANS = [
  ["day", 86400],
  ["hour", 3600],
  ["minute", 60],
] as const;

export function fromNow(time: string): string {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const span = SPANS.find(([, length]) => Math.abs(seconds) >= length);
  if (span) return relative.format(Math.trunc(seconds / span[1]), span[0]);
  return seconds > 5 ? "in under a minute" : "just now";
}

export function utf8Length(text: string): number {
  return new TextEncoder().encode(text).length;
}
