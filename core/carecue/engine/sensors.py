"""One sensor's state. A message is not activity: only a change of state is."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from carecue.engine.coverage import SITE
from carecue.engine.health import DROPOUTS, Health, HealthState
from carecue.errors import Malformed, shown
from carecue.events import Alive, Availability, Change, Frame, Reading, SensorStatus, Value
from carecue.fields import Instant
from carecue.kinds import NUMBERS, PRESSED, STREAMS

if TYPE_CHECKING:
    from carecue.engine.parts import Parts
    from carecue.engine.streams import Stream

CLOCK_SKEW = 300.0
_CLOCK_SET = 1e9  # September 2001. A device that has not found the time says 1970 or 2000.
_STORED = "it is the broker's stored copy, of unknown age"
_JUST_NOW = ("motion", "badge", *PRESSED)
_NEIGHBOURS_SAW = 6  # hours with movement elsewhere, before a still sensor is suspect


@dataclass
class _State:
    kind: str
    health: HealthState = field(default_factory=HealthState)
    held: str | float | None = None
    since: Instant | None = None
    stamp: Instant | None = None  # the device's time for its latest value
    pending: tuple[str | float, Instant] | None = None
    counted: bool = False
    last_on: Instant | None = None
    last_active: Instant = 0.0
    recent: list[Instant] = field(default_factory=list)  # a motion sensor's latest pulses, an hour apart


def trusted_time(stamp: float | None, now: float) -> float | None:
    """A device's own time, unless its clock is plainly wrong."""
    return stamp if stamp is not None and _CLOCK_SET < stamp <= now + CLOCK_SKEW else None


class SensorTracker:
    def __init__(self, parts: Parts, sensor_id: str) -> None:
        self.id = sensor_id
        self._parts, self._ledger = parts, parts.ledger
        self._config = config = parts.site.sensors[sensor_id]
        self._key, now = f"sensor:{sensor_id}", parts.ledger.now
        # What False and True mean.
        self._on_off = (("on", "off") if config.invert else ("off", "on")) if config.on_off else None
        state = parts.ledger.restore(self._key, _State)
        if state is None or state.kind != config.kind:
            parts.forget(self._key)
            state = parts.ledger.keep(self._key, _State(config.kind, HealthState(now), last_active=now))
        self._state = state
        self.health = Health(parts, sensor_id, state.health)
        self._shown = self.value
        self.passed_over: str | None = None  # why a value was last left out, for `watch`
        self._stream: Stream | None = None
        if config.kind in STREAMS:
            from carecue.engine import streams  # numpy, which a home with on/off sensors never needs

            self._stream = streams.Stream(parts, sensor_id, self._streaming)
        parts.ledger.timer_handlers[self._key] = self._on_timer

    @property
    def value(self) -> str | float:
        return "unknown" if self._state.held is None or self.health.dropped_out else self._state.held

    @property
    def frame(self) -> Frame | None:
        """A mat's latest, while it is sending."""
        return self._stream.frame if self._stream and self.value != "unknown" else None

    @property
    def last_on(self) -> float | None:
        """When somebody last set it off."""
        return self._state.last_on

    def active_hours(self, since: float) -> int:
        return sum(time > since for time in self._state.recent)

    def status(self) -> SensorStatus:
        state = self._state
        pending = state.pending[1] if state.pending else None
        return SensorStatus(self.value, state.held, state.since, pending, self.health.has("stuck"))

    def start(self) -> None:
        """The limits may have been edited since the last run."""
        for trouble, due in (("silent", self._silent_at()), ("stuck", self._stuck_at())):
            if due is None:
                self.health.set(trouble, False)
        if not self._config.suspect_after:
            self.health.set("suspect", False)
        self._arm(again=True)
        self._show()

    def allow_for(self, start: float, end: float) -> None:
        """Nothing could be heard between these times, so they do not count as silence."""
        health = self.health.state
        health.heard += max(0.0, end - max(start, health.heard))
        self._ledger.touch(self._key)
        self._arm()

    def flooded(self) -> None:
        """Its messages are being dropped."""
        self._ledger.touch(self._key)
        self.health.set("flooding", True)
        self._show()

    def check(self, reading: Reading) -> None:
        """Raise `Malformed` unless `take` can accept it."""
        if isinstance(reading, Value):
            if reading.value is not None:
                self._stream.check(reading) if self._stream else self._meaning(reading.value)
        elif not isinstance(reading, (Alive, Availability)):
            if not self._stream:
                raise Malformed(f"a {self._config.kind} sensor sends one value, not {type(reading).__name__.lower()}")
            self._stream.check(reading)

    def take(self, reading: Reading, retained: bool) -> None:
        self._ledger.touch(self._key)
        if isinstance(reading, Availability):
            self._availability(reading, retained)
        elif isinstance(reading, Alive):
            if not retained and not self._stream:
                self._heard()
            if reading.battery_low is not None:
                self.health.set("battery", reading.battery_low)
        elif isinstance(reading, Value) and reading.value is None:
            if self._in_order(reading):
                self.health.set("unknown", True)
        elif self._stream:
            if retained:
                self.passed_over = _STORED
            else:
                self._stream.take(reading)
        elif isinstance(reading, Value):
            self._value(reading, retained)
        self._show()

    def _meaning(self, value: object) -> str | float:
        if type(value) is bool and self._on_off:
            return self._on_off[value]
        config = self._config
        if config.kind == "badge":
            if isinstance(value, str) and 0 < len(value) <= 100 and value.isprintable():
                return value
            raise Malformed(f"a badge sends a room name, not {shown(value)}")
        if config.kind in NUMBERS:
            if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
                raise Malformed(f"a {config.kind} sensor sends a number, not {shown(value)}")
            if config.on_above is None:
                return float(value)
            latest = self._state.pending[0] if self._state.pending else self._state.held
            if config.off_below is not None and config.off_below <= value <= config.on_above and latest:
                return latest
            value = value > config.on_above
        if isinstance(value, str) or value not in (0, 1):
            raise Malformed(f"a {config.kind} sensor sends on, off or unknown, not {shown(value)}")
        return "on" if bool(value) != config.invert else "off"

    def _availability(self, word: Availability, retained: bool) -> None:
        health = self.health
        if word.hub:
            health.state.hub = word.hub
            if word.online and health.has("hub"):
                self.allow_for(health.state.troubles["hub"], self._ledger.now)
            health.set("hub", not word.online)
            return
        health.state.vouched = word.online and not word.sleeps
        health.set("offline", not word.online)
        if word.online and not self._stream and (not retained or self._silent_at() is None):
            health.state.heard = self._ledger.now
            health.set("silent", False)
        self._arm()

    def _in_order(self, reading: Value) -> bool:
        stamp = trusted_time(reading.time, self._ledger.now)
        if stamp is not None:
            if self._state.stamp is not None and stamp < self._state.stamp:
                self.passed_over = "it is older than the last report"
                return False
            self._state.stamp = min(stamp, self._ledger.now)
        return True

    def _value(self, reading: Value, retained: bool) -> None:
        state, config, now = self._state, self._config, self._ledger.now
        if retained and config.kind in _JUST_NOW:
            self.passed_over = _STORED
            return  # these mean "just now", and a stored copy is of unknown age
        replayed, value, last_stamp = retained or reading.replayed, self._meaning(reading.value), state.stamp
        stamp = None if reading.time is None else trusted_time(reading.time, now)
        time = now if stamp is None else min(stamp, now)
        in_order = stamp is None or self._in_order(reading)
        if config.kind in PRESSED:
            self._press(value, time, counts=not replayed and (stamp is None or stamp != last_stamp))
            return
        if not in_order:
            self._parts.coverage.missed(self._key, f"the {self._name} sensor reported out of order", time)
            return
        if state.pending and time - state.pending[1] >= config.debounce:
            self._accept(*state.pending, activity=True)
        if replayed:
            self.health.set("unknown", False)
        else:
            self._heard()
        if value == state.held:
            state.pending = None
        elif replayed:
            if state.held is not None:
                self._parts.coverage.missed(self._key, f"the {self._name} sensor changed unseen")
            self._accept(value, now, activity=False)
        elif not config.debounce:
            self._accept(value, time, activity=True)
        elif not state.pending or state.pending[0] != value:
            state.pending = (value, time)
            # Counted from arrival: in a dated backlog, the message that ends a glitch is still to come.
            self._ledger.deadlines.set(self._key, "debounce", now + config.debounce)

    def _press(self, value: str | float, time: float, counts: bool) -> None:
        """A button has no state to hold: each press is a change."""
        if counts:
            self._heard()
        state = self._state
        bounced = state.since is not None and 0 <= time - state.since < self._config.debounce
        state.held = "off"
        if value == "on" and counts and not bounced:
            state.since, self._shown = time, "off"
            self._announce("on", time, activity=True)
        elif value == "on":
            self.passed_over = "it came within 'debounce' of the last press" if counts else "it repeats an old press"

    def _heard(self) -> None:
        self.health.state.heard = self._ledger.now
        if self.health.state.troubles:
            for trouble in reversed(DROPOUTS):
                self.health.set(trouble, False)
            self._arm()

    def _streaming(self) -> None:
        self._ledger.touch(self._key)
        self._heard()
        if self._state.held is None:
            self._state.held, self._state.since = "streaming", self._ledger.now
        self._show()

    def _accept(self, value: str | float, time: float, activity: bool) -> None:
        state, troubles = self._state, self._state.health.troubles
        # Going off shows nothing if it was never on, was stuck, or is a PIR timing out from a replayed "on".
        timeout = self._config.kind == "motion" and not state.counted
        if value == "off" and (state.held is None or timeout or "stuck" in troubles):
            activity = False
        state.counted = activity
        state.last_on = time if activity and value == "on" else state.last_on
        state.held, state.since, state.pending = value, time, None
        if "stuck" in troubles:
            self.health.set("stuck", False)
        if activity and value == "on" and self._config.kind == "motion":
            state.last_active = self._ledger.now
            if not state.recent or state.last_active - state.recent[-1] >= 3600:
                state.recent = [*state.recent[1 - _NEIGHBOURS_SAW :], state.last_active]
            if "suspect" in troubles:
                self.health.set("suspect", False)
                self._arm()
        if (self._key, "stuck") not in self._ledger.deadlines.due and (due := self._stuck_at()) is not None:
            self._ledger.deadlines.set(self._key, "stuck", due)
        self._show(time, activity)

    def _show(self, time: float | None = None, activity: bool = False) -> None:
        if (value := self.value) != self._shown:
            self._shown = value
            self._announce(value, self._ledger.now if time is None else time, activity)

    def _announce(self, value: str | float, time: float, activity: bool) -> None:
        self._ledger.record("sensor", time, sensor=self.id, value=value, activity=activity)
        earliest = self._parts.backlog.earliest(time)
        self._parts.bus.sensor(self.id, "on_change", Change(self.id, value, time, activity, earliest))

    @property
    def _name(self) -> str:
        return self._parts.site.sensor_name(self.id)

    def _silent_at(self) -> float | None:
        limit = self._config.silent_after
        if "silent_after" not in self._config.model_fields_set:
            if self._stream:
                limit = self._stream.silent_after
            elif (use := self._parts.site.dialects.get(self.id)) and not self.health.state.vouched:
                limit = getattr(use.plugin, "silent_after", None)
        return None if limit is None else self.health.state.heard + limit

    def _stuck_at(self) -> float | None:
        state, limit = self._state, self._config.stuck_after
        return state.since + limit if limit and state.held == "on" and state.since is not None else None

    def _arm(self, again: bool = False) -> None:
        """Each check looks again when it is due, so a busy sensor does not move a deadline per message."""
        deadlines, limit = self._ledger.deadlines, self._config.suspect_after
        suspect_at = self._state.last_active + limit if limit and self._config.kind == "motion" else None
        for name, due in (
            ("silent", self._silent_at()),
            ("stuck", self._stuck_at()),
            ("suspect", suspect_at),
        ):
            if due is None or self.health.has(name):
                deadlines.cancel(self._key, name)
            elif again or (self._key, name) not in deadlines.due:
                deadlines.set(self._key, name, due)

    def _on_timer(self, name: str) -> None:
        state, now = self._state, self._ledger.now
        self._ledger.touch(self._key)
        if name == "debounce" and state.pending:
            self._accept(*state.pending, activity=True)
        elif name == "silent" and (due := self._silent_at()) is not None and due <= now:
            if self._parts.coverage.current(SITE) or self.health.has("hub"):
                return  # `allow_for` sets the check again
            self.health.set("silent", True, since=state.health.heard)
        elif name == "stuck" and (due := self._stuck_at()) is not None and due <= now:
            self.health.set("stuck", True, since=state.since)
        elif name == "suspect":
            self._compare_with_neighbours()
        self._arm()
        self._show()

    def _compare_with_neighbours(self) -> None:
        state, now, limit = self._state, self._ledger.now, self._config.suspect_after
        if not limit or now < state.last_active + limit:
            return
        # Movement just after a holiday proves nothing, so it takes several hours of it.
        others = (other.active_hours(now - limit) for other in self._parts.sensors.values() if other is not self)
        if max(others, default=0) >= _NEIGHBOURS_SAW and self.health.word in ("ok", "low-battery"):
            self.health.set("suspect", True)
        else:
            self._ledger.deadlines.set(self._key, "suspect", now + limit / 6)
