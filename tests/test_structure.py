"""Imports point up the list of layers, and light work loads no heavy library."""

import ast
import subprocess
import sys

import pytest

from tests.support import ROOT

LAYERS = [
    "errors",
    "progress",
    "arguments",
    "plotting",
    "data",
    "readers",
    "nonparametric",
    "engine",
    "ops",
    "components",
    "inference",
    "comparison",
    "checks",
    "decisions",
    "answers",
    "fit",
    "registry",
    "model",
    "history_model",
    "families",
    "analysis",
    "report",
    "cli",
    "__main__",
]
SOURCES = [
    path for path in sorted((ROOT / "bayesrepair").rglob("*.py")) if path != ROOT / "bayesrepair" / "__init__.py"
]


def layer_of(path):
    return path.relative_to(ROOT / "bayesrepair").parts[0].removesuffix(".py")


def imports(node, inside=()):
    """Each module that is imported at run time, with the classes and functions round the import."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING":
            continue
        if isinstance(child, ast.Import):
            yield from ((alias.name, inside) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            yield from ((f"{child.module}.{alias.name}", inside) for alias in child.names)
        yield from imports(child, (*inside, child) if isinstance(child, ast.ClassDef | ast.FunctionDef) else inside)


def only_hands_over(inside):
    """A public method with no loop and a few statements."""
    if [type(node) for node in inside] != [ast.ClassDef, ast.FunctionDef] or inside[1].name.startswith("_"):
        return False
    return len(inside[1].body) <= 6 and not any(isinstance(node, ast.For | ast.While) for node in ast.walk(inside[1]))


def test_imports_point_up():
    wrong = [
        f"{path.relative_to(ROOT)} imports {module}"
        for path in SOURCES
        for module, inside in imports(ast.parse(path.read_text()))
        if module.startswith("bayesrepair.") and module.split(".")[1] in LAYERS
        if LAYERS.index(module.split(".")[1]) > LAYERS.index(layer_of(path)) and not only_hands_over(inside)
    ]
    assert not wrong


def test_inference_knows_no_model_by_name():
    general = ("binding", "model", "values", "registry", "history_binding", "history_model", "simulation")
    wrong = [
        f"{path.relative_to(ROOT)} imports {module}"
        for path in SOURCES
        for module, _ in imports(ast.parse(path.read_text()))
        if layer_of(path) == "inference" and module.startswith(("bayesrepair.builders.", "bayesrepair.likelihoods."))
        if module.split(".")[2] not in general
    ]
    assert not wrong


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import bayesrepair", ["numpy", "pandas", "pymc"]),
        ("import bayesrepair as br; br.mcf(br.datasets.load('valve_seats'))", ["numba", "matplotlib", "pymc"]),
        ("import bayesrepair as br; br.TrendRenewal().fit(br.datasets.load('valve_seats'))", ["pymc", "pytensor"]),
    ],
)
def test_light_work_loads_no_heavy_library(code, absent):
    check = f"{code}; import sys; print([name for name in {absent} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, check=True).stdout == "[]\n"
