import json
import subprocess
import sys

import numpy as np
import pytest

from carecue import InputError, Message
from carecue.files.inputs import read_inputs
from carecue.learn.datasets import Reader
from carecue.learn.recorder import Recorder
from carecue.live.broker import free_port
from support.home import Home, carecue, json_lines
from support.servers import Device, wait_for

SENSORS = """
sensors:
  door: {kind: door, room: hall}
  wrist: {kind: accelerometer, person: alex, rate_hz: 10}
  mat: {kind: pressure-mat, person: alex, rows: 2, columns: 3}
  strip: {kind: piezo, person: alex}
"""


def message(sensor, payload):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return Message(f"carecue/maple/sensor/{sensor}", text.encode())


def test_what_is_labelled_can_be_trained_on(tmp_path):
    home = Home(SENSORS, start="08:00")
    recorder = Recorder(home.site, tmp_path, "alex", 10**6, home.now)
    for second in range(30):
        now = home.now + second
        if second in (10, 20):
            recorder.set_label("brush, gently" if second == 10 else None, now)
            recorder.hear(message("door", "on" if second == 10 else "off"), now)
        recorder.hear(message("wrist", {"time": now, "samples": [[second / 10, 0, 9.80665]] * 10}), now + 0.9)
        recorder.hear(message("mat", {"frame": [[second] * 3] * 2}), now + 0.9)
        recorder.hear(message("strip", {"samples": [second] * 100}), now + 0.9)
    recorder.captures.close()

    [wrist], [mat], [log] = (Reader(kind).folder(tmp_path) for kind in ("accelerometer", "pressure-mat", "on/off"))
    assert (wrist.subject, [span.label for span in wrist.truth]) == ("alex", ["brush, gently"])
    assert list(wrist.streams) == ["wrist"] and wrist.end - wrist.start == pytest.approx(10, abs=0.01)
    np.testing.assert_allclose(wrist.streams["wrist"].values[:, 2], 1)
    assert (mat.subject, mat.streams["sensor"].values[:, 0, 0].tolist()) == ("alex", list(range(10, 20)))
    assert [event.value for event in log.events] == ["on", "off"]
    assert log.truth == [("brush, gently", home.now + 10, home.now + 20)]


def test_captures_stay_within_their_limit_and_keep_the_newest(tmp_path):
    home = Home(SENSORS)
    recorder = Recorder(home.site, tmp_path, "alex", 20_000, home.now)
    for second in range(1000):
        recorder.hear(Message("carecue/maple/sensor/door", b"\xff%d" % second), home.now + second)
    recorder.captures.close()
    captures = sorted(tmp_path.glob("capture-*"))
    assert 15_000 < sum(path.stat().st_size for path in captures) < 20_500
    assert read_inputs(home.site, list(map(str, captures)), print)[-1].item.payload == b"\xff999"


def test_a_label_that_a_spreadsheet_would_run_is_refused(tmp_path):
    home = Home(SENSORS)
    with pytest.raises(InputError, match="spreadsheet"):
        Recorder(home.site, tmp_path, "alex", 10**6, home.now).set_label("=1+1", home.now)


def test_the_command_starts_a_broker_takes_typed_labels_and_its_capture_replays(tmp_path):
    port = free_port()
    head = f"site: maple\ntimezone: UTC\nbroker: {{listen: '127.0.0.1:{port}'}}\npeople: {{alex: {{}}}}"
    (tmp_path / "site.yaml").write_text(head + SENSORS)
    command, pipe = [sys.executable, "-m", "carecue", "record", "site.yaml", "--out", "takes"], subprocess.PIPE
    with subprocess.Popen(command, cwd=tmp_path, stdin=pipe, stdout=pipe, text=True) as process:
        assert "Recording to takes" in process.stdout.readline()
        print("going out", file=process.stdin, flush=True)
        assert "Labelling going out" in process.stdout.readline()
        device = Device(port)
        device.publish("carecue/maple/sensor/door", "on")
        wait_for((tmp_path / "takes/events.csv").exists)
        device.close()
        process.terminate()
        assert process.wait(30) == 0 and "Captured 1 message." in process.stdout.read()
    assert (tmp_path / "takes/activities.csv").read_text().endswith(",going out\n")
    [capture] = tmp_path.glob("takes/capture-*")
    assert json_lines(carecue("replay", tmp_path / "site.yaml", capture, "--json"))[0]["value"] == "on"
