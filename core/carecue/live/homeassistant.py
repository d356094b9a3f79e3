"""Home Assistant's MQTT discovery: a device for each person."""

from __future__ import annotations

import json
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from carecue.care.belonging import belongings
from carecue.care.overview import Overview
from carecue.engine.coverage import SITE
from carecue.engine.equipment import NOTES
from carecue.events import Message, Record

if TYPE_CHECKING:
    from carecue.live.service import Service
    from carecue.site.model import Site

STATUS = "homeassistant/status"
_STATES = ("raised", "repeated", "escalated", "seen", "snoozed", "closed")
_EVERY = 1.0
_OTHERS = 8  # people looked at each second, beside those whom a record has named


def _id(site: Site, person: str) -> str:
    """Only ASCII is allowed, and ids that differ must stay apart."""
    name = f"{site.id}_{person}"
    checksum = zlib.crc32(f"{site.id}/{person}".encode())
    return f"carecue_{name.encode('ascii', 'ignore').decode()}_{checksum:08x}"


def device_topic(site: Site, person: str) -> str:
    return f"homeassistant/device/{_id(site, person)}/config"


class HomeAssistant:
    def __init__(self, service: Service) -> None:
        self._service, self._site = service, service.site
        self._people = list(self._site.people) if self._site.file.home_assistant else []
        self.topics = [STATUS] if self._people else []
        announced = service.meta.get("home_assistant") or service.store.meta("home_assistant")
        self._announced: list[str] = json.loads(announced or "[]")
        self._published: dict[str, str] = {}
        self._stale, self._updated = False, float("-inf")
        self._named: set[object] = set()
        self._others: dict[str, None] = {}  # in turn

    def hear(self, message: Message) -> None:
        if message.topic == STATUS and message.payload == b"online" and self._service.online:
            self.announce()

    def announce(self) -> None:
        link = self._service.link
        for person in set(self._announced) - set(self._people):  # an empty retained message removes the device
            link.publish(device_topic(self._site, person), "", retain=True)
            link.publish(f"{self._site.root}person/{person}", "", retain=True)
        overview = Overview(self._service.engine)
        for person in self._people:
            link.publish(device_topic(self._site, person), json.dumps(self._config(person, overview)), retain=True)
        self._announced = self._people
        self._service.meta["home_assistant"] = json.dumps(self._people)
        self._published.clear()
        self._named.update(self._people)
        self._stale, self._updated = True, float("-inf")
        self.update(())

    def update(self, records: Iterable[Record]) -> None:
        """At most once a second, and only what has changed. In a large unit, those not concerned take turns."""
        for record in records if self._people else ():
            self._stale = True
            if record["type"] in ("sensor", "health"):
                self._named.update(self._concerned.get(record["sensor"], ()))
            elif record.get("source") == SITE:
                self._named.update(self._people)
            else:
                self._named.update((record.get("person"), record.get("to")))
        elapsed = time.monotonic()
        if not (self._people and (self._stale or self._others) and elapsed >= self._updated + _EVERY):
            return
        self._others.update(dict.fromkeys(self._people if self._stale else ()))
        named = [person for person in self._people if person in self._named]
        self._stale, self._updated, self._named = False, elapsed, set()
        overview = Overview(self._service.engine)
        for person in dict.fromkeys([*named, *islice(self._others, _OTHERS)]):
            self._others.pop(person, None)
            state = json.dumps(self._state(person, overview))
            if self._published.get(person) != state:
                self._published[person] = state
                self._service.link.retain([(f"{self._site.root}person/{person}", state)])

    @cached_property
    def _concerned(self) -> dict[str, list[str]]:
        """For each sensor, the residents whose summary it bears on."""
        found = defaultdict(list)
        for person, own in belongings(self._service.engine).items():
            for sensor in own.sensors:
                found[sensor].append(person)
        return found

    def _state(self, person: str, overview: Overview) -> dict[str, Any]:
        if person not in self._site.residents:
            told = [r for r in overview.reminders if person in r.told and r.rule not in NOTES and r.person != person]
            return {"open_reminders": len(told)}
        view = overview.person(person)
        due = view.turn.time if view.turn else None
        return {
            "open_reminders": len(view.reminders),
            "status": view.status,
            "reminder": (view.reminders[0].carer_text or view.reminders[0].text)[:255] if view.reminders else "",
            "position": view.position,
            "activity": view.activity,
            "next_turn": None if due is None else self._site.calendar.iso(due),
            "sensor_trouble": bool(view.troubles),
            "away": view.away_until is not None,
        }

    def _config(self, person: str, overview: Overview) -> dict[str, Any]:
        root = self._site.root

        def sensor(name: str, key: str, **more: str) -> dict[str, Any]:
            return {"platform": "sensor", "name": name, "value_template": f"{{{{ value_json.{key} }}}}", **more}

        def flag(name: str, key: str, **more: str) -> dict[str, Any]:
            template = f"{{{{ 'ON' if value_json.{key} else 'OFF' }}}}"
            return {"platform": "binary_sensor", "name": name, "value_template": template, **more}

        parts = {
            "open_reminders": sensor("Open reminders", "open_reminders"),
            "message": {
                "platform": "event",
                "name": "Message",
                "state_topic": f"{root}reminder/{person}",
                "event_types": _STATES,
                "value_template": "{{ dict(value_json, event_type=value_json.state) | tojson }}",
            },
        }
        if person in self._site.residents:
            parts |= {
                "attention": flag("Needs attention", "open_reminders", device_class="problem"),
                "trouble": flag("Sensor trouble", "sensor_trouble", device_class="problem"),
                "away": flag("Away", "away"),
                **{key: sensor(key.capitalize(), key) for key in ("status", "reminder", "position", "activity")},
            }
            if overview.person(person).turn:
                parts["next_turn"] = sensor("Next turn", "next_turn", device_class="timestamp")
                parts["turned"] = {
                    "platform": "button",
                    "name": "Log a turn",
                    "command_topic": f"{root}observe",
                    "payload_press": json.dumps({"person": person, "label": "turn"}),
                }
        return {
            "device": {
                "identifiers": [_id(self._site, person)],
                "name": self._site.name(person),
                "manufacturer": "carecue",
            },
            "origin": {"name": "carecue"},
            "availability_topic": f"{root}status",
            "state_topic": f"{root}person/{person}",
            "qos": 1,
            "components": {
                key: {**part, "unique_id": f"{_id(self._site, person)}_{key}"} for key, part in parts.items()
            },
        }
