"""One running service per data folder: two would each send every reminder."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from carecue.errors import InputError

_NAME = "run.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """SQLite's file lock works on every platform, and goes with the process that held it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        db = sqlite3.connect(folder / _NAME, timeout=1, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{folder}: the data folder cannot be used ({error}). Check 'data_dir'.") from None
    with closing(db):
        try:
            db.execute("PRAGMA journal_mode = OFF")
            db.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if "locked" in str(error):
                raise InputError(f"carecue is already running on {folder}. Stop that one first.") from None
            raise InputError(f"{folder}: the data folder cannot be used ({error}).") from None
        yield
