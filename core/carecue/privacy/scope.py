"""What is one person's, and how to take their name out of what is someone else's."""

import re
from collections.abc import Mapping
from typing import Any

from carecue.care.belonging import belongings
from carecue.engine.engine import Engine
from carecue.engine.router import matches
from carecue.errors import Malformed
from carecue.events import Message, Record
from carecue.live.homeassistant import device_topic
from carecue.site.accounts import sensor_topics
from carecue.site.model import Site

ERASED = "erased"
_PROSE = ("text", "carer_text", "reason", "cause", "subject", "error")
_ACTORS = ("by", "to", "paused_by", "skipped_by")


class Scope:
    """A sensor is theirs if it names them, or serves no other resident. The rest of those they use are `shared`."""

    def __init__(self, site: Site, person: str) -> None:
        self.site, self.person = site, person
        engine = Engine(site, 0.0)
        parts, everyone = engine.parts, belongings(engine)
        used = set(everyone[person].sensors if person in everyone else ())
        others = {sensor for who, own in everyone.items() if who != person for sensor in own.sensors}
        self.sensors = {
            name
            for name, sensor in site.sensors.items()
            if sensor.person == person or (sensor.person is None and name in used - others)
        }
        self.shared = sorted(name for name in used - self.sensors if site.sensors[name].person is None)
        self.rules = {n for n, host in parts.rules.items() if getattr(host.plugin.settings, "person", None) == person}
        self.recognizers = {
            name
            for name, host in parts.recognizers.items()
            if {who for who, _ in host.call("posts", listed=True) or ()} == {person}
        }
        self._owners = {
            *(f"{role}:{name}" for name in self.sensors for role in ("sensor", "dialect", "stream")),
            *(f"rule:{name}" for name in self.rules),
            *(f"recognizer:{name}" for name in self.recognizers),
            *(f"{prefix}:{person}" for prefix in ("latest", "away")),
        }
        self._filters = sensor_topics(engine)
        self._topics = {
            device_topic(site, person),
            *(f"{site.root}{level}/{person}" for level in ("person", "reminder", "observation")),
            *(f"{site.root}{level}/{name}" for name in self.sensors for level in ("sensor", "state")),
        }
        self._known_topics: dict[str, bool] = {}
        self._names = {person, site.name(person)}
        # Others' names are matched too, longest first, so that erasing Ann leaves Ann Lee.
        names = sorted({*self._names, *site.people, *map(site.name, site.people)}, key=len, reverse=True)
        self._any_name = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, names))})(?!\w)")
        self._namesakes = [other for other in site.people if other != person and site.name(other) in self._names]

    def owns_key(self, key: str) -> bool:
        """A key of the engine's state, the owner of a deadline, or the source of a gap."""
        return re.sub(r"^(?:life:|blind:|failed:)+", "", key).partition("/")[0] in self._owners

    def owns(self, record: Record) -> bool:
        if record.get("person") is not None:
            return bool(record["person"] == self.person)
        return (
            record.get("sensor") in self.sensors
            or record.get("rule") in self.rules
            or record.get("recognizer") in self.recognizers
            or self.owns_key(str(record.get("source") or record.get("key")))
            or self._answers_theirs(record)
        )

    def took_part(self, record: Record) -> bool:
        """As a carer does, in a resident's record."""
        inner = [part for part in (record.get("details"), record.get("values")) if isinstance(part, dict)]
        return self.person in (record.get("to"), *(part.get("by") for part in (record, *inner)))

    def sums_up(self, record: Record) -> bool:
        """Free text that tells of them, and that nobody's care depends on."""
        text = str(record.get("state" if record.get("type") == "discarded" else "text"))
        derived = record.get("rule") == "daily-digest" or record.get("type") == "discarded"
        return derived and self.unnamed(text) != text

    def owns_topic(self, topic: str) -> bool:
        """Not a bridge's own news, nor a topic on which someone else's sensor is heard too."""
        if topic not in self._known_topics:
            heard = {name for name, filters in self._filters.items() if any(matches(f, topic) for f in filters)}
            devices = {(self.site.sensors[name].topic or "").rpartition("/")[2] for name in heard}
            self._known_topics[topic] = heard <= self.sensors and not devices.isdisjoint(topic.split("/"))
        return topic in self._topics or self._known_topics[topic]

    def owns_message(self, message: Message) -> bool:
        if self.owns_topic(message.topic):
            return True
        said = self.command(message)
        return self.person in (said.get("person"), said.get("to")) or self._answers_theirs(said)

    def command(self, message: Message) -> Record:
        """The JSON of a message on one of carecue's own topics."""
        try:
            return message.json() if message.topic.startswith(self.site.root) else {}
        except Malformed:
            return {}

    def anonymous(self, record: Mapping[str, Any]) -> Record:
        """Someone else's record, without this person's id or name."""
        namesake = record.get("person") in self._namesakes
        found: Record = {}
        for key, value in record.items():
            if key in _ACTORS and value == self.person:
                value = ERASED if key == "to" else None
            elif key in _PROSE and isinstance(value, str) and not namesake:
                value = self.unnamed(value)
            elif isinstance(value, dict):
                value = self.anonymous(value)
            found[key] = value
        return found

    def unnamed(self, text: str) -> str:
        return self._any_name.sub(lambda match: f"({ERASED})" if match[0] in self._names else match[0], text)

    def without(self, state: Any, top: bool = True) -> Any:
        """State that several people share, such as a ward's hand hygiene, less what is filed under this one."""
        if isinstance(state, list):
            return [self.without(item, False) for item in state if not self._is_them(item)]
        if isinstance(state, dict):
            kept = {
                key: self._serials(value) if top and key == "serials" else self.without(value, False)
                for key, value in state.items()
                if top or not (key == self.person or self.owns_key(key))
            }
            return self.anonymous(kept) if top else kept
        return state

    def _serials(self, counts: dict[str, int]) -> dict[str, int]:
        return {rule: number for rule, number in counts.items() if rule not in self.rules}

    def _is_them(self, item: object) -> bool:
        return self.person == (item.get("person") if isinstance(item, dict) else item)

    def _answers_theirs(self, record: Record) -> bool:
        """A late answer names no person, but its id begins with the rule's."""
        return "answer" in record and str(record.get("id")).rsplit("-", 2)[0] in self.rules
