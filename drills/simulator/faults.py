"""What goes wrong between what happened and the engine."""

from random import Random
from typing import Literal, NamedTuple

from drills.simulator.world import DAY, HOUR, OBSERVED, PRESSED, SENSORS, Said, World

Kind = Literal["restart", "broker outage", "stall", "step forward", "step back"]
_LONGEST: dict[Kind, tuple[int, ...]] = {
    "restart": (0, 30, 30, 30, 600, 600, 4 * HOUR),
    "broker outage": (120, HOUR, 4 * HOUR),
    "stall": (120, 1800),
    "step forward": (120, 2 * HOUR),
    "step back": (120, 2 * HOUR),
}
_WEIGHTS = (12, 3, 1, 2, 2)


class Outage(NamedTuple):
    """The drill's own time never runs backwards: a step back takes none of it, and moves the engine's clock."""

    kind: Kind
    start: float
    end: float
    step: float = 0.0


def make_outages(world: World, truth: list[Said], rng: Random) -> list[Outage]:
    """Most begin soon after something happened, when the most is at stake."""
    count = int(rng.choice([0, 1, 2, 4]) * (world.end - world.start) / DAY)
    outages: list[Outage] = []
    for start in sorted(rng.choice(truth).time + rng.randint(1, rng.choice([10, 900, HOUR])) for _ in range(count)):
        kind = rng.choices(list(_LONGEST), _WEIGHTS)[0]
        longest = 30 * HOUR if kind == "restart" and rng.random() < 0.02 else rng.choice(_LONGEST[kind])
        length = rng.randint(min(longest, 5), longest)
        if start > (outages[-1].end if outages else world.start + HOUR) and start + length < world.end:
            back = kind == "step back"
            outages.append(Outage(kind, start, start, length) if back else Outage(kind, start, start + length))
    return outages


def spoil(world: World, truth: list[Said], outages: list[Outage], rng: Random) -> list[Said]:
    """The messages as they reach the broker."""
    # Nothing begins in the time that a clock jumps over. What was under way ends as the clock lands.
    for jump in (outage for outage in outages if outage.kind == "step forward"):
        over = [one for one in truth if jump.start <= one.time < jump.end]
        ended = [one._replace(time=jump.end) for one in over if one.value == "off"]
        truth = [*(one for one in truth if one.time < jump.start), *ended, *(t for t in truth if t.time >= jump.end)]
    rate = rng.choice([0.0, 0.05, 0.15])
    said = [one for one in truth if one.source == "away"]
    for source in (*SENSORS, *OBSERVED):
        own = [one for one in truth if one.source == source]
        if rate and (source in SENSORS or source == "position"):
            own = _drop_out(own, world, rng)
        said += _dated(own, rate, rng) if rng.random() < 0.6 else _undated(own, rate, rng)
    return sorted((one for one in said if one.time < world.end), key=lambda one: one.time)


def _drop_out(own: list[Said], world: World, rng: Random) -> list[Said]:
    """The device is reported lost, misses what happens, and says how things stand when it is back."""
    end, source = world.start, own[0].source
    for near in sorted(rng.choice(own).time for _ in range(rng.choice([0, 1, 2]))):
        if (start := near + rng.randint(-600, 1800)) > end + 60:
            end = start + rng.randint(5, rng.choice([120, HOUR, 5 * HOUR]))
            value = "off" if source in PRESSED else [one.value for one in own if one.time <= end][-1]
            lost = [Said(start, source, "unknown", note="dropout"), Said(end, source, value)]
            own = [*(one for one in own if one.time < start), *lost, *(one for one in own if one.time > end)]
    return own


def _dated(own: list[Said], rate: float, rng: Random) -> list[Said]:
    """A message that carries its time may be overtaken by others, and may come again much later."""
    said = []
    for one in own:
        one = one._replace(stamp=one.time)
        if not one.note and one.time > own[0].time and rng.random() < rate:
            one = one._replace(time=one.time + rng.randint(1, 45), note="late")
        said.append(one)
        if rng.random() < rate:
            said.append(one._replace(time=one.time + rng.randint(0, rng.choice([0, 60, 3 * HOUR])), note="repeat"))
    return said


def _undated(own: list[Said], rate: float, rng: Random) -> list[Said]:
    """Nothing tells the copy of an undated press, or of an undated observation, from a second one."""
    said = []
    for one in own:
        said.append(one)
        if one.source not in PRESSED and (one.source in SENSORS or one.source == "position") and rng.random() < rate:
            said.append(one._replace(note="repeat"))
    return said
