"""ESPHome over MQTT: each entity of a node has a topic, with its state as bare text."""

import re
from collections.abc import Iterator, Sequence

from pydantic import Field

from carecue import Malformed, Message, Reading, Value
from carecue_plugins.dialects.node import Node, NodeState
from carecue_plugins.dialects.payloads import NUMBERS, PRESSES, STATES, Found, either, kind_named, meaning, quoted

_ENTITY = re.compile(r"(.+)/(binary_sensor|sensor)/([^/]+?)(/state)?")
_MOST_ENTITIES = 32


class EsphomeState(NodeState):
    entities: list[str] = Field(default_factory=list)  # those that might be this sensor, when no `field` says


class Esphome(Node):
    name = "esphome"
    kinds = (*STATES, *PRESSES, *NUMBERS)
    state: EsphomeState

    def topics(self) -> list[str]:
        node, entity = _address(self.sensor.topic, self.settings.field)
        return [f"{node}/status", f"{node}/{_component(self.sensor.kind)}/{entity or '+'}/state"]

    def warnings(self) -> Iterator[str]:
        node, entity = _address(self.sensor.topic, self.settings.field)
        if entity is None and None in self._siblings():
            yield f"another sensor is on the node {node} too. Give each a 'field': its entity's id."

    def decode(self, message: Message) -> Iterator[Reading]:
        text = message.text()
        if message.topic.endswith("/status"):
            if text:
                yield from self.connection(either(text, "online", "offline"), message.retain)
        elif not text:  # the entity was removed
            self.state.entities = [name for name in self.state.entities if name != message.topic.split("/")[-2]]
        elif self._is_ours(message.topic.split("/")[-2]):
            value = meaning(text, self.sensor.kind)
            yield Value(value, replayed=self.is_replay(message.retain))

    def on_timer(self, name: str) -> list[Reading]:
        return [Value(None)]

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        # Home Assistant's statestream has the same shape, but has no status topic, and writes in lower case.
        nodes = {m.topic.removesuffix("/status") for m in messages if m.payload in (b"online", b"offline")}
        nodes -= {"homeassistant"}
        entities = [(match, m.payload) for m in messages if (match := _ENTITY.fullmatch(m.topic)) and match[4]]
        nodes |= {match[1] for match, payload in entities if payload in (b"ON", b"OFF")}
        for match, payload in entities:
            if payload and match[1] in nodes and (kind := kind_named(match[3], numeric=match[2] == "sensor")):
                yield {"name": f"{match[1]} {match[3]}", "kind": kind, "topic": match[1], "field": match[3]}

    def _siblings(self) -> list[str | None]:
        """The entities that the site's other sensors of this sort read from the same node."""
        addresses = (
            _address(other.topic, (other.model_extra or {}).get("field"))
            for name, other in self.ctx.sensors.items()
            if name != self.ctx.id and other.dialect == self.name
            if _component(other.kind) == _component(self.sensor.kind)
        )
        return [entity for node, entity in addresses if node == _address(self.sensor.topic, None)[0]]

    def _is_ours(self, entity: str) -> bool:
        """Without a `field`: the node's only entity, or the only one named like this kind. Never a guess."""
        if _address(self.sensor.topic, self.settings.field)[1]:
            return True
        state, kind, taken = self.state, self.sensor.kind, self._siblings()
        if entity in taken or kind_named(entity) is None:
            return False
        if entity not in state.entities:
            state.entities = [*state.entities[1 - _MOST_ENTITIES :], entity]
        free = [name for name in state.entities if name not in taken]
        likely = [name for name in free if kind_named(name, kind in NUMBERS) == kind] or free
        if len(likely) > 1:
            self.ctx.set_timer("in doubt", self.ctx.now)  # a malformed message itself changes nothing
            raise Malformed(f"the node has {', '.join(map(quoted, likely))}. Say which one with 'field'")
        return entity in likely


def _component(kind: str) -> str:
    return "sensor" if kind in NUMBERS else "binary_sensor"


def _address(topic: str | None, field: object) -> tuple[str, str | None]:
    """The node and the entity. People also paste the entity's whole topic, or its name for its id."""
    match = _ENTITY.fullmatch(topic or "")
    node, entity = (match[1], match[3]) if match else (topic or "", None)
    return node, re.sub(r"[\s/+#]", "_", str(field).lower()) if field is not None else entity


PLUGINS = [Esphome]
