"""Encodings, pasted text, zips and workbooks."""

import zipfile
from datetime import datetime, time
from pathlib import Path

import openpyxl
import pytest

from carecue import InputError
from carecue.files import archives
from carecue.files.document import Document
from carecue.files.text import decode, read_text

FILE = Path("a.csv")


@pytest.mark.parametrize(
    "text",
    ["Küche, Größe", "“Déjà pris ?” – à 9 h", "atenção, ¿qué?", "pöytä, yö, ääni", "21 °C, 9 m/s², 5 €", "« Été »"],
)
def test_western_text_from_windows_is_read(text):
    assert decode(FILE, f"say\n{text}".encode("cp1252")) == f"say\n{text}"


@pytest.mark.parametrize(
    "data",
    [
        "Пора пить таблетки".encode("cp1251"),
        "да".encode("cp1251"),
        "厨房".encode("gbk"),
        "床".encode("gbk"),
        "台所".encode("cp932"),
        "부엌".encode("cp949"),
        "Küche".encode("mac-roman"),
        "Küche".encode("cp850"),
        "Paweł, Wrocław".encode("cp1250"),
        "κουζίνα".encode("cp1253"),
        "Küche".encode() + b" caf\xe9",
        b"caf\xe9 " + "Küche".encode(),
        b"a\0b",
    ],
)
def test_any_other_encoding_stops_with_the_line_and_the_fix(data):
    with pytest.raises(InputError, match=r"line 2: .*Save it as UTF-8"):
        decode(FILE, b"time,sensor,value\n" + data)


def test_a_markdown_fence_is_removed_and_lines_keep_their_numbers():
    assert decode(FILE, b"\n```yaml\na: 1\n```\n").split("\n")[:4] == ["", "", "a: 1", ""]


@pytest.mark.parametrize(
    "text",
    ["a:\n\t- b: 1\n\t\tc: 2\n", "a:\n\t- b: 1\n\t  c: 2\n", "a:\n  - b:\t1\n\t\tc: 2\n", "a:\n  - b: 1\n\tc: 2"],
)
def test_tabs_indent_yaml_when_they_can_mean_only_one_thing(text):
    assert Document.parse(text, FILE).data == {"a": [{"b": 1, "c": 2}]}


def test_a_tab_that_could_be_either_of_two_depths_is_refused():
    with pytest.raises(InputError, match=r"line 3: .*not tabs"):
        Document.parse("a:\n    b:\n\tc: 1\n", FILE)


def test_a_workbook_gives_its_longest_sheet_and_those_like_it_and_names_the_rest(tmp_path):
    book, warnings = openpyxl.Workbook(), []
    book.active.append(["Notes for the family"])
    for name, days in (("March", (1, 2)), ("April", (3,))):
        sheet = book.create_sheet(name)
        sheet.append(["date", "time", "note"])
        for day in days:
            sheet.append([datetime(2027, 3, day), time(8, 30)])
    book.save(tmp_path / "a.xlsx")
    rows = read_text(tmp_path / "a.xlsx", warnings.append).splitlines()
    assert rows[1:] == [f"2027-03-0{day} 00:00:00,08:30:00," if day else "date,time,note" for day in (1, 2, 0, 3)]
    assert "'March' was read, and not 'Sheet'" in warnings[0]


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_a_zip_of_one_file_is_that_file(tmp_path):
    assert read_text(zipped(tmp_path / "a.zip", **{"log.csv": "a,b", "__MACOSX/._log.csv": "\0"})) == "a,b"


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a": "1", "b": "2"}, "holds 2 files"),
        ({"a": "0" * 2000}, "unpacks to more than"),
        ({"xl/workbook.xml": "<"}, "workbook is damaged"),
        ({"content.xml": "", "mimetype": ""}, r"Save it as \.xlsx"),
    ],
)
def test_a_zip_that_cannot_be_used_says_why(tmp_path, monkeypatch, members, cause):
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match=cause):
        read_text(zipped(tmp_path / "a.zip", **members))
