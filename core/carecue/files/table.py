"""Tables as people save them: any common delimiter, a title above the header, empty rows, either decimal mark."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from carecue.errors import InputError, shown
from carecue.files.text import Warn, ignore

Names = Mapping[str, Sequence[str]]
_DELIMITERS = ",;\t|"
_SPACES = " "
_HEADER_WITHIN = 300
_RULE = re.compile(r"[\s|+:,;]*[-=_]{2}[-=_\s|+:,;]*")
_CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # as spreadsheets write them
_GAP = re.compile(r"\s*\t\s*| {2,}")
_WORD_GAP = re.compile(r"\s+(?!\s|\d\d?:\d\d)")
_UNSEEN = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\u202a\u202c\xad"))


def heading(cell: str) -> str:
    """A column's name without its case, spacing or unit: "Time (s)" is "time"."""
    name = re.sub(r"\(.*?\)|\[.*?\]", "", plain(cell[:300])).strip(" #*:.'\"").lower()
    return re.sub(r"[\s_-]+", "_", name)


def plain(cell: str) -> str:
    """Without full-width forms, odd spaces, and the invisible marks that come with pasted text."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_UNSEEN).strip()


def some_lines(lines: Sequence[int]) -> str:
    """Where to look, for a warning about these rows."""
    listed = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5:,} more" if len(lines) > 5 else "")
    return f"line{'s' * (len(lines) > 1)} {listed}"


@dataclass
class Table:
    """The columns that were asked for and found, as text, with the line of each row and the text `above`."""

    path: Path
    lines: list[int]
    columns: dict[str, list[str]]
    headers: dict[str, str]
    above: str = ""

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def numbers(self, column: str) -> list[float]:
        found = []
        for row, cell in enumerate(self.columns[column]):
            if (value := number(cell)) is None:
                raise self.error(row, f"{shown(cell)} under {shown(self.headers.get(column, column))} is not a number.")
            found.append(value)
        return found


def number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        text = re.sub(r"[\s'’]", "", plain(cell)).replace("−", "-")
        if "," in text and "." in text:  # the later mark is the decimal one
            text = text.replace("." if text.rindex(",") > text.rindex(".") else ",", "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return None


class Header(NamedTuple):
    line: int
    delimiter: str
    places: dict[str, int]
    cells: list[str]


def parse_table(
    path: Path, text: str, names: Names, required: Sequence[str], warn: Warn = ignore, ragged: bool = False
) -> Table:
    """`names` gives the headings that each column may go by, best first. `ragged` rows may outrun the header."""
    header = find_header(text, names, required)
    if header is None:
        raise no_header(path, text, names, required)
    places, width = header.places, len(header.cells)
    *above, _, body = (text.rstrip() + "\n").split("\n", header.line)
    headers = {name: header.cells[place] for name, place in places.items()}
    table = Table(path, [], {name: [] for name in places}, headers, "\n".join(above))
    wanted = [(table.columns[name], place) for name, place in places.items()]
    least, first = max(places[name] for name in required) + 1, places[required[0]]
    remarks, footer, last = [], None, 0
    for line, row in _rows(path, body, header):
        whole = "".join(row).strip()
        if not whole or (whole[0] in "-=_:+" and _RULE.fullmatch(whole)):
            continue
        if whole[0] == "#" or whole.startswith("//"):
            if len(row) >= least > 1 or _CELL_ERROR.fullmatch(row[0].strip()):  # it may be a row after all
                remarks.append(line)
            continue
        if footer:
            raise _uneven(path, *footer, width)
        if table.lines and whole[0].isalpha() and _is_footer(row, least):
            footer = (line, row)
            continue
        if len(row) < least or (len(row) > width and not ragged and "".join(row[width:]).strip()):
            raise _uneven(path, line, row, width)
        if row[first].strip() == header.cells[first]:
            continue  # files joined end to end repeat their header
        if line > last + 1 and "\n" in whole and re.search(r"\n.*\d:\d\d.*" + re.escape(header.delimiter), whole):
            opened = line - "".join(row).rstrip("\n").count("\n")
            raise InputError(f"{path}, line {opened}: a quotation mark is not closed, and takes in later rows.")
        table.lines.append(last := line)
        for cells, place in wanted:
            cells.append(row[place].strip() if place < len(row) else "")
    if not table.lines:
        raise InputError(f"{path}: it has a header but no rows.")
    if remarks:
        warn(f"{path}, {some_lines(remarks)}: taken as comments, and left out.")
    if footer:
        said = shown(" ".join(footer[1]).strip())
        warn(f"{path}, line {footer[0]}: {said} is taken as a footer. There are {len(table.lines):,} rows above it.")
    return table


def _is_footer(row: list[str], least: int) -> bool:
    """Such as "Length: 1319" or "Total,12"."""
    filled = [cell for cell in row if cell.strip()]
    return len(filled) == 1 < least or bool(re.fullmatch(r"(?i)\s*(grand )?(totals?|sum|count|length):?\s*", filled[0]))


def _uneven(path: Path, line: int, row: list[str], width: int) -> InputError:
    count = len(row) if len(row) != width else sum(bool(cell.strip()) for cell in row)
    fix = "If a comma is part of a value, put the value in quotes." if count > width else "Mend the row, or remove it."
    values = f"{count} value{'s' * (count != 1)}"
    return InputError(f"{path}, line {line}: this row has {values}, and the header has {width}. {fix}")


def _rows(path: Path, body: str, header: Header) -> Iterator[tuple[int, list[str]]]:
    named = [place for place, cell in enumerate(header.cells) if cell]
    padded = header.delimiter in ("\t", _SPACES) and named[0] == 0
    reader = _reader(body, "\t" if header.delimiter == _SPACES else header.delimiter)
    try:
        for row in reader:
            if padded and not len(row) == len(header.cells) == len(named):
                row = _lined_up(row, named)
            yield header.line + reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {header.line + reader.line_num}: {error}. Check its quotes.") from None


def _lined_up(row: list[str], named: list[int]) -> list[str]:
    """Columns that were lined up for the eye have any number of tabs or spaces between them."""
    line = "\t".join(row).strip()
    cells = _GAP.split(line)
    if len(cells) < len(named) and len(words := _WORD_GAP.split(line)) == len(named) and all(row[: len(cells)]):
        cells = words if len(cells) > 1 or line[:1].isdigit() else cells
    if len(cells) != len(named):
        return row if len(row) > 1 else cells
    placed = dict(zip(named, cells, strict=True))
    return [placed.get(place, "") for place in range(named[-1] + 1)]


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _headers(text: str, names: Names) -> Iterator[Header]:
    """Each way of reading one of the first lines as a header."""
    for count, line in enumerate(text[: _HEADER_WITHIN * 2000].split("\n")[:_HEADER_WITHIN], 1):
        if line[:4].isdigit():
            continue
        marks = sorted((mark for mark in _DELIMITERS if mark in line), key=line.count, reverse=True)
        splits: list[tuple[str, list[str]]] = [(mark, next(_reader(line[:9999], mark), [])) for mark in marks or ","]
        if not marks:
            splits[:0] = [(_SPACES, cells) for cells in [_GAP.split(line.strip())] if len(cells) > 1]
            splits += [(_SPACES, cells) for cells in [line.split()] if 2 < len(cells) < 6]
        for delimiter, cells in splits:
            headings = [heading(cell) for cell in cells]
            places = {
                name: place
                for name, aliases in names.items()
                if (place := next((headings.index(a) for a in aliases if a in headings), None)) is not None
            }
            if places and (delimiter != _SPACES or "  " in line or len(places) == len(cells)):
                yield Header(count, delimiter, places, [cell.strip() for cell in cells])


def find_header(text: str, names: Names, required: Sequence[str]) -> Header | None:
    """The first line that names every required column. A title such as "Time,09:00" gives way to a fuller line."""
    found = (header for header in _headers(text, names) if all(name in header.places for name in required))
    if len(required) > 1:
        return next(found, None)
    return max(found, key=lambda header: len(header.places), default=None)


def no_header(path: Path, text: str, names: Names, required: Sequence[str]) -> InputError:
    if not text.strip():
        return InputError(f"{path}: the file is empty.")
    expected = ", ".join(required)
    best = max(_headers(text, names), key=lambda header: len(header.places.keys() & required), default=None)
    if best is None or not best.places.keys() & required:
        return InputError(f"{path}: no header was found. Its first line should name the columns: {expected}.")
    missing = next(name for name in required if name not in best.places)
    return InputError(f"{path}, line {best.line}: the header has no '{missing}' column. It needs: {expected}.")
