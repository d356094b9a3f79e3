"""Frames and samples on `sensor/<id>`, as arrays. docs/mqtt.md gives the layout of their binary form."""

from __future__ import annotations

import math
import struct
from contextlib import suppress
from itertools import starmap
from typing import TYPE_CHECKING, Any

from carecue.errors import Malformed, shown
from carecue.events import Frame, Samples
from carecue.kinds import STREAMS

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MARK = b"\xc1"  # a byte that UTF-8 never uses, so that no text can be taken for this
VERSION = 1
HEADER = struct.Struct("<cBcBHHQf")  # mark, version, type, zero, rows, columns, time in µs, divisor
_SIZES = {b"b": 1, b"B": 1, b"h": 2, b"H": 2, b"i": 4, b"f": 4}
_LAST_YEAR = 4102444800 * 10**6


def packed_time(payload: bytes) -> float | None:
    """The time in a header, if there is one."""
    if len(payload) < HEADER.size or payload[:2] != MARK + bytes([VERSION]):
        return None
    return HEADER.unpack_from(payload)[6] / 1e6 or None


def packed_reading(payload: bytes, kind: str) -> Frame | Samples:
    if kind not in STREAMS:
        raise Malformed(f"a {kind} sensor sends one value as text, not a binary block")
    if len(payload) > 1 and payload[1] != VERSION:
        raise Malformed(f"it is version {payload[1]} of the binary form, and this carecue reads version {VERSION}")
    if len(payload) < HEADER.size:
        raise Malformed(f"the binary header takes {HEADER.size} bytes, and the whole payload has {len(payload)}")
    _, _, letter, zero, rows, columns, micros, divisor = HEADER.unpack_from(payload)
    if letter not in _SIZES:
        raise Malformed(f"the type in the binary header is {shown(letter.decode('latin-1'))}. Use b, B, h, H, i or f")
    if zero:
        raise Malformed(f"the fourth byte of the binary header is {zero}, and must be 0")
    if (found := len(payload) - HEADER.size) != (needed := rows * columns * _SIZES[letter]):
        numbers = f"{rows} by {columns} numbers of type {letter.decode()}"
        raise Malformed(f"{numbers} take {needed} bytes, but {found} follow the header. It must be little-endian")
    if kind != "pressure-mat" and columns not in ((2, 3) if kind == "accelerometer" else (1,)):
        wanted = "a column for each of x, y, z" if kind == "accelerometer" else "one column"
        raise Malformed(f"this {kind} sensor sends a row for each sample, with {wanted}, not {columns}")
    if not 0 < divisor < math.inf:
        raise Malformed(f"the divisor in the binary header is {divisor:g}. Give the counts per unit, or 1")
    if micros >= _LAST_YEAR:
        raise Malformed("the time in the binary header is past 2100. Give Unix microseconds, or 0")
    import numpy as np  # which a home with on/off sensors never needs

    with np.errstate(invalid="ignore"):  # the stream's own check names a NaN
        values = np.frombuffer(payload, "<" + letter.decode(), offset=HEADER.size).astype(np.float64)
        if divisor != 1:
            values /= divisor
    time = micros / 1e6 or None
    if kind == "pressure-mat":
        return Frame(values.reshape(rows, columns), time)
    return Samples(values if columns == 1 else values.reshape(rows, columns), time)


def _plain_array(numbers: Any) -> NDArray[np.float64] | None:
    """Several times faster than numpy at a well-formed list, or list of rows. Anything else is left to numpy."""
    import numpy as np

    if type(numbers) is not list or not numbers:
        return None
    nested = type(numbers[0]) is list
    rows = numbers if nested else [numbers]
    if not rows[0] or type(first := rows[0][0]) not in (int, float):
        return None
    for letter in "qd" if type(first) is int else "d":
        with suppress(struct.error, TypeError, OverflowError):
            packed = b"".join(starmap(struct.Struct(f"{len(rows[0])}{letter}").pack, rows))
            array = np.frombuffer(packed, letter).astype(np.float64)
            return array.reshape(len(rows), -1) if nested else array
    return None


def to_array(numbers: object, key: str) -> NDArray[np.float64]:
    if (array := _plain_array(numbers)) is not None:
        return array
    import numpy as np

    try:
        array = np.array(numbers)
    except ValueError:
        raise Malformed(f"the rows of '{key}' differ in length") from None
    if array.dtype.kind not in "iuf" or not array.ndim:
        raise Malformed(f"'{key}' must be a list that holds only numbers")
    return array.astype(np.float64)
