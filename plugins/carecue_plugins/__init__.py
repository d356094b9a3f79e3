"""The built-in dialects, recognizers and notifiers. They register exactly as anyone else's would."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from carecue import hookimpl
from carecue_plugins import dialects, notifiers, recognizers

_FOLDERS = {"dialect": dialects, "notifier": notifiers, "recognizer": recognizers, "learner": recognizers}


@hookimpl
def carecue_register(role: str | None, name: str | None) -> Iterator[type]:
    """Each module of these folders lists its classes in `PLUGINS`. Most are named after their plugin."""
    for folder in dict.fromkeys(found for serves, found in _FOLDERS.items() if role in (None, serves)):
        modules = [module.name for module in iter_modules(folder.__path__)]
        for module in [module for module in modules if module.replace("_", "-") == name] or modules:
            yield from getattr(import_module(f"{folder.__name__}.{module}"), "PLUGINS", ())
