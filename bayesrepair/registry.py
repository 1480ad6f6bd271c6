"""The model classes by name: those that the package exports from this folder."""

from functools import cache

import bayesrepair
from bayesrepair.model import Model


@cache
def models() -> dict[str, type[Model]]:
    homes = bayesrepair._HOMES
    return {
        name: getattr(bayesrepair, name)
        for name, home in homes.items()
        if home.startswith("families.") and name[0].isupper()
    }
