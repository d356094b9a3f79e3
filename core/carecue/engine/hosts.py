"""Runs plugins: one call at a time, with state saved and exceptions contained."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from carecue.engine.ledger import Fault
from carecue.errors import Malformed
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


@dataclass
class _Life:
    use: str
    born: Instant
    failed: Instant | None = None


class Host:
    """One plugin instance. After an exception its evidence is unknown until it has worked for a while."""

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
        self.plugin: Any = use.plugin()
        self.plugin.settings, self.plugin.state = use.settings, ledger.keep(self.key, state)
        self.plugin.ctx = context(parts, self)
        if isinstance(self.plugin, Dialect):
            self.plugin.sensor = parts.site.sensors[name]
        self.sensors: list[str] = []
        self._started = False
        self._failures = 0
        self._in_a_row = (0.0, 0)
        ledger.timer_handlers[self.key] = self._on_timer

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
        """The method's result, or None if it raised. With `listed`, a generator is run to its end."""
        try:
            result = getattr(self.plugin, method)(*args)
            if listed:
                result = list(result or ())
        except (Exception, SystemExit) as error:
            if isinstance(error, Malformed) and method == "decode":
                raise
            self.fail(error)
            if method == "on_timer":  # or a passing fault would lose the deadline for good
                self._ledger.deadlines.set(self.key, args[0], self._ledger.now + RETRY)
            return None
        finally:
            self._ledger.keep(self.key, self.plugin.state)
        failed = self._life.failed
        if failed is not None and self._started and self._ledger.now >= failed + _RECOVERED and _is_work(method):
            self._set_failed(None)
            self._parts.equipment.clear(f"{self.key}/failed")
        return result

    def fail(self, error: BaseException) -> None:
        self._failures += 1
        name = f"the {self.role} '{self.id}' ({self.plugin.name})"
        self._ledger.faults.append(Fault(self.key, f"{name} raised {error!r}", error))
        self._set_failed(f"{name} was failing")
        advice = "What relies on it is not being watched. The log has the error, for whoever installed it."
        self._parts.equipment.report(f"{self.key}/failed", "Part of carecue is failing", name, advice)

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
        self._queue.extend((host, method, args) for host in self.by_sensor.get(sensor, ()))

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
