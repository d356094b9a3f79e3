import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from carecue import InputError
from carecue_plugins.recognizers.turning.audit import Audit
from carecue_plugins.recognizers.turning.choices import Method, Threshold
from carecue_plugins.recognizers.turning.command import AuditTurns
from carecue_plugins.recognizers.turning.files import Reader
from support.home import carecue, json_lines

START = datetime(2027, 3, 4, 12)
TURNS = "time\n2027-03-04 23:05\n2027-03-05 02:15\n"


def simulated(offset=""):
    """A still day with a burst at 15:00 and at 23:00."""
    rows = (
        f"{START + timedelta(minutes=n):%Y-%m-%dT%H:%M}:00{offset},{400 * (min(abs(n - 180), abs(n - 660)) < 4)}"
        for n in range(1440)
    )
    return "\n".join(["time,activity", *rows])


@pytest.fixture
def audit(tmp_path, capsys):
    def run(turns=TURNS, counts=None, name="counts.csv", **options):
        (tmp_path / name).write_text(counts or simulated())
        (tmp_path / "turns.csv").write_text(turns)
        AuditTurns().run(tmp_path / name, tmp_path / "turns.csv", as_json=True, **options)
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def read(path):
    command = AuditTurns()
    return Reader(command, UTC, None).counts(path)


def test_the_command_gives_a_line_per_turn_then_the_chance_rate_and_a_plot(tmp_path):
    (tmp_path / "a.csv").write_text(simulated())
    (tmp_path / "t.csv").write_text(TURNS)
    done = carecue("audit-turns", "a.csv", "t.csv", "--threshold", "high", "--plot", "p.png", "--json", cwd=tmp_path)
    first, second, total = json_lines(done)
    assert (first["time"], first["confirmed"], first["peak"]) == ("2027-03-04T23:05:00", True, "2027-03-04T23:00:00")
    assert (second["confirmed"], second["verdict"]) == (False, "missing")
    assert total["chance_rate"] == pytest.approx(2 * 41 / 1440, abs=1e-4)
    assert total["night"]["chance_rate"] == pytest.approx(41 / 420, abs=1e-4)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "chart",
    [
        "2027-03-04 23:05\n2027-03-05 02:15\n",
        "04/03/2027 23:05, left, SM\n05/03/2027 02:15, back\n",
        "4 Mar 2027\t23:05\n5 Mar 2027\t02:15\n",
        "Room 4\n\nDate;Time;Side\n04.03.2027;23.05;left\n05.03.2027;2.15;back\n",
        "Date,Time turned,By\n3/4/2027,11:05 PM,SM\n3/5/2027,2:15 AM,SM\n",
        "Date,Time\n2027-03-04,2305\n,0215\n",
        "Date,Time\n46450,23:05\n46451,02:15\n",
        "Time,Side\n23:05,left\n02:15,back\n",
    ],
)
def test_a_chart_as_a_nurse_might_save_it(audit, chart):
    assert audit(chart) == audit()


def test_twenty_minutes_is_near_enough_and_a_turn_outside_the_recording_is_unknown(audit):
    lines = audit("time\n2027-03-04 22:40\n2027-03-04 22:39\n2027-03-09 22:39\n")
    assert [line["verdict"] for line in lines[:-1]] == ["met", "missing", "unknown"]


def test_a_time_without_an_offset_takes_that_of_the_other_file(audit):
    first = audit(counts=simulated("+02:00"))[0]
    assert (first["time"], first["confirmed"], first["period"]) == ("2027-03-04T23:05:00+02:00", True, "night")


def test_a_watch_keeps_its_time_when_the_clocks_change(audit):
    counts = "\n".join(["x", "27-Mar-2027", "22:00", " 2 ", "0", "V1", "X", *["0"] * 590, *["9 M"] * 20, *["0"] * 600])
    first = audit("2027-03-28 04:00", counts, "watch.AWD", timezone="Europe/London")[0]
    assert first["confirmed"]


def test_an_awd_file_gives_what_its_plain_table_does(shared):
    folder = shared / "data/beds/actiwatch"
    awd, table = read(folder / "original/example_01.AWD"), read(folder / "example_01.csv.gz")
    assert awd.start == table.start
    np.testing.assert_array_equal(awd.values, table.values)


def test_an_actiware_export_is_summed_to_minutes_with_its_dates_the_right_way_round(shared):
    path = shared / "data/beds/actiwatch/original/actiware_export.csv"
    counts, last = read(path), [line.split('","') for line in path.read_text().splitlines()[-2:]]
    assert (counts.start, len(counts.values)) == (datetime(2015, 7, 4, 9, 45, tzinfo=UTC).timestamp(), 7 * 1440)
    assert counts.values[-1] == sum(int(row[3]) for row in last)


@pytest.mark.parametrize(("cells", "last"), [(("57", "1.234"), 1234), (("5.7", "1.234"), 1.234)])
def test_thousands_are_told_from_decimals(tmp_path, cells, last):
    (tmp_path / "a.csv").write_text("time;activity\n2027-03-04 10:00;{}\n2027-03-04 10:01;{}".format(*cells))
    assert read(tmp_path / "a.csv").values[-1] == last


def test_raw_acceleration_in_either_unit(audit):
    times = np.arange(0, 7200, 0.2)
    x = 3 * np.sin(2 * np.pi * times) * (abs(times - 3600) < 200)
    start = datetime(2027, 3, 4, 22, tzinfo=UTC).timestamp()
    rows = "\n".join(f"{start + t:.1f},{value:.2f},0,9.8" for t, value in zip(times, x, strict=True))
    assert audit(counts=f"t,x,y,z\n{rows}")[0]["confirmed"]


def test_the_chance_rate_is_the_share_of_all_times_that_would_be_confirmed(shared):
    counts = read(shared / "data/beds/actiwatch/example_02.csv.gz")
    result = Audit(counts, np.arange(counts.start, counts.end, 60), Method.gabor, Threshold.medium, UTC)
    for period in (None, "day", "night"):
        tally = result.tally(period)
        assert tally.chance_rate == pytest.approx(tally.turns_confirmed / tally.turns, abs=1e-4)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"turns": "time\n2027-03-04 23:05\nafter tea\n"}, "line 3: 'after tea' is not a date"),
        ({"turns": "time,side\n,left\n"}, "line 2: this turn has no time"),
        ({"turns": "01/02/2027 10:00\n"}, "line 1: .* Add --dates"),
        ({"counts": "time,light\n2027-03-04 10:00,4\n"}, "a column named activity"),
        ({"counts": "time,activity\n2027-03-04 10:00,4\n2027-03-04 11:00,-4\n"}, "line 3: .* negative"),
        ({"counts": "time,activity\n2027-03-04 10:00,4\n2027-03-04 11:00,4\n"}, "one-minute epochs"),
        ({"counts": "x\n27-Mar-2027\n22:00\n4\n0\nV1\nX\n0\noops\n"}, "line 9: 'oops' is not a count"),
        ({"counts": '"Actiware Export File"\n"Epoch Length:","30"\n'}, "no epoch-by-epoch data"),
        ({"timezone": "Mars"}, "not a time zone"),
    ],
)
def test_bad_input_names_its_cause(audit, given, cause):
    with pytest.raises(InputError, match=cause):
        audit(**given)
