"""What goes out on MQTT beside reminders. It can be said again from state, so it needs no outbox."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from carecue.events import Record
from carecue.kinds import PRESSED
from carecue.live.homeassistant import HomeAssistant

if TYPE_CHECKING:
    from carecue.live.service import Service

# The embedded broker misses a client that subscribes at the very moment of a message, and many do at its start.
_AGAIN_AFTER = 2.0


class Publisher:
    def __init__(self, service: Service) -> None:
        self._service, self._site = service, service.site
        held = (name for name, config in self._site.sensors.items() if config.on_off and config.kind not in PRESSED)
        self._topics = {name: f"{self._site.root}state/{name}" for name in held}
        self._again_at: float | None = None
        self.assistant = HomeAssistant(service)

    def announce(self) -> None:
        """Everything that is retained, since the broker may have lost it."""
        self._states(self._topics)
        self.assistant.announce()
        self._service.link.publish(f"{self._site.root}status", "online", retain=True)
        if self._service.broker:
            self._again_at = self._service.clock.elapsed() + _AGAIN_AFTER

    def publish(self, records: list[Record]) -> None:
        if self._again_at and self._service.online and self._service.clock.elapsed() >= self._again_at:
            self._again_at = None
            self._service.link.publish(f"{self._site.root}status", "online", retain=True)
        for record in records:
            if record["type"] == "observation":
                topic = f"{self._site.root}observation/{record['person']}"
                self._service.link.publish(topic, json.dumps(record, ensure_ascii=False))
        self._states({record["sensor"]: None for record in records if record["type"] == "sensor"})
        self.assistant.update(records)

    def _states(self, sensors: Iterable[str]) -> None:
        trackers, topics = self._service.engine.parts.sensors, self._topics
        self._service.link.retain([(topics[name], str(trackers[name].value)) for name in sensors if name in topics])
