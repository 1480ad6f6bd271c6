"""Write one small saved fit for each model class that has none in tests/stored, with the numbers that it must give.

The files stand for users' own, so one that exists is never written again.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bayesrepair as br
from bayesrepair.errors import silence
from bayesrepair.inference.storage import FORMAT
from bayesrepair.registry import models

ROOT = Path(__file__).parent.parent


def trend_renewal() -> tuple[Any, Any]:
    frame = br.datasets.load("valve_seats").frame
    frame["site"] = ["nörth" if int(system) % 2 else "south/east" for system in frame["system"]]
    priors = {"shape": br.Prior.between(0.5, 3), "renewal_shape": 0.7}
    return br.TrendRenewal("power", "weibull", "gamma", ["site"], priors=priors), br.read(frame, unit="days")


def virtual_age() -> tuple[Any, Any]:
    model, params = br.VirtualAge(), {"scale": 100, "shape": 2.5, "repair_effect": 0.3, "pm_effect": 0.8}
    return model, model.simulate(params, [400] * 6, planned=150, random_seed=1)


def two_part_hazard() -> tuple[Any, Any]:
    model, params = br.TwoPartHazard(), {"scale": 300, "shape": 2, "serviced_scale": 100, "serviced_shape": 3}
    return model, model.simulate(params, [500] * 6, planned=130, random_seed=1)


def periodic_test() -> tuple[Any, Any]:
    model = br.PeriodicTest.hokstad_frovig()
    rates = {"degrade_rate": 2e-4, "shock_rate": 5e-5, "degraded_to_critical_rate": 8e-4}
    chances = {"p_degraded_left": 0.3, "p_shock_left": 0.1, "p_worn_left": 0.1}
    return model, model.simulate(rates | chances, [20_000] * 6, interval=730, unit="hours", random_seed=1)


def degradation() -> tuple[Any, Any]:
    model = br.Degradation("wiener", threshold=10)
    return model, model.simulate({"drift": 0.1, "volatility": 0.2}, [100] * 6, random_seed=1)


def load_sharing() -> tuple[Any, Any]:
    model = br.LoadSharing(components=4, required=2)
    return model, model.simulate({"scale": 100, "shape": 2, "load_exponent": 1}, [120] * 8, random_seed=1)


def fleet_model() -> tuple[Any, Any]:
    installed = [f"{2010 + system}-0{1 + system}-10" for system in range(6)]
    about = {"site": ["north", "south", "west"] * 2, "length": [1, 2, 3, 1.5, 2.5, 0.5]}
    plain, ends = br.FleetModel("constant", False, False, False, None), [2900 - 400 * system for system in range(6)]
    data = plain.simulate({"scale": 150}, ends, covariates=about, installed=installed, random_seed=1)
    return br.FleetModel(covariates="site", exposure="length", changes="2015-06-01", period="year"), data


EXAMPLES: dict[str, Callable[[], tuple[Any, Any]]] = {
    "TrendRenewal": trend_renewal,
    "VirtualAge": virtual_age,
    "TwoPartHazard": two_part_hazard,
    "RepairAlert": lambda: (br.RepairAlert(), br.datasets.load("oreda_sojourns")),
    "BrownProschan": lambda: (br.BrownProschan(), br.datasets.load("air_conditioner")),
    "ImperfectMaintenance": lambda: (br.ImperfectMaintenance(), ROOT / "tests" / "examples" / "two_mechanisms.csv"),
    "SuperposedRenewal": lambda: (br.SuperposedRenewal(16), br.datasets.load("valve_seats")),
    "PeriodicTest": periodic_test,
    "Degradation": degradation,
    "LoadSharing": load_sharing,
    "FleetModel": fleet_model,
}


def write(name: str, path: Path) -> None:
    with silence():
        model, data = EXAMPLES[name]()
        fit = model.fit(data, draws=30, tune=200, chains=2, random_seed=1)
    numbers = {
        "model": json.loads(model.to_json()),
        "rows": len(fit.data.frame),
        "sum_of_times": float(fit.data.frame["time"].sum()),
        "medians": fit.summary()["median"].to_dict(),
        "mean_loglik": float(fit.log_likelihood().sum("system").mean()),
    }
    path.with_suffix(".json").write_text(json.dumps(numbers, indent=1) + "\n")
    fit.save(path)


if __name__ == "__main__":
    for class_name in models():
        target = ROOT / "tests" / "stored" / f"{class_name}-format-{FORMAT}.nc"
        if not target.exists():
            write(class_name, target)
            print(f"wrote {target.name}")
