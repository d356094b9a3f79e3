"""Base classes for the plugins that run inside the engine.

A plugin names its settings and state classes by annotating `settings` and `state`. It does no I/O and
reads no clock: everything it needs is on `self.ctx`. State is saved after each call.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from inspect import get_annotations
from typing import TYPE_CHECKING, Any, ClassVar

from carecue.events import Change, Closed, Frame, Message, Observation, Outlook, Reading, Samples
from carecue.fields import ReminderSettings, Settings, State

if TYPE_CHECKING:
    from carecue.engine.contexts import Context, RecognizerContext, RuleContext
    from carecue.site.model import Sensor


class Plugin:
    name: ClassVar[str]
    settings: Settings
    state: State
    ctx: Context

    def start(self) -> None:
        """Called once per run, with saved state and timers in place. Set up anything not worth saving."""

    def on_timer(self, name: str) -> Any:
        """A timer set with `ctx.set_timer` is due."""

    def warnings(self) -> Iterable[str]:
        """What `check` should say about settings that are valid but probably not meant."""
        return ()


class Dialect(Plugin):
    """Turns the messages of one sensor into readings. Its settings are extra keys on that sensor."""

    kinds: ClassVar[tuple[str, ...]]
    silent_after: ClassVar[float | None] = None
    """The default for its sensors. It is not applied while the device's availability says online."""
    sensor: Sensor

    def topics(self) -> Iterable[str]:
        """Topic filters to subscribe to."""
        raise NotImplementedError

    def decode(self, message: Message) -> Iterable[Reading]:
        """Raise `Malformed` for a message that is broken; give no readings for one that is beside the point."""
        raise NotImplementedError

    def on_timer(self, name: str) -> Iterable[Reading] | None:
        """A timer is due. Any readings returned are taken as the sensor's."""
        return None

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterable[Mapping[str, Any]]:
        """The devices of this family among some messages from every topic of a broker, for `carecue discover`.

        Each is a sensor as a site file would give it: `name`, `kind`, `topic` and any settings.
        """
        return ()


class Listener(Plugin):
    def sensors(self) -> Iterable[str]:
        """The sensors that it listens to and relies on."""
        return ()

    def activities(self) -> Iterable[tuple[str, str | None]]:
        """The observations that it listens to, as (person, label). A label of None means all."""
        return ()

    def on_change(self, change: Change) -> None:
        """One of its sensors changed state."""

    def on_samples(self, sensor: str, samples: Samples) -> None:
        """One of its streams sent a block."""

    def on_frame(self, sensor: str, frame: Frame) -> None:
        """One of its mats sent a frame."""

    def on_observation(self, observation: Observation) -> None:
        """An activity that it listens to began or ended."""


class Recognizer(Listener):
    """Turns readings, and other observations, into observations."""

    ctx: RecognizerContext

    def posts(self) -> Iterable[tuple[str, str]]:
        """Every (person, label) that it may post, so that rules know whose evidence they rely on."""
        raise NotImplementedError

    def under_way(self, person: str, label: str) -> float | None:
        """The start of something that may yet turn out to be this activity."""
        return None


class Rule(Listener):
    """Turns observations and time into reminders."""

    settings: ReminderSettings
    ctx: RuleContext

    def on_resend(self, key: str) -> None:
        """An open reminder is about to be sent again: the moment to `ctx.update` its words."""

    def on_closed(self, closed: Closed) -> None:
        """A reminder was answered, expired, or closed because its person went away."""

    def on_away(self, person: str, away: bool) -> None:
        """Someone's away period began or ended."""

    def outlook(self) -> Iterable[Outlook]:
        """How today stands. Like `explain`, it must change nothing."""
        return ()

    def explain(self) -> Iterable[str]:
        """Sentences for `why`: what it expects, and how things stand."""
        return ()


def declared(plugin: type[Plugin], attribute: str) -> type[Any]:
    """The class that `plugin` gives in its annotation of `settings` or `state`."""
    owner = next(cls for cls in plugin.__mro__ if attribute in get_annotations(cls))
    annotation = get_annotations(owner)[attribute]
    if isinstance(annotation, str):
        # Resolve this name alone: the others may exist only for type checkers.
        holder = type("Holder", (), {"__annotations__": {attribute: annotation}, "__module__": owner.__module__})
        annotation = get_annotations(holder, eval_str=True)[attribute]
    return annotation  # type: ignore[no-any-return]
