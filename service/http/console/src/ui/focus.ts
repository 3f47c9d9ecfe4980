// Puts the keyboard where a form begins.

import type { RefObject } from "preact";
import { useEffect, useRef } from "preact/hooks";

/** Focuses the first match of `selector` inside the referenced element, once it is shown. */
export function useFocus<T extends HTMLElement>(selector: string): RefObject<T | null> {
  const container = useRef<T>(null);
  useEffect(() => container.current?.querySelector<HTMLElement>(selector)?.focus(), [selector]);
  return container;
}
