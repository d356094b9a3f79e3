"""Decodes a site's messages into the streams and events that its recognizers would be given."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from carecue.events import Change, Frame, Samples
from carecue.fields import Settings
from carecue.kinds import STREAMS
from carecue.learn.examples import Event, Recording
from carecue.player import Input, Player
from carecue.plugin import Recognizer
from carecue.site.model import Site, Use


class _Listener(Recognizer):
    name = "tap"

    def start(self) -> None:
        self.events: list[Event] = []
        self.blocks: dict[str, list[Samples]] = defaultdict(list)

    def sensors(self) -> list[str]:
        return list(self.ctx.sensors)

    def posts(self) -> list[tuple[str, str]]:
        return []

    def on_change(self, change: Change) -> None:
        # A table cannot say "retained", so an "on" that nobody caused is left out rather than pass for activity.
        if self.ctx.sensors[change.sensor].kind not in STREAMS and (change.activity or change.value != "on"):
            self.events.append(Event(change.time, change.sensor, str(change.value)))

    def on_samples(self, sensor: str, samples: Samples) -> None:
        self.blocks[sensor].append(samples)

    def on_frame(self, sensor: str, frame: Frame) -> None:
        self.blocks[sensor].append(Samples(frame.values[None], frame.time, np.array([frame.time])))


class Tap:
    def __init__(self, site: Site, now: float) -> None:
        self.player = Player(replace(site, recognizers={"tap": Use(_Listener, Settings())}, rules={}), now)
        self._listener: _Listener = self.player.engine.parts.recognizers["tap"].plugin

    def give(self, given: Input) -> None:
        self.player.give(given)
        self.player.records.clear()

    def take_events(self) -> list[Event]:
        events, self._listener.events = self._listener.events, []
        return events

    def take_streams(self, path: Path = Path()) -> dict[str, Recording]:
        """All that has come since the last call."""
        found = {}
        for sensor, blocks in self._listener.blocks.items():
            same = [block for block in blocks if block.values.shape[1:] == blocks[-1].values.shape[1:]]
            times = np.concatenate([block.times for block in same if block.times is not None])
            found[sensor] = Recording(path, np.concatenate([block.values for block in same]), times)
        self._listener.blocks.clear()
        return found
