"""Reads a recording as counts a minute, and charts of reported turns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from carecue import Command, DateOrder, InputError, Recording, Table
from carecue_plugins.recognizers.turning.peaks import Array, per_minute

_DATE = ("date", "datum", "day", "turn_date", "date_of_turn")
_TIME = ("time", "timestamp", "datetime", "date_time", "date/time", "date_and_time", "date_&_time", "t")
_TURNED = ("turn_time", "time_of_turn", "time_turned", "turned_at", "time_repositioned")
_TURNS = {
    "time": (*_TURNED, *_TIME, "at", "when", "start", "reported", "turned", "turn", "turns"),
    "date": _DATE,
}
_OFFSET = re.compile(r":\d\d(?:\.\d+)?\s*(Z|[+-]\d\d:?\d\d)\b")
_CLOCK = re.compile(r"(\d{1,2})[:.h]?(\d\d)(:\d\d(?:\.\d+)?)?\s*(?:h|hrs?)?\s*([ap]\.?m\.?)?", re.IGNORECASE)
_EARLIEST_YEAR = 1899  # exports are anonymised by moving them back a century
_LONGEST_EPOCH = 120
_LONGEST = 3 * 366 * 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Counts(NamedTuple):
    """One count a minute from `start`, with NaN where nothing was recorded."""

    start: float
    values: Array

    @property
    def end(self) -> float:
        return self.start + 60 * len(self.values)


def local(time: float, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(seconds=time)).astimezone(zone)


def stated_zone(*texts: str) -> tzinfo | None:
    """The first UTC offset that any of these files gives a time."""
    for text in texts:
        if "actiware" not in text[:200].lower() and (found := _OFFSET.search(text[:5000])):
            return datetime.strptime(found[1], "%z").tzinfo
    return None


class Reader:
    def __init__(self, command: Command, zone: tzinfo, order: DateOrder | None) -> None:
        self._command, self._zone, self._order = command, zone, order

    def counts(self, path: Path) -> Counts:
        recording = self._command.read_recording(path, self._zone, self._order)
        times, values = recording.times, recording.values
        if times is None or values.ndim > 2 or abs(times[0]) < _LONGEST:
            raise InputError(f"{path}: its times have no date, so no turn can be placed in it. Give dates and times.")
        if not len(steps := np.diff(np.unique(times))):
            raise InputError(f"{path}: it holds too few counts to find a peak in.")
        if values.ndim == 2:
            values = _in_g(recording)
        if (epoch := float(np.median(steps))) > _LONGEST_EPOCH * 1.05:
            raise InputError(f"{path}: its counts are {epoch / 60:.0f} min apart. Export one-minute epochs.")
        if np.ptp(times) > _LONGEST:
            span = " to ".join(f"{local(time, self._zone):%Y-%m-%d}" for time in (times.min(), times.max()))
            raise InputError(f"{path}: its times run from {span}. Check for a mistyped date.")
        if epoch > 90:
            self._command.warn(f"{path}: each two-minute count is shared between its minutes, which blunts peaks.")
            times, values, epoch = np.column_stack([times, times + 60]).ravel(), np.repeat(values / 2, 2), 60.0
        return Counts(*per_minute(times, values, epoch))

    def turns(self, path: Path, text: str, counts: Counts) -> list[float]:
        first = next((line for line in text.split("\n") if line.strip() and not line.startswith("#")), "")
        bare = re.search(r"\d:\d\d", first) and re.match(r"\W*(\d|\w+,? \d|\w+,? \w+ \d)", first)
        table = self._command.read_table(path, _TURNS, ("time",), f"{_header_for(first)}\n{text}" if bare else text)
        table.lines = [line - bool(bare) for line in table.lines]
        if blank := [line for line, cell in zip(table.lines, table.columns["time"], strict=True) if not cell]:
            raise InputError(f"{path}, line {blank[0]}: this turn has no time. Fill it in, or remove the row.")
        cells = _dated(table)
        if all(_CLOCK.fullmatch(cell) for cell in cells):
            return self._on_the_only_day(table, cells, counts)
        found = self._command.read_times(
            table, cells, self._zone, self._order, _EARLIEST_YEAR,
            lambda times: sum(not counts.start <= time <= counts.end for time in times),
        )  # fmt: skip
        for row, date in enumerate(table.columns.get("date", ())):
            # A night's chart gives the date once, and runs on past midnight.
            while (
                row and not date and cells[row] != table.columns["time"][row] and found[row - 1] - found[row] >= 43200
            ):
                found[row] = (local(found[row], self._zone) + timedelta(days=1)).timestamp()
        return found

    def _on_the_only_day(self, table: Table, clocks: Sequence[str], counts: Counts) -> list[float]:
        """A chart of one shift or day often has no dates. Its rows are taken to be in order."""
        if counts.end - counts.start > 36 * 3600:
            raise table.error(0, "the recording covers several days, so each turn needs a date. Add a 'date' column.")
        first = local(counts.start, self._zone).date()
        days = [[f"{first + timedelta(days=n)} {_clock(cell)}" for cell in clocks] for n in range(3)]
        found: list[float] = []
        for options in zip(
            *(self._command.read_times(table, day, self._zone, None, _EARLIEST_YEAR) for day in days), strict=True
        ):
            # An entry a little out of order is still of the same night.
            earliest = max(counts.start, found[-1] - 6 * 3600) if found else counts.start
            found.append(float(next((time for time in options if time >= earliest), options[-1])))
        return found


def _in_g(recording: Recording) -> Array:
    if (recording.rate or 0) < 2:
        raise InputError(f"{recording.path}: its samples are too far apart to count movement. It needs 5 Hz or more.")
    in_si = np.median(np.linalg.norm(recording.values, axis=1)) > 4.5
    return recording.values / (9.80665 if in_si else 1.0)


def _clock(cell: str) -> str:
    """ "0215", "2.15" and "2h15" as "2:15"."""
    found = _CLOCK.fullmatch(cell)
    return f"{int(found[1]):02}:{found[2]}{found[3] or ''} {found[4] or ''}".strip() if found else cell


def _dated(table: Table) -> list[str]:
    """Each row's date and time. On a chart, the date is often written only where it changes."""
    cells, date = [], ""
    for row, cell in enumerate(table.columns["time"]):
        date = table.columns["date"][row] or date if "date" in table.columns else ""
        if re.fullmatch(r"\d{5}", date):  # a spreadsheet's count of days
            date = f"{datetime(1899, 12, 30) + timedelta(days=int(date)):%Y-%m-%d}"
        if date and _CLOCK.fullmatch(cell):
            cell = f"{re.sub(r'[ T]00:00(:00)?$', '', date)} {_clock(cell)}"
        cells.append(cell)
    return cells


def _header_for(row: str) -> str:
    """Headings for a bare list of times, which may have notes beside them."""
    for delimiter in "\t;,":
        cells = [cell.strip(' "') for cell in row.split(delimiter)]
        if len(cells) > 1 and re.search(r"\d:\d\d", cells[0]):
            return delimiter.join(["time", *["note"] * 20])
        if len(cells) > 1 and _CLOCK.fullmatch(cells[1]):
            return delimiter.join(["date", "time", *["note"] * 20])
    return "time|note" if "," in row else ",".join(["time", *["note"] * 20])
