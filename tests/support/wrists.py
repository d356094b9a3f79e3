"""A watch in a test home, and the real recordings to play on it."""

import csv
from functools import cache

import numpy as np

from carecue import Samples
from carecue.learn.datasets import Reader

RATE = 20


@cache
def recorded(shared, name):
    """Times from zero, and values in g."""
    stream = Reader("accelerometer").file(shared / "data" / "wearables" / f"{name}.csv.gz").streams["sensor"]
    return stream.times - stream.times[0], stream.values


def clip(shared, activity, seconds=40, person="w1600"):
    """At `RATE`, from a wisdm watch."""
    return recorded(shared, f"wisdm/{person}_{activity}-0")[1][20 * RATE : (20 + seconds) * RATE]


def lying(seconds, gravity=(0, 0, 1)):
    return np.random.default_rng(0).normal(gravity, 0.003, (seconds * RATE, len(gravity)))


def wear(home, when, values, block=2.0, rate=RATE):
    """Each block arrives with its last sample."""
    start = home.time(when) if when else home.now + 1 / rate
    times, size = start + np.arange(len(values)) / rate, max(1, round(block * rate))
    for first in range(0, len(values), size):
        rows = slice(first, first + size)
        home.feed(times[rows][-1], "wrist", Samples(values[rows], times[first], times[rows]))
    return home


def write_recording(path, values, rate=RATE, labels=None):
    with path.open("w", newline="") as file:
        rows = ([n / rate, *row.round(4), *([labels[n]] if labels else [])] for n, row in enumerate(values))
        csv.writer(file).writerows([["t", *"xyz"[: values.shape[1]], *(["label"] if labels else [])], *rows])
    return path


def write_folder(folder, recordings, rate=RATE):
    """From (subject, label, values)."""
    folder.mkdir()
    index = ["file,subject,label"]
    for n, (subject, label, values) in enumerate(recordings):
        index.append(f"{write_recording(folder / f'{n}.csv', values, rate).name},{subject},{label}")
    (folder / "index.csv").write_text("\n".join(index))
    return folder
