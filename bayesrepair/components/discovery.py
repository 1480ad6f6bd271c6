"""Finding the components in a folder."""

import pkgutil
from importlib import import_module
from typing import Any


def discovered(package: str, attribute: str) -> dict[str, Any]:
    """That attribute of each module of a package that has it, by the module's name."""
    names = [each.name for each in pkgutil.iter_modules(import_module(package).__path__)]
    modules = {name: import_module(f"{package}.{name}") for name in names}
    return {name: getattr(module, attribute) for name, module in modules.items() if hasattr(module, attribute)}
