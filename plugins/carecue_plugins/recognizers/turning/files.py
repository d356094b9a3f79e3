"""Reads actigraphy (plain tables, AWD, Actiware exports) and charts of reported turns."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from carecue import Command, InputError
from carecue_plugins.recognizers.turning.peaks import Array, per_minute

Order = Literal["dmy", "mdy"]
_ORDERS: tuple[Order, ...] = ("dmy", "mdy")
_DATE = ("date", "datum", "day", "turn_date", "date_of_turn")
_TIME = ("time", "timestamp", "datetime", "date_time", "date/time", "date_and_time", "date_&_time", "t")
_ACTIVITY = ("activité", "aktivität")
_TURNED = ("turn_time", "time_of_turn", "time_turned", "turned_at", "time_repositioned")
_COUNTS = {
    "time": (*_TIME, "heure", "zeit", "uhrzeit"),
    "date": _DATE,
    "count": ("activity", "count", "counts", "activity_count", "activity_counts", "pim", "value", "axis1", *_ACTIVITY),
    "x": ("x", "acc_x", "acceleration_x", "ax", "accel_x"),
}
_TURNS = {
    "time": (*_TURNED, *_TIME, "at", "when", "start", "reported", "turned", "turn", "turns"),
    "date": _DATE,
}
_AWD_EPOCHS = {"1": 15, "2": 30, "4": 60, "8": 120, "20": 300, "81": 2, "C1": 5, "C2": 10}
_AWD_HEAD = 7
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
        if not _is_actiware(text) and (found := _OFFSET.search(text[:5000])):
            return datetime.strptime(found[1], "%z").tzinfo
    return None


def _is_actiware(text: str) -> bool:
    return "actiware" in text[:200].lower()


class Reader:
    def __init__(self, command: Command, zone: tzinfo, order: Order | None) -> None:
        self._command, self._zone, self._order = command, zone, order

    def counts(self, path: Path, text: str) -> Counts:
        lines = text.strip("\n").split("\n")
        looks_awd = len(lines) > _AWD_HEAD and re.fullmatch(r"\d\d?-\w{3}-\d{2,4}", lines[1].strip())
        if looks_awd or ".awd" in path.name.lower():
            times, values = self._awd(path, lines)
        else:
            times, values = self._table(path, text)
        known = np.isfinite(values) if values.ndim == 1 else np.isfinite(values).all(axis=1)
        if missing := int((~known).sum()):
            self._command.warn(f"{path}: {missing} of its rows have no count, and are taken as gaps.")
        steps = np.diff(np.unique(times))
        if known.sum() < 2 or not len(steps):
            raise InputError(f"{path}: it holds too few counts to find a peak in.")
        if (epoch := float(np.median(steps))) > _LONGEST_EPOCH * 1.05:
            raise InputError(f"{path}: its counts are {epoch / 60:.0f} min apart. Export one-minute epochs.")
        if np.ptp(times) > _LONGEST:
            span = " to ".join(f"{local(time, self._zone):%Y-%m-%d}" for time in (times.min(), times.max()))
            raise InputError(f"{path}: its times run from {span}. Check for a mistyped date.")
        if epoch > 90:
            self._command.warn(f"{path}: each two-minute count is shared between its minutes, which blunts peaks.")
            times, values, known, epoch = np.r_[times, times + 60], np.tile(values / 2, 2), np.tile(known, 2), 60.0
        rows = np.flatnonzero(known)[np.argsort(times[known], kind="stable")]
        return Counts(*per_minute(times[rows], values[rows], epoch))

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
        times = self._times(table, cells, self._zone, lambda t: ((t < counts.start) | (t > counts.end)).sum())
        found = [float(time) for time in times]
        for row, date in enumerate(table.columns.get("date", ())):
            # A night's chart gives the date once, and runs on past midnight.
            while (
                row and not date and cells[row] != table.columns["time"][row] and found[row - 1] - found[row] >= 43200
            ):
                found[row] = (local(found[row], self._zone) + timedelta(days=1)).timestamp()
        return found

    def _on_the_only_day(self, table: Any, clocks: Sequence[str], counts: Counts) -> list[float]:
        """A chart of one shift or day often has no dates. Its rows are taken to be in order."""
        if counts.end - counts.start > 36 * 3600:
            raise table.error(0, "the recording covers several days, so each turn needs a date. Add a 'date' column.")
        first = local(counts.start, self._zone).date()
        days = [[f"{first + timedelta(days=n)} {_clock(cell)}" for cell in clocks] for n in range(3)]
        found: list[float] = []
        for options in zip(*(self._read(table, day, self._zone, None) for day in days), strict=True):
            # An entry a little out of order is still of the same night.
            earliest = max(counts.start, found[-1] - 6 * 3600) if found else counts.start
            found.append(float(next((time for time in options if time >= earliest), options[-1])))
        return found

    def _awd(self, path: Path, lines: list[str]) -> tuple[Array, Array]:
        if len(lines) <= _AWD_HEAD:
            raise InputError(f"{path}: an AWD file has {_AWD_HEAD} lines of header and then counts. This is cut short.")
        head = self._command.read_table(path, {"time": ("time",)}, ("time",), f"time\n{lines[1]} {lines[2]}")
        start = self._read(head, head.columns["time"], self._zone, self._order)[0]
        if (epoch := _AWD_EPOCHS.get(lines[3].strip().upper())) is None:
            raise InputError(f"{path}, line 4: {lines[3].strip()[:20]!r} is not an AWD epoch code. One minute is 4.")
        values = []
        for number, line in enumerate(lines[_AWD_HEAD:], _AWD_HEAD + 1):
            # A light level, or M for the marker button, may follow the count.
            if found := re.match(r"\s*(\d+(?:\.\d+)?)(?:[\s,;M]|$)", line):
                values.append(float(found[1]))
            elif line.strip():
                raise InputError(f"{path}, line {number}: {line.strip()[:20]!r} is not a count.")
        return start + epoch * np.arange(len(values), dtype=np.float64), np.array(values)

    def _table(self, path: Path, text: str) -> tuple[Array, Array]:
        actiware = _is_actiware(text)
        table = self._command.read_table(path, _COUNTS, ("time",), _epochs(path, text) if actiware else text)
        if "count" not in table.columns:
            if "x" not in table.columns:
                raise InputError(f"{path}: beside the time it needs a column named activity, or the columns x, y, z.")
            return self._acceleration(path)
        table.columns["count"] = _plain_numbers(table.columns["count"])
        values = np.array(table.numbers("count"))
        if (values < 0).any():
            raise table.error(int(np.argmax(values < 0)), "a count cannot be negative. Leave a missing one empty.")
        times = self._times(table, _dated(table), UTC if actiware else self._zone, np.ptp)
        if actiware:  # the watch keeps the offset that it started with
            times += local(times[0], UTC).replace(tzinfo=self._zone).timestamp() - times[0]
        return times, values

    def _acceleration(self, path: Path) -> tuple[Array, Array]:
        recording = self._command.read_recording(path, self._zone, self._order)
        if recording.times is None or not recording.dated:
            raise InputError(f"{path}: its times have no date, so no turn can be placed in it. Give dates and times.")
        if (recording.rate or 0) < 2:
            raise InputError(f"{path}: its samples are too far apart to count movement. It needs 5 Hz or more.")
        in_si = np.median(np.linalg.norm(recording.values, axis=1)) > 4.5
        return recording.times, recording.values / (9.80665 if in_si else 1.0)

    def _times(self, table: Any, cells: Sequence[str], zone: tzinfo, misfit: Callable[[Array], Any]) -> Array:
        """Where 04/07 could be April or July, the reading that fits better is taken, if one does."""
        try:
            return self._read(table, cells, zone, self._order)
        except InputError:
            if self._order or not _doubtful(cells):
                raise
            one, other = (self._read(table, cells, zone, order) for order in _ORDERS)
            if misfit(one) == misfit(other):
                raise
            return min(one, other, key=misfit)

    def _read(self, table: Any, cells: Sequence[str], zone: tzinfo, order: Order | None) -> Array:
        return np.array(self._command.read_times(table, cells, zone, order, after=_EARLIEST_YEAR))


def _plain_numbers(cells: Sequence[str]) -> list[str]:
    """Among whole counts such as 57, "1,234" and "1.234" are thousands and not decimals."""
    grouped = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
    cells = ["nan" if cell.lower() in ("", "na", "n/a", "-") else cell for cell in cells]
    others = [cell for cell in cells if cell not in ("0", "nan") and not grouped.fullmatch(cell)]
    if others and all(cell.isdigit() and len(cell) <= 3 for cell in others):
        return [re.sub(r"[.,]", "", cell) for cell in cells]
    return list(cells)


def _doubtful(cells: Sequence[str]) -> bool:
    """Whether every date reads both ways."""
    starts = (re.search(r"(?<![\d:])(\d\d?)[/-](\d\d?)[/-]\d", cell) for cell in cells)
    return all(found is None or max(int(found[1]), int(found[2])) <= 12 for found in starts)


def _clock(cell: str) -> str:
    """ "0215", "2.15" and "2h15" as "2:15"."""
    found = _CLOCK.fullmatch(cell)
    return f"{int(found[1]):02}:{found[2]}{found[3] or ''} {found[4] or ''}".strip() if found else cell


def _dated(table: Any) -> list[str]:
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


def _epochs(path: Path, text: str) -> str:
    """The epoch-by-epoch table of an Actiware export, with its lines where they were."""
    lines = text.split("\n")
    for number, line in enumerate(lines):
        cells = {cell.strip(' "').lower() for cell in re.split(r"[,;\t]", line)}
        if all(cells.intersection(_COUNTS[column]) for column in ("date", "time", "count")):
            return "\n".join([line, *[""] * number, *lines[number + 1 :]])
    raise InputError(f"{path}: this Actiware export has no epoch-by-epoch data. Export it again with the data list.")
