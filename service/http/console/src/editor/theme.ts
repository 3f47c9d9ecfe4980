// The editor's look, in the page's colour variables, so that it follows light and dark.

import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { EditorView } from "@codemirror/view";
import { tags } from "@lezer/highlight";

const highlighting = HighlightStyle.define([
  { tag: [tags.keyword, tags.bool, tags.null], color: "var(--syntax-keyword)" },
  { tag: tags.string, color: "var(--syntax-string)" },
  { tag: tags.number, color: "var(--syntax-number)" },
  { tag: [tags.standard(tags.variableName), tags.propertyName], color: "var(--syntax-name)" },
  { tag: tags.comment, color: "var(--muted)", fontStyle: "italic" },
]);

const control = { background: "var(--surface)", border: "1px solid var(--edge)", color: "inherit" };

const layout = EditorView.theme({
  "&": { height: "100%", maxHeight: "inherit", fontSize: "13px" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { fontFamily: "var(--mono)", lineHeight: "20px", fontVariantLigatures: "none" },
  ".cm-content": { padding: "10px 0", caretColor: "var(--text)" },
  ".cm-line": { padding: "0 12px" },
  ".cm-gutters": { background: "var(--surface)", color: "var(--muted)", border: "none" },
  ".cm-lineNumbers .cm-gutterElement": { minWidth: "36px", padding: "0 8px", fontSize: "12px" },
  "&.cm-focused .cm-matchingBracket": { background: "var(--accent-wash)" },
  ".cm-placeholder": { color: "var(--muted)" },
  ".cm-panels": { background: "var(--ground)", color: "inherit", borderColor: "var(--line)" },
  ".cm-textfield, .cm-button": { ...control, borderRadius: "4px", fontSize: "12px" },
  ".cm-panel.cm-search [name=close]": { color: "inherit" },
  ".cm-searchMatch": { background: "color-mix(in srgb, var(--warm) 30%, transparent)" },
  ".heat-gutter": { width: "48px", borderRight: "1px solid var(--line)" },
  ".heat": {
    height: "100%",
    padding: "0 6px",
    background: "color-mix(in srgb, var(--heat) var(--share), transparent)",
    color: "var(--text)",
    fontSize: "11px",
    textAlign: "right",
  },
  ".error-line": { background: "var(--bad-wash)", boxShadow: "inset 3px 0 var(--bad)" },
  ".error-message": {
    padding: "0 12px 4px",
    background: "var(--bad-wash)",
    boxShadow: "inset 3px 0 var(--bad)",
    color: "var(--bad)",
    font: "500 12px/18px var(--sans)",
    whiteSpace: "pre-wrap",
    overflowWrap: "anywhere",
    contain: "inline-size",
  },
});

export const theme = [layout, syntaxHighlighting(highlighting)];
