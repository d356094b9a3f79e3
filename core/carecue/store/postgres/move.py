"""Moves a site's store between its SQLite file and a fleet's database.

While a move is under way the mark of a moved store lies in the data folder, so that at no moment can both copies run.
A move that was cut short is finished by giving it again.
"""

from contextlib import closing
from pathlib import Path

from carecue.errors import InputError
from carecue.store.base import SiteStore
from carecue.store.postgres.database import Database
from carecue.store.postgres.store import PostgresStore
from carecue.store.rescue import set_aside
from carecue.store.store import FILE_NAME, MOVED, Store

STOP_IT = "Stop it first: put '_' before its file's name, and wait until 'carecue fleet status' no longer lists it."


def move_in(folder: Path, site: str, database: Database, label: str) -> tuple[int, Path]:
    """The number of records, and where the old file is kept. The caller holds the folder's lock."""
    path, mark = folder / FILE_NAME, folder / MOVED
    if mark.exists() and not path.exists():
        raise InputError(f"The store of '{site}' has already been moved out of {folder}.")
    with closing(Store.read_file(path, site)) as source:
        source.verify(thorough=True)
        # It counts as moved out until it is filled, so that no worker can start it empty.
        database.run("INSERT INTO sites (id, moved_out) VALUES (%s, now()) ON CONFLICT DO NOTHING", site)
        target = PostgresStore(database, site, database.run("SELECT number FROM sites WHERE id = %s", site)[0][0])
        taken = f"The fleet already has a store for '{site}', and it has been left alone."
        with target.stopped("It has a store there already, which has been left alone."), source.transaction():
            if target.run("SELECT moved_out IS NOT NULL FROM sites WHERE number = ?", target.number)[0][0]:
                target.fill(source)
                target.run("UPDATE sites SET moved_out = NULL, seen = NULL WHERE number = ?", target.number)
            elif not (mark.exists() and _same_site(source, target)):
                raise InputError(f"{taken} To replace it, use 'carecue restore' on the fleet's site file, with {path}.")
            records = _records(target)
            _put_mark(mark, site, database)
    return records, set_aside(path, label)


def move_out(folder: Path, site: str, database: Database, label: str) -> int:
    """The number of records. The caller holds the folder's lock."""
    path, mark = folder / FILE_NAME, folder / MOVED
    if path.exists() and not mark.exists():
        raise InputError(f"{path} already exists, and has been left alone. Move it away, or choose another 'data_dir'.")
    rows = database.run("SELECT number, moved_out IS NOT NULL FROM sites WHERE id = %s", site)
    if not rows or (rows[0][1] and not path.exists()):
        raise InputError(f"The fleet has no store for '{site}'.")
    if not rows[0][1]:
        source = PostgresStore(database, site, rows[0][0])
        with source.stopped(STOP_IT):
            _put_mark(mark, site, database)
            if path.exists():
                set_aside(path, label)
            source.backup(path)
            source.fill(None)  # a copy left here would be out of the reach of `erase`
            source.run("UPDATE sites SET moved_out = now() WHERE number = ?", source.number)
            source.run("DELETE FROM files WHERE site = ?", site)
    with closing(Store.read_file(path, site)) as target:
        records = _records(target)
    mark.unlink()
    return records


def restore(target: PostgresStore, backup: Path, kept: Path) -> None:
    """What the fleet holds is first copied to `kept`."""
    with closing(Store.read_file(backup, target.site)) as source, target.stopped(STOP_IT), source.transaction():
        source.verify(thorough=True)
        kept.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        target.backup(kept)
        target.fill(source)


def _same_site(first: SiteStore, second: SiteStore) -> bool:
    return first.meta("secret") == second.meta("secret")


def _records(store: SiteStore) -> int:
    return int(store.run("SELECT count(*) FROM journal WHERE {mine}")[0][0])


def _put_mark(mark: Path, site: str, database: Database) -> None:
    mark.write_text(f"The store of '{site}' has been moved to the fleet's database at {database.name}.\n", "utf-8")
