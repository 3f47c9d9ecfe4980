// The row of tabs for a script's main source and its modules.

import type { ComponentChildren, VNode } from "preact";
import type { Content } from "../api/types";

/** A module's name, or `null` for the main source. */
export type File = string | null;

export function textOf(code: Content, file: File): string | undefined {
  if (file === null) return code.source;
  return Object.hasOwn(code.modules, file) ? code.modules[file] : undefined;
}

export function FileTabs(props: {
  name: string;
  code: Content;
  file: File;
  onFile: (file: File) => void;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="tabs" role="group" aria-label="Files">
      {[null, ...Object.keys(props.code.modules)].map((file) => (
        <button
          key={JSON.stringify(file)}
          class="tab"
          aria-pressed={file === props.file}
          onClick={() => props.onFile(file)}
        >
          {file ?? props.name}
        </button>
      ))}
      {props.children}
    </div>
  );
}
