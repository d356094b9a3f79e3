"""Tells a damaged store from a disk that cannot be written, and both from a mistake in setting up."""

import errno
import os
import shutil
import sqlite3
from pathlib import Path

from carecue.errors import InputError

_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG, errno.EIO)
_LEAST_ROOM = 2**20


class Damaged(InputError):
    """The file is not as it was written."""


class Unwritable(InputError):
    """The disk is full, read-only or failing."""


class Unreachable(InputError):
    """A fleet's database cannot be used just now. What was asked of it may or may not have been done."""


class Fenced(InputError):
    """Another worker has taken the site."""


STORE_ERRORS = (sqlite3.Error, Unreachable)


def _code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_damage(error: BaseException) -> bool:
    if isinstance(error, sqlite3.Error):
        signs = ("no such table", "no such column", "Could not decode", "unsupported file format")
        return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or str(error).startswith(signs)
    return isinstance(error, Damaged | UnicodeDecodeError)


def out_of_room(folder: Path, least: int = _LEAST_ROOM) -> bool:
    try:
        read_only = hasattr(os, "statvfs") and os.statvfs(folder).f_flag & os.ST_RDONLY
        return bool(read_only) or shutil.disk_usage(folder).free < least
    except OSError as error:
        return error.errno in _DISK


def kind_of(error: BaseException, folder: Path) -> type[InputError]:
    if is_damage(error):
        return Damaged
    disk = getattr(error, "errno", None) in _DISK or _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
    return Unwritable if disk or out_of_room(folder) else InputError
