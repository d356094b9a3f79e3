"""Drives the real engine through one seed's days, as the live service would."""

import heapq
import json
from collections import Counter
from datetime import datetime
from functools import cache
from itertools import count
from pathlib import Path
from random import Random

from drills.simulator.faults import Outage, make_outages, spoil
from drills.simulator.judge import Broken, Judge
from drills.simulator.known import SITE, Fact, Known
from drills.simulator.life import Life
from drills.simulator.models import MODELS
from drills.simulator.world import CARER, HOUR, NURSE, OBSERVED, RESIDENT, SLEEPER, Said, live, make_world

from carecue.engine.engine import CLOCK_CHANGED, STALLED, STOPPED, Engine
from carecue.engine.ledger import Snapshot
from carecue.events import Message, Record
from carecue.files.document import Document
from carecue.registry import load_registry
from carecue.site.load import build_site

DAYS = 5
JUST_BEFORE = 0.25
_registry = cache(load_registry)


class Run:
    def __init__(self, seed: int) -> None:
        self.figures: Counter[str] = Counter()
        self.timeline: list[tuple[float, float, Said | Record | str]] = []
        self._rng = rng = Random(seed)
        self.world = world = make_world(rng, DAYS)
        truth = live(world, rng)
        self._outages = make_outages(world, truth, rng)
        self._serial = count()
        self._queue = [(one.time, next(self._serial), one) for one in spoil(world, truth, self._outages, rng)]
        self._answering = rng.choice([0.5, 1.0, 1.0, 1.0])
        self.known = Known(world)
        self._life = Life(self.known)
        self._judges = {model.rule: Judge(model(self.known), self.figures) for model in MODELS}
        self._back_at: float | None = None
        document = Document.parse("{}", Path("site.yaml"))
        document.data = world.site()
        self._site = build_site(document, _registry())
        self._engine = Engine(self._site, world.start)
        self._saved = Snapshot(world.start)

    def play(self) -> None:
        """Raises `Broken` at the first thing that is wrong."""
        for outage in self._outages:
            self._live_until(outage.start)
            self._suffer(outage)
        self._live_until(self.world.end)
        self._life.finish()
        self.figures["daylight-saving change"] += self.world.saving_changes

    def _live_until(self, end: float) -> None:
        touched: list[Judge] = []
        while (now := self._approach(end)) < end:
            self.known.now = now
            while self._queue and self._queue[0][0] == now:
                said = heapq.heappop(self._queue)[2]
                judges = self._concerned(said)
                if touched:  # the last message may have made something overdue, which comes first
                    self._advance(now - JUST_BEFORE)
                self._check(now - JUST_BEFORE, [judge for judge in judges if judge not in touched])
                touched += judges
                self._give(said, None)
            self._advance(now)
            self._check(now, touched)
            touched.clear()
            # Near an outage each step is stored by itself, so that a change that was never marked is lost.
            if end - now < HOUR / 2:
                self._commit()
        self.known.now = end
        self._check(end - JUST_BEFORE, list(self._judges.values()))

    def _approach(self, end: float) -> float:
        """Meet the deadlines before the next message, or `end`. Each may bring an answer that comes sooner."""
        while True:
            now = min(self._queue[0][0], end) if self._queue else end
            due = self._engine.next_deadline()
            if due is None or due + self.known.ahead >= now:
                return now
            self._advance(due + self.known.ahead)

    def _suffer(self, outage: Outage) -> None:
        known, kind = self.known, outage.kind
        self.figures[kind] += 1
        self._log(f"{kind} of {outage.step or outage.end - outage.start:.0f} s")
        self._engine.advance(outage.start - known.ahead - JUST_BEFORE)
        self._engine.ledger.now = outage.start - known.ahead
        known.set_lost(SITE, True)
        waiting = []
        if kind == "broker outage":
            self._engine.lose_broker(outage.start - known.ahead, "the broker")
            while (now := self._approach(outage.end)) < outage.end:
                said = heapq.heappop(self._queue)[2]
                if said.source == "back":
                    known.now = now
                    self._check(now - JUST_BEFORE, self._concerned(said))
                    self._give(said, None)
                else:
                    waiting.append(said)
            self._check(outage.end - JUST_BEFORE, list(self._judges.values()))
        while self._queue and self._queue[0][0] <= outage.end:
            waiting.append(heapq.heappop(self._queue)[2])
        known.now = known.resumed = outage.end
        known.ahead += outage.step
        now = outage.end - known.ahead
        if kind in ("restart", "step back"):
            self._commit()
            self._engine = Engine(self._site, now, self._saved, CLOCK_CHANGED if outage.step else STOPPED)
        elif kind == "broker outage":
            self._engine.catch_up(now)
        else:
            self._engine.interrupt(now, STALLED if kind == "stall" else CLOCK_CHANGED, since=self._engine.now)
        self._log("catching up")
        for said in sorted(waiting, key=lambda said: said.source != "back"):
            self._give(said, outage.start)
        known.set_lost(SITE, False)
        self._engine.resume(now)
        self._collect()
        self._check(outage.end, list(self._judges.values()))

    def _concerned(self, said: Said) -> list[Judge]:
        if said.source in ("away", "back"):
            return list(self._judges.values())
        if said.source == "answer":
            return [judge for rule, judge in self._judges.items() if said.value.startswith(rule)]
        return [judge for judge in self._judges.values() if said.source in judge.model.sources]

    def _give(self, said: Said, waited_since: float | None) -> None:
        known, source = self.known, said.source
        self._log(said)
        self.figures[said.note or "message"] += 1
        fact = None
        if source == "answer":
            alert, answer, by = said.value.split()
            if answer == "done" or (answer == "skip" and by != RESIDENT):
                for judge in self._concerned(said):
                    judge.answered(alert, answer, by)
        elif source == "away" or (source == "back" and said.time == self._back_at):
            if source == "away":
                self._back_at = known.now + float(said.value)
                self._later(Said(self._back_at, "back", ""))
            if known.away != (source == "away"):
                known.set_lost("away", source == "away")
                fact = Fact("away", source, known.now)
        elif source != "back":
            fact = known.hear(said, waited_since)
        if fact:
            for judge in self._concerned(said):
                judge.hear(fact)
        if source != "back":
            self._engine.receive(self._message(said), known.now - known.ahead)
            self._collect()

    def _message(self, said: Said) -> Message:
        topic, value = said.source, said.value
        # The devices take their time from the same clock as the engine.
        stamp = None if said.stamp is None else said.stamp - self.known.ahead
        payload: dict[str, object]
        if topic == "answer":
            payload = dict(zip(("id", "answer", "by"), value.split(), strict=True))
        elif topic == "away":
            payload = {"person": RESIDENT, "for": f"{value}s"}
        elif topic in OBSERVED:
            topic, payload = "observe", {"person": RESIDENT, "label": value, "start": stamp, "end": stamp}
        else:
            topic, payload = f"sensor/{topic}", {"value": value, "time": stamp}
        return Message(self._site.root + topic, json.dumps(payload).encode())

    def _advance(self, now: float) -> None:
        self._engine.advance(now - self.known.ahead)
        self._collect()

    def _commit(self) -> None:
        self._saved.apply(self._engine.ledger.take_changes())
        self._collect()

    def _collect(self) -> None:
        ledger = self._engine.ledger
        if ledger.faults:
            raise Broken(ledger.faults[0].source, ledger.faults[0].text) from ledger.faults[0].error
        for record in ledger.take_records():
            if record["type"] == "reminder":
                now = datetime.fromisoformat(record["time"]).timestamp() + self.known.ahead
                self.timeline.append((now, self.known.ahead, record))
                self._life.take(record, now)
                if judge := self._judges.get(record["rule"]):
                    judge.take(record, now)
                if record["state"] in ("raised", "repeated", "escalated"):
                    self._perhaps_answer(record, now)

    def _perhaps_answer(self, record: Record, now: float) -> None:
        rng, by = self._rng, record["to"]
        if rng.random() < self._answering * (0.7 if by in (CARER, SLEEPER) else 0.4):
            answer = "done" if by == NURSE else rng.choices(("done", "seen", "snooze", "skip"), (6, 1, 2, 1))[0]
            said = Said(now + rng.randint(1, rng.choice([60, 60, 900])), "answer", f"{record['id']} {answer} {by}")
            self._later(said)
            if rng.random() < 0.1:
                self._later(said._replace(note="repeat"))

    def _later(self, said: Said) -> None:
        heapq.heappush(self._queue, (said.time, next(self._serial), said))

    def _check(self, now: float, judges: list[Judge]) -> None:
        for judge in judges:
            judge.check(now)
        self._life.check(now)

    def _log(self, entry: Said | str) -> None:
        self.timeline.append((self.known.now, self.known.ahead, entry))
