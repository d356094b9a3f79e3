"""Reads and writes the store. Each commit is one transaction."""

from __future__ import annotations

import json
import secrets
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from pydantic_core import to_json

from carecue.engine.ledger import Changes, Snapshot
from carecue.errors import InputError
from carecue.events import Record
from carecue.localtime import DAY
from carecue.store import schema
from carecue.store.faults import Damaged, kind_of

FILE_NAME = "carecue.db"
SIDECARS = ("-wal", "-shm", "-journal")
_KEEP_SENT = 14 * DAY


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
        self._inode = _inode(path)

    @classmethod
    def open(cls, folder: Path, site: str, migrations: Sequence[schema.Migration] = schema.MIGRATIONS) -> Store:
        """For writing. Creates the store, or copies it aside and migrates it."""
        path = folder / FILE_NAME
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not (path.exists() or Path(f"{path}-wal").exists()):
                # It appears only when whole, so an empty file is damage and never a new site.
                create(partial := fresh_partial(path), migrations)
                partial.replace(path)
            _not_empty(path)
            with ExitStack() as stack:
                store = cls(sqlite3.connect(path, isolation_level=None, check_same_thread=False), path)
                stack.callback(store.close)
                found = store.check(site, len(migrations))
                store._db.execute("PRAGMA journal_mode = WAL")
                store._db.execute("PRAGMA synchronous = FULL")
                if found < len(migrations):
                    if found:
                        store.backup(folder / f"carecue-format-{found}.db")
                    schema.migrate(store._db, migrations)
                store.claim(site)
                stack.pop_all()
        except (OSError, sqlite3.Error, UnicodeError) as error:
            raise kind_of(error, folder)(f"{path}: the store cannot be opened ({error}).") from None
        return store

    @classmethod
    def in_memory(cls, path: Path) -> Store:
        """An empty one, to stand in for the one at `path`."""
        db = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        schema.migrate(db, schema.MIGRATIONS)
        return cls(db, path)

    @classmethod
    def read(cls, folder: Path, site: str) -> Store:
        """For reading, which is safe while the site runs."""
        return cls.read_file(folder / FILE_NAME, site)

    @classmethod
    def read_file(cls, path: Path, site: str) -> Store:
        if not path.is_file():
            raise InputError(f"{path}: there is no store yet. It is made by 'carecue run'.")
        _not_empty(path)
        try:
            with ExitStack() as stack:
                store = cls(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, isolation_level=None), path)
                stack.callback(store.close)
                if store.check(site, len(schema.MIGRATIONS)) < len(schema.MIGRATIONS):
                    # Reading must not change it, so it is a temporary copy that is migrated.
                    copy = sqlite3.connect("", isolation_level=None)
                    store._db.backup(copy)
                    schema.migrate(copy, schema.MIGRATIONS)
                    return cls(copy, path)
                stack.pop_all()
        except (sqlite3.Error, UnicodeError) as error:
            raise kind_of(error, path.parent)(f"{path}: the store cannot be read ({error}).") from None
        return store

    @property
    def db(self) -> sqlite3.Connection:
        return self._db

    @property
    def moved(self) -> bool:
        """SQLite goes on writing to a file that has been deleted, and says nothing."""
        return _inode(self.path) != self._inode

    def claim(self, site: str) -> None:
        for key, value in {"site": site, "secret": secrets.token_hex(32)}.items():
            if self.meta(key) is None:
                self._db.execute("INSERT OR IGNORE INTO meta VALUES (?, ?)", (key, value))

    def verify(self, thorough: bool = False) -> None:
        """Raises `Damaged` unless all that a start needs can be read. `thorough` reads every page as well."""
        try:
            if thorough and (found := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise ValueError(" ".join(found.split()))
            self.load()
            self.parcels(finished_since=0)
            self._db.execute("SELECT * FROM access").fetchall()
            bytes.fromhex(self.meta("secret") or "")
            for key in ("taken", "home_assistant"):
                json.loads(self.meta(key) or "[]")
        except (sqlite3.Error, ValueError, TypeError) as error:
            kind = kind_of(error, self.path.parent) if isinstance(error, sqlite3.Error) else Damaged
            raise kind(f"{self.path}: the store cannot be read ({error}).") from None

    def check(self, site: str, newest: int) -> int:
        """Its format, unless it is not for this site and this release to use."""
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

    def load(self, undated: float | None = None) -> Snapshot | None:
        """`undated` stands in for the time of the last commit, if that has been lost."""
        with self._db as db:
            db.execute("BEGIN")
            if (time := self.meta("time") or undated) is None:
                return None
            deadlines = {(owner, name): due for owner, name, due in db.execute("SELECT * FROM deadlines")}
            return Snapshot(float(time), dict(db.execute("SELECT * FROM state")), deadlines)

    def commit(
        self, changes: Changes, parcels: Iterable[Parcel] = (), meta: Mapping[str, str] = {}, whole: bool = False
    ) -> None:
        """With `whole`, the changes hold all the state and deadlines that there are."""
        state, deadlines = changes.state.items(), changes.deadlines.items()
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")
            if whole:
                db.execute("DELETE FROM state")
                db.execute("DELETE FROM deadlines")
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
        partial = fresh_partial(target)
        try:
            with closing(sqlite3.connect(partial, isolation_level=None)) as copy:
                self._db.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                Store(copy, self.path).verify(thorough=True)  # a bad copy would be found out only when needed
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def fresh_partial(target: Path) -> Path:
    """An empty private file, in which to build `target`."""
    partial = target.with_name(target.name + ".partial")
    for suffix in ("", *SIDECARS):
        Path(f"{partial}{suffix}").unlink(missing_ok=True)
    partial.touch(mode=0o600)
    return partial


def create(path: Path, migrations: Sequence[schema.Migration]) -> None:
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        schema.migrate(db, migrations)


def _not_empty(path: Path) -> None:
    if not path.exists() or not path.stat().st_size:
        raise Damaged(f"{path}: the store is empty, or has been deleted.")


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


def _journal_row(record: Record) -> tuple[object, ...]:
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


def _outbox_row(parcel: Parcel) -> tuple[object, ...]:
    rest = (parcel.created, parcel.attempts, parcel.outcome, parcel.finished, parcel.error)
    return parcel.id, parcel.channel, _text(parcel.record), *rest
