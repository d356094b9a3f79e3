"""What Sensor Logger and phyphox export: a zip or folder with a table for each sensor, or Sensor Logger's JSON."""

from collections.abc import Callable, Iterable
from datetime import tzinfo
from pathlib import Path, PurePosixPath

import numpy as np

from carecue.engine.streams import GRAVITY, MORE_THAN_G
from carecue.errors import InputError, shown
from carecue.files.captures import json_objects
from carecue.files.names import key
from carecue.files.streams import COLUMNS, parse_stream, with_gravity
from carecue.files.table import find_header, parse_table
from carecue.files.text import Warn
from carecue.files.times import DateOrder
from carecue.learn.examples import Recording

# Best first. As when it is live, a watch goes before the phone that it is paired with.
_TABLES = (
    "wristmotion", "watchtotalacceleration", "watchaccelerometer", "totalacceleration", "accelerometer",
    "accelerometeruncalibrated", "acceleration", "accelerationwithg", "rawdata", "linearacceleration",
    "linearaccelerometer",
)  # fmt: skip
_CLOCK = {"event": ("event",), "experiment": ("experiment_time",), "system": ("system_time",)}


def _stem(name: str) -> str:
    return key(PurePosixPath(name.replace("\\", "/")).name.partition(".")[0])


class Export:
    """`names` are the export's tables, and `read` gives the text of one."""

    def __init__(
        self,
        path: Path,
        names: Iterable[str],
        read: Callable[[str], str],
        zone: tzinfo,
        order: DateOrder | None,
        warn: Warn,
    ) -> None:
        self._path, self._read, self._zone, self._order, self._warn = path, read, zone, order, warn
        self._names = sorted(names)

    def recording(self, name: str | None = None) -> Recording:
        """Acceleration with gravity, from the table `name` or else the best there is."""
        name = name or self._best()
        recording = self._stream(name)
        if _stem(name).endswith("accelerometer") and recording.values.shape[1:] == (3,):
            self._add_gravity(recording, _stem(name).replace("accelerometer", "gravity"))
        if clock := self._named("time"):
            self._date(recording, clock)
        recording.path = self._path
        return recording

    def _named(self, stem: str) -> str | None:
        found = [name for name in self._names if _stem(name) == stem]
        if len(found) > 1:
            raise InputError(f"{self._path}: it holds {len(found)} recordings. Give one at a time.")
        return found[0] if found else None

    def _best(self) -> str:
        tables = [name for name in self._names if not name.startswith("meta/")]
        # Sensor Logger leaves an empty file for a sensor that sent nothing.
        known = (name for name in map(self._named, _TABLES) if name and "\n" in self._read(name).strip())
        best = next(known, None) or (tables[0] if len(tables) == 1 else None)
        if best is None:
            held = ", ".join(map(shown, tables[:12])) or "nothing"
            raise InputError(f"{self._path}: no accelerometer's table is in it. It holds {held}. Name the one to read.")
        if _stem(best).startswith(("wrist", "watch")) and self._named("accelerometer"):
            self._warn(f"{self._path}: the watch's recording was read. For the phone's, give its Accelerometer.csv.")
        return best

    def _stream(self, name: str) -> Recording:
        return parse_stream(self._path / name.lstrip("/"), self._read(name), self._zone, self._order, self._warn)

    def _add_gravity(self, recording: Recording, stem: str) -> None:
        if name := self._named(stem):
            gravity = self._stream(name)
            assert recording.times is not None and gravity.times is not None
            if gravity.values.shape[1:] == (3,):
                pull = np.column_stack([np.interp(recording.times, gravity.times, axis) for axis in gravity.values.T])
                recording.values = with_gravity(recording.values, pull)
                return
        size = np.median(np.linalg.norm(recording.values, axis=1))
        if size < MORE_THAN_G and np.linalg.norm(recording.values.mean(axis=0)) < 0.3:
            self._warn(
                f"{self._path}: it holds acceleration without gravity, which recognizers need. Record Gravity too."
            )
            recording.values = recording.values / GRAVITY

    def _date(self, recording: Recording, name: str) -> None:
        """phyphox counts seconds of recording, and notes the clock at each start after a pause."""
        text = self._read(name)
        if recording.dated or recording.times is None or not find_header(text, _CLOCK, list(_CLOCK)):
            return
        table = parse_table(self._path / name, text, _CLOCK, list(_CLOCK))
        starts = np.array([event.upper() == "START" for event in table.columns["event"]])
        if starts.any():
            elapsed, clock = (np.array(table.numbers(column))[starts] for column in ("experiment", "system"))
            run = np.maximum(np.searchsorted(elapsed, recording.times, "right") - 1, 0)
            recording.times = np.maximum.accumulate(recording.times + (clock - elapsed)[run])


def json_tables(path: Path, text: str, warn: Warn) -> dict[str, str]:
    """A JSON array or JSON Lines of samples, as a CSV for each of the sensors that it mixes."""
    groups: dict[str, list[dict[str, object]]] = {}
    for _, entry in json_objects(path, text, warn):
        groups.setdefault(str(entry.get("sensor", "samples")), []).append(entry)
    wanted = {heading for headings in COLUMNS.values() for heading in headings}
    tables = {}
    for sensor, entries in groups.items():
        keys = [name for name in entries[0] if name in wanted]
        rows = ("\t".join(" ".join(str(entry.get(name, "")).split()) for name in keys) for entry in entries)
        tables[sensor] = "\n".join(["\t".join(keys), *rows])
    return tables
