"""What a page is made of. Blocks hold plain text, and only the template turns it into HTML."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesrepair.components.wording import number
from bayesrepair.plotting.export import DPI, image

MOST_ROWS = 10


@dataclass(frozen=True)
class Text:
    """A paragraph. Its ``tone`` is ``plain``, ``aside`` (how to read the rest), ``caution`` or ``item``."""

    kind: ClassVar[str] = "text"
    text: str
    tone: str = "plain"


@dataclass(frozen=True)
class Table:
    """Cells as text, and for each column whether it holds numbers."""

    kind: ClassVar[str] = "table"
    caption: str
    head: list[str]
    rows: list[list[str]]
    numeric: list[bool]


@dataclass(frozen=True)
class Picture:
    """A PNG in base 64, with its width in CSS pixels."""

    kind: ClassVar[str] = "picture"
    description: str
    content: str
    width: int


type Block = Text | Table | Picture


@dataclass
class Section:
    """A heading and what follows it. ``findings`` go to the top of the page as well."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    findings: list[Text] = field(default_factory=list)


def texts(sentences: Iterable[str], tone: str = "plain") -> list[Text]:
    return [Text(sentence, tone) for sentence in sentences]


def table(frame: pd.DataFrame, caption: str = "", *, most: int = MOST_ROWS, decimals: int | None = None) -> Table:
    """The first rows of a DataFrame. Its index is shown unless it only counts them."""
    counts_rows = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    shown = pd.DataFrame(frame).head(most)
    shown = shown if counts_rows else shown.reset_index(names=[name or " " for name in frame.index.names])
    labels = 0 if counts_rows else frame.index.nlevels
    numeric = [place >= labels and dtype.kind in "iuf" for place, dtype in enumerate(shown.dtypes)]

    def cell(value: Any, is_number: bool) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if not is_number:
            return str(value)
        return (
            f"{value:,}" if isinstance(value, int) else number(value) if decimals is None else f"{value:,.{decimals}f}"
        )

    rows = [list(map(cell, row, numeric)) for row in shown.itertuples(index=False)]
    if len(frame) > most:
        caption = f"{caption} The first {most:,} of {len(frame):,} rows.".strip()
    return Table(caption, list(map(str, shown.columns)), rows, numeric)


def picture(draw: Callable[[], Any], description: str) -> Picture:
    """What ``draw`` makes. The description is for readers who cannot see it."""
    content = image(draw)
    pixels = int.from_bytes(content[16:20])  # a PNG's header starts with its width
    return Picture(description, base64.b64encode(content).decode(), round(pixels * 96 / DPI))
