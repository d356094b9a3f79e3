"""Passwords, sessions, API tokens and paired tablets. Only hashes are stored."""

import hashlib
import hmac
import secrets
import sqlite3
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, Literal

from carecue.errors import InputError
from carecue.localtime import DAY
from carecue.store.text import run_in_sqlite

Kind = Literal["session", "token", "tablet", "code"]
LEAST_PASSWORD = 10
LASTS: dict[Kind, float | None] = {"session": 30 * DAY, "token": None, "tablet": None, "code": 600.0}
_CODE_LETTERS = "ABCDEFGHJKMNPQRSTUVWXYZ23456789"  # none that look alike
_SCRYPT = (2**14, 8, 5)  # one of OWASP's settings, and at 16 MB the one that suits a small box


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    return hashlib.scrypt(password.encode(errors="replace"), salt=salt, n=n, r=r, p=p).hex()


def _digest(secret: str) -> str:
    """These are long and random, or short-lived, so a fast hash will do."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Access:
    """Safe from any thread, and from another process while the site runs."""

    def __init__(self, where: Path | Callable[..., list[Any]]) -> None:
        """A SQLite file, or the `run` of a store that is safe from any thread."""
        self._run = partial(_run_in, where) if isinstance(where, Path) else where

    def set_password(self, person: str, password: str, now: float) -> None:
        """Signs them out everywhere, in case the old one was known."""
        if len(password) < LEAST_PASSWORD:
            raise InputError(f"The password must have at least {LEAST_PASSWORD} characters. A few words will do.")
        salt = secrets.token_bytes(16)
        stored = "$".join(["scrypt", *map(str, _SCRYPT), salt.hex(), _scrypt(password, salt, *_SCRYPT)])
        self.revoke(person, "password", "session")
        self._run("INSERT INTO access VALUES ({site}'password', ?, ?, ?, NULL)", person, stored, now)

    def password_matches(self, person: str, password: str) -> bool:
        rows = self._run("SELECT hash FROM access WHERE {mine} AND kind = 'password' AND person = ?", person)
        # An unknown name costs the same time as a known one.
        _, n, r, p, salt, expected = rows[0][0].split("$") if rows else ("", *_SCRYPT, "00", "")
        return hmac.compare_digest(_scrypt(password, bytes.fromhex(salt), int(n), int(r), int(p)), expected)

    def issue(self, kind: Kind, person: str, now: float) -> str:
        code = "".join(secrets.choice(_CODE_LETTERS) for _ in range(8))
        secret, lasts = code if kind == "code" else secrets.token_urlsafe(32), LASTS[kind]
        self._run("DELETE FROM access WHERE {mine} AND expires < ?", now)
        self._run(
            "INSERT INTO access VALUES ({site}?, ?, ?, ?, ?)", kind, person, _digest(secret), now, lasts and now + lasts
        )
        return secret

    def holder(self, secret: str, now: float, *kinds: Kind) -> str | None:
        query = "SELECT kind, person FROM access WHERE {mine} AND hash = ? AND coalesce(expires, ?) >= ?"
        return next((str(who) for kind, who in self._run(query, _digest(secret), now, now) if kind in kinds), None)

    def spend(self, secret: str) -> bool:
        return bool(self._run("DELETE FROM access WHERE {mine} AND hash = ? RETURNING 1", _digest(secret)))

    def count(self, person: str, kind: str) -> int:
        return len(self._run("SELECT 1 FROM access WHERE {mine} AND person = ? AND kind = ?", person, kind))

    def revoke(self, person: str, *kinds: str) -> None:
        for kind in kinds:
            self._run("DELETE FROM access WHERE {mine} AND person = ? AND kind = ?", person, kind)


def _run_in(path: Path, query: str, *values: object) -> list[Any]:
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        return run_in_sqlite(db, query, values)
