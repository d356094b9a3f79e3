"""The life of a reminder, through the routine and call rules."""

from datetime import datetime
from itertools import pairwise

from support.home import Home

PEOPLE = "people: {alex: {role: resident}, sam: {role: caregiver}, jo: {role: caregiver}}\n"
LIST = "escalate: [{after: 20m, to: sam}, {after: 40m, to: jo}]"


def routine(extra=LIST, top=PEOPLE):
    return top + f'rules: {{pills: {{use: routine, person: alex, activity: pills, by: "09:00", {extra}}}}}'


def call(extra="to: sam, escalate: [{after: 5m, to: jo}], repeats: 1", top=PEOPLE):
    return top + f"rules: {{help: {{use: call, person: alex, {extra}}}}}"


def test_it_repeats_and_goes_down_the_list_under_one_id():
    home = Home(routine()).until("23:00")
    assert home.sent() == [
        *("09:00 raised alex", "09:10 repeated alex"),
        *("09:20 escalated sam", "09:30 repeated sam"),
        *("09:40 escalated jo", "09:50 repeated jo", "10:00 repeated jo"),
    ]
    assert len({record["id"] for record in home.reminders()}) == 1


def test_with_no_list_it_still_reaches_the_carers():
    assert Home(routine("repeats: 0")).until("23:00").sent()[1:] == ["09:30 escalated sam", "09:30 escalated jo"]


def test_done_closes_it_for_everyone_who_was_told():
    home = Home(routine()).answer("09:25", "done", by="sam").until("23:00")
    assert home.sent()[3:] == ["09:25 closed alex", "09:25 closed sam"]
    assert {(r["verdict"], r["by"]) for r in home.reminders(state="closed")} == {("met", "sam")}


def test_field_report_05_an_answer_outlasts_a_restart():
    home = Home(routine()).answer("09:05", "done", by="alex").restart("09:06").until("23:00")
    assert home.sent() == ["09:00 raised alex", "09:05 closed alex"]


def test_field_report_29_seen_is_not_done():
    home = Home(routine()).answer("09:22", "seen", by="sam").restart("09:23").until("09:40")
    assert home.sent()[3:] == ["09:22 seen alex", "09:22 seen sam", "09:37 repeated sam", "09:40 escalated jo"]


def test_a_snooze_holds_everything_and_then_ends():
    home = Home(routine()).answer("09:15", "snooze", by="alex").until("09:25")
    assert home.sent()[2:] == ["09:15 snoozed alex", "09:25 repeated alex", "09:25 escalated sam"]


def test_it_cannot_be_put_off_for_ever():
    home = Home(routine("repeats: 0, escalate: [{after: 1h, to: sam}]"))
    for when in ("09:01", "09:15", "09:30", "09:55"):
        home.answer(when, "snooze", by="alex")
    assert len(home.until("10:00").reminders(state="snoozed")) == 3
    assert home.sent()[-1] == "10:00 escalated sam"


def test_a_resident_cannot_snooze_what_is_now_with_a_carer():
    assert Home(routine()).answer("09:21", "snooze", by="alex").until("09:30").sent()[-1] == "09:30 repeated sam"


def test_a_residents_skip_tells_a_carer_and_stops_the_prompts():
    home = Home(routine()).answer("09:02", "skip", by="alex").answer("09:03", "skip", by="alex").until("09:25")
    assert home.sent() == ["09:00 raised alex", "09:02 escalated sam", "09:12 repeated sam", "09:22 escalated jo"]
    assert home.reminders(to="sam")[0]["text"].startswith("Alex chose to skip this.")


def test_a_skip_from_nobody_in_particular_reaches_a_carer_even_with_no_list():
    assert "09:02 escalated sam" in Home(routine("escalate: []")).answer("09:02", "skip").sent()


def test_a_carers_skip_closes_it_as_not_done():
    home = Home(routine()).answer("09:21", "skip", by="sam").until("12:00")
    assert (home.sent()[-1], home.reminders()[-1]["verdict"]) == ("09:21 closed sam", "missing")


def test_field_report_32_a_second_or_late_answer_is_harmless():
    home = Home(routine("repeats: 0, escalate: []")).answer("09:01", "done", by="alex")
    old = home.reminders()[0]["id"]
    home.answer("09:02", "done", id=old).answer("09:01 +1d", "done", id=old)
    assert home.sent() == ["09:00 raised alex", "09:01 closed alex", "09:00 +1d raised alex"]
    assert [bool(record["ignored"]) for record in home.records("answer")] == [False, True, True]


def test_field_report_12_a_retained_answer_or_observation_does_nothing():
    home = Home(routine()).answer("09:01", "done", retain=True)
    home.publish("09:02", "carecue/maple/observe", {"person": "alex", "label": "pills"}, retain=True)
    assert home.sent() == ["09:00 raised alex"]


def test_field_report_27_no_setting_can_cause_a_storm():
    home = Home(routine("repeat_every: 0, repeats: 9999, escalate: []")).until("23:00")
    times = [datetime.fromisoformat(record["time"]).timestamp() for record in home.reminders()]
    assert [later - earlier for earlier, later in pairwise(times)] == [60] * 10


def test_the_least_gap_does_not_hold_up_escalation():
    home = Home(routine("escalate: [{after: 2s, to: sam}, {after: 4s, to: sam}]")).until("09:00:05")
    assert home.sent() == ["09:00 raised alex", "09:00:02 escalated sam", "09:00:04 escalated sam"]


def test_an_urgent_alert_goes_round_its_list_until_answered_without_using_up_a_quota():
    home = Home(call()).observe("00:00", "help").until("23:59")
    first_round = ["00:00 raised sam", "00:02 repeated sam", "00:05 escalated jo", "00:07 repeated jo"]
    assert home.sent()[:5] == [*first_round, "00:09 repeated sam"]
    assert {record["to"] for record in home.reminders() if record["time"] > "2027-01-11T23"} == {"sam", "jo"}
    assert len(home.reminders()) < 125


def test_a_restart_over_several_steps_tells_each_person_once():
    home = Home(routine()).stop("09:05").start("11:00").until("11:05")
    assert home.sent("pills") == ["09:00 raised alex", "11:00 escalated sam", "11:00 escalated jo"]


QUIET = 'quiet_hours: {from: "22:00", until: "09:30"}\n'


def test_quiet_hours_hold_the_whole_list_and_say_so():
    home = Home(routine("repeats: 0, " + LIST, PEOPLE + QUIET)).until("10:00")
    assert home.sent() == ["09:30 raised alex", "09:50 escalated sam"]
    assert "quiet hours" in home.records("decision")[0]["reason"]


def test_what_is_done_in_quiet_hours_is_never_sent():
    assert Home(routine(top=PEOPLE + QUIET)).observe("09:15", "pills").until("12:00").sent() == []


def test_urgent_alerts_pass_quiet_hours():
    assert Home(call(top=PEOPLE + QUIET)).observe("03:00", "help").sent() == ["03:00 raised sam"]


def test_a_carer_without_quiet_hours_is_told_while_the_others_sleep():
    people = "people: {alex: {}, sam: {role: caregiver, quiet_hours: null}, jo: {role: caregiver}}\n"
    assert Home(routine("repeats: 0, " + LIST, people + QUIET)).until("09:25").sent() == ["09:20 raised sam"]


def test_going_away_closes_prompts_but_a_call_still_gets_through():
    both = routine()[:-1] + ", help: {use: call, person: alex, to: sam}}"
    home = Home(both).away("09:05", "3h").observe("10:00", "help")
    assert home.sent() == ["09:00 raised alex", "09:05 closed alex", "10:00 raised sam"]


def test_being_away_needs_an_end():
    home = Home(routine()).publish("08:00", "carecue/maple/away", {"person": "alex"}).until("09:00")
    assert home.sent() == ["09:00 raised alex"]
    assert "needs one end" in home.faults[0].text


def test_a_planned_stay_can_be_cut_short():
    people = "people: {alex: {away: {from: 2027-01-10 18:00, until: 2027-01-20 18:00}}, sam: {role: caregiver}}\n"
    home = Home(routine("escalate: [], repeats: 0", people)).away("12:00", 0).until("10:00 +1d")
    assert home.sent() == ["09:00 +1d raised alex"]


def test_a_carer_who_is_away_is_passed_over():
    home = Home(routine("repeats: 0, " + LIST)).away("08:00", "1d", person="sam").until("12:00")
    assert home.sent() == ["09:00 raised alex", "09:20 escalated jo"]


def test_if_every_carer_is_away_they_are_called_all_the_same():
    home = Home(call("to: sam, escalate: []")).away("08:00", "1d", "sam").away("08:00", "1d", "jo")
    assert home.observe("09:00", "help").sent() == ["09:00 raised sam"]


SHIFTS = """shifts:
  day: {from: "07:00", until: "19:00", carers: sam}
  night: {from: "19:00", until: "07:00", carers: jo}
"""


def test_shifts_decide_who_is_called_and_an_open_alert_is_handed_over():
    home = Home(call("repeats: 5", PEOPLE + SHIFTS)).observe("18:57", "help").until("19:02")
    assert home.sent() == ["18:57 raised sam", "18:59 repeated sam", "19:01 repeated jo"]


def test_taking_a_rule_out_closes_its_reminder():
    assert Home(routine()).restart("09:05", PEOPLE).until("23:00").sent() == ["09:00 raised alex", "09:05 closed alex"]


def test_taking_a_carer_out_sends_their_step_to_another():
    edited = routine("escalate: []", "people: {alex: {}, jo: {role: caregiver}}\n")
    assert "09:20 escalated jo" in Home(routine()).restart("09:05", edited).until("09:20").sent()


def test_putting_a_prompt_off_until_it_expires_does_not_keep_it_from_a_carer():
    home = Home(routine(f'{LIST}, until: "09:30"')).answer("09:16", "seen", by="alex").until("10:00")
    assert home.sent(to="sam") == ["09:20 escalated sam", "09:30 closed sam"]


def test_a_prompt_that_runs_out_in_downtime_is_still_heard_of_by_a_carer():
    def down(at):
        return Home(routine(f'{LIST}, until: "11:00"')).stop(at)

    def word(home):
        return [(r["to"], r["verdict"], r["text"]) for r in home.start("12:00").reminders("gap", person="alex")]

    [(to, verdict, text)] = word(down("09:05"))
    assert (to, verdict) == ("sam", "unknown") and "whether Alex did “pills”" in text
    assert word(down("09:25")) == word(down("09:05").observe("09:10", "pills", start="2027-01-11T09:10")) == []


def test_a_skip_that_waits_through_downtime_past_the_expiry_still_leaves_word():
    home = Home(routine(f'{LIST}, until: "11:00"')).stop("09:05").answer("09:06", "skip", by="alex").start("12:00")
    assert [record["to"] for record in home.reminders("gap", person="alex")] == ["sam"]


def test_after_a_skip_an_urgent_alert_does_not_wait_out_its_first_step_at_each_round():
    home = Home(routine("urgent: true, repeats: 0, escalate: [{after: 2h, to: sam}]"))
    home.answer("09:01", "skip", by="alex").until("09:35")
    assert home.sent(to="sam") == ["09:01 escalated sam", "09:11 repeated sam", "09:31 repeated sam"]
