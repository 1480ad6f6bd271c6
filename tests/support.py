"""Data sets by name, for tests."""

import importlib.util
import json
import warnings
from functools import cache
from pathlib import Path

import pytest

import bayesrepair as br

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
BUNDLED = ("valve_seats", "closing_valves", "air_conditioner", "oreda_sojourns")


def shared(relative):
    """A file that may not be distributed with the project. The test is skipped where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is not distributed with the project, and is not in ../shared")
    return path


@cache
def dataset(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.DataWarning)
        if name in BUNDLED:
            return br.datasets.load(name)
        example = ROOT / "tests" / "examples" / f"{name}.csv"
        path = example if example.exists() else shared(f"data/external/{name}.csv")
        return br.read(path, format="counts") if name.endswith("_counts") else br.read(path)


def reference(name):
    """Right answers from an independent, slow implementation."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def case_name(case):
    return "-".join(map(str, [case["data"], *case["options"].values()]))


def gallery(name):
    """A file of models/, as a module."""
    spec = importlib.util.spec_from_file_location(f"gallery_{name}", ROOT / "models" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def assert_the_graph_gives_back(fit):
    """From a fit's free variables PyMC works out its other ones, so that it need draw none from their priors."""
    import pymc as pm
    from pytensor.compile import Mode

    graph, drawn = fit.model.build(fit.data), fit.idata["posterior"].to_dataset().isel(draw=slice(3))
    free = drawn[[each.name for each in graph.free_RVs]]
    plain = {"mode": Mode("py", "fast_compile")}
    derived = pm.compute_deterministics(free, model=graph, progressbar=False, compile_kwargs=plain)
    assert len(derived)
    for name, values in derived.items():
        assert values.to_numpy() == pytest.approx(drawn[name].to_numpy(), rel=1e-7, abs=1e-10), name
