"""One person's part of the store."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from carecue.errors import InputError
from carecue.events import Record
from carecue.privacy.scope import Scope

_PART = ("type", "time", "state", "answer", "label", "name")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True, isolation_level=None, timeout=15)


def knows(path: Path, person: str) -> bool:
    query = (
        "SELECT 1 FROM access WHERE person = ?1 UNION ALL SELECT 1 FROM journal "
        "WHERE ?1 IN (person, json_extract(record, '$.to'), json_extract(record, '$.by')) LIMIT 1"
    )
    with closing(_connect(path, "ro")) as db:
        return db.execute(query, (person,)).fetchone() is not None


def theirs(path: Path, scope: Scope) -> Iterator[tuple[str, Record]]:
    """Each with the name of its table in an export. Of another's record, only the part that they played."""
    iso = scope.site.calendar.iso
    with closing(_connect(path, "ro")) as db:
        db.execute("BEGIN")
        for (text,) in db.execute("SELECT record FROM journal ORDER BY seq"):
            if scope.owns(record := json.loads(text)):
                yield "journal", record
            elif scope.took_part(record):
                yield "part-in-others-care", {key: record[key] for key in _PART if key in record}
        for text, created, outcome in db.execute("SELECT record, created, outcome FROM outbox ORDER BY id"):
            if scope.owns(record := json.loads(text)):
                yield "deliveries", {"time": iso(created), "outcome": outcome, "reminder": record}
        for key, text in db.execute("SELECT * FROM state"):
            state = json.loads(text)
            if scope.owns_key(key) or (key.startswith("reminder:") and scope.owns(state)):
                yield "state", {"key": key, "state": state}
            else:
                for field, part in state.items():
                    if isinstance(part, dict) and scope.person in part:
                        yield "state", {"key": f"{key}/{field}", "state": part[scope.person]}
        for kind, created in db.execute("SELECT kind, created FROM access WHERE person = ?", (scope.person,)):
            yield "accounts", {"kind": kind, "time": iso(created)}


def erase(path: Path, scope: Scope) -> Counter[str]:
    """In one transaction. Then the file is written anew, since deleted rows linger in its free pages and its WAL."""
    done = Counter[str]()
    with closing(_connect(path, "rw")) as db:
        db.execute("PRAGMA secure_delete = ON")
        with db:
            db.execute("BEGIN IMMEDIATE")
            _records(db, scope, "journal", "seq", done)
            _records(db, scope, "outbox", "id", done)
            _state(db, scope, done)
            done["access"] = db.execute("DELETE FROM access WHERE person = ?", (scope.person,)).rowcount
            for (listed,) in db.execute("SELECT value FROM meta WHERE key = 'home_assistant'").fetchall():
                rest = json.dumps(scope.without(json.loads(listed)))
                db.execute("UPDATE meta SET value = ? WHERE key = 'home_assistant'", (rest,))
        db.execute("VACUUM")
        if db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            raise InputError(f"{path}: another program is reading it, so traces remain. Close that, and erase again.")
    return done


def _records(db: sqlite3.Connection, scope: Scope, table: str, key: str, done: Counter[str]) -> None:
    last = -1
    query = f"SELECT {key}, record FROM {table} WHERE {key} > ? ORDER BY {key} LIMIT 5000"
    while rows := db.execute(query, (last,)).fetchall():
        for last, text in rows:
            record = json.loads(text)
            if scope.owns(record) or scope.sums_up(record) or (table == "outbox" and record["to"] == scope.person):
                done[table] += db.execute(f"DELETE FROM {table} WHERE {key} = ?", (last,)).rowcount
            elif (changed := scope.anonymous(record)) != record:
                db.execute(f"UPDATE {table} SET record = ? WHERE {key} = ?", (_compact(changed), last))
                done["unnamed"] += table == "journal"


def _state(db: sqlite3.Connection, scope: Scope, done: Counter[str]) -> None:
    closed = set()
    for key, text in db.execute("SELECT * FROM state").fetchall():
        state = json.loads(text)
        if scope.owns_key(key) or (key.startswith("reminder:") and (scope.owns(state) or scope.sums_up(state))):
            done["state"] += db.execute("DELETE FROM state WHERE key = ?", (key,)).rowcount
            closed.add(key)
        elif (changed := scope.without(state)) != state:
            db.execute("UPDATE state SET value = ? WHERE key = ?", (_compact(changed), key))
    for owner, name in db.execute("SELECT owner, name FROM deadlines").fetchall():
        if scope.owns_key(owner) or scope.owns_key(name) or name == scope.person or f"{owner}:{name}" in closed:
            db.execute("DELETE FROM deadlines WHERE owner = ? AND name = ?", (owner, name))


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
