"""Imports point up the list of layers, and light work loads no heavy library."""

import ast
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from tests.support import ROOT

LAYERS = [
    "version errors progress arguments registry plotting",
    "data",
    "readers",
    "nonparametric",
    "engine",
    "ops",
    "components",
    "inference",
    "comparison checks decisions",
    "answers fit model history_model",
    "families",
    "analysis report cli __main__",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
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
    """A public method or a constructor, with no loop and a few statements."""
    if [type(node) for node in inside] != [ast.ClassDef, ast.FunctionDef] or re.fullmatch(
        r"_(?!_init__).*", inside[1].name
    ):
        return False
    return len(inside[1].body) <= 6 and not any(isinstance(node, ast.For | ast.While) for node in ast.walk(inside[1]))


def test_imports_point_up():
    wrong = [
        f"{path.relative_to(ROOT)} imports {module}"
        for path in SOURCES
        for module, inside in imports(ast.parse(path.read_text()))
        if module.startswith("bayesrepair.") and module.split(".")[1] in RANK
        if RANK[module.split(".")[1]] > RANK[layer_of(path)] and not only_hands_over(inside)
        if path.name != "datasets.py"  # the bundled sets are files, and are read as any other
    ]
    assert not wrong


def circles():
    """The sets of files that import each other, counting imports inside functions and those for typing."""
    files = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    files["bayesrepair"] = ROOT / "bayesrepair" / "__init__.py"
    names = list(files)
    edges = np.zeros((len(names), len(names)), bool)
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                home = getattr(node, "module", alias.name)
                if found := next((each for each in (f"{home}.{alias.name}", home) if each in files), None):
                    edges[names.index(name), names.index(found)] = True
    _, circle = connected_components(edges, connection="strong")
    return [[name for name, own in zip(names, circle, strict=True) if own == each] for each in np.unique(circle)]


def test_no_circle_of_imports_has_more_than_eight_files():
    assert [circle for circle in circles() if len(circle) > 8] == []


def test_the_layers_beneath_a_fit_know_no_family():
    beneath = [path for path in SOURCES if RANK[layer_of(path)] < RANK["fit"]]
    assert [path.name for path in beneath if "from bayesrepair.families" in path.read_text()] == []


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
