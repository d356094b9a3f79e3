import json
from contextlib import closing
from datetime import datetime, time, timedelta

import pytest

from carecue import InputError
from carecue.store.store import Store
from carecue_plugins.recognizers.home_adl import Suggest
from support.home import MONDAY, Home, carecue, make_site

SITE = """\
site: maple
timezone: Europe/London
people: {alex: {role: resident}, sam: {role: caregiver}}
sensors: {box: {kind: door}, hall: {kind: motion}}
recognizers:
  pills: {use: sensor-activity, person: alex, activity: LABEL, sensors: [box]}
"""


def write(folder, hours, days=14, label="take_pills", more=""):
    """`hours(day's number)` says when the box is opened. The hall shows that the recording was running."""
    rows = []
    for day in range(days):
        midnight = datetime.combine(MONDAY + timedelta(days=day), time(0))
        for sensor, hour in [("hall", 0.5), ("hall", 23.5), *(("box", hour) for hour in hours(day))]:
            rows += [(midnight + timedelta(hours=hour, seconds=n), sensor, v) for n, v in enumerate(("on", "off"))]
    (folder / "log.csv").write_text("time,sensor,value\n" + "".join(f"{t},{s},{v}\n" for t, s, v in sorted(rows)))
    (folder / "site.yaml").write_text(SITE.replace("LABEL", json.dumps(label, ensure_ascii=False)) + more)
    return folder / "site.yaml", str(folder / "log.csv")


@pytest.fixture
def suggest(tmp_path, capsys):
    def run(hours, days=14, more="", **options):
        site, log = write(tmp_path, hours, days, more=more)
        Suggest().run(site, [log], as_json=True, **options)
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def windows(found):
    return [(s["rule"]["from"], s["rule"]["by"], *s["rule"].get("weekdays", ())) for s in found]


def test_the_pasted_rules_pass_check_and_prompt_as_often_as_was_said(tmp_path):
    site, log = write(tmp_path, lambda day: [] if day == 3 else [8 + day % 3 / 4, 21])
    result = carecue("suggest", site, log)
    assert "Of 14 days watched, it would have prompted on 1." in result.stdout
    site.write_text(site.read_text() + result.stdout)
    assert carecue("check", site).returncode == 0
    assert "2 reminders would have been sent" in carecue("replay", site, log).stdout
    again = carecue("suggest", site, log)
    assert (again.returncode, again.stdout) == (0, "") and "already has a rule" in again.stderr


@pytest.mark.parametrize("label", ["no", "007", "1e3", "12:30", "Spare_Time/TV", 'tea: "hot" #1 \\ [b]', "thé 🍵", "~"])
def test_labels_stay_text(tmp_path, capsys, label):
    site, log = write(tmp_path, lambda _: [8], days=6, label=label)
    Suggest().run(site, [log])
    [rule] = make_site(site.read_text() + capsys.readouterr().out).rules.values()
    assert rule.settings.activity == label


def test_twice_a_day_is_two_routines_that_cannot_answer_for_each_other(suggest):
    morning, evening = suggest(lambda _: [8, 21])
    assert windows([morning, evening]) == [("07:00", "08:15"), ("20:00", "21:15")]
    assert (morning["rule"]["until"], evening["rule"]["until"]) == ("20:00", "07:00")
    assert (morning["id"], evening["id"]) == ("take-pills", "take-pills-evening")


def test_a_later_weekend_gets_its_own_window(suggest):
    found = suggest(lambda day: [7 if day % 7 < 5 else 9], days=21)
    assert windows(found) == [("06:00", "07:15", "weekdays"), ("08:00", "09:15", "weekends")]


def test_a_weekend_far_from_the_week_gets_its_own_window(suggest):
    found = suggest(lambda day: [6 if day % 7 < 5 else 12], days=21)
    assert windows(found) == [("05:00", "06:15", "weekdays"), ("11:00", "12:15", "weekends")]


def test_some_days_of_the_week(suggest):
    [found] = suggest(lambda day: [10] if day % 7 in (0, 3) else [], days=28)
    assert (found["rule"]["weekdays"], found["days"], found["prompts"]) == (["mon", "thu"], 8, 0)


def test_a_window_may_cross_midnight(suggest):
    [found] = suggest(lambda day: [23.75 + day % 2 / 2])
    assert windows([found]) == [("22:45", "00:30")] and found["prompts"] == 0


@pytest.mark.parametrize(
    ("hours", "days"),
    [
        (lambda _: [8], 4),
        (lambda day: [8] * (day % 2), 14),
        (lambda day: [7 + n * 2 + day % 4 / 2 for n in range(8)], 14),
    ],
    ids=["too few days", "too rare", "all day long"],
)
def test_what_is_no_routine(suggest, hours, days):
    assert suggest(hours, days) == []


def test_days_away_are_not_counted_as_missed(tmp_path, capsys):
    site, log = write(tmp_path, lambda day: [] if 3 <= day <= 9 else [8])
    away = "{role: resident, away: [{from: 2027-01-14 01:00, until: 2027-01-20 22:00}]}"
    site.write_text(site.read_text().replace("{role: resident}", away))
    Suggest().run(site, [log])
    assert "Of 7 days watched, it would have prompted on 0." in capsys.readouterr().out


def test_old_habits_are_forgotten(tmp_path, capsys):
    site, log = write(tmp_path, lambda day: [8 if day < 7 else 15])
    Suggest().run(site, [log], days=7, as_json=True)
    assert json.loads(capsys.readouterr().out)["usual"] == "15:00"


def test_an_id_in_use_is_not_suggested_again(suggest):
    rule = 'rules: {take-pills: {use: routine, person: alex, activity: take_pills, from: "06:00", by: "09:00"}}'
    assert [found["id"] for found in suggest(lambda _: [8, 21], more=rule)] == ["take-pills-evening"]


def test_with_nothing_observed_it_says_what_to_do(suggest):
    with pytest.raises(InputError, match="No activity has been observed"):
        suggest(lambda _: [])


def test_from_the_journal_a_gap_is_not_a_missed_day(tmp_path, capsys):
    site, _ = write(tmp_path, lambda _: [])
    home = Home(site.read_text(), folder=tmp_path)
    for day in (0, 1, 2, 3, 4, 8, 9):
        if day == 8:
            home.stop("12:00 +5d").start("06:00 +8d")
        home.pulse(f"08:00 +{day}d", "box")
    changes = home.player.engine.ledger.take_changes()
    changes.records[:0] = home.player.records
    with closing(Store.open(home.site.data_dir, "maple")) as store:
        store.commit(changes)
    Suggest().run(site)
    assert "Of 8 days watched, it would have prompted on 1." in capsys.readouterr().out
