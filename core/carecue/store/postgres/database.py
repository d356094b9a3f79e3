"""A few connections, which many sites share. No error that leaves here holds the password."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg.conninfo import conninfo_to_dict

from carecue.errors import InputError
from carecue.store.base import Row
from carecue.store.faults import Unreachable

Connection = psycopg.Connection[Row]
_WAIT = 10.0
# Left to itself, the kernel takes a quarter of an hour to give up on a machine that has gone.
_DEFAULTS = {
    "application_name": "carecue",
    "connect_timeout": 5,
    "tcp_user_timeout": 10_000,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
}
_SESSION = """
    SET search_path = carecue; SET default_transaction_isolation = 'read committed'; SET extra_float_digits = 3;
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 3; SET tcp_keepalives_count = 3; SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""


class Database:
    def __init__(self, url: str, size: int = 1) -> None:
        try:
            given = conninfo_to_dict(url)
        except (psycopg.Error, ValueError):  # its text quotes the address
            raise InputError("database: write it like postgresql://user:password@host:5432/name.") from None
        self._url, self._password = url, str(given.get("password") or "")
        self._options = {key: str(value) for key, value in _DEFAULTS.items() if key not in given}
        self.name = f"{given.get('host', 'localhost')}:{given.get('port', 5432)}/{given.get('dbname', '')}".rstrip("/")
        self._free = threading.Semaphore(size)
        self._idle: list[Connection] = []

    def run(self, query: str, *values: object) -> list[Row]:
        """One statement, which is its own transaction."""
        with self.connection() as db:
            return rows_of(db, query, *values)

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        if not self._free.acquire(timeout=_WAIT):
            raise Unreachable(f"The database at {self.name} is too slow to answer.")
        db = None
        try:
            db = self._take()
            yield db
        except psycopg.Error as error:
            raise self._explained(error) from None
        finally:
            if db and db.pgconn.transaction_status == psycopg.pq.TransactionStatus.IDLE:
                self._idle.append(db)
            elif db:
                db.close()
            self._free.release()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _take(self) -> Connection:
        while True:
            try:
                db = self._idle.pop()
            except IndexError:
                break
            try:
                # A server that stops says why and then hangs up, so it is the second read that fails.
                db.pgconn.consume_input()
                db.pgconn.consume_input()
                return db
            except psycopg.Error:
                db.close()
        db = psycopg.connect(self._url, autocommit=True, client_encoding="utf8", **self._options)  # type: ignore[arg-type]
        try:
            db.execute(_SESSION)
        except BaseException:
            db.close()
            raise
        return db

    def _explained(self, error: psycopg.Error) -> Unreachable:
        # Only the first line: the rest may quote a row, which is about someone.
        text = " ".join((error.diag.message_primary or str(error)).partition("\n")[0].split())
        text = text.replace(self._password, "…") if self._password else text
        return Unreachable(f"The database at {self.name} cannot be used ({text.removeprefix('connection failed: ')}).")


def rows_of(db: Connection, query: str, *values: object) -> list[Row]:
    cursor = db.execute(query, values or None)
    return cursor.fetchall() if cursor.rownumber is not None else []
