"""Carrying the chances of a part's age across a stretch in which nobody recorded its events.

With S the chance of going so long without a renewal, each earlier candidate keeps the share of its chance that S gives.
The rest goes to renewals within the stretch: one at the time b has the density u(b) S(stop - b). The renewal density u
follows from the fact that at every time the chances add up to 1. That is solved on equal cells, in a way that
is exact once u has settled, however long a cell is. The renewals then become new candidates, at nodes whose ages are
evenly spaced in their logit. The cells and nodes do not move with the parameters, so the likelihood is smooth.

Where only the share p of the failures renews, S is the survival to the power p (Brown and Proschan, 1983).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayesrepair.components.hidden_ages.law import AGE, BY_CHANCE, VALUE, Law, survival
from bayesrepair.components.hidden_ages.weights import Weights, trim, widen
from bayesrepair.engine.jit import inner
from bayesrepair.engine.vector import vector_exp

#: A rule is a number of cells and of nodes. The first is for a stretch that holds hardly any event.
CELLS, NODES = np.array([6, 32, 32, 32, 32, 32, 32]), np.array([8, 28, 32, 36, 40, 48, 64])
FINEST, MOST = 6, 64


def _rule(nodes: int, step: float) -> np.ndarray:
    """The nodes' ages as shares of the stretch, and their weights. The outermost stand for all that is beyond."""
    ages = expit(3.4 - step * np.arange(nodes + 200, -200, -1.0))
    masses = step * ages * (1 - ages)
    own = slice(201, 201 + nodes)
    masses[own.start], masses[own.stop - 1] = masses[: own.start + 1].sum(), masses[own.stop - 1 :].sum()
    return np.pad([ages[own], masses[own]], ((0, 0), (0, MOST - nodes)))


_RULES = np.array([_rule(nodes, 0.28 if rule else 1.0) for rule, nodes in enumerate(NODES)])
#: The events in a stretch up to which each rule but the finest serves: its youngest node is a fortieth of a gap.
REACH = np.r_[0.15, 0.025 / _RULES[1:-1, 0, 0]]


class Scratch(NamedTuple):
    """``curve`` is the law's array for ``MOST`` ages, and ``masses`` is rows by terms by as many."""

    curve: np.ndarray
    masses: np.ndarray


@inner
def _unrenewed(law: Law, curve: np.ndarray, count: int, slopes: int, perfect: float) -> None:
    """The chance of no renewal from the first of the ages to each, and its derivatives. ``perfect`` is p, or -1."""
    begin, end, power = np.uint64(0), np.uint64(count), abs(perfect)
    survival(law, curve, begin, end, False)
    for term in range(slopes + 1):
        first = curve[term, 0]
        for i in range(begin, end):
            curve[term, i] -= first
    for i in range(begin, end):
        curve[AGE, i], curve[VALUE, i] = curve[VALUE, i], vector_exp(power * curve[VALUE, i])
    for term in range(1, slopes + 1):
        source, factor = (AGE, 1.0) if term == BY_CHANCE and perfect >= 0.0 else (term, power)
        for i in range(begin, end):
            curve[term, i] = factor * curve[source, i] * curve[VALUE, i]


@inner
def _keep(weights: Weights, row: int, j: int, curve: np.ndarray, count: int, masses: np.ndarray) -> None:
    """Add what is left of one candidate at each time to ``masses``, and leave it its chance at the last."""
    chances = weights.chances
    for term in range(chances.shape[1] - 1, -1, -1):
        own, (source, chance) = chances[row, term, j], (term, chances[row, VALUE, j])
        if not 0 < term <= weights.slopes:
            source, chance = 0, 0.0
        for i in range(np.uint64(count)):
            masses[row, term, i] += own * curve[VALUE, i] + chance * curve[source, i]
        chances[row, term, j] = own * curve[VALUE, count - 1] + chance * curve[source, count - 1]


@inner
def _renewals(masses: np.ndarray, row: int, curve: np.ndarray, cells: int, slopes: int) -> None:
    """From what the earlier candidates keep, the renewals in each cell up to a factor, and then all that they lose."""
    for term in range(masses.shape[1]):
        lost = masses[row, term, 0] - masses[row, term, cells + 1]
        for i in range(cells):
            masses[row, term, i] -= masses[row, term, i + 1]
        masses[row, term, cells] = lost
    for i in range(cells - 1):
        later, one = np.uint64(i + 1), np.uint64(1)
        for term in range(masses.shape[1]):
            own, (source, born) = masses[row, term, i], (term, masses[row, VALUE, i])
            if not 0 < term <= slopes:
                source, born = 0, 0.0
            for k in range(np.uint64(cells - 1 - i)):
                fall, fall_slope = curve[VALUE, k] - curve[VALUE, k + one], curve[source, k] - curve[source, k + one]
                masses[row, term, later + k] += own * fall + born * fall_slope


@inner
def _place(weights: Weights, row: int, size: int, rule: int, scratch: Scratch) -> None:
    """Share what the earlier candidates lost among the nodes, which follow the first ``size`` candidates."""
    chances, sums, (curve, masses), cells, nodes = weights.chances, weights.sums, scratch, CELLS[rule], NODES[rule]
    widen(weights, row, size, size + nodes)
    for term in range(chances.shape[1]):
        total = 0.0
        for node in range(nodes):
            j, place = size + nodes - 1 - node, max((1.0 - _RULES[rule, 0, node]) * (cells - 0.5) - 0.5, 0.0)
            cell = min(int(place), cells - 2)
            part = place - cell
            born = max((1.0 - part) * masses[row, VALUE, cell] + part * masses[row, VALUE, cell + 1], 0.0)
            own = (1.0 - part) * masses[row, term, cell] + part * masses[row, term, cell + 1] if term else born
            own = own * curve[VALUE, node] + (born * curve[term, node] if 0 < term <= weights.slopes else 0.0)
            chances[row, term, j] = own * _RULES[rule, 1, node]
            total += chances[row, term, j]
        sums[row, term] = total
    lost, total = masses[row, VALUE, cells], sums[row, VALUE]
    is_any = lost > 0.0 and total > 1e-200
    factor = lost / total if is_any else 0.0
    for term in range(chances.shape[1] - 1, -1, -1):
        moved = (masses[row, term, cells] - factor * sums[row, term]) / total if term and is_any else 0.0
        for j in range(np.uint64(size), np.uint64(size + nodes)):
            chances[row, term, j] = factor * chances[row, term, j] + moved * chances[row, VALUE, j]
    trim(weights, row)


@inner
def cross(
    law: Law,
    perfect: float,
    weights: Weights,
    rows: tuple[int, int],
    candidates: tuple[int, int],
    stretch: tuple[float, float],
    rule: int,
    scratch: Scratch,
) -> int:
    """Take a range of rows, whose numbers wrap round, across a stretch. Gives the new number of candidates."""
    (curve, masses), (start, stop), (low, size) = scratch, stretch, candidates
    cells, nodes, ring, slopes = CELLS[rule], NODES[rule], weights.spans.shape[0], weights.slopes
    width = (stop - start) / (cells - 0.5)  # so that the middle of the last cell is the stop
    for part in range(*rows):
        for term in range(masses.shape[1]):
            for i in range(cells + 2):
                masses[part % ring, term, i] = 0.0
    for j in range(low, size):
        for i in range(cells + 1):
            curve[AGE, i] = start - weights.births[j] + i * width
        curve[AGE, cells + 1] = stop - weights.births[j]
        _unrenewed(law, curve, cells + 2, slopes, perfect)
        for part in range(*rows):
            if weights.spans[part % ring, 0] <= j < weights.spans[part % ring, 1]:
                _keep(weights, part % ring, j, curve, cells + 2, masses)
    for i in range(cells):
        curve[AGE, i] = (i + 0.5) * width
    _unrenewed(law, curve, cells, slopes, perfect)
    for part in range(*rows):
        _renewals(masses, part % ring, curve, cells, slopes)
    for node in range(nodes):
        curve[AGE, node] = _RULES[rule, 0, node] * (stop - start)
        weights.births[size + nodes - 1 - node] = stop - curve[AGE, node]
    _unrenewed(law, curve, nodes, slopes, perfect)
    for part in range(*rows):
        _place(weights, part % ring, size, rule, scratch)
    return size + nodes
