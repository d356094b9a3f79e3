from pathlib import Path

import pytest

from carecue.testing import Home, check_contract

SITE = Path(__file__).parents[1] / "site.yaml"
USUAL = [1, 2, 1, 1, 0]


def asleep():
    return Home(SITE, start="21:00").sensor("21:00", "bed", "on").sensor("21:00", "bathroom", "off")


def trip(home, hour, day):
    home.sensor(f"{hour}:00 +{day}d", "bed", "off").pulse(f"{hour}:01 +{day}d", "bathroom", "1m")
    return home.pulse(f"{hour}:03 +{day}d", "bathroom", "1m").sensor(f"{hour}:06 +{day}d", "bed", "on")


def nights(counts, blind=()):
    """On a night in `blind`, the bathroom sensor drops out for half an hour."""
    home = asleep()
    for day, count in enumerate(counts, 1):
        if day in blind:
            home.sensor(f"00:00 +{day}d", "bathroom", "unknown").sensor(f"00:30 +{day}d", "bathroom", "off")
        for hour in range(1, count + 1):
            trip(home, hour, day)
        home.pulse(f"12:00 +{day}d", "bathroom").sensor(home.now, "bed", "on")
    return home


def test_a_trip_is_one_visit_and_someone_else_in_the_bathroom_is_none():
    home = trip(asleep().pulse("23:00", "bathroom"), 2, 1)
    assert home.seen("toilet_visit") == [("02:01 +1d", "02:04 +1d")]


def test_a_bed_sensor_that_drops_out_is_not_getting_up():
    assert asleep().sensor("23:00", "bed", "unknown").pulse("23:01", "bathroom").seen() == []


@pytest.mark.parametrize("counts", [[*USUAL, 4, 1, 4], [4] * 8, [0, 4, 4]], ids=["odd nights", "always", "learning"])
def test_no_rise_gets_silence(counts):
    assert nights(counts).sent("nights") == []


def test_a_rise_is_told_once_and_closes_when_it_is_over():
    home = nights([*USUAL, 3, 4, 4, 1])
    assert home.sent("nights", state="raised") == ["07:00 +7d raised sam"]
    assert home.sent("nights")[-1] == "07:00 +9d closed sam"
    assert "4 times last night. The usual is 1." in home.reminders("nights")[0]["text"]


def test_a_night_that_was_not_seen_whole_neither_ends_a_rise_nor_hides_one():
    assert nights([*USUAL, 3, 0, 3], blind=[7]).sent("nights", state="raised") == ["07:00 +8d raised sam"]
    [told] = nights([*USUAL, 3, 3], blind=[7]).reminders("nights", state="raised")
    assert (told["verdict"], "at least 3" in told["text"]) == ("unknown", True)


@pytest.mark.parametrize("name", ["toilet-trip", "night-visits"])
def test_the_contract(name):
    check_contract(nights([*USUAL, 3, 3]), name)
