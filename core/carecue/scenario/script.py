"""Turns a scenario's timeline into the MQTT messages that would be sent."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from carecue.events import Message, Record
from carecue.files.text import Warn, ignore
from carecue.player import Input
from carecue.scenario.model import Happening, Scenario
from carecue.site.model import Site


@dataclass(frozen=True)
class Cue:
    """One moment of a scenario. An answer's message cannot be written until its reminder has an id."""

    time: float
    given: Input | None = None
    answer: Happening | None = None
    running: bool | None = None
    note: str | None = None


def cues(site: Site, scenario: Scenario, warn: Warn = ignore) -> list[Cue]:
    found = [cue for happening in scenario.timeline for cue in _cues(site, happening, warn)]
    return sorted((cue for cue in found if cue.time <= scenario.until), key=lambda cue: cue.time)


def answer_message(site: Site, answer: Happening, records: Sequence[Record]) -> Message | None:
    """An answer to the latest reminder of its rule, or None if there has been none."""
    reminders = (r for r in reversed(records) if r["type"] == "reminder" and answer.rule in (None, r["rule"]))
    if (latest := next(reminders, None)) is None:
        return None
    return _message(f"{site.root}answer", {"id": latest["id"], "answer": answer.answer, "by": answer.by})


def _message(topic: str, payload: object, retain: bool = False) -> Message:
    return Message(topic, (payload if isinstance(payload, str) else json.dumps(payload)).encode(), retain)


def _cues(site: Site, it: Happening, warn: Warn) -> Iterator[Cue]:
    def send(time: float, topic: str, payload: object) -> Cue:
        return Cue(time, Input(time, _message(topic, payload, it.retain)))

    if it.note:
        yield Cue(it.at, note=it.note)
    if it.sensor and it.file:
        from carecue.files.recordings import stream_inputs

        for given in stream_inputs(site, it.sensor, it.file, it.at, warn, None, move=True):
            yield Cue(given.time, given)
    elif it.sensor:
        topic = f"{site.root}sensor/{it.sensor}"
        yield send(it.at, topic, "on" if it.value is None else it.value)
        if it.length is not None:
            yield send(it.at + it.length, topic, "off")
    elif it.topic:
        yield send(it.at, it.topic, it.payload)
    elif it.observe:
        seen: dict[str, object] = {"person": it.person, "label": it.observe}
        if it.length is not None:
            seen["start"] = it.at
            yield send(it.at + it.length, f"{site.root}observe", {**seen, "end": it.at + it.length})
        yield send(it.at, f"{site.root}observe", seen)
    elif it.answer:
        yield Cue(it.at, answer=it)
    elif it.away:
        yield send(it.at, f"{site.root}away", {"person": it.away, "until": it.at + (it.length or 0.0)})
    elif it.down is not None:
        yield Cue(it.at, running=False)
        yield Cue(it.at + it.down, running=True)
