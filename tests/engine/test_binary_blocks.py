"""The binary form of frames and samples, and the quick way of reading the JSON one."""

import json
import re
import struct

import numpy as np
import pytest

from carecue import InputError, Malformed, Message
from carecue.cli.watch import Watcher
from carecue.engine.packed import to_array
from carecue.files.inputs import read_inputs
from carecue.learn.recorder import Recorder
from carecue.learn.tap import Tap
from carecue.player import Input
from support.home import ROOT, Home, make_site

SITE = """
sensors:
  wrist: {kind: accelerometer, person: alex, rate_hz: 50, unit: g}
  mat: {kind: pressure-mat, rows: 2, columns: 3}
  strip: {kind: piezo}
  door: {kind: door}
"""
NOW = 1803888000.0


def block(numbers=(1, 2, 3, 4, 5, 6), shape=(2, 3), letter="h", micros=0, divisor=1, version=1, zero=0):
    header = struct.pack("<BBcBHHQf", 0xC1, version, letter.encode(), zero, *shape, micros, divisor)
    return header + struct.pack(f"<{len(numbers)}{letter}", *numbers)


def taken(sensor, payload):
    tap = Tap(make_site(SITE), NOW)
    tap.give(Input(NOW + 1, Message(f"carecue/maple/sensor/{sensor}", payload)))
    assert not tap.player.engine.ledger.faults
    recording = tap.take_streams()[sensor]
    return recording.times.tolist(), recording.values.tolist()


@pytest.mark.parametrize("letter", "bBhHif")
@pytest.mark.parametrize("time", [None, NOW + 0.25])
@pytest.mark.parametrize(
    ("sensor", "shape"), [("wrist", (20, 3)), ("wrist", (30, 2)), ("mat", (2, 3)), ("strip", (9, 1))]
)
def test_a_block_gives_exactly_what_its_json_gives(sensor, shape, letter, time):
    counts = np.arange(shape[0] * shape[1]) - (0 if letter.isupper() else 5)
    numbers = (counts / 100).reshape(shape).squeeze().tolist()
    text = json.dumps({"time": time, "frame" if sensor == "mat" else "samples": numbers})
    assert taken(sensor, block(counts, shape, letter, int((time or 0) * 1e6), 100)) == taken(sensor, text.encode())


def test_the_example_in_the_docs_is_read_as_it_says():
    exec(re.search(r"```python\n(import struct.*?)```", (ROOT / "docs/mqtt.md").read_text(), re.S)[1], made := {})
    assert taken("wrist", made["payload"]) == ([NOW, NOW + 0.02], [[0.01, -0.02, 0.99], [0.02, -0.01, 1.01]])
    watcher = Watcher(make_site(SITE), NOW)
    (line,) = watcher.hear(Message("carecue/maple/sensor/wrist", made["payload"]), NOW)
    assert (line["outcome"], line["text"]) == ("samples", "2")
    assert line["payload"].startswith("c1 01 68 00 02 00 03 00")


@pytest.mark.parametrize(
    ("sensor", "payload", "cause"),
    [
        ("door", block(), "a door sensor sends one value"),
        ("mat", b"\xc1", "header takes 20 bytes"),
        ("mat", block(version=2), "version 2"),
        ("mat", block(letter="d"), "Use b, B, h, H, i or f"),
        ("mat", block(zero=1), "must be 0"),
        ("mat", block()[:-1], "take 12 bytes, but 11 follow"),
        ("mat", block() + b"\n", "take 12 bytes, but 13 follow"),
        ("mat", block(shape=(512, 768)), "little-endian"),
        ("mat", block(shape=(3, 2)), "the frame is 3 by 2, but the mat is 2 by 3"),
        ("mat", block(divisor=0), "counts per unit"),
        ("mat", block(divisor=float("nan")), "counts per unit"),
        ("mat", block(micros=int(NOW * 1e9)), "Unix microseconds"),
        ("mat", block([float("inf")] * 6, letter="f"), "infinite"),
        ("mat", block(letter="f")[:-4] + b"\x01\x00\x80\x7f", "NaN"),
        ("strip", block((), (0, 1)), "empty"),
        ("strip", block(), "one column"),
        ("wrist", block(shape=(6, 1)), "x, y, z"),
        ("wrist", block([1000] * 6), "too large to be in g"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_block_changes_nothing_and_is_explained(sensor, payload, cause):
    home = Home(SITE, faults=True)
    home.publish("00:00:01", f"carecue/maple/sensor/{sensor}", payload)
    (fault,) = home.faults
    assert cause in fault.text and fault.error is None
    assert home.changes(sensor) == []


def test_a_capture_holds_a_block_as_base64_and_gives_it_back(tmp_path):
    site, message = make_site(SITE), Message("carecue/maple/sensor/mat", block())
    recorder = Recorder(site, tmp_path, "alex", 20_000, NOW)
    recorder.hear(message, NOW)
    recorder.captures.close()
    (path,) = tmp_path.glob("capture-*")
    assert json.loads(path.read_text())["encoding"] == "base64"
    assert [given.item for given in read_inputs(site, [str(path)], print)] == [message]
    path.write_text(path.read_text().replace('"payload": "', '"payload": "é'))
    with pytest.raises(InputError, match="line 1: 'encoding' says base64"):
        read_inputs(site, [str(path)], print)


@pytest.mark.parametrize("numbers", [[1, 2], [1, 2.5], [1.5, -2], [[1, 2], [3, 4.5]], [[2**63]], [[[1]]], [], [[]]])
def test_lists_are_read_as_numpy_reads_them(numbers):
    array = to_array(numbers, "frame")
    np.testing.assert_array_equal(array, np.array(numbers, dtype=float), strict=True)
    assert array.flags.writeable


@pytest.mark.parametrize(
    "numbers", [[[1, 2], [3]], [[1], 2], [1, [2]], [1, None], [1, "2"], [[1], "2"], [True], 1, [10**400]]
)
def test_lists_of_anything_else_are_malformed(numbers):
    with pytest.raises(Malformed):
        to_array(numbers, "frame")
