"""Plugins as others make them: generated, the example, and a script with no plugin at all."""

import json
import shutil
import sys

import pytest

from support.home import ROOT, carecue
from support.install import BUILD, PIP, install, run
from support.live import Live

EVENTS = "time,sensor,value\n2027-01-11 05:00,plug,off\n2027-01-11 10:05,plug,on\n2027-01-11 10:07,plug,off\n"


def test_a_generated_plugin_installs_passes_its_test_and_closes_a_reminder(tmp_path):
    venv = install("wheel", tmp_path)
    python, command = venv / "bin/python", venv / "bin/carecue"
    run(command, "new-plugin", "tea-time", cwd=tmp_path)
    example = shutil.copytree(ROOT / "examples/night-visits", tmp_path / "night-visits")
    assert "tea-time" not in run(command, "plugins", cwd=tmp_path)
    run(*PIP, "--python", python, "install", *BUILD, tmp_path / "tea-time", example)
    requirements = run(python, "-c", "from importlib.metadata import requires; print(requires('carecue-tea-time'))")
    assert "carecue" not in requirements
    assert "3 passed" in run(python, "-m", "pytest", cwd=tmp_path / "tea-time")
    assert " passed" in run(python, "-m", "pytest", cwd=example)

    shutil.rmtree(tmp_path / "tea-time/src")
    (tmp_path / "events.csv").write_text(EVENTS)
    lines = run(command, "replay", "tea-time/site.yaml", "events.csv", "--json", cwd=tmp_path).splitlines()
    story = [r for r in map(json.loads, lines) if r["type"] in ("observation", "reminder")]
    assert [(r["time"][11:19], r.get("state") or r["recognizer"]) for r in story] == [
        ("10:00:00", "raised"),
        ("10:05:30", "tea"),
        ("10:05:30", "closed"),
        ("10:07:00", "tea"),
    ]
    assert "night-visits" in run(command, "schema", cwd=tmp_path)


@pytest.mark.parametrize(
    ("name", "says"),
    [("2fast", "cannot name"), ("tea time", "cannot name"), ("posture", "is taken"), ("mine", "left alone")],
)
def test_a_bad_name_writes_nothing(name, says, tmp_path):
    (tmp_path / "mine").write_text("precious")
    result = carecue("new-plugin", name, cwd=tmp_path)
    assert (result.returncode, says in result.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_the_mqtt_script_closes_a_reminder_and_says_when_it_cannot_send(tmp_path, mosquitto):
    site = f"""
    mqtt: {mosquitto.start().url}
    rules: {{pills: {{use: routine, person: alex, activity: take_pills, by: "09:00"}}}}
    """
    script = [sys.executable, ROOT / "examples/observe-over-mqtt/observe.py", mosquitto.url, "maple", "alex"]
    live = Live(site, tmp_path, mosquitto.port, start="08:59")
    try:
        # The script dates what it sends by the wall clock, so it is given the service's.
        frozen = (
            "import datetime as d, runpy, sys; sys.argv.pop(0); "
            f"now = d.datetime.fromtimestamp({live.until('09:05').clock.tick().now}, d.UTC); "
            "d.datetime = type('Frozen', (d.datetime,), {'now': lambda _: now}); "
            "runpy.run_path(sys.argv[0], run_name='__main__')"
        )
        run(script[0], "-c", frozen, *script[1:], "take_pills")
        live.wait(lambda: len(live.sent("pills")) == 2)
        assert [line.split()[1] for line in live.sent("pills")] == ["raised", "closed"]
    finally:
        live.close()
    mosquitto.stop()
    with pytest.raises(AssertionError, match=r"^Not sent: .*refused"):
        run(*script, "take_pills")
