"""What goes out on MQTT beside reminders. It can be said again from state, so it needs no outbox."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from carecue.events import Record
from carecue.kinds import PRESSED
from carecue.live.homeassistant import HomeAssistant

if TYPE_CHECKING:
    from carecue.live.service import Service


class Publisher:
    def __init__(self, service: Service) -> None:
        self._service, self._site = service, service.site
        self.assistant = HomeAssistant(service)

    def announce(self) -> None:
        """Everything that is retained, since the broker may have lost it."""
        for sensor in self._site.sensors:
            self._state(sensor)
        self.assistant.announce()
        self._service.link.publish(f"{self._site.root}status", "online", retain=True)

    def publish(self, records: list[Record]) -> None:
        for record in records:
            if record["type"] == "observation":
                topic = f"{self._site.root}observation/{record['person']}"
                self._service.link.publish(topic, json.dumps(record, ensure_ascii=False))
        for sensor in dict.fromkeys(record["sensor"] for record in records if record["type"] == "sensor"):
            self._state(sensor)
        self.assistant.update(records)

    def _state(self, sensor: str) -> None:
        config = self._site.sensors[sensor]
        if config.on_off and config.kind not in PRESSED:
            value = str(self._service.engine.parts.sensors[sensor].value)
            self._service.link.publish(f"{self._site.root}state/{sensor}", value, qos=0, retain=True)
