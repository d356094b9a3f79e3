from support.home import Home


def home(settings="sensors: [a, b]"):
    return Home(f"""
    sensors: {{a: {{kind: motion}}, b: {{kind: door}}, c: {{kind: switch}}}}
    recognizers: {{r: {{use: sensor-activity, person: alex, activity: cook, {settings}}}}}
    """)


def test_it_is_posted_as_it_begins_and_again_when_it_ends():
    records = home().pulse("08:00", "a", "1m").records("observation")
    assert [(r["time"][11:16], r["start"][11:16], r["end"]) for r in records] == [
        ("08:00", "08:00", None),
        ("08:01", "08:00", "2027-01-11T08:01:00+00:00"),
    ]
    assert {(r["person"], r["label"], r["recognizer"], r["confidence"]) for r in records} == {("alex", "cook", "r", 1)}


def test_every_off_to_on_counts_while_another_sensor_is_on():
    seen = home().sensor("05:00", "b", "on").pulse("08:00", "a").pulse("08:01", "a").seen()
    assert seen == [("05:00", None), ("08:00", "08:00:10"), ("08:01", "08:01:10")]


def test_field_report_30_a_hundred_pulses_can_be_joined_into_one_episode():
    busy = home("sensors: a, join: 1m")
    for pulse in range(100):
        busy.pulse(busy.time("08:00") + 6 * pulse, "a", "2s")
    assert busy.until("09:00").seen() == [("08:00", "08:09:56")]


def test_all_needs_each_sensor_within_the_time_in_any_order():
    both = home("sensors: [a, b], match: all, within: 2m")
    both.pulse("07:00", "a").pulse("07:01", "a").pulse("07:10", "b").pulse("08:00", "b").pulse("08:01", "a")
    assert both.seen() == [("08:00", "08:01:10")]


def test_a_sequence_needs_its_order_and_survives_a_restart():
    steps = home("sensors: [a, b, c], match: sequence")
    steps.pulse("07:00", "c").pulse("07:01", "b").pulse("07:02", "a")
    steps.pulse("08:00", "a").pulse("08:01", "b").restart("08:02").pulse("08:03", "a").pulse("08:04", "c")
    assert steps.seen() == [("08:00", "08:04:10")]


def test_a_sequence_may_use_a_sensor_twice():
    twice = home("sensors: [b, b], match: sequence").pulse("07:00", "b").pulse("08:00", "b").pulse("08:01", "b")
    assert twice.seen() == [("08:00", "08:01:10")]


def test_least_duration():
    long = home("sensors: a, min_duration: 1m").pulse("07:00", "a", "59s").sensor("08:00", "a", "on")
    assert long.until("08:00:59").seen() == []
    assert long.until("08:01").seen() == [("08:00", None)]


def test_joined_pulses_add_up_to_the_least_duration():
    shower = home("sensors: a, min_duration: 2m, join: 1m").pulse("07:00", "a")
    shower.pulse("08:00", "a").pulse("08:01", "a").pulse("08:02", "a")
    assert shower.until("09:00").seen() == [("08:00", "08:02:10")]


def test_a_dropout_is_not_time_spent():
    cut = home("sensors: b, min_duration: 1m").sensor("08:00", "b", "on").sensor("08:00:10", "b", "unknown")
    assert cut.until("09:00").seen() == []


def test_downtime_is_not_time_spent():
    cut = home("sensors: b, min_duration: 1m").sensor("08:00", "b", "on").stop("08:00:05")
    assert cut.sensor("08:00:10", "b", "off").start("08:30").until("09:00").seen() == []
