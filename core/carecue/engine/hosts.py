"""Runs plugins: one call at a time, with state saved and exceptions contained."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from carecue.engine.ledger import Fault
from carecue.engine.results import checked, checked_list
from carecue.errors import Malformed, shown
from carecue.events import Observation
from carecue.fields import Instant
from carecue.plugin import Dialect, Listener, Recognizer, declared

if TYPE_CHECKING:
    from carecue.engine.contexts import Context
    from carecue.engine.parts import Parts
    from carecue.site.model import Use

RETRY = 60.0
_RECOVERED = 600.0
_MOST_IN_A_ROW = 1000
_MOST_CALLS = 100_000
_LONGEST_REST = 900.0
_WIRING = ("__init__", "sensors", "activities", "posts", "topics")
_ONLY_LOOK = ("outlook", "explain")  # they change nothing, so a look at the board need not cause a commit


class Hung(BaseException):
    """Raised into a plugin by whoever drives the engine. It passes the plugin's own `except Exception`."""


@dataclass
class _Life:
    use: str
    born: Instant
    failed: Instant | None = None


class Host:
    """One plugin instance. After a failure its evidence is unknown until it has worked for a while."""

    def __init__(self, parts: Parts, role: str, name: str, use: Use, context: type[Context]) -> None:
        self.role, self.id, self.key = role, name, f"{role}:{name}"
        self._parts, self._ledger = parts, parts.ledger
        ledger = parts.ledger
        life = ledger.restore(f"life:{self.key}", _Life)
        state = ledger.restore(self.key, declared(use.plugin, "state"))
        if life is None or state is None or life.use != use.plugin.name:
            parts.forget(self.key)
            life = ledger.keep(f"life:{self.key}", _Life(use.plugin.name, ledger.now))
            state = declared(use.plugin, "state")()
        self._life = life
        self._state_class = type(state)
        self.plugin: Any = object.__new__(use.plugin)
        self.plugin.settings, self.plugin.state = use.settings, ledger.keep(self.key, state)
        self.plugin.ctx = context(parts, self)
        if isinstance(self.plugin, Dialect):
            self.plugin.sensor = parts.site.sensors[name]
        self.sensors: list[str] = []
        self._started = False
        self._failures = 0
        self._in_a_row = (0.0, 0)
        self._miswired = False
        self._rests: dict[str, tuple[float, float]] = {}  # a method that hung -> until when, and for how long
        ledger.timer_handlers[self.key] = self._on_timer
        ledger.save_handlers[self.key] = lambda error: self.fail(error, "holds state that cannot be saved:")
        if parts.site.guard:
            self.enter = parts.site.guard(self.key, self.enter)  # type: ignore[method-assign,assignment]
        self.call("__init__")
        # What the engine gives it stands, whatever its constructor set.
        self.plugin.settings, self.plugin.state = use.settings, ledger.keep(self.key, state)

    @property
    def born(self) -> float:
        return self._life.born

    def subscribe(self) -> None:
        bus = self._parts.bus
        if isinstance(self.plugin, Listener):
            self.sensors = list(dict.fromkeys(self.call("sensors", listed=True) or ()))
            for sensor in self.sensors:
                bus.by_sensor[sensor].append(self)
            for person, label in dict.fromkeys(self.call("activities", listed=True) or ()):
                bus.by_activity[person, label].append(self)
        if isinstance(self.plugin, Recognizer):
            for person, label in dict.fromkeys(self.call("posts", listed=True) or ()):
                bus.posters[person, label].append(self)

    def start(self) -> None:
        self._ledger.deadlines.cancel(self.key, "/start")
        failures = self._failures
        self.call("start")
        self._started = self._failures == failures
        if not self._started:
            self._ledger.deadlines.set(self.key, "/start", self._ledger.now + RETRY)

    def call(self, method: str, *args: Any, listed: bool = False) -> Any:
        """The method's result, or None if it failed. With `listed`, a generator is run to its end."""
        ledger, state = self._ledger, self.plugin.state
        if self._rests and ledger.now < self._rests.get(method, (0.0, 0.0))[0]:
            self._missed(method, args)
            return None
        try:
            result = self.enter(method, args, listed)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            if isinstance(error, Malformed) and method == "decode":
                raise
            if isinstance(error, Hung):
                # Each try holds up all the others, so the method is left alone for longer each time.
                length = min(2 * self._rests[method][1], _LONGEST_REST) if method in self._rests else RETRY
                self._rests[method] = (ledger.now + length, length)
            self.fail(error, f"hung in {method}():" if isinstance(error, Hung) else "raised")
            self._missed(method, args)
            return None
        finally:
            if not isinstance(kept := getattr(self.plugin, "state", None), self._state_class):
                self.plugin.state = kept = state
            if method not in _ONLY_LOOK:
                ledger.keep(self.key, kept)
        if self._life.failed is not None and _is_work(method) and self._recovered(self._life.failed):
            self._rests.clear()
            self._set_failed(None)
            self._parts.equipment.clear(f"{self.key}/failed")
        return result

    def enter(self, method: str, args: tuple[Any, ...], listed: bool) -> Any:
        """`Hung` may be raised anywhere below this frame."""
        result = getattr(self.plugin, method)(*args)
        if listed:
            result = checked_list(method, result, self._parts.site)
        elif result is not None:
            checked(method, result)
        if not isinstance(self.plugin.state, self._state_class):
            raise TypeError(f"{method}() set its state to {shown(self.plugin.state)}")
        return result

    def fail(self, error: BaseException, how: str = "raised") -> None:
        self._ledger.faults.append(Fault(self.key, f"{self._name} {how} {error!r}", error))
        self._failures += 1
        self._set_failed(f"{self._name} was failing")
        advice = "What relies on it is not being watched. The log has the error, for whoever installed it."
        self._parts.equipment.report(f"{self.key}/failed", "Part of carecue is failing", self._name, advice)

    @property
    def _name(self) -> str:
        return f"the {self.role} '{self.id}' ({self.plugin.name})"

    def _missed(self, method: str, args: tuple[Any, ...]) -> None:
        self._failures += 1
        self._miswired = self._miswired or method in _WIRING
        self._set_failed(f"{self._name} was failing")
        if method == "on_timer":  # or a passing fault would lose the deadline for good
            self._ledger.deadlines.set(self.key, args[0], self._ledger.now + RETRY)

    def _recovered(self, failed: float) -> bool:
        now = self._ledger.now
        sound = self._started and not self._miswired and self.key not in self._ledger.unsavable
        return sound and now >= failed + _RECOVERED and all(now >= until for until, _ in self._rests.values())

    def _set_failed(self, cause: str | None) -> None:
        self._life.failed = self._ledger.now if cause else None
        self._ledger.touch(f"life:{self.key}")
        self._parts.coverage.set(f"failed:{self.key}", cause)

    def _on_timer(self, name: str) -> None:
        now = self._ledger.now
        self._in_a_row = (now, self._in_a_row[1] + 1 if self._in_a_row[0] == now else 1)
        if name == "/start":
            self.start()
        elif self._in_a_row[1] > _MOST_IN_A_ROW:
            self.fail(RuntimeError(f"the timer '{name}' keeps being set in the past"))
            self._ledger.deadlines.set(self.key, name, now + RETRY)
        elif isinstance(self.plugin, Dialect):
            try:
                self._parts.take(self.id, self.call("on_timer", name, listed=True) or [])
            except Malformed as error:
                self.fail(error)
        else:
            self.call("on_timer", name)


def _is_work(method: str) -> bool:
    return method == "decode" or method.startswith("on_")


class Bus:
    """Queues calls to plugins, so that none is entered while another is running."""

    def __init__(self) -> None:
        self.by_sensor: dict[str, list[Host]] = defaultdict(list)
        self.by_activity: dict[tuple[str, str | None], list[Host]] = defaultdict(list)
        self.posters: dict[tuple[str, str], list[Host]] = defaultdict(list)
        self._queue: deque[tuple[Host, str, tuple[Any, ...]]] = deque()

    def later(self, host: Host, method: str, *args: Any) -> None:
        self._queue.append((host, method, args))

    def sensor(self, sensor: str, method: str, *args: Any) -> None:
        for host in self.by_sensor.get(sensor, ()):
            self._queue.append((host, method, args))

    def observation(self, seen: Observation, source: Host | None) -> None:
        listeners = self.by_activity
        hosts = [*listeners.get((seen.person, seen.label), ()), *listeners.get((seen.person, None), ())]
        self._queue.extend((host, "on_observation", (seen,)) for host in dict.fromkeys(hosts) if host is not source)

    def run(self) -> None:
        calls = 0
        while self._queue:
            host, method, args = self._queue.popleft()
            calls += 1
            if calls > _MOST_CALLS and host.role == "recognizer":
                host.fail(RuntimeError("recognizers are posting to each other in a loop"))
            else:
                host.call(method, *args)
