"""Values, priors and calls as they are typed: Python's spelling with the quotes optional. Nothing is evaluated."""

import ast
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

_WORDS = {"none": None, "true": True, "false": False, "inf": math.inf}
# A comma starts a new pair only if another KEY= follows, so that a value may hold commas.
_NEXT_PAIR = re.compile(r",(?=[^,=]+=)")


class Call(NamedTuple):
    name: str
    arguments: list[Any]
    keywords: dict[str, Any]


def parsed(text: str) -> Any:
    """A number, a list, a dict, a Prior or a `Call`. What is none of these is the text itself."""
    try:
        return _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, TypeError, RecursionError):
        return text


def pairs(entries: Iterable[str], flag: str) -> dict[str, str | None]:
    """The KEY=VALUE entries of a flag. The value ``none``, or no value, is None."""
    found: dict[str, str | None] = {}
    for entry in entries:
        for part in _NEXT_PAIR.split(entry) if entry.count("=") > 1 else [entry]:
            key, equals, value = (piece.strip() for piece in part.partition("="))
            if not equals:
                raise ValueError(f"{flag} takes KEY=VALUE, not {part!r}.")
            if key in found:
                raise ValueError(f"{flag} names {key!r} twice. Give it once.")
            found[key] = None if value.lower() in ("", "none") else value
    return found


def names(entries: Iterable[str]) -> list[str]:
    """The names in a flag that may be repeated, and may hold several with commas."""
    return [name.strip() for entry in entries for name in entry.split(",") if name.strip()]


def priors(entries: Iterable[str]) -> dict[str, Any]:
    """The ``priors`` of a model, from entries such as ``shape=1`` and ``coef[load]=Normal(mu=0, sigma=1)``."""
    found: dict[str, Any] = {}
    for entry in entries:
        named = re.fullmatch(r"\s*(\w+)(?:\[(.+?)\])?\s*=(.+)", entry)
        prior = as_priors(parsed(named[3])) if named else None
        if named is None or isinstance(prior, str):
            raise ValueError(
                f"--prior {entry!r} is not understood. Write it as 'shape=LogNormal(mu=0, sigma=1)', as "
                "'scale=between(300, 900)', or as shape=1 to fix the parameter."
            )
        name, label = named[1], named[2]
        if name in found and (label is None or not isinstance(found[name], dict) or label in found[name]):
            raise ValueError(f"--prior names {name} twice. Give it once, or once for each label.")
        found[name] = prior if label is None else {**found.get(name, {}), label: prior}
    return found


def as_priors(value: Any) -> Any:
    """A value in which each call has become the Prior that it names."""
    from bayesrepair.components.prior import Prior

    if isinstance(value, dict):
        return {key: as_priors(each) for key, each in value.items()}
    if not isinstance(value, Call):
        return value
    try:
        if value.name in ("between", "Prior.between"):
            return Prior.between(*value.arguments, **value.keywords)
        return Prior(*([] if value.name == "Prior" else [value.name]), *value.arguments, **value.keywords)
    except TypeError:
        raise ValueError(
            f"The prior {value.name} has the wrong arguments. Name each, as in LogNormal(mu=0, sigma=1), or give a "
            "range, as in between(300, 900)."
        ) from None


def _value(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(value=int(whole)) if whole > 2**63:
            return math.inf  # which every option refuses, where the integer itself would overflow
        case ast.Constant(value=str() | float() | int() | None):
            return node.value
        case ast.Name(id=word):
            return _WORDS.get(word.lower(), word)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_value(operand)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(map(_value, items))
        case ast.Dict(keys=keys, values=values):
            return {_value(key): _value(value) for key, value in zip(keys, values, strict=True)}
        case ast.Call(func=function, args=arguments, keywords=keywords) if all(each.arg for each in keywords):
            given = {str(each.arg): _value(each.value) for each in keywords}
            return Call(ast.unparse(function).removeprefix("br."), list(map(_value, arguments)), given)
    raise TypeError("not a plain value")
