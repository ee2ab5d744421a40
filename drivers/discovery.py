"""Finds the classes in a package of one-file parts, so that no list of them has to be kept."""

import importlib
import pkgutil
from types import ModuleType
from typing import Any


def subclasses_in(package: ModuleType, base: type) -> dict[str, Any]:
    """The subclass of `base` that each module of the package defines, by the module's name."""
    found = {}
    for entry in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{entry.name}")
        for value in vars(module).values():
            is_part = isinstance(value, type) and issubclass(value, base)
            if is_part and value.__module__ == module.__name__:
                found[entry.name] = value
    return found
