"""The built-in rules. They register exactly as anyone else's would."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from carecue import hookimpl


@hookimpl
def carecue_register(role: str | None, name: str | None) -> Iterator[type]:
    """Each module that offers rules lists them in `PLUGINS`. Most are named after their rule."""
    if role in (None, "rule"):
        modules = [module.name for module in iter_modules(__path__)]
        for module in [module for module in modules if module.replace("_", "-") == name] or modules:
            yield from getattr(import_module(f"{__name__}.{module}"), "PLUGINS", ())
