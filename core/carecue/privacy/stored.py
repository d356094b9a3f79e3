"""One person's part of the store."""

import json
from collections import Counter
from collections.abc import Generator

from carecue.events import Record
from carecue.privacy.scope import Scope
from carecue.store.base import SiteStore

_PART = ("type", "time", "state", "answer", "label", "name")


def knows(store: SiteStore, person: str) -> bool:
    if store.run("SELECT 1 FROM access WHERE {mine} AND person = ?", person):
        return True
    records = (json.loads(text) for _, text in store.numbered("journal", "record"))
    return any(person in map(record.get, ("person", "to", "by")) for record in records)


def theirs(store: SiteStore, scope: Scope) -> Generator[tuple[str, Record], None, None]:
    """Each with the name of its table in an export. Of another's record, only the part that they played."""
    iso = scope.site.calendar.iso
    with store.transaction():
        for _, text in store.numbered("journal", "record"):
            if scope.owns(record := json.loads(text)):
                yield "journal", record
            elif scope.took_part(record):
                yield "part-in-others-care", {key: record[key] for key in _PART if key in record}
        for _, text, created, outcome in store.numbered("outbox", "record, created, outcome"):
            if scope.owns(record := json.loads(text)):
                yield "deliveries", {"time": iso(created), "outcome": outcome, "reminder": record}
        for key, text in sorted(store.rows("state")):
            state = json.loads(text)
            if scope.owns_key(key) or (key.startswith("reminder:") and scope.owns(state)):
                yield "state", {"key": key, "state": state}
            else:
                for field, part in state.items():
                    if isinstance(part, dict) and scope.person in part:
                        yield "state", {"key": f"{key}/{field}", "state": part[scope.person]}
        for kind, created in store.run("SELECT kind, created FROM access WHERE {mine} AND person = ?", scope.person):
            yield "accounts", {"kind": kind, "time": iso(created)}


def erase(store: SiteStore, scope: Scope) -> Counter[str]:
    """In one transaction. Then the traces go too, since deleted rows linger."""
    done = Counter[str]()
    with store.transaction(write=True):
        _records(store, scope, "journal", "seq", done)
        _records(store, scope, "outbox", "id", done)
        _state(store, scope, done)
        done["access"] = len(store.run("DELETE FROM access WHERE {mine} AND person = ? RETURNING 1", scope.person))
        if listed := store.meta("home_assistant"):
            rest = json.dumps(scope.without(json.loads(listed)))
            store.run("UPDATE meta SET value = ? WHERE {mine} AND key = 'home_assistant'", rest)
    store.scrub()
    return done


def _records(store: SiteStore, scope: Scope, table: str, key: str, done: Counter[str]) -> None:
    doomed = []
    for number, text in store.numbered(table, "record"):
        record = json.loads(text)
        if scope.owns(record) or scope.sums_up(record) or (table == "outbox" and record["to"] == scope.person):
            doomed.append(number)
        elif (changed := scope.anonymous(record)) != record:
            store.run(f"UPDATE {table} SET record = ? WHERE {{mine}} AND {key} = ?", _compact(changed), number)
            done["unnamed"] += table == "journal"
    for start in range(0, len(doomed), 5000):
        numbers = ",".join(map(str, doomed[start : start + 5000]))
        store.run(f"DELETE FROM {table} WHERE {{mine}} AND {key} IN ({numbers})")
    done[table] = len(doomed)


def _state(store: SiteStore, scope: Scope, done: Counter[str]) -> None:
    closed = set()
    for key, text in store.rows("state"):
        state = json.loads(text)
        if scope.owns_key(key) or (key.startswith("reminder:") and (scope.owns(state) or scope.sums_up(state))):
            store.run("DELETE FROM state WHERE {mine} AND key = ?", key)
            closed.add(key)
        elif (changed := scope.without(state)) != state:
            store.run("UPDATE state SET value = ? WHERE {mine} AND key = ?", _compact(changed), key)
    done["state"] = len(closed)
    for owner, name, _ in store.rows("deadlines"):
        if scope.owns_key(owner) or scope.owns_key(name) or name == scope.person or f"{owner}:{name}" in closed:
            store.run("DELETE FROM deadlines WHERE {mine} AND owner = ? AND name = ?", owner, name)


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
