"""Reads DATA folders, and the single files of `recognize`, as examples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from carecue.engine.own_topics import state_from
from carecue.engine.streams import GRAVITY, MORE_THAN_G, MORE_THAN_SI
from carecue.errors import InputError
from carecue.files.events import parse_events
from carecue.files.recordings import frames_of, read_arrays, read_recording
from carecue.files.table import Table, parse_table
from carecue.files.text import read_text
from carecue.files.times import DateOrder, instants
from carecue.learn.examples import DATED, Event, Example, Recording, Span

_ON_OFF_KINDS = ("motion", "door", "bed", "chair", "switch", "button", "dispenser", "level")
_STATES: dict[object, str] = {True: "on", False: "off", None: "unknown"}
_NOT_RECORDINGS = ("index", "events", "activities", "sensors", "routines", "trials", "analog")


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
            return self._example(str(path), path.name, {"sensor": self._recording(path)})
        events = parse_events(path, read_text(path), ZoneInfo(self.timezone), self.order)
        return self._log(path, events, {}, [])

    def _table(self, folder: Path, name: str, columns: dict[str, Sequence[str]], required: int) -> Table | None:
        path = next((p for p in sorted(folder.iterdir()) if p.name.lower() in (f"{name}.csv", f"{name}.csv.gz")), None)
        return parse_table(path, read_text(path), columns, list(columns)[:required]) if path else None

    def _home(self, folder: Path) -> Example:
        zone = ZoneInfo(self.timezone)
        logs = sorted(folder.glob("events.csv*"))
        labels = self._table(
            folder, "activities", {"start": ["start"], "end": ["end"], "activity": ["activity", "label"]}, 3
        )
        if not logs or labels is None:
            raise InputError(
                f"{folder}: a home needs events.csv (time,sensor,value) and activities.csv (start,end,activity)."
            )
        starts, ends = (instants(labels, labels.columns[key], zone, self.order) for key in ("start", "end"))
        truth = sorted(map(Span, labels.columns["activity"], starts, ends), key=lambda span: span.start)
        if backwards := sum(span.end < span.start for span in truth):
            self.warn(f"{labels.path}: {backwards} activities end before they start, and were left out.")
        sensors: dict[str, dict[str, Any]] = {}
        if table := self._table(folder, "sensors", {key: [key] for key in ("sensor", "kind", "room")}, 2):
            rooms = table.columns.get("room", [""] * len(table.lines))
            for name, kind, room in zip(table.columns["sensor"], table.columns["kind"], rooms, strict=True):
                sensors[name] = {"kind": kind.lower() if kind.lower() in _ON_OFF_KINDS else "switch"}
                sensors[name] |= {"room": room} if room else {}
        events = parse_events(logs[0], read_text(logs[0]), zone, self.order)
        return self._log(folder, events, sensors, [span for span in truth if span.end >= span.start])

    def _log(self, path: Path, events: list[Event], sensors: dict[str, dict[str, Any]], truth: list[Span]) -> Example:
        sensors = {event.sensor: {"kind": "switch"} for event in events} | sensors
        # A learner reads the log as the engine will, without having to know every word for on and off.
        states = {value: _STATES.get(state_from(value, "switch"), value) for value in {e.value for e in events}}
        events = [e if sensors[e.sensor]["kind"] == "level" else e._replace(value=states[e.value]) for e in events]
        name, start, end = path.resolve().name, events[0].time, events[-1].time
        return Example(str(path), name, name, start, end, sensors, {}, events, truth, self.timezone)

    def _wearables(self, folder: Path) -> list[Example]:
        keys = ("file", "subject", "label", "sensor", "recording", "kind")
        if index := self._table(folder, "index", {key: [key] for key in keys}, 2):
            rows = [dict(zip(index.columns, row, strict=True)) for row in zip(*index.columns.values(), strict=True)]
        else:
            paths = sorted(p for p in folder.glob("*.csv*") if p.name.partition(".")[0] not in _NOT_RECORDINGS)
            rows = [{"file": path.name, "subject": path.name.partition(".")[0]} for path in paths]
        # Files that share a `recording` were worn at once, each as its `sensor`.
        groups: dict[tuple[str, str], list[dict[str, str]]] = {}
        for row in (row for row in rows if row.get("kind") in (None, "", self.kind)):
            groups.setdefault((row["subject"], row.get("recording") or row["file"]), []).append(row)
        found = []
        for group in self.track(list(groups.values()), "Reading"):
            streams = {
                row.get("sensor") or "sensor": self._recording(folder / row["file"].replace("\\", "/")) for row in group
            }
            example = self._example(str(folder / group[0]["file"]), group[0]["subject"], streams)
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
            found.append(self._example(f"{path}#{part}", subject, {"sensor": recording}))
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

    def _example(self, name: str, subject: str, streams: dict[str, Recording]) -> Example:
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
