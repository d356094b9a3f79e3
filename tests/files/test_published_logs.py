"""Logs as their authors published them give the events of the converted tables."""

import csv
import json
from collections import defaultdict

import pytest

from carecue import Value
from carecue.files.inputs import read_inputs
from support.home import carecue, json_lines, make_site


def sensors_of(home):
    rows = csv.DictReader((home / "sensors.csv").read_text().splitlines())
    return {row["sensor"]: {"kind": row["kind"].replace("other", "switch")} for row in rows}


def by_sensor(inputs):
    found = defaultdict(list)
    for given in inputs:
        if isinstance(given.item, Value):
            found[given.sensor].append((given.time, given.item.value))
    return found


@pytest.mark.parametrize(
    ("name", "pattern", "oddity"),
    [
        ("ordonez-a", "*Sensors.txt", "zero length"),
        ("kasteren-a", "*SenseData.txt", "is taken as a footer"),
        ("casas", "data.gz", "repeats the state"),
        ("ucami", "*-sensors.csv", "repeats the state"),
        ("casas-tasks-error", "p*", "repeats the state"),
    ],
)
def test_an_original_agrees_with_its_converted_table(shared, name, pattern, oddity):
    home, warnings = shared / "data/homes" / name, []
    site = make_site(f"sensors: {json.dumps(sensors_of(home))}")
    original = read_inputs(site, sorted(map(str, home.glob(f"original/{pattern}"))), warnings.append)
    assert by_sensor(original) == by_sensor(read_inputs(site, [str(home / "events.csv.gz")], print))
    assert any(oddity in warning for warning in warnings)


def test_a_numbered_sensor_goes_by_its_number_or_its_label(shared):
    home = shared / "data/homes/kasteren-c"
    site = make_site(
        "sensors: {front_door: {kind: door, in_files: 28}, fridge: {kind: switch, in_files: [koelkast reed]}}"
    )
    original = by_sensor(read_inputs(site, [str(home / "original/sensorStructure.txt.gz")], print))
    converted = by_sensor(read_inputs(site, [str(home / "events.csv.gz")], print))
    assert len(original) == 2
    assert {name: sorted(rows) for name, rows in original.items()} == {n: sorted(r) for n, r in converted.items()}


@pytest.mark.parametrize(
    ("sensor", "file", "value"),
    [
        (
            "electricity_meter_feed_in_tariff_1: {kind: level}",
            "{}/homes/home-assistant/original/history.csv.gz",
            5051.03,
        ),
        ("watch: {kind: actigraph}", "watch={}/beds/actiwatch/original/example_01.AWD", "streaming"),
        ("watch: {kind: actigraph}", "watch={}/beds/actiwatch/original/actiware_export.csv", "streaming"),
        (
            "wrist: {kind: accelerometer, rate_hz: 50}",
            "wrist={}/homes/ucami/original/2017-10-31-A-acceleration.csv.gz",
            "streaming",
        ),
    ],
)
def test_replay_plays_an_export(shared, tmp_path, sensor, file, value):
    (tmp_path / "site.yaml").write_text(f"site: s\ntimezone: Europe/Paris\npeople: {{al: }}\nsensors: {{{sensor}}}")
    first = json_lines(carecue("replay", "site.yaml", file.format(shared / "data"), "--json", cwd=tmp_path))[0]
    assert first["value"] == pytest.approx(value, abs=0.01)
