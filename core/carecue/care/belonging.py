"""Which sensors, recognizers and rules concern each resident."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from carecue.engine.engine import Engine


@dataclass(frozen=True)
class Belongings:
    rules: tuple[str, ...]
    sensors: tuple[str, ...]
    sources: frozenset[str]  # as `gap` records name them


_KNOWN: WeakKeyDictionary[Engine, dict[str, Belongings]] = WeakKeyDictionary()


def belongings(engine: Engine) -> dict[str, Belongings]:
    if engine not in _KNOWN:
        _KNOWN[engine] = {person: _of(engine, person) for person in engine.site.residents}
    return _KNOWN[engine]


def _of(engine: Engine, person: str) -> Belongings:
    site, parts = engine.site, engine.parts
    rules = [host for host in parts.rules.values() if getattr(host.plugin.settings, "person", None) == person]
    hosts = [*rules, *parts.behind([(person, None)])]
    used, room = {sensor for host in hosts for sensor in host.sensors}, site.people[person].room
    sensors = tuple(
        name
        for name, sensor in site.sensors.items()
        if sensor.person == person
        or name in used
        or (
            sensor.person is None
            and sensor.kind != "dispenser"
            and (len(site.residents) == 1 or (room and sensor.room == room))
        )
    )
    sources = {
        "site",
        *(host.key for host in hosts),
        *(f"{role}:{s}" for s in sensors for role in ("sensor", "dialect")),
    }
    return Belongings(tuple(host.id for host in rules), sensors, frozenset(sources))
