"""What format 1 wrote still opens, and care carries on from it. If this fails, add a migration: never remake it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from carecue.learn import model
from carecue.live.pulse import problems
from carecue.store import schema
from carecue.store.access import Access
from support.formats import PASSWORD, run_site
from support.household import STEPS

HERE = Path(__file__).parent
FIRST = HERE / "1"


@pytest.fixture
def opened(tmp_path):
    """The site, started two seconds after the old release stopped; what was stored; and what reaches the phone."""
    (tmp_path / "data").mkdir()
    shutil.copy(FIRST / "model.npz", tmp_path)
    with closing(sqlite3.connect(tmp_path / "data" / "carecue.db")) as db:
        db.executescript((FIRST / "store.sql").read_text("utf-8"))
        stored = {table: db.execute(f"SELECT * FROM {table}").fetchall() for table in ("state", "journal")}
    delivered = []
    with closing(run_site(FIRST, tmp_path, "08:00:02", delivered)) as live:
        yield live, stored, delivered


def test_every_format_has_its_files():
    for number in range(1, len(schema.MIGRATIONS) + 1):
        assert (HERE / str(number) / "store.sql").is_file()
    for number in range(1, model.FORMAT + 1):
        assert (HERE / str(number) / "model.npz").is_file()


def test_nothing_is_discarded_and_accounts_and_links_still_work(opened):
    live, stored, _ = opened
    service, now = live.service, live.clock.now()
    assert problems(service) == [] and [r for r in live.records if r["type"] == "discarded"] == []
    state = service.store.load().state
    for key, text in stored["state"]:
        assert json.loads(text).keys() <= json.loads(state[key]).keys(), key
        assert not key.startswith("life:") or json.loads(state[key])["born"] == json.loads(text)["born"]
    assert service.store.journal()[: len(stored["journal"])] == [json.loads(row[-1]) for row in stored["journal"]]
    handed_out, access = json.loads((FIRST / "handed-out.json").read_text()), Access(service.store.path)
    assert access.password_matches("sam", PASSWORD) and access.holder(handed_out["token"], now, "token") == "jo"
    reminder, to = service.links.resolve(handed_out["link"], service.engine.parts.reminders.open.values(), now)
    assert (reminder.rule, to) == ("walk", "alex")


def test_queued_alerts_deadlines_and_open_reminders_carry_on(opened):
    live, _, delivered = opened
    live.settle()
    assert {("help-20270111-1", "repeated"), ("equipment-20270111-1", "raised")} <= {
        (record["id"], record["state"]) for record in delivered
    }
    began = live.until("08:25").clock.now()
    for at, sensor, value in STEPS["breakfast"]:
        live.until(began + at).send(f"sensor/{sensor}", value)
    live.until("08:31").send("sensor/bo-bed", "on").until("11:00")
    first = {rule: live.sent(rule)[:1] for rule in live.site.rules}
    assert first == {
        "taken": [],  # before the old release stopped
        "walk": ["08:20 escalated sam"],
        "eating": [],  # the old model saw it
        "drink": ["08:45 raised alex"],
        "morning": ["08:11 raised alex"],
        "running": ["08:06 raised alex"],
        "well": ["10:30:10 raised sam"],
        "turns": ["08:58 raised sam"],
        "up": ["08:04 repeated sam"],
        "help": ["08:01:10 repeated sam"],
        "hands": [],  # the restart fell within the grace
    }
    assert "08:07 escalated jo" in live.sent("help") and live.reminders("walk")[0]["id"] == "walk-20270111-1"
    assert "Brush your teeth" in live.reminders("morning")[0]["text"] + live.reminders("morning")[0]["reason"]
    [moment] = [record["values"] for record in live.records if record.get("name") == "hand-hygiene"]
    assert (moment["moment"], moment["time"][11:19]) == ("entering", "07:59:55")
