"""Recordings of one stream, from any kind of file, and how one is played."""

from __future__ import annotations

import io
import zipfile
import zlib
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from carecue.engine.streams import GRAVITY, MORE_THAN_G
from carecue.errors import InputError
from carecue.events import Frame, Samples
from carecue.files.archives import Archive
from carecue.files.captures import is_json
from carecue.files.phones import Export, json_tables
from carecue.files.streams import parse_stream
from carecue.files.text import MAX_BYTES, ZIP, Warn, ignore, read_bytes, read_text, text_of
from carecue.files.times import DateOrder
from carecue.kinds import STREAMS
from carecue.learn.examples import Recording
from carecue.player import Input

if TYPE_CHECKING:
    from carecue.site.model import Sensor, Site

UNDATED_START = date(2024, 1, 1)
_YEARS = 1e8  # no recording is this long, so such a time is a date, if too old for the engine


def read_arrays(path: Path, data: bytes | None = None, most: int = 4 * MAX_BYTES) -> dict[str, NDArray[Any]]:
    """The arrays of an .npz. Pickles are refused, so no code runs."""
    try:
        buffer = io.BytesIO(read_bytes(path, min(most, MAX_BYTES)) if data is None else data)
        if sum(entry.file_size for entry in zipfile.ZipFile(buffer).infolist()) > most:
            raise InputError(f"{path}: it unpacks to more than {most >> 20} MB.")
        buffer.seek(0)
        with np.load(buffer, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: this is not a readable .npz of plain arrays ({error}).") from None
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise InputError(f"{path}: this is a zip archive, but not an .npz of plain arrays.")
    return arrays


def read_recording(path: Path, zone: tzinfo = UTC, warn: Warn = ignore, order: DateOrder | None = None) -> Recording:
    def unpacked(folder: Path, shown_as: Path) -> Export:
        names = [str(p.relative_to(folder)) for pattern in ("*.csv*", "meta/*.csv") for p in folder.glob(pattern)]
        return Export(shown_as, names, lambda name: read_text(folder / name), zone, order, warn)

    if path.is_dir():
        return unpacked(path, path).recording()
    data = read_bytes(path)
    if data.startswith(ZIP) and not (archive := Archive(path, data)).is_workbook:
        if any(name.endswith(".npy") for name in archive.names):
            return frames_of(path, read_arrays(path, data))
        return Export(path, archive.names, archive.text, zone, order, warn).recording()
    if path.name.lower() in ("accelerometer.csv", "watchaccelerometer.csv", "raw data.csv"):
        return unpacked(path.parent, path).recording(path.name)  # its gravity, or its date, is in a file beside it
    text = text_of(path, data, warn)
    if is_json(text):
        tables = json_tables(path, text, warn)
        return Export(path, tables, tables.__getitem__, zone, order, warn).recording()
    return parse_stream(path, text, zone, order, warn)


def frames_of(path: Path, arrays: dict[str, NDArray[Any]]) -> Recording:
    frames, times = arrays.get("frames"), arrays.get("t")
    if frames is None or frames.ndim != 3 or frames.dtype.kind not in "iuf" or not frames.size:
        raise InputError(f"{path}: it needs an array of numbers named 'frames', shaped [n, rows, columns].")
    if times is not None and not (times.shape == frames.shape[:1] and (np.diff(times) > 0).all()):
        raise InputError(f"{path}: 't' must hold one rising time for each frame.")
    return Recording(path, frames.astype(np.float64), None if times is None else times.astype(np.float64))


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
    site: Site, sensor: str, path: Path, start: float | None, warn: Warn, order: DateOrder | None, move: bool = False
) -> list[Input]:
    """A recording without a usable date begins at `start`. With `move`, any recording does."""
    config, calendar = site.sensors[sensor], site.calendar
    if config.kind not in STREAMS:
        raise InputError(f"{sensor}={path}: '{sensor}' is a {config.kind} sensor, not a stream. Use an event table.")
    recording = read_recording(path, calendar.zone, warn, order)
    shape = recording.values.shape[1:]
    shapes: dict[str, list[object]] = {"accelerometer": [(2,), (3,)], "pressure-mat": [(config.rows, config.columns)]}
    if shape not in shapes.get(config.kind, [()]):
        held = f"{shape[0]} by {shape[1]} frames" if len(shape) == 2 else f"{shape[0] if shape else 1} values a row"
        raise InputError(f"{path}: it holds {held}, which does not fit the {config.kind} '{sensor}'.")
    recording = _as_sent(recording, sensor, config, warn)
    if start is None:
        start = calendar.at(UNDATED_START, time(0))
    if recording.times is not None and move:
        recording.times = recording.times - recording.times[0]
    elif recording.times is not None and not recording.dated and abs(recording.times[0]) > _YEARS:
        began = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=recording.times[0])).astimezone(calendar.zone)
        start = calendar.at(datetime.fromtimestamp(start, calendar.zone).date(), began.time())
        warn(f"{path}: it is dated {began.year}, so it is played at the same time of day from {calendar.iso(start)}.")
    elif not recording.dated and not move:
        warn(f"{path}: its times have no date, so it is played from {calendar.iso(start)}.")
    return as_inputs(recording, sensor, start, config.rate_hz or 1.0)


def _as_sent(recording: Recording, sensor: str, config: Sensor, warn: Warn) -> Recording:
    """In the unit and the epochs that the site file says the sensor sends."""
    path, values, times = recording.path, recording.values, recording.times
    if values.shape[1:] == (3,) and config.unit != "auto":
        size = float(np.median(np.linalg.norm(values, axis=1)))
        if size > 0.5 and (size > MORE_THAN_G) == (config.unit == "g"):
            warn(f"{path}: it is not in {config.unit}, the unit of '{sensor}', and was converted.")
            recording = replace(recording, values=values / GRAVITY if config.unit == "g" else values * GRAVITY)
    if times is None or (rate := recording.rate) is None or config.rate_hz is None:
        return recording
    each = rate / config.rate_hz
    if config.kind == "actigraph" and each > 1.5 and abs(each / round(each) - 1) < 0.05:
        epoch = round(each) / rate
        slots, slot = np.unique((times - times[0] + 0.5 / rate) // epoch, return_inverse=True)
        warn(f"{path}: its counts of {1 / rate:.3g} s were added up to the {epoch:.3g} s of '{sensor}'.")
        return Recording(path, np.bincount(slot, values).astype(np.float64), times[0] + slots * epoch)
    if not 0.6 < each < 1.6:
        warn(f"{path}: it has {rate:.3g} rows a second, and '{sensor}' has rate_hz: {config.rate_hz:.3g}.")
    return recording
