"""A table's column of times, however it is spelt."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from carecue.errors import InputError, shown
from carecue.files.table import Table, number, plain
from carecue.localtime import DateOrder as DateOrder

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?<=\d)T|[\s,]+(?:at\s+)?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap])?\.?(?(5)m\.?)\s*"
    r"(z|utc|gmt)?\s*([+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[ T]00?:00(:00)?$")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_HINT = "Write it like 2027-03-01 09:00:00."


class _EitherOrder(InputError):
    pass


def with_dates(table: Table, column: str = "time", dates: str = "date") -> list[str]:
    """Each row's date and time, which may be in two columns. A date may be written only where it changes."""
    if dates not in table.columns:
        return table.columns[column]
    cells, date = [], ""
    for given, cell in zip(table.columns[dates], table.columns[column], strict=True):
        if len(given) == 5 and given.isdecimal():  # a spreadsheet's count of days
            given = f"{_EXCEL_EPOCH + timedelta(days=int(given)):%Y-%m-%d}"
        date = _MIDNIGHT.sub("", given) or date
        cells.append(f"{date} {cell}" if _TIME_OF_DAY.match(cell) else cell)
    return cells


def instants(
    table: Table,
    cells: Sequence[str],
    zone: tzinfo,
    order: DateOrder | None,
    after: int = 1970,
    misfit: Callable[[list[float]], float] | None = None,
) -> list[float]:
    """Unix seconds. A time with no offset is local; in the repeated autumn hour, the rows' order decides.

    Where 04/07 could be April or July, the reading with less `misfit` is taken, if there is one.
    """
    try:
        return _instants(table, cells, zone, order, after)
    except _EitherOrder:
        if misfit is None:
            raise
        one, other = _instants(table, cells, zone, "dmy", after), _instants(table, cells, zone, "mdy", after)
        if misfit(one) == misfit(other):
            raise
        return min(one, other, key=misfit)


def _instants(table: Table, cells: Sequence[str], zone: tzinfo, order: DateOrder | None, after: int) -> list[float]:
    found: list[float] = []
    for row, cell in enumerate(cells):
        try:
            moment = _from_number(cell) if cell.isdigit() else datetime.fromisoformat(cell.replace("/", "-", 2))
            if len(cell) <= 10 and not cell.isdigit():
                raise ValueError
        except (ValueError, OverflowError, OSError):
            order = order or _date_order(table, cells)
            moment = _spelt(table, row, plain(cell).strip("'"), order)
        if not after < moment.year < 2100:
            raise table.error(row, f"{shown(cell)} is not in a year that makes sense. {_HINT}")
        if moment.tzinfo:
            found.append(moment.timestamp())
            continue
        instant = moment.replace(tzinfo=zone).timestamp()
        if found and instant < found[-1] <= (second := moment.replace(tzinfo=zone, fold=1).timestamp()):
            instant = second
        found.append(instant)
    return found


def _from_number(cell: str) -> datetime:
    value = number(cell)
    if value is not None and 25_569 < value < 73_050:  # a spreadsheet's count of days
        return _EXCEL_EPOCH + timedelta(seconds=round(value * 86400, 3))
    for per_second in (1, 1e3, 1e6, 1e9):
        if value is not None and 1e9 < value / per_second < 4e9:
            return datetime.fromtimestamp(value / per_second, UTC)
    raise ValueError(cell)


def _date_parts(cell: str) -> list[str]:
    text = _CLOCK.sub("", plain(cell)).lower()
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    return [word for word in words if word.isdigit() or word[:3] in _MONTHS]


def _date_order(table: Table, cells: Sequence[str]) -> DateOrder:
    doubtful = None
    for row, cell in enumerate(cells):
        parts = _date_parts(cell)
        if len(parts) == 3 and "".join(parts).isdigit() and len(parts[0]) <= 2:
            first, second = int(parts[0]), int(parts[1])
            if first > 12 or second > 12 or re.match(r"\d+\.\d+\.", cell):  # nobody writes 3.14.2027
                return "mdy" if second > 12 else "dmy"
            if first != second and doubtful is None:
                doubtful = row
    if doubtful is not None:
        cause = f"{shown(cells[doubtful])} could have the day or the month first. Add --dates dmy or --dates mdy."
        raise _EitherOrder(str(table.error(doubtful, cause)))
    return "dmy"


def _spelt(table: Table, row: int, cell: str, order: DateOrder) -> datetime:
    if not cell:
        raise table.error(row, "the time is empty. Fill it in, or remove the row.")
    try:
        clock, parts = _CLOCK.search(cell), _date_parts(cell)
        if clock is None:
            if len(parts) == 3:
                raise table.error(row, f"{shown(cell)} has no time of day. {_HINT}")
            return _from_number(cell)
        if names := [part for part in parts if not part.isdigit()]:
            one, other = (part for part in parts if part.isdigit())
            day, year = (other, one) if len(one) == 4 else (one, other)
            month = str(_MONTHS.index(names[-1][:3]) + 1)
        elif len(parts[0]) == 4:
            year, month, day = parts
        else:
            day, month, year = parts if order == "dmy" else (parts[1], parts[0], *parts[2:])
        hour, minute, second, fraction, half, utc, offset = clock.groups()
        hours = int(hour) % 12 + (12 if half.lower() == "p" else 0) if half else int(hour)
        century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
        date = f"{int(year) + century}-{int(month):02}-{int(day):02}"
        time = f"{hours:02}:{minute}:{second or '00'}.{fraction or 0}{offset or ('Z' if utc else '')}"
        return datetime.fromisoformat(f"{date}T{time}")
    except (ValueError, IndexError, OverflowError, OSError):
        raise table.error(row, f"{shown(cell)} is not a date and time. {_HINT}") from None
