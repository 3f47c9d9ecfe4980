// JSON handled as text. A script's input and result never become JavaScript values, which would
// round 64-bit integers, turn 1.0 into 1 and reorder keys that look like numbers.

const MAX_INDENTED_LENGTH = 16 << 20;
const LONGEST_INLINE_ARRAY = 60;

/** Each token of valid JSON, with its offset. */
function* tokens(json: string): Generator<[string, number]> {
  const next = /[{}[\],:"]|[^\s{}[\],:"]+/g;
  for (let match; (match = next.exec(json));) {
    if (match[0] === '"') {
      let end = match.index + 1;
      while (end < json.length && json[end] !== '"') end += json[end] === "\\" ? 2 : 1;
      next.lastIndex = end + 1;
    }
    yield [json.slice(match.index, next.lastIndex), match.index];
  }
}

/** The text of each member of a valid JSON object. */
export function members(json: string): Map<string, string> {
  const found = new Map<string, string>();
  let [depth, start, previous, name] = [0, 0, "", ""];
  for (const [token, offset] of tokens(json)) {
    if (depth === 1 && token === ":") [name, start] = [JSON.parse(previous) as string, offset + 1];
    if (depth === 1 && start && (token === "," || token === "}")) {
      found.set(name, json.slice(start, offset).trim());
    }
    if (token === "{" || token === "[") depth++;
    if (token === "}" || token === "]") depth--;
    previous = token;
  }
  return found;
}

/** Valid JSON with no space between its tokens. */
export function compact(json: string): string {
  return Array.from(tokens(json), ([token]) => token).join("");
}

/** Valid JSON laid out for reading; as it came, if the indentation would make it huge. */
export function indent(json: string): string {
  const all = Array.from(tokens(json), ([token]) => token);
  let [text, depth] = ["", 0];
  const newLine = (): string => "\n" + "  ".repeat(depth);
  for (let index = 0; index < all.length; index++) {
    const token = all[index] ?? "";
    const inline = token === "[" || token === "{" ? inlineLength(all, index) : 0;
    if (inline) {
      for (const part of all.slice(index, index + inline)) text += part === "," ? ", " : part;
      index += inline - 1;
    } else if (token === "{" || token === "[") {
      depth++;
      text += token + newLine();
    } else if (token === "}" || token === "]") {
      depth--;
      text += newLine() + token;
    } else {
      text += token === "," ? "," + newLine() : token === ":" ? ": " : token;
    }
    if (text.length > MAX_INDENTED_LENGTH) return json;
  }
  return text;
}

/** How many tokens make up the empty object or short flat array at `start`; 0 if it is neither. */
function inlineLength(all: string[], start: number): number {
  for (let index = start + 1, width = 0; width < LONGEST_INLINE_ARRAY; index++) {
    const token = all[index] ?? ":";
    if (token === "]" || token === "}") return index + 1 - start;
    if (token === "[" || token === "{" || token === ":") break;
    width += token.length;
  }
  return 0;
}

/** An object of `fields`, and of `raw` members that are JSON text already. */
export function compose(fields: object, raw: Record<string, string | undefined>): string {
  const parts = [JSON.stringify(fields).slice(1, -1)];
  for (const [name, text] of Object.entries(raw)) {
    if (text !== undefined) parts.push(`${JSON.stringify(name)}:${text}`);
  }
  return `{${parts.filter(Boolean).join(",")}}`;
}

/** Why `text` is not JSON, if it is not. */
export function syntaxProblem(text: string): string | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    return (error as SyntaxError).message;
  }
}
