"""Bytes to text, however the file was saved. Every reader starts here."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from carecue.errors import InputError

Warn = Callable[[str], None]
MAX_BYTES = 512 * 2**20
_SMALL = 64 * 2**20
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_RESAVE = "Save it as UTF-8 (in Excel, 'CSV UTF-8')."
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xce-\xd1][\x80-\xbf]|[\xe2-\xf0][\x80-\xbf]{2}")
_ACCENTED, _SIGN, _PUNCTUATION = "À-ÖØ-öø-ÿŒœ", "°µ²³×±€£©®™§ºª½¼¾•·´", "\xa0«»‘’“”„–—…¡¿"
# What another code page looks like when it is read as Windows-1252, and Western text does not.
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_ACCENTED}{_SIGN}{_PUNCTUATION}]"
    rf"|[^\0-\x7f\xa0]{{4}}"
    rf"|(?<![A-Za-z{_ACCENTED}])[{_ACCENTED}]{{2,}}(?![A-Za-z{_ACCENTED}])"
    rf"|[{_SIGN}][{_SIGN}{_ACCENTED}]|[{_ACCENTED}][{_SIGN}¡¿]"
    r"|[a-zß-ÿ][À-ÖØ-Þ]|[A-Za-z][³£¿¾¼][a-z]"
)
_FENCE = re.compile(r"(\s*)(`{3,}|~{3,})[\w .+-]*(?=\n)")


def ignore(_: str) -> None:
    """A `Warn` for callers with nobody to tell."""


def _read_up_to(stream: io.BufferedIOBase, most: int, seekable: bool) -> bytes | None:
    """None if there is more. A large file is measured before it is kept, as a small one may unpack to any size."""
    pieces, size = [], 0
    while size <= most and (piece := stream.read(2**20)):
        size += len(piece)
        if size <= _SMALL or not seekable:
            pieces.append(piece)
    if size > most:
        return None
    if size <= _SMALL or not seekable:
        return b"".join(pieces)
    pieces.clear()
    stream.seek(0)
    return stream.read(size)


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            data = _read_up_to(stream, most or MAX_BYTES, raw.seekable())
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, and a file is needed.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error}).") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name.") from None
    if data is None:
        fix = "Check that it is the right file." if most else "Split it into smaller files."
        raise InputError(f"{path}: it holds more than {(most or MAX_BYTES) >> 20} MB. {fix}")
    return data


def read_text(path: Path, warn: Warn = ignore) -> str:
    return text_of(path, read_bytes(path), warn)


def text_of(path: Path, data: bytes, warn: Warn) -> str:
    """A workbook comes as CSV, and a zip of one file as that file."""
    if not data.startswith(ZIP):
        return decode(path, data)
    from carecue.files.archives import Archive

    return Archive(path, data).only_text(warn)


def decode(path: Path, data: bytes) -> str:
    """Plain text with "\\n" at the end of each line, and every line where it was."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")
    encoding = _declared(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _UTF8_LETTER.search(data[: error.start]) or b"\0" in data:
            raise _damaged(path, data[: error.start].decode(encoding or "utf-8"), data) from None
        text = _western(path, data, error.start)
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\0")  # a power cut leaves zeros at the end of a log
    if "\0" in text:
        raise _damaged(path, text[: text.index("\0")], data)
    if fence := _FENCE.match(text):
        text = fence[1] + re.sub(rf"(?m)^[ \t]*{fence[2]}\s*\Z", "", text[fence.end() :])
    return text


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) / 3:  # UTF-16 without its mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _western(path: Path, data: bytes, first: int) -> str:
    """No file says which code page it is in, so Windows-1252 is taken only if the result reads as Western text."""
    text = data.decode("cp1252", errors="replace")
    odd = _NOT_WESTERN.search(text) or _UTF8_LETTER.search(data)
    if odd is None:
        return text
    line = data.count(b"\n", 0, odd.start() if isinstance(odd[0], str) else first) + 1
    raise InputError(f"{path}, line {line}: this is not UTF-8, and which encoding it is cannot be told. {_RESAVE}")


def _damaged(path: Path, before: str, data: bytes) -> InputError:
    if "\n" not in before and b"\0" in data:
        return InputError(f"{path}: this is not a text file. {_RESAVE}")
    line = before.count("\n") + 1
    return InputError(f"{path}, line {line}: it holds a byte that is not text in UTF-8. Retype the line. {_RESAVE}")
