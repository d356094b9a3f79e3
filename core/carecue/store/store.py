"""Reads and writes the store. Each commit is one transaction."""

from __future__ import annotations

import json
import secrets
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from carecue.engine.ledger import Changes, Snapshot
from carecue.errors import InputError
from carecue.events import Record
from carecue.localtime import DAY
from carecue.store import schema

FILE_NAME = "carecue.db"
_KEEP_SENT = 14 * DAY
_SUBJECTS = ("rule", "sensor", "label", "recognizer")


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


class Store:
    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self._db, self.path = db, path

    @classmethod
    def open(cls, folder: Path, site: str, migrations: Sequence[schema.Migration] = schema.MIGRATIONS) -> Store:
        """For writing. Creates the store, or copies it aside and migrates it."""
        path = folder / FILE_NAME
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
            store = cls(sqlite3.connect(path, isolation_level=None, check_same_thread=False), path)
            found = store._check(site, len(migrations))
            store._db.execute("PRAGMA journal_mode = WAL")
            store._db.execute("PRAGMA synchronous = FULL")
            if found < len(migrations):
                if found:
                    store.backup(folder / f"carecue-format-{found}.db")
                schema.migrate(store._db, migrations)
            fixed = {"site": site, "secret": secrets.token_hex(32)}
            store._db.executemany("INSERT OR IGNORE INTO meta VALUES (?, ?)", fixed.items())
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: the store cannot be opened ({error}).") from None
        return store

    @classmethod
    def read(cls, folder: Path, site: str) -> Store:
        """For reading, which is safe while the site runs."""
        path = folder / FILE_NAME
        if not path.is_file():
            raise InputError(f"{path}: there is no store yet. It is made by 'carecue run'.")
        try:
            store = cls(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, isolation_level=None), path)
            if store._check(site, len(schema.MIGRATIONS)) < len(schema.MIGRATIONS):
                # Reading must not change it, so it is a temporary copy that is migrated.
                copy = sqlite3.connect("", isolation_level=None)
                store._db.backup(copy)
                store.close()
                schema.migrate(copy, schema.MIGRATIONS)
                store = cls(copy, path)
        except sqlite3.Error as error:
            raise InputError(f"{path}: the store cannot be read ({error}).") from None
        return store

    def _check(self, site: str, newest: int) -> int:
        found = schema.version(self._db)
        ours = self._db.execute("PRAGMA application_id").fetchone()[0] == schema.APPLICATION_ID
        problem = None
        if not ours and self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            problem = "this is not a carecue store. Choose another 'data_dir'."
        elif found > newest:
            problem = f"a newer carecue wrote it (format {found}; this one reads up to {newest}). Upgrade carecue."
        elif found and (owner := self.meta("site")) not in (None, site):
            problem = f"it belongs to the site '{owner}', not '{site}'. Give each site its own 'data_dir'."
        if problem:
            self.close()
            raise InputError(f"{self.path}: {problem} The file has not been changed.")
        return found

    def close(self) -> None:
        self._db.close()

    def meta(self, key: str) -> str | None:
        row = self._db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return str(row[0]) if row else None

    def load(self) -> Snapshot | None:
        with self._db as db:
            db.execute("BEGIN")
            if (time := self.meta("time")) is None:
                return None
            deadlines = {(owner, name): due for owner, name, due in db.execute("SELECT * FROM deadlines")}
            return Snapshot(float(time), dict(db.execute("SELECT * FROM state")), deadlines)

    def commit(self, changes: Changes, parcels: Iterable[Parcel] = (), meta: Mapping[str, str] = {}) -> None:
        state, deadlines = changes.state.items(), changes.deadlines.items()
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")
            db.executemany("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?)", map(_journal_row, changes.records))
            db.executemany("REPLACE INTO state VALUES (?, ?)", [(k, v) for k, v in state if v is not None])
            db.executemany("DELETE FROM state WHERE key = ?", [(k,) for k, v in state if v is None])
            db.executemany("REPLACE INTO deadlines VALUES (?, ?, ?)", [(*k, v) for k, v in deadlines if v is not None])
            db.executemany("DELETE FROM deadlines WHERE owner = ? AND name = ?", [k for k, v in deadlines if v is None])
            db.executemany("REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?, ?)", map(_outbox_row, parcels))
            db.executemany("REPLACE INTO meta VALUES (?, ?)", {**meta, "time": repr(changes.time)}.items())

    def parcels(self, finished_since: float) -> list[Parcel]:
        """Those still to be sent, and those finished lately."""
        query = "SELECT * FROM outbox WHERE finished IS NULL OR finished >= ? ORDER BY id"
        rows = self._db.execute(query, (finished_since,))
        return [Parcel(number, channel, json.loads(record), *rest) for number, channel, record, *rest in rows]

    def last_parcel_id(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(id), 0) FROM outbox").fetchone()[0])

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
        tests = {"subject = ?": subject, "person = ?": person, "time >= ?": since, "time < ?": until}
        given = {test: value for test, value in tests.items() if value is not None}
        where = [*given, f"type IN ({', '.join('?' * len(types))})" if types else "1"]
        query = f"SELECT record FROM journal WHERE {' AND '.join(where)} ORDER BY seq DESC LIMIT ?"
        rows = self._db.execute(query, [*given.values(), *types, last or -1]).fetchall()
        return [json.loads(record) for (record,) in reversed(rows)]

    def prune(self, now: float, keep: float | None, batch: int = 20_000) -> bool:
        """Delete a batch of what is too old, and say whether there may be more."""
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")
            db.execute("DELETE FROM outbox WHERE finished < ?", (now - _KEEP_SENT,))
            if keep is None:
                return False
            # Age counts from the journal's own recent entries, so a clock that leaps ahead cannot empty it.
            recent = db.execute("SELECT time FROM journal ORDER BY seq DESC LIMIT 1 OFFSET 1000").fetchone()
            oldest = "SELECT seq FROM (SELECT seq, time FROM journal ORDER BY seq LIMIT ?) WHERE time < ?"
            cutoff = min(now, recent[0] if recent else 0.0) - keep
            return db.execute(f"DELETE FROM journal WHERE seq IN ({oldest})", (batch, cutoff)).rowcount == batch

    def backup(self, target: Path) -> None:
        """A consistent copy in one file, which appears under its name only when whole."""
        partial = target.with_name(target.name + ".partial")
        partial.unlink(missing_ok=True)
        partial.touch(mode=0o600)
        with closing(sqlite3.connect(partial)) as copy:
            self._db.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        partial.replace(target)


def _journal_row(record: Record) -> tuple[object, ...]:
    subject = next((record[key] for key in _SUBJECTS if key in record), None)
    time = datetime.fromisoformat(record["time"]).timestamp()
    return time, record["type"], subject, record.get("person"), json.dumps(record, separators=(",", ":"))


def _outbox_row(parcel: Parcel) -> tuple[object, ...]:
    record = json.dumps(parcel.record, separators=(",", ":"))
    rest = (parcel.created, parcel.attempts, parcel.outcome, parcel.finished, parcel.error)
    return parcel.id, parcel.channel, record, *rest
