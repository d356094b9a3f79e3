"""Real homes, against a separate count from their logs."""

import csv
import gzip
import json
from collections import defaultdict
from datetime import date, datetime, time, timedelta

import pytest

from support.home import carecue, json_lines
from support.live import Live

ZONES = {
    "casas": "America/Los_Angeles",
    "kasteren-a": "Europe/Amsterdam",
    "kasteren-c": "Europe/Amsterdam",
    "ordonez-a": "Europe/Madrid",
}


def rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file))


def site_of(folder):
    sensors, routines = rows(folder / "sensors.csv"), rows(folder / "routines.csv")
    return {
        "site": "maple",
        "timezone": ZONES[folder.name],
        "people": {"alex": {"role": "resident"}, "sam": {"role": "caregiver"}},
        "sensors": {s["sensor"]: {"kind": s["kind"].replace("other", "switch")} for s in sensors},
        "recognizers": {
            r["activity"]: {
                **{"use": "sensor-activity", "person": "alex", "activity": r["activity"]},
                "sensors": [s["sensor"] for s in sensors if s["room"] == r["room"]],
            }
            for r in routines
        },
        "rules": {
            r["activity"]: {
                **{"use": "routine", "person": "alex", "activity": r["activity"]},
                **{"from": r["window_start"], "by": r["deadline"]},
            }
            for r in routines
        },
    }


def days_with_nothing(folder):
    """Counted from the log alone, with none of carecue."""
    room = {s["sensor"]: s["room"] for s in rows(folder / "sensors.csv")}
    events, state, rises = rows(folder / "events.csv.gz"), {}, defaultdict(list)
    for event in events:
        if event["value"] == "on" and state.get(event["sensor"]) != "on":
            rises[room[event["sensor"]]].append(datetime.fromisoformat(event["time"]))
        state[event["sensor"]] = event["value"]
    first, last = (datetime.fromisoformat(events[n]["time"]) for n in (0, -1))
    found = set()
    for routine in rows(folder / "routines.csv"):
        for day in (first.date() + timedelta(n) for n in range((last.date() - first.date()).days + 1)):
            opens, due = (datetime.combine(day, time.fromisoformat(routine[k])) for k in ("window_start", "deadline"))
            if first <= due <= last and not any(opens <= rise <= due for rise in rises[routine["room"]]):
                found.add((routine["activity"], day))
    return found


def replayed(folder, tmp_path):
    (tmp_path / "site.yaml").write_text(json.dumps(site_of(folder)))
    return json_lines(carecue("replay", tmp_path / "site.yaml", folder / "events.csv.gz", "--json"))


@pytest.mark.parametrize("home", ZONES)
def test_it_reminds_on_exactly_the_days_with_nothing_in_the_room(home, shared, tmp_path):
    folder = shared / "data/homes" / home
    raised = [r for r in replayed(folder, tmp_path) if r.get("state") == "raised" and r["rule"] != "equipment"]
    assert sorted((r["rule"], date.fromisoformat(r["time"][:10])) for r in raised) == sorted(days_with_nothing(folder))
    assert not (tmp_path / "data").exists()


def test_a_home_played_through_mosquitto_is_recorded_as_in_the_replay(shared, tmp_path, mosquitto):
    folder = shared / "data/homes/ordonez-a"
    events = rows(folder / "events.csv.gz")
    text = json.dumps({**site_of(folder), "mqtt": mosquitto.start().url})
    live = Live(text, tmp_path, mosquitto.port, start=events[0]["time"])
    try:
        for event in events:
            live.clock.move_to(
                datetime.fromisoformat(event["time"]).replace(tzinfo=live.site.calendar.zone).timestamp()
            )
            live.send(f"sensor/{event['sensor']}", event["value"])
        stored = live.service.store.journal("sensor", "observation", "reminder")
    finally:
        live.close()
    expected = [r for r in replayed(folder, tmp_path) if r["type"] in ("sensor", "observation", "reminder")]
    assert stored == expected
    assert sum(r["type"] == "sensor" for r in stored) == len(events)
