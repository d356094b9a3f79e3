"""The rules that speak first to the person."""

from dataclasses import dataclass
from datetime import date, timedelta
from math import inf

from drills.simulator.known import Fact, Known
from drills.simulator.models.base import DOUBT, Due, Model
from drills.simulator.world import DAY, HOUR, RESIDENT, STEPS

TOLD_FOR = 12 * HOUR  # how long carers are left word of something that it is too late to prompt for


class Daily(Model):
    """Something that falls due once on each local date. After a long outage only the latest is taken up."""

    def __init__(self, known: Known) -> None:
        super().__init__(known)
        self.next_day = known.day(known.now) - timedelta(days=2)
        self.ahead = known.ahead
        self.taken: set[date] = set()

    def deadline(self, day: date) -> float:
        raise NotImplementedError

    def wanted(self, day: date) -> bool:
        return True

    def reached(self, now: float) -> date | None:
        if self.ahead != self.known.ahead and not self.taken:
            # By the corrected clock, a deadline that seemed to come before the first start may have come after it.
            self.ahead, self.next_day = self.known.ahead, self.known.day(self.world.start) - timedelta(days=2)
        latest = None
        while (deadline := self.deadline(self.next_day)) <= now:
            if deadline > self.world.start and self.wanted(self.next_day):
                self.taken.add(latest := self.next_day)
            self.next_day += timedelta(days=1)
        return latest


class Routine(Daily):
    """A prompt at `by` unless it was seen since `from`. It is open until it is seen, or until `until`."""

    rule, sources = "routine", ("pillbox",)

    def __init__(self, known: Known) -> None:
        super().__init__(known)
        self.done: set[date] = set()
        # Nothing is kept of a deadline from before the first start, though a step back may bring it into view.
        self.unwatched: set[date] = set()
        self.owed: Due | None = None
        self.expires = inf

    def deadline(self, day: date) -> float:
        return self.known.at(day, self.world.pills[1])

    def wanted(self, day: date) -> bool:
        return (day + timedelta(days=self.world.pills[0] // DAY)).weekday() in self.world.weekdays

    def hear(self, fact: Fact) -> None:
        if fact.source == "away" and self.known.away:
            self.owed = None
        elif fact.source == "pillbox" and fact.changed and fact.value == "on":
            for day in (self.known.day(fact.time) - timedelta(days=n) for n in (0, 1, 2)):
                opens, _, until = (self.known.at(day, seconds) for seconds in self.world.pills)
                if opens <= fact.time < until and (fact.earliest or inf) >= opens - DOUBT:
                    (self.done if self.deadline(day) > self.world.start else self.unwatched).add(day)

    def due(self, now: float) -> list[Due]:
        if (day := self.reached(now)) and day not in self.done:
            due, self.expires = max(self.deadline(day), self.known.resumed), self.known.at(day, self.world.pills[2])
            # So late, a prompt could be taken for the next dose.
            late = due >= self.expires
            self.expires = due + TOLD_FOR if late else self.expires
            latest = inf if day in self.unwatched else due
            self.owed = None if self.known.away else Due(day, due, latest, "carers" if late else "person")
        return [self.owed] if self.owed and self.owed.key not in self.done and now < self.expires else []

    def verdict(self, due: Due, now: float) -> str | None:
        assert isinstance(due.key, date)
        return self.by_gaps(("pillbox", "away"), self.known.at(due.key, self.world.pills[0]), now)

    def answered(self, due: Due, answer: str, by: str) -> None:
        self.owed = None


@dataclass
class Run:
    day: date
    opens: float
    moved: float
    left: list[str]
    jumped: bool = False


class Task(Daily):
    """One prompt at a time, for the first step that is missing, `wait` after the last progress."""

    rule, sources = "task", tuple(STEPS)
    SKIPPED = 30

    def __init__(self, known: Known) -> None:
        super().__init__(known)
        self.seen: dict[str, list[float]] = {step: [] for step in STEPS}
        self.run: Run | None = None
        self.lapsed: list[Due] = []
        self.asked: Due | None = None
        self.asked_at = -inf

    def deadline(self, day: date) -> float:
        return self.known.at(day, self.world.task_at)

    def hear(self, fact: Fact) -> None:
        if fact.source == "away" and self.known.away:
            self.run, self.lapsed = None, []
        elif fact.source != "away" and fact.changed and fact.value != "off":
            time = min(fact.time, (fact.earliest or inf) + DOUBT)
            self.seen[fact.source].append(time)
            if (run := self.run) and fact.source in run.left and time >= run.opens:
                self.progress(run, fact.source, time)

    def progress(self, run: Run, step: str, time: float) -> None:
        run.jumped = step != run.left[0]
        run.left.remove(step)
        # The wait runs from when the progress was heard of, unless that is too long after to matter.
        run.moved = self.known.now if self.known.now - time < self.world.give_up_after else max(run.moved, time)

    def due(self, now: float) -> list[Due]:
        known, give_up = self.known, self.world.give_up_after
        if day := self.reached(now):
            at = self.deadline(day)
            done = {step: min((t for t in self.seen[step] if t >= at - HOUR), default=-inf) for step in STEPS}
            moved = max(at, *done.values())
            moved = max(at, known.resumed) if known.resumed - moved < give_up else moved
            run = Run(day, at - HOUR, moved, [step for step in STEPS if done[step] == -inf])
            self.run, self.lapsed = None if known.away else run, []
        if self.run is None or not self.run.left:
            return self.lapsed
        key, words = (self.run.day, self.run.left[0]), (STEPS[self.run.left[0]],)
        if self.asked and self.asked.key == key:
            if now < self.asked_at + give_up:
                return [self.asked]
            self.run = None
            return []
        due = self.run.moved + (self.SKIPPED if self.run.jumped else self.world.wait)
        return [Due(key, due, due, "carers" if known.resumed >= due + give_up else "person", words)]

    def raised(self, due: Due, now: float) -> None:
        self.asked, self.asked_at = due, now
        if due.to == "carers":
            self.run, self.lapsed = None, [due._replace(latest=inf)]

    def verdict(self, due: Due, now: float) -> str | None:
        if self.run is None:
            return "unknown"
        return self.by_gaps(("sink",) if self.run.left[0] == "sink" else ("away",), self.run.opens, now)

    def answered(self, due: Due, answer: str, by: str) -> None:
        if self.run and due.to == "person":
            self.progress(self.run, self.run.left[0], self.known.now)


class LeftOn(Model):
    """On for `after` with nobody nearby, or four times that in all. Only going off ends it for good."""

    rule, sources = "left-on", ("hob", "kitchen")
    LOOK_AGAIN = 120
    since: float | None = None
    again: float | None = None
    attended = -inf

    def hear(self, fact: Fact) -> None:
        if fact.changed and fact.source == "kitchen":
            self.attended = fact.time
        elif fact.changed and fact.source == "hob":
            self.since, self.again = fact.time if fact.value == "on" else None, None

    def due(self, now: float) -> list[Due]:
        known, after = self.known, self.world.left_for
        if self.since is None:
            return []
        if (key := (self.since, self.again)) in self.open:
            return [self.open[key]]
        near = known.held.get("kitchen") == "on" and not known.lost("kitchen")
        due = min(inf if near else max(self.since, self.attended) + after, self.since + 4 * after)
        if self.again is not None:  # a dead sensor gives no ground to doubt an answer
            due = inf if known.lost("hob") else self.again
        return [Due(key, due, due, "carers" if known.away else "person")]

    def verdict(self, due: Due, now: float) -> str | None:
        # It speaks of the present, and a sensor that is back has said how it stands. So its old gaps do not matter.
        return "unknown" if self.known.lost("hob") else self.by_gaps((), self.since or now, now)

    def answered(self, due: Due, answer: str, by: str) -> None:
        wait = self.LOOK_AGAIN if by == RESIDENT else self.world.left_for
        self.again = inf if answer == "skip" else self.known.now + wait


class HandHygiene(Model):
    """A prompt at the end of `grace` for a doorway with no wash. If anything could not be seen, silence."""

    rule, sources = "hand-hygiene", ("badge", "gel")
    CLEAN_FOR, GRACE, PROMPT_FOR, LATE = 60, 10, 60, 20
    moment: float | None = None
    heard = washed = moved = -inf
    brief = False

    def hear(self, fact: Fact) -> None:
        if fact.changed and fact.source == "gel":
            self.washed = max(self.washed, fact.time)
        elif fact.changed and fact.source == "badge":
            self.brief, self.moved = fact.time - self.moved < 2 * (self.CLEAN_FOR + self.GRACE), fact.time
            self.moment, self.heard = fact.time, self.known.now

    def due(self, now: float) -> list[Due]:
        if self.moment is None:
            return []
        since, due = self.moment - self.CLEAN_FOR, max(self.moment + self.GRACE, self.heard)
        if due > self.moment + self.GRACE + self.LATE or now >= due + self.PROMPT_FOR:
            return []
        if self.brief:
            # Only a lost badge makes a stay look so short. Which doorway a wash then serves is not modelled.
            return [Due(self.moment, due, inf, "person")]
        if self.washed >= since:
            return []
        gap = self.known.longest_gap(self.sources, since, now)
        if gap and self.moment not in self.open:
            return []
        return [Due(self.moment, due, due if gap is None else inf, "person")]

    def answered(self, due: Due, answer: str, by: str) -> None:
        self.moment = None
