"""The forward filter over the ages of a system's parts, and the likelihood that it gives.

Each part has its own chances for the time of its last renewal. A quiet spell weighs them by the survival, and an unseen
stretch is crossed by ``unseen.cross``. An event weighs a lone part's chances by the hazard, and renews it, perhaps only
with some chance.

Of several parts, the one that failed is each with a chance proportional to its mean hazard. They are kept in order of
age, so the k-th of those that are left is the k-th of before, or else the next one if an older part failed. Taking
these mixtures to be independent is the one approximation (an assumed-density filter). It is exact for two parts, for
exponential lives, and up to a system's third failure.

Layout: the options below. Reals: the time of each row. Ints: where each system's rows start; where its rows after entry
start; each row's kind, which may be ``NOTHING``; and what is known of the time up to it. ``PLANNED`` renews every part.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.components.hidden_ages import law as laws
from bayesrepair.components.hidden_ages.law import AGE, BY_CHANCE, BY_ORDER, BY_SCALE, BY_SHAPE, VALUE, Law
from bayesrepair.components.hidden_ages.unseen import FINEST, MOST, Scratch, cross
from bayesrepair.components.hidden_ages.weights import Weights, condition, mix, renew, span, trim, weigh, widen
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.paths import lent
from bayesrepair.engine.process import CAUGHT, NOTHING, PLANNED
from bayesrepair.engine.vector import vector_exp

SCALE, SHAPE = range(2)
# The number of parts; the slots of p_perfect, p_caught and alert_shape, or -1; and whether repairs are to be rated.
PARTS, PERFECT_SLOT, CAUGHT_SLOT, ALERT_SLOT, RATES_REPAIRS = range(5)
TIMES = 0
STARTS, ENTRIES, KINDS, MODES = range(4)
#: A row and the time up to it are data, or are taken as given. From ``UNSEEN`` on, a mode is that plus a rule.
COUNTED, GIVEN, UNSEEN = range(3)


class Work(NamedTuple):
    """``at`` and ``factor`` are the law's arrays by candidate. ``total`` is the log-likelihood with its derivatives."""

    weights: Weights
    at: np.ndarray
    factor: np.ndarray
    total: np.ndarray
    shares: np.ndarray
    scratch: Scratch
    law: Law
    perfect: float


@inner
def prepared(theta: np.ndarray, ints: np.ndarray, first: int, last: int) -> Work:
    """Room for each of these systems. To rate repairs, each of a system's events adds a derivative."""
    starts, kinds, modes = int_part(ints, STARTS), int_part(ints, KINDS), int_part(ints, MODES)
    size = events = 0
    for system in range(first, last):
        own = nodes = 0
        for row in range(starts[system], starts[system + 1]):
            own += kinds[row] != NOTHING
            nodes += MOST * (modes[row] >= UNSEEN)
        size, events = max(size, 1 + own + nodes), max(events, own)
    has_crew, slopes = ints[CAUGHT_SLOT] >= 0, 2
    for option in (PERFECT_SLOT, CAUGHT_SLOT, ALERT_SLOT):
        slopes += ints[option] >= 0
    rows, terms = min(ints[PARTS], events) + 1, 1 + slopes + events * ints[RATES_REPAIRS]
    spans = np.empty((rows, 2), np.int64)
    weights = Weights(np.empty(size), np.empty((rows, terms, size)), spans, np.empty((rows, terms)), slopes)
    scratch = Scratch(np.empty((laws.FIELDS, MOST)), np.empty((rows, terms, MOST)))
    table = np.empty((2, laws.TABLE_SIZE))
    table[0, 0] = math.nan
    order = theta[ints[ALERT_SLOT]] / theta[SHAPE] if ints[ALERT_SLOT] >= 0 else 1.0
    law = Law(
        math.log(theta[SCALE]), theta[SHAPE], has_crew, theta[ints[CAUGHT_SLOT]] if has_crew else 0.0, order, table
    )
    perfect = theta[ints[PERFECT_SLOT]] if ints[PERFECT_SLOT] >= 0 else -1.0
    at, factor = np.empty((laws.FIELDS, size)), np.empty((laws.TERMS, size))
    return Work(weights, at, factor, np.empty(terms), np.empty(3 * terms), scratch, law, perfect)


@inline
def _lent(room: Work) -> Work:
    """The same arrays without their counts of references, which would take longer than the sums do."""
    own, law = room.weights, room.law
    weights = Weights(lent(own.births), lent(own.chances), lent(own.spans), lent(own.sums), own.slopes)
    scratch = Scratch(lent(room.scratch.curve), lent(room.scratch.masses))
    law = Law(law.log_scale, law.shape, law.has_crew, law.p_caught, law.order, lent(law.table))
    arrays = (lent(room.at), lent(room.factor), lent(room.total), lent(room.shares))
    return Work(weights, *arrays, scratch, law, room.perfect)


@inline
def _born(work: Work, candidate: int, time: float) -> None:
    work.weights.births[candidate] = time
    for field in range(laws.FIELDS):
        work.at[field, candidate] = 0.0


@inner
def _age(work: Work, begin: np.uint64, end: np.uint64, now: float, exactly: bool) -> None:
    """Bring the candidates' survival up to now, and leave the change of its log in ``factor``."""
    at, factor, births = work.at, work.factor, work.weights.births
    for term in range(work.weights.slopes + 1):
        for j in range(begin, end):
            factor[term, j] = at[term, j]
    for j in range(begin, end):
        at[AGE, j] = now - births[j]
    laws.survival(work.law, at, begin, end, exactly)
    for term in range(work.weights.slopes + 1):
        for j in range(begin, end):
            factor[term, j] = at[term, j] - factor[term, j]


@inner
def _exponentiate(factor: np.ndarray, begin: np.uint64, end: np.uint64) -> float:
    """Gives the log of the largest, by which all are divided."""
    peak = -math.inf
    for j in range(begin, end):
        peak = max(peak, factor[VALUE, j])
    for j in range(begin, end):
        factor[VALUE, j] = vector_exp(factor[VALUE, j] - peak)
    return peak


@inner
def _learn(work: Work, row: int, peak: float, times: int) -> None:
    """Condition a row on the evidence in ``factor``, and count that so many times in the likelihood."""
    sums, total = work.weights.sums, work.total
    weigh(work.weights, row, work.factor)
    condition(work.weights, row, work.factor)
    total[VALUE] += times * (peak + math.log(sums[row, VALUE]))
    for term in range(1, total.size):
        total[term] += times * sums[row, term] / sums[row, VALUE]


@inner
def _repair(work: Work, candidate: int, rated: int) -> None:
    """A lone part's repair, which is perfect with some chance.

    The term ``rated``, if any, becomes the derivative by the log of a weight on its being perfect. In the end that is
    the chance that it was, given the whole history.
    """
    weights, chances, perfect = work.weights, work.weights.chances, work.perfect
    widen(weights, 0, candidate, candidate + 1)
    begin, end = span(weights, 0)
    for term in range(chances.shape[1] - 1, -1, -1):
        lost = 1.0 if term == BY_CHANCE else perfect * (1.0 - perfect) if term == rated else 0.0
        for j in range(begin, end):
            chances[0, term, j] = (1.0 - perfect) * chances[0, term, j] - lost * chances[0, VALUE, j]
        chances[0, term, candidate] = lost if term else perfect
    if rated > 0:
        work.total[rated] += perfect
    trim(weights, 0)


@inner
def _one_of_several(work: Work, head: int, tail: int, alike: int, peak: float, times: int) -> None:
    """A failure of any of the parts. Each row but the first becomes the survivor that is next in age."""
    weights, sums, terms, ring = work.weights, work.weights.sums, work.total.size, work.weights.spans.shape[0]
    whole, younger, share = work.shares[:terms], work.shares[terms : 2 * terms], work.shares[2 * terms :]
    for term in range(terms):
        whole[term] = younger[term] = 0.0
    for part in range(head, tail):
        weigh(weights, part % ring, work.factor)
        for term in range(terms):
            whole[term] += sums[part % ring, term] * (alike if part == head else 1)
    work.total[VALUE] += times * (peak + math.log(whole[VALUE]))
    for term in range(1, terms):
        work.total[term] += times * whole[term] / whole[VALUE]
    for part in range(tail - 1, head, -1):
        for term in range(terms):
            younger[term] += sums[part % ring, term]
        share[VALUE] = min(younger[VALUE] / whole[VALUE], 1.0)
        for term in range(1, terms):
            share[term] = (younger[term] - share[VALUE] * whole[term]) / whole[VALUE]
        mix(weights, part % ring, (part - 1) % ring, share)
        trim(weights, part % ring)


@inner
def follow(
    room: Work, reals: np.ndarray, ints: np.ndarray, first: int, last: int, finest: bool
) -> tuple[int, int, int]:
    """Filter a range of rows from age 0, and fill ``room.total``.

    Gives the range of the weights' rows that are in use, whose numbers wrap round, and how many parts the first of
    them stands for. With ``finest``, every unseen stretch is taken to be long.
    """
    work = _lent(room)
    times, kinds, modes = real_part(reals, ints, TIMES), int_part(ints, KINDS), int_part(ints, MODES)
    weights, parts, ring, rated = work.weights, ints[PARTS], work.weights.spans.shape[0], work.weights.slopes
    for term in range(work.total.size):
        work.total[term] = 0.0
    now = 0.0
    head = tail = alike = size = 0
    is_new = is_sure = True
    for row in range(first, last + 1):
        if is_new:
            head, tail, alike, size, is_new, is_sure = 0, 1, parts, 1, False, True
            _born(work, 0, now)
            renew(weights, 0, 0)
        if row == last or not abs(work.total[VALUE]) < math.inf:
            break
        kind, mode, before, now = kinds[row], modes[row], now, times[row]
        counts, low, is_new = int(mode == COUNTED), size, kind == PLANNED
        if is_new and not counts:
            continue
        for part in range(head, tail):
            low = min(low, weights.spans[part % ring, 0])
        if now > before and mode >= UNSEEN:
            rule, is_sure = FINEST if finest else mode - UNSEEN, False
            size = cross(work.law, work.perfect, weights, (head, tail), (low, size), (before, now), rule, work.scratch)
        begin, end = np.uint64(low), np.uint64(size)
        if now > before:
            _age(work, begin, end, now, is_sure)
        # A lone part's quiet spell and the event that ends it are weighed at once.
        is_quiet, is_event = now > before and mode < UNSEEN, kind not in (NOTHING, PLANNED)
        if is_quiet and (parts > 1 or not is_event):
            is_quiet, peak = False, _exponentiate(work.factor, begin, end)
            for part in range(head, tail):
                _learn(work, part % ring, peak, counts * (alike if part == head else 1))
        if not is_event:
            continue
        for term in range(0 if is_quiet else laws.TERMS):
            for j in range(begin, end):
                work.factor[term, j] = 0.0
        laws.add_hazard(work.law, work.at, begin, end, kind == CAUGHT, work.factor)
        peak = _exponentiate(work.factor, begin, end)
        _born(work, size, now)
        if parts > 1:
            _one_of_several(work, head, tail, alike, peak, counts)
            renew(weights, tail % ring, size)
            head, tail, alike = head + (alike == 1), tail + 1, max(alike - 1, 1)
        else:
            _learn(work, 0, peak, counts)
            rated, is_new = rated + counts, work.perfect < 0.0
            if not is_new:
                _repair(work, size, rated if counts and ints[RATES_REPAIRS] else -1)
        size += 1
    return head, tail, alike


@likelihood
def hidden_ages(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    """Where repairs are rated, ``theta`` ends with a spare slot for each event, whose derivative is its rating."""
    work, starts = prepared(theta, ints, first, last), int_part(ints, STARTS)
    total, chance_slot, rated = work.total, max(ints[PERFECT_SLOT], ints[CAUGHT_SLOT]), 1 + work.weights.slopes
    for system in range(first, last):
        follow(work, reals, ints, starts[system], starts[system + 1], False)
        row = system - first
        value[row] = total[VALUE]
        jacobian[row, SCALE] += total[BY_SCALE] / theta[SCALE]
        jacobian[row, SHAPE] += total[BY_SHAPE]
        if chance_slot >= 0:
            jacobian[row, chance_slot] += total[BY_CHANCE]
        if ints[ALERT_SLOT] >= 0:
            jacobian[row, SHAPE] -= total[BY_ORDER] * work.law.order / theta[SHAPE]
            jacobian[row, ints[ALERT_SLOT]] += total[BY_ORDER] / theta[SHAPE]
        for term in range(rated, total.size):
            jacobian[row, theta.size - total.size + term] += total[term]
    return 0
