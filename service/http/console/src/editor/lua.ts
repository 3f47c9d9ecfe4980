// Highlighting for all four languages: CodeMirror's Lua 5.1 mode, taught what the others add.

import { StreamLanguage } from "@codemirror/language";
import { lua } from "@codemirror/legacy-modes/mode/lua";

const LATER_KEYWORDS = /^(goto(?= +\w)|continue(?= *(end\b|;|--|$))|(export +)?type(?= +\w))/;
const INTERPOLATED_STRING = /^`(\\.|[^`\\])*`?/;

/** The mode's `cur` is the function that reads the next token; it changes inside a long string. */
const readerOf = (state: unknown): unknown => (state as { cur: unknown }).cur;
const codeReader = readerOf(lua.startState?.(2));

export const luaLanguage = StreamLanguage.define({
  ...lua,
  token(stream, state) {
    if (readerOf(state) === codeReader) {
      if (stream.match(INTERPOLATED_STRING)) return "string";
      if (stream.match(LATER_KEYWORDS)) return "keyword";
    }
    return lua.token(stream, state);
  },
});
