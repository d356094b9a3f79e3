"""The one pluggy hook. It registers classes; the engine calls them directly."""

from collections.abc import Iterable

import pluggy

API_VERSION = 1
"""Goes up only when a plugin written for the last one could stop working."""

hookspec = pluggy.HookspecMarker("carecue")
hookimpl = pluggy.HookimplMarker("carecue")


@hookspec
def carecue_register() -> Iterable[type]:
    """Give the dialect, recognizer, rule, notifier, learner and command classes that this package offers."""
    return ()
