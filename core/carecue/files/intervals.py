"""Tables with a start and an end on each row: when a sensor was on, or when an activity took place."""

import re
from collections import Counter
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from carecue.errors import InputError
from carecue.files.table import Table, find_header, no_header, parse_table, some_lines
from carecue.files.text import Warn
from carecue.files.times import DateOrder, instants, with_dates

_COLUMNS = {
    "start": ("start", "start_time", "starttime", "begin", "begin_time", "date_begin", "from", "started", "start_date"),
    "end": ("end", "end_time", "endtime", "stop", "stop_time", "date_end", "until", "to", "ended", "end_date"),
    "start_date": ("start_date", "date"),
    "end_date": ("end_date", "date"),
    "sensor": ("sensor", "sensor_id", "sensor_name", "entity_id", "object", "device", "location", "id", "name"),
    "activity": ("activity", "label", "activity_name", "adl"),
    "place": ("place", "room"),
    "type": ("type",),
    "value": ("value", "val", "state"),
    "person": ("person", "resident", "habitant"),
}
# A list above the table, such as "[ 5]  'Toilet door'" or "5: 'take shower'".
_LEGEND = re.compile(r"(?m)^[\s#\"]*(?:\[\s*(\w+)\s*\]|(\d+)\s*[:=])[\s,;]*['\"]?(.+?)['\",;\t ]*$")


class Interval(NamedTuple):
    """`names` is all that the row calls its sensor or activity, most exact first. No `end` means still going."""

    start: float
    end: float | None
    names: tuple[str, ...]
    value: str
    person: str
    line: int


class Intervals(NamedTuple):
    rows: list[Interval]
    of_activities: bool
    described: bool


def has_intervals(text: str) -> bool:
    return find_header(text, _COLUMNS, ("start", "end")) is not None


def parse_intervals(
    path: Path, text: str, zone: tzinfo, order: DateOrder | None, warn: Warn, activities: bool = False
) -> Intervals:
    """In order of start. `activities` says that they are known not to be of sensors."""
    table = parse_table(path, text, _COLUMNS, ("start", "end"), warn)
    columns, above = table.columns, table.above.lower()
    by_sensor = re.search("sensor|entity|object|device", table.headers.get("sensor", "").lower())
    subject = "activity" if "activity" in columns and (activities or not by_sensor) else "sensor"
    if subject not in columns:
        raise no_header(path, text, _COLUMNS, ("start", "end", "activity" if activities else "sensor"))
    legend = {a or b: label.strip() for a, b, label in _LEGEND.findall(table.above)}
    activities |= subject == "activity" or (not by_sensor and "activity" in above and "sensor" not in above)
    names = _names(table, subject, legend, activities)
    blank = [""] * len(table.lines)
    rows = map(
        Interval, *_times(table, zone, order), names, columns.get("value", blank), columns.get("person", blank),
        table.lines,
    )  # fmt: skip
    return Intervals(_checked(path, list(rows), activities, warn), activities, bool(legend))


def _names(table: Table, subject: str, legend: dict[str, str], activities: bool) -> list[tuple[str, ...]]:
    cells, blank = table.columns[subject], [""] * len(table.lines)
    if "" in cells:
        raise table.error(cells.index(""), f"the {subject} is empty.")
    if activities:
        return [(legend.get(cell, cell),) for cell in cells]
    uses = Counter(legend.values())
    rows = list(zip(cells, table.columns.get("place", blank), table.columns.get("type", blank), strict=True))
    types = Counter(row[:2] for row in set(rows))
    by_place = "location" in table.headers[subject].lower() or len({cell for cell, _ in types}) < len(types)

    def names(cell: str, place: str, kind: str) -> tuple[str, ...]:
        if label := legend.get(cell):
            return (label if uses[label] == 1 else f"{label} {cell}", cell, label, f"sensor {cell}", f"s{cell}")
        others = [(place, cell, kind), (place, cell), (cell, place), (cell, kind), (cell, kind, place), (cell,)]
        first = others[0 if types[cell, place] > 1 else 1] if by_place else (cell,)
        return tuple(dict.fromkeys("_".join(filter(None, parts)) for parts in (first, *others)))

    known = {row: names(*row) for row in set(rows)}
    return [known[row] for row in rows]


def _times(table: Table, zone: tzinfo, order: DateOrder | None) -> tuple[list[float], list[float | None]]:
    """Both columns are read as one, so that a date in either settles whether the day comes first."""
    starts, ends = (with_dates(table, key, f"{key}_date") for key in ("start", "end"))
    both = [
        (line, cell) for line, a, b in zip(table.lines, starts, ends, strict=True) for cell in ([a, b] if b else [a])
    ]
    lines, cells = zip(*both, strict=True)
    times = iter(instants(Table(table.path, list(lines), {}, {}), cells, zone, order))
    pairs = [(next(times), next(times) if end else None) for end in ends]
    one_date = "end_date" in table.headers and table.headers["end_date"] == table.headers.get("start_date")
    # With one date to a row, a night ends on the next.
    return [a for a, _ in pairs], [_next_day(b, zone) if one_date and b and b < a else b for a, b in pairs]


def _next_day(time: float, zone: tzinfo) -> float:
    return (datetime.fromtimestamp(time, zone) + timedelta(days=1)).timestamp()


def _checked(path: Path, rows: list[Interval], activities: bool, warn: Warn) -> list[Interval]:
    odd: dict[str, list[int]] = {}
    kept, ends = list[Interval](), dict[str, float]()
    for row in sorted(rows, key=lambda row: (row.start, row.end is None, row.end)):
        note = None
        if row.end is not None and row.end < row.start:
            odd.setdefault("ends before it starts, and was left out", []).append(row.line)
            continue
        if row.end is None:
            note = "has no end, so it is taken to be still going"
        elif not activities and row.start < ends.get(row.names[0], row.start):
            note = "starts before the same sensor's last row has ended. The first end turns it off"
        elif not activities and row.end == row.start:
            note = "ends as it starts (zero length), and counts as a moment on"
        if note:
            odd.setdefault(note, []).append(row.line)
        kept.append(row)
        ends[row.names[0]] = max(row.end or row.start, ends.get(row.names[0], row.start))
    for note, lines in odd.items():
        warn(f"{path}, {some_lines(sorted(lines))}: {'each' if len(lines) > 1 else 'this row'} {note}.")
    if not kept:
        raise InputError(f"{path}: every row ends before it starts. Check the headings of the two columns.")
    return kept
