"""Prints the figures of docs/nursing.md. No nursing data is public, so six household tasks stand in."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

from carecue import InputError, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.scores import Scores
from carecue.learn.workflow import fit, split
from carecue.registry import load_registry
from carecue_plugins.recognizers.nursing.fitting import lesson, neighbours
from carecue_plugins.recognizers.nursing.learner import NursingLearner
from carecue_plugins.recognizers.nursing.methods import WINDOW, nearness, scaled

DATA = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[3] / "shared") / "data" / "wearables" / "paal"
TASKS = ("brush_teeth", "brush_hair", "wash_hands", "washing_dishes", "dusting", "ironing")
REGISTRY, LEARNER = load_registry(), NursingLearner()


def is_task(example):
    return example.truth[0].label in TASKS


def random_folds(examples, method):
    """The paper's test. It splits by window, which no command does, so it cannot go through the engine."""
    lessons = [found for e in examples if is_task(e) and (found := lesson(e, "sensor", method, 32.0, WINDOW / 2))]
    rows = np.concatenate([found.rows[:, 0] for found in lessons])
    truth = np.array([TASKS.index(label) for found in lessons for label in found.labels])
    scores, folds = Scores(), np.random.default_rng(0).permutation(len(rows)) % 10
    for fold in range(10):
        fitted = neighbours(rows[folds != fold], truth[folds != fold])
        asked = scaled(rows[folds == fold], fitted["centre"], fitted["scale"])
        said = nearness(asked, fitted["rows"], fitted["truth"], len(TASKS)).argmax(axis=1)
        scores.confusion.update((TASKS[a], TASKS[b]) for a, b in zip(truth[folds == fold], said, strict=True))
    return scores


def new_people(examples, method, with_other):
    tasks, rest = Scores(), Counter()
    for fold in split(LEARNER, examples, 5, None)[1]:
        model = fit(LEARNER, [e for e in fold.train if with_other or is_task(e)], Training(method, TASKS))
        for example in (e for e in fold.test if is_task(e) or "other" in model.labels):
            try:
                windows = rehearse(REGISTRY, LEARNER, model, example, raw=True)
            except InputError:
                continue  # shorter than a window
            if not is_task(example):
                rest.update(window.label == "other" for window in windows)
                continue
            tasks.add_windows(example, windows, model.labels, -np.inf)
            found = rehearse(REGISTRY, LEARNER, model, example)
            tasks.add_events(example, found, model.labels, -np.inf, LEARNER.least_event)
    return tasks, rest


def row(method, trained_on, test, scores, rest=None):
    summary, events = scores.summary(), scores.events.values()
    cells = [f"`{method}`", trained_on, test, summary["windows"], f"{summary['macro_f1']:.3f}"]
    cells += [f"{summary['accuracy']:.1%}", f"{rest[True] / rest.total():.0%}" if rest else "–"]
    found, true, false = (sum(getattr(e, key) for e in events) for key in ("found", "true", "false"))
    cells += [f"{found}/{true}", f"{false / scores.hours:.0f}"] if events else ["–", "–"]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main():
    examples = Reader("accelerometer").folder(DATA)
    print(
        "| Method | Trained on | Tested on | Windows | Macro-F1 | Accuracy | Other work called other | Tasks found "
        f"| Wrong tasks an hour |\n{'|---' * 9}|"
    )
    for method in ("time-knn", "ar-knn"):
        row(method, "six tasks", "random 10-fold", random_folds(examples, method))
        row(method, "six tasks", "new people", *new_people(examples, method, with_other=False))
    row("network", "six tasks", "new people", *new_people(examples, "network", with_other=False))
    row("network", "six, and 18 others", "new people", *new_people(examples, "network", with_other=True))


if __name__ == "__main__":
    main()
