"""Nights spliced from real pressure frames, through the `posture` starter model and the `reposition` rule.

The starter model has seen these people, so this tests the timing and is no measure of accuracy.
"""

from itertools import pairwise

import numpy as np
import pytest

from carecue import Frame
from support.home import Home

STEP = 10
SITE = f"""
sensors:
  mat: {{kind: pressure-mat, person: alex, rows: 64, columns: 32, rate_hz: {1 / STEP}}}
recognizers:
  lying: {{use: posture, sensor: mat}}
  turned: {{use: turning, person: alex}}
rules:
  turns: {{use: reposition, person: alex, every: 2h, relief: 15m, to: sam}}
  up: {{use: bed-exit, person: alex}}
"""
FIDGETS = [f"{n // 60:02}:{n % 60:02} {'left' if n % 10 else 'supine'}" for n in range(7, 120) if n % 10 in (7, 0)]
# name: what follows lying supine from 00:00, and the alert's time, verdict and words
NIGHTS = {
    "no turn": ([], "02:00", "missing", "on their back for 2 h"),
    "own turn": (["00:40 left"], "02:40", "missing", "on their left side for 2 h"),
    "roll-back": (["01:00 right", "01:10 supine"], "02:00", "missing", "on their back for 2 h"),
    "fidgeting": ([*FIDGETS[:-1], "01:55 limbs"], "02:00", "missing", "on their back for 2 h"),
    "just in time": (["01:59:50 right"], "03:59", "missing", "on their right side for 2 h"),
    "dead mat": (["00:50 dead"], "02:00", "unknown", "the mat sensor was silent from 00:49"),
    "restart": (["01:30 down", "01:35 supine"], "02:00", "unknown", "not running from 01:30 to 01:35"),
    "dropout": (["01:00 dead", "01:20 supine"], "02:00", "unknown", "last seen on their back"),
    "wrong shape": (["01:00 cropped", "01:20 supine"], "02:00", "unknown", "Could not see"),
    "NaN": (["01:00 nan", "01:20 supine"], "02:00", "unknown", "Could not see"),
    "saturation": (["01:00 saturated", "01:20 supine"], "02:00", "unknown", "saturated"),
}


def poses(path):
    with np.load(path) as data:
        frames, posture, variant = data["frames"].astype(float), data["posture"], data["variant"]
    # Each recording begins with the person settling.
    found = {side: frames[(posture == side) & (variant == "flat")][5:] for side in ("supine", "left", "right")}
    supine = found["supine"]
    return found | {
        "limbs": frames[variant == "limbs9"][5:],
        "cropped": supine[:, :, :20],
        "nan": np.where(np.arange(32) < 16, np.nan, supine),
        "saturated": np.where(np.arange(32) < 16, 4095.0, supine),
    }


def night(frames, moves, until):
    home = Home(SITE)
    parts = [move.split() for move in ("00:00 supine", *moves, f"{until} end")]
    for (start, pose), (end, _) in pairwise(parts):
        if pose == "down":
            home.stop(start).start(end)
        for n, time in enumerate(np.arange(home.time(start), home.time(end), STEP) if pose in frames else ()):
            home.feed(float(time), "mat", Frame(frames[pose][n % len(frames[pose])], float(time)))
    return home.until(until)


@pytest.mark.parametrize("name", NIGHTS)
def test_the_right_alert_to_the_minute(shared, name):
    moves, minute, verdict, words = NIGHTS[name]
    people = sorted((shared / "data/beds/pmat-1").glob("*.npz"))
    home = night(poses(people[list(NIGHTS).index(name) % len(people)]), moves, f"{minute}:59")
    [alert] = home.reminders("turns")
    assert (home.clock(alert["time"])[:5], alert["verdict"]) == (minute, verdict)
    assert words in alert["text"]
    assert len(home.records("measure", name="turn")) == (name in ("own turn", "just in time"))
    assert home.reminders("up") == []
    if verdict == "unknown":
        assert home.seen("turn") == []
