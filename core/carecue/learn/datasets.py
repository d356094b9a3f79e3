"""Reads DATA folders, and the single files of `recognize`, as examples."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from carecue.engine.streams import GRAVITY, MORE_THAN_G, MORE_THAN_SI
from carecue.errors import InputError, shown
from carecue.files.events import parse_events
from carecue.files.intervals import parse_intervals
from carecue.files.names import ENTITY, spelling
from carecue.files.recordings import frames_of, read_arrays, read_recording
from carecue.files.states import state_of
from carecue.files.table import Table, parse_table, plain
from carecue.files.text import read_text
from carecue.files.times import DateOrder
from carecue.learn.examples import DATED, Event, Example, Recording, Span

_ON_OFF_KINDS = ("motion", "door", "bed", "chair", "switch", "button", "dispenser", "level")
_STATES: dict[object, str] = {True: "on", False: "off", None: "unknown"}
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".zip")
_NOT_RECORDINGS = ("index", "events", "activities", "sensors", "routines", "trials", "analog", "readme")


@dataclass(frozen=True)
class Reader:
    """Reads the examples that hold one `kind` of sensor."""

    kind: str
    timezone: str = "UTC"
    order: DateOrder | None = None
    warn: Callable[[str], None] = lambda _: None
    track: Callable[[Sequence[Any], str], Iterable[Any]] = lambda items, _: items

    def folder(self, folder: Path) -> list[Example]:
        if not folder.is_dir():
            cause = "this is a file, and a folder is needed" if folder.exists() else "there is no such folder"
            raise InputError(f"{folder}: {cause}. 'carecue record' makes one.")
        if self.kind == "on/off":
            return [self._home(folder)]
        if self.kind == "pressure-mat":
            found = [e for path in self.track(sorted(folder.glob("*.npz")), "Reading") for e in self._mats(path)]
        else:
            found = self._wearables(folder)
        if not found:
            layout = "an .npz of frames" if self.kind == "pressure-mat" else "a table, such as t,x,y,z,label,"
            raise InputError(f"{folder}: it holds no {self.kind} recordings. It needs {layout} for each.")
        return found

    def file(self, path: Path) -> Example:
        if self.kind != "on/off":
            return self.example(str(path), path.name, {"sensor": self._recording(path)})
        return self._log(path, self._events(path), {}, [])

    def _events(self, path: Path) -> list[Event]:
        return parse_events(path, read_text(path, self.warn), ZoneInfo(self.timezone), self.order, self.warn)

    def _find(self, folder: Path, name: str) -> Path | None:
        found = [path for path in _tables(folder) if path.name.lower().partition(".")[0] == name]
        if len(found) > 1:
            self.warn(f"{found[0]} was read, and not {', '.join(path.name for path in found[1:])}.")
        return found[0] if found else None

    def _table(self, folder: Path, name: str, columns: Sequence[str], required: int) -> Table | None:
        if (path := self._find(folder, name)) is None:
            return None
        table = parse_table(path, read_text(path, self.warn), {c: [c] for c in columns}, columns[:required], self.warn)
        for column in columns[:required]:
            if "" in table.columns[column]:
                raise table.error(table.columns[column].index(""), f"the {column} is empty. Fill it in.")
        return table

    def _home(self, folder: Path) -> Example:
        log, labels = self._find(folder, "events"), self._find(folder, "activities")
        if log is None or labels is None:
            raise InputError(
                f"{folder}: a home needs events.csv (time,sensor,value) and activities.csv (start,end,activity)."
            )
        zone, events = ZoneInfo(self.timezone), self._events(log)
        rows = parse_intervals(labels, read_text(labels, self.warn), zone, self.order, self.warn, activities=True).rows
        if endless := [row.line for row in rows if row.end is None]:
            raise InputError(f"{labels}, line {endless[0]}: to be learned from, an activity needs its end.")
        label = self._one_spelling(labels, [row.names[0] for row in rows])
        truth = [Span(label[row.names[0]], row.start, row.end or row.start) for row in rows]
        sensors: dict[str, dict[str, Any]] = {}
        if table := self._table(folder, "sensors", ("sensor", "kind", "room"), 2):
            rooms = table.columns.get("room", [""] * len(table.lines))
            for name, kind, room in zip(table.columns["sensor"], table.columns["kind"], rooms, strict=True):
                sensors[_id(name)] = {"kind": kind.lower() if kind.lower() in _ON_OFF_KINDS else "switch"}
                sensors[_id(name)] |= {"room": room} if room else {}
        return self._log(folder, events, sensors, truth)

    def _one_spelling(self, path: Path, given: Sequence[str]) -> dict[str, str]:
        """Labels or people that differ only by case, spacing or punctuation are one, spelt the commonest way."""
        usual: dict[str, str] = {}
        spelt = {
            name: usual.setdefault(spelling(name), " ".join(name.split())) for name, _ in Counter(given).most_common()
        }
        if merged := [f"{shown(name)} as {shown(one)}" for name, one in spelt.items() if name != one]:
            self.warn(f"{path}: took {', '.join(merged)}.")
        return spelt

    def _log(self, path: Path, events: list[Event], sensors: dict[str, dict[str, Any]], truth: list[Span]) -> Example:
        """A learner reads the log as the engine will, without having to know every spelling of a name or a state."""
        ids, spellings = {}, {spelling(sensor): sensor for sensor in sensors}
        for name in dict.fromkeys(event.sensor for event in events):
            ids[name] = name if name in sensors else spellings.setdefault(spelling(_id(name)), _id(name))
        given = {(ids[event.sensor], event.value) for event in events}
        measured = {
            sensor for sensor, cell in given if isinstance(n := state_of(cell, "level"), float) and n not in (0, 1)
        }
        sensors = {sensor: {"kind": "level" if sensor in measured else "switch"} for sensor in ids.values()} | sensors
        states = {(sensor, cell): _state(cell, sensors[sensor]["kind"]) for sensor, cell in given}
        events = [Event(e.time, ids[e.sensor], states[ids[e.sensor], e.value], e.line) for e in events]
        name, start, end = path.resolve().name, events[0].time, events[-1].time
        return Example(str(path), name, name, start, end, sensors, {}, events, truth, self.timezone)

    def _wearables(self, folder: Path) -> list[Example]:
        if index := self._table(folder, "index", ("file", "subject", "label", "sensor", "recording", "kind"), 2):
            for column in index.columns.keys() & {"subject", "label"}:
                spelt = self._one_spelling(index.path, index.columns[column])
                index.columns[column] = [spelt[cell] for cell in index.columns[column]]
            rows = [dict(zip(index.columns, row, strict=True)) for row in zip(*index.columns.values(), strict=True)]
        else:
            paths = [p for p in _tables(folder) if p.name.lower().partition(".")[0] not in _NOT_RECORDINGS]
            paths = [p for p in paths if p.suffix.lower() != ".txt"] or paths  # beside tables, these are notes
            rows = [{"file": path.name, "subject": path.name.partition(".")[0]} for path in paths]
        # Files that share a `recording` were worn at once, each as its `sensor`.
        groups: dict[tuple[str, str], list[dict[str, str]]] = {}
        for row in (row for row in rows if row.get("kind", "").lower() in ("", self.kind)):
            groups.setdefault((row["subject"], row.get("recording") or row["file"]), []).append(row)
        found = []
        for group in self.track(list(groups.values()), "Reading"):
            streams = {
                row.get("sensor") or "sensor": self._recording(folder / row["file"].replace("\\", "/")) for row in group
            }
            example = self.example(str(folder / group[0]["file"]), group[0]["subject"], streams)
            if not example.truth and group[0].get("label"):
                example.truth = [Span(group[0]["label"], example.start, example.end)]
            found.append(example)
        return found

    def _mats(self, path: Path) -> list[Example]:
        arrays = read_arrays(path)
        whole = self._timed(frames_of(path, arrays))
        size = len(whole.values)
        labels, parts = arrays.get("posture"), arrays.get("recording", np.zeros(size, dtype=int))
        if labels is None or labels.shape != (size,) or parts.shape != (size,):
            raise InputError(f"{path}: to learn from, it needs 'posture', with one label for each frame.")
        assert whole.times is not None
        subject = str(arrays["subject"].flat[0]) if "subject" in arrays else path.name.partition(".")[0]
        found = []
        for part in dict.fromkeys(parts.tolist()):
            rows = parts == part
            recording = Recording(path, whole.values[rows], whole.times[rows], labels[rows].astype(str).tolist())
            found.append(self.example(f"{path}#{part}", subject, {"sensor": recording}))
        return found

    def _recording(self, path: Path) -> Recording:
        recording = self._timed(read_recording(path, ZoneInfo(self.timezone), self.warn, self.order))
        needs = {"accelerometer": (2, "the columns t, x, y, z"), "pressure-mat": (3, "an .npz holding 'frames'")}
        dimensions, layout = needs.get(self.kind, (1, "the columns t and value"))
        if recording.values.ndim != dimensions:
            raise InputError(f"{path}: this is not a recording of a {self.kind}, which needs {layout}.")
        if recording.rate is None and dimensions != 3:
            raise InputError(f"{path}: the recording is too short: all of it is at one instant.")
        if self.kind == "accelerometer":
            size = float(np.median(np.linalg.norm(recording.values, axis=1)))
            if size > MORE_THAN_SI / 8:
                raise InputError(
                    f"{path}: its usual magnitude is {size:.0f}, so the units are neither g nor m/s². Convert it."
                )
            if size > MORE_THAN_G:
                recording.values = recording.values / GRAVITY
        return recording

    def _timed(self, recording: Recording) -> Recording:
        if recording.times is None:
            recording.times = np.arange(len(recording.values), dtype=np.float64)
        return recording

    def example(self, name: str, subject: str, streams: dict[str, Recording]) -> Example:
        """From recordings that were made together, each with its times."""
        sensors: dict[str, dict[str, Any]] = {}
        start, end, truth = np.inf, -np.inf, list[Span]()
        for sensor, recording in streams.items():
            assert recording.times is not None
            rate = recording.rate or 1.0
            if not rate <= 10_000:
                raise InputError(
                    f"{recording.path}: its times give {rate:.0f} samples a second. They must be in seconds."
                )
            sensors[sensor] = {"kind": self.kind, "person": "person", "rate_hz": rate}
            if self.kind == "accelerometer":
                sensors[sensor]["unit"] = "g"
            elif self.kind == "pressure-mat":
                sensors[sensor] |= dict(zip(("rows", "columns"), recording.values.shape[1:], strict=True))
            edges = [*recording.times.tolist(), float(recording.times[-1]) + 1 / rate]
            start, end = min(start, edges[0]), max(end, edges[-1])
            truth = truth or _spans(recording.labels or [], edges)
        source = next(iter(streams.values())).path.resolve().parent.name
        return Example(name, subject, source, start, end, sensors, streams, [], truth, self.timezone)


def _tables(folder: Path) -> list[Path]:
    """Less the lock files and shadows that Office and macOS leave beside them."""
    found = (path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    return sorted(path for path in found if path.name.lower().removesuffix(".gz").endswith(_TABLES))


def _id(name: str) -> str:
    """The id that a site file would give this sensor: `binary_sensor.hall` is `hall`."""
    name = plain(name)
    if entity := ENTITY.fullmatch(name):
        name = entity[2] if entity[1].lower() == "binary_sensor" else name
    return re.sub(r"[^\w-]+", "_", name).strip("_") or "_"


def _state(cell: str, kind: str) -> str:
    state = state_of(cell, kind)
    return str(state) if kind == "level" and isinstance(state, float) else _STATES.get(state, cell)


def _spans(labels: list[str], edges: list[float]) -> list[Span]:
    spans, row = [], 0
    for label, run in groupby(labels):
        first, row = row, row + sum(1 for _ in run)
        if label:
            spans.append(Span(label, edges[first], edges[row]))
    return spans


def before(examples: Sequence[Example], until: float) -> list[Example]:
    """What had been recorded by `until`, exclusive. Nothing later leaks in, not even the end of a label."""
    kept = []
    for example in examples:
        if example.start < DATED:
            raise InputError(f"--until needs dates, and the times of {example.name} have none.")
        if example.start >= until:
            continue
        streams = {}
        for sensor, whole in example.streams.items():
            assert whole.times is not None
            rows = slice(int(np.searchsorted(whole.times, until)))
            streams[sensor] = Recording(
                whole.path, whole.values[rows], whole.times[rows], whole.labels and whole.labels[rows]
            )
        events = [event for event in example.events if event.time < until]
        truth = [span._replace(end=min(span.end, until)) for span in example.truth if span.start < until]
        kept.append(replace(example, end=min(example.end, until), streams=streams, events=events, truth=truth))
    if not kept:
        raise InputError("Nothing was recorded before --until.")
    return kept
