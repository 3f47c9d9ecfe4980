// Shows a run on its source: fuel as heat in the gutter, and the error under its line.

import { RangeSet, type Extension, type Text } from "@codemirror/state";
import { Decoration, EditorView, gutter, GutterMarker, WidgetType } from "@codemirror/view";
import { brief, count, percent } from "../format";

export interface Marks {
  /** Fuel by line number. */
  heat: Map<number, number>;
  /** The fuel of the hottest line in any file, and of the whole run. */
  hottest: number;
  total: number;
  error?: { line: number; message: string };
}

const MAX_MESSAGE_LENGTH = 300;

class Heat extends GutterMarker {
  constructor(
    private readonly fuel: number,
    private readonly marks: Marks,
  ) {
    super();
  }

  override toDOM(): Node {
    const element = document.createElement("div");
    element.className = "heat";
    element.textContent = brief(this.fuel);
    element.title = `${count(this.fuel)} fuel, ${percent(this.fuel, this.marks.total)} of the run`;
    // The root keeps lukewarm lines visible beside one that dominates.
    element.style.setProperty("--share", `${4 + 56 * Math.sqrt(this.fuel / this.marks.hottest)}%`);
    return element;
  }
}

class Message extends WidgetType {
  constructor(private readonly message: string) {
    super();
  }

  override toDOM(): HTMLElement {
    const element = document.createElement("div");
    element.className = "error-message";
    const isLong = this.message.length > MAX_MESSAGE_LENGTH;
    element.textContent = isLong ? `${this.message.slice(0, MAX_MESSAGE_LENGTH)}…` : this.message;
    return element;
  }
}

/** Holds for `text` only, and is to be replaced when that changes. */
export function showMarks(text: Text, marks: Marks | undefined, withHeat: boolean): Extension {
  const heat = marks
    ? [...marks.heat]
        .filter(([line]) => line >= 1 && line <= text.lines)
        .map(([line, fuel]) => new Heat(fuel, marks).range(text.line(line).from))
    : [];
  const markers = RangeSet.of(heat, true);
  const shown = withHeat ? [gutter({ class: "heat-gutter", markers: () => markers })] : [];
  if (marks?.error) {
    const line = text.line(Math.max(1, Math.min(marks.error.line, text.lines)));
    const widget = new Message(marks.error.message);
    const decorations = [
      Decoration.line({ class: "error-line" }).range(line.from),
      Decoration.widget({ widget, block: true, side: 1 }).range(line.to),
    ];
    shown.push(EditorView.decorations.of(Decoration.set(decorations, true)));
  }
  return shown;
}
