"""The FILE arguments of `replay`, merged into one stream of inputs."""

import heapq
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from carecue.errors import InputError, closest, shown, suggest
from carecue.events import Message, Value
from carecue.files.captures import is_json, parse_capture
from carecue.files.events import Log, parse_log
from carecue.files.intervals import Intervals
from carecue.files.names import key, match
from carecue.files.states import State, state_of
from carecue.files.table import some_lines
from carecue.files.text import Warn, read_text
from carecue.files.times import DateOrder
from carecue.kinds import NUMBERS, PRESSED, STREAMS
from carecue.learn.examples import Event
from carecue.player import Input
from carecue.site.model import Sensor, Site

_NOTHING = Message("", b"")
_MOST_NAMES = 60


class _NoSensors(InputError):
    def __init__(self, text: str, log: Log) -> None:
        super().__init__(text)
        self.inputs = [Input(event.time, _NOTHING) for event in log.events]


def read_inputs(site: Site, files: Sequence[str], warn: Warn, order: DateOrder | None = None) -> list[Input]:
    streams = [name for name in files if "=" in name and not Path(name).exists()]
    parts, unused = [], []
    for name in (name for name in files if name not in streams):
        try:
            parts.append(_read(site, Path(name), warn, order))
        except _NoSensors as error:  # one of many short logs may well hold none of the few that the site has
            parts.append(error.inputs)
            unused.append(str(error))
    if unused and len(unused) == len(parts):
        raise InputError(unused[0])
    for text in unused:
        warn(text)
    first = min((part[0].time for part in parts if part), default=None)
    for argument in streams:
        from carecue.files.recordings import stream_inputs

        sensor, _, name = argument.partition("=")
        if sensor not in site.sensors:
            raise InputError(f"{argument}: the site has no sensor {shown(sensor)}. {suggest(sensor, site.sensors)}")
        parts.append(stream_inputs(site, sensor, Path(name).expanduser(), first, warn, order))
    return parts[0] if len(parts) == 1 else list(heapq.merge(*parts, key=lambda given: given.time))


def _read(site: Site, path: Path, warn: Warn, order: DateOrder | None) -> list[Input]:
    text = read_text(path, warn)
    if is_json(text):
        return parse_capture(path, text, site.calendar.zone, warn, order)
    log = parse_log(path, text, site.calendar.zone, order, warn)
    return _observed(site, path, log) if isinstance(log, Intervals) else _log_inputs(site, path, log, warn)


def event_inputs(site: Site, path: Path, events: Sequence[Event], warn: Warn) -> list[Input]:
    return _log_inputs(site, path, Log(list(events)), warn)


def _log_inputs(site: Site, path: Path, log: Log, warn: Warn) -> list[Input]:
    rows = Counter(sensor for sensor, _ in dict.fromkeys((event.sensor, event.line) for event in log.events))
    names = {name: log.names.get(name, ()) for name in rows}
    ids = match(site.sensors, names, log.described, lambda text: warn(f"{path}: {text}"))
    if strangers := Counter({name: count for name, count in rows.items() if name not in ids}):
        text = _about_strangers(site, path, log, strangers, set(ids.values()))
        if not ids:
            raise _NoSensors(text, log)
        warn(text)
    pairs = {(ids[event.sensor], event.value) for event in log.events if event.sensor in ids}
    values = {(sensor, cell): _value(site.sensors[sensor], cell) for sensor, cell in pairs}
    holds_state = {name for name, config in site.sensors.items() if config.kind not in (*PRESSED, *NUMBERS, *STREAMS)}
    inputs, strays, repeats, last = [], list[Event](), [], dict[str, Value]()
    for event in log.events:
        sensor = ids.get(event.sensor, "")
        if (value := values.get((sensor, event.value))) is None:
            strays += [event] if sensor else []
            inputs.append(Input(event.time, _NOTHING))  # it still shows that the recording was running
            continue
        if sensor in holds_state and last.get(sensor) == value:
            repeats.append(event.line)
        last[sensor] = value
        inputs.append(
            Input(event.time, Value(value.value, replayed=True) if event.line in log.replayed else value, sensor)
        )
    for event in strays:
        sensor = ids[event.sensor]
        if not log.exported or sensor not in last:
            expected = "a number" if site.sensors[sensor].kind in (*NUMBERS, *STREAMS) else "on, off or unknown"
            raise InputError(
                f"{path}, line {event.line}: {shown(event.value)} is no value for '{sensor}'. "
                f"Write {expected}, or check the sensor's 'kind'."
            )
    if strays:
        where = some_lines([event.line for event in strays])
        warn(f"{path}, {where}: left out, since a value such as {shown(strays[0].value)} does not fit its sensor.")
    if repeats:
        warn(f"{path}, {some_lines(sorted(repeats))}: the sensor repeats the state it was in, which is no activity.")
    return inputs


def _about_strangers(site: Site, path: Path, log: Log, strangers: Counter[str], matched: set[str]) -> str:
    common = strangers.most_common(_MOST_NAMES)
    ids = {name: f" or {also[1]}" for name, also in log.names.items() if log.described and also[1:]}
    listed = ", ".join(f"{shown(name)}{ids.get(name, '')} ({rows})" for name, rows in common)
    listed += f" and {len(strangers) - _MOST_NAMES:,} more" if len(strangers) > _MOST_NAMES else ""
    text = f"{path}: the site file lacks {len(strangers)} of its sensors, whose rows were left out: {listed}."
    unused = [sensor for sensor in site.sensors if sensor not in matched]
    near = ((name, closest(n.rpartition(".")[2], unused)) for name, _ in common for n in log.names.get(name, [name]))
    name, sensor = next((pair for pair in near if pair[1]), (next(iter(strangers)), None))
    setting = f"in_files: {json.dumps(name, ensure_ascii=False)}"
    fix = f" If {shown(name)} is '{sensor}', give that sensor {setting}." if sensor else ""
    if not matched:
        fix = fix or f" Use these names as sensor ids, or give each sensor its name here, such as {setting}."
        text += " That is every row."
    return text + fix


def _value(config: Sensor, cell: str) -> Value | None:
    """None if the cell does not fit the sensor."""
    value: State = state_of(cell, config.kind)
    if value is None or config.kind == "badge":
        return Value(value)
    numeric = config.kind in (*NUMBERS, *STREAMS)
    fits = config.on_off if isinstance(value, bool) else isinstance(value, float) and (numeric or value in (0, 1))
    return Value(value) if fits else None


def _observed(site: Site, path: Path, activities: Intervals) -> list[Input]:
    """A diary of activities is played as if a recognizer had posted each over `observe`."""
    people = {key(name): id_ for id_, person in site.people.items() for name in (person.name or id_, id_)}
    residents = [id_ for id_, person in site.people.items() if person.role == "resident"]
    alone = len(residents) == 1 and len({key(row.person) for row in activities.rows}) == 1
    inputs = []
    for row in activities.rows:
        if (person := people.get(key(row.person), residents[0] if alone else None)) is None:
            raise InputError(
                f"{path}, line {row.line}: whose activity is this? Name one of the site's people in a 'person' column."
            )
        seen = {"person": person, "label": row.names[0], "start": row.start}
        posts = [(row.start, seen)] if row.end != row.start else []
        posts += [] if row.end is None else [(row.end, {**seen, "end": row.end})]
        inputs += [Input(time, Message(f"{site.root}observe", json.dumps(post).encode())) for time, post in posts]
    return sorted(inputs, key=lambda given: given.time)
