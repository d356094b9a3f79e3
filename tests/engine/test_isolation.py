"""A plugin that raises is named, and harms no other."""

from carecue import Recognizer, Rule, State
from support.home import Home


class Fragile(Recognizer):
    name = "fragile"

    def sensors(self):
        return ["box"]

    def posts(self):
        return [("alex", "pills")]

    def on_change(self, change):
        if change.value == "on":
            raise ZeroDivisionError("oops")


class Tries(State):
    tries: int = 0


class Stumbles(Rule):
    name = "stumbles"
    state: Tries

    def start(self):
        self.ctx.set_timer("due", self.ctx.now + 3600)

    def on_timer(self, name):
        self.state.tries += 1
        if self.state.tries == 1:
            raise RuntimeError("not this time")
        self.ctx.remind("k", "alex", "missing", "text", "reason")


class Spins(Stumbles):
    name = "spins"

    def on_timer(self, name):
        self.ctx.set_timer(name, 0)


WITH_FRAGILE = """
sensors: {box: {kind: door}}
recognizers:
  broken: {use: fragile}
  sound: {use: sensor-activity, person: alex, activity: tea, sensors: box}
rules:
  pills: {use: routine, person: alex, activity: pills, by: "09:00"}
  tea: {use: routine, person: alex, activity: tea, by: "09:00"}
"""


def test_a_recognizer_that_raises_is_named_its_evidence_is_unknown_and_the_others_go_on():
    home = Home(WITH_FRAGILE, plugins=[Fragile], faults=True).pulse("08:00", "box").until("09:00")
    assert home.sent("tea") == []
    assert "'broken' (fragile)" in home.reminders("equipment")[0]["text"]
    assert home.sent("pills", verdict="unknown") == ["09:00 raised alex"]
    assert isinstance(home.faults[0].error, ZeroDivisionError)


def test_a_rule_that_raises_at_its_deadline_gets_another_try():
    home = Home("rules: {r: {use: stumbles}}", plugins=[Stumbles], faults=True).until("01:05")
    assert home.sent("r") == ["01:01 raised sam"]


def test_a_timer_that_is_set_in_the_past_for_ever_cannot_hang_the_engine():
    home = Home("rules: {r: {use: spins}}", plugins=[Spins], faults=True).until("01:05")
    assert "'r' (spins)" in home.reminders("equipment")[0]["text"]
