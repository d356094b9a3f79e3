"""Needless and missed reminders, and macro-F1 per minute, for home-adl on the homes of the evaluation data."""

import csv
import json
import math
import os
from collections import Counter
from datetime import date, time
from pathlib import Path

from carecue import Training
from carecue.files.document import Document
from carecue.files.inputs import event_inputs
from carecue.learn.datasets import Reader, before
from carecue.learn.rehearsal import rehearse
from carecue.learn.scores import Scores
from carecue.learn.workflow import fit
from carecue.localtime import Calendar
from carecue.player import Player
from carecue.registry import load_registry
from carecue.site.load import build_site

SHARED = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[3] / "shared")
BASELINE_F1 = {"casas": 0.63, "kasteren-a": 0.69, "kasteren-c": 0.36, "ordonez-a": 0.77}
PARTS_OF_DAY = ((5, 14), (12, 17), (16, 22), (19, 24))
UTC = Calendar("UTC")


def derived_routines(past, given):
    """For every other activity that has a usual part of the day: due by its 75th percentile in training."""
    days = {UTC.day(event.time) for event in past.events}
    for label in sorted({span.label for span in past.truth} - {row["activity"] for row in given}):
        starts = [UTC.local(span.start) for span in past.truth if span.label == label]
        for opens, closes in PARTS_OF_DAY:
            firsts = sorted({s.date(): s.time() for s in reversed(starts) if opens <= s.hour < closes}.values())
            if len(firsts) >= 0.3 * len(days) and len(starts) <= 2.5 * len(days):
                deadline = firsts[math.ceil(0.75 * len(firsts)) - 1]
                yield {"activity": label, "window_start": f"{opens:02}:00", "deadline": f"{deadline:%H:%M}"}


def reminded(registry, home, model, routines):
    """The (routine's number, day) of each reminder raised when the whole log is replayed."""
    rules = {
        str(n): {"use": "routine", "person": "alex", "activity": row["activity"]}
        | {"from": row["window_start"], "by": row["deadline"]}
        for n, row in enumerate(routines)
    }
    data = {"site": "home", "timezone": "UTC", "people": {"alex": {}}, "sensors": home.sensors, "rules": rules}
    data["recognizers"] = {"day": {"use": "home-adl", "person": "alex", "model": model}}
    site = build_site(Document(Path(home.name), data), registry)
    records = Player(site, home.start).play(event_inputs(site, Path(home.name), home.events, print), home.end + 600)
    return {
        (int(record["rule"]), date.fromisoformat(record["time"][:10]))
        for record in records
        if record["type"] == "reminder" and record["state"] == "raised" and record["rule"] in rules
    }


def errors(home, routines, raised, days):
    """A count for each routine. It is done on a day if a labelled episode starts within its window."""
    for number, row in enumerate(routines):
        count = Counter()
        for day in days:
            opens, due = (UTC.at(day, time.fromisoformat(row[key])) for key in ("window_start", "deadline"))
            if due <= home.end:
                done = any(span.label == row["activity"] and opens <= span.start <= due for span in home.truth)
                sent = (number, day) in raised
                count.update(days=1, done=int(done), needless=int(done and sent), missed=int(not done and not sent))
        yield count


def cells(count):
    return f"{count['days']} ({count['done']}) | {count['needless']} | {count['missed']}"


def main():
    registry = load_registry()
    learner = registry.classes["learner"]["home-adl"]()
    print("| Home | Routine-days (done) | Needless | Missed | Derived routine-days (done) | Needless | Missed ", end="")
    print("| Macro-F1 per minute | Baseline |\n|---|" + "--:|" * 8)
    totals = [Counter(), Counter()]
    for path in sorted((SHARED / "data/homes").glob("*/routines.csv")):
        given = list(csv.DictReader(path.read_text().splitlines()))
        first = date.fromisoformat(given[0]["first_test_day"])
        [home], since = Reader("on/off").folder(path.parent), UTC.at(first, time(0))
        [past] = before([home], since)
        model = fit(learner, [past], Training("trees"))
        routines = [*given, *derived_routines(past, given)]
        recorded = map(date.fromisoformat, json.loads(path.with_name("summary.json").read_text())["days"])
        days = [day for day in recorded if day >= first]
        counts = list(errors(home, routines, reminded(registry, home, model, routines), days))
        own = [sum(counts[: len(given)], Counter()), sum(counts[len(given) :], Counter())]
        totals = [total + count for total, count in zip(totals, own, strict=True)]
        scores = Scores()
        minutes = [seen for seen in rehearse(registry, learner, model, home, raw=True) if UTC.day(seen.start) in days]
        scores.add_windows(home, minutes, model.labels, since)
        f1 = f"{scores.summary()['macro_f1']:.2f} | {BASELINE_F1.get(home.subject, '')}"
        print(f"| {home.subject} | {cells(own[0])} | {cells(own[1])} | {f1} |", flush=True)
    print(f"| All | {cells(totals[0])} | {cells(totals[1])} | | |")


if __name__ == "__main__":
    main()
