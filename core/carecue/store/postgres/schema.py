"""The stored format in PostgreSQL. To change it, add a migration: a released one is never edited."""

from collections.abc import Sequence

from carecue.errors import InputError
from carecue.store.postgres.database import Connection, Database, rows_of

# Keys and subjects are indexed by a digest or a prefix, since an index refuses long text and that would fail a commit.
_VERSION_1 = """
CREATE TABLE sites (
    number integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, id text NOT NULL UNIQUE,
    epoch bigint NOT NULL DEFAULT 0, commits bigint NOT NULL DEFAULT 0, seen timestamptz, moved_out timestamptz
) WITH (fillfactor = 50);
CREATE TABLE journal (
    site integer NOT NULL, time float8 NOT NULL, type text NOT NULL, subject text, person text, record text NOT NULL,
    seq bigint GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (site, seq));
CREATE INDEX journal_by_time ON journal (site, type, time);
CREATE INDEX journal_by_subject ON journal (site, left(subject, 200), time);
CREATE TABLE meta (
    site integer NOT NULL, key text NOT NULL, value text NOT NULL, PRIMARY KEY (site, key)) WITH (fillfactor = 50);
CREATE TABLE state (site integer NOT NULL, key text NOT NULL, value text NOT NULL) WITH (fillfactor = 70);
CREATE UNIQUE INDEX state_by_key ON state (site, md5(key));
CREATE TABLE deadlines (
    site integer NOT NULL, owner text NOT NULL, name text NOT NULL, due float8 NOT NULL) WITH (fillfactor = 70);
CREATE UNIQUE INDEX deadlines_by_key ON deadlines (site, md5(owner), md5(name));
CREATE TABLE outbox (
    site integer NOT NULL, id bigint NOT NULL, channel text NOT NULL, record text NOT NULL, created float8 NOT NULL,
    attempts integer NOT NULL, outcome text, finished float8, error text, PRIMARY KEY (site, id));
CREATE TABLE access (
    site integer NOT NULL, kind text NOT NULL, person text NOT NULL, hash text NOT NULL, created float8 NOT NULL,
    expires float8, PRIMARY KEY (site, hash));

CREATE TABLE fleet (cluster text NOT NULL, seen timestamptz, problems text NOT NULL);
INSERT INTO fleet VALUES ('', NULL, '[]');
CREATE TABLE files (
    site text PRIMARY KEY, worker integer NOT NULL, path text NOT NULL, version text NOT NULL, text text NOT NULL,
    good_path text, good_version text, good_text text);
CREATE INDEX files_by_worker ON files (worker);
CREATE TABLE workers (
    number integer PRIMARY KEY, life bigint NOT NULL, node text NOT NULL, marks text NOT NULL,
    seen timestamptz, report text);
CREATE TABLE strikes (site text NOT NULL, version text NOT NULL, plugin text NOT NULL, time timestamptz NOT NULL);
"""

MIGRATIONS: Sequence[str] = (_VERSION_1,)
"""MIGRATIONS[n] takes a database from version n to n + 1."""
_MIGRATING = 0x43437565_01


def prepare(database: Database, upgrade: bool = False, migrations: Sequence[str] = MIGRATIONS) -> None:
    """Makes the tables if there are none. Only `fleet run` upgrades them, as older workers may still be running."""
    with database.connection() as db:
        if _version(db) == len(migrations):
            return
        with db.transaction():
            db.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATING])
            found = _version(db)
            if problem := _problem(db, found, len(migrations), upgrade):
                raise InputError(f"The database at {database.name} {problem} It has not been changed.")
            if not rows_of(db, "SELECT 1 FROM pg_namespace WHERE nspname = 'carecue'"):
                db.execute("CREATE SCHEMA carecue")
            if not found:
                db.execute("CREATE TABLE format (version integer NOT NULL); INSERT INTO format VALUES (0)")
            for migration in migrations[found:]:
                db.execute(migration)
            db.execute("UPDATE format SET version = %s", [len(migrations)])


def _version(db: Connection) -> int:
    made = rows_of(db, "SELECT 1 FROM pg_tables WHERE schemaname = 'carecue' AND tablename = 'format'")
    return int(rows_of(db, "SELECT version FROM carecue.format")[0][0]) if made else 0


def _problem(db: Connection, found: int, newest: int, upgrade: bool) -> str | None:
    if found > newest:
        return f"was written by a newer carecue (format {found}; this one reads up to {newest}). Upgrade carecue."
    if 0 < found < newest and not upgrade:
        return f"is in an older format ({found}). Stop the fleet, and start it with this release to migrate it."
    if db.info.parameter_status("server_encoding") != "UTF8":
        return "cannot hold every name. Create one with ENCODING 'UTF8'."
    return None
