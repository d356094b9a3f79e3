"""Tables as people save them: any common delimiter, a title above the header, empty rows, either decimal mark."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from carecue.errors import InputError, shown

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50


def heading(cell: str) -> str:
    """A column's name without its case, spacing or unit: "Time (s)" is "time"."""
    return re.sub(r"[\s_-]+", "_", re.sub(r"\(.*?\)|\[.*?\]", "", cell).strip().lstrip("#").strip().lower())


@dataclass
class Table:
    """The columns that were asked for and found, as text, with the line of each row."""

    path: Path
    lines: list[int]
    columns: dict[str, list[str]]
    headers: dict[str, str]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def numbers(self, column: str) -> list[float]:
        found = []
        for row, cell in enumerate(self.columns[column]):
            if (value := number(cell)) is None:
                raise self.error(row, f"{shown(cell)} under '{column}' is not a number.")
            found.append(value)
        return found


def number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        text = re.sub(r"[\s']", "", cell).replace("−", "-")
        if "," in text and "." in text:  # the later mark is the decimal one
            text = text.replace("." if text.rindex(",") > text.rindex(".") else ",", "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return None


def parse_table(path: Path, text: str, names: Mapping[str, Sequence[str]], required: Sequence[str]) -> Table:
    """`names` gives the headings that each column may go by, best first."""
    skip, delimiter, places, header = _find_header(path, text, names, required)
    table = Table(path, [], {name: [] for name in places}, {name: header[n] for name, n in places.items()})
    reader = _reader(text, delimiter)
    wanted = [(table.columns[name], place) for name, place in places.items()]
    least = max(places[name] for name in required) + 1
    first, first_heading = places[required[0]], header[places[required[0]]]
    try:
        for row in reader:
            if reader.line_num <= skip or not "".join(row).strip() or row[0].startswith("#"):
                continue
            if len(row) < least or "".join(row[len(header) :]).strip():
                raise InputError(
                    f"{path}, line {reader.line_num}: this row has {len(row)} values, and the header has "
                    f"{len(header)}. Mend the row, or remove it."
                )
            if row[first].strip() == first_heading:
                continue  # files joined end to end repeat their header
            table.lines.append(reader.line_num)
            for cells, place in wanted:
                cells.append(row[place].strip() if place < len(row) else "")
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None
    if not table.lines:
        raise InputError(f"{path}: it has a header but no rows.")
    return table


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _find_header(
    path: Path, text: str, names: Mapping[str, Sequence[str]], required: Sequence[str]
) -> tuple[int, str, dict[str, int], list[str]]:
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    best: tuple[int, list[str]] = (0, [])
    for count, line in enumerate(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN], 1):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            header = [cell.strip() for cell in next(_reader(line[:9999], delimiter), [])]
            cells = [heading(cell) for cell in header]
            places = {
                name: place
                for name, aliases in names.items()
                if (place := next((cells.index(alias) for alias in aliases if alias in cells), None)) is not None
            }
            missing = [name for name in required if name not in places]
            if not missing:
                return count, delimiter, places, header
            if len(missing) < len(best[1] or required):
                best = (count, missing)
    expected = ", ".join(required)
    if best[1]:
        raise InputError(f"{path}, line {best[0]}: the header has no '{best[1][0]}' column. It needs: {expected}.")
    raise InputError(f"{path}: no header was found. Its first line should name the columns: {expected}.")
