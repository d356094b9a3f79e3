"""Each check fails for a plugin that breaks it, and only that check does."""

import random
from datetime import time as clock

import numpy as np
import pytest

from carecue import Dialect, Instant, Malformed, Recognizer, Rule, State, Value
from carecue.testing import Home, check_contract


class Counted(State):
    count: int = 0
    since: Instant | None = None
    scrap: object = None


class EverySecond(Recognizer):
    """Sound: posts at every second opening."""

    name = "it"
    state: Counted

    def sensors(self):
        return ["box"]

    def posts(self):
        return [("alex", "pills")]

    def on_change(self, change):
        if change.value == "on" and change.activity and self.count() % 2 == 0:
            self.ctx.post("alex", "pills", change.time, change.time, self.confidence())

    def count(self):
        self.state.count += 1
        return self.state.count

    def confidence(self):
        return 1.0


class Dice(EverySecond):
    dice = random.Random(0)

    def confidence(self):
        return self.dice.random()


class Forgets(EverySecond):
    counted = 0

    def count(self):
        self.counted += 1
        return self.counted


class ResetsAtStart(EverySecond):
    def start(self):
        self.state.count = 0


class CannotBeSaved(EverySecond):
    def start(self):
        self.state.scrap = object()


class TakesADropoutForUse(EverySecond):
    def on_change(self, change):
        if change.value != "off":
            self.ctx.post("alex", "pills", change.time, change.time)


class HidesItsSensor(EverySecond):
    def sensors(self):
        return []

    def start(self):
        self.ctx.set_timer("look", self.ctx.calendar.at(self.ctx.calendar.day(self.ctx.now), clock(8)) + 5)

    def on_timer(self, name):
        if self.ctx.status("box").value == "on" and not self.state.count:
            self.state.count = 1
            self.ctx.post("alex", "pills", self.ctx.status("box").since)


def openings(plugin):
    home = Home("{sensors: {box: {kind: door}}, recognizers: {r: {use: it}}}", plugins=[plugin])
    return home.pulse("08:00", "box").pulse("09:00", "box").pulse("10:00", "box").pulse("11:00", "box")


class Shaking(Recognizer):
    """Sound: looks at each sample."""

    name = "it"
    state: Counted

    def sensors(self):
        return ["strip"]

    def posts(self):
        return [("alex", "shake")]

    def on_samples(self, sensor, samples):
        for time, value in zip(samples.times, samples.values, strict=True):
            self.see(self.state, float(time), value > 1)

    def see(self, kept, time, shaking):
        if shaking and kept.since is None:
            kept.since = time
            self.ctx.post("alex", "shake", time)
        elif not shaking and kept.since is not None:
            self.ctx.post("alex", "shake", kept.since, time)
            kept.since = None


class JudgesWholeBlocks(Shaking):
    def on_samples(self, sensor, samples):
        self.see(self.state, samples.time, samples.values.max() > 1)


class LeavesItOpen(Shaking):
    since = None

    def see(self, kept, time, shaking):
        super().see(self, time, shaking)


def shakes(plugin):
    """Over MQTT, with no times."""
    home = Home("{sensors: {strip: {kind: piezo, rate_hz: 10}}, recognizers: {r: {use: it}}}", plugins=[plugin])
    for block in np.r_[np.zeros(35), np.full(50, 5.0), np.zeros(35)].reshape(-1, 20):
        home.sensor(home.now + 2, "strip", {"samples": block.tolist()})
    return home


class ByEight(Rule):
    """Sound: asks when it could not see."""

    name = "it"
    state: Counted

    def sensors(self):
        return ["box"]

    def start(self):
        if self.state.since is None:
            self.state.since = self.ctx.now
            self.ctx.set_timer("due", self.ctx.now + 8 * 3600)

    def on_timer(self, name):
        self.ctx.remind("k", "alex", "unknown" if self.blind() else "missing", f"Pills! {self.state.count}", "Unseen.")

    def blind(self):
        return self.ctx.blind_spots(self.state.since, sensors=["box"])


class NeverDoubts(ByEight):
    def blind(self):
        return False


class DoubtsOnlyItself(ByEight):
    def blind(self):
        return self.ctx.blind_spots(self.state.since)


class ChangedByLooking(ByEight):
    def explain(self):
        self.state.count += 1
        yield "Waiting."


def no_pills(plugin):
    home = Home("{sensors: {box: {kind: door}}, rules: {r: {use: it}}}", plugins=[plugin])
    return home.sensor("00:00", "box", "off").until("08:05")


class Words(Dialect):
    """Sound: knows two words."""

    name = "it"
    kinds = ("door",)

    def topics(self):
        return [self.sensor.topic]

    def decode(self, message):
        if message.text() not in ("OPEN", "SHUT"):
            raise Malformed("neither OPEN nor SHUT")
        yield Value(message.text() == "OPEN")


class Guesses(Words):
    def decode(self, message):
        yield Value(message.payload == b"OPEN")


class Crashes(Words):
    def decode(self, message):
        yield Value({"OPEN": True, "SHUT": False}[message.text()])


def words(plugin):
    home = Home("sensors: {box: {kind: door, dialect: it, topic: box}}", plugins=[plugin])
    return home.publish("08:00", "box", "OPEN").publish("08:01", "box", "SHUT")


@pytest.mark.parametrize(
    ("play", "plugin"), [(openings, EverySecond), (shakes, Shaking), (no_pills, ByEight), (words, Words)]
)
def test_a_sound_plugin_passes(play, plugin):
    check_contract(play(plugin), "it")


@pytest.mark.parametrize(
    ("play", "plugin", "check", "says"),
    [
        (openings, Dice, "repeat", "same input again"),
        (no_pills, ChangedByLooking, "repeat", "had been called"),
        (openings, Forgets, "restart", "nothing more"),
        (openings, ResetsAtStart, "restart", "nothing more"),
        (openings, CannotBeSaved, "restart", "cannot be saved"),
        (shakes, LeavesItOpen, "restart", "never ended"),
        (shakes, JudgesWholeBlocks, "split", "smaller blocks"),
        (openings, TakesADropoutForUse, "gaps", "sensors were unknown"),
        (openings, HidesItsSensor, "gaps", "names nothing"),
        (no_pills, NeverDoubts, "gaps", "carecue was not running"),
        (no_pills, DoubtsOnlyItself, "gaps", r"sensors \(box\) were unknown"),
        (words, Guesses, "gaps", "for a reading"),
        (words, Crashes, "gaps", "KeyError"),
    ],
)
def test_a_plugin_that_breaks_a_check_fails_it(play, plugin, check, says):
    with pytest.raises(AssertionError, match=f"(?s)'it' fails the '{check}' check.*{says}"):
        check_contract(play(plugin), "it")
    if plugin is not Dice:  # which differs in every run
        check_contract(play(plugin), "it", skip=[check])


def test_a_plugin_that_said_nothing_has_not_passed():
    home = Home("{sensors: {box: {kind: door}}, recognizers: {r: {use: it}}}", plugins=[EverySecond])
    with pytest.raises(AssertionError, match="said nothing"):
        check_contract(home.pulse("08:00", "box"), "it")


@pytest.mark.parametrize(
    ("misuse", "says"),
    [
        (lambda home: check_contract(home, "other"), "uses no plugin named"),
        (lambda home: check_contract(home, "it", skip="gap"), "Did you mean 'gaps'"),
        (lambda home: check_contract(home.restart("12:00"), "it"), "never stopped"),
        (lambda home: home.until("07:00"), "only go forwards"),
        (lambda home: home.until("07:00 +1"), "is not a time"),
        (lambda home: home.start("12:00"), "already running"),
        (lambda home: home.answer("12:00", "done"), "no reminder"),
        (lambda home: Home("site.yaml"), "pathlib.Path"),
    ],
)
def test_misuse_of_the_harness_is_explained(misuse, says):
    with pytest.raises(ValueError, match=says):
        misuse(openings(EverySecond))


def test_a_message_that_was_not_understood_can_be_seen():
    assert words(Words).publish("09:00", "box", "AJAR").ignored() == [
        "box: ignored a malformed message: neither OPEN nor SHUT"
    ]
