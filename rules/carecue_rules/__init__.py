"""The built-in rules. They register exactly as anyone else's would."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from carecue import hookimpl


@hookimpl
def carecue_register() -> Iterator[type]:
    """Each module that offers rules lists them in `PLUGINS`."""
    for module in iter_modules(__path__, f"{__name__}."):
        yield from getattr(import_module(module.name), "PLUGINS", ())
