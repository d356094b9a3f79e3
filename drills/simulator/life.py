"""What holds for every reminder, whichever rule raised it."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import inf

from drills.simulator.judge import Broken
from drills.simulator.known import Known
from drills.simulator.world import CARER, QUIET, RESIDENT, SLEEPER

from carecue.events import Record

LONGEST_SILENCE = 1800.0
MOST_PAUSES = 3
SEEN_FOR = 900.0
SNOOZE = {"task": 300.0, "left-on": 300.0}
URGENT_PAUSE = 300.0
MOST_HOLDS = 3
WAKES = ("left-on",)  # passes quiet hours without being urgent
# When carers hear of an unanswered prompt, with no `escalate`.
BY_DEFAULT = {"routine": 1800.0, "task": 600.0, "left-on": 600.0}


@dataclass
class Alert:
    rule: str
    urgent: bool
    expires: float
    carer_by: float  # when the carer on call must have been told, unless it is paused
    sent: float
    paused: float = -inf
    pauses: int = 0
    told: set[str] = field(default_factory=set)
    repeats: Counter[str] = field(default_factory=Counter)


class Life:
    def __init__(self, known: Known) -> None:
        self._known, self._world = known, known.world
        self.open: dict[str, Alert] = {}
        self._closing: dict[str, set[str]] = {}
        self._last_sent: dict[str, float] = {}
        self._word_left = -inf

    def take(self, record: Record, now: float) -> None:
        name, rule, state, to = record["id"], record["rule"], record["state"], record["to"]
        if name in self._closing and not (state == "closed" and to in self._closing[name]):
            raise Broken(rule, "something was sent after it was closed")
        if name not in self.open and name not in self._closing:
            self._begin(record, now)
        if alert := self.open.get(name):
            self._kept_up(alert, now - 1)
        if state == "closed":
            if alert := self.open.pop(name, None):
                self._closing[name] = alert.told
                ran_out = record["reason"].startswith("Its time") and alert.expires > alert.carer_by
                if ran_out and CARER not in alert.told and self._word_left != now:
                    raise Broken(rule, "a prompt ran out, and no carer ever heard of it")
            self._closing[name].discard(to)
        elif alert and state in ("seen", "snoozed"):
            alert.pauses += to == min(alert.told)
            if alert.pauses > MOST_PAUSES:
                raise Broken(rule, "it was put off too often")
            length = SEEN_FOR if state == "seen" else SNOOZE.get(rule, 600.0)
            alert.paused = now + (min(length, URGENT_PAUSE) if alert.urgent else length)
        elif alert:
            self._sent(alert, record, now)

    def check(self, now: float) -> None:
        for alert in self.open.values():
            self._kept_up(alert, now)

    def finish(self) -> None:
        for name, untold in self._closing.items():
            if untold:
                raise Broken(name, f"{sorted(untold)} never heard that it was closed")

    def _begin(self, record: Record, now: float) -> None:
        rule, world = record["rule"], self._world
        if record["state"] != "raised":
            raise Broken(rule, "its first message is not `raised`")
        wait = inf
        if rule not in ("equipment", "gap", "hand-hygiene"):
            wait = world.escalate or (BY_DEFAULT[rule] if record["to"] == RESIDENT else 0.0)
            wait = 180.0 if record["urgent"] and not world.escalate else wait
        expires = datetime.fromisoformat(record["expires"]).timestamp() if record["expires"] else inf
        self.open[record["id"]] = Alert(rule, record["urgent"], expires + self._known.ahead, now + wait, now)
        if rule == "gap" and record["person"]:
            self._word_left = now

    def _sent(self, alert: Alert, record: Record, now: float) -> None:
        to, known = record["to"], self._known
        if record["state"] == "repeated":
            if now - self._last_sent.get(to, -inf) < self._world.min_gap:
                raise Broken(alert.rule, "a repeat came within the least gap")
            alert.repeats[to] += 1
            # A pause ends with a repeat, and a resident's skip starts the carers' list afresh.
            most = 2 * (2 if alert.rule == "equipment" else self._world.repeats) + MOST_PAUSES
            if not alert.urgent and alert.repeats[to] > (
                most if to != RESIDENT else self._world.repeats + alert.pauses
            ):
                raise Broken(alert.rule, "it was repeated too often")
        if to == SLEEPER and not alert.urgent and alert.rule not in WAKES:
            for day in (known.day(now), known.day(now) - timedelta(days=1)):
                if known.at(day, QUIET[0]) <= now < known.at(day + timedelta(days=1), QUIET[1]):
                    raise Broken(alert.rule, "it was sent in quiet hours")
        alert.told.add(to)
        alert.sent = self._last_sent[to] = now

    def _kept_up(self, alert: Alert, now: float) -> None:
        # A turn alert waits for a new position to last, and a repeat waits out the least gap.
        held = MOST_HOLDS * (self._world.relief + 1) * (alert.rule == "reposition")
        resumed = self._known.resumed
        if CARER not in alert.told and now > max(alert.carer_by, alert.paused, resumed) + held:
            raise Broken(alert.rule, "it did not reach the next carer in time")
        wait = max(alert.sent + LONGEST_SILENCE, alert.paused, resumed) + held
        if alert.urgent and now > max([wait, *self._last_sent.values()]) + self._world.min_gap:
            raise Broken(alert.rule, "an urgent alert fell silent")
        if alert.urgent and now > wait + LONGEST_SILENCE:
            raise Broken(alert.rule, "an urgent alert was crowded out by others")
