"""Figures as Markdown tables and SVG bar charts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape


@dataclass
class Table:
    headings: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    note: str = ""

    def add(self, *cells: str) -> None:
        self.rows.append([cell.replace("|", "\\|") for cell in cells])

    def markdown(self) -> str:
        rule = ["---"] + ["---:"] * (len(self.headings) - 1)
        lines = ["| " + " | ".join(row) + " |" for row in [self.headings, rule, *self.rows]]
        return "\n".join(lines) + (f"\n\n{self.note}" if self.note else "")


@dataclass
class Bar:
    label: str
    value: float
    text: str
    colour: str


OURS, BEHIND, OTHERS = "#2f6fde", "#d9730d", "#9aa3af"


def bar_chart(title: str, bars: Sequence[Bar], line: float, line_label: str) -> str:
    """Horizontal bars from zero, crossed by a line at the value that they are held to."""
    left, span, top, pitch = 250, 430, 62, 24
    width, bottom = left + span + 80, top + pitch * len(bars)
    scale = span / max(line, *(bar.value for bar in bars))
    line_x = left + line * scale
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{bottom + 14}" '
        'font-family="sans-serif" font-size="13" fill="#1f2933" role="img">',
        f"<title>{escape(title)}</title>",
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="14" y="24" font-size="15" font-weight="bold">{escape(title)}</text>',
        f'<text x="{line_x:.1f}" y="{top - 12}" text-anchor="middle">{escape(line_label)}</text>',
        f'<path d="M{line_x:.1f} {top - 7}V{bottom}" stroke="#1f2933" stroke-dasharray="3"/>',
    ]
    for index, bar in enumerate(bars):
        y, length = top + index * pitch, bar.value * scale
        parts += [
            f'<text x="{left - 8}" y="{y + 13}" text-anchor="end">{escape(bar.label)}</text>',
            f'<rect x="{left}" y="{y}" width="{length:.1f}" height="17" fill="{bar.colour}"/>',
            f'<text x="{left + length + 6:.1f}" y="{y + 13}" stroke="white" stroke-width="4" '
            f'paint-order="stroke">{escape(bar.text)}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
