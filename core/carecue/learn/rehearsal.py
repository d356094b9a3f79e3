"""Runs a model over an example through the engine, exactly as it would run live."""

import heapq
from collections.abc import Callable
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from carecue.errors import InputError
from carecue.files.document import Document
from carecue.files.inputs import event_inputs
from carecue.files.recordings import UNDATED_START, as_inputs
from carecue.learn.examples import DATED, Example
from carecue.learn.learner import Learner
from carecue.learn.model import Model
from carecue.player import Player
from carecue.registry import Registry
from carecue.site.load import build_site

_BLOCK = 4.0  # seconds of samples per message
_SETTLE = 120.0  # after the last input, for whatever is still being smoothed


class Found(NamedTuple):
    """An observation, on the example's own clock."""

    label: str
    start: float
    end: float
    confidence: float
    details: dict[str, object]


def rehearse(
    registry: Registry,
    learner: Learner,
    model: Model,
    example: Example,
    raw: bool = False,
    warn: Callable[[str], None] = lambda _: None,
) -> list[Found]:
    entry = {"use": learner.name, **learner.settings(model, example, raw)}
    sensors = learner.sensors(model, example)
    data = {"site": "rehearsal", "timezone": example.timezone, "people": {"person": {}}, "sensors": sensors}
    document = Document(Path(example.name), {**data, "recognizers": {learner.name: entry}})
    try:
        site = build_site(document, registry)
    except InputError as error:
        raise InputError(str(error).replace(f", line 1: recognizers.{learner.name}.", ": ")) from None
    shift = 0.0 if example.start > DATED else site.calendar.at(UNDATED_START, time(12)) - example.start
    parts = [event_inputs(site, Path(example.name), example.events, lambda _: None)]
    for sensor, recording in example.streams.items():
        assert recording.times is not None
        parts.append(as_inputs(recording, sensor, float(recording.times[0]) + shift, 1.0, _BLOCK))
    player = Player(site, example.start + shift)
    inputs = heapq.merge(*parts, key=lambda given: given.time)

    def when(text: str) -> float:
        return round(datetime.fromisoformat(text).timestamp() - shift, 6)

    found: dict[tuple[str, str], Found] = {}
    for record in player.play(inputs, example.end + shift + _SETTLE):
        if record["type"] == "observation" and (start := when(record["start"])) <= example.end:
            end = min(when(record["end"]), example.end) if record["end"] else example.end
            seen = Found(record["label"], start, end, record["confidence"], record.get("details", {}))
            found[record["label"], record["start"]] = seen
    faults = player.engine.ledger.take_faults()
    if fatal := next((fault for fault in faults if fault.error or not found), None):
        raise InputError(f"{example.name}: {fatal.text}.") from fatal.error
    if faults:
        warn(
            f"{example.name}: {len(faults)} of its frames or blocks were left out: {faults[0].text.partition(': ')[2]}."
        )
    return sorted(found.values(), key=lambda seen: seen.start)
