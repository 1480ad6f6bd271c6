"""For each part, the chances of the times at which it may last have been renewed, with their derivatives.

A *candidate* is such a time. Candidates are in order, and a part's chances are 0 outside a span of them.
"""

from typing import NamedTuple

import numpy as np

from bayesrepair.components.hidden_ages.law import BY_CHANCE, VALUE
from bayesrepair.engine.jit import inline, inner, summing

_NEGLIGIBLE = 1e-16


class Weights(NamedTuple):
    """Each row is a part, or several that are alike.

    Attributes:
        births: The time of each candidate.
        chances: Rows by terms by candidates. The first term is the chance, and the others are its derivatives.
        spans: For each row, its first candidate and the one after its last.
        sums: Rows by terms, for what ``weigh`` adds up.
        slopes: How many of the derivatives are by parameters of the law. They come first.
    """

    births: np.ndarray
    chances: np.ndarray
    spans: np.ndarray
    sums: np.ndarray
    slopes: int


@inline
def span(weights: Weights, row: int) -> tuple[np.uint64, np.uint64]:
    """An index that cannot be negative lets loops be vectorised."""
    return np.uint64(weights.spans[row, 0]), np.uint64(weights.spans[row, 1])


@inner
def widen(weights: Weights, row: int, low: int, high: int) -> None:
    """Let a row's span hold these candidates too."""
    chances, spans = weights.chances, weights.spans
    for term in range(chances.shape[1]):
        for j in range(low, spans[row, 0]):
            chances[row, term, j] = 0.0
        for j in range(spans[row, 1], high):
            chances[row, term, j] = 0.0
    spans[row, 0], spans[row, 1] = min(low, spans[row, 0]), max(high, spans[row, 1])


@inner
def renew(weights: Weights, row: int, candidate: int) -> None:
    weights.spans[row, 0] = weights.spans[row, 1] = candidate
    widen(weights, row, candidate, candidate + 1)
    weights.chances[row, VALUE, candidate] = 1.0


@inner
def trim(weights: Weights, row: int) -> None:
    """Drop the negligible candidates at both ends. One whose chance is 0 at a bound stays for its derivative."""
    chances, spans = weights.chances, weights.spans
    term = BY_CHANCE if weights.slopes >= BY_CHANCE else VALUE
    for side in range(2):
        while spans[row, 1] - spans[row, 0] > 1:
            j = spans[row, side] - side
            if not chances[row, VALUE, j] + 1e-3 * abs(chances[row, term, j]) < _NEGLIGIBLE:
                break
            spans[row, side] += 1 - 2 * side


@summing
def weigh(weights: Weights, row: int, factor: np.ndarray) -> None:
    """Sum a row's chances times a factor, whose further rows are the derivatives of its log."""
    chances, (begin, end) = weights.chances, span(weights, row)
    for term in range(chances.shape[1]):
        total = 0.0
        if 0 < term <= weights.slopes:
            for j in range(begin, end):
                total += (chances[row, term, j] + chances[row, VALUE, j] * factor[term, j]) * factor[VALUE, j]
        else:
            for j in range(begin, end):
                total += chances[row, term, j] * factor[VALUE, j]
        weights.sums[row, term] = total


@inner
def condition(weights: Weights, row: int, factor: np.ndarray) -> None:
    """Bayes' rule, for evidence whose chance is that factor. ``weigh`` must have summed it."""
    chances, (begin, end) = weights.chances, span(weights, row)
    scale = 1.0 / weights.sums[row, VALUE]
    for term in range(1, chances.shape[1]):
        mean = weights.sums[row, term] * scale
        if term <= weights.slopes:
            for j in range(begin, end):
                moved = chances[row, term, j] + chances[row, VALUE, j] * (factor[term, j] - mean)
                chances[row, term, j] = moved * factor[VALUE, j] * scale
        else:
            for j in range(begin, end):
                moved = chances[row, term, j] - chances[row, VALUE, j] * mean
                chances[row, term, j] = moved * factor[VALUE, j] * scale
    for j in range(begin, end):
        chances[row, VALUE, j] *= factor[VALUE, j] * scale


@inner
def mix(weights: Weights, row: int, other: int, share: np.ndarray) -> None:
    """Let a row be ``other`` with the chance ``share[0]``, whose derivatives follow it."""
    chances, spans = weights.chances, weights.spans
    widen(weights, row, spans[other, 0], spans[other, 1])
    (begin, end), (first, last), taken = span(weights, row), span(weights, other), share[VALUE]
    for term in range(chances.shape[1] - 1, -1, -1):
        moved = share[term] if term else 0.0
        for j in range(begin, end):
            chances[row, term, j] = (1.0 - taken) * chances[row, term, j] - moved * chances[row, VALUE, j]
        for j in range(first, last):
            chances[row, term, j] += taken * chances[other, term, j] + moved * chances[other, VALUE, j]
