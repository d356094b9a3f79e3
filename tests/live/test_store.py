import sqlite3
from contextlib import closing

import pytest

from carecue import InputError
from carecue.engine.ledger import Changes
from carecue.store import schema
from carecue.store.store import Store

RECORD = {"type": "sensor", "time": "2027-01-11T08:00:00+00:00", "sensor": "door", "value": "on"}
CHANGES = Changes(1.8e9, [RECORD], {"a": "{}"}, {("rule:x", "due"): 1.9e9})


@pytest.fixture
def folder(tmp_path):
    with closing(Store.open(tmp_path, "maple")) as store:
        store.commit(CHANGES)
    return tmp_path


def add_column(db):
    db.execute("CREATE TABLE later (x)")


def test_what_is_committed_comes_back_and_is_private(folder):
    with closing(Store.read(folder, "maple")) as store:
        saved = store.load()
        assert (saved.time, saved.state, saved.deadlines) == (1.8e9, CHANGES.state, CHANGES.deadlines)
        assert store.journal(subject="door") == [RECORD]
        assert store.path.stat().st_mode & 0o077 == 0


def test_a_commit_is_all_or_nothing(folder):
    with closing(Store.open(folder, "maple")) as store:
        with pytest.raises(sqlite3.Error):
            store.commit(Changes(1.81e9, [RECORD], {"a": None}, {("rule:x", "due"): object()}))
        assert (store.journal(), store.load().state) == ([RECORD], {"a": "{}"})


def test_a_migration_keeps_the_data_and_leaves_a_copy_of_the_old_format(folder):
    with closing(Store.open(folder, "maple", [*schema.MIGRATIONS, add_column])) as store:
        assert store.journal() == [RECORD]
    versions = []
    for name in ("carecue.db", f"carecue-format-{len(schema.MIGRATIONS)}.db"):
        with closing(sqlite3.connect(folder / name)) as db:
            versions.append(schema.version(db))
    assert versions == [len(schema.MIGRATIONS) + 1, len(schema.MIGRATIONS)]


def test_a_failed_migration_changes_nothing(folder):
    with pytest.raises(InputError, match="already exists"):
        Store.open(folder, "maple", [*schema.MIGRATIONS, add_column, add_column])
    with closing(Store.open(folder, "maple", [*schema.MIGRATIONS, add_column])) as store:
        assert store.journal() == [RECORD]


def test_a_newer_format_is_refused_untouched(folder):
    Store.open(folder, "maple", [*schema.MIGRATIONS, add_column]).close()
    before = (folder / "carecue.db").read_bytes()
    with pytest.raises(InputError, match="newer carecue"):
        Store.open(folder, "maple")
    assert (folder / "carecue.db").read_bytes() == before


def test_another_sites_store_is_refused(folder):
    with pytest.raises(InputError, match="belongs to the site 'maple'"):
        Store.open(folder, "oak")
