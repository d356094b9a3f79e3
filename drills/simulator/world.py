"""A made-up site with every rule, and what its people really did. Times are whole seconds."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from random import Random
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

MINUTE, HOUR, DAY = 60, 3600, 86400
RESIDENT, NURSE = "alex", "nia"
CARER, SLEEPER = "kim", "sam"  # both are carers, and only the second has quiet hours
QUIET = (22 * HOUR, 7 * HOUR)
STEPS = {"brush_teeth": "Brush teeth", "sink": "Fill the jug", "dress": "Dress"}
SIDES = ("left", "right", "supine")
PRESSED = ("button", "gel")
# These go over `observe`. Every other source is a sensor.
OBSERVED = ("position", "turn", "help", "brush_teeth", "dress")
SENSORS = {
    "pillbox": {"kind": "door"},
    "hall": {"kind": "motion"},
    "front": {"kind": "door"},
    "bed": {"kind": "bed", "person": RESIDENT},
    "button": {"kind": "button", "person": RESIDENT},
    "sink": {"kind": "motion"},
    "hob": {"kind": "switch"},
    "kitchen": {"kind": "motion"},
    "badge": {"kind": "badge", "person": NURSE},
    "gel": {"kind": "dispenser", "person": NURSE},
}
# Each zone's changes to and from daylight saving. Lord Howe moves by half an hour, and Santiago at midnight.
ZONES = {
    "Europe/London": (date(2027, 3, 28), date(2027, 10, 31)),
    "America/New_York": (date(2027, 3, 14), date(2027, 11, 7)),
    "Australia/Lord_Howe": (date(2027, 4, 4), date(2027, 10, 3)),
    "America/Santiago": (date(2027, 4, 4), date(2027, 9, 5)),
}


class Said(NamedTuple):
    """One message, and when it reaches the broker. `stamp` is the time that it carries, if any."""

    time: float
    source: str
    value: str
    stamp: float | None = None
    note: str = ""


@lru_cache(4096)
def local(zone: ZoneInfo, day: date, seconds: int) -> float:
    """When the clock shows `seconds` past the midnight that begins `day`, which may be on the next day."""
    return (datetime.combine(day, time(0)) + timedelta(seconds=seconds)).replace(tzinfo=zone).timestamp()


def written(seconds: int) -> str:
    return f"{seconds // HOUR % 24:02}:{seconds // MINUTE % 60:02}"


@dataclass
class World:
    """Times of day are seconds past midnight, and run on past 24 h where a window crosses it."""

    zone: ZoneInfo
    start: float
    end: float
    saving_changes: bool
    min_gap: int
    repeats: int
    escalate: int | None
    pills: tuple[int, int, int]  # from, by, until
    weekdays: list[int]
    task_at: int
    wait: int
    give_up_after: int
    still_for: int
    in_bed_for: int
    out_for: int
    door_open_for: int
    watched: tuple[int, int] | None
    thing: str
    left_for: int
    every: int
    relief: int
    night: tuple[int, int] | None
    exit_after: int

    def site(self) -> dict[str, Any]:
        def hours(span: tuple[int, ...]) -> dict[str, str]:
            return {"from": written(span[0]), "until": written(span[-1])}

        def lengths(**seconds: int) -> dict[str, str]:
            return {key: f"{value}s" for key, value in seconds.items()}

        steps = [
            {"name": name, "sensor" if source in SENSORS else "activity": source} for source, name in STEPS.items()
        ]
        names = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
        for_carers: dict[str, dict[str, Any]] = {
            "inactivity": {"sensors": ["hall"], "exits": ["front"], "hours": self.watched and hours(self.watched)}
            | lengths(still_for=self.still_for, in_bed_for=self.in_bed_for, out_for=self.out_for)
            | lengths(door_open_for=self.door_open_for),
            "call": {},
            "reposition": {"sensors": [], **lengths(every=self.every, relief=self.relief)}
            | {"night": self.night and hours(self.night) | lengths(every=2 * self.every)},
            "bed-exit": {**(hours(self.night) if self.night else {}), **lengths(after=self.exit_after)},
        }
        prompts: dict[str, dict[str, Any]] = {
            "routine": {"activity": "take_pills", "by": written(self.pills[1]), **hours(self.pills)}
            | {"weekdays": [names[day] for day in self.weekdays]},
            "task": {"start": {"at": written(self.task_at)}, "steps": steps}
            | lengths(wait=self.wait, give_up_after=self.give_up_after),
            "left-on": {"sensor": "hob", "thing": self.thing, "nearby": ["kitchen"], **lengths(after=self.left_for)},
        }
        rules = {}
        for use, settings in (for_carers | prompts).items():
            rules[use] = {"use": use, "person": RESIDENT, "repeats": self.repeats, **settings}
            if self.escalate:
                rules[use]["escalate"] = [{"after": f"{self.escalate}s", "to": CARER}]
                rules[use]["to"] = SLEEPER if use in for_carers else RESIDENT
        rules["hand-hygiene"] = {"use": "hand-hygiene", "staff": [NURSE], "rooms": ["bedroom"]}
        pills = {"use": "sensor-activity", "person": RESIDENT, "activity": "take_pills", "sensors": ["pillbox"]}
        return {
            "site": "drill",
            "timezone": self.zone.key,
            "min_gap": f"{self.min_gap}s",
            "people": {
                RESIDENT: {"role": "resident"},
                CARER: {"role": "caregiver"},
                SLEEPER: {"role": "caregiver", "quiet_hours": hours(QUIET)},
                NURSE: {"role": "staff"},
            },
            "sensors": SENSORS,
            "recognizers": {"pills": pills},
            "rules": rules,
        }


def make_world(rng: Random, days: int) -> World:
    name = rng.choice(sorted(ZONES))
    zone, change = ZoneInfo(name), rng.choice(ZONES[name])
    first = change - timedelta(days=rng.choice([rng.randint(1, days), rng.randint(10, 100)]))
    start = local(zone, first, rng.randrange(DAY))
    end = start + days * DAY
    # Some deadlines fall in the hour that daylight saving removes or repeats.
    by = rng.choice([9 * HOUR, 21 * HOUR + 1800, DAY - 1800, DAY + 900, DAY + 5400, DAY + 8100])
    opens = by - rng.choice([3, 5]) * HOUR
    return World(
        zone=zone,
        start=start,
        end=end,
        saving_changes=len({datetime.fromtimestamp(moment, zone).utcoffset() for moment in (start, end)}) > 1,
        min_gap=rng.choice([10, 60, 180]),
        repeats=rng.choice([0, 1, 2, 3]),
        escalate=rng.choice([None, 5 * MINUTE, 12 * MINUTE]),
        pills=(opens, by, rng.choice([by + 2 * HOUR, by + 6 * HOUR, opens + DAY])),
        weekdays=sorted(rng.sample(range(7), rng.choice([4, 7, 7]))),
        task_at=rng.choice([8 * HOUR, 19 * HOUR, 900, 5400, 8100]),
        wait=rng.choice([1, 3, 10]) * MINUTE,
        give_up_after=rng.choice([15, 60]) * MINUTE,
        still_for=rng.choice([3, 5]) * HOUR,
        in_bed_for=rng.choice([9, 12]) * HOUR,
        out_for=rng.choice([3, 5]) * HOUR,
        door_open_for=20 * MINUTE,
        watched=rng.choice([None, None, (7 * HOUR, 22 * HOUR), (20 * HOUR, 32 * HOUR)]),
        thing=rng.choice(["tap", "burner"]),
        left_for=rng.choice([5, 15]) * MINUTE,
        every=rng.choice([2, 4, 6, 6]) * HOUR,
        relief=rng.choice([5, 15]) * MINUTE,
        night=rng.choice([None, (21 * HOUR, 31 * HOUR), (20 * HOUR, 32 * HOUR), (21 * HOUR, 25 * HOUR + 1800)]),
        exit_after=rng.choice([3, 30]),
    )


def live(world: World, rng: Random) -> list[Said]:
    """What really happened. People are erratic, so that every rule has much to say."""
    said = [Said(world.start, name, "corridor" if name == "badge" else "off") for name in SENSORS]
    said.append(Said(world.start, "position", "supine"))

    def some(*longest: float) -> int:
        return rng.randint(2, int(rng.choice(longest)))

    def times(*longest: float) -> Iterator[float]:
        now = world.start
        while (now := now + some(*longest)) < world.end:
            yield now

    def switch(source: str, off: tuple[float, ...], on: tuple[float, ...]) -> list[float]:
        now, ends = world.start, []
        while (now := now + some(*off)) < world.end:
            ends.append(now := pulse(source, now, some(*on)))
        return ends

    def pulse(source: str, at: float, length: int) -> float:
        said.extend([Said(at, source, "on"), Said(at + length, source, "off")])
        return at + length

    switch("hall", (5 * HOUR, 10 * HOUR, 14 * HOUR), (90,))
    switch("bed", (60, 12 * HOUR, DAY), (600, 10 * HOUR, 16 * HOUR))
    for shut in switch("front", (600, 2 * DAY, 2 * DAY), (20, 20, HOUR)):
        if rng.random() < 0.5:
            pulse("hall", shut + some(40), some(20))
    for off in switch("hob", (300, 2 * DAY, 3 * DAY), (600, 1200, HOUR)):
        if rng.random() < 0.6:
            pulse("kitchen", off - some(HOUR), some(60, 1800))
    said += [Said(at, *rng.choice([("button", "on"), ("help", "help")])) for at in times(90, 3 * DAY)]
    said += [Said(at, "position", rng.choice(SIDES)) for at in times(1200, 8 * HOUR, 12 * HOUR)]
    said += [Said(at, "turn", "turn") for at in times(2 * DAY)]
    said += [Said(at, "away", str(some(600, 5 * HOUR))) for at in times(10 * DAY)]
    now = world.start + HOUR
    while now < world.end:
        for room in ("bedroom", "corridor"):
            said.append(Said(now, "badge", room))
            if rng.random() < 0.7:
                said.append(Said(now + rng.randint(-75, 50), "gel", "on"))
            now += 3 * MINUTE + some(1200 if room == "bedroom" else 2 * DAY)
    first = datetime.fromtimestamp(world.start, world.zone).date()
    for day in (first + timedelta(days=n) for n in range(-1, int(world.end - world.start) // DAY + 1)):
        for _ in range(rng.choice([0, 1, 1, 2])):
            edge = local(world.zone, day, rng.choice(world.pills))
            pulse("pillbox", edge + rng.choice([0, -some(30, 2 * HOUR), some(30, HOUR)]), some(60))
        now = local(world.zone, day, world.task_at) - some(60, 60, 2 * HOUR)
        for step in rng.sample(list(STEPS), 3) if rng.random() < 0.2 else STEPS:
            now += some(world.wait, 3 * world.wait)
            if rng.random() < 0.8:
                pulse(step, now, some(30)) if step in SENSORS else said.append(Said(now, step, step))
        if rng.random() < 0.1:
            said.append(Said(now, "help", "help"))
    return sorted((one for one in said if world.start <= one.time < world.end), key=lambda one: one.time)
