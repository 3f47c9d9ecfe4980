// Copies text. Over plain HTTP browsers give no clipboard, so there the text is shown selected.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Dialog } from "./dialog";
import { Action } from "./form";
import { toast } from "./toast";

export function Copy(props: { label: string; text: () => string; class?: string }): VNode {
  const [shown, setShown] = useState<string>();
  async function copy(): Promise<void> {
    const text = props.text();
    try {
      await navigator.clipboard.writeText(text);
      toast("Copied");
    } catch {
      setShown(text);
    }
  }
  return (
    <>
      <Action run={copy} class={props.class}>
        {props.label}
      </Action>
      {shown !== undefined && (
        <Dialog title="Copy this text" onClose={() => setShown(undefined)}>
          <textarea
            readOnly
            rows={8}
            aria-label="Text to copy"
            value={shown}
            onFocus={(event) => event.currentTarget.select()}
          />
          <div class="actions">
            <button onClick={() => setShown(undefined)}>Close</button>
          </div>
        </Dialog>
      )}
    </>
  );
}
