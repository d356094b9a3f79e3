"""Text that a database refuses is stored as a mark and a number: lone surrogates, and in PostgreSQL also NUL."""

import re
import sqlite3
from collections.abc import Iterable
from typing import Any

_MARK = "\uffff"  # Unicode keeps it for a program's own use
NOT_FOR_SQLITE = re.compile("[\ud800-\udfff]")
NOT_FOR_POSTGRES = re.compile(f"[\0\ud800-\udfff{_MARK}]")
_ESCAPED = re.compile(f"{_MARK}(0000|ffff|d[89a-f][0-9a-f]{{2}})")


def escaped(row: Iterable[Any], refused: re.Pattern[str]) -> tuple[Any, ...]:
    return tuple(refused.sub(_spelt, value) if isinstance(value, str) else value for value in row)


def unescaped(row: tuple[Any, ...]) -> tuple[Any, ...]:
    for value in row:
        if isinstance(value, str) and _MARK in value:
            return tuple(_ESCAPED.sub(lambda m: chr(int(m[1], 16)), v) if isinstance(v, str) else v for v in row)
    return row


def run_in_sqlite(db: sqlite3.Connection, query: str, values: Iterable[object]) -> list[tuple[Any, ...]]:
    """A query that is written for either store. Here every row is the site's."""
    return list(map(unescaped, db.execute(query.format(mine="true", site=""), escaped(values, NOT_FOR_SQLITE))))


def _spelt(match: re.Match[str]) -> str:
    return f"{_MARK}{ord(match[0]):04x}"
