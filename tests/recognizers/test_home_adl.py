import pytest

from carecue import InputError, Model, Training
from carecue.learn.datasets import Reader
from carecue.learn.workflow import fit
from carecue_plugins.recognizers.home_adl import HomeAdlLearner
from support.home import Home, make_site
from support.household import SENSORS, STEPS, write_household


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = write_household(tmp_path_factory.mktemp("home"))
    fit(HomeAdlLearner(), Reader("on/off").folder(folder), Training("trees")).save(folder / "home.npz")
    return folder / "home.npz"


def site(model, more="", **kinds):
    kinds = {name: kind for name, (kind, _) in SENSORS.items()} | kinds
    sensors = ", ".join(f"{name}: {{kind: {kind}}}" for name, kind in kinds.items() if kind)
    return f"""
    sensors: {{{sensors}}}
    recognizers:
      day: {{use: home-adl, person: alex, model: "{model}"{more}}}
    rules:
      eat: {{use: routine, person: alex, activity: breakfast, from: "06:00", by: "09:00", repeats: 0}}
    """


def do(home, label, when, restart=False):
    start = home.time(when)
    for after, sensor, value in STEPS[label]:
        if restart:
            home.restart(start + after - 1)
        home.sensor(start + after, sensor, value)
    return home


def morning(model, **options):
    return do(Home(site(model, **options), start="05:00"), "wash", "07:20")


def raised(home):
    return [(home.clock(r["time"]), r["verdict"]) for r in home.reminders("eat", state="raised")]


def test_breakfast_is_dated_from_its_first_sensor_and_needs_no_reminder(model):
    home = do(morning(model), "breakfast", "08:30:07").until("10:00")
    [(start, end)] = home.seen("breakfast")
    assert start == "08:30:07" and "08:34" < end < "08:40"
    assert home.records("observation", label="breakfast")[0]["end"] is None
    assert raised(home) == []


def test_the_usual_hour_alone_is_not_breakfast(model):
    home = morning(model).until("10:00")
    assert home.seen("breakfast") == [] and raised(home) == [("09:00", "missing")]


def test_breakfast_begun_a_moment_before_the_deadline_holds_the_reminder(model):
    home = do(morning(model), "breakfast", "08:59:57").until("10:00")
    assert home.records("observation", label="breakfast")[0]["time"][11:19] > "09:00:00"
    assert raised(home) == []


def test_a_change_not_yet_judged_holds_the_reminder(model):
    home = do(Home(site(model).replace("09:00", "09:00:10"), start="05:00"), "breakfast", "09:00:05").until("10:00")
    assert raised(home) == []


def test_something_else_under_way_does_not_delay_the_reminder(model):
    assert raised(do(morning(model), "wash", "08:58:25").until("10:00")) == [("09:00", "missing")]


def test_presses_of_a_button_are_recognized(model):
    assert [start for start, _ in do(morning(model), "tablets", "21:10").until("22:00").seen("tablets")] == ["21:10"]


def test_a_restart_before_every_change_makes_no_difference(model):
    steady, restarted = (do(morning(model), "breakfast", "08:30", restart).until("10:00") for restart in (False, True))
    assert restarted.records("observation") == steady.records("observation") != []


def test_repeated_messages_make_no_difference(model):
    home = morning(model)
    for after, sensor, value in STEPS["breakfast"]:
        home.sensor(home.time("08:30") + after, sensor, value).sensor(home.now + 1, sensor, value)
    once = do(morning(model), "breakfast", "08:30").until("10:00")
    assert home.until("10:00").records("observation") == once.records("observation")


def test_a_dated_backlog_is_judged_by_its_own_times(model):
    home = morning(model).stop("08:00")
    for after, sensor, value in STEPS["breakfast"]:
        at = home.time("08:30") + after
        home.sensor(at, sensor, {"value": value, "time": at})
    live = do(morning(model), "breakfast", "08:30").until("10:00")
    assert home.start("09:30").until("10:00").seen("breakfast") == live.seen("breakfast")
    assert raised(home) == []


def test_retained_values_and_returns_from_a_dropout_are_not_breakfast(model):
    home = morning(model).sensor("08:30", "fridge", "on", retain=True).sensor("08:31", "toaster", "on", retain=True)
    home.sensor("08:32", "toaster", "unknown").sensor("08:33", "toaster", "on").until("10:00")
    assert home.seen("breakfast") == []


def test_a_dropout_makes_the_verdict_unknown(model):
    home = morning(model).sensor("07:30", "toaster", "off").sensor("07:40", "toaster", "unknown").until("10:00")
    assert raised(home) == [("09:00", "unknown")]


def test_it_still_recognizes_while_another_sensor_is_out(model):
    home = morning(model).sensor("07:30", "sofa", "off").sensor("07:40", "sofa", "unknown")
    assert raised(do(home, "breakfast", "08:30").until("10:00")) == []


def test_a_sensor_that_drops_out_does_not_keep_its_activity_going(model):
    home = morning(model).sensor("14:10", "sofa", "on").sensor("14:30", "sofa", "unknown").until("18:00")
    [(start, end)] = home.seen("rest")
    assert start == "14:10" and end < "15:00"


def chatter(home, sensor, start, end):
    for n, time in enumerate(range(int(home.time(start)), int(home.time(end)), 3)):
        home.sensor(time, sensor, "off" if n % 2 else "on")
    return home


def test_a_loose_sensor_is_named_and_is_not_taken_for_breakfast(model):
    home = chatter(Home(site(model), start="05:00"), "fridge", "05:30", "09:05")
    assert raised(home) == [("09:00", "unknown")]
    assert "the fridge sensor kept turning on and off" in home.reminders("eat")[0]["reason"]
    home.until("10:00 +1d")
    assert raised(home)[1:] == [("09:00 +1d", "missing")]


def test_a_loose_sensor_elsewhere_does_not_hide_breakfast(model):
    home = chatter(morning(model), "sofa", "08:00", "08:30")
    assert raised(do(home, "breakfast", "08:30").until("10:00")) == []


def test_a_bouncing_contact_is_one_breakfast(model):
    home = morning(model)
    for after, sensor, value in STEPS["breakfast"]:
        for n, bounce in enumerate((value, "on" if value == "off" else "off") * 5 + (value,)):
            home.sensor(home.time("08:30") + after + n / 50, sensor, bounce)
    assert [start for start, _ in home.until("10:00").seen("breakfast")] == ["08:30"]


def test_min_confidence_sets_how_much_evidence_is_needed(model):
    home = morning(model, more=", min_confidence: 0.99")
    assert raised(do(home, "breakfast", "08:30").until("10:00")) == [("09:00", "missing")]


def test_a_new_model_ends_an_activity_that_it_does_not_know(model, tmp_path):
    narrow = Model.load(model)
    narrow.labels = ["breakfast", "other"]
    narrow.save(tmp_path / "new.npz")
    home = morning(model).sensor("14:10", "sofa", "on").restart("14:30", site(tmp_path / "new.npz"))
    assert home.seen("rest") == [("14:10", "14:30")]
    assert home.until("16:00").faults == []


@pytest.mark.parametrize(
    ("kinds", "words"),
    [
        ({"toaster": None, "sofa": None}, "sensors that this site lacks: sofa, toaster"),
        ({"toaster": "level"}, "'toaster' as a switch sensor, but here it is a level"),
        ({"pills": "door"}, "'pills' as a button sensor"),
    ],
)
def test_a_site_that_does_not_match_the_model_is_refused(model, kinds, words):
    with pytest.raises(InputError, match=words):
        make_site(site(model, **kinds))


def test_further_sensors_and_a_level_with_a_threshold_are_fine(model):
    home = morning(model, hall="motion", toaster="level, on_above: 0.5").pulse("08:00", "hall")
    assert raised(do(home, "breakfast", "08:30").until("10:00")) == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda m: m.arrays.pop("forest_right"),
        lambda m: m.params.clear(),
        lambda m: m.params["lengths"].pop("wash"),
        lambda m: m.params["sensors"].pop("sofa"),
        lambda m: m.labels.append("supper"),
    ],
)
def test_a_damaged_model_is_refused(model, tmp_path, damage):
    broken = Model.load(model)
    damage(broken)
    broken.save(tmp_path / "broken.npz")
    with pytest.raises(InputError, match="damaged"):
        make_site(site(tmp_path / "broken.npz"))
