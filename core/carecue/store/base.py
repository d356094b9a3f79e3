"""What both stores do, and the queries that they share."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

from pydantic_core import to_json

from carecue.engine.ledger import Changes, Snapshot
from carecue.events import Record
from carecue.localtime import DAY
from carecue.store.access import Access

Row = tuple[Any, ...]
COLUMNS = {
    "meta": "key, value",
    "state": "key, value",
    "deadlines": "owner, name, due",
    "access": "kind, person, hash, created, expires",
    "outbox": "id, channel, record, created, attempts, outcome, finished, error",
    "journal": "time, type, subject, person, record",
}
_ORDER = {"journal": "seq", "outbox": "id"}
_KEEP_SENT = 14 * DAY
_ALL = 2**62


@dataclass
class Parcel:
    """A reminder record on its way over one channel. `outcome` ends as sent, failed or superseded."""

    id: int
    channel: str
    record: Record
    created: float
    attempts: int = 0
    outcome: str | None = None
    finished: float | None = None
    error: str | None = None


class SiteStore(ABC):
    """One site's store. In a query, `{mine}` is true of that site's rows, and `{site}` begins a new row's values."""

    _BY_SUBJECT: ClassVar[tuple[str, ...]] = ("subject = ?",)

    @abstractmethod
    def run(self, query: str, *values: object) -> list[Row]: ...

    @abstractmethod
    def transaction(self, write: bool = False) -> AbstractContextManager[object]:
        """Queries within it see one moment, and change all or nothing."""

    @abstractmethod
    def commit(self, changes: Changes, parcels: Iterable[Parcel] = (), meta: Mapping[str, str] = {}) -> None: ...

    @abstractmethod
    def reader(self) -> SiteStore:
        """For another thread, which closes it."""

    @property
    @abstractmethod
    def access(self) -> Access: ...

    @abstractmethod
    def backup(self, target: Path) -> None:
        """A consistent copy in one SQLite file, which appears under its name only when whole."""

    @abstractmethod
    def scrub(self) -> None:
        """Get rid of the traces of deleted rows, as far as this store can."""

    @abstractmethod
    def close(self) -> None: ...

    def meta(self, key: str) -> str | None:
        rows = self.run("SELECT value FROM meta WHERE {mine} AND key = ?", key)
        return str(rows[0][0]) if rows else None

    def load(self, undated: float | None = None) -> Snapshot | None:
        """`undated` stands in for the time of the last commit, if that has been lost."""
        with self.transaction():
            if (time := self.meta("time") or undated) is None:
                return None
            deadlines = {(owner, name): due for owner, name, due in self.rows("deadlines")}
            return Snapshot(float(time), dict(self.rows("state")), deadlines)

    def rows(self, table: str) -> Iterator[Row]:
        """Its `COLUMNS`, in the order written where there is one."""
        if table not in _ORDER:
            return iter(self.run(f"SELECT {COLUMNS[table]} FROM {table} WHERE {{mine}}"))
        return (row[1:] for row in self.numbered(table, COLUMNS[table]))

    def numbered(self, table: str, columns: str) -> Iterator[Row]:
        """The journal or the outbox, a page at a time, each row after its number."""
        key, last = _ORDER[table], -1
        query = f"SELECT {key}, {columns} FROM {table} WHERE {{mine}} AND {key} > ? ORDER BY {key} LIMIT 5000"
        while page := self.run(query, last):
            yield from page
            last = page[-1][0]

    def parcels(self, finished_since: float) -> list[Parcel]:
        """Those still to be sent, and those finished lately."""
        where = "{mine} AND (finished IS NULL OR finished >= ?)"
        rows = self.run(f"SELECT {COLUMNS['outbox']} FROM outbox WHERE {where} ORDER BY id", finished_since)
        return [Parcel(number, channel, json.loads(record), *rest) for number, channel, record, *rest in rows]

    def last_parcel_id(self) -> int:
        return int(self.run("SELECT coalesce(max(id), 0) FROM outbox WHERE {mine}")[0][0])

    def journal(
        self,
        *types: str,
        subject: str | None = None,
        person: str | None = None,
        since: float | None = None,
        until: float | None = None,
        last: int | None = None,
    ) -> list[Record]:
        """Records in the order written. `subject` is a record's rule, sensor, label or recognizer."""
        tests = {
            **dict.fromkeys(self._BY_SUBJECT, subject),
            "person = ?": person,
            "time >= ?": since,
            "time < ?": until,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        where = ["{mine}", *given, f"type IN ({', '.join('?' * len(types))})" if types else "true"]
        query = f"SELECT record FROM journal WHERE {' AND '.join(where)} ORDER BY seq DESC LIMIT ?"
        return [json.loads(record) for (record,) in reversed(self.run(query, *given.values(), *types, last or _ALL))]

    def prune(self, now: float, keep: float | None, batch: int = 20_000) -> bool:
        """Delete a batch of what is too old, and say whether there may be more."""
        self.run("DELETE FROM outbox WHERE {mine} AND finished < ?", now - _KEEP_SENT)
        if keep is None:
            return False
        # Age counts from the journal's own recent entries, so a clock that leaps ahead cannot empty it.
        recent = self.run("SELECT time FROM journal WHERE {mine} ORDER BY seq DESC LIMIT 1 OFFSET 1000")
        first = "SELECT seq, time FROM journal WHERE {mine} ORDER BY seq LIMIT ?"
        query = f"DELETE FROM journal WHERE {{mine}} AND seq IN (SELECT seq FROM ({first}) AS it WHERE time < ?)"
        return len(self.run(f"{query} RETURNING 1", batch, min(now, recent[0][0] if recent else 0.0) - keep)) == batch


def journal_row(record: Record) -> Row:
    get = record.get
    subject = get("rule") or get("sensor") or get("label") or get("recognizer")
    return _seconds(record["time"]), record["type"], subject, get("person"), _text(record)


@lru_cache(8)  # the records of one commit share a few times
def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def _text(record: Record) -> str:
    """JSON in ASCII, which can hold any text. pydantic's encoder is five times the faster, but does not escape."""
    try:
        return to_json(record).decode("ascii")
    except ValueError:
        return json.dumps(record, separators=(",", ":"))


def outbox_row(parcel: Parcel) -> Row:
    rest = (parcel.created, parcel.attempts, parcel.outcome, parcel.finished, parcel.error)
    return parcel.id, parcel.channel, _text(parcel.record), *rest
