"""Home Assistant history, CASAS logs, interval tables, captures, and how their names meet the site's."""

import json
from datetime import UTC, datetime

import openpyxl
import pytest

from carecue import Command, InputError, Site, Value
from carecue.files.inputs import read_inputs
from carecue.learn.datasets import Reader
from carecue.player import Player
from support.home import make_site

WATCHED = "recognizers: {up: {use: sensor-activity, person: alex, activity: up, sensors: [hall]}}"
HISTORY = """entity_id,state,last_changed
light.hall,on,2027-01-14T06:00:00.000Z
light.hall,off,2027-01-14T06:10:00.000Z
binary_sensor.hall,on,2027-01-14T06:00:00.000Z
binary_sensor.hall,off,2027-01-14T06:01:00.000Z
binary_sensor.hall,unavailable,2027-01-14T06:30:00.000Z
binary_sensor.hall,on,2027-01-14T07:00:00.000Z
climate.lounge,heat,2027-01-14T06:00:00.000Z,19.5,heating,21
"""


@pytest.fixture
def read(tmp_path):
    def inputs(content, sensors="hall: {kind: motion}", more=""):
        (tmp_path / "log").write_text(content, "utf-8")
        inputs.site = make_site(f"sensors: {{{sensors}}}\n{more}")
        return read_inputs(inputs.site, [str(tmp_path / "log")], inputs.warnings.append)

    inputs.warnings = []
    return inputs


def told(inputs):
    readings = (given for given in inputs if isinstance(given.item, Value))
    return [(f"{datetime.fromtimestamp(g.time, UTC):%H:%M}", g.sensor, g.item.value) for g in readings]


def seen(site, inputs):
    return [r for r in Player(site, inputs[0].time).play(inputs) if r["type"] == "observation"]


def test_the_first_row_of_an_entity_is_state_and_not_activity(read):
    inputs = read(HISTORY, more=WATCHED)
    assert [value for _, _, value in told(inputs)] == [True, False, None, True]
    assert {record["start"][11:16] for record in seen(read.site, inputs)} == {"07:00"}
    assert "'light.hall' (2), 'climate.lounge' (1)" in read.warnings[0]


@pytest.mark.parametrize(
    "mapping", ["in_files: binary_sensor.hall", "dialect: home-assistant, topic: ha/binary_sensor/hall"]
)
def test_the_site_may_map_an_entity_to_another_sensor(read, mapping):
    inputs = read(HISTORY, f"hall: {{kind: motion}}, landing: {{kind: motion, {mapping}}}")
    assert {sensor for _, sensor, _ in told(inputs)} == {"landing"}


@pytest.mark.parametrize("name", ["Küche Tür", "ｋüche_tür", "ku\u0308che-tu\u0308r", "KücheTür.", "küche_tür\u200b"])
def test_a_name_matches_however_it_is_typed(read, name):
    assert told(read(f"time,sensor,value\n2027-01-14 08:00,{name},Open.", "küche_tür: {kind: door}")) == [
        ("08:00", "küche_tür", True)
    ]


def test_a_name_that_could_be_two_sensors_is_neither_and_the_file_s_names_are_listed(read):
    rows = "".join(f"2027-01-14 08:00\t\t2027-01-14 08:01\tDoor\t{room}\n" for room in ("Kitchen", "Hall"))
    with pytest.raises(InputError, match=r"'Kitchen_Door' \(1\), 'Hall_Door' \(1\).*in_files"):
        read(f"Start time\tEnd time\tLocation\tPlace\n{rows}", "door: {kind: door}")


@pytest.mark.parametrize(
    "log",
    [
        "2027-01-14 08:00:00.5 M003 ON Sleeping begin\n2027-01-14\t08:05:00\tM003\tOFF\n",
        "2027-01-14 08:00:00 M003 Hall Ceiling ON Control4-Motion\n2027-01-14 08:05:00 M003 Hall Ceiling OFF x\n",
        "2027-01-14,08:00:00,M003,ON,Sleep\n2027-01-14,08:05:00,M003,OFF,Sleep\n",
        "My log\n2027-01-14T08:00:00;m003;Movement\n2027-01-14T08:05:00;m003;No movement\n",
        "start,end,sensor\n2027-01-14 08:00,2027-01-14 08:05,M003\n",
        "Date,From,To,Sensor\n14/01/2027,8:00,8:05,M003\n",
        "Start time        End time          ID\n---   ---   --\n14-Jan-2027 08:00  14-Jan-2027 08:05  M003\n",
        "[ 7] 'M003'\n\nStart time\tEnd time\tID\tVal\n14-Jan-2027 08:00\t14-Jan-2027 08:05\t7\t1\n",
        "| time | sensor | value |\n|---|---|---|\n| 2027-01-14 08:00 | M003 | on |\n| 2027-01-14 08:05 | M003 | off |",
    ],
)
def test_each_layout_gives_the_same_events(read, log):
    assert told(read(log, "M003: {kind: motion}")) == [("08:00", "M003", True), ("08:05", "M003", False)]
    assert read.warnings == []


def test_a_workbook_with_dates_and_times_in_their_own_cells(tmp_path):
    book, when = openpyxl.Workbook(), datetime(2027, 1, 14, 8, 5)
    for row in (["Log"], [], [None, "Date", "Time", "Sensor", "Value"], [None, when.date(), when.time(), "hall", True]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    site = make_site("sensors: {hall: {kind: motion}}")
    assert told(read_inputs(site, [str(tmp_path / "a.xlsx")], print)) == [("08:05", "hall", True)]


@pytest.mark.parametrize(
    ("log", "oddity"),
    [
        ("start,end,sensor\n{0}:00,{0}:05,hall\n{0}:30,{0}:10,hall", "line 3: this row ends before it starts"),
        ("start,end,sensor\n{0}:00,{0}:05,hall\n{0}:02,{0}:10,hall", "line 3: this row starts before the same"),
        ("start,end,sensor\n{0}:00,,hall", "line 2: this row has no end"),
        ("time,sensor,value\n{0}:00,hall,on\n#N/A,hall,off", "line 3: taken as comments"),
        ("time,sensor,value\n{0}:00,hall,on\nTotal,1,", "line 3: 'Total 1' is taken as a footer"),
        ("{0}:00 hall ON\n{0}:01 hall OF5\n{0}:02 hall OFF", "line 2: left out, since a value such as 'OF5'"),
        ("{0}:00 hall ON\n{0}:01 hall OFF\n{0}:02 ha", "line 3: without a time, a sensor and a value"),
    ],
)
def test_no_row_is_dropped_or_bent_silently(read, log, oddity):
    read(log.format("2027-01-14 08"))
    assert oddity in read.warnings[0]


def test_one_of_several_logs_may_hold_none_of_the_site_s_sensors(tmp_path):
    for name in ("hall", "attic"):
        (tmp_path / name).write_text(f"time,sensor,value\n2027-01-14 08:00,{name},on")
    site, warnings = make_site("sensors: {hall: {kind: motion}}"), []
    assert len(told(read_inputs(site, [str(tmp_path / "hall"), str(tmp_path / "attic")], warnings.append))) == 1
    assert "'attic' (1)" in warnings[0]


def test_a_name_of_one_sensor_goes_before_a_name_that_two_share_and_a_guess_is_reported(read):
    log = "2027-01-14 08:00 Porch Front OPEN\n2027-01-14 08:01 Porch Ceiling ON"
    inputs = read(log, "porch: {kind: motion}, front: {kind: door}")
    assert told(inputs) == [("08:00", "front", True), ("08:01", "porch", True)]
    assert "took 'Porch_Ceiling' as porch" in read.warnings[0]


def test_an_unclosed_quotation_mark_does_not_swallow_rows(read):
    with pytest.raises(InputError, match="line 2: a quotation mark is not closed"):
        read('time,sensor,value,note\n2027-01-14 08:00,hall,on,"up\n2027-01-14 08:05,hall,off,\n')


def test_a_recording_given_as_a_log_is_told_how_to_be_given(read):
    with pytest.raises(InputError, match="SENSOR="):
        read("t,x,y,z\n0,0,0,1\n")


def test_present_is_on_for_a_person_and_off_for_an_item(read):
    log = "time,sensor,value\n2027-01-14 08:00,bed,Present\n2027-01-14 08:00,cup,Present\n2027-01-14 08:01,cup,ABSENT"
    assert [value for _, _, value in told(read(log, "bed: {kind: bed}, cup: {kind: switch}"))] == [True, False, True]


def test_a_table_of_activities_is_played_as_observations(read):
    inputs = read("activity id list:\n4: 'take pills'\nStart,End,ID\n2027-01-14 08:00,2027-01-14 08:05,4\n")
    last = seen(read.site, inputs)[-1]
    assert (last["person"], last["label"], last["end"][11:16]) == ("alex", "take pills", "08:05")


@pytest.mark.parametrize(
    "saved",
    [
        lambda lines: json.dumps(lines, indent=2),
        lambda lines: "# a capture\n" + "\n// later\n".join(map(json.dumps, lines)),
        lambda lines: "\n".join(json.dumps(line)[:-1] + ",}" for line in lines),
        lambda lines: "\n".join(map(json.dumps, lines)).replace("2027-01-14T", "14/01/2027 "),
    ],
)
def test_a_capture_as_people_save_it(read, saved):
    lines = [{"time": f"2027-01-14T08:0{n}:00", "topic": "a", "payload": "on", "retain": not n} for n in range(2)]
    assert read(saved(lines)) == read("\n".join(map(json.dumps, lines)))


def test_history_finishes_what_the_last_row_began_and_raises_no_later_deadline(read, tmp_path):
    rule = "rules: {r: {use: routine, person: alex, activity: other, from: '06:00', by: '08:01'}}"
    read("time,sensor,value\n2027-01-14 08:00:00,hall,on", "hall: {kind: motion, debounce: 5s}", f"{WATCHED}\n{rule}")
    records = Command().history(Site(read.site), "observation", "reminder", files=[str(tmp_path / "log")])
    assert {record["type"] for record in records} == {"observation"}


def test_a_home_to_learn_from_may_be_an_export_and_a_diary(tmp_path):
    (tmp_path / "Events.csv").write_text(HISTORY + "sensor.warmth,19.5,2027-01-14T06:00:00.000Z")
    rows = (f"14.01.2027 0{n}:00;14.01.2027 0{n}:10;{name}" for n, name in enumerate(["get up", "get up", "Get up "]))
    (tmp_path / "activities.txt").write_text("\n".join(["Start time;End time;Activity", *rows]))
    [home] = Reader("on/off").folder(tmp_path)
    assert {name: sensor["kind"] for name, sensor in home.sensors.items()} == {
        "hall": "switch",
        "light_hall": "switch",
        "sensor_warmth": "level",
    }
    assert [span.label for span in home.truth] == ["get up"] * 3
