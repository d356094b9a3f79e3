import runpy

import pytest

from carecue import InputError
from carecue.site.review import review
from support.home import ROOT, Home, make_site

STEPS = """[
    {activity: wash_hands, hint: "What about your hands?", say: Wash your hands., ask: "Hands washed?"},
    {activity: brush_teeth, say: Brush your teeth.},
    {name: Tablets, sensor: pillbox, say: Take your tablets.}]"""
RISING = '{sensor: bed, turns: off, from: "06:00", until: "11:00"}'
TAP = "[{name: Run the tap, sensor: tap}, {activity: wash_hands}, {name: Tap off, sensor: tap, turns: off}]"


def site(extra="", start='{at: "08:00"}', steps=STEPS, more=""):
    return f"""
    sensors:
      bed: {{kind: bed}}
      pillbox: {{kind: door}}
      fridge: {{kind: door}}
      soap: {{kind: dispenser}}
      tap: {{kind: level, on_above: 0.2, off_below: 0.1}}
    {more}
    rules:
      morning: {{use: task, person: alex, start: {start}, steps: {" ".join(steps.split())}, {extra}}}
    """


def prompts(home):
    return [f"{home.clock(r['time'])} {r['details']['step']}" for r in home.reminders("morning", state="raised")]


def results(home):
    return [record["values"] for record in home.records("measure", name="task")]


def ask(home, method):
    return home.player.engine.parts.rules["morning"].call(method, listed=True)


def do_all(home, day=0, hour="08"):
    home.observe(f"{hour}:00:20 +{day}d", "wash_hands").observe(f"{hour}:00:40 +{day}d", "brush_teeth")
    return home.pulse(f"{hour}:01 +{day}d", "pillbox")


def test_a_task_done_unaided_gets_silence_and_is_recorded():
    home = do_all(Home(site())).until("23:00")
    assert home.sent() == []
    assert results(home) == [
        {
            "task": "Morning",
            "outcome": "unaided",
            "completed": True,
            "unaided": True,
            "steps": 3,
            "steps_unaided": 3,
            "prompted": [],
            "asked": [],
            "missing": [],
            "seconds": 60,
        }
    ]


def test_a_stall_rises_from_hint_to_instruction_to_carer_under_one_id():
    home = Home(site()).until("08:30")
    assert home.sent() == ["08:03 raised alex", "08:05 repeated alex", "08:07 repeated alex"] + [
        f"08:{minute} {state} sam" for minute, state in ((13, "escalated"), (15, "repeated"), (17, "repeated"))
    ]
    hint, instruction, _, carer, *_ = home.reminders()
    assert (hint["text"], instruction["text"]) == ("What about your hands?", "Wash your hands.")
    assert "step 1 of 3" in carer["text"] and "still to do: “Brush teeth”, “Tablets”" in carer["text"]
    assert len({record["id"] for record in home.reminders()}) == 1


@pytest.mark.parametrize("extra", ["hints: false", "urgent: true"])
def test_the_hint_can_be_left_out(extra):
    assert Home(site(extra)).until("08:03").reminders()[0]["text"] == "Wash your hands."


def test_only_the_missing_step_is_prompted_and_doing_it_closes_the_prompt():
    home = Home(site()).observe("08:01", "wash_hands").observe("08:05", "brush_teeth").pulse("08:06", "pillbox")
    assert home.until("12:00").sent() == ["08:04 raised alex", "08:05 closed alex"]
    assert (results(home)[0]["outcome"], results(home)[0]["prompted"]) == ("prompted", ["Brush teeth"])


def test_a_screen_gets_the_step_and_its_picture(tmp_path):
    (tmp_path / "cup.png").write_bytes(b"")
    steps = "[{activity: wash_hands}, {name: Drink, sensor: tap, picture: ./cup.png}]"
    home = Home(site(steps=steps), folder=tmp_path).observe("08:00", "wash_hands").until("08:05")
    expected = {"task": "Morning", "step": "Drink", "number": 2, "of": 2, "picture": "cup.png"}
    assert [r["details"] for r in home.reminders()] == [expected | {"level": n} for n in ("hint", "instruction")]


def test_a_skipped_step_is_prompted_soon_and_the_one_after_it_gets_its_full_wait():
    home = Home(site()).pulse("08:01", "pillbox").observe("08:02", "wash_hands").until("08:06")
    assert prompts(home) == ["08:01:30 Wash hands", "08:05 Brush teeth"]
    assert "skipped" in home.reminders()[0]["reason"]


def test_in_any_order_nothing_is_skipped():
    home = Home(site("order: any")).pulse("08:01", "pillbox").observe("08:03", "wash_hands").until("08:07")
    assert prompts(home) == ["08:06 Brush teeth"]


def test_in_any_order_doing_another_step_holds_the_prompt_but_not_a_call_for_help():
    def busy():
        return Home(site("order: any")).observe("08:04", "brush_teeth")

    assert busy().until("08:08").sent() == ["08:03 raised alex", "08:07 repeated alex"]
    assert "08:05 escalated sam" in busy().observe("08:05", "help").until("08:06").sent()


def test_steps_done_ahead_of_the_start_count_but_not_from_too_long_before():
    assert results(do_all(Home(site()), hour="07").until("12:00"))[0]["outcome"] == "unaided"
    assert prompts(do_all(Home(site()), hour="06").until("08:05")) == ["08:03 Wash hands"]
    assert prompts(do_all(Home(site(start='{from: "05:00", at: "08:00"}')), hour="06").until("12:00")) == []


def test_a_later_step_done_ahead_does_not_hurry_the_first():
    assert prompts(Home(site()).pulse("07:30", "pillbox").until("08:05")) == ["08:03 Wash hands"]


def test_done_moves_on_and_later_puts_off():
    home = Home(site()).answer("08:04", "snooze", "alex").answer("08:10", "done", "alex").until("08:13")
    assert home.sent() == [
        f"08:{when} alex" for when in ("03 raised", "04 snoozed", "09 repeated", "10 closed", "13 raised")
    ]
    assert prompts(home)[-1] == "08:13 Brush teeth"


def test_a_skip_goes_to_a_carer_whose_skip_moves_on():
    home = Home(site()).answer("08:04", "skip", "alex").answer("08:05", "skip", "sam")
    home.observe("08:06", "brush_teeth").pulse("08:07", "pillbox")
    assert "08:04 escalated sam" in home.sent()
    assert (results(home)[0]["outcome"], results(home)[0]["missing"]) == ("unfinished", ["Wash hands"])


def test_help_brings_the_carer_at_once_and_the_run_is_not_unaided():
    home = Home(site()).observe("08:04", "help").observe("08:06", "wash_hands")
    home.observe("08:07", "brush_teeth").pulse("08:08", "pillbox")
    assert "08:04 escalated sam" in home.sent()
    assert results(home)[0]["outcome"] == "helped"


def test_an_unanswered_prompt_ends_the_run_and_tomorrow_starts_afresh():
    home = Home(site()).until("08:04 +1d")
    assert prompts(home) == ["08:03 Wash hands", "08:03 +1d Wash hands"]
    assert [(r["outcome"], r["unaided"]) for r in results(home)] == [("unfinished", False)]


def test_an_activity_under_way_holds_the_next_prompt_until_it_ends_but_not_for_ever():
    def washing():
        return Home(site()).observe("08:01", "wash_hands", start="2027-01-11T08:01")

    ended = washing().observe("08:06", "wash_hands", start="2027-01-11T08:01", end="2027-01-11T08:06")
    assert prompts(ended.until("08:12")) == ["08:09 Brush teeth"]
    assert prompts(washing().until("08:12")) == ["08:11 Brush teeth"]


def test_a_step_that_a_recognizer_is_still_making_out_is_not_prompted():
    more = (
        "recognizers: {w: {use: sensor-activity, person: alex, activity: wash_hands, sensors: tap, min_duration: 1m}}"
    )
    home = Home(site(more=more)).sensor("08:02:30", "tap", "0.5").until("08:05")
    assert home.sent() == []


def test_evidence_that_was_only_late_still_counts_as_unaided():
    home = Home(site(steps="[{activity: wash_hands}]"))
    home.observe("08:04", "wash_hands", start="2027-01-11T08:02", end="2027-01-11T08:03")
    assert results(home)[0]["outcome"] == "unaided"


def test_one_sensor_can_meet_two_steps_but_not_by_being_used_twice_at_once():
    steps = "[{name: Milk out, sensor: fridge}, {name: Tablets, sensor: pillbox}, {name: Milk back, sensor: fridge}]"
    home = Home(site(steps=steps)).pulse("08:01", "fridge").pulse("08:01:20", "fridge").pulse("08:02", "pillbox")
    assert prompts(home.until("08:06")) == ["08:05 Milk back"]


def test_a_tap_left_running_is_the_missing_step_and_its_level_has_hysteresis():
    home = Home(site(steps=TAP)).sensor("07:00", "tap", "0").sensor("08:01", "tap", "0.5")
    home.observe("08:02", "wash_hands").sensor("08:03", "tap", "0.15").sensor("08:06", "tap", "0.05")
    assert home.sent(verdict="missing") == ["08:05 raised alex"]
    assert home.reminders()[0]["reason"] == "The tap sensor is still on."
    assert home.sent(verdict="met") == ["08:06 closed alex"]


@pytest.mark.parametrize("order", ["listed", "any"])
def test_being_off_beforehand_does_not_meet_a_turn_off_step(order):
    steps = "[{activity: cook}, {name: Tap off, sensor: tap, turns: off}]"
    home = Home(site(f"order: {order}", steps=steps)).sensor("07:00", "tap", "0")
    home.observe("08:01", "cook", start="2027-01-11T08:01").sensor("08:02", "tap", "1")
    home.observe("08:04", "cook", start="2027-01-11T08:01", end="2027-01-11T08:04")
    assert prompts(home.until("08:08")) == ["08:07 Tap off"]


def test_a_blind_step_is_asked_about_and_is_neither_success_nor_slip():
    home = Home(site("min_wait: 1m", steps="[{name: Tablets, sensor: pillbox, say: Take your tablets.}]"))
    home.sensor("07:30", "pillbox", "unknown").answer("08:06", "done", "alex").until("08:04 +1d")
    assert all("Take your" not in r["text"] and r["verdict"] != "missing" for r in home.reminders("morning"))
    assert (results(home)[0]["outcome"], results(home)[0]["unaided"]) == ("unknown", None)
    assert prompts(home) == ["08:03 Tablets", "08:03 +1d Tablets"]


def test_a_dropout_after_the_hint_turns_the_instruction_into_a_question():
    home = Home(site(steps="[{name: Tablets, sensor: pillbox, ask: Taken them?}]"))
    repeat = home.sensor("08:04", "pillbox", "unknown").until("08:05").reminders("morning")[-1]
    assert (repeat["verdict"], repeat["text"]) == ("unknown", "Taken them?")


def test_a_lid_left_open_since_yesterday_cannot_show_a_dose():
    home = Home(site(steps="[{name: Tablets, sensor: pillbox}]")).sensor("00:01", "pillbox", "on").until("08:03")
    assert home.reminders()[0]["verdict"] == "unknown"


def test_a_step_without_a_sensor_is_asked_and_does_not_spoil_unaided():
    home = Home(site(steps="[{activity: wash_hands}, {name: Get dressed, wait: 0s}]"))
    home.observe("08:01", "wash_hands").answer("08:05", "done", "alex")
    assert home.reminders()[0]["text"] == "Have you done this step? Get dressed."
    assert results(home)[0]["outcome"] == "unaided"


def test_prompts_fade_with_success_and_return_with_slips_within_the_limits():
    home = Home(site("wait: 4m, min_wait: 3m, max_wait: 6m, escalate: []"))
    for day in range(9):
        do_all(home, day)
    home.restart("12:00 +8d").until("12:00 +12d")
    assert prompts(home) == [f"08:0{wait} +{9 + n}d Wash hands" for n, wait in enumerate((6, 4, 3, 3))]
    told = "\n".join(ask(home, "explain"))
    assert "Tablets: met by the pillbox sensor turning on; prompts after 6 min" in told
    assert "Finished unaided: 3 of the last 7, and 6 of the 6 before that." in told


def test_two_successes_change_nothing_and_a_step_with_its_own_wait_never_fades():
    home = Home(site("max_wait: 10m"))
    assert prompts(do_all(do_all(home), 1).until("08:09 +2d")) == ["08:03 +2d Wash hands"]
    home = Home(site("max_wait: 10m", steps="[{activity: wash_hands, wait: 1m}]"))
    for day in range(3):
        do_all(home, day)
    assert prompts(home.until("08:09 +3d")) == ["08:01 +3d Wash hands"]


def test_only_the_chosen_weekdays():
    home = Home(site(start='{at: "08:00", weekdays: [Tue]}')).until("12:00 +8d")
    assert prompts(home) == ["08:03 +1d Wash hands", "08:03 +8d Wash hands"]


def test_a_start_just_after_midnight_counts_steps_from_just_before():
    home = Home(site(start='{at: "00:15"}', steps="[{activity: brush_teeth}]"), start="12:00")
    assert prompts(home.observe("23:50", "brush_teeth").until("00:20 +2d")) == ["00:18 +2d Brush teeth"]


def asleep(start=RISING, extra=""):
    return Home(site(extra, start)).sensor("00:00", "bed", "on")


def test_getting_up_starts_it_once_and_night_trips_do_not():
    home = asleep().sensor("03:00", "bed", "off").sensor("03:20", "bed", "on").sensor("08:00", "bed", "off")
    do_all(home).sensor("09:00", "bed", "on").sensor("10:00", "bed", "off").until("23:00")
    assert (home.sent(), len(results(home))) == ([], 1)


def test_going_back_to_bed_puts_the_morning_off_and_what_was_done_still_counts():
    home = asleep(RISING[:-1] + ", delay: 5m}").sensor("06:10", "bed", "off").observe("06:12", "wash_hands")
    home.sensor("06:17", "bed", "on").sensor("09:00", "bed", "off").until("09:10")
    assert prompts(home) == ["09:08 Brush teeth"]


def test_a_morning_that_was_put_off_starts_when_its_hours_end():
    home = asleep().sensor("06:10", "bed", "off").sensor("06:11", "bed", "on").until("11:05")
    assert prompts(home) == ["11:03 Wash hands"]


def test_going_back_to_bed_does_not_escape_a_prompt():
    home = asleep().sensor("08:00", "bed", "off").sensor("08:04", "bed", "on").until("08:14")
    assert "08:13 escalated sam" in home.sent()


def test_someone_up_before_the_hours_is_not_forgotten():
    home = asleep().sensor("05:30", "bed", "off").observe("05:40", "wash_hands").until("06:05")
    assert prompts(home) == ["06:03 Brush teeth"]


def test_at_starts_it_if_the_event_never_comes():
    assert prompts(asleep(RISING[:-1] + ', at: "10:00"}').until("10:05")) == ["10:03 Wash hands"]
    home = asleep().until("12:00")
    assert (home.sent(), home.records("decision")[0]["reason"]) == ([], "Nothing started it today.")


def test_a_dead_bed_sensor_does_not_cancel_the_morning():
    assert prompts(asleep().sensor("04:00", "bed", "unknown").until("11:05")) == ["11:03 Wash hands"]


def test_an_observation_starts_it_each_time_but_not_by_ending_or_too_soon():
    home = Home(site(start="{activity: toilet, again_after: 30m}", steps="[{name: Soap, sensor: soap}]"))
    home.observe("09:00", "toilet", start="2027-01-11T09:00").sensor("09:01", "soap", "on")
    home.observe("09:02", "toilet", start="2027-01-11T09:00", end="2027-01-11T09:02").observe("09:10", "toilet")
    assert prompts(home.observe("10:00", "toilet").until("10:05")) == ["10:03 Soap"]


def test_a_retained_value_neither_starts_it_nor_meets_a_step():
    home = Home(site(start="{sensor: fridge}", steps="[{name: Tablets, sensor: pillbox}]"))
    home.sensor("07:00", "fridge", "on", retain=True).sensor("07:10", "fridge", "off").pulse("08:00", "fridge")
    assert prompts(home.sensor("08:01", "pillbox", "on", retain=True).until("08:04")) == ["08:03 Tablets"]


def test_nothing_is_prompted_or_scored_while_away():
    home = Home(site()).away("08:04", "30h").until("12:00 +1d")
    assert (home.sent(), results(home)) == (["08:03 raised alex", "08:04 closed alex"], [])


@pytest.mark.parametrize("when", ["07:59", "08:00:30", "08:02", "08:04:30"])
def test_a_restart_changes_no_prompt(when):
    home = Home(site())
    events = {"08:01": lambda: home.observe("08:01", "wash_hands"), when: lambda: home.restart(when)}
    for _, happen in sorted(events.items()):
        happen()
    assert home.until("08:06").sent("morning") == ["08:04 raised alex", "08:06 repeated alex"]


def test_the_backlog_is_read_before_anything_is_prompted():
    home = do_all(Home(site()).stop("08:00:10")).start("08:10").until("09:00")
    assert (home.sent("morning"), results(home)[0]["completed"]) == ([], True)


def test_last_nights_tablets_from_a_backlog_do_not_pass_for_this_mornings():
    home = Home(site(steps="[{name: Tablets, sensor: pillbox}]"), start="19:00").stop("20:00").pulse("21:00", "pillbox")
    [question] = home.start("07:30 +1d").until("08:04 +1d").reminders("morning")
    assert question["verdict"] == "unknown"


@pytest.mark.parametrize("stopped", ["07:00", "08:00:10"])
def test_after_hours_of_downtime_only_a_carer_hears(stopped):
    home = Home(site()).stop(stopped).observe("08:01", "wash_hands").start("15:00").until("16:00")
    assert home.sent("morning") == ["15:00 raised sam"]
    assert home.reminders("morning")[0]["verdict"] == results(home)[0]["outcome"] == "unknown"


def test_a_prompted_step_can_be_edited_away():
    home = Home(site()).restart("08:04", site(steps="[{activity: brush_teeth}]")).until("08:05")
    assert prompts(home) == ["08:03 Wash hands", "08:04 Brush teeth"]
    assert "08:04 closed alex" in home.sent()


def test_the_board_follows_the_run():
    home = Home(site())
    assert ask(home.until("07:00"), "outlook")[0].status == "waiting"
    [under_way] = ask(home.observe("08:01", "wash_hands"), "outlook")
    assert (under_way.status, under_way.detail) == ("under-way", "step 2 of 3: Brush teeth")
    assert ask(home.until("08:05"), "outlook")[0].status == "overdue"
    assert ask(home.observe("08:06", "brush_teeth").pulse("08:07", "pillbox"), "outlook")[0].status == "done"
    assert ask(home.until("12:00 +1d"), "outlook")[0].status == "missed"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"start": "{weekdays: Mon}"}, "needs a time"),
        ({"start": '{sensor: bed, from: "06:00"}'}, "hours need 'from'"),
        ({"start": '{sensor: bed, from: "06:00", until: "09:00", at: "10:00"}'}, "must lie between"),
        ({"steps": "[]"}, "steps"),
        ({"steps": "[{sensor: tap}]"}, "needs a 'name'"),
        ({"steps": "[{activity: wash}, {activity: wash}]"}, "two steps are called"),
        ({"steps": "[{name: A, sensor: soap, turns: off}]"}, "never turns off"),
        ({"steps": "[{name: A, picture: cup.png}]"}, "there is no file"),
        ({"steps": "[{name: A, picture: ../cup.png}]"}, "site file's folder"),
        ({"steps": "[{name: A, picture: site.yaml}]"}, "not a picture"),
        ({"extra": "max_wait: 1m"}, "between 'min_wait' and 'max_wait'"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(InputError, match=message):
        make_site(site(**given))


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"start": "{sensor: bed, turns: off}"}, "every night-time trip"),
        ({"extra": "give_up_after: 5m"}, "given up before"),
        ({"extra": "repeats: 0"}, "never followed by the instruction"),
        ({"start": '{sensor: bed, from: "11:00", until: "06:00"}'}, "swapped"),
    ],
)
def test_check_warns(given, warning):
    assert warning in " ".join(review(make_site(site(**given)), 1.8e9))
    assert warning not in " ".join(review(make_site(site()), 1.8e9))


def test_steps_left_out_by_real_people_are_caught(shared):
    benchmark = runpy.run_path(str(ROOT / "benchmarks/accuracy/tasks.py"))
    trials = benchmark["measure"](shared / "data/homes")
    (caught, omitted), (false, normal) = (benchmark["prompted"](trials, left_out) for left_out in (True, False))
    assert caught / omitted >= 26 / 28
    assert false / normal <= 2 / 32


def test_with_a_call_rule_help_gives_the_carer_one_message():
    home = Home(site() + "  bell: {use: call, person: alex}").observe("08:04", "help")
    home.answer("08:05", "done", "sam", rule="bell").until("08:14")
    assert home.sent("bell") == ["08:04 raised sam", "08:05 closed sam"]
    assert home.sent("morning", to="sam") == ["08:13 escalated sam"]
