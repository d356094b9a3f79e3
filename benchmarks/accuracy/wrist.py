"""Prints the figures of docs/wrist-adl.md. Everything is scored through the engine, on people kept apart.

Name parts to run only those: network, gmm, home, watches. `--rebuild` fits the starter model again first.
"""

import csv
import os
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from carecue import Recording, Span, Training, parse_time
from carecue.files.events import parse_events
from carecue.files.text import read_text
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.scores import Scores
from carecue.learn.workflow import fit, split
from carecue.registry import load_registry
from carecue_plugins.recognizers.wrist_adl.learner import WristLearner
from carecue_plugins.recognizers.wrist_adl.models import STARTER, starter

DATA = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[2].parent / "shared") / "data"
REGISTRY, LEARNER = load_registry(), WristLearner()
BRUSH, WASH = TARGETS = ("brush_teeth", "wash_hands")
CARD = {
    "credit": "paal: Climent-Pérez et al., Data in Brief 2022, doi:10.5281/zenodo.5785955. "
    "wisdm: Weiss, 2019, doi:10.24432/C5HK59",
    "terms": "paal: open data set, licence text not seen. wisdm: CC BY 4.0, seen second-hand",
}


class InTheBathroom(WristLearner):
    def settings(self, model, example, raw):
        return {**super().settings(model, example, raw), "rooms": ["bathroom"]}


GATES = {"none": LEARNER, "bathroom": InTheBathroom()}


@cache
def read(name):
    return Reader("accelerometer").folder(DATA / "wearables" / name)


def score(model, examples, scores=None, learner=LEARNER):
    scores = scores or Scores()
    for example in examples:
        # Neither method can fire in under 8.96 s, so the many shorter clips need not be played.
        found = rehearse(REGISTRY, learner, model, example) if example.end - example.start > 8 else []
        scores.add_events(example, found, model.labels, -np.inf, LEARNER.least_event)
    return scores


def row(*cells, scores, false="false_recordings"):
    figures = [
        f"{events.found}/{events.true}; {getattr(events, false)}" if (events := scores.events.get(label)) else ""
        for label in TARGETS
    ]
    print("|", " | ".join([*cells, *figures]), "|", flush=True)


def header(*names):
    names = [*names, "Brushing: found; false", "Hand washing: found; false"]
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def new_people(method):
    header("Data", "Method")
    for name, labels in (("paal", TARGETS), ("wisdm", (BRUSH,))):
        scores = Scores()
        for fold in split(LEARNER, read(name), 5, None)[1]:
            score(fit(LEARNER, fold.train, Training(method, labels)), fold.test, scores)
        row(name, method, scores=scores)
    model = fit(LEARNER, read("paal"), Training(method, TARGETS))
    row("Trained on paal, run on wisdm", method, scores=score(model, read("wisdm")))


@cache
def recorded():
    """Each wrist recording of the UCAmI home, with all of the home's sensor events and labels."""
    home, zone = DATA / "homes" / "ucami", ZoneInfo("UTC")
    events = parse_events(home / "events.csv.gz", read_text(home / "events.csv.gz"), zone, None)
    sensors = {
        entry["sensor"]: {"kind": entry["kind"].replace("other", "switch"), "room": entry["room"] or None}
        for entry in csv.DictReader((home / "sensors.csv").read_text().splitlines())
    }
    truth = [
        Span(entry["activity"], parse_time(entry["start"], zone), parse_time(entry["end"], zone))
        for entry in csv.DictReader((home / "activities.csv").read_text().splitlines())
    ]
    found = []
    for path in sorted(home.glob("original/*acceleration*")):
        example = Reader("accelerometer").file(path)
        example.sensors |= sensors
        found.append(replace(example, events=events, truth=truth))
    return found


@cache
def watch_lag():
    """How slow the watch's clock is: the shift at which the wrist moves most as sensors change. It uses no label."""
    lags, match = np.arange(-150, 151), 0
    for example in recorded():
        stream = example.streams["sensor"]
        second = (stream.times[1:] - example.start).astype(int)
        steps = np.abs(np.diff(stream.values, axis=0)).sum(axis=1)
        moving = np.sqrt(np.bincount(second, steps) / np.maximum(np.bincount(second), 1))
        changes = np.array([event.time - example.start for event in example.events])
        match += np.interp(changes - lags[:, None], np.arange(len(moving)), moving - moving.mean(), 0, 0).sum(axis=1)
    return int(lags[np.argmax(match)])


def sessions(lag):
    """With the watch's clock put forward, and only the events and labels of each recording's own time."""
    found = []
    for example in recorded():
        stream, start, end = example.streams["sensor"], example.start + lag, example.end + lag
        found.append(
            replace(
                example,
                start=start,
                end=end,
                streams={"sensor": replace(stream, times=stream.times + lag)},
                events=[event for event in example.events if start <= event.time <= end],
                truth=[span for span in example.truth if start < (span.start + span.end) / 2 < end],
            )
        )
    return found


def home():
    header("UCAmI home", "Model", "Gate")
    every = sessions(watch_lag())
    own, later = every[:2], every[2:]
    improved = fit(LEARNER, own, Training("network", TARGETS, starter()))
    for data, examples, name, model, gates in (
        ("Clocks as published", sessions(0), "starter", starter(), GATES),
        (f"Watch put forward {watch_lag()} s", every, "starter", starter(), GATES),
        ("The same, after the first day", later, "starter", starter(), ["none"]),
        ("The same, after the first day", later, "improved on the first day", improved, ["none"]),
    ):
        for gate in gates:
            row(data, name, gate, scores=score(model, examples, learner=GATES[gate]), false="false")
    print(f"\n{sum(example.end - example.start for example in every) / 3600:.1f} h in {len(every)} recordings.")


def altered(example, change, step=1):
    stream = example.streams["sensor"]
    recording = Recording(stream.path, change(stream.values)[::step], stream.times[::step])
    sensors = {"sensor": example.sensors["sensor"] | {"rate_hz": recording.rate}}
    return replace(example, streams={"sensor": recording}, sensors=sensors, events=[])


def watches():
    header("UCAmI's watch, starter model, no gate")
    for name, change, step in (
        ("Axes swapped and negated", lambda values: values[:, [2, 0, 1]] * [-1, 1, -1], 1),
        ("x and y only", lambda values: values[:, :2], 1),
        ("Every fourth sample, 12.5 Hz", lambda values: values, 4),
    ):
        row(
            name,
            scores=score(starter(), [altered(example, change, step) for example in sessions(watch_lag())]),
            false="false",
        )


def rebuild():
    model = fit(LEARNER, [*read("paal"), *read("wisdm")], Training("network", TARGETS))
    model.data |= CARD
    model.save(STARTER)


PARTS = {"network": lambda: new_people("network"), "gmm": lambda: new_people("gmm"), "home": home, "watches": watches}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        rebuild() if part == "--rebuild" else PARTS[part]()
