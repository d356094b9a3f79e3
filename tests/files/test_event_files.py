"""A file as people really save it reads the same as a clean one."""

import gzip
import json

import pytest

from carecue import InputError
from carecue.files.inputs import read_inputs
from support.home import make_site

SITE = make_site("sensors: {küche: {kind: door}, tap: {kind: level}}")
CLEAN = "time,sensor,value\n2027-03-14T08:00:00,küche,on\n2027-03-14T13:05:09,tap,1.5\n2027-03-15T00:10:00,küche,off\n"
HEADER, *ROWS = CLEAN.splitlines()


def dated(*times):
    return "\n".join([HEADER, *(f'"{time}"{row[19:]}' for time, row in zip(times, ROWS, strict=True))])


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace("1.5", "1,5"),
    "upper case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , "),
    "title": "Sensor log, March\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "more columns": CLEAN.replace("\n", ",note,\n"),
    "newest first": "\n".join([HEADER, *reversed(ROWS)]),
    "joined": "\n".join([HEADER, ROWS[2], HEADER, *ROWS[:2]]),
    "date column": CLEAN.replace("time,", "date,time,").replace("T", ","),
    "day first": dated("14/03/2027 08:00", "14/03/2027 13:05:09", "15/03/2027 00:10"),
    "american": dated("3/14/27 8:00 AM", "3/14/27 1:05:09 PM", "3/15/27 12:10 AM"),
    "german": dated("14.03.2027 08:00:00", "14.03.2027 13:05:09", "15.03.2027 00:10:00"),
    "names": dated("14-Mar-2027 08:00", "Sunday, March 14th, 2027 at 1:05:09 pm", "15 March 2027 00:10 UTC"),
    "offsets": dated("2027-03-14T09:00:00+01:00", "2027-03-14T13:05:09.000Z", "2027-03-14 19:10:00 -0500"),
    "unix": dated("1805011200", "1805029509000", "1805069400.0"),
    "excel": dated("46460.333333333", "46460.545243056", "46461.006944444"),
}


@pytest.fixture
def read(tmp_path):
    def inputs(content, order=None):
        (tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_inputs(SITE, [str(tmp_path / "log.csv")], inputs.warnings.append, order)

    inputs.warnings = []
    return inputs


@pytest.mark.parametrize("how", SAVED)
def test_the_same_events_come_out(read, how):
    assert read(SAVED[how]) == read(CLEAN)
    assert [(given.time, given.item.value) for given in read(CLEAN)][1] == (1805029509, 1.5)
    assert len(read.warnings) == (how == "joined")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (CLEAN.replace("value", "amount"), "line 1: the header has no 'value' column"),
        (CLEAN.replace(",off", ",ajar"), "line 4: 'ajar' is no value for 'küche'"),
        (CLEAN.replace(",off", ""), "line 4: this row has 2 values"),
        (CLEAN.replace("1.5", "1,5"), "line 3: this row has 4 values"),
        (CLEAN.replace("03-15", "02-31"), "line 4: '2027-02-31T00:10:00' is not a date"),
        (CLEAN.replace("T00:10:00", ""), "line 4: '2027-03-15' has no time of day"),
        (CLEAN.replace("küche", "attic").replace("tap", "sink"), "That is every row"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (
            dated(*["03/04/2027 08:00"] * 3),
            "line 2: '03/04/2027 08:00' could have the day or the month first. Add --dates",
        ),
        ('{"time": "2027-01-11T08:00", "topic": "a"}', "line 1: 'payload' is missing"),
        ('{"time": "8", "topic": "a", "payload": ""}', "line 1: '8' is not a date and time"),
    ],
)
def test_a_bad_file_names_its_line_and_cause(read, content, words):
    with pytest.raises(InputError) as error:
        read(content)
    assert words in str(error.value)


def test_dates_settles_an_ambiguous_file(read):
    content = dated(*["03/04/2027 08:00"] * 3)
    assert [SITE.calendar.iso(read(content, order)[0].time)[:10] for order in ("dmy", "mdy")] == [
        "2027-04-03",
        "2027-03-04",
    ]


def test_rows_of_other_sensors_are_reported(read):
    read(CLEAN.replace("tap", "attic"))
    assert "'attic' (1)" in read.warnings[0]


def test_the_order_of_rows_tells_the_two_passes_of_the_repeated_hour(read):
    times = [given.time for given in read(dated("2027-10-31 01:50", "2027-10-31 01:10", "2027-10-31 01:55"))]
    assert [time - times[0] for time in times] == [0, 20 * 60, 65 * 60]


def test_a_capture_that_was_cut_short_keeps_its_whole_lines(read):
    line = json.dumps({"time": "2027-01-11T08:00:00", "topic": "a/b", "payload": "on", "retain": True})
    [given] = read(f"{line}\n{line[:20]}")
    assert (given.item.topic, given.item.payload, given.item.retain) == ("a/b", b"on", True)
    assert "line 2" in read.warnings[0]
