"""The same tests for SQLite and PostgreSQL. In PostgreSQL there is always a neighbour, who must not be disturbed."""

from contextlib import closing

import pytest

from carecue import InputError
from carecue.engine.ledger import Changes
from carecue.localtime import DAY
from carecue.store.base import COLUMNS, Parcel
from carecue.store.faults import STORE_ERRORS
from carecue.store.store import Store

NOW = 1_799_654_400.123456
PASSWORD = "made up for this test"


def record(minute=0, **fields):
    return {"type": "sensor", "time": f"2027-01-11T08:{minute:02}:00+00:00", "sensor": "door", "value": "on"} | fields


def commit(store, *records, state=(), deadlines=(), parcels=(), meta=(), time=NOW):
    store.commit(Changes(time, list(records), dict(state), dict(deadlines)), parcels, dict(meta))


def fill(store):
    parcels = [Parcel(1, "mqtt", record(), 1.0, 0, "sent", 2.0), Parcel(9, "sam/1", record(), NOW, 2, error="down")]
    commit(store, record(), state={"a": "{}"}, deadlines={("rule:x", "due"): 1.9e9}, parcels=parcels, meta={"m": "1"})
    return store.access.issue("token", "sam", NOW)


def contents(store):
    return {table: sorted(store.rows(table), key=repr) for table in COLUMNS}


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, tmp_path):
    if request.param == "sqlite":
        with closing(Store.open(tmp_path, "maple")) as store:
            yield store
        return
    database = request.getfixturevalue("database")
    from carecue.store.postgres.schema import prepare
    from carecue.store.postgres.store import PostgresStore

    prepare(database)
    neighbour, store = PostgresStore.open(database, "oak"), PostgresStore.open(database, "maple")
    neighbour.take()
    store.take()
    token, before = fill(neighbour), contents(neighbour)
    yield store
    assert contents(neighbour) == before and store.access.holder(token, NOW, "token") is None


def test_what_is_committed_comes_back_exactly_and_can_be_replaced_and_deleted(store):
    assert (store.load(), store.journal(), store.last_parcel_id(), store.meta("m")) == (None, [], 0, None)
    assert (len(store.meta("secret")), store.meta("site")) == (64, "maple")
    fill(store)
    commit(store, state={"a": "[1]", "b": "{}"}, deadlines={("rule:x", "due"): NOW + 0.1, ("rule:x", "far"): 1e400})
    with closing(store.reader()) as reader:
        saved = reader.load()
        assert (saved.time, saved.state, reader.meta("m")) == (NOW, {"a": "[1]", "b": "{}"}, "1")
        assert saved.deadlines == {("rule:x", "due"): NOW + 0.1, ("rule:x", "far"): 1e400}
    commit(store, state={"a": None, "never": None}, deadlines={("rule:x", "far"): None})
    assert (store.load().state, list(store.load().deadlines)) == ({"b": "{}"}, [("rule:x", "due")])


def test_a_commit_is_all_or_nothing(store):
    fill(store)
    before = contents(store)
    with pytest.raises(STORE_ERRORS):
        commit(store, record(1), state={"a": None}, parcels=[Parcel(2, None, record(), NOW)], time=NOW + 1)
    assert contents(store) == before
    commit(store, record(2))
    assert store.journal() == [record(), record(2)]


def test_the_journal_keeps_the_order_of_writing_and_can_be_filtered(store):
    late, seen = record(1), {"type": "observation", "time": record(7)["time"], "label": "100% {x}?", "person": "alex"}
    commit(store, record(9), seen)
    commit(store, late)
    start = NOW // 60 * 60
    assert store.journal() == [record(9), seen, late]
    assert store.journal("sensor", "gap") == store.journal(subject="door") == [record(9), late]
    assert store.journal(person="alex") == store.journal(subject="100% {x}?") == [seen]
    assert store.journal(since=start + 420, until=start + 540) == [seen] and store.journal(last=2) == [seen, late]


def test_the_outbox_gives_what_waits_and_what_was_sent_lately(store):
    fill(store)
    [waiting] = store.parcels(finished_since=3.0)
    assert waiting == Parcel(9, "sam/1", record(), NOW, 2, error="down") and store.last_parcel_id() == 9
    waiting.outcome, waiting.finished, waiting.error = "sent", NOW + 5, None
    commit(store, parcels=[waiting])
    assert store.parcels(NOW) == [waiting] and store.parcels(float("inf")) == [] and len(store.parcels(0)) == 2


@pytest.mark.parametrize(
    "text",
    ["a\0b", "a\ud83db", "💊\uffff\\u0000'\udc80\0", "".join(chr(0x4E00 + n * n % 20_000) for n in range(9000))],
    ids=["nul", "surrogate", "mixed", "long"],
)
def test_any_text_is_kept_as_it_is_and_through_a_backup(store, text, tmp_path):
    odd = record(sensor=text, person=text, value={text: text})
    parcel = Parcel(1, text, odd, NOW, error=text)
    commit(store, odd, state={text: text}, deadlines={(text, text): NOW}, parcels=[parcel], meta={"m": text})
    store.backup(tmp_path / "copy.db")
    with closing(Store.read_file(tmp_path / "copy.db", "maple")) as copy:
        for each in (store, copy):
            assert each.journal(subject=text, person=text) == [odd] and each.journal(subject=text + "x") == []
            assert (each.load().state, each.load().deadlines) == ({text: text}, {(text, text): NOW})
            assert (each.parcels(0), each.meta("m")) == ([parcel], text)
    assert not store.access.count(text, "token")
    commit(store, state={text: None}, deadlines={(text, text): None})
    assert (store.load().state, store.load().deadlines) == ({}, {})


def test_pruning_goes_in_batches_and_spares_the_latest_records(store):
    fill(store)
    commit(store, *[record()] * 4, *[record(time="2027-03-01T00:00:00+00:00")] * 1001)
    assert not store.prune(NOW, keep=None) and [parcel.id for parcel in store.parcels(0)] == [9]
    assert [store.prune(NOW + 9999 * DAY, DAY, batch=3) for _ in range(2)] == [True, False]
    assert len(store.journal()) == 1001


def test_accounts(store, monkeypatch):
    monkeypatch.setattr("carecue.store.access._SCRYPT", (16, 1, 1))
    access, token = store.access, fill(store)
    with pytest.raises(InputError, match="at least 10"):
        access.set_password("sam", "short", NOW)
    session, code = access.issue("session", "sam", NOW), access.issue("code", "alex", NOW)
    assert [access.holder(session, NOW + days * DAY, "session") for days in (29, 31)] == ["sam", None]
    assert access.holder(session, NOW, "token") is None and [access.spend(code), access.spend(code)] == [True, False]
    access.set_password("sam", PASSWORD, NOW)
    assert access.password_matches("sam", PASSWORD) and not access.holder(session, NOW, "session")
    assert (access.holder(token, NOW, "token"), access.count("sam", "token")) == ("sam", 1)
    access.revoke("sam", "token")
    assert access.holder(token, NOW, "token") is None


def test_a_backup_is_a_whole_private_store(store, tmp_path):
    fill(store)
    store.backup(tmp_path / "copy.db")
    with closing(Store.read_file(tmp_path / "copy.db", "maple")) as copy:
        assert contents(copy) == contents(store) and copy.path.stat().st_mode & 0o077 == 0
