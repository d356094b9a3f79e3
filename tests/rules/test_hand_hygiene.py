import json

import numpy as np
import pytest

from carecue import InputError, Samples
from carecue.site.review import review
from support.home import Home, carecue, json_lines, make_site

PROCEDURES = "procedures: {drip: clean, bedpan: dirty, glucose: both, pulse: contact, talking: none}"


def site(extra="", top=""):
    return f"""
    site: maple
    timezone: Europe/London
    people: {{nia: {{role: staff}}, omar: {{role: staff}}, sam: {{role: caregiver}}}}
    {top}
    sensors:
      nia: {{kind: badge, person: nia}}
      omar: {{kind: badge, person: omar}}
      gel-a: {{kind: dispenser, room: a}}
      gel-b: {{kind: dispenser, room: b}}
      gel-hall: {{kind: dispenser, room: hall}}
    rules:
      hands: {{use: hand-hygiene, staff: [nia, omar], rooms: [a, b], {extra}}}
    """


def play(script, extra="", top="", until=900):
    """Steps such as "0 nia a; 3 gel-a; 9 nia wash_hands; 20 nia drip 30", in seconds from 09:00.

    Nia starts in the hall, and Omar in the office. A number after an activity is its length.
    """
    home = Home(site(extra, top), "08:00").sensor("08:00", "nia", "hall").sensor("08:00", "omar", "office")
    zero, steps = home.time("09:00"), []
    for at, who, *rest in (step.split() for step in script.split(";")):
        at = zero + float(at)
        if who.startswith("gel") or rest[0] in ("a", "b", "hall", "office", "elsewhere", "unknown"):
            steps.append((at, home.sensor, (who, rest[0] if rest else "on"), {}))
        elif len(rest) == 1:
            steps.append((at, home.observe, (rest[0], who), {}))
        else:
            end = at + float(rest[1])
            steps += [(at, home.observe, (rest[0], who), {"start": at})]
            steps += [(end, home.observe, (rest[0], who), {"start": at, "end": end})]
    for at, act, arguments, more in sorted(steps, key=lambda step: step[0]):
        act(at, *arguments, **more)
    return home.until(zero + until)


def prompts(home):
    return [f"{home.time(r['time']) - home.time('09:00'):g} {r['to']}" for r in home.reminders("hands", state="raised")]


def outcomes(home):
    values = sorted((r["values"] for r in home.records("measure")), key=lambda v: v["time"])
    return [f"{v['moment']} {v['outcome']}" for v in values]


def test_a_badge_and_observations_are_enough():
    home = Home("""
    people: {nia: {role: staff}, sam: {role: caregiver}}
    sensors: {badge: {kind: badge, person: nia}}
    rules: {hands: {use: hand-hygiene, staff: [nia], rooms: [bedroom], clean_for: 60s, grace: 10s}}
    """)
    home.sensor("00:00", "badge", "bedroom").observe("00:00:25", "wash_hands", "nia").until("12:00")
    assert home.sent() == ["00:00:10 raised nia", "00:00:25 closed nia"]
    assert [r["verdict"] for r in home.reminders()] == ["missing", "met"]


@pytest.mark.parametrize(
    ("wash", "sent", "outcome"),
    [
        (-60.5, ["10 nia"], "missed"),
        (-60, [], "unprompted"),
        (0, [], "unprompted"),
        (10, [], "unprompted"),
        (10.5, ["10 nia"], "prompted"),
        (70, ["10 nia"], "prompted"),
        (71, ["10 nia"], "missed"),
    ],
)
def test_a_wash_counts_from_clean_for_before_to_grace_after(wash, sent, outcome):
    home = play(f"0 nia a; {wash} nia wash_hands")
    assert (prompts(home), outcomes(home)) == (sent, [f"entering {outcome}"])


def test_a_prompt_is_private_passes_quiet_hours_and_expires_without_a_repeat():
    home = play("0 nia a", top='quiet_hours: {from: "08:00", until: "10:00"}', until=9000)
    assert home.sent() == ["09:00:10 raised nia", "09:01:10 closed nia"]
    assert not home.reminders()[0]["urgent"]


ROOMS = {
    "the wash before coming in does not serve for going out": ("-5 gel-hall; 0 nia a; 30 nia hall", ["40 nia"]),
    "nor does the wash on coming in": ("0 nia a; 3 gel-a; 30 nia hall", ["40 nia"]),
    "nor does the wash that was prompted": ("0 nia a; 15 gel-a; 50 nia hall", ["10 nia", "60 nia"]),
    "unless they walk straight out": ("0 nia a; 15 gel-a; 20 nia hall", ["10 nia"]),
    "a glance round the door needs one wash": ("-5 gel-hall; 0 nia a; 6 nia hall", []),
    "a second wash serves for going out": ("0 nia a; 3 gel-a; 25 gel-a; 40 nia hall", []),
    "one wash inside serves two rooms": ("0 nia a; 3 gel-a; 200 gel-a; 205 nia hall; 230 nia b", []),
    "one wash between serves two rooms": ("0 nia a; 3 gel-a; 200 nia hall; 205 gel-hall; 230 nia b", []),
    "one wash in the next room serves both": ("0 nia a; 3 gel-a; 200 nia b; 205 gel-b", []),
    "one prompt serves two rooms": ("0 nia a; 3 gel-a; 200 nia hall; 204 nia b", ["210 nia"]),
    "the first patient's wash is not the next one's": ("0 nia a; 3 gel-a; 25 nia hall; 45 nia b", ["35 nia", "55 nia"]),
    "other rooms need none": ("0 nia office; 100 nia hall", []),
    "a repeated room is no entry": ("0 nia a; 3 gel-a; 100 nia a", []),
}
DISPENSERS = {
    "a colleague's wrist": ("0 nia a; 3 omar wash_hands", ["10 nia"]),
    "a dispenser in another room": ("0 nia a; 3 gel-b", ["10 nia"]),
    "a colleague's press before they came": ("-30 omar a; -28 gel-a; -3 gel-a; 0 nia a", ["10 nia"]),
    "a visitor's press": ("-30 gel-a; 0 nia a", ["10 nia"]),
    "a press just ahead of the badge": ("-4 gel-a; 0 nia a", []),
    "it goes to whoever owes one": ("-300 omar a; -298 gel-a; 0 nia a; 3 gel-a; 30 omar office", ["40 omar"]),
    "a badge left behind takes nobody's": ("-3000 omar a; -2998 gel-a; 0 nia a; 3 gel-a; 99 gel-a; 105 nia hall", []),
    "between receivers": ("-50 nia elsewhere; -30 gel-hall; 0 nia a", []),
}
CARE = {
    "talking needs none": ("100 nia talking 30", []),
    "nor does a first contact": ("100 nia pulse 30", []),
    "before a clean one": ("100 nia drip 30", ["110 nia"]),
    "washed before a clean one": ("90 gel-a; 100 nia drip 30", []),
    "the wash on coming in serves a clean one": ("30 nia drip 30", []),
    "after a dirty one": ("90 gel-a; 100 nia bedpan 20", ["130 nia"]),
    "washed after a dirty one": ("100 nia bedpan 20; 125 gel-a", []),
    "before and after": ("100 nia glucose 100", ["110 nia", "210 nia"]),
    "between two": ("90 gel-a; 100 nia pulse 10; 120 nia drip 30", ["130 nia"]),
    "washed between two": ("100 nia bedpan 20; 124 gel-a; 140 nia drip 30", []),
    "talking between changes nothing": ("100 nia pulse 20; 122 gel-a; 125 nia talking 20; 150 nia drip 9", []),
    "one that pauses is one": ("90 gel-a; 100 nia glucose 20; 125 nia glucose 20; 150 gel-a", []),
    "logged as instants": ("90 gel-a; 100 nia drip; 140 nia bedpan", ["150 nia"]),
    "a wash before the care is none for leaving": ("90 gel-a; 100 nia drip 15; 120 nia hall", ["130 nia"]),
    "one wash after it serves for leaving": ("100 nia bedpan 20; 125 gel-a; 140 nia hall", []),
    "away from patients": ("90 gel-a; 95 nia hall; 300 nia bedpan 20", []),
}


@pytest.mark.parametrize("case", ROOMS | DISPENSERS)
def test_rooms_and_dispensers(case):
    script, sent = (ROOMS | DISPENSERS)[case]
    assert prompts(play(script)) == sent


@pytest.mark.parametrize("case", CARE)
def test_procedures(case):
    script, sent = CARE[case]
    assert prompts(play(f"0 nia a; 3 gel-a; {script}", PROCEDURES)) == sent


@pytest.mark.parametrize(
    ("presses", "expected"),
    [
        ("3 gel-a; 7 gel-a", ["unprompted", "unprompted"]),
        ("3 gel-a", ["unknown", "unknown"]),
        ("3 gel-a; 4 gel-a", ["unknown", "unknown"]),  # one person's second pump
        ("3 gel-a; 2 omar wash_hands", ["unprompted", "unprompted"]),
        ("15 gel-a; 20 gel-a", ["prompted", "prompted"]),
        ("15 gel-a", ["unknown", "unknown"]),
    ],
)
def test_two_staff_at_one_dispenser_get_no_more_credit_than_there_were_presses(presses, expected):
    home = play(f"0 nia a; 1 omar a; {presses}")
    assert outcomes(home) == [f"entering {outcome}" for outcome in expected]
    assert prompts(home) == (["10 nia", "11 omar"] if presses.startswith("15") else [])


def test_a_press_in_a_busy_hall_goes_to_the_first_who_needs_it_and_the_next_is_unknown():
    home = play("-99 omar hall; -5 gel-hall; 0 nia a; 30 omar b")
    assert (prompts(home), outcomes(home)) == ([], ["entering unprompted", "entering unknown"])


def test_a_worn_dispenser_is_its_wearers_wherever_they_are():
    home = Home(site().replace("room: b}", "person: omar}"))
    home.sensor("09:00", "nia", "a").sensor("09:00", "omar", "a").sensor("09:00:03", "gel-b", "on").until("09:05")
    assert prompts(home) == ["10 nia"]


@pytest.mark.parametrize(
    ("wash", "sent"), [("-20 nia wash_hands 5", ["10 nia"]), ("-20 nia wash_hands 15", []), ("-20 nia wash_hands", [])]
)
def test_a_wash_shorter_than_min_wash_does_not_count(wash, sent):
    assert prompts(play(f"0 nia a; {wash}", "min_wash: 15s")) == sent


def test_a_wash_under_way_holds_the_prompt_until_it_is_long_enough_or_stops():
    assert outcomes(play("0 nia a; 8 nia wash_hands 30", "min_wash: 15s")) == ["entering unprompted"]
    assert prompts(play("0 nia a; 8 nia wash_hands 6", "min_wash: 15s")) == ["14 nia"]


def test_a_wash_after_the_patient_was_attended_closes_the_prompt_but_is_too_late_for_entering():
    home = play("0 nia a; 40 nia hall; 43 gel-hall")
    assert home.sent() == ["09:00:10 raised nia", "09:00:43 closed nia"]
    assert outcomes(home) == ["entering missed", "leaving unprompted"]


@pytest.mark.parametrize(
    "script",
    [
        "0 nia a; 5 nia unknown",
        "-300 nia unknown; 0 nia a",
        "-300 gel-a unknown; 0 nia a",
        "-300 gel-hall unknown; 0 nia a",
    ],
)
def test_a_lost_badge_or_dead_dispenser_is_neither_a_prompt_nor_a_miss(script):
    home = play(script)
    assert (prompts(home), outcomes(home)) == ([], ["entering unknown"])


def test_a_dead_dispenser_out_of_their_reach_excuses_nobody():
    assert prompts(play("-300 gel-b unknown; 0 nia a")) == ["10 nia"]


def test_a_badge_found_again_in_the_same_room_has_not_entered_it():
    home = play("0 nia a; 3 gel-a; 60 nia unknown; 90 nia a; 400 nia hall")
    assert (prompts(home), outcomes(home)) == (["410 nia"], ["entering unprompted", "leaving missed"])


@pytest.mark.parametrize(("stop", "back"), [("09:00:05", "09:05"), ("08:50", "09:05"), ("08:59:58", "09:00:02")])
def test_no_prompt_comes_late_after_downtime_or_from_the_backlog(stop, back):
    home = Home(site(), "08:00").sensor("08:00", "nia", "hall")
    if stop > "09:00":
        home.sensor("09:00", "nia", "a").stop(stop)
    else:
        home.stop(stop).sensor("09:00", "nia", "a")
    home.sensor(max(stop, "09:00"), "gel-a", "on").start(back).until("09:30")
    assert (prompts(home), outcomes(home)) == ([], ["entering unknown"])


def test_an_entry_that_is_told_minutes_late_is_counted_and_not_prompted():
    home = Home(site(), "08:00").sensor("08:00", "nia", "hall").sensor("08:00", "omar", "office")
    home.sensor("09:05", "nia", {"value": "a", "time": home.time("09:00")})
    home.sensor("09:05", "omar", {"value": "b", "time": home.time("09:02")})
    home.sensor("09:05:01", "gel-b", {"value": "on", "time": home.time("09:02:04")}).until("09:30")
    assert (prompts(home), outcomes(home)) == ([], ["entering missed", "entering unprompted"])


def test_an_open_prompt_outlasts_a_restart_and_is_not_sent_again():
    home = play("0 nia a", until=15).stop("09:00:15").sensor("09:00:17", "gel-a", "on").start("09:00:20")
    assert home.sent() == ["09:00:10 raised nia", "09:00:20 closed nia"]
    assert outcomes(home) == ["entering prompted"]


def test_staff_and_sensors_can_be_taken_out_while_a_wash_is_due():
    edited = site().replace("[nia, omar]", "[omar]").replace("gel-a:", "gel-c:")
    home = play("0 nia a; 0 omar a; 1 gel-a", until=2).restart("09:00:02", edited)
    assert prompts(home.sensor("09:10", "omar", "b").until("09:20")) == ["610 omar"]


def test_answering_done_counts_as_a_prompted_wash():
    home = play("0 nia a", until=10).answer("09:00:20", "done", "nia").until("09:30")
    assert outcomes(home) == ["entering prompted"]


def test_figures_carry_no_name_unless_the_site_asks():
    shifts = 'shifts: {day: {from: "07:00", until: "19:00"}}'
    home = play("0 nia a; 3 gel-a", "unit: east", shifts)
    [measure] = home.records("measure")
    assert "nia" not in json.dumps([measure, *home.records("decision")]).lower()
    assert measure["values"] == {
        "moment": "entering",
        "outcome": "unprompted",
        "room": "a",
        "unit": "east",
        "shift": "day",
        "time": "2027-01-11T09:00:00+00:00",
    }
    assert play("0 nia a", "by_name: true").records("measure")[0]["person"] == "nia"


def test_why_tells_the_latest_moments():
    rule = play("0 nia a; 5 nia unknown", PROCEDURES).player.engine.parts.rules["hands"].plugin
    lines = list(rule.explain())
    assert "Before these too: drip, glucose." in lines
    assert lines[-1].startswith("09:00: A wash was due on entering a, but carecue could not see")


@pytest.mark.parametrize("extra", ["to: sam", "escalate: [{after: 1m, to: sam}]", "repeats: 2", "urgent: true"])
def test_a_prompt_cannot_be_made_to_nag_or_tell(extra):
    with pytest.raises(InputError, match="is private"):
        make_site(site(extra))


def test_check_speaks_of_staff_with_no_badge_and_dispensers_with_no_room():
    text = site().replace("omar: {kind: badge, person: omar}", "gel: {kind: dispenser}")
    said = " ".join(review(make_site(text), 2e9))
    assert "omar has no badge" in said
    assert "'gel' has no 'room'" in said
    with pytest.raises(InputError, match="none of them has a badge"):
        make_site(text.replace("[nia, omar]", "[omar]"))


@pytest.mark.parametrize("by_name", [False, True])
def test_the_command_counts_by_unit_shift_and_moment(tmp_path, by_name):
    shifts = 'shifts: {day: {from: "07:00", until: "19:00"}}'
    (tmp_path / "site.yaml").write_text(site(f"unit: east, by_name: {by_name}", shifts))
    rows = ["09:00:00,nia,a", "09:00:03,gel-a,on", "09:10:00,nia,hall", "09:10:15,gel-hall,on", "20:00:00,nia,b"]
    rows += ["20:10:00,nia,unknown", "20:20:00,nia,hall"]
    (tmp_path / "log.csv").write_text("time,sensor,value\n" + "".join(f"01/11/2027 {row}\n" for row in rows))
    options = ["--dates", "mdy", "--since", "2027-01-11", "--until", "2027-01-12", "--json"]
    lines = json_lines(carecue("hygiene", "site.yaml", "log.csv", *options, cwd=tmp_path))
    keys = ("unprompted", "prompted", "missed", "unknown", "compliance")
    assert {line[line["by"]]: [line[key] for key in keys] for line in lines} == {
        "east": [1, 1, 1, 1, 0.6667],
        "day": [1, 1, 0, 0, 1.0],
        "(none)": [0, 0, 1, 1, 0.0],
        "entering": [1, 0, 1, 0, 0.5],
        "leaving": [0, 1, 0, 1, 1.0],
        **({"nia": [1, 1, 1, 1, 0.6667]} if by_name else {}),
    }


@pytest.mark.parametrize(("activity", "outcome"), [("wash_hands", "unprompted"), ("writing", "missed")])
def test_a_real_wrist_that_washes_is_not_prompted(shared, activity, outcome):
    """The starter model has seen these people, so this tests the wiring and is no measure of accuracy."""
    files = sorted((shared / "data/wearables/paal").glob(f"p0[125]_{activity}-*"))
    values = max((np.loadtxt(file, delimiter=",", skiprows=1, usecols=(1, 2, 3)) for file in files), key=len)
    rest = np.random.default_rng(0).normal(values[-1], 0.02, (32 * 120, 3))
    text = site().replace("    rules:", "      watch: {kind: accelerometer, person: nia, rate_hz: 32}\n    rules:")
    home = Home(text + "recognizers: {washing: {use: wrist-adl, sensor: watch}}", "09:00").sensor("09:00", "nia", "a")
    for second in np.split(np.concatenate([values, rest])[: 32 * 120], 120):
        home.feed(home.now + 1, "watch", Samples(second))
    assert outcomes(home) == [f"entering {outcome}"]
    assert prompts(home) == ([] if activity == "wash_hands" else ["10 nia"])
