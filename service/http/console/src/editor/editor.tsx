// CodeMirror as a component. It lives in a shadow root, where it installs its styles through the
// CSS object model; in the document it would need inline styles, which the page's policy forbids.

import { closeBrackets, closeBracketsKeymap } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap, indentWithTab } from "@codemirror/commands";
import { jsonLanguage } from "@codemirror/lang-json";
import { bracketMatching, indentOnInput } from "@codemirror/language";
import { searchKeymap } from "@codemirror/search";
import { Compartment, EditorState, type Extension } from "@codemirror/state";
import {
  EditorView,
  highlightSpecialChars,
  keymap,
  lineNumbers,
  placeholder,
} from "@codemirror/view";
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { luaLanguage } from "./lua";
import { showMarks, type Marks } from "./marks";
import { theme } from "./theme";

interface EditorProps {
  label: string;
  syntax: "lua" | "json";
  value: string;
  /** Without it the text is read-only. */
  onChange?: (value: string) => void;
  placeholder?: string;
  /** Whether to leave room for heat. */
  profiled?: boolean;
  marks?: Marks;
  /** Each new object moves the cursor to its place. */
  reveal?: { line: number; column?: number | null };
}

const marking = new Compartment();

// Mod-Enter is left to the page, where it runs the script.
const keys = [...closeBracketsKeymap, ...defaultKeymap, ...historyKeymap, ...searchKeymap].filter(
  ({ key }) => key !== "Mod-Enter",
);

function extensions(props: EditorProps): Extension {
  const editing = [history(), closeBrackets(), indentOnInput(), bracketMatching()];
  return [
    theme,
    highlightSpecialChars(),
    keymap.of(keys),
    EditorView.contentAttributes.of({ "aria-label": props.label }),
    props.syntax === "lua" ? [luaLanguage, lineNumbers()] : [jsonLanguage, EditorView.lineWrapping],
    props.onChange ? editing : EditorState.readOnly.of(true),
    props.onChange && props.syntax === "lua" ? keymap.of([indentWithTab]) : [],
    props.placeholder ? placeholder(props.placeholder) : [],
    marking.of([]),
  ];
}

export function Editor(props: EditorProps): VNode {
  const { value, marks, reveal, profiled = false } = props;
  const host = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const latest = useRef(props);
  latest.current = props;
  /** The text that the view was last given or last reported. */
  const known = useRef<string>(null);

  useLayoutEffect(() => {
    const root = host.current?.attachShadow({ mode: "open" });
    view.current = new EditorView({
      root,
      parent: root,
      dispatchTransactions(transactions, editor) {
        const edit = transactions.findLast((transaction) => transaction.docChanged);
        // Marks hold for the text that ran, so they go in the very update that changes it.
        const unmark = edit && showMarks(edit.newDoc, undefined, latest.current.profiled ?? false);
        const last = transactions.at(-1)?.state;
        const extra = unmark && last ? [last.update({ effects: marking.reconfigure(unmark) })] : [];
        editor.update([...transactions, ...extra]);
        if (edit) latest.current.onChange?.((known.current = editor.state.doc.toString()));
      },
    });
    return () => view.current?.destroy();
  }, []);

  useLayoutEffect(() => {
    const editor = view.current;
    if (!editor) return;
    if (known.current !== value) {
      known.current = value;
      editor.setState(EditorState.create({ doc: value, extensions: extensions(latest.current) }));
    }
    editor.dispatch({ effects: marking.reconfigure(showMarks(editor.state.doc, marks, profiled)) });
  }, [value, marks, profiled]);

  useLayoutEffect(() => {
    const editor = view.current;
    if (!editor || !marks?.error) return;
    const { doc } = editor.state;
    const { from } = doc.line(Math.max(1, Math.min(marks.error.line, doc.lines)));
    editor.dispatch({ effects: EditorView.scrollIntoView(from, { yMargin: 60 }) });
  }, [marks]);

  useLayoutEffect(() => {
    const editor = view.current;
    if (!editor || !reveal) return;
    const { doc } = editor.state;
    const line = doc.line(Math.max(1, Math.min(reveal.line, doc.lines)));
    const anchor = Math.min(line.from + (reveal.column ?? 1) - 1, line.to);
    const effects = EditorView.scrollIntoView(anchor, { y: "center" });
    editor.dispatch({ selection: { anchor }, effects });
    editor.focus();
  }, [reveal]);

  return <div class="editor" ref={host} />;
}
