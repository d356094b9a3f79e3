"""What `fleet run`, the workers and `fleet status` tell each other. It all goes through the database."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from carecue.fleet.folder import File
from carecue.fleet.watch import Suspect
from carecue.store.postgres.database import Database, rows_of
from carecue.store.postgres.store import PostgresStore

_DIRECTING = 0x43437565_02
_CURRENT = "EXISTS (SELECT 1 FROM workers, fleet WHERE workers.number = %s AND life = %s AND cluster = %s)"


class Life(NamedTuple):
    """One process of one worker. When Ray starts the next, this one can take no site, even if it still runs."""

    worker: int
    life: int
    cluster: str


class Assigned(NamedTuple):
    site: str
    version: str
    epoch: int | None


class Reported(NamedTuple):
    worker: int
    life: int
    age: float | None
    report: dict[str, Any]


def direct(database: Database, problems: list[tuple[str, str | None, str]]) -> bool:
    """Whether this connection is the one `fleet run`. If so, each (path, site, problem) is noted for `status`."""
    query = "UPDATE fleet SET seen = now(), problems = %s WHERE pg_try_advisory_lock(%s) RETURNING 1"
    return bool(database.run(query, json.dumps(problems), _DIRECTING))


def stop_directing(database: Database) -> None:
    database.run("UPDATE fleet SET seen = NULL WHERE pg_try_advisory_lock(%s)", _DIRECTING)


def director(database: Database) -> tuple[float | None, list[tuple[str, str | None, str]]]:
    """How long ago `fleet run` was heard from, and what it found wrong with files."""
    [(age, problems)] = database.run("SELECT extract(epoch FROM now() - seen)::float8, problems FROM fleet")
    return age, [tuple(problem) for problem in json.loads(problems)]


def files(database: Database) -> dict[str, tuple[int, File]]:
    rows = database.run("SELECT site, worker, path, version, text FROM files")
    return {site: (worker, File(*file)) for site, worker, *file in rows}


def listed(database: Database) -> list[tuple[str, int, str, bool]]:
    """Each site, its worker and file, and whether anyone may be relying on this fleet for it."""
    return database.run(
        """SELECT site, worker, path, good_version IS NOT NULL AND moved_out IS NULL
        FROM files LEFT JOIN sites ON id = site ORDER BY site"""
    )


def put_files(database: Database, changed: dict[str, tuple[int, File]], gone: Iterable[str]) -> None:
    upsert = """INSERT INTO files VALUES (%s, %s, %s, %s, %s) ON CONFLICT (site) DO UPDATE
        SET (worker, path, version, text) = (excluded.worker, excluded.path, excluded.version, excluded.text)"""
    with database.connection() as db:
        db.cursor().executemany(upsert, [(site, worker, *file) for site, (worker, file) in changed.items()])
        rows_of(db, "DELETE FROM files WHERE site = ANY(%s)", list(gone))


def needed_workers(database: Database) -> set[int]:
    return {number for (number,) in database.run("SELECT DISTINCT worker FROM files")}


def set_cluster(database: Database, cluster: str) -> None:
    database.run("UPDATE fleet SET cluster = %s", cluster)


def last_marks(database: Database, worker: int) -> tuple[str, str] | None:
    """The node and the file in which the worker's last life kept its marks."""
    return next(iter(database.run("SELECT node, marks FROM workers WHERE number = %s", worker)), None)


def enrol(database: Database, worker: int, cluster: str, node: str, marks: str) -> Life | None:
    query = """INSERT INTO workers SELECT %s, 1, %s, %s FROM fleet WHERE cluster = %s ON CONFLICT (number) DO UPDATE
        SET (life, node, marks, report) = (workers.life + 1, excluded.node, excluded.marks, NULL) RETURNING life"""
    rows = database.run(query, worker, node, marks, cluster)
    return Life(worker, rows[0][0], cluster) if rows else None


def assigned(database: Database, life: Life) -> list[Assigned] | None:
    """None once this life is over."""
    query = f"""SELECT site, version, epoch FROM (SELECT WHERE {_CURRENT}) AS alive
        LEFT JOIN (files LEFT JOIN sites ON id = site) ON worker = %s"""
    rows = database.run(query, *life, life.worker)
    return [Assigned(*row) for row in rows if row[0] is not None] if rows else None


def versions(database: Database, site: str) -> tuple[File, File | None] | None:
    """The latest version of a site's file, and the last good one."""
    query = "SELECT path, version, text, good_path, good_version, good_text FROM files WHERE site = %s"
    return next(((File(*row[:3]), File(*row[3:]) if row[4] else None) for row in database.run(query, site)), None)


def found_good(database: Database, site: str, file: File) -> None:
    database.run("UPDATE files SET (good_path, good_version, good_text) = (%s, %s, %s) WHERE site = %s", *file, site)


def take(store: PostgresStore, life: Life) -> None:
    mine = "EXISTS (SELECT 1 FROM files WHERE site = sites.id AND worker = %s)"
    store.take(f"{_CURRENT} AND {mine}", *life, life.worker)


def report(database: Database, life: Life, figures: dict[str, Any] | None) -> None:
    query = "UPDATE workers SET seen = now(), report = %s WHERE number = %s AND life = %s"
    database.run(query, figures and json.dumps(figures), life.worker, life.life)


def reports(database: Database) -> dict[int, Reported]:
    rows = database.run("SELECT number, life, extract(epoch FROM now() - seen)::float8, report FROM workers")
    return {number: Reported(number, life, age, json.loads(text or "{}")) for number, life, age, text in rows}


def strike(database: Database, suspects: Iterable[Suspect]) -> None:
    for suspect in suspects:
        database.run("INSERT INTO strikes VALUES (%s, %s, %s, now())", *suspect)
    database.run("DELETE FROM strikes WHERE time < now() - interval '7 days'")


def barred(database: Database) -> set[Suspect]:
    """One strike may be chance: any call can be under way when a worker is killed."""
    query = """SELECT site, version, plugin FROM strikes GROUP BY 1, 2, 3
        HAVING count(*) > 1 AND max(time) > now() - interval '1 day'"""
    return {Suspect(*row) for row in database.run(query)}
