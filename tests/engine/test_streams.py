"""What a recognizer is given, however a stream arrives."""

import numpy as np
import pytest

from carecue import Recognizer
from support.home import Home

RATE = 20
SIGNAL = np.column_stack([np.sin(np.arange(200) / 3), np.zeros(200), np.ones(200)])


class Listens(Recognizer):
    name = "listens"

    def sensors(self):
        return ["s"]

    def posts(self):
        return []

    def start(self):
        self.got = []

    def on_samples(self, sensor, samples):
        self.got.append(samples)

    def on_frame(self, sensor, frame):
        self.got.append(frame)


def listening(sensor=f"kind: accelerometer, rate_hz: {RATE}"):
    home = Home(f"sensors: {{s: {{{sensor}}}}}\nrecognizers: {{r: {{use: listens}}}}", plugins=[Listens])
    return home, home.player.engine.parts.recognizers["r"].plugin.got


def play(order, size=20, scale=1.0, dated=True, axes=3):
    home, got = listening()
    start = home.now
    for turn, block in enumerate(order):
        payload = {"samples": (SIGNAL[block * size : (block + 1) * size, -axes:] * scale).tolist()}
        payload |= {"time": start + block * size / RATE} if dated else {}
        jitter = 0.0 if dated else 0.3 * (turn % 2)
        home.sensor(start + ((turn + 1) * size - 1) / RATE + jitter, "s", payload)
    home.until(home.now + 3)
    return np.concatenate([b.times for b in got]) - start, np.concatenate([b.values for b in got])


@pytest.mark.parametrize(
    "how",
    [
        {"order": range(200), "size": 1},
        {"order": range(2), "size": 100},
        {"order": [0, 1, 1, 2, 0, 3, 4, 5, 6, 7, 8, 9, 9]},
        {"order": [0, 2, 1, 3, 4, 6, 5, 7, 9, 8]},
        {"order": range(10), "dated": False},
        {"order": range(10), "scale": 9.80665},
        {"order": range(200), "size": 1, "scale": 9.80665},
    ],
    ids=["single", "large", "repeated", "reordered", "undated", "m/s2", "m/s2 single"],
)
def test_the_same_samples_come_out(how):
    times, values = play(**how)
    np.testing.assert_allclose(times, np.arange(200) / RATE, atol=1e-4)
    np.testing.assert_allclose(values, SIGNAL, atol=1e-9)


def test_two_axes_stay_two():
    np.testing.assert_allclose(play(range(10), axes=2)[1], SIGNAL[:, 1:])


def test_a_lost_block_leaves_a_gap_and_one_that_comes_too_late_is_dropped():
    times, _ = play([0, 2, 3, 4, 5, 6, 1, 7])
    assert len(times) == 140 and np.diff(times).min() > 0
    assert np.diff(times).max() == pytest.approx(1.05, abs=1e-4)


def test_a_stream_turns_unknown_after_missed_periods_and_comes_back():
    home, got = listening("kind: pressure-mat, rows: 1, columns: 2, rate_hz: 0.1")
    for when in ("00:00:05", "00:00:15", "00:05"):
        home.sensor(when, "s", {"frame": [[1, 2]]})
    assert home.changes("s") == ["00:00:05 streaming", "00:01:05 unknown", "00:05 streaming"]
    assert len(got) == 3


def test_a_watch_that_sends_long_blocks_is_not_silent_between_them():
    home, _ = listening()
    for block in range(5):
        home.sensor(home.now + (30 if block else 1), "s", {"samples": [[0, 0, 1]] * 600})
    assert home.changes("s") == ["00:00:01 streaming"]


def test_retained_and_undated_backlog_samples_are_not_taken_for_now():
    home, _ = listening()
    block = {"samples": SIGNAL.tolist()}
    home.sensor("00:00:01", "s", block, retain=True).stop("00:00:02").sensor("00:10", "s", block).start("00:20")
    assert home.player.engine.parts.recognizers["r"].plugin.got == []
    assert home.changes("s") == []
