"""What a fleet's format 1 wrote still opens whole. If this fails, add a migration: never remake it."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

pytest.importorskip("psycopg", reason="the 'fleet' extra is not installed")

from carecue.engine.ledger import Changes
from carecue.fleet import tables
from carecue.fleet.status import read_status
from carecue.store.base import COLUMNS
from carecue.store.postgres.schema import MIGRATIONS, prepare
from carecue.store.postgres.store import PostgresStore
from carecue.store.store import Store

HERE = Path(__file__).parent
SHAPE = """SELECT indexdef FROM pg_indexes WHERE schemaname = 'carecue' UNION ALL
    SELECT concat_ws(' ', table_name, ordinal_position, column_name, data_type, is_nullable)
    FROM information_schema.columns WHERE table_schema = 'carecue' ORDER BY 1"""


@pytest.mark.parametrize("number", range(1, len(MIGRATIONS) + 1))
def test_every_format_opens_whole_and_is_migrated_to_what_a_new_database_gets(database, tmp_path, number):
    prepare(database)
    new = database.run(SHAPE)
    database.run("DROP SCHEMA carecue CASCADE")
    database.run((HERE / f"postgres-{number}/store.sql").read_text("utf-8"))
    prepare(database, upgrade=True)
    assert database.run(SHAPE) == new

    with closing(sqlite3.connect(tmp_path / "carecue.db")) as db:
        db.executescript((HERE / "1/store.sql").read_text("utf-8"))
        [(site,)] = db.execute("SELECT value FROM meta WHERE key = 'site'")
    store = PostgresStore.find(database, site)
    with closing(Store.read(tmp_path, site)) as original:
        assert all(sorted(store.rows(t), key=repr) == sorted(original.rows(t), key=repr) for t in COLUMNS)
        store.take()
        store.commit(Changes(1.9e9, [record := {"type": "gap", "time": "2027-01-01T00:00:00+00:00"}], {}, {}))
        assert store.journal() == [*original.journal(), record]
    assert PostgresStore.find(database, "odd").load().state == {"a\0\ud800\uffff": "{}"}
    assert [file.text for file in tables.versions(database, "odd")] == ["site: [", "site: odd"]
    assert [(worker["worker"], worker["starts"]) for worker in read_status(database).workers] == [(3, 1)]
