// The difference between two versions, file by file.

import { structuredPatch, type StructuredPatchHunk } from "diff";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { LANGUAGES } from "../api/labels";
import type { Version } from "../api/types";
import { textOf } from "../editor/files";
import { count } from "../format";
import { Empty } from "../ui/states";

const DIFF_TIMEOUT_MS = 2000;
const MAX_ROWS = 5000;

export function Difference({ from, to }: { from: Version; to: Version }): VNode {
  const modules = new Set([...Object.keys(from.modules), ...Object.keys(to.modules)]);
  const changed = [null, ...modules].filter((file) => textOf(from, file) !== textOf(to, file));
  const notes = [
    from.language !== to.language &&
      `The language changes from ${LANGUAGES[from.language]} to ${LANGUAGES[to.language]}.`,
    from.globals !== to.globals && `Globals change from ${from.globals} to ${to.globals}.`,
    from.stand_ins !== to.stand_ins && `Stand-ins are turned ${to.stand_ins ? "on" : "off"}.`,
  ].filter((note) => note !== false);
  if (changed.length === 0 && notes.length === 0) {
    return <Empty title={`Versions ${from.version} and ${to.version} are the same`} />;
  }
  return (
    <div class="difference">
      {notes.map((note) => (
        <p key={note} class="note">
          {note}
        </p>
      ))}
      {changed.map((file) => (
        <FileDifference
          key={JSON.stringify(file)}
          name={file ?? to.name}
          before={textOf(from, file)}
          after={textOf(to, file)}
        />
      ))}
    </div>
  );
}

function FileDifference(props: { name: string; before?: string; after?: string }): VNode {
  const { name, before, after } = props;
  const rows = useMemo(() => {
    const options = { context: 3, stripTrailingCr: true, timeout: DIFF_TIMEOUT_MS };
    return structuredPatch("", "", before ?? "", after ?? "", "", "", options)?.hunks.flatMap(
      rowsOf,
    );
  }, [before, after]);
  const status = before === undefined ? "added" : after === undefined ? "removed" : undefined;
  return (
    <>
      <h3>
        {name} {status && <span class="badge">{status}</span>}
      </h3>
      {!rows && <p class="note">The two are too different to compare here.</p>}
      {rows?.length === 0 && !status && <p class="note">Only the line endings differ.</p>}
      <div class="table" tabIndex={0}>
        <table>
          <tbody>{rows?.slice(0, MAX_ROWS)}</tbody>
        </table>
      </div>
      {rows && rows.length > MAX_ROWS && (
        <p class="note">{count(rows.length - MAX_ROWS)} more lines are not shown.</p>
      )}
    </>
  );
}

function rowsOf(hunk: StructuredPatchHunk, index: number): VNode[] {
  let [before, after] = [hunk.oldStart, hunk.newStart];
  // A line that starts with a backslash is a remark, such as that the last line has no ending.
  const lines = index === 0 ? hunk.lines : ["\\⋯", ...hunk.lines];
  return lines.map((line) => {
    const [sign, text] = [line[0], line.slice(1)];
    const kind = sign === "+" ? "added" : sign === "-" ? "removed" : sign === " " ? "" : "remark";
    return (
      <tr class={kind}>
        <td>{(sign === " " || sign === "-") && before++}</td>
        <td>{(sign === " " || sign === "+") && after++}</td>
        <td>{kind !== "remark" && sign}</td>
        <td>{text}</td>
      </tr>
    );
  });
}
