"""A self-contained HTML page, put together from sections."""

import base64
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish import __version__
from bayesfish.core.text import number
from bayesfish.report import charts

MOST_ROWS = 1500
_NAMES = {"sigma_obs", "q_change"}  # headers that are parameters
_NUMBERS = re.compile(r"([\W\d]|e[-+]|to|rank|no limit)*")


def cell_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return number(value) if isinstance(value, float) else "" if value is None else str(value)


@dataclass
class Page:
    title: str
    answer: str
    verdict: str
    sound: bool
    warnings: list[str] = field(default_factory=list)
    blocks: list[dict[str, Any]] = field(default_factory=list)
    drawn: dict[str, bytes] = field(default_factory=dict)  # each figure's SVG, by its caption

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def say(self, *sentences: str) -> None:
        self.blocks += [{"kind": "text", "text": text} for text in sentences if text]

    def links(self, targets: dict[str, str]) -> None:
        self.blocks.append({"kind": "links", "targets": targets})

    def table(self, frame: pd.DataFrame, folded: str = "") -> None:
        """With `folded`, the table opens from a line that says so."""
        frame = frame.reset_index(drop=not any(frame.index.names))
        frame = frame.loc[:, (frame.notna() & (frame != "")).any() | frame.empty]
        rows = [[cell_text(value) for value in row] for row in frame.head(MOST_ROWS).itertuples(index=False)]
        numeric = [all(_NUMBERS.fullmatch(row[i]) for row in rows) for i in range(frame.shape[1])]
        headers = [re.sub("_(?=[BF]msy)", "/", str(header)) for header in frame]
        headers = [header if header in _NAMES else header.replace("_", " ") for header in headers]
        self.blocks.append({"kind": "table", "headers": headers, "rows": rows, "numeric": numeric, "folded": folded})
        self.say(
            f"The first {MOST_ROWS:,} of {len(frame):,} rows; the CSV file has them all." * (len(frame) > MOST_ROWS)
        )

    def figure(self, caption: str, drawing: charts.Drawing) -> None:
        svg = self.drawn[caption] = charts.image(charts.make(drawing))
        self.blocks.append({"kind": "figure", "caption": caption, "data": base64.b64encode(svg).decode()})

    def lead(self) -> None:
        """Move the first figure to the top, and drop a heading that this leaves bare."""
        if first := next((block for block in self.blocks if block["kind"] == "figure"), None):
            rest = [block for block in self.blocks if block is not first]
            pairs = zip(rest, [*rest[1:], {"kind": "heading"}], strict=False)
            self.blocks = [first, *(block for block, after in pairs if not block["kind"] == after["kind"] == "heading")]

    def files(self, figures: dict[str, tuple[str, charts.Drawing]]) -> dict[str, bytes]:
        """The page, and as files those of the named figures that it shows."""
        shown = {
            f"figures/{name}.svg": self.drawn[caption]
            for name, (caption, _) in figures.items()
            if caption in self.drawn
        }
        return {"report.html": self.html(), **shown}

    def fragment(self) -> str:
        """For a notebook's cell."""
        return str(_template().render(page=self, whole=False))

    def html(self) -> bytes:
        return str(_template().render(page=self, whole=True, version=__version__)).encode("utf-8", "replace")


@cache
def _template() -> Any:
    from jinja2 import Environment

    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
