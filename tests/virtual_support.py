"""A slow, plain version of the virtual-age family, and small logs to try it on."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import gammaln, logsumexp

import bayesrepair as br
from bayesrepair.data.history import KINDS, assemble

VALUES = {
    "scale": 9.0,
    "shape": 1.9,
    "slope": 0.07,
    "repair_effect": 0.35,
    "pm_effect": 0.7,
    "ageing_factor": 1.08,
    "count_factor": 0.93,
    "frailty_variance": 0.4,
    "p_good": 0.7,
    "good_level": 0.5,
    "coef": {"load": 0.12, "batch": 0.05},
}
ON_AGE = ("kijima1", "kijima2", "minimal", "perfect", "ara")
PAIRS = [*itertools.product(ON_AGE, ON_AGE), ("ari", "ari"), ("ari", "minimal"), ("minimal", "ari")]


def values_for(model, **changes):
    return {name: (VALUES | changes)[name] for name in model._parameter_names()}


def log_of(*systems, batch=None):
    """A History from one list of rows (time, event) or (time, event, load) for each system."""
    rows = [(position, *row, np.nan)[:4] for position, rows in enumerate(systems) for row in rows]
    system, time, event, load = zip(*rows, strict=True)
    extra = pd.DataFrame({"load": load}).dropna(axis="columns", how="all")
    if batch is not None:
        extra["batch"] = np.take(batch, system).astype(float)
    return assemble(range(1, len(systems) + 1), system, time, [KINDS.index(e) for e in event], extra, resolution=1)


def random_log(seed, lengths=(14, 0, 5, 1)):
    generator = np.random.default_rng(seed)
    systems = []
    for length in lengths:
        times = np.cumsum(generator.uniform(0.3, 3, length + 1))
        events = generator.choice(["failure", "planned", "caught", "reading"], length, p=[0.55, 0.15, 0.1, 0.2])
        loads = np.where(
            (events == "reading") | (generator.random(length) < 0.3), generator.uniform(0, 3, length), np.nan
        )
        rows = list(zip(times, events, loads, strict=False))
        systems.append([(0.0, "reading", generator.uniform(0, 3)), *rows, (times[-1], "end")])
    return log_of(*systems, batch=np.arange(len(lengths)) % 2)


def models():
    """Every pair of rules, and beside some of them each of the other options."""
    for repair, pm in PAIRS:
        for memory in (1, 2, 4, None) if {repair, pm} & {"ara", "ari"} else (None,):
            yield br.VirtualAge(repair=repair, pm=pm, memory=memory)
    rules = [
        {"repair": "kijima1", "pm": "kijima2", "ageing_factor": True},
        {"repair": "kijima2", "ageing_factor": True},
        {"repair": "ara", "memory": 3},
        {"repair": "ari", "memory": 3},
        {"repair": "ari"},
    ]
    frailties = itertools.cycle([None, "gamma", "two_point", "gamma"])
    for rule, hazard, link in itertools.product(
        rules, ("power", "loglinear"), ("proportional", "additive", "accelerated")
    ):
        yield br.VirtualAge(
            hazard, **rule, count_factor=True, frailty=next(frailties), covariates=["load", "batch"], link=link
        )


def hazard(params, age):
    """λ and Λ."""
    scale, age = params["scale"], np.asarray(age, np.longdouble)
    if "slope" in params:
        return np.exp(params["slope"] * age) / scale, np.expm1(params["slope"] * age) / (params["slope"] * scale)
    with np.errstate(divide="ignore"):
        return params["shape"] / scale * (age / scale) ** (params["shape"] - 1), (age / scale) ** params["shape"]


def stretches(model, params, rows):
    """For each row of one system, what holds from the row before up to it. Every gain is kept, in a list."""
    on_intensity = "ari" in (model.repair, model.pm)
    gains, age, at_event, rate_at_event, cut, count, earlier = [], np.longdouble(0), 0.0, 0.0, 0.0, 0, 0.0
    held = {name: rows[name].dropna().iloc[0] for name in model.covariates}
    for row in rows.to_dict("records"):
        effect = sum(params["coef"][name] * value for name, value in held.items())
        speed = params.get("ageing_factor", 1.0) ** count * np.exp(effect * (model.link == "accelerated"))
        factor = params.get("count_factor", 1.0) ** count * np.exp(effect * (model.link == "proportional"))
        offset, length = effect * (model.link == "additive") - speed * cut, row["time"] - earlier
        yield row["event"], length, age, speed, factor, offset
        age, earlier = age + speed * length, row["time"]
        held |= {name: row[name] for name in held if not np.isnan(row[name])}
        if row["event"] not in ("failure", "caught", "planned"):
            continue
        failed = row["event"] == "failure"
        rule = model.repair if failed else model.pm or model.repair
        share = {"minimal": 0, "perfect": 1}.get(rule, params.get("repair_effect" if failed else "pm_effect"))
        memory = {"kijima1": 1, "ara": model.memory, "ari": model.memory}.get(rule) or len(gains) + 1
        gains.append(hazard(params, age)[0] - rate_at_event if on_intensity else age - at_event)
        gains[-memory:] = [gain * (1 - share) for gain in gains[-memory:]]
        if on_intensity:
            rate_at_event = hazard(params, age)[0]
            cut = rate_at_event - sum(gains)
        else:
            age = at_event = sum(gains)
        count += failed


def slow_terms(model, params, rows):
    """One system's failures, the sum of its log intensities, and its integrated intensity, at a frailty of 1."""
    count = hits = load = 0.0
    for event, length, age, speed, factor, offset in stretches(model, params, rows):
        rates, cumulatives = hazard(params, [age, age + speed * length])
        if event != "start" and length > 0:
            load += factor * (cumulatives[1] - cumulatives[0] + offset * length)
            hits -= np.inf if (speed * rates + offset).min() < -1e-12 else 0
        if event == "failure":
            count, hits = count + 1, hits + np.log(factor * max(speed * rates[1] + offset, 1e-300))
    return count, float(hits), float(load)


def slow_loglik(model, data, params):
    found = []
    for _, rows in data.frame.groupby("system", sort=False):
        count, hits, load = slow_terms(model, params, rows)
        if model.frailty == "gamma":
            k = 1 / params["frailty_variance"]
            hits += gammaln(k + count) - gammaln(k) + k * np.log(k) - (k + count) * np.log(k + load)
        elif model.frailty == "two_point":
            p, good = params["p_good"], params["good_level"]
            levels = np.array([good, (1 - p * good) / (1 - p)])
            hits += logsumexp(count * np.log(levels) - levels * load, b=[p, 1 - p])
        else:
            hits -= load
        found.append(hits)
    return np.array(found)


def at_values(model, data, params):
    """The binding, and its ``theta`` at these values."""
    fit = model.at(params, data)
    return fit._posterior.binding, fit._posterior.thetas[0]
