from datetime import date

import pytest

from support.home import Home


def site(extra="", sensor="", recognizer="", window='from: "06:00", by: "09:00"'):
    return f"""
    sensors:
      pillbox: {{kind: door, {sensor}}}
    recognizers:
      pills: {{use: sensor-activity, person: alex, activity: take_pills, sensors: [pillbox], {recognizer}}}
    rules:
      pills: {{use: routine, person: alex, activity: take_pills, {window}, say: Take your tablets.,
               repeats: 0, escalate: [], {extra}}}
    """


def test_nothing_comes_before_the_deadline_and_the_prompt_comes_at_it():
    home = Home(site()).until("08:59:59")
    assert home.sent() == []
    [prompt] = home.until("09:00").reminders()
    assert (prompt["to"], prompt["verdict"], prompt["text"]) == ("alex", "missing", "Take your tablets.")
    assert prompt["time"] == "2027-01-11T09:00:00+00:00"


def test_field_report_28_a_dose_taken_early_gets_silence():
    home = Home(site()).pulse("07:30", "pillbox").until("23:00")
    assert home.sent() == []
    assert "07:30" in home.records("decision", verdict="met")[0]["reason"]


@pytest.mark.parametrize(("when", "prompts"), [("05:59:59", 1), ("06:00", 0), ("09:00", 0), ("09:00:01", 1)])
def test_the_window_includes_both_of_its_ends(when, prompts):
    assert len(Home(site()).pulse(when, "pillbox").until("10:00").reminders(state="raised")) == prompts


def test_doing_it_late_closes_the_reminder():
    home = Home(site()).pulse("09:30", "pillbox")
    assert home.sent() == ["09:00 raised alex", "09:30 closed alex"]
    assert home.reminders()[-1]["verdict"] == "met"


def test_each_day_is_its_own_occurrence():
    home = Home(site()).pulse("07:00 +1d", "pillbox").until("10:00 +2d")
    assert home.sent() == ["09:00 raised alex", "06:00 +1d closed alex", "09:00 +2d raised alex"]
    assert len({record["id"] for record in home.reminders()}) == 2
    assert home.reminders(state="closed")[0]["verdict"] == "missing"


def test_after_until_the_evening_dose_does_not_pass_for_the_morning_one():
    home = Home(site('until: "12:00"')).pulse("20:00", "pillbox")
    assert home.sent(verdict="missing") == ["09:00 raised alex", "12:00 closed alex"]


def test_only_the_chosen_weekdays():
    home = Home(site("weekdays: [Tue, saturday]")).until("12:00 +8d")
    assert home.sent(state="raised") == ["09:00 +1d raised alex", "09:00 +5d raised alex", "09:00 +8d raised alex"]


def test_a_window_may_cross_midnight():
    home = Home(site(window='from: "22:00", by: "01:00"'), start="12:00").pulse("00:30 +1d", "pillbox")
    assert home.until("02:00 +2d").sent() == ["01:00 +2d raised alex"]


def test_a_dropout_in_the_window_makes_it_ask_and_not_tell():
    home = Home(site()).sensor("07:00", "pillbox", "unknown").sensor("07:30", "pillbox", "off").until("09:00")
    [asked] = home.reminders("pills")
    assert asked["verdict"] == "unknown"
    assert asked["text"].endswith("?") and "Take your tablets" not in asked["text"]
    assert "the pillbox sensor was offline from 07:00 to 07:30" in asked["reason"]


def test_a_dropout_before_the_window_does_not_matter():
    home = Home(site()).sensor("04:00", "pillbox", "unknown").sensor("05:00", "pillbox", "off").until("09:00")
    assert home.sent("pills", verdict="missing") == ["09:00 raised alex"]


def test_a_first_start_inside_the_window_cannot_know():
    [asked] = Home(site(), start="08:30").until("09:00").reminders()
    assert asked["verdict"] == "unknown"


def test_a_first_start_after_the_deadline_waits_for_tomorrow():
    assert Home(site(), start="10:00").until("09:00 +1d").sent() == ["09:00 +1d raised alex"]


def test_an_activity_under_way_holds_the_prompt_and_then_meets_it():
    home = Home(site(recognizer="min_duration: 2m")).pulse("08:59", "pillbox", "3m").until("10:00")
    assert home.sent() == []


def test_an_activity_that_is_given_up_releases_the_prompt():
    home = Home(site(recognizer="min_duration: 2m")).pulse("08:59:30", "pillbox", "60s").until("10:00")
    assert home.sent() == ["09:00:30 raised alex"]


def test_the_hold_is_bounded():
    home = Home(site("hold: 3m", recognizer="min_duration: 1h")).sensor("08:59", "pillbox", "on").until("09:30")
    assert home.sent() == ["09:03 raised alex"]


def test_a_change_still_in_its_debounce_holds_the_prompt():
    home = Home(site(sensor="debounce: 5s")).sensor("08:59:58", "pillbox", "on").until("10:00")
    assert home.sent() == []


def test_an_observation_over_mqtt_counts_and_is_trusted():
    text = 'rules: {walk: {use: routine, person: alex, activity: a walk, by: "12:00", repeats: 0, escalate: []}}'
    home = Home(text).observe("10:00", "a walk").observe("10:00 +1d", "a walk", person="sam").until("12:00 +1d")
    assert home.sent(verdict="missing") == ["12:00 +1d raised alex"]


def test_evidence_dated_before_the_window_does_not_count():
    home = Home(site()).sensor("07:00", "pillbox", {"value": "on", "time": "2027-01-11T05:00:00"})
    assert home.observe("07:01", "take_pills", start="2027-01-10T07:00:00").until("09:00").sent() == [
        "09:00 raised alex"
    ]


def test_field_report_02_a_deadline_in_downtime_fires_once_and_admits_the_gap():
    home = Home(site()).stop("08:50").start("09:10").until("12:00")
    [late] = home.reminders("pills")
    assert (home.clock(late["time"]), late["verdict"]) == ("09:10", "unknown")
    assert "carecue was not running from 08:50 to 09:10" in late["reason"]
    assert home.sent("gap") == ["09:10 raised sam"]


def test_a_task_done_during_downtime_is_not_asked_for():
    home = Home(site()).stop("08:50").pulse("08:55", "pillbox").start("09:10").until("12:00")
    assert home.sent("pills") == []


def test_an_undated_backlog_from_yesterday_does_not_pass_for_today():
    home = Home(site()).stop("08:00").pulse("08:30", "pillbox").start("07:00 +1d").until("09:00 +1d")
    # Yesterday's is too old to prompt for, so only the carer hears. Today's is asked about.
    assert home.sent("pills", state="raised", verdict="unknown") == ["07:00 +1d raised sam", "09:00 +1d raised alex"]


def test_days_of_downtime_give_one_reminder():
    assert Home(site()).stop("05:00").start("10:00 +5d").sent("pills") == ["10:00 +5d raised alex"]


def test_field_report_08_editing_one_rule_leaves_the_others_alone():
    other = '  tea: {use: routine, person: alex, activity: tea, by: "%s", repeats: 0, escalate: []}\n'
    home = Home(site() + other % "15:00").pulse("07:00", "pillbox").restart("08:00", site() + other % "16:00")
    assert home.until("09:00 +1d").sent(state="raised") == ["16:00 raised alex", "09:00 +1d raised alex"]


def test_widening_the_window_counts_what_was_already_seen():
    home = Home(site()).pulse("05:30", "pillbox").restart("07:00", site(window='from: "05:00", by: "09:00"'))
    assert home.until("10:00").sent() == []


def test_field_report_19_a_deadline_in_the_repeated_hour_runs_once():
    home = Home(site(window='from: "00:30", by: "01:30"'), day=date(2027, 10, 31)).until("12:00")
    assert [record["time"] for record in home.reminders()] == ["2027-10-31T01:30:00+01:00"]


@pytest.mark.parametrize(("by", "moved"), [("00:30", "00:30"), ("01:30", "02:30")])
def test_field_report_20_one_occurrence_per_date_across_the_spring_change(by, moved):
    home = Home(site(window=f'by: "{by}"'), day=date(2027, 3, 27)).until("12:00 +2d")
    assert [home.clock(r["time"]) for r in home.reminders(state="raised")] == [by, f"{moved} +1d", f"{by} +2d"]


def test_field_report_21_local_time_holds_across_the_change_without_a_restart():
    home = Home(site(), day=date(2027, 3, 27)).until("12:00 +1d")
    times = [record["time"] for record in home.reminders(state="raised")]
    assert times == ["2027-03-27T09:00:00+00:00", "2027-03-28T09:00:00+01:00"]


def test_a_clock_that_was_years_ahead_does_not_silence_the_rule():
    home = Home(site(), start="2037-01-11T10:00:00").stop("2037-01-11T10:05:00").start("05:00")
    assert home.until("09:00").sent("pills") == ["09:00 raised alex"]


def test_nothing_is_sent_while_away_and_the_prompts_come_back():
    home = Home(site()).away("07:00", "24h").until("09:00 +2d")
    assert "away until" in home.records("decision")[0]["reason"]
    # Back at 07:00, inside the window: the tablets may have been taken elsewhere.
    assert [r["verdict"] for r in home.reminders(state="raised")] == ["unknown", "missing"]
