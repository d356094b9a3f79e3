"""The exports of phones and watches. The fixtures follow the apps' documentation."""

import json
import zipfile
from datetime import UTC

import numpy as np
import pytest

from carecue import InputError
from carecue.files.recordings import read_recording, stream_inputs
from support.home import make_site

START = 1_800_000_000
TIMES = np.arange(50) / 50
MOVED = np.column_stack([np.sin(TIMES * 2 * np.pi), 0.5 * np.cos(TIMES * 2 * np.pi), np.zeros(50)]).round(4)
GRAVITY = np.tile([1.0, 2.0, 9.55], (50, 1))


def logger(values, header="z,y,x"):
    rows = (
        ",".join(map(str, [START * 10**9 + round(t * 1e9), t, *row[::-1]]))
        for t, row in zip(TIMES, values, strict=True)
    )
    return "\n".join([f"time,seconds_elapsed,{header}", *rows])


def phyphox(delimiter=",", point=".", title="Acceleration {} (m/s^2)"):
    header = delimiter.join(f'"{name}"' for name in ["Time (s)", *map(title.format, "xyz")])
    rows = (delimiter.join(f"{n:.9E}".replace(".", point) for n in row) for row in np.c_[TIMES, MOVED + GRAVITY])
    return "\n".join([header, *rows])


@pytest.fixture
def export(tmp_path):
    def read(members, packed=True):
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            for name, text in members.items():
                archive.writestr(name, text)
            if not packed:
                archive.extractall(tmp_path / "a")
        return read_recording(tmp_path / ("a.zip" if packed else "a"), warn=read.warnings.append)

    read.warnings = []
    return read


def assert_whole(recording, start=START):
    np.testing.assert_allclose(recording.values, MOVED + GRAVITY, atol=1e-6)
    np.testing.assert_allclose(recording.times - start, TIMES, atol=1e-5)


PHONE = {"Accelerometer.csv": logger(MOVED), "Gravity.csv": logger(GRAVITY), "Metadata.csv": "version\n3"}
WRIST = logger(np.c_[MOVED, GRAVITY], "gravityZ,gravityY,gravityX,accelerationZ,accelerationY,accelerationX")


@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize(
    "members",
    [
        PHONE,
        {**PHONE, "WristMotion.csv": ""},
        {"Accelerometer.csv": logger(MOVED), "TotalAcceleration.csv": logger(MOVED + GRAVITY)},
        {"WristMotion.csv": WRIST, "Accelerometer.csv": logger(GRAVITY)},
    ],
)
def test_sensor_logger_gives_acceleration_with_gravity(export, members, packed):
    assert_whole(export(members, packed))


def test_the_accelerometer_s_own_file_finds_gravity_beside_it_or_says_that_it_is_missing(export, tmp_path):
    export(PHONE, packed=False)
    assert_whole(read_recording(tmp_path / "a/Accelerometer.csv"))
    export({"Accelerometer.csv": logger(MOVED)})
    assert "without gravity" in export.warnings[0]


def test_sensor_logger_s_json(tmp_path):
    entries = [
        {
            "sensor": name,
            "time": str(START * 10**9 + round(t * 1e9)),
            **dict(zip("zyx", map(str, row[::-1]), strict=True)),
        }
        for name, values in (("Accelerometer", MOVED), ("Gravity", GRAVITY))
        for t, row in zip(TIMES, values, strict=True)
    ]
    (tmp_path / "a.json").write_text(json.dumps([*entries, {"sensor": "Metadata", "platform": "ios"}]))
    assert_whole(read_recording(tmp_path / "a.json"))


@pytest.mark.parametrize(("delimiter", "point"), [(",", "."), ("\t", "."), (";", "."), ("\t", ","), (";", ",")])
def test_the_five_spellings_of_phyphox(export, delimiter, point):
    assert_whole(export({"Raw Data.csv": phyphox(delimiter, point), "meta/device.csv": "property,value"}), start=0)


def test_a_pause_in_phyphox_is_a_gap_in_real_time(export):
    clock = f'"event","experiment time","system time"\nSTART,0,{START}\nPAUSE,0.5,{START}.5\nSTART,0.5,{START + 60}'
    recording = export({"Accelerometer.csv": phyphox(), "Gyroscope.csv": "", "meta/time.csv": clock})
    assert (recording.times[[0, 24, 25]] - START).round(3).tolist() == [0, 0.48, 60]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"Raw Data.csv": phyphox(title="{} (rad/s)")}, "is not acceleration"),
        ({"a.csv": "t,x,y,z\n0,0,0,1\n1e300,0,0,1"}, "line 3: this time is too large"),
        ({"Light.csv": "a", "Location.csv": "b"}, "It holds 'Light.csv', 'Location.csv'"),
        ({"a/Accelerometer.csv": logger(MOVED), "b/Accelerometer.csv": logger(MOVED)}, "2 recordings"),
    ],
)
def test_an_export_without_one_accelerometer_is_refused(export, members, cause):
    with pytest.raises(InputError, match=cause):
        export(members)


def test_an_old_watch_file_keeps_its_time_of_day_and_is_summed_to_the_sensor_s_epoch(tmp_path):
    (tmp_path / "a.AWD").write_text(
        "\n".join(["x", "23-Jan-1958", "13:58", " 2 ", "0", "V1", "X", "1", "2 M", "3", "4"])
    )
    site, warnings = make_site("sensors: {watch: {kind: actigraph}}"), []
    inputs = stream_inputs(site, "watch", tmp_path / "a.AWD", None, warnings.append, None)
    assert [(site.calendar.iso(g.time)[11:16], *g.item.values) for g in inputs] == [("13:58", 3), ("13:59", 7)]
    assert "added up" in warnings[0] and "dated 1958" in warnings[1]


def test_a_scenario_plays_a_dated_recording_at_its_own_moment_and_in_the_sensor_s_unit(export, tmp_path):
    export(PHONE)
    site = make_site("sensors: {wrist: {kind: accelerometer, rate_hz: 50, unit: g}}")
    [given] = stream_inputs(site, "wrist", tmp_path / "a.zip", START + 500, print, None, move=True)
    assert given.item.time == START + 500
    np.testing.assert_allclose(given.item.values * 9.80665, MOVED + GRAVITY, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "time,activity\n46401.5,12\n46401.500694444,1340\n",
        "time,activity\n,counts\n2027-01-14 12:00,12\n2027-01-14 12:01,1340\nTotal,1352\n",
        "Date;Time;Activity\n14.01.2027;12:00;12\n;12:01;1.340\n",
        "time,value\nms,-\n1799928000000,12\n1799928060000,1340\n",
    ],
)
def test_counts_as_a_spreadsheet_saves_them(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    recording = read_recording(tmp_path / "a.csv")
    assert (recording.times.tolist(), recording.values.tolist()) == ([1799928000, 1799928060], [12, 1340])


@pytest.mark.parametrize(("first", "warned"), [("#N/A", 1), ("#DIV/0!", 1), ("#NAME?", 1), ("# a, b", 0), ("####", 0)])
def test_a_row_whose_time_is_a_spreadsheet_error_is_not_dropped_in_silence(tmp_path, first, warned):
    (tmp_path / "a.csv").write_text(f"t,x,y,z\n0,0,0,1\n{first},0,0,1\n2,0,0,1\n")
    warnings = []
    assert read_recording(tmp_path / "a.csv", UTC, warnings.append).times.tolist() == [0, 2]
    assert ["line 3" in text for text in warnings] == [True] * warned
