"""Finds a site's store, for the commands: its SQLite file, or its part of its fleet's database."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from carecue.errors import InputError
from carecue.store.base import SiteStore
from carecue.store.store import FILE_NAME, MOVED, Store

if TYPE_CHECKING:
    from carecue.site.model import Site
    from carecue.store.postgres.database import Database
    from carecue.store.postgres.store import PostgresStore


@contextmanager
def found(site: Site) -> Iterator[SiteStore | None]:
    """For reading, which is safe while the site runs. None if it has no store yet."""
    if site.fleet:
        with in_fleet(site, make=False) as store:
            yield store
    elif (site.data_dir / FILE_NAME).exists() or (site.data_dir / MOVED).exists():
        with closing(Store.read(site.data_dir, site.id)) as own:
            yield own
    else:
        yield None


@contextmanager
def reading(site: Site) -> Iterator[SiteStore]:
    with found(site) as store:
        if store is None and site.fleet:
            raise InputError(f"The fleet has no store for '{site.id}' yet. It is made by 'carecue fleet run'.")
        if store is None:
            raise InputError(f"{site.data_dir / FILE_NAME}: there is no store yet. It is made by 'carecue run'.")
        yield store


@contextmanager
def writing(site: Site) -> Iterator[SiteStore]:
    """Makes it if there is none."""
    with in_fleet(site, make=True) if site.fleet else closing(Store.open(site.data_dir, site.id)) as store:
        assert store is not None
        yield store


@contextmanager
def stopped(site: Site) -> Iterator[SiteStore | None]:
    """For changing it, while the site is kept from starting. Raises `InputError` if it is running."""
    from carecue.live.lock import locked

    if site.fleet:
        with in_fleet(site, make=False) as store:
            from carecue.store.postgres.move import STOP_IT

            if store is None:
                yield None
                return
            with store.stopped(STOP_IT):
                yield store
        return
    with locked(site.data_dir):
        if not (site.data_dir / FILE_NAME).exists():
            yield None
            return
        with writing(site) as own:  # brings an older format up to date
            yield own


@contextmanager
def database_of(folder: Path) -> Iterator[Database]:
    from carecue.fleet.settings import need_extra, read_settings

    need_extra("psycopg")
    from carecue.store.postgres.database import Database
    from carecue.store.postgres.schema import prepare

    with closing(Database(read_settings(folder).database, size=2)) as database:
        prepare(database)
        yield database


@contextmanager
def in_fleet(site: Site, make: bool) -> Iterator[PostgresStore | None]:
    assert site.fleet is not None
    refuse_unmoved(site.home_dir, site.id, site.fleet)
    with database_of(site.fleet) as database:
        from carecue.store.postgres.store import PostgresStore

        yield (PostgresStore.open if make else PostgresStore.find)(database, site.id)


def restore_in_fleet(site: Site, backup: Path, kept: Path) -> Path:
    with in_fleet(site, make=True) as store:
        from carecue.store.postgres.move import restore

        assert store is not None
        try:
            restore(store, backup, kept)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{backup}: it cannot be restored ({error}). The store has not been changed.") from None
    return kept


def refuse_unmoved(folder: Path, site: str, fleet: Path) -> None:
    """A home that joined a fleet without its store would start with no history, open reminders or accounts."""
    try:
        Store.read(folder, site).close()
    except InputError:  # there is none, or it is another site's
        return
    raise InputError(f"'{site}' still has its own store in {folder}. Use 'carecue fleet move SITE --into {fleet}'.")
