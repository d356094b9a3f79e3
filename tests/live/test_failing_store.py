"""A full disk and a damaged store: alerts still go out, a carer is told, and health turns red."""

import json
import resource
import sqlite3
from contextlib import closing, contextmanager

import httpx
import pytest

from carecue import InputError
from carecue.live import jobs, roomy
from carecue.live.pulse import problems
from carecue.store.access import Access
from carecue.store.store import Store
from support.served import Served

PAGE = 4096


@contextmanager
def no_room():
    """The kernel refuses every write to a file, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data" / "carecue.db"


def told(ntfy):
    return " ".join(message["message"] for message in ntfy.accepted if message["topic"] == "sam")


def mended(live):
    return live.wait(lambda: live.service.keeper.sound)


def overwrite(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(b"\xa5" * PAGE)


def root_of(path, table):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()[0]


@pytest.mark.parametrize("at_start", [False, True])
def test_on_a_full_disk_care_goes_on_and_all_is_saved_once_there_is_room(live, ntfy, at_start):
    live.until("09:00").settle()
    if at_start:
        live.stop()
    with no_room():
        if at_start:
            live.start()
        live.send("sensor/pendant", "on").settle().until("09:01").settle().until("09:20").settle()
        assert problems(live.service) == ["store"]
    assert "called for help" in told(ntfy) and "cannot be saved: the disk is full" in told(ntfy)
    assert live.sent("pills") == ["09:00 raised alex", "09:20 escalated sam"]
    assert problems(mended(live.until("09:20:10")).service) == []
    assert live.settle().stop().start().service.store.journal("reminder") == live.reminders()


def test_a_new_site_starts_on_a_full_disk(go_live, mosquitto, path):
    mosquitto.start()
    with no_room():
        live = go_live(mosquitto.url, mosquitto.port).send("sensor/pendant", "on")
    secret = live.service.secret
    assert mended(live.until("05:00:10")).service.store.journal("reminder") == live.reminders("help")
    assert live.stop().start().service.secret == secret and not list(path.parent.glob("*damaged*"))


def test_the_embedded_broker_moves_into_memory_and_back_with_its_queue(go_live, path, monkeypatch):
    live, queues = go_live(), path.parent / "broker" / "jetstream"
    monkeypatch.setattr(roomy, "_LOOK_EVERY", 0)
    for full in (True, False):
        monkeypatch.setattr(roomy, "out_of_room", lambda *_, full=full: full)
        live.device.publish("carecue/maple/observe", {"person": "alex", "label": f"full {full}"})
        live.wait(lambda: not live.service.online).wait(lambda: live.service.online).connect()
        assert queues.exists() != full
    assert [r["label"] for r in live.records if r["type"] == "observation"] == ["full True", "full False"]
    assert live.send("sensor/pendant", "on").sent("help") == ["05:00 raised sam"]


def lived_in(live, path):
    """Stopped with a prompt open, an account, and a journal of many pages."""
    token = Access(path).issue("token", "sam", live.clock.now())
    live.until("09:00").settle().stop()
    rows = [json.dumps({"type": "filler", "time": "", "number": number}) for number in range(3000)]
    with closing(sqlite3.connect(path)) as db, db:
        db.executemany("INSERT INTO journal (time, type, record) VALUES (0, 'filler', ?)", zip(rows))
    return token


DAMAGE = {
    "header": lambda path: overwrite(path, 1),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[: -5 * PAGE]),
    "journal": lambda path: overwrite(path, path.read_bytes().index(b'"number": 1500}') // PAGE + 1),
    "index": lambda path: overwrite(path, root_of(path, "journal_by_time")),
    "outbox": lambda path: overwrite(path, root_of(path, "outbox")),
}


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_store_is_kept_and_salvaged_and_a_carer_is_told(live, ntfy, path, how):
    token = lived_in(live, path)
    DAMAGE[how](path)
    jobs.inspect(live.start().service, thorough=True)
    mended(live.until("09:00:01")).until("09:20").settle()
    assert live.sent("pills") == ["09:00 raised alex", "09:20 escalated sam"]
    assert "care record was damaged" in told(ntfy) and problems(live.service) == ["store"]
    assert len(list(path.parent.glob("carecue-damaged-*.db"))) == 1
    assert Access(path).holder(token, live.clock.now(), "token") == "sam"
    pages_lost = {"cut short": 5, "journal": 1}.get(how, 0)
    assert len(live.service.store.journal("filler")) >= 3000 - 64 * pages_lost  # a page holds 64 at most
    live.service.store.verify(thorough=True)
    live.send("answer", {"id": live.reminders("equipment")[0]["id"], "answer": "done", "by": "sam"}).until("09:21")
    assert problems(live.stop().start().service) == []


@pytest.mark.parametrize("contents", [b"", b"not a database" * 5000, None])
def test_when_the_state_is_lost_rules_start_afresh_and_say_that_they_could_not_see(live, ntfy, path, contents):
    live.until("08:00").stop()
    overwrite(path, root_of(path, "deadlines")) if contents is None else path.write_bytes(contents)
    damaged = path.read_bytes()
    mended(live.start()).until("09:00").settle()
    assert [(r["to"], r["verdict"]) for r in live.reminders("pills")] == [("alex", "unknown")]
    assert "care record was damaged" in told(ntfy)
    assert [kept.read_bytes() for kept in path.parent.glob("carecue-damaged-*.db")] == [damaged]


@pytest.mark.parametrize("how", ["deleted", "overwritten"])
def test_damage_while_running_loses_no_deadline_and_no_queued_alert(live, ntfy, path, how):
    ntfy.replies = [(500, {})]
    live.until("09:00").wait(lambda: any(parcel.attempts for parcel in live.service.store.parcels(0)))
    live.service.store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    path.unlink() if how == "deleted" else path.write_bytes(b"\xa5" * path.stat().st_size)
    jobs.inspect(live.service, thorough=False)
    live.send("sensor/pendant", "on").wait(lambda: "called for help" in told(ntfy))
    mended(live).stop().start().settle().until("09:20").settle()
    assert live.sent("pills") == ["09:00 raised alex", "09:20 escalated sam"]
    assert [m["topic"] for m in ntfy.accepted].count("alex") == 1 and "care record was damaged" in told(ntfy)
    assert how != "deleted" or live.service.store.journal("reminder") == live.reminders()


def test_state_that_no_longer_reads_is_not_dropped_in_silence(live, ntfy, path):
    live.stop()
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE state SET value = '{oops' WHERE key = 'rule:pills'")
    live.start().until("05:02").settle()
    assert "care record was damaged" in told(ntfy)


@pytest.mark.parametrize("trouble", ["none", "full", "damaged"])
def test_a_newer_format_is_refused_untouched_whatever_else_is_wrong(live, path, trouble):
    live.stop()
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    if trouble == "damaged":
        path.write_bytes(path.read_bytes()[:-PAGE])
    before = path.read_bytes()
    with no_room() if trouble == "full" else closing(sqlite3.connect("")), pytest.raises(InputError, match="newer"):
        live.start()
    assert path.read_bytes() == before and not list(path.parent.glob("*damaged*"))


def test_health_is_red_and_the_board_still_answers(tmp_path, path):
    path.parent.mkdir()
    path.write_bytes(b"not a database" * 5000)
    with closing(Served("rules: {}", tmp_path)) as served:
        response = httpx.get(f"{served.url}/health", trust_env=False, timeout=60)
        assert (response.status_code, response.json()["problems"]) == (503, ["store"])
        assert "care record was damaged" in mended(served).until("05:02").client().get("/").text
    Store.read(path.parent, "maple").close()
