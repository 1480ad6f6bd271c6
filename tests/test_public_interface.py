"""The public names, signatures and flags are promises.

public_interface.txt pins today's, so that each change is meant. released_interface.txt is the first release's, and
never changes: every call that it allows must still bind, with the same defaults.
"""

import ast
import inspect
import pkgutil
import re
from functools import cached_property
from inspect import Parameter

import pytest

import bayesrepair as br
from bayesrepair.cli.parser import build_parser
from tests.support import ROOT

PINNED = ROOT / "tests" / "public_interface.txt"


def documented():
    paths = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    found = [pkgutil.resolve_name(path) for path in paths]
    return [each for each in found if each is not br.datasets] + [
        br.datasets.load,
        br.datasets.names,
        br.datasets.describe,
    ]


def signature(function):
    plain = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty) for each in plain.parameters.values() if each.name not in ("self", "cls")
    ]
    return str(plain.replace(parameters=bare, return_annotation=plain.empty))


def members(cls):
    """The public members that the package itself defines, by name."""
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("bayesrepair")]
    found = {name: None for base in ours for name in vars(base).get("__annotations__", {})}
    nodes = [node for base in ours for node in ast.walk(ast.parse(inspect.getsource(base)))]
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    found |= {node.attr: None for node in stored if ast.unparse(node.value) == "self"}
    found |= {name: member for base in ours for name, member in vars(base).items()}
    return {name: member for name, member in found.items() if not name.startswith("_")}


def interface():
    exported = [getattr(br, name) for name in br.__all__]
    for thing in documented():
        if inspect.isfunction(thing):
            yield f"{thing.__name__}{signature(thing)}"
            continue
        made_by_users = thing in exported and thing not in (br.Fit, br.Caution) and not issubclass(thing, Exception)
        yield thing.__name__ + (signature(thing) if made_by_users else "")
        for name, member in members(thing).items():
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            yield f"{thing.__name__}.{name}" + (signature(getattr(thing, name)) if is_method else "")
    for name in build_parser()[1]:
        for action in build_parser([name, "FILE"])[1][name]._actions:
            yield f"bayesrepair {name} {' '.join(action.option_strings) or action.dest.upper()}"


def test_the_interface_is_the_pinned_one():
    assert sorted(interface()) == PINNED.read_text().splitlines()


def test_what_is_exported_is_documented():
    things = documented()
    exported = [getattr(br, name) for name in br.__all__ if name not in ("datasets", "ops")]
    assert [
        each for each in [*exported, *(getattr(br.ops, name) for name in br.ops.__all__)] if each not in things
    ] == []
    assert sorted(br.datasets.__all__) == ["describe", "load", "names"]
    bare = [thing.__name__ for thing in things if not thing.__doc__] + [
        f"{thing.__name__}.{name}"
        for thing in things
        if inspect.isclass(thing)
        for name, member in members(thing).items()
        if (callable(member) or isinstance(member, property | cached_property))
        and not inspect.getdoc(getattr(thing, name))
    ]
    assert bare == []


def parsed(line):
    """A line's name, and its signature if it has one."""
    name, bracket, rest = line.partition("(")
    return name, inspect.signature(eval(f"lambda {rest[:-1]}: None", {"inf": float("inf")})) if bracket else None


def breaks(old, new):
    """The parameters by which a call that bound to the old signature would fail, or mean something else."""
    before, after = list(old.parameters.values()), list(new.parameters.values())
    in_order = [each for each in before if each.kind <= Parameter.VAR_POSITIONAL]
    moved = [
        one for one, other in zip(in_order, after, strict=False) if (one.name, one.kind) != (other.name, other.kind)
    ]
    changed = [
        each
        for each in before
        if each.name not in new.parameters or each.default not in (each.empty, new.parameters[each.name].default)
    ]
    required = [
        each
        for each in after
        if each.name not in old.parameters
        and each.default is each.empty
        and each.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
    ]
    return sorted({each.name for each in moved + changed + required})


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("f(a, b=1, *, c=2, d=3)", []),
        ("f(a, d=3, b=1, *, c=2)", ["b"]),
        ("f(a, b=2, *, c=2, d)", ["b", "d"]),
        ("f(a, *, b=1)", ["b", "c"]),
    ],
)
def test_a_break_is_told_from_an_addition(new, broken):
    assert breaks(parsed("f(a, b=1, *, c=2)")[1], parsed(new)[1]) == broken


def test_every_call_of_the_first_release_still_binds():
    def plain(lines):
        # br.load and br.datasets.load share a name, and are told apart by their order.
        pairs = [parsed(line.replace("<factory>", "'factory'")) for line in sorted(lines)]
        return {(name, [each for each, _ in pairs[:at]].count(name)): own for at, (name, own) in enumerate(pairs)}

    released, now = plain((ROOT / "tests" / "released_interface.txt").read_text().splitlines()), plain(interface())
    assert sorted(set(released) - set(now)) == []
    assert {name: found for name, old in released.items() if old and (found := breaks(old, now[name]))} == {}
