import pytest

from carecue import InputError
from support.home import Home, make_site


def site(extra="thing: burner"):
    return f"""
    equipment: {{after: 1d}}
    sensors:
      hob: {{kind: level, on_above: 60, off_below: 45}}
      kitchen: {{kind: motion}}
      bell: {{kind: button}}
    rules:
      hob: {{use: left-on, person: alex, sensor: hob, repeats: 0, repeat_every: 30m, {extra}}}
    """


def lit(extra="thing: burner"):
    return Home(site(extra)).sensor("12:00", "hob", "90")


def test_ordinary_use_gets_silence():
    assert lit().sensor("12:14", "hob", "30").until("18:00").sent() == []


def test_a_burner_is_urgent_and_reaches_a_carer_in_minutes():
    home = lit().sensor("12:10", "hob", "50").sensor("12:20", "hob", "30")
    assert home.sent() == ["12:15 raised alex", "12:18 escalated sam", "12:20 closed alex", "12:20 closed sam"]
    assert home.reminders()[0]["urgent"]
    assert home.reminders()[0]["text"] == "The hob is still on. Please turn it off."


def test_a_door_is_not_urgent_and_is_shut_rather_than_turned_off():
    home = lit("thing: door").until("12:25")
    assert home.sent() == ["12:10 raised alex", "12:20 escalated sam"]
    assert (home.reminders()[0]["urgent"], home.reminders()[0]["text"][-15:]) == (False, "Please shut it.")


def test_a_running_tap_does_not_wait_for_quiet_hours_to_end():
    home = Home(site("thing: tap") + 'quiet_hours: {from: "22:00", until: "07:00"}').sensor("23:00", "hob", "90")
    assert home.until("23:06").sent() == ["23:05 raised alex"]


def test_someone_nearby_puts_it_off_but_not_for_ever():
    home = lit("thing: burner, nearby: kitchen").pulse("12:10", "kitchen", "1m").until("12:27")
    assert home.sent() == ["12:26 raised alex"]
    home = lit("thing: burner, nearby: kitchen").sensor("12:10", "kitchen", "on").until("13:01")
    assert home.sent() == ["13:00 raised alex"]


def test_done_with_the_burner_still_on_comes_back_with_a_carer():
    home = lit().answer("12:16", "done", "alex").until("12:19")
    assert home.sent()[1:] == ["12:16 closed alex", "12:18 raised alex", "12:18 escalated sam"]
    assert lit().answer("12:16", "done", "alex").sensor("12:17", "hob", "30").until("14:00").sent()[2:] == []


def test_a_carers_skip_allows_this_use_only():
    home = lit().answer("12:19", "skip", "sam").sensor("15:00", "hob", "20").sensor("18:00", "hob", "90")
    assert home.until("18:16").sent(state="raised") == ["12:15 raised alex", "18:15 raised alex"]


def test_a_sensor_that_dies_while_on_is_asked_about_once():
    home = lit().sensor("12:05", "hob", "unknown").answer("12:16", "done", "alex").until("18:00")
    assert home.sent() == ["12:15 raised alex", "12:16 closed alex"]
    assert (home.reminders()[0]["verdict"], home.reminders()[0]["text"][-10:]) == ("unknown", "Is it off?")


def test_with_the_person_away_it_goes_to_a_carer():
    assert lit().away("12:05", "3h").until("12:16").sent() == ["12:15 raised sam"]
    assert lit().away("12:16", "3h").until("12:17").sent() == ["12:15 raised alex", "12:16 escalated sam"]


def test_the_clock_runs_through_a_restart_and_a_backlog_can_end_it():
    assert lit().restart("12:10").until("12:16").sent("hob") == ["12:15 raised alex"]
    assert lit().stop("12:05").sensor("12:06", "hob", "20").start("13:00").until("14:00").sent("hob") == []


def test_after_downtime_it_asks_since_the_off_may_have_been_lost():
    [asked] = lit().stop("12:05").start("13:00").reminders("hob", state="raised")
    assert (asked["verdict"], asked["text"][-10:]) == ("unknown", "Is it off?")


def test_why_and_the_board_say_how_it_stands():
    home = lit()
    rule = home.player.engine.parts.rules["hob"].plugin
    assert (list(rule.explain())[-1], list(rule.outlook())) == ("It is on now. A reminder is due at 12:15.", [])
    home.until("12:16")
    assert [(item.title, item.status) for item in rule.outlook()] == [("Hob left on", "overdue")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (site("thing: tap, after: 0s"), "longer than zero"),
        (site("thing: tap, nearby: hob"), "cannot hold 'sensor' itself"),
        (site().replace("sensor: hob", "sensor: bell"), "cannot be left on"),
        (site().replace(", on_above: 60, off_below: 45", ""), "Give it 'on_above'"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        make_site(text)


def test_another_residents_relative_is_not_called():
    people = "people: {alex: {}, bo: {}, sam: {role: caregiver}, jo: {role: caregiver, sees: [bo]}}"
    home = Home(f"\n    {people}{site()}").sensor("12:00", "hob", "90").until("12:30")
    assert home.sent() == ["12:15 raised alex", "12:18 escalated sam"]
