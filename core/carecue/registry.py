"""Finds the installed plugins."""

from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any

import pluggy

from carecue import hooks
from carecue.command import Command
from carecue.errors import suggest
from carecue.learn.learner import Learner
from carecue.notifier import Notifier
from carecue.plugin import Dialect, Recognizer, Rule

ROLES: dict[str, type] = {
    "dialect": Dialect,
    "recognizer": Recognizer,
    "rule": Rule,
    "notifier": Notifier,
    "learner": Learner,
    "command": Command,
}


@dataclass
class Registry:
    """Classes by role and name. A package that fails to load is listed in `broken`; the others still work."""

    classes: dict[str, dict[str, Any]] = field(default_factory=lambda: {role: {} for role in ROLES})
    broken: list[str] = field(default_factory=list)

    def find(self, role: str, name: str) -> Any:
        if name not in self.classes[role]:
            hint = " ".join([suggest(name, self.classes[role]), *self.broken])
            raise ValueError(f"no {role} named '{name}' is installed. {hint}")
        return self.classes[role][name]

    def notifier(self, url: str) -> Notifier:
        schemes = {scheme: cls for cls in self.classes["notifier"].values() for scheme in cls.schemes}
        scheme, separator, _ = url.partition("://")
        if not separator or not (cls := schemes.get(scheme.lower()) or schemes.get("*")):
            raise ValueError("no notifier takes this address. Write it like ntfys://ntfy.example.org/topic.")
        notifier: Notifier = cls(url)
        return notifier

    def add(self, cls: Any) -> None:
        role = next((role for role, base in ROLES.items() if issubclass(cls, base)), None)
        if role is None:
            raise TypeError(f"{cls.__name__} is not a dialect, recognizer, rule, notifier, learner or command")
        other = self.classes[role].setdefault(cls.name, cls)
        if other is not cls:
            raise ValueError(f"the {role} name '{cls.name}' is taken by {other.__module__}")


def load_registry() -> Registry:
    registry = Registry()
    manager = pluggy.PluginManager("carecue")
    manager.add_hookspecs(hooks)
    # Ours go first, so that installing a package cannot change what a site file means.
    points = sorted(entry_points(group="carecue"), key=lambda p: (not p.dist or p.dist.name != "carecue", p.name))
    for point in points:
        try:
            earlier = manager.get_plugins()
            manager.register(point.load(), point.value)
            # One package at a time, since an exception in a shared call would skip the rest.
            for classes in manager.subset_hook_caller("carecue_register", earlier)():
                for cls in classes:
                    registry.add(cls)
        except Exception as error:
            registry.broken.append(f"The plugin '{point.name}' failed to load: {error!r}.")
    return registry
