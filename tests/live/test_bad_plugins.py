"""Plugins that hang, return nonsense, or hold state that cannot be saved."""

import itertools
import re
import threading
import time
from typing import Any

import pytest

from carecue import DeliveryError, Dialect, Notifier, Outlook, Recognizer, Rule, Samples, State, Value
from carecue.live import hangs, phone
from carecue.live.pulse import problems
from support.home import Home
from support.live import Live

SITE = """
sensors: {box: {kind: door}, pendant: {kind: button, person: alex}}
recognizers: {odd: {use: odd}}
rules:
  pills: {use: routine, person: alex, activity: pills, by: "09:00"}
  help: {use: call, person: alex, repeats: 0, urgent: false}
"""


class Holds(State):
    count: int = 0
    thing: Any = None


class Odd(Recognizer):
    name = "odd"
    state: Holds

    def sensors(self):
        return ["box"]

    def posts(self):
        return [("alex", "pills")]


def odd(base=Odd, **methods):
    return type("Odd", (base,), {"name": "odd", **methods})


@pytest.fixture
def run(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(hangs, "LIMIT", 0.5)
    started = []

    def start(plugin, text=SITE):
        started.append(Live(f"mqtt: {mosquitto.start().url}\n{text}", tmp_path, mosquitto.port, plugins=[plugin]))
        return started[-1]

    yield start
    for live in started:
        live.close()


def swallows(self):
    while True:
        try:
            time.sleep(60)
        except Exception:
            self.state.count += 1


def calls_the_engine(self):
    while True:
        self.ctx.set_timer("again", self.ctx.now + 86400)


@pytest.mark.parametrize(
    "hang",
    [swallows, calls_the_engine, lambda _: threading.Event().wait(), lambda _: re.match("(a+)+$", "a" * 80 + "!")],
)
def test_a_plugin_that_hangs_is_interrupted_named_and_left_alone_while_the_others_go_on(run, hang, caplog):
    entered = []
    live = run(odd(on_change=lambda self, change: entered.append(change) or hang(self)))
    live.until("08:00").send("sensor/box", "on").send("sensor/box", "off").send("sensor/pendant", "on")
    assert len(entered) == 1 and live.sent("help") == ["08:00 raised sam"]
    assert "'odd' (odd) hung in on_change()" in caplog.text and problems(live.service) == ["plugin"]
    assert "'odd' (odd)" in live.until("09:00").reminders("equipment")[0]["text"]
    assert live.reminders("pills")[0]["verdict"] == "unknown"


def test_one_that_hung_once_is_tried_again_and_trusted_again(run):
    live = run(odd(on_change=lambda _, change: change.value == "on" and time.sleep(600)))
    live.send("sensor/box", "on").until("05:20").send("sensor/box", "off")
    assert live.sent("equipment") == ["05:01 raised sam", "05:20 closed sam"] and problems(live.service) == []


def test_one_that_hangs_as_it_starts_does_not_keep_the_site_from_starting(run):
    live = run(plugin := odd()).stop()
    plugin.start = lambda _: time.sleep(600)
    live.start().send("sensor/pendant", "on")
    assert live.sent("help") == ["05:00 raised sam"] and problems(live.service) == ["plugin"]


def test_a_notifier_that_never_returns_is_given_up_on_and_tried_again(run, monkeypatch):
    monkeypatch.setattr(phone, "PATIENCE", 0.2)
    tries, release = [], threading.Event()

    class Stuck(Notifier):
        name, schemes = "stuck", ("stuck",)

        def __init__(self, url):
            pass

        def send(self, delivery):
            tries.append(delivery.record["id"])
            if len(tries) == 1:
                release.wait()

    people = "people: {alex: {}, sam: {role: caregiver, notify: ['stuck://x']}}"
    live = run(Stuck, people + SITE.replace("recognizers: {odd: {use: odd}}", "")).send("sensor/pendant", "on")
    live.wait(lambda: tries and any(parcel.error for parcel in live.service.store.parcels(0)))
    monkeypatch.setattr(phone, "PATIENCE", 60)  # the second try may be slow, on a busy machine
    live.until("05:00:10").settle()
    release.set()
    assert tries == [live.reminders()[0]["id"]] * 2


def waits_for_ever(self, delivery):
    raise DeliveryError("later", wait="for ever")


async def never_sends(self, delivery):
    pass


@pytest.mark.parametrize("send", [waits_for_ever, never_sends])
def test_a_notifier_that_gives_nonsense_has_not_delivered(run, send):
    people = "people: {alex: {}, sam: {role: caregiver, notify: ['odd://x']}}"
    plugin = odd(Notifier, schemes=("odd",), __init__=lambda *_: None, send=send)
    live = run(plugin, people + SITE.replace("recognizers: {odd: {use: odd}}", "")).send("sensor/pendant", "on")
    live.wait(lambda: any(parcel.attempts for parcel in live.service.store.parcels(0)))
    [parcel] = [parcel for parcel in live.service.store.parcels(0) if parcel.attempts]
    assert parcel.outcome is None and "the odd notifier raised" in parcel.error


@pytest.mark.parametrize(("field", "value"), [("thing", object()), ("count", "many")])
def test_state_that_cannot_be_saved_is_named_and_the_last_good_state_is_kept(run, field, value):
    live = run(odd(on_change=lambda self, _: setattr(self.state, field, value))).send("sensor/box", "on")
    live.until("05:30").send("sensor/box", "off").until("09:00")
    assert live.sent("equipment") == ["05:01 raised sam"] and "'odd'" in live.reminders("equipment")[0]["text"]
    assert live.service.store.load().state["recognizer:odd"] == '{"count":0,"thing":null}'
    assert live.reminders("pills")[0]["verdict"] == "unknown"


async def never_awaited(self, change):
    pass


def leaves(self, change):
    raise GeneratorExit


@pytest.mark.parametrize(
    "methods",
    [
        {"sensors": lambda _: "box"},
        {"sensors": lambda _: [["box"]]},
        {"sensors": lambda _: ["no-such-sensor"]},
        {"sensors": lambda _: itertools.repeat("box")},
        {"activities": lambda _: ["pills"]},
        {"posts": lambda _: 7},
        {"under_way": lambda *_: "soon"},
        {"under_way": lambda *_: float("nan")},
        {"on_change": never_awaited},
        {"on_change": leaves},
        {"on_change": lambda self, _: setattr(self, "state", None)},
        {"on_change": lambda self, _: delattr(self, "state")},
    ],
)
def test_a_recognizer_that_gives_nonsense_is_named_and_the_others_go_on(methods):
    home = Home(SITE, plugins=[odd(**methods)], faults=True).pulse("08:00", "box").until("09:05")
    assert "'odd' (odd)" in home.reminders("equipment")[0]["text"]
    assert home.sent("pills")[0] == "09:00 raised alex"


class Talks(Dialect):
    kinds = ("door", "accelerometer")

    def topics(self):
        return ["box"]

    def decode(self, message):
        return [Value(True)]


@pytest.mark.parametrize(
    "methods",
    [
        {"topics": lambda _: ["a/#/b"]},
        {"topics": lambda _: [""]},
        {"topics": lambda _: [None]},
        {"decode": lambda *_: ["on"]},
        {"decode": lambda *_: Value(True)},
        {"decode": lambda *_: [Value(True, time="noon")]},
        {"decode": lambda *_: [Samples([1, 2])]},
        {"start": lambda self: self.ctx.set_timer("t", self.ctx.now + 60), "on_timer": lambda *_: [3]},
    ],
)
def test_so_is_a_dialect(methods):
    text = "sensors: {box: {kind: door, dialect: odd, topic: box}}"
    home = Home(text, plugins=[odd(Talks, **methods)], faults=True).publish("08:00", "box", "x").until("08:05")
    assert "the dialect 'box' (odd)" in home.reminders("equipment")[0]["text"]
    assert set(home.player.engine.router.topics()) & {"a/#/b", "", None} == set()


@pytest.mark.parametrize(
    ("method", "result"), [("outlook", [Outlook("alex", "Tea", "waiting", "noon")]), ("explain", [3]), ("warnings", 3)]
)
def test_and_a_rule(method, result):
    home = Home("rules: {r: {use: odd}}", plugins=[odd(Rule, **{method: lambda _: result})], faults=True)
    assert home.player.engine.parts.rules["r"].call(method, listed=True) is None
    assert "the rule 'r' (odd)" in home.until("00:05").reminders("equipment")[0]["text"]
