from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from carecue import InputError, Recognizer
from carecue.site.review import review
from support.home import Home, make_site

BED = "bed: {kind: bed, person: alex}"
CHAIR = "seat: {kind: chair, person: alex}"
ONCE = "repeats: 0, repeat_every: 12h"


class Camera(Recognizer):
    """Posts positions as the bed recognizers do, from a sensor that sends their names."""

    name = "camera"

    def sensors(self):
        return ["eye"]

    def posts(self):
        return [("alex", label) for label in ("supine", "left", "right", "out_of_bed", "unknown")]

    def on_change(self, change):
        self.ctx.post("alex", change.value, change.time)


def site(extra=ONCE, sensors="", top=""):
    return f"""
    {top}
    sensors: {{{sensors}}}
    rules:
      turns: {{use: reposition, person: alex, every: 2h, relief: 15m, to: sam, {extra}}}
    """


def lying(*moves, text=None, **more):
    """Alex is on their back from 12:00, and then as `moves` say, such as "13:00 left"."""
    home = Home(text or site(), start="12:00", **more).observe("12:00", "supine")
    for move in moves:
        home.observe(*move.split(" ", 1))
    return home


def watched(extra=ONCE, sensors=""):
    text = site(extra, f"eye: {{kind: badge}}, {sensors}", "recognizers: {lying: {use: camera}}")
    return Home(text, start="12:00", plugins=[Camera]).sensor("12:00", "eye", "supine")


def raised(home, until="20:00"):
    return [home.clock(r["time"]) for r in home.until(until).reminders("turns", state="raised")]


def chart(home):
    """A later record with the same `at` amends the earlier one."""
    rows = {r["values"]["at"]: r["values"] for r in home.records("measure", name="turn")}
    return [(home.clock(at), v["from"], v["to"], v["how"], v["by"], v["confirmed"]) for at, v in rows.items()]


def rule(home):
    return home.player.engine.parts.rules["turns"].plugin


def test_the_alert_names_the_person_the_side_the_time_and_the_next_side():
    [alert] = lying().until("14:00").reminders()
    assert alert["text"] == "Alex has lain on their back for 2 h, since 12:00. Please turn them onto their left side."
    assert (alert["to"], alert["verdict"], alert["details"]["next"]) == ("sam", "missing", "left")


@pytest.mark.parametrize(
    ("moves", "alert"),
    [
        pytest.param([], "14:00", id="no turn"),
        pytest.param(["13:00 left"], "15:00", id="the interval runs from the turn itself"),
        pytest.param(["13:00 left", "13:14 supine"], "14:00", id="rolled back"),
        pytest.param(["13:00 left", "13:15 supine"], "15:15", id="held just long enough"),
        pytest.param(["13:59 left"], "15:59", id="just in time"),
        pytest.param(["13:55 left", "14:04 supine"], "14:04", id="rolled back while holding the alert"),
        pytest.param(["13:58 sitting", "14:02 right"], "16:02", id="by way of sitting"),
        pytest.param(["13:00 supine", "13:30 supine"], "14:00", id="said again"),
        pytest.param(["13:00 left", "13:05 left", "13:10 left"], "15:00", id="a new side said again"),
        pytest.param(["13:00 unknown", "13:30 supine"], "14:00", id="through unknown"),
        pytest.param(["13:00 left", "13:05 unknown", "13:06 left"], "15:00", id="a flicker in the relief"),
        pytest.param(["13:00 left", "13:05 unknown"], "14:00", id="not seen to last"),
        pytest.param(["13:00 unknown", "13:30 left"], "15:00", id="turned unseen"),
        pytest.param(["13:00 activity_peak", "13:30 in_bed"], "14:00", id="peaks and presence"),
        pytest.param(["13:00 out_of_bed", "13:10 supine"], "14:00", id="briefly up"),
        pytest.param(["13:00 out of bed", "16:00 supine"], "18:00", id="up for hours"),
        pytest.param(["13:00 out-of-bed", "13:20 supine"], "15:20", id="up for long enough"),
        pytest.param(["13:00 out_of_bed", "15:00 unknown"], "17:00", id="lost from sight while up"),
    ],
)
def test_when_the_alert_comes(moves, alert):
    assert raised(lying(*moves)) == [alert]


@pytest.mark.parametrize("sides", [("left", "supine"), ("left", "right")])
@pytest.mark.parametrize("minutes", [1, 4, 14])
def test_endless_fidgeting_puts_the_alert_off_for_no_more_than_twenty_minutes(sides, minutes):
    home = lying()
    for n in range(1, 240 // minutes + 1):
        home.observe(home.time("12:00") + n * minutes * 60, sides[n % 2])
    [alert] = raised(home, "16:00")
    assert "14:00" <= alert <= "14:20"
    assert chart(home) == home.reminders(state="closed") == []


def test_an_open_alert_is_silent_while_a_turn_lasts_and_then_closes_itself():
    home = lying("14:05 left", text=site("")).until("16:05")
    assert home.sent() == ["14:00 raised sam", "14:20 closed sam", "16:05 raised sam"]
    [turn] = home.records("measure")
    assert (turn["values"]["since_last"], turn["values"]["overdue"]) == (7500, 300)


def test_rolling_back_lets_a_held_alert_speak_again():
    home = lying("14:05 left", "14:12 supine", text=site("")).until("14:13")
    assert home.sent() == ["14:00 raised sam", "14:12 repeated sam"]
    assert "2 h 12 min" in home.reminders()[-1]["text"]


def test_fidgeting_cannot_keep_an_open_alert_silent():
    moves = [f"14:{minute:02} {('left', 'right')[minute // 5 % 2]}" for minute in range(5, 60, 5)]
    assert lying(*moves, text=site("")).sent()[1] == "14:20 repeated sam"


def test_positions_with_a_start_and_an_end_late_and_twice():
    home = lying()
    for _ in range(2):
        home.observe("13:30", "left", start=home.time("13:00"), end=home.time("13:30"))
        home.observe("13:30", "right", start=home.time("13:30"))
        home.observe("13:30", "supine", start=home.time("12:00"), end=home.time("13:00"))
    assert raised(home) == ["15:30"]
    assert [row[:3] for row in chart(home)] == [("13:00", "supine", "left"), ("13:30", "left", "right")]


def test_a_position_that_ended_early_is_no_turn():
    home = lying()
    home.observe("13:05", "left", start=home.time("13:00"), end=home.time("13:05"))
    assert raised(home) == ["14:00"]


def test_with_no_evidence_at_all_the_clock_still_runs():
    home = Home(site(), start="12:00").answer("14:10", "done", "sam")
    assert raised(home) == ["14:00", "16:10"]
    assert home.reminders()[0]["text"].startswith("No turn has been recorded for Alex in 2 h")


def test_quiet_hours_do_not_swallow_it_and_it_does_not_give_up():
    home = Home(site("", top='quiet_hours: {from: "22:00", until: "07:00"}'), start="00:00").until("06:00")
    assert home.sent()[0] == "02:00 raised sam"
    assert home.sent()[-1] > "05:29"
    assert raised(Home(site("urgent: false", top='quiet_hours: {from: "22:00", until: "07:00"}'))) == ["02:00"]


def test_done_resets_the_clock_and_the_record_says_that_no_sensor_agreed():
    home = watched().answer("14:05", "done", "sam")
    assert raised(home) == ["14:00", "16:05"]
    assert chart(home) == [("14:05", "supine", None, "carer", "sam", False)]
    assert "No sensor confirmed the turn recorded at 14:05" in home.reminders()[-1]["text"]


@pytest.mark.parametrize(("moved", "logged"), [("13:00", "13:02"), ("13:02", "13:00"), ("13:00", "13:18")])
def test_a_logged_turn_and_its_sighting_are_one_confirmed_turn(moved, logged):
    home = watched()
    for time in sorted([moved, logged]):
        home.sensor(time, "eye", "left") if time == moved else home.observe(time, "turn", by="sam")
    assert raised(home) == [max(moved, logged).replace("13:", "15:")]
    assert [row[1:] for row in chart(home)] == [("supine", "left", "carer", "sam", True)]


def test_rolling_back_after_a_carers_turn_is_not_another_turn():
    home = watched().sensor("13:00", "eye", "left").observe("13:01", "turn", by="sam").sensor("13:05", "eye", "supine")
    assert raised(home) == ["15:01"]
    assert [row[-1] for row in chart(home)] == [False]


def test_without_a_sensor_the_logged_side_is_believed_and_a_double_tap_is_one_turn():
    home = Home(site(), start="12:00")
    for time in ("13:00", "13:00:02"):
        home.observe(time, "turn", by="sam", details={"to": "left"})
    assert "on their left side for 2 h" in home.until("15:01").reminders()[0]["text"]
    assert chart(home) == [("13:00", None, "left", "carer", "sam", False)]


def test_a_turn_logged_late_counts_from_its_own_time_and_never_winds_the_clock_back():
    home = lying()
    home.observe("13:30", "turn", start=home.time("13:00")).observe("13:40", "turn", start=home.time("12:10"))
    assert raised(home) == ["15:00"]


def test_a_recognizers_turn_counts_only_where_there_are_no_positions():
    assert raised(lying().observe("13:00", "turn", recognizer="tilt")) == ["14:00"]
    assert raised(Home(site(), start="12:00").observe("13:00", "turn", recognizer="tilt")) == ["15:00"]


def test_a_skip_is_no_turn():
    home = lying().answer("14:05", "skip", "sam")
    assert raised(home) == ["14:00", "15:05"]
    assert "3 h 5 min" in home.reminders()[-1]["text"]


@pytest.mark.parametrize(("turned", "again"), [("12:10", "15:05"), ("13:30", "15:30"), ("14:20", "16:20")])
def test_word_of_a_turn_never_brings_a_skipped_alert_back_sooner(turned, again):
    home = lying().answer("14:05", "skip", "sam").observe("14:20", "turn", start=f"2027-01-11T{turned}")
    assert raised(home) == ["14:00", again]


def test_a_turn_in_a_gap_that_counts_only_after_a_skip_does_not_cut_the_skip_short():
    home = lying().stop("12:30").observe("13:00", "left").start("18:00").answer("18:10", "skip", "sam", rule="turns")
    assert raised(home) == ["18:00", "19:10"]


def test_a_dead_sensor_leaves_the_clock_running_and_the_alert_says_so():
    [alert] = watched().sensor("12:30", "eye", "unknown").until("14:00").reminders("turns")
    assert alert["verdict"] == "unknown"
    assert "last seen on their back. Could not see: the eye sensor was offline from 12:30" in alert["text"]


def test_a_sensor_that_returns_after_a_carers_turn_does_not_make_it_a_second_one():
    home = watched().sensor("12:30", "eye", "unknown").answer("14:05", "done", "sam", rule="turns")
    assert raised(home.sensor("15:30", "eye", "left")) == ["14:00", "16:05"]


def test_a_pad_shows_presence_and_not_turning():
    home = Home(site(sensors=BED), start="12:00").sensor("12:00", "bed", "on")
    for time in ("12:30", "13:00", "13:30"):
        home.sensor(time, "bed", "off").sensor(home.now + 120, "bed", "on")
    assert raised(home) == ["14:00"]


def test_time_off_the_pad_is_relief():
    home = Home(site(sensors=BED), start="12:00").sensor("12:00", "bed", "on").sensor("13:50", "bed", "off")
    assert raised(home.sensor("17:00", "bed", "on")) == ["19:00"]
    assert [(row[0], row[3]) for row in chart(home)] == [("13:50", "got_up"), ("17:00", "returned")]


def test_a_pad_that_dies_while_the_bed_is_empty_starts_the_clock():
    home = Home(site(sensors=BED), start="12:00").sensor("12:00", "bed", "off").sensor("15:00", "bed", "unknown")
    assert raised(home) == ["17:00"]
    assert home.sensor("20:00", "bed", "off").sent("turns")[-1] == "20:00 closed sam"


def test_an_empty_pad_does_not_outweigh_a_body_that_is_seen():
    assert raised(watched(sensors=BED).sensor("12:00", "bed", "on").sensor("12:30", "bed", "off")) == ["14:00"]


def test_a_dead_pad_does_not_stop_turns_from_counting():
    home = watched(sensors=BED).sensor("12:00", "bed", "on").sensor("12:30", "bed", "unknown")
    assert raised(home.sensor("13:00", "eye", "left")) == ["15:00"]
    assert home.reminders("turns")[0]["verdict"] == "missing"


def test_a_pad_does_not_vouch_for_a_position_that_the_dead_mat_last_saw():
    home = watched(sensors=BED).sensor("12:00", "bed", "on").sensor("13:00", "eye", "left")
    assert raised(home.sensor("13:05", "eye", "unknown")) == ["14:00"]


def test_an_old_word_does_not_come_back_when_the_sensor_that_overruled_it_dies():
    home = watched(sensors=BED).sensor("12:00", "bed", "on").sensor("12:30", "bed", "off")
    assert raised(home.sensor("13:00", "eye", "unknown")) == ["14:00"]
    home = watched().observe("12:10", "left").sensor("12:12", "eye", "right").sensor("13:00", "eye", "unknown")
    assert raised(home) == ["14:12"]


def test_positions_over_observe_count_while_the_recognizer_is_blind():
    home = watched().sensor("12:10", "eye", "unknown").observe("12:30", "supine")
    assert raised(home.observe("13:00", "left")) == ["15:00"]


def test_a_moment_off_the_pad_does_not_backdate_the_next_turn():
    home = lying(text=site(sensors=BED)).sensor("12:10", "bed", "off").sensor("12:11", "bed", "on")
    assert raised(home.observe("13:00", "left")) == ["15:00"]


def test_the_chair_has_its_own_interval():
    home = Home(site(f"{ONCE}, chair: {{every: 1h}}", f"{BED}, {CHAIR}"), start="12:00").sensor("12:00", "bed", "on")
    assert raised(home.sensor("12:30", "bed", "off").sensor("12:32", "seat", "on")) == ["13:32"]
    assert "in the chair for 1 h" in home.reminders()[0]["text"]


@pytest.mark.parametrize(
    ("turned", "alert"), [("19:00", "21:00"), ("21:00", "01:00 +1d"), ("03:00", "06:00"), ("05:00", "07:00")]
)
def test_the_interval_in_force_at_the_moment_decides(turned, alert):
    assert raised(Home(site(f"{ONCE}, night: {{every: 4h}}"), start=turned), "02:00 +1d")[0] == alert


@pytest.mark.parametrize(
    ("moves", "avoid", "side"),
    [([], "left", "right"), (["12:20 left"], "[]", "right"), (["12:20 left"], "right", "supine")],
)
def test_the_next_side_has_rested_longest_and_is_not_one_to_avoid(moves, avoid, side):
    home = lying(*moves, text=site(f"{ONCE}, avoid: {avoid}")).until("15:00")
    assert home.reminders()[0]["details"]["next"] == side


def test_the_clock_starts_afresh_after_time_away_but_not_after_a_moment():
    assert raised(lying().away("13:00", "3h")) == ["18:00"]
    assert raised(lying().away("13:00", "1m")) == ["14:00"]


def test_field_report_01_a_restart_keeps_the_deadline():
    assert raised(lying().stop("13:30").start("13:35")) == ["14:00"]


def test_a_move_is_not_taken_to_have_lasted_through_downtime():
    home = watched().sensor("13:00", "eye", "left").stop("13:05").start("13:30")
    assert raised(home.sensor("13:30:20", "eye", "supine")) == ["14:00"]
    assert raised(watched().sensor("13:00", "eye", "left").stop("13:05").start("13:30")) == ["15:00"]


def test_field_report_03_a_dropout_keeps_the_first_start_time():
    home = Home(site(sensors=BED), start="12:00").sensor("12:00", "bed", "on")
    assert raised(home.sensor("13:00", "bed", "unknown").sensor("13:03", "bed", "on")) == ["14:00"]


def test_field_report_06_a_dropout_gives_no_all_clear_and_no_duplicate():
    home = watched().sensor("14:05", "eye", "unknown").sensor("14:40", "eye", "supine").until("18:00")
    assert home.sent("turns") == ["14:00 raised sam"]


@pytest.mark.parametrize(
    ("day", "alert"), [(date(2027, 10, 31), "01:30:00+00:00"), (date(2027, 3, 28), "03:30:00+01:00")]
)
def test_field_report_19_two_hours_stay_two_real_hours_when_the_clocks_change(day, alert):
    home = Home(site(f"{ONCE}, night: {{every: 2h}}"), start="00:30", day=day).until("08:00")
    assert [r["time"][11:] for r in home.reminders()] == [alert]


def test_downtime_over_the_deadline_does_not_call_a_carer_to_someone_who_turned_before_it():
    assert raised(watched().sensor("13:50", "eye", "left").stop("13:55").start("14:10")) == ["15:50"]


HAPPENINGS = st.tuples(
    st.sampled_from([0, 1, 3, 14, 16, 50, 130]),
    st.sampled_from(
        [("eye", label) for label in ("supine", "left", "right", "out_of_bed", "unknown")]
        + [(pad, value) for pad in ("bed", "seat") for value in ("on", "off", "unknown")]
        + [(None, label) for label in ("turn", "sitting", "left", "out_of_bed")]
    ),
)


@settings(max_examples=30)
@given(st.lists(HAPPENINGS, max_size=12), st.sampled_from(["supine", "unknown"]))
def test_whatever_came_before_restarts_change_nothing_and_lying_still_or_unseen_ends_in_an_alert(happenings, last):
    homes = [watched(sensors=f"{BED}, {CHAIR}") for _ in range(2)]
    ending = [(1, ("bed", "on")), (0, ("eye", "left")), (1, ("eye", last))]
    for minutes, (sensor, value) in [*happenings, *ending]:
        for home in homes:
            when = home.now + 60 * minutes + 7
            home.sensor(when, sensor, value) if sensor else home.observe(when, value)
        homes[1].restart(when + 1)
        homes[0].until(when + 1)
    plain, restarted = (home.until(home.now + 7260) for home in homes)
    assert chart(plain) == chart(restarted)
    assert plain.sent("turns") == restarted.sent("turns")
    assert next(rule(plain).outlook()).status == "overdue"


def test_the_board_and_why_follow_the_clock():
    home = lying()
    [turn] = rule(home).outlook()
    assert (turn.kind, turn.status, turn.time, turn.detail) == ("turn", "waiting", home.time("14:00"), "on their back")
    assert next(rule(home.observe("13:00", "left")).outlook()).status == "under-way"
    assert "counts if it lasts to 13:15" in " ".join(rule(home).explain())
    assert next(rule(home.observe("14:00", "unknown")).outlook()).detail == "last seen on their left side"
    assert next(rule(home.until("15:00")).outlook()).status == "overdue"


def test_check_does_not_take_its_other_spellings_for_typing_mistakes():
    assert not [text for text in review(watched().site, 0.0) if text.startswith("rules.")]


@pytest.mark.parametrize(
    ("extra", "cause"), [("chair: {every: 10m}", "shorter than 'every'"), ("avoid: [left, right, back]", "no side")]
)
def test_a_plan_that_cannot_be_kept_is_refused(extra, cause):
    with pytest.raises(InputError, match=cause):
        make_site(site(extra))


@pytest.mark.parametrize("then", [lambda home: home.restart("01:00"), lambda home: home.observe("01:00", "left")])
def test_a_position_that_was_not_known_is_admitted_after_a_restart_and_once_it_is_known_again(then):
    home = Home("rules: {turns: {use: reposition, person: alex}}").observe("00:00", "left").observe("00:30", "unknown")
    [alert] = then(home).until("02:01").reminders("turns")
    assert alert["verdict"] == "unknown" and "the position was not known from 00:30" in alert["text"]


def test_a_late_copy_of_a_logged_turn_does_not_close_the_next_alert():
    home = Home("rules: {turns: {use: reposition, person: alex}}").observe("01:00", "turn", start="2027-01-11T01:00")
    home.observe("03:05", "turn", start="2027-01-11T01:00").until("03:06")
    assert home.sent() == ["03:00 raised sam"]


def test_a_copy_of_a_logged_turn_in_a_backlog_does_not_lose_the_position():
    home = Home("rules: {turns: {use: reposition, person: alex}}").observe("00:00", "left")
    home.observe("01:00", "turn", start="2027-01-11T01:00").stop("01:10")
    home.observe("01:11", "turn", start="2027-01-11T01:00").start("01:12").observe("01:30", "turn")
    assert home.observe("03:00", "right").until("05:01").sent("turns") == ["05:00 raised sam"]
