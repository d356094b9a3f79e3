"""What devices have in common that hold their own connection, and say their state again each time they make it."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from carecue import Availability, Dialect, Instant, Reading, Settings, State, Text

REPLAY = 10.0  # how long after connecting a device may still be saying its state again


class NodeSettings(Settings):
    field: Text | None = None
    sleeps: bool | None = None


class NodeState(State):
    link: Literal["up", "down", "replayed"] = "up"
    replay_until: Instant | None = None
    level: bool | None = None  # of an input that is used as a button


class Node(Dialect):
    silent_after: ClassVar[float | None] = 25 * 3600.0
    settings: NodeSettings
    state: NodeState

    def sleeps(self) -> bool:
        return bool(self.settings.sleeps)

    def connection(self, online: bool, retained: bool) -> Iterator[Reading]:
        """A sleeper leaves after each report, which is no fault, and wakes because it has news."""
        state = self.state
        if online and not retained and state.link != "replayed":  # the state may overtake the greeting
            state.replay_until = self.ctx.now + REPLAY
        state.link = "up" if online else "down"
        if online or not self.sleeps():
            yield Availability(online, sleeps=self.sleeps())

    def is_replay(self, retained: bool) -> bool:
        """Call it for each report of the state: only the first on a new connection is a replay."""
        if retained:
            return True
        state = self.state
        down, until, state.replay_until = state.link == "down", state.replay_until, None
        if down:
            state.link = "replayed"
        return not self.sleeps() and (down or (until is not None and self.ctx.now <= until))

    def is_repeat(self, level: bool | float | None) -> bool:
        """An input that is reported as down again has not been pressed again."""
        if level is None:
            return False
        last, self.state.level = self.state.level, bool(level)
        return last == bool(level)
