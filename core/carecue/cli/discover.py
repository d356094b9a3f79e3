"""`carecue discover`: recognises the devices on a broker, and prints them as sensors for a site file."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from carecue.cli.hearing import ForOption, hearing, seconds_in
from carecue.cli.output import JsonOption, count, note, print_json, warn
from carecue.errors import InputError, shown
from carecue.events import Message
from carecue.localtime import spoken
from carecue.plugin import declared
from carecue.registry import Registry, load_registry
from carecue.site.model import Sensor, Site
from carecue.site.network import Mqtt

Entry = dict[str, Any]
_EACH_END = 8
_MOST_TOPICS = 20_000
_MOST_BYTES = 64 * 2**20
_NOT_TEXT = ("null", "true", "false", "yes", "no", "on", "off", "y", "n")


class Sample:
    """The first and the latest few different messages of each topic."""

    def __init__(self) -> None:
        self.topics: dict[str, list[Message]] = {}
        self.heard = self._bytes = 0
        self.full = False

    def add(self, message: Message) -> None:
        self.heard += 1
        if message.topic.startswith("carecue/") or message in (kept := self.topics.get(message.topic, [])):
            return
        if len(kept) == 2 * _EACH_END:
            self._bytes -= len(kept.pop(_EACH_END).payload)
        if self._bytes + len(message.payload) > _MOST_BYTES or (not kept and len(self.topics) >= _MOST_TOPICS):
            self.full = True
            return
        self._bytes += len(message.payload)
        self.topics[message.topic] = [*kept, message]


def discover(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A broker (mqtt://host:1883), a site file, or a capture.")
    ],
    length: ForOption = "60s",
    as_json: JsonOption = False,
) -> None:
    """Listen to a broker, and print the devices on it as sensors to paste into a site file."""
    registry = load_registry()
    sample, site = _gather(source, seconds_in(length))
    if sample.full:
        warn("There were too many topics to keep them all, so some devices may be missing.")
    found = list(recognise(registry, [message for kept in sample.topics.values() for message in kept]))
    new = [entry for entry in found if not (site and any(_same(entry, s) for s in site.sensors.values()))]
    taken = set(site.sensors if site else ())
    if new and not as_json:
        print("sensors:")
    for entry in new:
        taken.add(name := _id(entry, taken))
        if as_json:
            print_json({"type": "device", "id": name, "sensor": entry})
        else:
            print(f"  {_scalar(name)}: {{{', '.join(f'{key}: {_scalar(value)}' for key, value in entry.items())}}}")
    sys.stdout.flush()
    known = f", and {len(found) - len(new)} that the site has already" if len(new) < len(found) else ""
    note(f"Found {count(len(new), 'new sensor' if site else 'sensor')}{known}, in {count(sample.heard, 'message')}.")
    if new:
        note("Each 'kind' is a guess: check it, add 'room' and 'person', and try it with carecue watch.")
    elif not found:
        topics = ", ".join(map(shown, sorted(sample.topics)[:8]))
        note(
            f"No dialect knows these topics: {topics}. The json dialect can read any field of them."
            if topics
            else "Most sensors speak only when something happens. Set each one off while this listens."
        )
    if site and site.file.mqtt is None and any(re.search(r"\s", entry["topic"]) for entry in new):
        warn("The embedded broker cannot carry a topic that holds a space. Rename those devices.")


def _gather(source: str, seconds: float) -> tuple[Sample, Site | None]:
    from carecue.files.captures import is_json, parse_capture
    from carecue.files.text import read_text
    from carecue.live.listen import site_broker
    from carecue.site.load import load_site

    sample, site, path = Sample(), None, Path(source)
    if "://" not in source:
        if not path.suffix[1:].isalpha() and not path.exists():
            raise InputError("There is no such file. If it is a broker, write it like mqtt://host:1883.")
        if is_json(text := read_text(path)) and path.suffix.lower() not in (".yaml", ".yml"):
            for given in parse_capture(path, text, UTC, warn, "dmy"):  # the dates do not matter here
                if isinstance(given.item, Message):
                    sample.add(given.item)
            return sample, None
        site = load_site(path)
    with site_broker(site) if site else nullcontext(_broker(source)) as mqtt, hearing(mqtt, seconds) as heard:
        note(f"Listening to {mqtt.address} for {spoken(seconds)}. Set off each sensor now. Ctrl-C ends it early.")
        for _, item in heard:
            if isinstance(item, Message):
                sample.add(item)
            elif item:
                warn(item)
    return sample, site


def _broker(url: str) -> Mqtt:
    try:
        return Mqtt(url=url)
    except ValueError:  # the URL is not quoted: it may hold a password
        raise InputError("Write the broker like mqtt://host:1883, or mqtts://host:8883 for TLS.") from None


def recognise(registry: Registry, messages: list[Message]) -> Iterator[Entry]:
    """Each sensor once, and only if a site file could hold it."""
    for name, dialect in sorted(registry.classes["dialect"].items()):
        entries: dict[str, Entry] = {}
        try:
            for found in dialect.discover(messages):
                label = "".join(c if c.isprintable() else " " for c in str(found.get("name") or "")).strip()[:100]
                entry = {"kind": found["kind"], "dialect": name, **found, "name": label or found["kind"]}
                entry["name"] = entry.pop("name")
                entries.setdefault(repr(entry), entry)
        except Exception as error:
            warn(f"The {name} dialect failed, so its devices may be missing: {error!r}")
        for entry in sorted(entries.values(), key=lambda entry: entry["name"].casefold()):
            try:
                sensor = Sensor.model_validate(entry)
                declared(dialect, "settings").model_validate(sensor.model_extra)
            except ValidationError as error:
                warn(f"{shown(entry['name'])} was left out: {error.errors()[0]['msg'].removeprefix('Value error, ')}")
            else:
                yield entry


def _same(entry: Entry, sensor: Sensor) -> bool:
    """A site may give a device a better kind than the guess, such as bed for a door contact on a mat."""
    given = sensor.model_extra or {}
    differs = any(str(given[key]) != str(entry[key]) for key in given.keys() & entry.keys())
    # A `field` that only one of them has means another input of the device, unless the kind agrees.
    other_input = ("field" in given) != ("field" in entry) and sensor.kind != entry["kind"]
    numeric = sensor.kind in ("level", "weight"), entry["kind"] in ("level", "weight")
    same_device = (sensor.dialect, sensor.topic) == (entry["dialect"], entry["topic"])
    return same_device and not differs and not other_input and numeric[0] == numeric[1]


def _id(entry: Mapping[str, Any], taken: Iterable[str]) -> str:
    plain = unicodedata.normalize("NFKD", entry["name"].casefold()).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^a-z0-9_]+", "-", plain).strip("-")[:40] or entry["kind"]
    if not stem[0].isalpha() or stem in _NOT_TEXT:
        stem = f"{entry['kind']}-{stem}"
    name, number = (f"{stem}-{entry['kind']}" if stem in taken else stem), 1
    while name in taken:
        name = f"{stem}-{entry['kind']}-{(number := number + 1)}"
    return name


def _scalar(value: object) -> str:
    """Quoted unless plainly a word, so that a device called 007, no or `a: b` is still that text."""
    if not isinstance(value, str):
        return str(value).lower() if isinstance(value, bool) else str(value)
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_/-]*", value) and value.lower() not in _NOT_TEXT:
        return value
    text = value.replace("\\", "\\\\").replace('"', '\\"')
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    encoding = sys.stdout.encoding or "ascii"  # a terminal that cannot show a letter must not change a topic
    return f'"{text.encode(encoding, "backslashreplace").decode(encoding)}"'
