"""What a page is made of. Blocks hold plain text, and only the template turns it into HTML."""

import base64
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesrepair.components.wording import number
from bayesrepair.plotting.export import DPI, image

MOST_ROWS = 10
_PHONE = (4.0, 3.0)  # inches: the size at which a plot's labels stay readable on a phone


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
    """A PNG in base 64 with its width in CSS pixels, and perhaps a ``narrow`` one for a phone."""

    kind: ClassVar[str] = "picture"
    description: str
    content: str
    width: int
    narrow: str = ""


type Block = Text | Table | Picture
#: A section's blocks, and its findings for the top of the page. None where the page has no such section.
type Content = tuple[list[Block], list[Text]] | None


@dataclass
class Section:
    """A heading and what follows it. ``findings`` go to the top of the page as well.

    One that ``is_for_all`` comes before the statistics.
    """

    title: str
    blocks: list[Block] = field(default_factory=list)
    findings: list[Text] = field(default_factory=list)
    is_for_all: bool = True


def texts(sentences: Iterable[str], tone: str = "plain") -> list[Text]:
    return [Text(sentence, tone) for sentence in sentences]


def table(
    frame: pd.DataFrame,
    caption: str = "",
    *,
    most: int = MOST_ROWS,
    decimals: int | None = None,
    formats: Mapping[str, Callable[[Any], str]] | None = None,
) -> Table:
    """The first rows of a DataFrame. Its index is shown unless it only counts them. ``formats`` is by column."""
    counts_rows = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    shown = pd.DataFrame(frame).head(most)
    shown = shown if counts_rows else shown.reset_index(names=[name or " " for name in frame.index.names])
    labels = 0 if counts_rows else frame.index.nlevels
    numeric = [place >= labels and dtype.kind in "iuf" for place, dtype in enumerate(shown.dtypes)]

    def cell(value: Any, is_number: bool, column: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if formats and column in formats:
            return formats[column](value)
        if not is_number:
            return str(value)
        return (
            f"{value:,}"
            if isinstance(value, Integral)
            else number(value)
            if decimals is None
            else f"{value:,.{decimals}f}"
        )

    rows = [list(map(cell, row, numeric, shown.columns)) for row in shown.itertuples(index=False)]
    if len(frame) > most:
        caption = f"{caption} The first {most:,} of {len(frame):,} rows.".strip()
    return Table(caption, list(map(str, shown.columns)), rows, numeric)


def picture(draw: Callable[[], Any], description: str, *, for_phones: bool = False) -> Picture:
    """What ``draw`` makes. The description is for readers who cannot see it. ``for_phones`` suits one panel."""
    content, narrow = image(draw), image(lambda: _narrowed(draw().figure)) if for_phones else b""
    pixels = int.from_bytes(content[16:20])  # a PNG's header starts with its width
    wide, small = (base64.b64encode(each).decode() for each in (content, narrow))
    return Picture(description, wide, round(pixels * 96 / DPI), small)


def _narrowed(figure: Any) -> Any:
    figure.set_size_inches(_PHONE[0], max(_PHONE[1], 0.72 * figure.get_figheight()))
    for ax in figure.axes:
        ax.tick_params(labelsize="small")
        for label in (ax.xaxis.label, ax.yaxis.label):
            label.set(fontsize="small", wrap=True)
        if legend := ax.get_legend():
            labels = [text.get_text() for text in legend.get_texts()]
            above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 2, "borderaxespad": 0}
            ax.legend(legend.legend_handles, labels, frameon=False, fontsize="x-small", **above)
    return figure
