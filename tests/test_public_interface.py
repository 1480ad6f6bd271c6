"""The public names, signatures and flags are promises. Add lines to public_interface.txt; never change or drop one."""

import ast
import inspect
import pkgutil
import re
from functools import cached_property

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
        made_by_users = thing in exported and thing is not br.Fit and not issubclass(thing, Exception)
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
