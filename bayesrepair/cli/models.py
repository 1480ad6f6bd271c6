"""Models from the command line. Their names and options are read off the classes, so a new model needs no edit here."""

import argparse
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesrepair.cli import notation
from bayesrepair.cli.messages import as_flag
from bayesrepair.data.labels import listing
from bayesrepair.families.trend_renewal.cube_edges import corner_models
from bayesrepair.families.trend_renewal.model import TrendRenewal
from bayesrepair.model import Model
from bayesrepair.registry import models

_OPTION = "option_"
_ACTIONS: dict[Any, Any] = {bool: argparse.BooleanOptionalAction, Sequence[str]: "append"}


def add_option_flags(command: argparse.ArgumentParser, taken: Collection[str]) -> None:
    """A flag for every option of any model. One that is not typed leaves no trace in the arguments."""
    options = {field.name: field for model in models().values() for field in _options(model)}
    for name, field in options.items():
        if as_flag(name) not in taken:
            action = _ACTIONS.get(field.type, "store")
            command.add_argument(as_flag(name), dest=_OPTION + name, action=action, default=argparse.SUPPRESS)


def typed_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The models' options that were given as flags."""

    def value(typed: Any) -> Any:
        if isinstance(typed, list):
            return notation.names(typed)
        found = notation.parsed(typed) if isinstance(typed, str) else typed
        return typed if isinstance(found, notation.Call) else found  # a column may be called Load (kN)

    return {key.removeprefix(_OPTION): value(each) for key, each in vars(arguments).items() if key.startswith(_OPTION)}


def chosen_models(specs: Sequence[str], arguments: argparse.Namespace) -> dict[str, Model]:
    """The models by name. A flag or a prior goes to each model that has a use for it, and must have one."""
    flags, priors = typed_options(arguments), notation.priors(arguments.priors or ())
    found: dict[str, Model] = {}
    used: set[str] = set()
    for spec in specs:
        named = re.fullmatch(r"([^=()]+)=(.+)", spec)
        name, text = (named[1].strip(), named[2]) if named else (spec, spec)
        if name in found:
            raise ValueError(f"--model names {name} twice. Give each model once, or name them: --model A=...")
        make, positional, own = _recipe(text.strip(), flags)
        takes = inspect.signature(make).parameters
        # A model's option that shares its name with a reader's flag, such as resolution, takes that flag.
        shared = {key: value for key in takes if key != "priors" and (value := getattr(arguments, key, None))}
        given = {key: value for key, value in (flags | shared).items() if key in takes}
        model = _made(make, positional, given | own, text)
        extra = {key: prior for key, prior in priors.items() if len(specs) == 1 or key in model._parameter_names()}
        found[name] = dataclasses.replace(model, priors={**model.priors, **extra})
        used |= {*given, *extra}
        if len(specs) == 1 and (clash := [key for key in flags if key in own and own[key] != flags[key]]):
            raise ValueError(f"{text} has {clash[0]} {own[clash[0]]!r}, which {as_flag(clash[0])} contradicts.")
    if strays := [key for key in flags if key not in used]:
        raise ValueError(no_use_for(strays, listing(found)))
    if strays := [key for key in priors if key not in used]:
        raise ValueError(f"None of the models has a parameter {listing(strays)}, which --prior names.")
    return found


def no_use_for(options: Iterable[str], chosen: str) -> str:
    """Why these flags are refused, and which models take the first."""
    first = next(iter(options))
    owners = [name for name, model in models().items() if any(field.name == first for field in _options(model))]
    return f"{as_flag(first)} is an option of {listing(owners)}, and not of {chosen}. Choose the model with --model."


def catalogue() -> str:
    """Every model, with what its docstring says of each option."""
    blocks = []
    for name, model in models().items():
        doc = (inspect.getdoc(model) or "").replace("``", "")
        said = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", doc, re.MULTILINE))
        lines = [f"{name}: {doc.splitlines()[0]}", *(f"  {row}" for row in re.findall(r"^\| \w.*", doc, re.MULTILINE))]
        for field in _options(model):
            default = "required" if field.default is dataclasses.MISSING else f"default: {field.default or 'none'}"
            if isinstance(field.default, int | float):
                default = f"default: {field.default}"
            words = " ".join(said.get(field.name, "").split())
            lines.append(_entry(as_flag(field.name), f"{words} ({default})"))
        lines += [
            _entry(f"{name}.{key}", (each.__doc__ or "").splitlines()[0]) for key, each in _presets(model).items()
        ]
        blocks.append("\n".join(lines))
    corners = [_entry(name, repr(model)) for name, model in _corners({}).items()]
    return "\n\n".join([*blocks, "\n".join(["The eight trend-renewal models:", *corners])]).replace("``", "")


def _entry(term: str, text: str) -> str:
    return textwrap.fill(f"{term:<17} {text}", 110, initial_indent="  ", subsequent_indent=" " * 20)


def _options(model: type[Model]) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(model) if field.name != "priors"]


def _presets(model: type[Model]) -> dict[str, Callable[..., Model]]:
    own = vars(model).items()
    return {key: getattr(model, key) for key, each in own if isinstance(each, classmethod) and not key.startswith("_")}


def _corners(flags: Mapping[str, Any]) -> dict[str, Model]:
    full = TrendRenewal(flags.get("trend", "power"), flags.get("renewal", "weibull"), flags.get("frailty", "gamma"))
    return dict(corner_models(full))


def _key(name: str) -> str:
    return re.sub("[-_]", "", name).lower()


def _recipe(text: str, flags: Mapping[str, Any]) -> tuple[Callable[..., Model], list[Any], dict[str, Any]]:
    """What makes the model that a spec names, and the arguments that the spec itself gives it."""
    if text.lower().endswith(".json"):
        try:
            model = Model.from_json(Path(text).expanduser().read_text(encoding="utf-8"))
        except (KeyError, TypeError, AttributeError, IndexError, ValueError) as error:
            raise ValueError(f"{text} does not hold a model as model.to_json() writes it ({error}).") from None
        return type(model), [], {**model._options(), "priors": model.priors}
    head, bracket, rest = text.partition("(")
    call = notation.parsed(f"model({rest}") if bracket else notation.Call(head, [], {})
    if not isinstance(call, notation.Call):
        raise ValueError(f"--model {text!r} is not understood. Write it as 'VirtualAge(repair=kijima1, memory=2)'.")
    keywords = {key: notation.as_priors(value) if key == "priors" else value for key, value in call.keywords.items()}
    makers: dict[str, Callable[..., Model]] = dict(models())
    makers |= {f"{name}.{key}": each for name, model in models().items() for key, each in _presets(model).items()}
    name = head.strip().removeprefix("br.")
    for known, make in makers.items():
        if _key(known) == _key(name):
            return make, call.arguments, keywords
    if name.upper() in _corners({}):
        axes = _corners(flags)[name.upper()]._options()
        return TrendRenewal, call.arguments, {key: value for key, value in axes.items() if value != ()} | keywords
    raise ValueError(f"There is no model {name!r}. The models are {', '.join([*makers, *_corners({})])}.")


def _made(make: Callable[..., Model], positional: list[Any], keywords: dict[str, Any], text: str) -> Model:
    takes = inspect.signature(make).parameters
    if strays := [key for key in keywords if key not in takes]:
        raise ValueError(f"{make.__qualname__} has no option {strays[0]!r}. It has {listing(takes, 12)}.")
    needed = [key for key, each in list(takes.items())[len(positional) :] if each.default is each.empty]
    if missing := [as_flag(key) for key in needed if key not in keywords]:
        raise ValueError(f"{make.__qualname__} needs {listing(missing)}. --list-models describes every option.")
    try:
        return make(*positional, **keywords)
    except (TypeError, AttributeError, KeyError, OverflowError) as error:  # a value of the wrong sort, such as a list
        raise ValueError(f"The options of {text} are not understood ({error}). --list-models describes them.") from None
