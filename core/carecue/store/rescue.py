"""Saves what can be read of a damaged store, and puts one store in the place of another. Nothing is deleted."""

import json
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from carecue.errors import InputError
from carecue.store import schema
from carecue.store.faults import is_damage
from carecue.store.store import FILE_NAME, SIDECARS, Store, create, fresh_partial, refuse_moved

Row = tuple[Any, ...]
_PAGE = 4096
_MOST_MISSES = 20_000
_UNREADABLE = (sqlite3.Error, ValueError)


def _record(text: str, *keys: str) -> bool:
    record = json.loads(text)
    return isinstance(record, dict) and all(key in record for key in ("type", "time", *keys))


def _meta(key: str, value: str) -> bool:
    readers: dict[str, Callable[[str], object]] = {"secret": bytes.fromhex, "time": float, "first_run": float}
    readers.get(key, json.loads if key in ("taken", "home_assistant") else str)(value)
    return key != "site"  # the new store is given its own


_SOUND: dict[str, Callable[[Row], bool]] = {
    "meta": lambda row: _meta(*row),
    "state": lambda row: all(isinstance(value, str) for value in row),
    "deadlines": lambda row: isinstance(row[2], float),
    "access": lambda row: all(isinstance(value, str) for value in row[:3]),
    "outbox": lambda row: _record(row[2], "id", "rule", "person", "to", "state", "text", "urgent", "raised"),
    "journal": lambda row: _record(row[5]),
}


def _rows(source: sqlite3.Connection, table: str) -> Iterator[Row | None]:
    """Every row that can be reached, and None where some could not be."""
    key = {"journal": "seq", "outbox": "id"}.get(table)
    if key is None:
        first = "hash" if table == "access" else "1"
        for order in ("ASC", "DESC"):  # from each end, up to the damage
            try:
                yield from source.execute(f"SELECT * FROM {table} ORDER BY {first} {order}")
                return
            except _UNREADABLE:
                yield None
        return
    start = misses = 0
    while misses < _MOST_MISSES:
        try:
            # The cursor reads one row ahead, so the row next to the damage must be asked for alone.
            query = f"SELECT * FROM {table} WHERE {key} >= ? ORDER BY {key} LIMIT ?"
            rows = source.execute(query, (start, 1 if misses else 200)).fetchall()
        except _UNREADABLE:
            yield None
            start += 0 if not misses else 1 + (misses // 500) ** 2
            misses += 1
            continue
        if not rows:
            return
        yield from rows
        start, misses = max(start, rows[-1][0]) + 1, 0


def _copy(source: sqlite3.Connection, target: sqlite3.Connection, table: str) -> bool:
    """Whether all of the table was copied."""
    whole = True
    with target:
        target.execute("BEGIN")
        for row in _rows(source, table):
            try:
                if row is not None and _SOUND[table](row):
                    target.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
                else:
                    whole = whole and row is not None and table == "meta"
            except (ValueError, TypeError, IndexError, sqlite3.IntegrityError):
                whole = False
    return whole


def _readers(path: Path) -> Iterator[sqlite3.Connection]:
    uri = path.resolve().as_uri()
    yield sqlite3.connect(f"{uri}?mode=ro", uri=True)
    # The index of the write-ahead log needs room on the disk, unless there is only one reader.
    alone = sqlite3.connect(f"{uri}?mode=rw", uri=True)
    with suppress(sqlite3.Error):
        alone.execute("PRAGMA locking_mode = EXCLUSIVE")
    yield alone
    yield sqlite3.connect(f"{uri}?immutable=1", uri=True)


@contextmanager
def _with_new_first_page(path: Path) -> Iterator[sqlite3.Connection]:
    """The first page only says where each table begins, and that is the same in every new store."""
    copy = fresh_partial(path.with_name("rescue.db"))
    try:
        create(copy, schema.MIGRATIONS)
        page = bytearray(copy.read_bytes()[:_PAGE])
        page[28:32] = bytes(4)  # the number of pages, which SQLite then takes from the size of the file
        shutil.copyfile(path, copy)
        with copy.open("r+b") as file:
            file.write(page)
        with closing(sqlite3.connect(f"{copy.resolve().as_uri()}?immutable=1", uri=True)) as db:
            db.execute("PRAGMA writable_schema = ON")
            yield db
    finally:
        copy.unlink(missing_ok=True)


def _source(path: Path, stack: ExitStack) -> sqlite3.Connection | None:
    with suppress(sqlite3.Error):
        for db in _readers(path):
            try:
                db.execute("PRAGMA writable_schema = ON")  # lets a file that was cut short be read
                if db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    return stack.enter_context(closing(db))
            except _UNREADABLE as error:
                if is_damage(error):  # opening it for writing could only make that worse
                    db.close()
                    break
            db.close()
    with suppress(OSError, sqlite3.Error):
        return stack.enter_context(_with_new_first_page(path))
    return None


def stand_in(folder: Path, site: str) -> tuple[Store, set[str]]:
    """A store in memory with all but the journal, and the names of the tables that could not be read whole."""
    path = folder / FILE_NAME
    store, lost = Store.in_memory(path), set[str]()
    with ExitStack() as stack:
        tables = _SOUND.keys() - {"journal"}
        if path.exists() and (source := _source(path, stack)):
            with suppress(*_UNREADABLE):
                Store(source, path).check(site, len(schema.MIGRATIONS))
            lost = {table for table in tables if not _copy(source, store.db, table)}
        elif path.exists():
            lost = set(tables)
    store.claim(site)
    return store, lost


def salvage(path: Path, still_open: Store | None) -> Path:
    """A new store beside `path`, with all that can be read. A file that was deleted lives on while it is open."""
    partial = fresh_partial(path)
    try:
        create(partial, schema.MIGRATIONS)
        with ExitStack() as stack:
            target = stack.enter_context(closing(sqlite3.connect(partial, isolation_level=None)))
            source = still_open.db if still_open else _source(path, stack)
            for table in _SOUND if source else ():
                assert source is not None
                _copy(source, target, table)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    return partial


def _unused_name(path: Path, label: str) -> Path:
    names = (path.with_name(f"carecue-{label}{f'-{n}' if n else ''}.db") for n in count())
    return next(name for name in names if not name.exists())


def _move_sidecars(path: Path, kept: Path) -> None:
    for suffix in SIDECARS:
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{kept}{suffix}")


def set_aside(path: Path, label: str) -> Path:
    kept = path.rename(_unused_name(path, label))
    _move_sidecars(path, kept)
    return kept


def replace(path: Path, new: Path, label: str) -> Path | None:
    """Put `new` in the place of the store, and give the name under which the old one is kept, if there was one."""
    kept = _unused_name(path, label)
    if existed := path.exists():
        try:
            kept.hardlink_to(path)  # so that at no moment is there no store
        except OSError:
            path.rename(kept)
    _move_sidecars(path, kept)
    new.replace(path)
    return kept if existed else None


def restore(folder: Path, site: str, backup: Path, label: str) -> Path | None:
    """The site must not be running. The store is touched only once the backup has proved sound."""
    path = folder / FILE_NAME
    refuse_moved(folder)
    if path.exists() and backup.samefile(path):
        raise InputError(f"{backup} is the store itself. Name a copy that 'carecue backup' made.")
    new = path.with_name("restored.db")
    with closing(Store.read_file(backup, site)) as store:
        try:
            store.backup(new)
            return replace(path, new, label)
        except (OSError, sqlite3.Error, InputError) as error:
            raise InputError(f"{backup}: it cannot be restored ({error}). The store has not been changed.") from None
