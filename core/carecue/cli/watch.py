"""`carecue watch`: what each message became, or why it was ignored. It has an engine of its own, and sends nothing."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import typer

from carecue.cli.hearing import ForOption, hearing, seconds_in
from carecue.cli.output import JsonOption, SiteArgument, note, print_json, say, warn
from carecue.engine.engine import Engine
from carecue.engine.packed import HEADER, MARK
from carecue.engine.router import matches
from carecue.errors import InputError, Malformed, closest, shown, suggest
from carecue.events import Alive, Availability, Frame, Message, Reading, Record, Samples, Value
from carecue.kinds import PRESSED, STREAMS
from carecue.site.model import Site

_STYLES = {"activity": "bold green", "state": "cyan", "samples": "", "alive": "dim", "ignored": "dim"}
_STYLES |= {"rejected": "bold red", "observed": "bold green", "health": "yellow", "note": "yellow"}
_MOST_STRANGERS = 5000
_PAYLOAD = 200


class Watcher:
    """Gives a line for each thing that happens, as a record."""

    def __init__(self, site: Site, now: float) -> None:
        # Rules that began just now would say things that the service's do not.
        self._site, self._engine = site, Engine(replace(site, rules={}), now)
        self._topics = self._engine.router.topics()
        self._roots = [sensor.topic or f"{site.root}sensor/{name}" for name, sensor in site.sensors.items()]
        self._strangers: set[str] = set()
        self._traced: list[tuple[str, list[Reading] | Malformed]] = []
        self._engine.router.trace = lambda sensor, result: self._traced.append((sensor, result))

    def advance(self, now: float) -> Iterator[Record]:
        self._engine.advance(now)
        yield from self._news(self._engine.ledger.take_records())
        for fault in self._engine.ledger.take_faults():
            yield self._line(None, "note", fault.text)

    def hear(self, message: Message, now: float) -> Iterator[Record]:
        yield from self.advance(now)
        engine, topic = self._engine, message.topic
        if not any(matches(pattern, topic) for pattern in self._topics):
            yield from self._stranger(message)
            return
        if topic in (f"{self._site.root}answer", f"{self._site.root}test-alert"):
            yield self._line(None, "ignored", "only the service acts on this", message)
            return
        self._traced.clear()
        for tracker in engine.parts.sensors.values():
            tracker.passed_over = None
        engine.receive(message, now)
        records, faults = engine.ledger.take_records(), engine.ledger.take_faults()
        lines = [self._line(sensor, *self._became(sensor, got, records), message) for sensor, got in self._traced]
        told = {sensor for sensor, _ in self._traced}
        for fault in faults:
            if (cause := fault.text.removeprefix("ignored a malformed message: ")) == fault.text:
                lines.append(self._line(None, "note", cause, message))
            elif not any(line["text"] == cause for line in lines):
                own = topic.removeprefix(f"{self._site.root}sensor/")
                lines.append(self._line(own if own in self._site.sensors else None, "rejected", cause, message))
        news = list(self._news([r for r in records if r["type"] != "sensor" or r["sensor"] not in told]))
        if not lines and not news:
            why = "it is a stored command" if message.retain and message.payload else "it changes nothing"
            lines.append(self._line(None, "ignored", why, message))
        # A node's message is usually for one of its sensors, and the others need not say so.
        yield from [line for line in lines if line["outcome"] != "ignored"] or lines
        yield from news

    def _became(self, sensor: str, got: list[Reading] | Malformed, records: list[Record]) -> tuple[str, str]:
        if isinstance(got, Malformed):
            return "rejected", str(got)
        tracker, kind = self._engine.parts.sensors[sensor], self._site.sensors[sensor].kind
        changes = [r for r in records if r["type"] == "sensor" and r["sensor"] == sensor]
        if tracker.passed_over and not any(change["activity"] for change in changes):
            return "ignored", tracker.passed_over
        for reading in got:
            if isinstance(reading, Samples | Frame) or (kind in STREAMS and isinstance(reading, Value)):
                return "samples", _block(reading)
        if changes:
            return self._change(next((c for c in reversed(changes) if c["activity"]), changes[-1]))
        if tracker.status().pending is not None and any(isinstance(reading, Value) for reading in got):
            return "state", "a change is waiting out its 'debounce'"
        if any(isinstance(reading, Value) for reading in got):
            return "ignored", "it is no press" if kind in PRESSED else f"no change: still {tracker.value}"
        for reading in got:
            if isinstance(reading, Availability):
                text = f"{reading.hub or 'the device'} is {'online' if reading.online else 'offline'}"
                return "alive" if reading.online else "health", text
        if any(isinstance(reading, Alive) for reading in got):
            return "alive", "a sign of life, with no new state in it"
        return "ignored", f"nothing in it is for this {kind} sensor"

    def _change(self, record: Record) -> tuple[str, str]:
        value = record["value"]
        if record["activity"]:
            return "activity", "pressed" if self._site.sensors[record["sensor"]].kind in PRESSED else str(value)
        if value in ("unknown", "streaming"):
            return "state", value
        return "state", f"{value} (how things stand, not something that has just happened)"

    def _news(self, records: list[Record]) -> Iterator[Record]:
        for record in records:
            if record["type"] == "sensor":
                yield self._line(record["sensor"], *self._change(record))
            elif record["type"] == "health":
                yield self._line(record["sensor"], "health", record["health"])
            elif record["type"] == "observation":
                text = f"{self._site.name(record['person'])}: {record['label']}{'' if record['end'] else ' began'}"
                yield self._line(None, "observed", f"{text} ({record['recognizer']})")
            elif record["type"] == "away":
                until = f"away until {record['until']}" if record["until"] else "not away"
                yield self._line(None, "note", f"{self._site.name(record['person'])}: {until}")

    def _stranger(self, message: Message) -> Iterator[Record]:
        """Once for each topic. A broker may store thousands, so those are shown only if they look like a slip."""
        topic, root = message.topic, self._site.root
        ours = topic.startswith(tuple(f"{root}{leaf}" for leaf in ("observation/", "reminder/", "state/", "status")))
        if ours or topic in self._strangers or len(self._strangers) >= _MOST_STRANGERS:
            return
        near = None if topic.startswith(tuple(f"{r}/" for r in self._roots)) else _slip(topic, self._roots)
        if near or not message.retain:
            self._strangers.add(topic)
            hint = f". The site file has {shown(near)}" if near else ""
            yield self._line(None, "ignored", f"no sensor listens to this topic{hint}", message)

    def _line(self, sensor: str | None, outcome: str, text: str, message: Message | None = None) -> Record:
        line = {"type": "watch", "time": self._site.calendar.iso(self._engine.now), "sensor": sensor}
        return line | {
            "outcome": outcome,
            "text": text,
            "topic": message and message.topic,
            "payload": message and _readable(message.payload),
            "retain": message and message.retain,
        }


def _readable(payload: bytes) -> str:
    if payload.startswith(MARK):
        return payload[: HEADER.size].hex(" ") + (" …" if len(payload) > HEADER.size else "")
    return payload[:_PAYLOAD].decode(errors="replace")


def _slip(topic: str, roots: list[str]) -> str | None:
    """The root that this topic nearly is. Siblings share their beginning, so only the part that differs is compared."""
    for root in roots:
        pairs = [(a, b) for a, b in zip(root.split("/"), topic.split("/"), strict=False) if a != b]
        if len(pairs) == 1 and root.count("/") <= topic.count("/") and closest(pairs[0][0], [pairs[0][1][:100]]):
            return root
    return None


def _block(reading: Samples | Frame | Value) -> str:
    if isinstance(reading, Value):
        return "unknown" if reading.value is None else str(reading.value)
    if isinstance(reading, Frame):
        return f"a frame, whose highest value is {reading.values.max():g}"
    size, times = len(reading.values), reading.times
    rate = f" at {(size - 1) / (times[-1] - times[0]):.0f} Hz" if times is not None and size > 1 else ""
    return f"{size}{rate}"


def watch(
    site_file: SiteArgument,
    only: Annotated[list[str] | None, typer.Option("--sensor", help="Show only this sensor. May be repeated.")] = None,
    length: ForOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what each live message becomes, or why it is ignored. Safe beside a running service."""
    from carecue.live.listen import site_broker
    from carecue.site.load import load_site

    site, seconds = load_site(site_file), seconds_in(length)
    for name in only or ():
        if name not in site.sensors:
            raise InputError(f"--sensor: the site has no sensor {shown(name)}. {suggest(name, site.sensors)}")
    watcher, room = Watcher(site, time.time()), max(map(len, site.sensors), default=1)
    with site_broker(site) as mqtt, hearing(mqtt, seconds) as heard:
        note(f"Watching {mqtt.address}. Nothing is sent or stored. Ctrl-C stops.")
        for now, item in heard:
            if isinstance(item, str):
                warn(item)
            for line in watcher.hear(item, now) if isinstance(item, Message) else watcher.advance(now):
                if only and line["sensor"] not in only:
                    continue
                if as_json:
                    print_json(line, flush=True)
                else:
                    _show(line, room)


def _show(line: Record, room: int) -> None:
    payload = "" if line["outcome"] == "samples" else line["payload"] or ""
    source = f"  ← {line['topic']} {payload[:60]}{'…' if len(payload) > 60 else ''}" if line["topic"] else ""
    say(
        (f"{line['time'][11:19]}  ", "dim"),
        f"{line['sensor'] or '-':<{room}}  ",
        (f"{line['outcome']:<9}", _STYLES[line["outcome"]]),
        line["text"].replace("\n", " "),
        (" ".join(["", "", *source.split()]) if source else "", "dim"),
    )
