"""Which of the site's sensors a name in a file stands for."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from carecue.errors import shown
from carecue.files.text import Warn

if TYPE_CHECKING:
    from carecue.site.model import Sensor

ENTITY = re.compile(r"([a-z_]+)\.(\w+)", re.IGNORECASE)
# Home Assistant gives a room's light and its automation the same name as its motion sensor.
_SENSING = ("binary_sensor", "sensor", "input_boolean", "input_number", "input_button", "button", "event", "cover")


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold())


def spelling(name: str) -> str:
    """The same for mere respellings: "Front door" and "front_door", but not "m1_1" and "m11"."""
    return " ".join(words(name)) or name


def key(name: str) -> str:
    """A name without its case, spacing or punctuation: "Front door" is "frontdoor"."""
    return "".join(words(name))


def match(
    sensors: Mapping[str, Sensor], names: Mapping[str, Sequence[str]], described: bool, warn: Warn
) -> dict[str, str]:
    """From each of the file's sensors to the site's. `names` gives what else each goes by in the file.

    Surer ways are tried first, and a name that could mean two sensors is matched to neither.
    """
    others = {name: {key(other) for other in (name, *also)} for name, also in names.items()}
    stated = {sensor: {key(name) for name in _stated(config)} for sensor, config in sensors.items()}
    called = {sensor: {key(sensor), key(config.name or sensor)} - {""} for sensor, config in sensors.items()}

    def entity(name: str, sensor: str, domains: Sequence[str] | None) -> bool:
        parts = ENTITY.fullmatch(name)
        return bool(parts and key(parts[2]) in called[sensor] and (domains is None or parts[1].lower() in domains))

    def in_description(name: str, sensor: str) -> bool:
        return described and any(set(words(n)) <= set(words(name)) for n in (sensor, sensors[sensor].name or sensor))

    found: dict[str, str] = {}

    def assign(fits: Callable[[str, str], bool], several: bool = False, free: bool = True) -> dict[str, str]:
        """`several` names may be one sensor when they are mere spellings, or the site lists them."""
        taken = set(found.values()) if free else set()
        pairs = [(n, s) for n in names if n not in found for s in sensors if s not in taken and fits(n, s)]
        sure = {
            name: sensor
            for name, sensor in pairs
            if not any((n == name) != (s == sensor) and (n == name or not several) for n, s in pairs)
        }
        found.update(sure)
        return sure

    assign(lambda name, sensor: key(name) in stated[sensor], several=True)
    assign(lambda name, sensor: bool(others[name] & stated[sensor]), several=True, free=False)
    mapped = set(found.values())
    assign(lambda name, sensor: name == sensor and sensor not in mapped, free=False)
    assign(lambda name, sensor: spelling(name) == spelling(sensor) and sensor not in mapped, several=True, free=False)
    assign(lambda name, sensor: entity(name, sensor, ["binary_sensor" if _binary(sensors[sensor]) else "sensor"]))
    assign(lambda name, sensor: entity(name, sensor, None if sensors[sensor].kind == "switch" else _SENSING))
    users = Counter(other for known in others.values() for other in known)
    assign(lambda name, sensor: any(users[other] == 1 for other in others[name] & called[sensor]))
    if guessed := assign(lambda name, sensor: bool(others[name] & called[sensor]) or in_description(name, sensor)):
        pairs = ", ".join(f"{shown(name)} as {sensor}" for name, sensor in guessed.items())
        warn(f"going by part of the name, took {pairs}. To settle it, set 'in_files' on the sensor.")
    return found


def _binary(config: Sensor) -> bool:
    return config.on_off and config.on_above is None


def _stated(config: Sensor) -> Iterator[str]:
    yield from config.in_files
    if config.dialect == "home-assistant" and config.topic:
        yield ".".join(config.topic.removesuffix("/state").split("/")[-2:])
