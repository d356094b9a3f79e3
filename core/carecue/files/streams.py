"""A table of one stream: t,x,y,z, or a time and a value."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from carecue.engine.streams import GRAVITY
from carecue.errors import InputError, shown
from carecue.files.actigraphy import EARLIEST_YEAR, epochs, is_actiware, is_awd, parse_awd
from carecue.files.table import Table, find_header, heading, number, parse_table, some_lines
from carecue.files.text import Warn
from carecue.files.times import DateOrder, instants, with_dates
from carecue.learn.examples import DATED, Recording

Array = NDArray[np.float64]
_COUNTS = ("activity", "count", "counts", "activity_count", "activity_counts", "pim", "axis1", "activité", "aktivität")
_AXIS = (
    "{}", "acc_{}", "acc{}", "a{}", "accel_{}", "acceleration_{}", "acceleration{}", "accelerometer_{}", "{}_axis",
    "{}_acc", "beschleunigung_{}", "accélération_{}", "aceleración_{}", "linear_acceleration_{}",
)  # fmt: skip
COLUMNS = {
    "time": (
        "t", "time", "timestamp", "datetime", "date_time", "date/time", "date_and_time", "date_&_time",
        "seconds_elapsed", "seconds", "zeit", "uhrzeit", "heure", "temps", "tiempo", "time_s", "time_ms", "date",
    ),
    "date": ("date", "datum", "day"),
    **{axis: tuple(form.format(axis) for form in _AXIS) for axis in "xyz"},
    **{f"gravity_{axis}": (f"gravity{axis}", f"gravity_{axis}") for axis in "xyz"},
    "value": ("value", *_COUNTS, "signal"),
    "label": ("label",),
}  # fmt: skip
_NO_NUMBER = ("", "na", "n/a", "#n/a", "#div/0!", "#value!", "#num!", "-", "null", "none")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_OTHER_UNIT = re.compile(r"rad/s|°/s|deg/s|[µμu]T\b")
_UNIT = re.compile(r"[_(\[ ](ms|[uµμ]s|ns|min)[)\]]?$")
_SECONDS = {"ms": 1e-3, "ns": 1e-9, "min": 60.0}
_IN_SECONDS = ("seconds", "seconds_elapsed", "time_s")
_SPREADSHEET_DAYS = range(36_526, 73_050)  # the years 2000 to 2099
_YEAR_2100 = 4_102_444_800
_EPOCH = datetime(1970, 1, 1)


def is_stream(path: Path, text: str) -> bool:
    found = (find_header(text, COLUMNS, ("time", column)) for column in ("x", "value"))
    return is_awd(path, text) or is_actiware(text) or any(found)


def parse_stream(path: Path, text: str, zone: tzinfo, order: DateOrder | None, warn: Warn) -> Recording:
    if is_awd(path, text):
        return parse_awd(path, text, zone, order)
    if not is_actiware(text):
        return stream_of(parse_table(path, text, COLUMNS, ("time",), warn), zone, order, warn)
    text = epochs(path, text, [COLUMNS["date"], COLUMNS["time"][:-1], _COUNTS])
    recording = stream_of(parse_table(path, text, COLUMNS, ("time",), warn), UTC, order, warn)
    assert recording.times is not None
    first = float(recording.times[0])  # the watch keeps the offset that it started with
    recording.times += (_EPOCH + timedelta(seconds=first)).replace(tzinfo=zone).timestamp() - first
    return recording


def stream_of(table: Table, zone: tzinfo, order: DateOrder | None, warn: Warn) -> Recording:
    _take_units(table)
    path, times = table.path, _times(table, zone, order)
    values = _values(table, times, warn)
    whole = np.isfinite(values).reshape(len(times), -1).all(axis=1) & np.isfinite(times)
    rows = np.flatnonzero(whole)
    if not len(rows):
        raise InputError(f"{path}: no row has a number in every column.")
    if len(rows) < len(times):
        where = some_lines([table.lines[row] for row in np.flatnonzero(~whole)])
        warn(f"{path}, {where}: a value is empty or NaN, which is taken as a gap.")
    if len(wild := rows[np.abs(times[rows]) > _YEAR_2100]):
        raise table.error(wild[0], "this time is too large. Write seconds, or a date and time.")
    steps = np.diff(times[rows])
    if (steps <= 0).all() and steps.any():
        rows = rows[::-1]
    elif len(early := rows[1:][steps < 0]):
        where = some_lines([table.lines[row] for row in early])
        warn(f"{path}, {where}: earlier than the row before. The rows were put in time order.")
    rows = rows[np.argsort(times[rows], kind="stable")]
    labels = [table.columns["label"][row] for row in rows] if "label" in table.columns else None
    return Recording(path, values[rows], _spread(times[rows]), labels)


def _take_units(table: Table) -> None:
    """A row of units under the header belongs to it."""
    first = {name: cells[0].strip("()[]") for name, cells in table.columns.items()}
    if table.lines[1:] and not re.search(r"\d", first["time"]) and all(number(c) is None for c in first.values()):
        del table.lines[0]
        for name, unit in first.items():
            table.headers[name] += f" ({unit})"
            del table.columns[name][0]


def _values(table: Table, times: Array, warn: Warn) -> Array:
    axes = [name for name in "xyz" if name in table.columns]
    counted = heading(table.headers.get("value", "")) in _COUNTS
    if len(axes) > 1 and not (counted and len(times) > 1 and np.median(np.abs(np.diff(times))) >= 1):
        return _acceleration(table, axes, warn)
    if "value" not in table.columns:
        raise InputError(
            f"{table.path}: beside the time it needs the columns x, y, z, or a column named activity or value."
        )
    values = _numbers(table, "value")
    if counted and (values < 0).any():
        raise table.error(int(np.argmax(values < 0)), "a count cannot be negative. Leave a missing one empty.")
    return values


def _acceleration(table: Table, axes: list[str], warn: Warn) -> Array:
    title = table.headers[axes[0]]
    if _OTHER_UNIT.search(title):
        raise InputError(f"{table.path}: {shown(title)} is not acceleration. Give the accelerometer's file.")
    if len(axes) == 2 and "z" in axes:
        raise InputError(f"{table.path}: it has the columns {' and '.join(axes)}, but two axes must be x and y.")
    values = np.column_stack([_numbers(table, axis) for axis in axes])
    if all(f"gravity_{axis}" in table.columns for axis in axes):
        gravity = np.column_stack([_numbers(table, f"gravity_{axis}") for axis in axes])
        return with_gravity(values, gravity)
    if "linear" in title.lower():
        warn(f"{table.path}: it holds acceleration without gravity, which recognizers need. Record it 'with g'.")
        return values / GRAVITY
    return values


def with_gravity(values: Array, gravity: Array) -> Array:
    """The sum, unless the values turn out to hold gravity already."""
    along = (values * gravity).sum(axis=1) / np.maximum((gravity**2).sum(axis=1), 1e-9)
    along = along[np.isfinite(along)]
    return values if len(along) and abs(np.median(along)) > 0.5 else values + gravity


def _numbers(table: Table, column: str) -> Array:
    cells = table.columns[column]
    if column != "value":
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    cells = ["nan" if cell.lower() in _NO_NUMBER else cell for cell in cells]
    table.columns[column] = _ungrouped(cells)
    return np.array(table.numbers(column))


def _ungrouped(cells: Sequence[str]) -> list[str]:
    """Among whole counts such as 57, "1,234" and "1.234" are thousands and not decimals."""
    others = [cell for cell in cells if cell not in ("0", "nan") and not _GROUPED.fullmatch(cell)]
    if others and all(cell.isdecimal() and len(cell) <= 3 for cell in others) and any(int(c) > 9 for c in others):
        return [re.sub(r"[.,]", "", cell) for cell in cells]
    return list(cells)


def _times(table: Table, zone: tzinfo, order: DateOrder | None) -> Array:
    cells = with_dates(table)
    if re.fullmatch(r"\d\d?:\d\d:\d\d([.,]\d+)?", cells[0]):  # a clock with no date, which may pass midnight
        clock = np.array(instants(table, [f"1970-01-01 {cell}" for cell in cells], UTC, None, EARLIEST_YEAR))
        return np.unwrap(clock, period=86400)
    if all(number(cell) is None for cell in cells[:3]):
        # A recording runs on from day to day, and does not jump from month to month.
        return np.array(instants(table, cells, zone, order, EARLIEST_YEAR, lambda found: max(found) - min(found)))
    times: Array = np.array(table.numbers("time"))
    if unit := _UNIT.search(table.headers["time"].lower()):
        return times * _SECONDS.get(unit[1], 1e-6)
    finite = np.sort(times[np.isfinite(times)])
    if len(finite) > 1 and int(finite[0]) in _SPREADSHEET_DAYS and heading(table.headers["time"]) not in _IN_SECONDS:
        # As seconds, these steps would be faster than any such sensor.
        counted = heading(table.headers.get("value", "")) in _COUNTS
        if 0 < np.median(np.diff(finite)) < (0.05 if counted else 0.0009):
            return np.array(instants(table, cells, zone, order))
    return times / next((unit for unit in (1e9, 1e6, 1e3) if finite[:1].sum() / unit > DATED), 1.0)


def _spread(times: Array) -> Array:
    """Loggers round their times. Samples that share one are spaced out towards the next."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 0)
    if len(starts) in (1, len(times)):
        return times
    counts, steps = np.diff(starts, append=len(times)), np.diff(times[starts])
    steps = np.minimum(np.append(steps, np.inf), np.median(steps))
    within = np.arange(len(times)) - np.repeat(starts, counts)
    spread: Array = times + within * np.repeat(steps / counts, counts)
    return spread
