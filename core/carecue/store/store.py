"""A single home's store, in SQLite. Each commit is one transaction."""

from __future__ import annotations

import json
import os
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from carecue.engine.ledger import Changes
from carecue.errors import InputError
from carecue.store import schema
from carecue.store.access import Access
from carecue.store.base import Parcel, Row, SiteStore, journal_row, outbox_row
from carecue.store.faults import Damaged, kind_of
from carecue.store.text import NOT_FOR_SQLITE, escaped, run_in_sqlite

FILE_NAME = "carecue.db"
SIDECARS = ("-wal", "-shm", "-journal")
MOVED = "moved-to-fleet.txt"


class Store(SiteStore):
    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self._db, self.path = db, path
        self._inode, self._site = _inode(path), ""

    @classmethod
    def open(cls, folder: Path, site: str, migrations: Sequence[schema.Migration] = schema.MIGRATIONS) -> Store:
        """For writing. Creates the store, or copies it aside and migrates it."""
        path = folder / FILE_NAME
        refuse_moved(folder)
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
        refuse_moved(folder)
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
        self._site = site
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
        self._site, found = site, schema.version(self._db)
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

    def run(self, query: str, *values: object) -> list[Row]:
        return run_in_sqlite(self._db, query, values)

    @contextmanager
    def transaction(self, write: bool = False) -> Iterator[None]:
        if self._db.in_transaction:
            yield
            return
        with self._db as db:
            if write:
                db.execute("PRAGMA secure_delete = ON")
            db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield

    def reader(self) -> Store:
        return Store.read_file(self.path, self._site)

    @property
    def access(self) -> Access:
        return Access(self.path)

    def scrub(self) -> None:
        """The file is written anew, since deleted rows linger in its free pages and its WAL."""
        self._db.execute("PRAGMA busy_timeout = 15000")
        self._db.execute("VACUUM")
        if self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            advice = "Close that, and erase again."
            raise InputError(f"{self.path}: another program is reading it, so traces remain. {advice}")

    def commit(
        self, changes: Changes, parcels: Iterable[Parcel] = (), meta: Mapping[str, str] = {}, whole: bool = False
    ) -> None:
        """With `whole`, the changes hold all the state and deadlines that there are."""
        state, deadlines = changes.state.items(), changes.deadlines.items()
        writes: dict[str, list[Row]] = {
            "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?)": list(map(journal_row, changes.records)),
            "REPLACE INTO state VALUES (?, ?)": [(k, v) for k, v in state if v is not None],
            "DELETE FROM state WHERE key = ?": [(k,) for k, v in state if v is None],
            "REPLACE INTO deadlines VALUES (?, ?, ?)": [(*k, v) for k, v in deadlines if v is not None],
            "DELETE FROM deadlines WHERE owner = ? AND name = ?": [k for k, v in deadlines if v is None],
            "REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?, ?)": list(map(outbox_row, parcels)),
            "REPLACE INTO meta VALUES (?, ?)": [*{**meta, "time": repr(changes.time)}.items()],
        }
        try:
            self._write(writes, whole)
        except UnicodeEncodeError:  # too rare to look for beforehand
            self._write({sql: [escaped(row, NOT_FOR_SQLITE) for row in rows] for sql, rows in writes.items()}, whole)

    def _write(self, writes: dict[str, list[Row]], whole: bool) -> None:
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")
            if whole:
                db.execute("DELETE FROM state")
                db.execute("DELETE FROM deadlines")
            for statement, rows in writes.items():
                if rows:
                    db.executemany(statement, rows)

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


def refuse_moved(folder: Path) -> None:
    if os.path.exists(folder / MOVED):  # noqa: PTH110, as that raises for a folder that cannot be read
        raise InputError(
            f"The store in {folder} has been moved to a fleet, and two copies would each send every reminder. "
            "Use the site file in the fleet's folder, or bring it back with 'carecue fleet move SITE --out-of DIR'."
        )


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
