"""What only the fleet's store has to do."""

from contextlib import closing

import pytest

pytest.importorskip("psycopg", reason="the 'fleet' extra is not installed")

from carecue import InputError
from carecue.engine.ledger import Changes
from carecue.store.faults import Fenced, Unreachable
from carecue.store.postgres.database import Database
from carecue.store.postgres.schema import MIGRATIONS, prepare
from carecue.store.postgres.store import PostgresStore

RECORD = {"type": "sensor", "time": "2027-01-11T08:00:00+00:00", "sensor": "door", "value": "on"}
CHANGES = Changes(1.8e9, [RECORD], {"a": "{}"}, {("rule:x", "due"): 1.9e9})
LATER = [*MIGRATIONS, "CREATE TABLE later (x integer)"]


def owner(database):
    prepare(database)
    store = PostgresStore.open(database, "maple")
    store.take()
    return store


def test_only_the_latest_owner_can_commit(database):
    old, new = owner(database), owner(database)
    for refused in (old.confirm, lambda: old.commit(CHANGES), lambda: new.reader().commit(CHANGES)):
        with pytest.raises(Fenced):
            refused()
    old.release()
    assert (new.journal(), new.load()) == ([], None)
    new.commit(CHANGES)
    assert new.journal() == [RECORD]


def test_a_commit_whose_reply_was_lost_is_written_once(database, line):
    with closing(Database(line.url)) as relayed:
        store = owner(relayed)
        line.lose_reply_to = b"rule:x"
        with pytest.raises(Unreachable):
            store.commit(CHANGES)
        assert store.journal() == [RECORD]
        store.commit(CHANGES)
        assert store.journal() == [RECORD]
        store.commit(CHANGES)
        assert store.journal() == [RECORD, RECORD]


def test_a_running_site_is_refused_and_a_silent_ones_owner_is_fenced(database):
    store = owner(database)
    with pytest.raises(InputError, match="The fleet is running 'maple'"), store.reader().stopped(""):
        pass
    store.confirm()
    database.run("UPDATE sites SET seen = now() - interval '91 s'")
    with store.reader().stopped(""):
        pass
    with pytest.raises(Fenced):
        store.commit(CHANGES)


def test_only_fleet_run_migrates_and_a_failed_migration_changes_nothing(database):
    store = owner(database)
    store.commit(CHANGES)
    with pytest.raises(InputError, match="older format"):
        prepare(database, migrations=LATER)
    with pytest.raises(InputError, match="already exists"):
        prepare(database, True, [*LATER, LATER[-1]])
    prepare(database, True, LATER)
    assert store.journal() == [RECORD]
    with pytest.raises(InputError, match="newer carecue"):
        prepare(database, upgrade=True)
    assert database.run("SELECT version FROM format") == [(len(LATER),)]


def test_commits_wait_for_the_disk_whatever_the_server_says(postgres, database):
    with closing(Database(postgres.url() + "?options=-csynchronous_commit%3Doff")) as lax:
        assert lax.run("SHOW synchronous_commit") == [("on",)]


@pytest.mark.parametrize("url", ["u:s3cret@127.0.0.1:{port}/x", "u:s3cret%zz@127.0.0.1/x", "u:s3cret@[::1/x"])
def test_no_error_shows_the_password(postgres, url):
    with pytest.raises(InputError) as refusal:
        Database("postgresql://" + url.format(port=postgres.port)).run("SELECT 1")
    assert "s3cret" not in str(refusal.value) and refusal.value.__suppress_context__
