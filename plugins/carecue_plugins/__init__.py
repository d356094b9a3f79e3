"""The built-in dialects, recognizers and notifiers. They register exactly as anyone else's would."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from carecue import hookimpl
from carecue_plugins import dialects, notifiers, recognizers


@hookimpl
def carecue_register() -> Iterator[type]:
    """Each module of these folders lists its classes in `PLUGINS`."""
    for folder in (dialects, notifiers, recognizers):
        for module in iter_modules(folder.__path__, f"{folder.__name__}."):
            yield from getattr(import_module(module.name), "PLUGINS", ())
