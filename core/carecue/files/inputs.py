"""The FILE arguments of `replay`, merged into one stream of inputs."""

import heapq
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from carecue.engine.own_topics import state_from
from carecue.errors import InputError, shown, suggest
from carecue.events import Message, Value
from carecue.files.captures import parse_capture
from carecue.files.events import parse_events
from carecue.files.table import number
from carecue.files.text import read_text
from carecue.files.times import DateOrder
from carecue.kinds import NUMBERS, STREAMS
from carecue.learn.examples import Event
from carecue.player import Input
from carecue.site.model import Site

Warn = Callable[[str], None]
_NOTHING = Message("", b"")


def read_inputs(site: Site, files: Sequence[str], warn: Warn, order: DateOrder | None = None) -> list[Input]:
    streams = [name for name in files if "=" in name and not Path(name).exists()]
    parts = [_read(site, Path(name), warn, order) for name in files if name not in streams]
    first = min((part[0].time for part in parts if part), default=None)
    for argument in streams:
        from carecue.files.recordings import stream_inputs

        sensor, _, name = argument.partition("=")
        if sensor not in site.sensors:
            raise InputError(f"{argument}: the site has no sensor {shown(sensor)}. {suggest(sensor, site.sensors)}")
        parts.append(stream_inputs(site, sensor, Path(name), first, warn, order))
    return list(heapq.merge(*parts, key=lambda given: given.time))


def _read(site: Site, path: Path, warn: Warn, order: DateOrder | None) -> list[Input]:
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return parse_capture(path, text, site.calendar.zone, warn)
    return event_inputs(site, path, parse_events(path, text, site.calendar.zone, order), warn)


def event_inputs(site: Site, path: Path, events: Sequence[Event], warn: Warn) -> list[Input]:
    # Spreadsheets change the case of what is typed. Ids that differ only by case must match exactly.
    folded = Counter(name.casefold() for name in site.sensors)
    ids = {name.casefold(): name for name in site.sensors if folded[name.casefold()] == 1}
    inputs, strangers = [], Counter[str]()
    for event in events:
        sensor = event.sensor if event.sensor in site.sensors else ids.get(event.sensor.casefold())
        if sensor is None:
            strangers[event.sensor] += 1
            inputs.append(Input(event.time, _NOTHING))  # it still shows that the recording was running
        else:
            inputs.append(Input(event.time, Value(_value(site, sensor, path, event)), sensor))
    if strangers:
        names = ", ".join(f"{shown(name)} ({rows})" for name, rows in strangers.most_common(8))
        text = f"{path}: the site file lacks {len(strangers)} of its sensors, whose rows were left out: {names}."
        if strangers.total() == len(events):
            raise InputError(f"{text} That is every row. {suggest(next(iter(strangers)), site.sensors)}")
        warn(text)
    return inputs


def _value(site: Site, sensor: str, path: Path, event: Event) -> bool | float | str | None:
    config = site.sensors[sensor]
    value = state_from(event.value, config.kind)
    if value is None or config.kind == "badge":
        return value
    if isinstance(value, str) and (parsed := number(value)) is not None:
        value = parsed
    numeric = config.kind in (*NUMBERS, *STREAMS)
    if config.on_off if isinstance(value, bool) else isinstance(value, float) and (numeric or value in (0, 1)):
        return value
    expected = "a number" if numeric else "on, off or unknown"
    raise InputError(f"{path}, line {event.line}: {shown(event.value)} is no value for '{sensor}'. Write {expected}.")
