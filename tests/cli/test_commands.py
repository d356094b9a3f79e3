"""The commands, run as a person would run them."""

import json
import sqlite3
from datetime import datetime

import pytest

from carecue.live.broker import free_port
from carecue.scenario.judge import run_scenario
from carecue.scenario.model import load_scenarios
from support.home import ROOT, carecue, json_lines
from support.live import Live

DEMO_DAYS = sorted((ROOT / "core/carecue/demo/days").glob("*.yaml"))
EVENTS = "time,sensor,value\n2027-01-11 05:00,bed,on\n2027-01-11 07:30,pillbox,on\n2027-01-11 07:31,pillbox,off\n"


@pytest.fixture
def home(tmp_path):
    assert carecue("init", cwd=tmp_path).returncode == 0
    return tmp_path


def refused(result):
    assert (result.returncode, result.stdout) == (2, "")
    assert "Traceback" not in result.stderr
    return result.stderr


def test_the_starter_site_is_valid_passes_its_scenarios_and_is_never_overwritten(home):
    assert "is valid" in carecue("check", "site.yaml", cwd=home).stdout
    assert carecue("test", "scenarios.yaml", cwd=home).stdout.endswith("3 passed, 0 failed\n")
    assert "already exists" in refused(carecue("init", cwd=home))


def test_a_failing_scenario_says_what_differed_and_exits_1(home):
    path = home / "scenarios.yaml"
    path.write_text(
        path.read_text()
        .replace('"07:30", sensor: pillbox', '"07:30", sensor: hall')
        .replace('14:10", rule', '14:11", rule')
    )
    result = carecue("test", path)
    assert result.returncode == 1
    assert "Sent, but not expected: morning-pills raised to alex at 09:00" in result.stdout
    assert "Expected, but not sent: help raised to sam at 14:11" in result.stdout


def test_replay_tells_the_story_and_runs_the_clock_to_until(home):
    (home / "events.csv").write_text(EVENTS)
    told = carecue("replay", "site.yaml", "events.csv", "--until", "2027-01-12 09:05", cwd=home).stdout
    assert "so no reminder is needed" in told and "Tuesday 12 January 2027" in told
    assert "09:00  Reminder  to Alex: Time for your morning tablets." in told
    assert not [r for r in json_lines(carecue("replay", "site.yaml", "events.csv", "--json", cwd=home)) if "to" in r]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "absent.yaml"], "no such file"),
        (["run", "scenarios.yaml"], "scenarios: unknown key"),
        (["test", "site.yaml"], "this is a site file"),
        (["replay", "site.yaml", "site.yaml"], "no header was found"),
        (["replay", "site.yaml", "."], "this is a folder"),
        (["replay", "site.yaml", "x.csv", "--until", "teatime"], "--until: 'teatime' is not a time"),
        (["why", "site.yaml", "morning-pill"], "Did you mean 'morning-pills'?"),
        (["backup", "site.yaml"], "no store yet"),
        (["send", "site.yaml", "sensor/pilbox", "on"], "Did you mean 'pillbox'?"),
        (["train", "sensor-activity", ".", "--out", "m.npz"], "needs no training"),
        (["recognize", "site.yaml", "x.csv"], "not a readable .npz"),
    ],
)
def test_bad_input_gets_one_clear_message_and_exit_2(home, arguments, words):
    assert words in refused(carecue(*arguments, cwd=home))


def test_why_send_and_backup_work_while_the_site_runs(home):
    port, path = free_port(), home / "site.yaml"
    path.write_text(path.read_text().replace("people:", f"broker: {{listen: '127.0.0.1:{port}'}}\npeople:", 1))
    assert "has not run at this site yet" in carecue("why", path, "help").stdout
    live = Live(path.read_text(), home, port)
    try:
        live.send("sensor/bed", "on").until("07:30")
        assert carecue("send", path, "sensor/pillbox", "on").returncode == 0
        live.wait(lambda: any(r["type"] == "decision" for r in live.records)).until("09:05 +1d")
        told = carecue("why", path, "morning-pills").stdout
        assert carecue("backup", path, "--out", home / "copy.db").returncode == 0
    finally:
        live.close()
    assert "“Take pills” was seen at 07:30, so no reminder is needed." in told
    assert "Because   The sensors were working and saw no “take pills” between 06:00 and 09:00." in told
    assert "Open since 09:00, sent to Alex" in told and "Sensor pillbox: on since Mon 11 Jan 07:30" in told
    with sqlite3.connect(home / "copy.db") as copy:
        assert [json.loads(text) for (text,) in copy.execute("SELECT record FROM journal")] == live.records


def test_plugins_lists_what_is_installed():
    found = {(line["role"], line["name"]) for line in json_lines(carecue("plugins", "--json"))}
    assert found >= {
        ("dialect", "zigbee2mqtt"),
        ("recognizer", "sensor-activity"),
        ("rule", "call"),
        ("notifier", "ntfy"),
    }


@pytest.mark.parametrize(
    "path", [*DEMO_DAYS, *sorted(ROOT.glob("examples/*/*.yaml"))], ids=lambda p: f"{p.parent.name}/{p.name}"
)
def test_every_example_and_demo_day_does_what_it_says(path):
    result = carecue("check" if path.name == "site.yaml" else "test", path)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_demo_over_its_broker_sends_what_the_engine_alone_would():
    def short(records):
        return [(r["id"], r["state"], r["to"], datetime.fromisoformat(r["time"])) for r in records if "to" in r]

    files = map(load_scenarios, DEMO_DAYS)
    expected = [r for file in files for day in file.scenarios for r in run_scenario(file.site, day).records]
    records = json_lines(carecue("demo", "--once", "--json"))
    assert short(records) == short(expected)
    assert not [r for r in records if r.get("rule") == "morning-pills" and r["type"] == "reminder"]
    assert {"raised", "escalated", "closed"} <= {r.get("state") for r in records if r.get("rule") == "lunch"}
