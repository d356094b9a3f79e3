"""One running service per data folder: two would each send every reminder."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from carecue.errors import InputError
from carecue.store.faults import out_of_room

_NAME = "run.lock"


@contextmanager
def locked(folder: Path, then: str = "Stop that one first.") -> Iterator[None]:
    """SQLite's file lock works on every platform, and goes with the process that held it."""
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            db = stack.enter_context(closing(sqlite3.connect(folder / _NAME, timeout=1, isolation_level=None)))
            db.execute("PRAGMA journal_mode = OFF")
            db.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if "locked" in str(error):
                raise InputError(f"carecue is already running on {folder}. {then}") from None
            if not out_of_room(folder):  # there, reminders sent twice are better than none
                raise InputError(f"{folder}: the data folder cannot be used ({error}). Check 'data_dir'.") from None
        yield
