"""The one pluggy hook. It registers classes; the engine calls them directly."""

from collections.abc import Iterable

import pluggy

hookspec = pluggy.HookspecMarker("carecue")
hookimpl = pluggy.HookimplMarker("carecue")


@hookspec
def carecue_register() -> Iterable[type]:
    """Give the dialect, recognizer, rule, notifier, learner and command classes that this package offers."""
    return ()
