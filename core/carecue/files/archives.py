"""Zips and .xlsx workbooks. They are read in memory, up to a limit, and nothing is unpacked to disk."""

import csv
import io
import warnings
import zipfile
import zlib
from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath

from carecue.errors import InputError, shown
from carecue.files.text import MAX_BYTES, Warn, decode

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
_MOST_ROWS = 1_048_576  # as many as a sheet can hold


class Archive:
    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self._data, self._left = path, data, MAX_BYTES
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGED as error:
            raise InputError(f"{path}: the zip or workbook is damaged or cut short ({error}).") from None
        self.names = [
            entry.filename
            for entry in self._zip.infolist()
            if not entry.filename.endswith("/")
            and not entry.filename.startswith("__MACOSX")
            and not PurePosixPath(entry.filename).name.startswith(".")
        ]

    @property
    def is_workbook(self) -> bool:
        return "xl/workbook.xml" in self.names

    def text(self, name: str) -> str:
        entry = self._zip.getinfo(name)
        if entry.flag_bits & 1:
            raise InputError(f"{self.path}: it is protected by a password. Unpack it first.")
        self._allow(entry.file_size)
        try:
            with self._zip.open(entry) as member:
                data = member.read(entry.file_size + 1)
        except _DAMAGED as error:
            raise InputError(f"{self.path}: {shown(name)} in it is damaged ({error}).") from None
        return decode(self.path / name.lstrip("/"), data)

    def only_text(self, warn: Warn) -> str:
        if self.is_workbook:
            return self._workbook(warn)
        if "content.xml" in self.names or "Index/Document.iwa" in self.names:
            raise InputError(f"{self.path}: this kind of spreadsheet cannot be read. Save it as .xlsx or CSV.")
        if len(self.names) != 1:
            raise InputError(
                f"{self.path}: this zip holds {len(self.names)} files. Unpack it, and name those to read. "
                "To replay a phone's recording, write SENSOR=FILE."
            )
        return self.text(self.names[0])

    def _allow(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise InputError(f"{self.path}: it unpacks to more than {MAX_BYTES >> 20} MB. Split it into smaller files.")

    def _workbook(self, warn: Warn) -> str:
        """The longest sheet, with any others that begin with the same row."""
        self._allow(sum(entry.file_size for entry in self._zip.infolist()))
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
                sheets = {name: text for name, text in self._sheets().items() if text.strip()}
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise InputError(f"{self.path}: the workbook is damaged ({error}). Save it again, or as CSV.") from None
        tops = {name: text.lstrip().partition("\n")[0] for name, text in sheets.items()}
        longest = max(sheets, key=lambda name: sheets[name].count("\n"), default="")
        if others := [name for name in sheets if tops[name] != tops[longest]]:
            left_out = ", ".join(map(shown, others))
            warn(f"{self.path}: the sheet {shown(longest)} was read, and not {left_out}. To read one, save it alone.")
        return "".join(text for name, text in sheets.items() if name not in others)

    def _sheets(self) -> dict[str, str]:
        from openpyxl import load_workbook

        sheets = {}
        for sheet in load_workbook(io.BytesIO(self._data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            out, width = io.StringIO(), 0
            writer = csv.writer(out, lineterminator="\n")
            for count, row in enumerate(sheet.iter_rows(values_only=True)):
                if count >= _MOST_ROWS or out.tell() > MAX_BYTES:
                    raise InputError(f"{self.path}: the sheet {shown(sheet.title)} is too large. Split it.")
                cells = [_cell(value) for value in row]
                while cells and not cells[-1]:
                    cells.pop()
                width = max(width, len(cells))
                if width == 1 and cells:  # a CSV that the spreadsheet did not split into columns
                    out.write(f"{cells[0]}\n")
                else:
                    writer.writerow(cells and cells + [""] * (width - len(cells)))
            sheets[sheet.title] = out.getvalue()
        return sheets


def _cell(value: object) -> str:
    if isinstance(value, timedelta) and value.days == 0:
        value = (datetime.min + value).time()
    return "" if value is None else " ".join(str(value).splitlines())
