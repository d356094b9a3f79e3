"""The same samples in other blocks."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import cycle

import numpy as np

from carecue.engine.own_topics import sensor_reading
from carecue.errors import Malformed
from carecue.events import Message, Samples
from carecue.site.model import Site
from carecue.testing.home import Step

_LONGEST_JOINED = 5.0  # a longer wait for a block would be a dropout


def dated(site: Site, steps: Sequence[Step]) -> list[Step]:
    """Every block of samples as a reading with `times`, however it was sent."""
    return [_dated(site, step) for step in steps]


def _dated(site: Site, step: Step) -> Step:
    item, sensor = step.item, step.sensor
    if isinstance(item, Message) and not item.retain:
        sensor = item.topic.removeprefix(f"{site.root}sensor/")
        if sensor in site.sensors:
            with suppress(Malformed):
                item = sensor_reading(item, site.sensors[sensor].kind, site.calendar.zone)
    if not isinstance(item, Samples) or not len(item.values):
        return step
    times = item.times
    if times is None:
        offsets = np.arange(len(item.values)) / (site.sensors[sensor].rate_hz or 1.0)
        times = offsets + (step.time - offsets[-1] if item.time is None else item.time)
    return Step(step.time, Samples(item.values, float(times[0]), times), sensor)


def cut(steps: Sequence[Step]) -> list[Step]:
    """Uneven pieces, each arriving as long after its last sample as the whole block did."""
    sizes = cycle((1, 7, 3, 19))

    def pieces() -> Iterator[Step]:
        arrived: dict[str, float] = {}
        for step in steps:
            if not isinstance(step.item, Samples) or (times := step.item.times) is None:
                yield step
                continue
            first = 0
            while first < len(times):
                rows = slice(first, first := first + next(sizes))
                time = max(step.time - float(times[-1] - times[rows][-1]), arrived.get(step.sensor, 0.0))
                arrived[step.sensor] = time
                yield Step(time, Samples(step.item.values[rows], float(times[rows][0]), times[rows]), step.sensor)

    return sorted(pieces(), key=lambda step: step.time)


def joined(site: Site, steps: Sequence[Step]) -> list[Step]:
    """Blocks that follow on from each other, with nothing else happening between them, as one."""
    kept: dict[int, Step] = {}
    waiting: dict[str, int] = {}
    for n, step in enumerate(steps):
        if not isinstance(step.item, Samples):
            waiting.clear()
        else:
            before = kept[waiting[step.sensor]].item if step.sensor in waiting else None
            if isinstance(before, Samples) and before.times is not None and step.item.times is not None:
                times = np.concatenate([before.times, step.item.times])
                hole = (step.item.times[0] - before.times[-1]) * (site.sensors[step.sensor].rate_hz or 1.0)
                if 0 < hole < 2 and times[-1] - times[0] <= _LONGEST_JOINED:
                    del kept[waiting[step.sensor]]
                    values = np.concatenate([before.values, step.item.values])
                    step = step._replace(item=Samples(values, before.time, times))
            waiting[step.sensor] = n
        kept[n] = step
    return list(kept.values())
