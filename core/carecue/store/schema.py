"""The stored format. To change it, add a migration: a released one is never edited."""

import sqlite3
from collections.abc import Callable, Sequence

APPLICATION_ID = 0x43437565  # "CCue"
Migration = Callable[[sqlite3.Connection], None]


def _version_1(db: sqlite3.Connection) -> None:
    for statement in (
        """CREATE TABLE journal (
            seq INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, type TEXT NOT NULL,
            subject TEXT, person TEXT, record TEXT NOT NULL)""",
        "CREATE INDEX journal_by_time ON journal (type, time)",
        "CREATE INDEX journal_by_subject ON journal (subject, time)",
        "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
        "CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
        """CREATE TABLE deadlines (
            owner TEXT NOT NULL, name TEXT NOT NULL, due REAL NOT NULL,
            PRIMARY KEY (owner, name)) WITHOUT ROWID""",
        """CREATE TABLE outbox (
            id INTEGER PRIMARY KEY, channel TEXT NOT NULL, record TEXT NOT NULL, created REAL NOT NULL,
            attempts INTEGER NOT NULL, outcome TEXT, finished REAL, error TEXT)""",
        "CREATE INDEX outbox_by_finish ON outbox (finished)",
        """CREATE TABLE access (
            kind TEXT NOT NULL, person TEXT NOT NULL, hash TEXT NOT NULL PRIMARY KEY,
            created REAL NOT NULL, expires REAL) WITHOUT ROWID""",
    ):
        db.execute(statement)


MIGRATIONS: Sequence[Migration] = (_version_1,)
"""MIGRATIONS[n] takes a store from version n to n + 1."""


def version(db: sqlite3.Connection) -> int:
    number: int = db.execute("PRAGMA user_version").fetchone()[0]
    return number


def migrate(db: sqlite3.Connection, migrations: Sequence[Migration]) -> None:
    """All the way in one transaction, so that a failure leaves the store as the last release knew it."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        for migration in migrations[version(db) :]:
            migration(db)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(migrations)}")
