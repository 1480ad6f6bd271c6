"""The model classes by name: those that the package exports from this folder."""

from functools import cache

import bayesrepair
from bayesrepair.builders.model import Model


@cache
def models() -> dict[str, type[Model]]:
    found = {}
    for name, home in bayesrepair._HOMES.items():
        if home.startswith("builders."):
            try:
                found[name] = getattr(bayesrepair, name)
            except ModuleNotFoundError:  # TEMPORARY
                continue
    return found
