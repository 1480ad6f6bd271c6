"""The models that are calibrated: each with fixed priors, and the design of the fleets that it simulates."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.inference.simulation import windows
from bayesrepair.inference.values import nested, prior_draws
from bayesrepair.model import Model


def near(median: float, sigma: float = 0.25) -> br.Prior:
    return br.Prior("LogNormal", mu=float(np.log(median)), sigma=sigma)


CHANCE = br.Prior("Beta", alpha=2, beta=2)
PRIORS: dict[str, Any] = {
    "scale": near(100, 0.3),
    "shape": near(1.4),
    "slope": br.Prior("Normal", mu=0.002, sigma=0.002),
    "renewal_shape": near(1.0, 0.35),
    "frailty_variance": br.Prior("Gamma", alpha=2, beta=5),
    "p_good": br.Prior("Beta", alpha=5, beta=2),
    "coef": {"load": br.Prior("Normal", mu=0, sigma=0.4)},
    "alert_shape": near(1.5, 0.6),
    "ageing_factor": near(1.0, 0.04),
    "count_factor": near(0.95, 0.03),
    "load_exponent": near(1.0, 0.4),
    "degrade_rate": near(0.01, 0.5),
    "shock_rate": near(0.004, 0.5),
    "degraded_to_critical_rate": near(0.02, 0.5),
    "coefficient": near(0.05),
    "exponent": near(1.0, 0.1),
    "noise": near(0.3),
    "initial_rate": near(0.03),
    "growth": near(0.01),
    "drift": near(0.06),
    "volatility": near(0.2),
    "shock_mean": near(0.6),
    "pm_noise": near(0.3),
    "threshold_scale": near(7.0),
    "threshold_shape": near(3.0),
}


@dataclass(frozen=True)
class Case:
    """``simulated`` makes the fleets and ``fitted`` is fitted to them, after ``spoil``. In a sound case they agree."""

    simulated: Model
    fitted: Model
    design: dict[str, Any] = field(default_factory=dict)
    spoil: Callable[[Any], Any] | None = None
    #: Draws the truth, where the priors are the model's defaults and so are not independent.
    truth: Callable[[np.random.Generator], dict[str, Any]] | None = None


def case(model: Model, priors: dict[str, Any] | None = None, **design: Any) -> Case:
    names = [name for name in model._parameter_names() if "planned" in design or name not in ("wear_kept", "pm_noise")]
    chosen = {name: (PRIORS | (priors or {})).get(name, CHANCE) for name in names}
    with_priors = replace(model, priors=chosen)
    return Case(with_priors, with_priors, {"ends": np.linspace(150, 300, 12), **design})


def free_curve(model: Any, **design: Any) -> Case:
    """The first rate has a fixed prior, and the others the default random walk, which depends on no data."""
    blank = windows(np.linspace(150, 300, 12), covariates=design.get("covariates"))
    first = {model._bind(blank).labels["rate"][0]: near(0.02, 0.4)}
    others = {name: PRIORS.get(name, CHANCE) for name in model._parameter_names()[3:]}
    fitted = replace(model, priors=others | {"rate": first, "roughness": near(0.4, 0.5)})

    def truth(generator: np.random.Generator) -> dict[str, Any]:
        binding = fitted._bind(blank)
        return nested(binding.parameters, {key: own[0] for key, own in prior_draws(binding, 10_000, generator).items()})

    return Case(fitted, fitted, {"ends": np.linspace(150, 300, 12), **design}, truth=truth)


def _end_at_the_last_failure(data: br.History) -> br.History:
    frame = data.frame
    failed = frame["event"] == "failure"
    ends = frame[~failed & ~frame["system"].isin(frame.loc[failed, "system"])]
    return br.read(pd.concat([frame[failed], ends]), end="last_event")


LOADS = {"load": np.linspace(0, 2, 12)}
READINGS = pd.DataFrame(
    {"system": np.repeat(np.arange(1, 13), 3), "time": [0, 60, 140] * 12, "load": np.arange(36) % 5 / 2}
)
WEARING = {"shape": near(2.0, 0.2)}
MECHANISMS = {
    name: dict.fromkeys(["leak", "wear"], PRIORS.get(name, CHANCE))
    for name in br.ImperfectMaintenance()._parameter_names()
}
RISING = {"shape": br.Prior("Uniform", lower=1.2, upper=2.5)}
TWO_PARTS = {"serviced_scale": near(80), "serviced_shape": near(2.0, 0.2)}
UNITS = {"ends": [100.0] * 10, "times": 20.0}

CASES = {
    "power law, late entry, a changing covariate": case(
        br.TrendRenewal(covariates=["load"]), covariates=READINGS, starts=np.arange(12) % 3 * 20.0
    ),
    "log-linear, gamma frailty": case(br.TrendRenewal("loglinear", frailty="gamma")),
    "constant, two-point frailty": case(br.TrendRenewal("constant", frailty="two_point")),
    "Weibull gaps, gamma frailty, a covariate": case(
        br.TrendRenewal("power", "weibull", "gamma", ["load"]), covariates=LOADS
    ),
    "Weibull gaps, two-point frailty": case(br.TrendRenewal("constant", "weibull", "two_point")),
    "gamma gaps, gamma frailty": case(br.TrendRenewal("power", "gamma", "gamma")),
    "trend: bathtub, Weibull gaps": case(
        br.TrendRenewal("bathtub", "weibull"),
        {"scale": near(170), "shape": br.Prior("Uniform", lower=2, upper=5), "early_scale": near(60, 0.5)}
        | {"early_shape": br.Prior("Beta", alpha=6, beta=5)},
    ),
    "trend: change point": case(
        br.TrendRenewal("change_point"),
        {"scale": near(60, 0.3), "shape_after": near(1.0, 0.6), "change_age": br.Prior("Uniform", lower=60, upper=220)},
    ),
    "trend: piecewise, gamma frailty": free_curve(br.TrendRenewal("piecewise", frailty="gamma", knots=[60, 130, 200])),
    "trend: spline, a covariate": free_curve(
        br.TrendRenewal("spline", covariates=["load"], knots=[120]), covariates=LOADS
    ),
    "trend: piecewise, Kijima II": free_curve(br.VirtualAge("piecewise", pm="minimal", knots=[40, 100])),
    "repair alert, power": case(br.RepairAlert(lifetime="weibull")),
    "repair alert, hazard": case(br.RepairAlert(alert="hazard"), planned=80),
    "Brown-Proschan": case(br.BrownProschan(), WEARING),
    "imperfect maintenance, two mechanisms": case(br.ImperfectMaintenance(), MECHANISMS, planned=120),
    "Brown-Proschan, late entry, a covariate": case(
        br.BrownProschan(covariates=["load"]), WEARING, covariates=LOADS, starts=np.arange(12) % 4 * 40.0
    ),
    "repair alert, late entry, two crews": case(
        br.RepairAlert(crew="plant"),
        {"p_caught": dict.fromkeys("ab", CHANCE), "alert_shape": dict.fromkeys("ab", PRIORS["alert_shape"])},
        covariates={"plant": list("ab") * 6},
        starts=np.arange(12) % 3 * 30.0,
    ),
    "six like parts": case(br.SuperposedRenewal(6), WEARING | {"scale": near(200, 0.3)}),
    "Kijima II with PM, gamma frailty": case(br.VirtualAge(frailty="gamma"), WEARING, planned=80),
    "Kijima I, accelerated": case(
        br.VirtualAge(repair="kijima1", pm="perfect", covariates=["load"], link="accelerated"),
        covariates=LOADS,
        planned=120,
    ),
    "minimal repair, Kijima II PM, additive": case(
        br.VirtualAge(repair="minimal", pm="kijima2", covariates=["load"], link="additive"),
        WEARING | {"coef": {"load": near(0.005, 0.5)}},
        covariates=READINGS,
        planned=80,
    ),
    "perfect repair, ageing factor": case(br.VirtualAge(repair="perfect", ageing_factor=True), WEARING),
    "ARA of memory 2, count factor": case(br.VirtualAge("loglinear", "ara", "minimal", memory=2, count_factor=True)),
    "ARI of memory 1": case(br.VirtualAge(repair="ari", pm="minimal", memory=1), RISING),
    "two parts, added, gamma frailty": case(br.TwoPartHazard(frailty="gamma"), TWO_PARTS, planned=70),
    "two parts, multiplied, a covariate": case(
        br.TwoPartHazard("multiplied", covariates=["load"]),
        TWO_PARTS | {"serviced_scale": near(110, 0.15)},
        covariates=LOADS,
        planned=70,
    ),
    "periodic tests, a starting law, late entry": case(
        br.PeriodicTest.hokstad_frovig(starting={"ok": "1 - p_dead", "shock": "p_dead"}, unrecorded=20.0),
        interval=20.0,
        starts=np.arange(12) % 3 * 50.0,
    ),
    "load sharing, an offset, replacement": case(
        br.LoadSharing(3, 2, load_offset=True, replace_after=20), {"scale": near(250), "load_offset": near(1.0)}
    ),
    "degradation, power, across PM": case(br.Degradation("power", "weibull"), **UNITS, planned=35.0),
    "degradation, gamma, across PM": case(br.Degradation("gamma", 7.0), **UNITS, planned=35.0),
    "periodic tests, two states alike": case(
        br.PeriodicTest.hokstad_frovig(), interval=20.0, alike=[("shock", "worn")]
    ),
    "load sharing": case(br.LoadSharing(components=4, required=2)),
    "degradation, power, gamma frailty": case(
        br.Degradation("power", "weibull", "gamma"), {"frailty_variance": near(0.05, 0.4)}, **UNITS
    ),
    "degradation, exponential": case(br.Degradation("exponential", "weibull"), **UNITS),
    "degradation, Wiener": case(br.Degradation("wiener", 7.0), **UNITS),
    "degradation, gamma": case(br.Degradation("gamma", 7.0), **UNITS),
    "degradation, shocks": case(br.Degradation("shocks", 7.0), {"shock_rate": near(0.1)}, **UNITS),
}

_FIRST, _SECOND = (case(br.VirtualAge(repair=rule, pm="minimal"), WEARING) for rule in ("kijima1", "kijima2"))
#: Likelihoods that are wrong on purpose. The calibration must catch each.
WRONG = {
    "the time after the last failure left out": replace(case(br.TrendRenewal()), spoil=_end_at_the_last_failure),
    "Kijima I's likelihood for Kijima II's fleets": replace(_SECOND, fitted=_FIRST.fitted),
}
