"""One site's rows. Whoever takes the site gets the next epoch, and every commit checks it."""

from __future__ import annotations

import json
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from carecue.engine.ledger import Changes
from carecue.errors import InputError
from carecue.store import schema
from carecue.store.access import Access
from carecue.store.base import COLUMNS, Parcel, Row, SiteStore, journal_row, outbox_row
from carecue.store.faults import Fenced
from carecue.store.postgres.database import Connection, Database, rows_of
from carecue.store.store import Store, create, fresh_partial
from carecue.store.text import NOT_FOR_POSTGRES, NOT_FOR_SQLITE, escaped, unescaped

RUNNING_FOR = 90.0  # after its last commit. A running site commits every 30 s, and one that stops says so
_PARTS = {
    "journal": """INSERT INTO journal SELECT number, (r->>0)::float8, r->>1, r->>2, r->>3, r->>4
        FROM mine, jsonb_array_elements(%s::jsonb) WITH ORDINALITY AS it(r, n) ORDER BY n""",
    "state": """INSERT INTO state SELECT number, r->>0, r->>1 FROM {rows}
        ON CONFLICT (site, md5(key)) DO UPDATE SET value = excluded.value""",
    "no_state": "DELETE FROM state USING {rows} WHERE site = number AND key = r->>0",
    "deadlines": """INSERT INTO deadlines SELECT number, r->>0, r->>1, (r->>2)::float8 FROM {rows}
        ON CONFLICT (site, md5(owner), md5(name)) DO UPDATE SET due = excluded.due""",
    "no_deadlines": "DELETE FROM deadlines USING {rows} WHERE site = number AND owner = r->>0 AND name = r->>1",
    "outbox": """INSERT INTO outbox SELECT number, (r->>0)::bigint, r->>1, r->>2, (r->>3)::float8, (r->>4)::integer,
        r->>5, (r->>6)::float8, r->>7 FROM {rows} ON CONFLICT (site, id) DO UPDATE SET
        (channel, record, created, attempts, outcome, finished, error) = (excluded.channel, excluded.record,
        excluded.created, excluded.attempts, excluded.outcome, excluded.finished, excluded.error)""",
    "meta": """INSERT INTO meta SELECT number, r->>0, r->>1 FROM {rows}
        ON CONFLICT (site, key) DO UPDATE SET value = excluded.value""",
}


@cache
def _commit_statement(parts: tuple[str, ...]) -> str:
    """One statement: a worker that freezes between two would keep the site's row locked against the next owner."""
    rows = "mine, jsonb_array_elements(%s::jsonb) AS r"
    mine = "UPDATE sites SET commits = %s, seen = now() WHERE number = %s AND epoch = %s AND commits < %s"
    steps = [f"write_{part} AS ({_PARTS[part].format(rows=rows)})" for part in parts]
    return f"WITH mine AS ({mine} RETURNING number), {', '.join(steps)} SELECT 1 FROM mine"


class PostgresStore(SiteStore):
    """For one thread. `others` is the pool for `reader` and `access`, so that a long report holds up no commit."""

    _BY_SUBJECT = ("subject = ?", "left(subject, 200) = left(?, 200)")

    def __init__(self, database: Database, site: str, number: int, others: Database | None = None) -> None:
        self.database, self.site, self.number = database, site, number
        self.epoch: int | None = None
        self._others, self._commits = others or database, 0
        self._pinned: Connection | None = None

    @classmethod
    def find(cls, database: Database, site: str, others: Database | None = None) -> PostgresStore | None:
        rows = database.run("SELECT number, moved_out IS NOT NULL FROM sites WHERE id = %s", site)
        if rows and rows[0][1]:
            raise InputError(
                f"The store of '{site}' has been moved out of this fleet. Use the site file beside it, "
                "or bring it back with 'carecue fleet move SITE --into DIR'."
            )
        return cls(database, site, rows[0][0], others) if rows else None

    @classmethod
    def open(cls, database: Database, site: str, others: Database | None = None) -> PostgresStore:
        """Makes the site's store if it has none."""
        if store := cls.find(database, site, others):
            return store
        database.run(
            """WITH new AS (INSERT INTO sites (id) VALUES (%s) ON CONFLICT DO NOTHING RETURNING number, id)
            INSERT INTO meta SELECT number, 'site', id FROM new UNION ALL SELECT number, 'secret', %s FROM new""",
            *(site, secrets.token_hex(32)),
        )
        return cls.open(database, site, others)

    def take(self, provided: str = "true", *values: object) -> None:
        """Become its one owner, if the SQL test `provided` holds. Earlier owners can commit no more."""
        change = "UPDATE sites SET epoch = epoch + 1, commits = 0, seen = now()"
        query = f"{change} WHERE number = %s AND moved_out IS NULL AND {provided} RETURNING epoch"
        if not (rows := self.database.run(query, self.number, *values)):
            raise Fenced(f"'{self.site}' is not this worker's to run.")
        self.epoch, self._commits = rows[0][0], 0

    def confirm(self) -> None:
        """Raises `Fenced` unless we still own it. From any thread."""
        if not self.database.run("SELECT 1 FROM sites WHERE number = %s AND epoch = %s", self.number, self.epoch):
            raise Fenced(f"'{self.site}' has another owner now.")

    def release(self) -> None:
        change = "UPDATE sites SET seen = NULL, epoch = epoch + 1 WHERE number = %s AND epoch = %s"
        self.database.run(change, self.number, self.epoch)

    @contextmanager
    def stopped(self, advice: str) -> Iterator[None]:
        """A transaction during which nobody can take the site. Raises `InputError` if it is running."""
        with self.transaction(write=True):
            query = "SELECT seen > now() - ? * interval '1 s' FROM sites WHERE number = ? FOR UPDATE"
            if self.run(query, RUNNING_FOR, self.number)[0][0]:
                raise InputError(f"The fleet is running '{self.site}'. {advice}")
            self.run("UPDATE sites SET epoch = epoch + 1 WHERE number = ?", self.number)  # its owner may be frozen
            yield

    def commit(self, changes: Changes, parcels: Iterable[Parcel] = (), meta: Mapping[str, str] = {}) -> None:
        """After `Unreachable`, it may or may not have been written. Give the same again: it is written once."""
        state, deadlines = changes.state.items(), changes.deadlines.items()
        parts: dict[str, Iterable[Row]] = {
            "journal": map(journal_row, changes.records),
            "state": ((key, text) for key, text in state if text is not None),
            "no_state": ((key,) for key, text in state if text is None),
            "deadlines": ((*key, repr(float(due))) for key, due in deadlines if due is not None),
            "no_deadlines": (key for key, due in deadlines if due is None),
            "outbox": map(outbox_row, parcels),
            "meta": {**meta, "time": repr(changes.time)}.items(),
        }
        given = {part: [escaped(row, NOT_FOR_POSTGRES) for row in rows] for part, rows in parts.items()}
        texts = {part: json.dumps(rows, ensure_ascii=False) for part, rows in given.items() if rows}
        serial, statement = self._commits + 1, _commit_statement(tuple(texts))
        if not self.database.run(statement, serial, self.number, self.epoch, serial, *texts.values()):
            self.confirm()  # and if we do own it, the try before this one got through
        self._commits = serial

    def run(self, query: str, *values: object) -> list[Row]:
        query = query.replace("?", "%s").format(mine=f"site = {self.number}", site=f"{self.number}, ")
        with self._connection() as db:
            # With the site's number in its text, a query would only push the commits out of the prepared ones.
            cursor = db.execute(query, escaped(values, NOT_FOR_POSTGRES), prepare=False)
            return list(map(unescaped, cursor.fetchall())) if cursor.rownumber is not None else []

    @contextmanager
    def transaction(self, write: bool = False) -> Iterator[None]:
        if self._pinned:
            yield
            return
        with self.database.connection() as db, db.transaction():
            if not write:
                db.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            self._pinned = db
            try:
                yield
            finally:
                self._pinned = None

    def reader(self) -> PostgresStore:
        return PostgresStore(self._others, self.site, self.number)

    @property
    def access(self) -> Access:
        return Access(self.reader().run)

    def backup(self, target: Path) -> None:
        partial = fresh_partial(target)
        try:
            create(partial, schema.MIGRATIONS)
            with closing(sqlite3.connect(partial, isolation_level=None)) as db:
                with self.transaction(), db:
                    db.execute("BEGIN")
                    for table, columns in COLUMNS.items():
                        insert = f"INSERT INTO {table} ({columns}) VALUES ({', '.join('?' * len(columns.split()))})"
                        db.executemany(insert, (escaped(row, NOT_FOR_SQLITE) for row in self.rows(table)))
                Store(db, partial).verify(thorough=True)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def fill(self, source: SiteStore | None) -> None:
        """Put all that `source` holds in the place of all that is here."""
        with self.transaction(write=True), self._connection() as db:
            for table, columns in COLUMNS.items():
                rows_of(db, f"DELETE FROM {table} WHERE site = %s", self.number)
                with db.cursor().copy(f"COPY {table} (site, {columns}) FROM STDIN") as copy:
                    for row in source.rows(table) if source else ():
                        copy.write_row((self.number, *escaped(row, NOT_FOR_POSTGRES)))

    def scrub(self) -> None:
        """Nothing can be done for one site: the server's vacuum reuses the room, and its log is recycled."""

    def close(self) -> None:
        """The connections are the pool's."""

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        if self._pinned:
            yield self._pinned
        else:
            with self.database.connection() as db:
                yield db
