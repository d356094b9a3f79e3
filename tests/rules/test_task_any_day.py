"""Whatever happens in a day, and in whatever order."""

from hypothesis import given, settings
from hypothesis import strategies as st

from support.home import Home

SITE = """
sensors: {bed: {kind: bed}, tap: {kind: switch, debounce: 5s}, box: {kind: door}}
rules:
  t:
    use: task
    person: alex
    start: %s
    order: %s
    min_wait: 1m
    max_wait: 9m
    steps: [{activity: wash}, {name: Tap, sensor: tap, turns: off}, {name: Box, sensor: box}, {name: Dress, wait: 0s}]
  tap: {use: left-on, person: alex, sensor: tap, thing: burner, nearby: box}
"""
STARTS = (
    '{at: "08:00"}',
    '{sensor: bed, turns: off, from: "07:30", until: "09:00"}',
    '{sensor: bed, turns: off, from: "22:00", at: "08:00", until: "09:00", delay: 2m}',
    '{activity: wash, from: "07:00", until: "20:00", again_after: 20m}',
    "{sensor: box}",
)
EVENTS = st.one_of(
    st.tuples(st.just("sensor"), st.sampled_from(["bed", "tap", "box"]), st.sampled_from(["on", "off", "unknown"])),
    st.tuples(st.just("observe"), st.sampled_from(["wash", "help"]), st.sampled_from([None, 0, 400])),
    st.tuples(st.just("answer"), st.sampled_from(["done", "snooze", "skip"]), st.sampled_from(["alex", "sam", None])),
    st.tuples(st.sampled_from(["power", "away"]), st.none(), st.none()),
)


@settings(max_examples=80)
@given(
    st.sampled_from(STARTS),
    st.sampled_from(["listed", "any"]),
    st.lists(st.tuples(st.sampled_from([0, 20, 200, 900, 5000, 80000]), EVENTS), min_size=8, max_size=30),
)
def test_one_prompt_is_open_at_a_time_and_no_run_is_left_hanging(start, order, events):
    home = Home(SITE % (start, order), start="07:00")
    for pause, (kind, what, how) in events:
        now = home.now + pause
        if kind == "sensor":
            home.sensor(now, what, how)
        elif kind == "observe":
            home.observe(now, what, **({} if how is None else {"start": now - how}))
        elif kind == "answer" and home.reminders("t"):
            home.answer(now, what, how, rule="t")
        elif kind == "away":
            home.away(now, "30m")
        elif kind == "power":
            home.start(now) if home.player.stopped else home.stop(now)
    home.restart(home.now).until(home.now + 86400)
    open_now = set()
    for record in home.reminders("t"):
        if "details" in record:
            (open_now.discard if record["state"] == "closed" else open_now.add)(record["id"])
            assert len(open_now) <= 1
    rule = home.player.engine.parts.rules["t"].plugin
    assert rule.state.run is None or home.now - rule.state.run.started < 3 * 3600
    assert list(rule.explain()) and len(list(rule.outlook())) <= 1
