"""Recordings of one stream: a table such as t,x,y,z, or an .npz of pressure frames."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Callable
from datetime import UTC, date, time, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from carecue.errors import InputError
from carecue.events import Frame, Samples
from carecue.files.table import Table, number, parse_table
from carecue.files.text import MAX_BYTES, decode, read_bytes
from carecue.files.times import DateOrder, instants
from carecue.kinds import STREAMS
from carecue.learn.examples import DATED, Recording
from carecue.player import Input

if TYPE_CHECKING:
    from carecue.site.model import Site

Array = NDArray[np.float64]
_COLUMNS = {
    "time": ("t", "time", "timestamp", "datetime", "date_time", "seconds_elapsed", "seconds"),
    "date": ("date",),
    **{axis: (axis, f"acc_{axis}", f"acceleration_{axis}", f"a{axis}", f"accel_{axis}") for axis in "xyz"},
    "value": ("value", "count", "counts", "activity", "signal"),
    "label": ("label",),
}
UNDATED_START = date(2024, 1, 1)


def read_arrays(path: Path, data: bytes | None = None) -> dict[str, NDArray[Any]]:
    """The arrays of an .npz. Pickles are refused, so no code runs."""
    try:
        buffer = io.BytesIO(read_bytes(path) if data is None else data)
        if sum(entry.file_size for entry in zipfile.ZipFile(buffer).infolist()) > 4 * MAX_BYTES:
            raise InputError(f"{path}: it unpacks to more than {4 * MAX_BYTES >> 20} MB.")
        buffer.seek(0)
        with np.load(buffer, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: this is not a readable .npz of plain arrays ({error}).") from None
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise InputError(f"{path}: this is a zip archive, but not an .npz of plain arrays.")
    return arrays


def read_recording(
    path: Path,
    zone: tzinfo = UTC,
    warn: Callable[[str], None] = lambda _: None,
    order: DateOrder | None = None,
) -> Recording:
    data = read_bytes(path)
    if data.startswith(b"PK") and ".npz" in path.name.lower():
        return frames_of(path, read_arrays(path, data))
    table = parse_table(path, decode(path, data), _COLUMNS, ("time",))
    axes = [name for name in "xyz" if name in table.columns]
    if len(axes) < 2 and "value" not in table.columns:
        raise InputError(f"{path}: beside the time it needs the columns x, y, z, or one column named value.")
    names = axes if len(axes) > 1 else ["value"]
    for name in names:
        table.columns[name] = [cell or "nan" for cell in table.columns[name]]
    values = np.array([table.numbers(name) for name in names]).T
    times = _times(table, zone, order)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1) & np.isfinite(times))
    if not len(rows):
        raise InputError(f"{path}: no row has a number in every column.")
    if len(rows) < len(times):
        warn(f"{path}: {len(times) - len(rows)} rows have an empty or NaN value, and are taken as gaps.")
    rows = rows[np.argsort(times[rows], kind="stable")]
    labels = [table.columns["label"][row] for row in rows] if "label" in table.columns else None
    return Recording(path, values[rows] if len(names) > 1 else values[rows, 0], _spread(times[rows]), labels)


def frames_of(path: Path, arrays: dict[str, NDArray[Any]]) -> Recording:
    frames, times = arrays.get("frames"), arrays.get("t")
    if frames is None or frames.ndim != 3 or frames.dtype.kind not in "iuf" or not frames.size:
        raise InputError(f"{path}: it needs an array of numbers named 'frames', shaped [n, rows, columns].")
    if times is not None and not (times.shape == frames.shape[:1] and (np.diff(times) > 0).all()):
        raise InputError(f"{path}: 't' must hold one rising time for each frame.")
    return Recording(path, frames.astype(np.float64), None if times is None else times.astype(np.float64))


def _times(table: Table, zone: tzinfo, order: DateOrder | None) -> Array:
    cells = table.columns["time"]
    if "date" in table.columns and ":" in cells[0][:3]:
        cells = [f"{day} {clock}" for day, clock in zip(table.columns["date"], cells, strict=True)]
    if number(cells[0]) is None:
        return np.array(instants(table, cells, zone, order))
    times: Array = np.array(table.numbers("time"))
    if "ms" in table.headers["time"].lower().removeprefix("timestamp"):
        return times / 1e3
    return times / next((unit for unit in (1e9, 1e6, 1e3) if times[0] / unit > DATED), 1.0)


def _spread(times: Array) -> Array:
    """Loggers round their times. Samples that share one are spaced out towards the next."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 0)
    if len(starts) in (1, len(times)):
        return times
    counts, steps = np.diff(starts, append=len(times)), np.diff(times[starts])
    steps = np.minimum(np.append(steps, np.inf), np.median(steps))
    within = np.arange(len(times)) - np.repeat(starts, counts)
    spread: Array = times + within * np.repeat(steps / counts, counts)
    return spread


def as_inputs(recording: Recording, sensor: str, start: float, rate: float, block: float = 1.0) -> list[Input]:
    """As a device would send it: each block arrives with its last sample. An undated one begins at `start`."""
    times = np.arange(len(recording.values)) / rate if recording.times is None else recording.times
    if len(times) > 1 and times[-1] == times[0]:
        raise InputError(f"{recording.path}: every row has the same time.")
    if not recording.dated:
        times = times - times[0] + start
    if recording.values.ndim == 3:
        return [Input(float(t), Frame(f, float(t)), sensor) for t, f in zip(times, recording.values, strict=True)]
    rising = np.diff(times, prepend=-np.inf) > 0  # a float cannot hold tiny steps beside today's date
    times, values = times[rising], recording.values[rising]
    edges = np.flatnonzero(np.diff((times - times[0]) // block)) + 1
    blocks = zip(np.split(times, edges), np.split(values, edges), strict=True)
    return [Input(float(t[-1]), Samples(v, float(t[0]), t), sensor) for t, v in blocks]


def stream_inputs(
    site: Site,
    sensor: str,
    path: Path,
    start: float | None,
    warn: Callable[[str], None],
    order: DateOrder | None,
) -> list[Input]:
    config = site.sensors[sensor]
    if config.kind not in STREAMS:
        raise InputError(f"{sensor}={path}: '{sensor}' is a {config.kind} sensor, not a stream. Use an event table.")
    recording = read_recording(path, site.calendar.zone, warn, order)
    shape = recording.values.shape[1:]
    shapes: dict[str, list[object]] = {"accelerometer": [(2,), (3,)], "pressure-mat": [(config.rows, config.columns)]}
    if shape not in shapes.get(config.kind, [()]):
        held = f"{shape[0]} by {shape[1]} frames" if len(shape) == 2 else f"{shape[0] if shape else 1} values a row"
        raise InputError(f"{path}: it holds {held}, which does not fit the {config.kind} '{sensor}'.")
    if start is None:
        start = site.calendar.at(UNDATED_START, time(0))
    if not recording.dated:
        warn(f"{path}: its times have no date, so it is played from {site.calendar.iso(start)}.")
    return as_inputs(recording, sensor, start, config.rate_hz or 1.0)
