"""Sensor logs: event tables, Home Assistant history, CASAS logs and interval tables."""

import csv
import re
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path

from carecue.errors import InputError, shown
from carecue.files.intervals import Intervals, has_intervals, parse_intervals
from carecue.files.states import state_of
from carecue.files.table import Table, find_header, heading, no_header, parse_table, some_lines
from carecue.files.text import Warn, ignore
from carecue.files.times import DateOrder, instants, with_dates
from carecue.learn.examples import Event

_HISTORY = ("last_changed", "last_updated")
_COLUMNS = {
    "time": ("time", "timestamp", "time_stamp", "datetime", "date_time", "date/time", *_HISTORY, "date"),
    "date": ("date",),
    "sensor": ("sensor", "sensor_id", "sensorid", "sensor_name", "entity_id", "entity", "object", "device", "name"),
    "value": ("value", "state", "status", "message", "reading"),
}
_REQUIRED = ("time", "sensor", "value")
_STAMPED = re.compile(r'(?m)^[ "]*\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[\sT,;"]+\d\d?:\d\d')
_SAMPLE = 500


@dataclass
class Log:
    """Events in time order. Those of one instant keep the order in which they happened.

    `names` holds what else a sensor is called in the file, and `described` says that names are free text.
    Nobody can mend a log that a machine `exported`, so a stray value in one is reported and not refused.
    The lines in `replayed` give a state as the log began, and are not activity.
    """

    events: list[Event]
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    described: bool = False
    exported: bool = False
    replayed: set[int] = field(default_factory=set)


def parse_events(
    path: Path, text: str, zone: tzinfo, order: DateOrder | None = None, warn: Warn = ignore
) -> list[Event]:
    """For learning, where there is no site to say what each sensor may send."""
    log = parse_log(path, text, zone, order, warn)
    if isinstance(log, Intervals):
        raise InputError(f"{path}: this is a table of activities, and a log of sensors is needed.")
    if not log.exported:
        return log.events
    odd = {cell for cell in {event.value for event in log.events} if isinstance(state_of(cell, "switch"), str)}
    if strays := [event for event in log.events if event.value in odd]:
        where = some_lines([event.line for event in strays])
        cause = f"{shown(strays[0].value)} is neither on, off nor a number"
        if len(strays) == len(log.events):
            raise InputError(f"{path}: no row can be used, since a value such as {cause}.")
        warn(f"{path}, {where}: left out, since a value such as {cause}.")
    return [event for event in log.events if event.value not in odd]


def parse_log(path: Path, text: str, zone: tzinfo, order: DateOrder | None, warn: Warn) -> Log | Intervals:
    """A table of activities comes back as it is."""
    header = find_header(text, _COLUMNS, _REQUIRED)
    if (header is None or header.places.get("date") == header.places["time"]) and has_intervals(text):
        intervals = parse_intervals(path, text, zone, order, warn)
        return intervals if intervals.of_activities else _from_intervals(intervals)
    if header is None:
        return _headless(path, text, zone, order, warn)
    history = heading(header.cells[header.places["time"]]) in _HISTORY
    table = parse_table(path, text, _COLUMNS, _REQUIRED, warn, ragged=history)
    if not history:
        return Log(_events(table, zone, order, warn))
    table.columns["value"] = [cell or "unknown" for cell in table.columns["value"]]
    events = _events(table, zone, order, ignore)  # they are grouped by entity, which is no oddity
    return Log(events, exported=True, replayed={*{event.sensor: event.line for event in reversed(events)}.values()})


def _events(table: Table, zone: tzinfo, order: DateOrder | None, warn: Warn) -> list[Event]:
    for name in ("sensor", "value"):
        if "" in table.columns[name]:
            raise table.error(table.columns[name].index(""), f"the {name} is empty. Fill it in, or remove the row.")
    times = instants(table, with_dates(table), zone, order)
    events = list(map(Event, times, table.columns["sensor"], table.columns["value"], table.lines))
    if times[0] > times[-1] and all(later >= earlier for later, earlier in pairwise(times)):
        events.reverse()
    elif early := [event.line for last, event in pairwise(events) if event.time < last.time]:
        warn(f"{table.path}, {some_lines(early)}: earlier than the row before. The rows were put in time order.")
    return sorted(events, key=lambda event: event.time)


def _from_intervals(intervals: Intervals) -> Log:
    events = []
    for row in intervals.rows:
        events.append(Event(row.start, row.names[0], row.value or "on", row.line))
        if row.end is not None and (not row.value or state_of(row.value, "bed") == 1):
            events.append(Event(row.end, row.names[0], "off", row.line))
    names = {row.names[0]: row.names for row in intervals.rows}
    return Log(sorted(events, key=lambda event: event.time), names, intervals.described)


def _headless(path: Path, text: str, zone: tzinfo, order: DateOrder | None, warn: Warn) -> Log:
    """As CASAS writes: a date and time, one or more names, the value, and perhaps notes on the activity."""
    first = _STAMPED.search(text, 0, 5000)
    above = text[: first.start()] if first else ""
    # Under a header that lacks a column, the rows must not be taken for a log without one.
    if first is None or any(find_header(above, _COLUMNS, pair) for pair in pairwise((*_REQUIRED, "time"))):
        raise _not_a_log(path, text)
    rows = _split(text[first.start() :], above.count("\n") + 1)
    if (place := _value_place([cells for _, cells in rows[:: len(rows) // _SAMPLE + 1]])) is None:
        raise _not_a_log(path, text)
    if short := [line for line, cells in rows if len(cells) <= place or not cells[0][:1].isdigit()]:
        warn(f"{path}, {some_lines(short)}: without a time, a sensor and a value, so left out.")
        rows = [(line, cells) for line, cells in rows if len(cells) > place and cells[0][:1].isdigit()]
    if not rows:
        raise _not_a_log(path, text)
    parts = [tuple(cells[1:place]) for _, cells in rows]
    names = {
        given: ("_".join(dict.fromkeys(given)), "_".join(given), "_".join(given[::-1]), *given) for given in {*parts}
    }
    columns = {
        "time": [cells[0] for _, cells in rows],
        "sensor": [names[given][0] for given in parts],
        "value": [cells[place] for _, cells in rows],
    }
    events = _events(Table(path, [line for line, _ in rows], columns, {}), zone, order, warn)
    return Log(events, {known[0]: known for known in names.values()}, exported=True)


def _split(text: str, first: int) -> list[tuple[int, list[str]]]:
    """Each line's cells, with the date and time as one."""
    mark = re.match(r'[^\n]*?:\d\d[\w:.+-]*"? *([,;])(?!\d+\s)', text)
    rows = []
    for number, line in enumerate(text.split("\n"), first):
        if mark:
            cells = [cell.strip() for cell in next(csv.reader([line[:9999]], delimiter=mark[1]), [])]
        else:
            cells = line.split()
        if any(cells) and not cells[0].startswith("#"):
            while len(cells) > 1 and (":" not in cells[0] or cells[1].lower() in ("am", "pm")):
                cells[:2] = [f"{cells[0]} {cells[1]}"]
            rows.append((number, cells))
    return rows


def _value_place(rows: list[list[str]]) -> int | None:
    for place in range(2, 6):
        understood = sum(len(row) > place and not isinstance(state_of(row[place], "switch"), str) for row in rows)
        if understood > len(rows) / 2:
            return None if all(not isinstance(state_of(row[1], "level"), str) for row in rows if row[1:]) else place
    return None


def _not_a_log(path: Path, text: str) -> InputError:
    from carecue.files.streams import is_stream

    if is_stream(path, text) and not find_header(text, _COLUMNS, ("time", "sensor")):
        return InputError(
            f"{path}: it has no 'sensor' column. If it is the recording of one stream, say whose: SENSOR={path}."
        )
    return no_header(path, text, _COLUMNS, _REQUIRED)
