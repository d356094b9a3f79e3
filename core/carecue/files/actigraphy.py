"""The exports of actigraphy watches: AWD files and Actiware's CSV."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from carecue.errors import InputError, shown
from carecue.files.table import Table
from carecue.files.times import DateOrder, instants
from carecue.learn.examples import Recording

EARLIEST_YEAR = 1899  # exports are anonymised by moving them back a century
_EPOCHS = {"1": 15, "2": 30, "4": 60, "8": 120, "20": 300, "81": 2, "C1": 5, "C2": 10}
_HEAD = 7


def is_awd(path: Path, text: str) -> bool:
    return ".awd" in path.name.lower() or bool(re.match(r".*\n *\d\d?-\w{3}-\d{2,4} *\n *\d\d?:\d\d", text))


def is_actiware(text: str) -> bool:
    return "actiware" in text[:200].lower()


def parse_awd(path: Path, text: str, zone: tzinfo, order: DateOrder | None) -> Recording:
    lines = text.rstrip().split("\n")
    if len(lines) <= _HEAD:
        raise InputError(f"{path}: an AWD file has {_HEAD} lines of header and then counts. This is cut short.")
    [start] = instants(Table(path, [2], {}, {}), [f"{lines[1].strip()} {lines[2].strip()}"], zone, order, EARLIEST_YEAR)
    if (epoch := _EPOCHS.get(lines[3].strip().upper())) is None:
        raise InputError(f"{path}, line 4: {shown(lines[3].strip())} is not an AWD epoch code. One minute is 4.")
    values = []
    for number, line in enumerate(lines[_HEAD:], _HEAD + 1):
        # A light level, or M for the marker button, may follow the count.
        if found := re.match(r"\s*(\d+(?:\.\d+)?)(?:[\s,;M]|$)", line):
            values.append(float(found[1]))
        elif line.strip():
            raise InputError(f"{path}, line {number}: {shown(line.strip())} is not a count.")
    return Recording(path, np.array(values), start + epoch * np.arange(len(values), dtype=np.float64))


def epochs(path: Path, text: str, needed: Sequence[Sequence[str]]) -> str:
    """The epoch-by-epoch table of an Actiware export, with its lines where they were."""
    lines = text.split("\n")
    for number, line in enumerate(lines):
        cells = {cell.strip(' "').lower() for cell in re.split(r"[,;\t]", line)}
        if all(cells.intersection(headings) for headings in needed):
            return "\n".join([line, *[""] * number, *lines[number + 1 :]])
    raise InputError(f"{path}: this Actiware export has no epoch-by-epoch data. Export it again with the data list.")
