"""Finds the installed plugins."""

import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pluggy

from carecue import hooks
from carecue.command import Command
from carecue.errors import shown, suggest
from carecue.fields import ReminderSettings, Settings, State
from carecue.learn.learner import Learner
from carecue.notifier import Notifier
from carecue.plugin import Dialect, Plugin, Recognizer, Rule, declared

Classes = dict[str, dict[str, Any]]
ROLES: dict[str, type] = {
    "dialect": Dialect,
    "recognizer": Recognizer,
    "rule": Rule,
    "notifier": Notifier,
    "learner": Learner,
    "command": Command,
}
_NEEDS = {"dialect": ("kinds",), "notifier": ("schemes",), "learner": ("methods", "kind"), "command": ("run",)}


class Unusable(ValueError):
    """A plugin breaks a rule of the API. The text is a clause for its author."""


class Registry:
    """Classes by role and name. A package that fails to load is listed in `broken`; the others still work.

    Packages are asked only for what is wanted, so a home with on/off sensors never loads numpy.
    """

    def __init__(self, points: Sequence[EntryPoint] = (), first: Iterable[type] = ()) -> None:
        self._points = points
        self._first: Classes = {role: {} for role in ROLES}
        self._asked: dict[tuple[str | None, str | None], tuple[Classes, list[str]]] = {}
        for cls in first:
            self.add(cls)

    @property
    def classes(self) -> Classes:
        return {role: self._ask(None, None)[0][role] | self._first[role] for role in ROLES}

    @property
    def broken(self) -> list[str]:
        return self._ask(None, None)[1]

    def find(self, role: str, name: str) -> Any:
        found = self._first[role].get(name) or self._ask(role, name)[0][role].get(name) or self.classes[role].get(name)
        if found is None:
            hint = " ".join([suggest(name, self.classes[role]), *self.broken])
            raise ValueError(f"no {role} named '{name}' is installed. {hint}")
        return found

    def notifier(self, url: str) -> Notifier:
        notifiers = self._ask("notifier", None)[0]["notifier"] | self._first["notifier"]
        schemes = {scheme: cls for cls in notifiers.values() for scheme in cls.schemes}
        scheme, separator, _ = url.partition("://")
        if not separator or not (cls := schemes.get(scheme.lower()) or schemes.get("*")):
            raise ValueError("no notifier takes this address. Write it like ntfys://ntfy.example.org/topic.")
        notifier: Notifier = cls(url)
        return notifier

    def add(self, cls: Any) -> None:
        _add(self._first, cls)

    def extended(self, classes: Iterable[type]) -> "Registry":
        """A copy in which `classes` come first, so that no installation or upgrade changes what their names mean."""
        copy = Registry(self._points, classes)
        copy._first = {role: self._first[role] | copy._first[role] for role in ROLES}
        copy._asked = self._asked
        return copy

    def _ask(self, role: str | None, name: str | None) -> tuple[Classes, list[str]]:
        if (known := self._asked.get((None, None)) or self._asked.get((role, name))) is not None:
            return known
        classes: Classes = {role: {} for role in ROLES}
        broken = []
        for point in self._points:
            try:
                for cls in offered(point.load(), role, name):
                    _add(classes, cls)
            except (Exception, SystemExit) as error:
                broken.append(f"The plugin '{point.name}' failed to load: {why_not(error, _source(point.module))}")
            if role and name in classes[role]:
                break
        return self._asked.setdefault((role, name), (classes, broken))


def _add(classes: Classes, cls: Any) -> None:
    role = _role(cls)
    if (other := classes[role].setdefault(cls.name, cls)) is not cls:
        raise Unusable(f"the {role} name '{cls.name}' is taken by {other.__module__}")


def _role(cls: Any) -> str:
    if not isinstance(cls, type):
        raise Unusable(f"carecue_register must give classes, not {shown(cls)}")
    role = next((role for role, base in ROLES.items() if issubclass(cls, base)), None)
    if role is None:
        raise Unusable(f"{cls.__name__} is not a dialect, recognizer, rule, notifier, learner or command")
    for attribute in ("name", *_NEEDS.get(role, ())):
        if not getattr(cls, attribute, None):
            raise Unusable(f"the {role} {cls.__name__} must set '{attribute}'")
    if issubclass(cls, Plugin):
        for attribute, base in (("settings", ReminderSettings if role == "rule" else Settings), ("state", State)):
            given = declared(cls, attribute)
            if hasattr(cls, attribute) or not (isinstance(given, type) and issubclass(given, base)):
                raise Unusable(f"{cls.__name__} needs '{attribute}: X', where the class X extends {base.__name__}")
    return role


def offered(module: object, role: str | None = None, name: str | None = None) -> Iterator[type]:
    """The classes that a plugin's module registers."""
    _check_version(getattr(module, "CARECUE_API", 1))
    # A manager for each, since an exception in a shared call would skip the rest.
    manager = pluggy.PluginManager("carecue")
    manager.add_hookspecs(hooks)
    manager.register(module, "plugin")
    if not manager.hook.carecue_register.get_hookimpls():
        raise Unusable(
            "it registers nothing. Add a function carecue_register, marked @hookimpl, that lists its classes"
        )
    for classes in manager.hook.carecue_register(role=role, name=name):
        yield from [classes] if isinstance(classes, type) else classes


def _check_version(wanted: object) -> None:
    if type(wanted) is not int:
        raise Unusable(f"CARECUE_API must be a whole number, such as {hooks.API_VERSION}")
    if wanted != hooks.API_VERSION:
        fix = "Upgrade carecue" if wanted > hooks.API_VERSION else "Upgrade the plugin"
        raise Unusable(f"it is written for plugin API {wanted}, and this carecue has API {hooks.API_VERSION}. {fix}")


def why_not(error: BaseException, source: str) -> str:
    """A plugin for another API may fail at its first import, before it can say so, so its source is read."""
    try:
        if stated := re.search(r"(?m)^CARECUE_API\b[^=\n]*=\s*(\d+)", source):
            _check_version(int(stated[1]))
    except Unusable as mismatch:
        error = mismatch
    if isinstance(error, Unusable):
        return f"{error}."
    return f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}".rstrip(".: ") + "."


def _source(module: str) -> str:
    try:
        spec = find_spec(module)
        return Path(spec.origin).read_text("utf-8") if spec and spec.origin else ""
    except (Exception, SystemExit):  # finding it imports its package, which may be what is broken
        return ""


def load_registry() -> Registry:
    # Ours go first, so that installing a package cannot change what a site file means.
    points = entry_points(group="carecue")
    return Registry(sorted(points, key=lambda p: (not p.dist or p.dist.name != "carecue", p.name)))
