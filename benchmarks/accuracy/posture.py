"""Prints the figures of docs/posture.md. Everything is scored through the engine, on people kept apart.

Name parts to run only those: default, paper, mats, starter. `--rebuild` fits the starter model again.
"""

import os
import sys
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from carecue import Recording, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.workflow import fit, train_and_score
from carecue.registry import load_registry
from carecue_plugins.recognizers.posture.learner import PostureLearner
from carecue_plugins.recognizers.posture.models import starter
from carecue_plugins.recognizers.posture.picture import pooled

DATA = Path(os.environ.get("CARECUE_SHARED") or Path(__file__).parents[2].parent / "shared") / "data" / "beds"
REGISTRY, LEARNER = load_registry(), PostureLearner()
DEFAULT, *PAPER = LEARNER.methods
SETS = ("pmat-1", "pmat-2-air", "pmat-2-sponge")
GRIDS = {
    "full": lambda frames: frames,
    "8×7": lambda frames: pooled(frames, 8, 7),
    "strips": lambda frames: pooled(frames[:, 8:32], 1, 16),  # the paper's: 24 inches long, under the trunk
    "bed-length strips": lambda frames: pooled(frames, 1, 16),
}
CREDIT = {
    "credit": "Pouyan et al., IEEE BHI 2017; PhysioNet",
    "terms": "ODC-By 1.0, seen second-hand",
}


def read(*names):
    return [example for name in names for example in Reader("pressure-mat").folder(DATA / name)]


def frames_of(example):
    return example.streams["sensor"].values


def with_frames(example, frames):
    recording = Recording(Path(example.name), frames, example.start + np.arange(len(frames), dtype=float))
    sensor = {**example.sensors["sensor"], "rows": frames.shape[1], "columns": frames.shape[2]}
    return replace(example, streams={"sensor": recording}, sensors={"sensor": sensor}, end=example.start + len(frames))


def joined(examples, grid, step=1):
    """One recording of them all, and the truth of each frame."""
    parts = [GRIDS[grid](frames_of(example)[::step]) for example in examples]
    truth = [example.truth[0].label for example, part in zip(examples, parts, strict=True) for _ in part]
    return with_frames(examples[0], np.concatenate(parts)), np.array(truth)


def said(model, example):
    return np.array([seen.label for seen in rehearse(REGISTRY, LEARNER, model, example, raw=True)])


def right(model, examples, grid, step):
    example, truth = joined(examples, grid, step)
    return (said(model, example) == truth).tolist()


def folds(examples):
    for person in sorted({example.subject for example in examples}):
        yield [e for e in examples if e.subject != person], [e for e in examples if e.subject == person]


def of(examples, source):
    return [example for example in examples if example.source == source]


def share(hits):
    return f"{100 * np.mean(hits):.1f}"


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def watch(model, examples, grid, counts):
    """The poses of one person, one after another, as a rule would be told of them."""
    example, truth = joined(examples, grid)
    changes = [0, *(np.flatnonzero(truth[1:] != truth[:-1]) + 1)]
    counts["changes"] += len(changes)
    counts["seconds"] += len(truth)
    for seen in rehearse(REGISTRY, LEARNER, model, example):
        at = min(round(seen.start - example.start), len(truth) - 1)
        if seen.label == "unknown":
            counts["unknown"] += seen.end - seen.start
            counts["faults"] += seen.details["cause"] not in ("unsure", "dropout")
        else:
            counts["wrong"] += seen.label != truth[at]
            counts["timely"] += any(abs(at - change) <= 3 and seen.label == truth[change] for change in changes)


def default():
    hits, counts = defaultdict(list), defaultdict(Counter)
    for train, test in folds(read(*SETS)):
        model = fit(LEARNER, train, Training(DEFAULT))
        for grid in GRIDS:
            for source in (source for source in SETS if of(test, source)):
                hits[grid, source] += right(model, of(test, source), grid, 1)
        for grid in list(GRIDS)[:3]:
            watch(model, of(test, "pmat-1"), grid, counts[grid])
    table([f"{DEFAULT}, % of frames", *SETS], [[grid, *(share(hits[grid, s]) for s in SETS)] for grid in GRIDS])
    rows = [
        [grid, f"{n['timely']}/{n['changes']}", n["wrong"], share(n["unknown"] / n["seconds"]), n["faults"]]
        for grid, n in counts.items()
    ]
    table(["Smoothed, pmat-1", "Changes dated within 3 s", "Wrong positions", "Unknown, % of time", "Faults"], rows)


def paper():
    """Each is fitted at the resolution that it is scored at, and scored on every fourth frame."""
    examples, hits = read(*SETS), defaultdict(list)
    for grid in list(GRIDS)[:3]:
        sources = SETS if grid == "full" else SETS[:1]
        seen = [with_frames(e, GRIDS[grid](frames_of(e))) for e in examples if e.source in sources]
        for train, test in folds(seen):
            for method in PAPER:
                model = fit(LEARNER, train, Training(method))
                for source in (source for source in sources if of(test, source)):
                    hits[method, source if grid == "full" else grid] += right(model, of(test, source), "full", 4)
    columns = [*SETS, "8×7", "strips"]
    table(["Method", *columns], [[method, *(share(hits[method, c]) for c in columns)] for method in PAPER])


def mats():
    """Fitted on pmat-1 alone, without the five people who also lay on the other mat."""
    others = read(*SETS[1:])
    train = [e for e in read("pmat-1") if e.subject not in {other.subject for other in others}]
    rows = []
    for method in LEARNER.methods:
        model = fit(LEARNER, train, Training(method))
        rows.append([method, *(share(right(model, of(others, source), "full", 1)) for source in SETS[1:])])
    table(["Unseen mat and people", *SETS[1:]], rows)


def under_mattress():
    examples = read("popu-under")
    (bare,) = (example for example in examples if not example.truth)
    example, truth = joined([e for e in examples if e.truth], "full")
    rows = []
    for name, zero in (("as recorded", 0), ("zeroed", np.median(frames_of(bare)[:3], axis=0))):
        found = said(starter(), with_frames(example, frames_of(example) - zero))
        vacant = said(starter(), with_frames(bare, frames_of(bare)[3:] - zero)) == "out_of_bed"
        scores = [share(found[truth == label] == label) for label in ("supine", "left", "right")]
        scores += [share(found[truth == "prone"] == "supine"), share(np.isin(found, ["sitting", "out_of_bed"]))]
        rows.append([name, *scores, f"{vacant.sum()}/{len(vacant)}"])
    table(["popu-under", "supine", "left", "right", "prone as supine", "Lying as not lying", "Empty found"], rows)


def seated(example):
    """A stand-in for sitting up: a real frame of lying flat, with the trunk's weight moved to the pelvis."""
    frame = frames_of(example)[:1].copy()
    pelvis = 24 + frame[0, 24:40].sum(axis=1).argmax()
    frame[:, : pelvis - 5] = 0
    frame[:, pelvis - 5 : pelvis + 5] *= 2
    return with_frames(example, frame)


def presence():
    """The rules for sitting and an empty bed are not learned, so the starter serves."""
    examples, rows = read(*SETS), []
    made = [seated(e) for e in of(examples, "pmat-1") if e.truth[0].label == "supine"]
    noise = with_frames(made[0], np.random.default_rng(0).normal(43, 2, (200, 64, 32)))
    for grid in list(GRIDS)[:3]:
        found = np.concatenate([said(starter(), joined(of(examples, source), grid, 4)[0]) for source in SETS])
        sitting = said(starter(), joined(made, grid)[0]) == "sitting"
        vacant = said(starter(), joined([noise], grid)[0]) == "out_of_bed"
        hits = (found == "sitting", found == "out_of_bed", sitting, vacant)
        rows.append([grid, *(f"{hit.sum()}/{len(hit)}" for hit in hits)])
    table(["Grid", "Lying as sitting", "Lying as out_of_bed", "Made-up sitting found", "Made-up empty found"], rows)


def rebuild():
    model = train_and_score(REGISTRY, LEARNER, read(*SETS), Training(DEFAULT))
    model.data |= CREDIT
    model.save(LEARNER.starter)


PARTS = {"default": [default], "paper": [paper], "mats": [mats], "starter": [under_mattress, presence]}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        for part in [rebuild] if name == "--rebuild" else PARTS[name]:
            part()
