"""The one pluggy hook. It registers classes; the engine calls them directly."""

from collections.abc import Iterable

import pluggy

API_VERSION = 1
"""Goes up only when a plugin written for the last one could stop working."""

hookspec = pluggy.HookspecMarker("carecue")
hookimpl = pluggy.HookimplMarker("carecue")


@hookspec
def carecue_register(role: str | None, name: str | None) -> Iterable[type]:
    """Give the dialect, recognizer, rule, notifier, learner and command classes that this package offers.

    The arguments may be left out. They say what is being looked for, if not everything, so that a package can keep
    from importing the rest.
    """
    return ()
