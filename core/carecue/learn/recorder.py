"""Writes what `record` hears: captures of every message, and labelled data laid out for `train`."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from carecue.errors import InputError, shown
from carecue.events import Message
from carecue.files.captures import written
from carecue.learn.examples import Recording
from carecue.learn.tap import Tap
from carecue.player import Input
from carecue.site.model import Site

CAPTURES = "capture-*.jsonl"
_PIECES = 10
_LONGEST_CLIP = 600.0  # a label that is left running is written in parts, so memory stays bounded


class Captures:
    """Captures in pieces. The oldest is deleted when together they pass `limit` bytes."""

    def __init__(self, site: Site, folder: Path, limit: int) -> None:
        self._site, self._folder, self._limit = site, folder, limit
        self._file: TextIO | None = None
        self.messages = self.deleted = 0

    def add(self, message: Message, now: float) -> None:
        if self._file is None or self._file.tell() > self._limit / _PIECES:
            self._next_piece(now)
        assert self._file is not None
        entry = {"time": self._site.calendar.iso(now), "topic": message.topic, **written(message.payload)}
        self._file.write(json.dumps({**entry, "retain": message.retain}) + "\n")
        self._file.flush()
        self.messages += 1

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _next_piece(self, now: float) -> None:
        self.close()
        pieces = sorted(self._folder.glob(CAPTURES), key=lambda path: (path.stat().st_mtime_ns, path.name))
        while pieces and sum(path.stat().st_size for path in pieces) > self._limit * (1 - 1 / _PIECES):
            pieces.pop(0).unlink()
            self.deleted += 1
        self._file = _new_file(self._folder, f"capture-{_stamp(self._site, now)}", ".jsonl").open("w")


class Recorder:
    """Labelled data is added to what the folder holds, and is never deleted."""

    def __init__(self, site: Site, folder: Path, person: str, limit: int, now: float) -> None:
        self._site, self._folder, self._person = site, folder, person
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.captures, self.tap = Captures(site, folder, limit), Tap(site, now)
        self.label: str | None = None
        self._since = self._clip_since = now
        self._heard: dict[str, float] = {}
        rows = [(name, sensor.kind, sensor.room or "") for name, sensor in site.sensors.items() if sensor.on_off]
        (folder / "sensors.csv").unlink(missing_ok=True)
        self._append("sensors.csv", ("sensor", "kind", "room"), rows)

    def hear(self, message: Message, now: float) -> None:
        self.captures.add(message, now)
        self.tap.give(Input(now, message))
        self._write_events()
        if self.label is None or now - self._clip_since > _LONGEST_CLIP:
            self._write_clip(now)

    def set_label(self, label: str | None, now: float) -> str | None:
        """End the label under way, and begin another. Says what was saved, if anything."""
        if label and (label[0] in "=+-@" or not label.isprintable()):
            raise InputError(f"{shown(label)} would not stay text in a spreadsheet. Begin the label with a letter.")
        self.tap.player.advance(now)
        self._write_events()
        self._write_clip(now)
        summary = None
        if self.label:
            self._append(
                "activities.csv",
                ("start", "end", "activity"),
                [(self._local(self._since), self._local(now), self.label)],
            )
            streams = ", ".join(f"{seconds:.0f} s from {name}" for name, seconds in self._heard.items())
            summary = f"{self.label}: {now - self._since:.0f} s, with {streams or 'no stream data'}"
        self.label, self._since, self._heard = label, now, {}
        return summary

    def _write_events(self) -> None:
        events = [event for event in self.tap.take_events() if self._site.sensors[event.sensor].on_off]
        self._append(
            "events.csv", ("time", "sensor", "value"), [(self._local(e.time), e.sensor, e.value) for e in events]
        )

    def _write_clip(self, now: float) -> None:
        start, self._clip_since = self._clip_since, now
        for name, recording in self.tap.take_streams().items():
            if self.label and self._site.sensors[name].person in (None, self._person):
                assert recording.times is not None
                self._heard[name] = self._heard.get(name, 0.0) + float(recording.times[-1] - recording.times[0])
                self._write_stream(name, recording, self.label, _stamp(self._site, start, ".%f"))

    def _write_stream(self, sensor: str, recording: Recording, label: str, stamp: str) -> None:
        assert recording.times is not None
        stem = re.sub(r"[^\w-]+", "_", f"{self._person}-{sensor}-{label[:40]}-{stamp[:15]}")
        if recording.values.ndim == 3:
            labels = np.full(len(recording.times), label)
            frames = recording.values.astype(np.float32)
            path = _new_file(self._folder, stem, ".npz")
            np.savez_compressed(path, frames=frames, t=recording.times, posture=labels, subject=self._person)
            return
        path = _new_file(self._folder, stem, ".csv")
        values = recording.values.reshape(len(recording.times), -1)
        columns = "xyz"[: values.shape[1]] if recording.values.ndim == 2 else ["value"]
        rows = ([f"{t:.5f}", *(f"{v:.6g}" for v in row), label] for t, row in zip(recording.times, values, strict=True))
        self._append(path.name, ("t", *columns, "label"), rows)
        config = self._site.sensors[sensor]
        entry = (path.name, self._person, label, config.rate_hz, sensor, stamp, config.kind)
        self._append("index.csv", ("file", "subject", "label", "rate_hz", "sensor", "recording", "kind"), [entry])

    def _local(self, time: float) -> str:
        """With no offset, so that the time of day is right whatever zone `train` is told."""
        return self._site.calendar.local(time).replace(tzinfo=None).isoformat(timespec="milliseconds")

    def _append(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        if rows:
            with (self._folder / name).open("a", newline="", encoding="utf-8") as file:
                writer = csv.writer(file)
                writer.writerows([header] if file.tell() == 0 else [])
                writer.writerows(rows)


def _stamp(site: Site, time: float, more: str = "") -> str:
    return site.calendar.local(time).strftime(f"%Y%m%d-%H%M%S{more}")


def _new_file(folder: Path, stem: str, suffix: str) -> Path:
    path, copy = folder / f"{stem}{suffix}", 1
    while path.exists():
        copy += 1
        path = folder / f"{stem}_{copy:03}{suffix}"
    path.touch(mode=0o600)
    return path
