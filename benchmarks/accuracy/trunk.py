"""Prints the figures of docs/trunk-posture.md. Everything is scored through the engine, on people kept apart."""

import os
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

from carecue import Model, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.scores import Scores
from carecue.learn.workflow import fit, in_our_words, split
from carecue.registry import load_registry
from carecue_plugins.recognizers.trunk_posture.body import Body
from carecue_plugins.recognizers.trunk_posture.calibration import Calibration, Request
from carecue_plugins.recognizers.trunk_posture.learner import TrunkLearner, as_model
from carecue_plugins.recognizers.trunk_posture.seconds import Seconds

DATA = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[3] / "shared") / "data" / "wearables"
REGISTRY, LEARNER = load_registry(), TrunkLearner()
NEAR = 10.0  # seconds either side of a labelled rise


def folds(name):
    for fold in split(LEARNER, Reader("accelerometer").folder(DATA / name), 5, None)[1]:
        yield fit(LEARNER, fold.train, Training("gravity")), fold.test


def score(scores, model, example):
    windows = rehearse(REGISTRY, LEARNER, model, example, raw=True)
    scores.add_windows(in_our_words(LEARNER, example), windows, model.labels, -np.inf)


def calibrated(examples, poses, model):
    """The model that calibrating on one person's quiet recordings amounts to, and the recordings used up."""
    calibration, used, trained = Calibration(), [], model and Body.from_model(model)
    for name in poses:
        word = "sit" if name == "upright" else name
        for example in (e for e in examples if f"_{word}-breathingNormal" in e.name):
            recording, request = example.streams["sensor"], Request(pose=name, start=0)
            pose = next(filter(None, map(request.held, Seconds().push(recording.times, recording.values))), None)
            used.append(example)
            try:
                if pose:
                    calibration.take(name, pose, 0, trained)
            except ValueError:
                pass  # refused, as it would be live
    body = calibration.current(trained)
    return body and as_model(body), used


def walks_off(model: Model, lying, example):
    """Whether `out_of_bed` is posted. It needs the person to have lain down, so a few seconds of that come first."""
    first, then = lying.streams["sensor"], example.streams["sensor"]
    stream = type(then)(then.path, np.r_[first.values[:100], then.values], np.r_[first.times[:100], then.times + 4])
    joined = type(example)(**vars(example) | {"streams": {"sensor": stream}, "end": example.end + 4})
    return any(seen.label == "out_of_bed" for seen in rehearse(REGISTRY, LEARNER, model, joined))


def positions():
    ways = {
        "Model and supine": (["supine"], True),
        "Supine and left, no model": (["supine", "left"], False),
        "Supine, left and upright, no model": (["supine", "left", "upright"], False),
    }
    scores, walked, tried, unready = defaultdict(Scores), Counter(), Counter(), Counter()
    for model, examples in folds("pdiot"):
        for person in sorted({example.subject for example in examples}):
            own = [example for example in examples if example.subject == person]
            lying = next(example for example in own if example.truth[0].label == "supine")
            for example in own:
                score(scores["Model alone"], model, example)
                if (label := example.truth[0].label) in ("sit", "stand", "walk", "shuffle_walk"):
                    tried[label] += 1
                    walked[label] += walks_off(model, lying, example)
            for way, (poses, with_model) in ways.items():
                fitted, used = calibrated(own, poses, model if with_model else None)
                unready[way] += not fitted
                for example in (example for example in own if fitted and example not in used):
                    score(scores[way], fitted, example)
    labels = ["supine", "left", "right", "prone", "upright"]
    print(f"| pdiot | Macro-F1 | {' | '.join(labels)} | People not calibrated |\n|---|---|{'---|' * 6}")
    for way, found in scores.items():
        each = " | ".join(f"{found.f1(label):.3f}" for label in labels)
        print(f"| {way} | {found.summary()['macro_f1']:.3f} | {each} | {unready[way]} |")
    print("\n| pdiot recordings | With `out_of_bed` |\n|---|---|")
    for label, count in sorted(tried.items()):
        print(f"| {label} | {walked[label]} of {count} |")


def exits():
    """A rise is a labelled change from lying. It is found by a new `upright` between the two labelled samples."""
    true = false = hours = left = walked = 0
    errors = []
    for model, examples in folds("bed-exit"):
        for example in examples:
            times, labels = example.streams["sensor"].times, example.streams["sensor"].labels
            changes = [(times[n], times[n + 1], pair) for n, pair in enumerate(pairwise(labels))]
            rises = [(before, after) for before, after, (old, new) in changes if old == "lying" != new]
            seen = [found for found in rehearse(REGISTRY, LEARNER, model, example) if found.label != "unknown"]
            posted = [new.start for old, new in pairwise(seen) if old.label == "in_bed" != new.label]
            for before, after in rises:
                if near := [start for start in posted if before - NEAR <= start <= after + NEAR]:
                    posted.remove(near[0])
                    errors.append(abs(near[0] - after))
            true, false, hours = true + len(rises), false + len(posted), hours + (example.end - example.start) / 3600
            left += sum(old in ("lying", "sit_on_bed") and new == "walking" for _, _, (old, new) in changes)
            walked += sum(found.label == "out_of_bed" for found in seen)
    print("\n| bed-exit | |\n|---|---|")
    print(f"| Rises from lying found | {len(errors)} of {true} |\n| False | {false} in {hours:.1f} h |")
    print(f"| Error of the start, median and worst | {np.median(errors):.1f} s, {max(errors):.1f} s |")
    print(f"| `out_of_bed` posted | {walked}, for {left} walks from the bed |")


if __name__ == "__main__":
    positions()
    exits()
