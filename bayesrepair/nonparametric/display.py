"""How an estimate prints: sentences and then a table, in a terminal or a notebook."""

import html
import textwrap
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import pandas as pd


def as_text(sentences: Iterable[str], table: str = "") -> str:
    """Each sentence wrapped on lines of its own, and a table that is text already."""
    prose = "\n".join(textwrap.fill(sentence, 110) for sentence in sentences)
    return f"{prose}\n\n{table}".strip("\n")


def as_html(sentences: Iterable[str], table: str = "") -> str:
    """Each sentence escaped, and a table that is HTML already. The classes keep MathJax off users' dollar signs."""
    prose = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)
    return f'<div class="tex2jax_ignore mathjax_ignore">{prose}{table}</div>'


class Printed:
    """What prints as sentences, and then perhaps a short table."""

    #: What pandas is told when it prints the table.
    _format: ClassVar[dict[str, Any]] = {}

    @abstractmethod
    def _sentences(self) -> list[str]: ...

    def _shown(self) -> pd.DataFrame | None:
        return None

    def _lines(self) -> list[str]:
        return self._sentences()

    def __repr__(self) -> str:
        table = self._shown()
        return as_text(self._lines(), "" if table is None else table.to_string(**self._format))

    def _repr_html_(self) -> str:
        table = self._shown()
        return as_html(self._lines(), "" if table is None else table.to_html(**self._format))


def p_text(p_value: float) -> str:
    """``p = 0.017``, or ``p < 0.001``."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
