"""The engine's time, state and deadlines, and the list of what has changed since the last commit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from pydantic import TypeAdapter

from carecue.engine.deadlines import Deadlines, Key
from carecue.events import Record

if TYPE_CHECKING:
    from carecue.site.model import Site

_VITAL = ("rule:", "reminder", "away", "notices")
K = TypeVar("K")
T = TypeVar("T")


class Fault(NamedTuple):
    """Something for the log: a malformed message, or a plugin's exception."""

    source: str
    text: str
    error: BaseException | None = None


@dataclass
class Changes:
    """What to write in one transaction. None means delete."""

    time: float
    records: list[Record]
    state: dict[str, str | None]
    deadlines: dict[Key, float | None]

    def extend(self, later: Changes) -> None:
        self.time = later.time
        self.records += later.records
        self.state.update(later.state)
        self.deadlines.update(later.deadlines)


@dataclass
class Snapshot:
    """All that an engine needs to carry on from `time`."""

    time: float
    state: dict[str, str] = field(default_factory=dict)
    deadlines: dict[Key, float] = field(default_factory=dict)

    def apply(self, changes: Changes) -> None:
        self.time = changes.time
        _update(self.state, changes.state)
        _update(self.deadlines, changes.deadlines)


def _update(kept: dict[K, T], changes: dict[K, T | None]) -> None:
    for key, value in changes.items():
        if value is None:
            kept.pop(key, None)
        else:
            kept[key] = value


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


class Ledger:
    def __init__(self, site: Site, now: float, saved: Snapshot | None) -> None:
        saved = saved or Snapshot(now)
        self.site = site
        self.now = now
        self.records: list[Record] = []
        self.faults: list[Fault] = []
        self.timer_handlers: dict[str, Callable[[str], None]] = {}
        self.save_handlers: dict[str, Callable[[Exception], None]] = {}
        self.unsavable: set[str] = set()
        # If the clock has been set back, move every stored time with it: no wait may grow longer.
        self._shift = min(0.0, now - saved.time)
        self.deadlines = Deadlines({key: due + self._shift for key, due in saved.deadlines.items()})
        self.deadlines.changed.update(saved.deadlines if self._shift else ())
        self._stored = dict(saved.deadlines)
        self._unclaimed = dict(saved.state)
        self._kept: dict[str, Any] = {}
        self._touched: set[str] = set()

    @property
    def decided(self) -> bool:
        """Whether anything has happened, beyond state that a gap would account for."""
        if self.records or not all(map(self._only_put_off, self.deadlines.changed)):
            return True
        return any(key.startswith(_VITAL) for key in self._touched)

    def _only_put_off(self, key: Key) -> bool:
        """A stream keeps moving its checks on. After a crash the earlier one stands, with the state that set it."""
        check = key[0].startswith("recognizer:") or (key[1] == "silent" and key[0].startswith("sensor:"))
        return check and self.deadlines.due.get(key, -inf) >= self._stored.get(key, inf)

    def saved_keys(self, prefix: str) -> list[str]:
        return sorted(key for key in self._unclaimed if key.startswith(prefix))

    def restore(self, key: str, cls: type[T]) -> T | None:
        """The saved state under `key`, which is then kept."""
        if (text := self._unclaimed.pop(key, None)) is None:
            return None
        try:
            state: T = _adapter(cls).validate_json(text, context={"shift": self._shift})
        except Exception as error:  # a plugin's validator may raise anything
            self.faults.append(Fault(key, "its saved state cannot be read, so it starts afresh", error))
            self.record("discarded", key=key, state=text)
            self.drop(key)
            return None
        return self.keep(key, state)

    def keep(self, key: str, state: T) -> T:
        self._kept[key] = state
        self._touched.add(key)
        return state

    def touch(self, key: str) -> None:
        self._touched.add(key)

    def drop(self, key: str) -> None:
        self._kept.pop(key, None)
        self._touched.add(key)

    def drop_unclaimed(self) -> None:
        """Forget the state and deadlines of whatever has been taken out of the site file."""
        self._touched.update(self._unclaimed)
        self._unclaimed.clear()
        for owner, name in list(self.deadlines.due):
            if owner not in self.timer_handlers:
                self.deadlines.cancel(owner, name)

    def record(self, kind: str, at: float | None = None, /, **fields: Any) -> None:
        time = self.site.calendar.iso(self.now if at is None else at)
        self.records.append({"type": kind, "time": time, **fields})

    def iso(self, instant: float | None) -> str | None:
        return None if instant is None else self.site.calendar.iso(instant)

    def clock(self, instant: float) -> str:
        return self.site.calendar.clock(instant, self.now)

    def take_records(self) -> list[Record]:
        records, self.records = self.records, []
        return records

    def take_faults(self) -> list[Fault]:
        faults, self.faults = self.faults, []
        return faults

    def take_changes(self) -> Changes:
        state: dict[str, str | None] = {}
        # Plugins go first, since the failure of one changes the engine's own state.
        for key in [key for key in self._touched if key in self.save_handlers]:
            self._save(key, state)
        for key in [key for key in self._touched if key not in self.save_handlers]:
            self._save(key, state)
        deadlines = {key: self.deadlines.due.get(key) for key in self.deadlines.changed}
        _update(self._stored, deadlines)
        self._touched.clear()
        self.deadlines.changed.clear()
        return Changes(self.now, self.take_records(), state, deadlines)

    def _save(self, key: str, state: dict[str, str | None]) -> None:
        """If it cannot be saved, the last state that could be stays in the store."""
        kept = self._kept.get(key)
        try:
            state[key] = None if kept is None else _dump(kept)
        except Exception as error:
            self.unsavable.add(key)
            if key in self.save_handlers:
                self.save_handlers[key](error)
            else:
                self.faults.append(Fault(key, "its state cannot be saved", error))
        else:
            self.unsavable.discard(key)


def _dump(state: object) -> str:
    adapter = _adapter(type(state))
    try:
        return adapter.serializer.to_json(state, warnings="error").decode()
    except ValueError:
        # A value of another type than declared does no harm, so long as it will be read back.
        text = adapter.dump_json(state, warnings=False)
        adapter.validate_json(text)
        return text.decode()
