"""The rules that call carers."""

from drills.simulator.known import Fact, Known
from drills.simulator.models.base import Due, Model


class Call(Model):
    """Every press calls at once, even from someone who is away, and only an answer ends the call."""

    rule, sources = "call", ("button", "help")
    calling: float | None = None
    answers = 0

    def hear(self, fact: Fact) -> None:
        if fact.changed and fact.source != "away":
            self.calling = self.calling or self.known.now

    def due(self, now: float) -> list[Due]:
        return [Due(self.answers, self.calling, self.calling, "carers")] if self.calling else []

    def answered(self, due: Due, answer: str, by: str) -> None:
        self.calling, self.answers = None, self.answers + 1


class BedExit(Model):
    """One alert for each exit in its hours that lasts for `after`, until they are back in bed."""

    rule, sources = "bed-exit", ("bed",)
    left: Fact | None = None
    said: str | None = None
    heard = 0.0
    dropped_out = unseen = decided = False

    def hear(self, fact: Fact) -> None:
        if fact.source == "away":
            self.left = None if self.known.away and self.decided else self.left
            return
        if fact.changed:
            self.left, self.decided = fact if fact.value == "off" else None, False
            self.unseen = self.dropped_out or fact.earliest is not None
        self.dropped_out = fact.value == "unknown"
        self.heard = self.known.now if fact.changed else self.heard

    def due(self, now: float) -> list[Due]:
        if self.left is None:
            return []
        due = self.left.time + self.world.exit_after
        if not self.decided and now >= due:
            self.decided, moments = True, (self.left.time, max(due, self.heard, self.known.resumed))
            night = self.world.night
            if self.known.away or (night and all(next(self.windows(night, at))[0] > at for at in moments)):
                self.left = None
                return []
        return [Due(self.left, due, due, "carers")]

    def raised(self, due: Due, now: float) -> None:
        # It tells of one moment, so what cannot be seen after it was sent changes nothing.
        left = due.earliest - self.world.exit_after
        self.said = "unknown" if self.unseen else self.by_gaps(("bed", "away"), left, now)

    def verdict(self, due: Due, now: float) -> str | None:
        return self.said

    def answered(self, due: Due, answer: str, by: str) -> None:
        self.left = None


class Inactivity(Model):
    """In bed, up and out each have a limit, as does an open door. An answer, or coming back, starts it again."""

    rule, sources = "inactivity", ("hall", "front", "bed")
    LEAVING, REALLY_OUT = 15, 300
    WORDS = {
        "still": ("No sign of life", "has moved"),
        "in-bed": ("been in bed", "has got up"),
        "out": ("been out", "has come home"),
        "door": ("been open", "was shut"),
    }

    def __init__(self, known: Known) -> None:
        super().__init__(known)
        self.life = known.now
        self.arriving = False
        self.bed_lost: float | None = None
        self.since: dict[str, float] = {}
        self.again: dict[object, float] = {}

    def hear(self, fact: Fact) -> None:
        since, time, on = self.since, fact.time, fact.value == "on"
        if fact.source == "away":
            self.again = dict.fromkeys(self.WORDS, self.known.now)
            return
        if fact.source == "bed":
            self.bed_lost = time if fact.value == "unknown" and "in-bed" in since else None
        # A motion sensor that times out behind someone who has left, or fallen still, shows nothing.
        timeout = fact.source == "hall" and not on and ("out" in since or "still" in self.open)
        if not fact.changed or timeout:
            return
        self.life = max(self.life, time)
        if fact.source == "bed":
            since.pop("in-bed", None)
            if on:
                since["in-bed"] = time
                since.pop("out", None)
        elif fact.source == "front" and on:
            self.arriving = time - since.pop("out", time) >= self.REALLY_OUT
            since["door"] = time
        elif fact.source == "front":
            del since["door"]
            if not self.arriving and "in-bed" not in since:
                since["out"] = time
        if "out" in since and self.life > since["out"] + self.LEAVING:
            del since["out"]

    def began(self) -> dict[str, float]:
        if self.bed_lost is not None:  # a dead bed sensor cannot vouch for anyone
            return {**self.since, "still": max(self.bed_lost, self.life)}
        return self.since if "in-bed" in self.since or "out" in self.since else {**self.since, "still": self.life}

    def due(self, now: float) -> list[Due]:
        world, dues = self.world, []
        limits = {"still": world.still_for, "in-bed": world.in_bed_for, "out": world.out_for}
        for key, since in () if self.known.away else self.began().items():
            start, left = max(since, self.again.get(key, since)), float(limits.get(key, world.door_open_for))
            if key == "still" and world.watched and start + left <= now:
                if key in self.open and since < self.open[key].earliest - left + 1:
                    left = 0.0  # an open alert is not taken back when the clock is set back
                else:
                    start, left = self.watched_for(world.watched, start, left), 0.0
            dues.append(Due(key, start + left, start + left, "carers", self.WORDS[key]))
        return dues

    def watched_for(self, hours: tuple[int, int], start: float, length: float) -> float:
        for opens, closes in self.windows(hours, start):
            if (due := max(start, opens) + length) <= closes:
                break
            length = due - closes
        return due

    def verdict(self, due: Due, now: float) -> str | None:
        sources = {"in-bed": ("bed",), "door": ("front",)}.get(str(due.key), self.sources)
        return self.by_gaps(sources, self.began()[str(due.key)], now)

    def answered(self, due: Due, answer: str, by: str) -> None:
        self.again[due.key] = self.known.now
