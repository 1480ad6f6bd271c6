"""The likelihood of the states found at tests: a forward filter with the matrices R exp(A gap).

``theta`` holds the rates and then the chances. A term of the layout is a run of tests. It begins from a state that is
known: one found at a test, or the extra row ``states`` of R, which stands for a new system.

| part | holds |
| --- | --- |
| options | the number of states, of rates, of gaps whose whole matrix is worth keeping, and of doublings |
| reals 0 | the distinct gaps, those worth keeping first |
| reals 1, ints 0 | for each arrow its multiple; its state from, state to and rate |
| reals 2, ints 1 | for each entry of R its constant; its row, its column and its factors, as in ``Chain`` |
| reals 3 | the longest gap, and the interval of the tests that were not recorded |
| ints 2, 3 | where each set of states begins, and their members. Set i is state i alone, up to ``states`` |
| ints 4, 5 | where each run's tests begin, and the state from which it starts |
| ints 6, 7 | for each test its gap, or -1 - j for 2^j tests that were not recorded; and the set found |
"""

import math

import numpy as np

from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.families.periodic_test.markov import REACH, count_terms, exponential, multiply, series


@inner
def _matrices(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    states, rates = ints[0], ints[1]
    generator, repair = np.zeros((states, states, 1 + rates)), np.zeros((states + 1, states, 1 + theta.size))
    multiples, arrows = real_part(reals, ints, 1), int_part(ints, 0)
    for arrow in range(multiples.size):
        row, column, slot = arrows[3 * arrow], arrows[3 * arrow + 1], arrows[3 * arrow + 2]
        generator[row, column, 0] += multiples[arrow] * theta[slot]
        generator[row, column, 1 + slot] += multiples[arrow]
    constants, entries, width = real_part(reals, ints, 2), int_part(ints, 1), 2 + theta.size - rates
    for entry in range(constants.size):
        cell = repair[entries[width * entry], entries[width * entry + 1]]
        cell[0] = constants[entry]
        for slot in range(rates, theta.size):
            sign = entries[width * entry + 2 + slot - rates]
            if sign:
                cell[1 + slot] = sign * cell[0]
                for layer in range(1 + slot):
                    cell[layer] *= theta[slot] if sign > 0 else 1 - theta[slot]
    return generator, repair


@likelihood
def periodic_test(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    states, kept, layers = ints[0], ints[2], 1 + theta.size
    gaps, bounds, members = real_part(reals, ints, 0), int_part(ints, 2), int_part(ints, 3)
    runs, origins, gap_of, found_of = int_part(ints, 4), int_part(ints, 5), int_part(ints, 6), int_part(ints, 7)
    generator, repair = _matrices(theta, reals, ints)
    speed, terms = series(generator, real_part(reals, ints, 3)[0])
    repaired = np.empty((terms.shape[0] if kept < gaps.size else 0, states + 1, states, layers))
    for order in range(repaired.shape[0]):
        multiply(repair, terms[order], repaired[order])
    # After the kept matrices come one for whichever rare gap is in hand, and then the doublings.
    steps, ready = np.empty((kept + 1 + ints[3], states + 1, states, layers)), np.zeros(kept + 1 + ints[3])
    running, scratch = np.empty(generator.shape), np.empty(generator.shape)
    for place in range(kept + 1, ready.size):
        if place == kept + 1:
            exponential(speed, terms, real_part(reals, ints, 3)[1], running, scratch)
            multiply(repair, running, steps[place])
        else:
            multiply(steps[place - 1], steps[place - 1][:states], steps[place])
        ready[place] = 1.0
    belief, joint = np.zeros((states + 1, layers)), np.zeros((states + 1, layers))

    for run in range(first, last):
        before, total = origins[run], 0.0
        for layer in range(layers):
            belief[before, layer] = 1.0 if layer == 0 else 0.0
        for test in range(runs[run], runs[run + 1]):
            gap, found = gap_of[test], found_of[test]
            place, jumps = (min(gap, kept), speed * gaps[gap]) if gap >= 0 else (kept - gap, 0.0)
            # A rare gap needs only the entries that its own test reads.
            by_entry = place == kept and jumps <= REACH
            if not by_entry and (place == kept or not ready[place]):
                exponential(speed, terms, gaps[gap], running, scratch)
                multiply(repair, running, steps[place])
                ready[place] = 1.0
            for layer in range(layers):
                joint[states, layer] = 0.0
            for target in range(bounds[found], bounds[found + 1]):
                column = members[target]
                for layer in range(layers):
                    joint[column, layer] = 0.0
                for source in range(bounds[before], bounds[before + 1]):
                    row = members[source]
                    if by_entry:
                        weight = math.exp(-jumps)
                        for layer in range(layers):
                            steps[place, row, column, layer] = 0.0
                        for order in range(count_terms(jumps, states)):
                            for layer in range(layers):
                                steps[place, row, column, layer] += weight * repaired[order, row, column, layer]
                            weight *= jumps
                    for layer in range(layers):
                        joint[column, layer] += belief[row, 0] * steps[place, row, column, layer]
                    for layer in range(1, layers):
                        joint[column, layer] += belief[row, layer] * steps[place, row, column, 0]
                for layer in range(layers):
                    joint[states, layer] += joint[column, layer]
            total += math.log(joint[states, 0])
            inverse = 1.0 / joint[states, 0]
            for layer in range(1, layers):
                jacobian[run - first, layer - 1] += joint[states, layer] * inverse
            for target in range(bounds[found], bounds[found + 1]):
                column = members[target]
                share = belief[column, 0] = joint[column, 0] * inverse
                for layer in range(1, layers):
                    belief[column, layer] = (joint[column, layer] - share * joint[states, layer]) * inverse
            before = found
        value[run - first] = total
    return 0
