"""Slow, plain versions of the likelihoods of hidden repairs, and small logs to try them on."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import exp1, expn, logsumexp

import bayesrepair as br
from bayesrepair.data.history import KINDS, assemble
from bayesrepair.inference.values import flat_values, labels_of

CREW = {"scale": 10.0, "shape": 2.2, "p_caught": 0.55, "p_perfect_pm": 0.4, "p_perfect_repair": 0.7}
OTHER_CREW = {"scale": 14.0, "shape": 0.8, "p_caught": 0.3, "p_perfect_pm": 0.15, "p_perfect_repair": 0.5}
TWO_CREWS = {name: {"wear": CREW[name], "leak": OTHER_CREW[name]} for name in CREW}


def log_of(*systems):
    """A History from one list of rows (time, event) or (time, event, mechanism) for each system."""
    rows = [(position, *row, None)[:4] for position, rows in enumerate(systems) for row in rows]
    system, time, event, mechanism = zip(*rows, strict=True)
    extra = pd.DataFrame({"mechanism": pd.Series(mechanism, dtype="str")}) if any(mechanism) else None
    return assemble(
        range(1, len(systems) + 1), system, time, [KINDS.index(each) for each in event], extra, resolution=1
    )


def seen_by(rows, mechanism):
    return [(time, event if own == mechanism or event == "end" else "planned") for time, event, own in rows]


def log_step(age, gap, event, params):
    """The log contribution of one gap from an effective age, as Langseth and Lindqvist write it."""
    scale, shape, q = params["scale"], params["shape"], params["p_caught"]

    def scaled(order, x):
        held = np.minimum(x, 600)
        series = (1 - order / x * (1 - (order + 1) / x * (1 - (order + 2) / x * (1 - (order + 3) / x)))) / x
        return np.where(x < 600, np.exp(held) * (exp1(held) if order == 1 else expn(2, held)), series)

    def log_survival(x):
        return np.log(1 - q + q * scaled(2, x)) - x

    with np.errstate(all="ignore"):
        before, after = (np.asarray(each / scale, float) ** shape for each in (age, age + gap))
        log_hazard = np.log(shape * after / (age + gap))
        if event == "failure":
            return np.log(1 - q) + log_hazard - after - log_survival(before)
        if event == "caught":
            return np.log(q * scaled(1, after)) + log_hazard - after - log_survival(before)
        return log_survival(after) - log_survival(before)


def chance_of_renewal(event, params):
    return params["p_perfect_repair" if event == "failure" else "p_perfect_pm"]


def enumerate_patterns(rows, params):
    """Every pattern of perfect and minimal repairs, and the log of its joint density with the rows."""
    patterns = np.array(list(itertools.product([False, True], repeat=len(rows) - 1)), bool)
    logs, age, earlier = np.zeros(len(patterns)), np.zeros(len(patterns)), 0.0
    for position, (time, event) in enumerate(rows):
        logs += log_step(age, time - earlier, event, params)
        if event != "end":
            perfect, p = patterns[:, position], chance_of_renewal(event, params)
            with np.errstate(divide="ignore"):
                logs += np.log(np.where(perfect, p, 1 - p))
            age, earlier = np.where(perfect, 0.0, age + (time - earlier)), time
    return patterns, logs


def unpruned(rows, params):
    """The forward filter with every candidate kept."""
    weights, ages, earlier = np.zeros(1), np.zeros(1), 0.0
    for time, event in rows:
        weights = weights + log_step(ages, time - earlier, event, params)
        p = chance_of_renewal(event, params)
        weights = np.r_[weights + np.log1p(-p), logsumexp(weights) + np.log(p)]
        ages, earlier = np.r_[ages + (time - earlier), 0.0], time
    return logsumexp(weights)


def gradients(model, data, params, step=1e-6):
    """The kernel's gradient of the total, and the same by differences of its values."""
    binding = model._bind(data, labels_of(params, model))
    theta, slots = binding.thetas(flat_values(binding, params)), [each.slot for each in binding.parameters]
    steps = step * np.diag(theta[0])[slots]
    above, below = (binding.layout.pointwise(theta + sign * steps).sum(axis=1) for sign in (1, -1))
    return binding.layout.with_jacobian(theta)[1].sum(axis=0)[slots], (above - below) / (2 * steps.sum(axis=1))


def scores(model, data, params):
    """Each parameter's total score over its standard error: standard normal if the data follow the likelihood."""
    binding = model._bind(data, labels_of(params, model))
    jacobian = binding.layout.with_jacobian(binding.thetas(flat_values(binding, params)))[1]
    jacobian = jacobian[:, [each.slot for each in binding.parameters]]
    return jacobian.sum(axis=0) / np.sqrt((jacobian**2).sum(axis=0))


def seen_from(data, entries, gap=None, keep_last=False):
    """A log from age 0 as it would be had each watch begun at its entry, with a gap at these times after that."""
    frame, entries = data.frame, pd.Series(np.asarray(entries, float), data.systems)
    since = frame["time"] - frame["system"].map(entries).astype(float)
    marks = [(0.0, "start"), *zip(gap or (), ("paused", "resumed"), strict=False)]
    added = [pd.DataFrame({"system": data.systems, "time": entries.to_numpy() + at, "event": e}) for at, e in marks]
    seen = pd.concat([frame[(since > 0) & ~since.between(*(gap or (0, 0)))], *added], ignore_index=True)
    if keep_last:
        for name, events in (("last_failure_age", ["failure"]), ("last_pm_age", ["caught", "planned"])):
            last = frame[(since <= 0) & frame["event"].isin(events)].groupby("system")["time"].max()
            seen[name] = seen["system"].map(last).astype(float).fillna(0.0)
    return br.read(seen)
