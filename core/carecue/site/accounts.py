"""What each of the embedded broker's accounts may publish and read, as MQTT topic filters."""

from itertools import zip_longest
from typing import NamedTuple

from carecue.engine.engine import Engine
from carecue.errors import InputError, shown, suggest
from carecue.site.model import Site

# Devices listen for this, to announce themselves again. It says nothing of any person.
_ASSISTANT_STATUS = "homeassistant/status"


class Grant(NamedTuple):
    publish: list[str]
    read: list[str]


def overlap(first: str, second: str) -> bool:
    """Whether some topic matches both filters."""
    for ours, theirs in zip_longest(first.split("/"), second.split("/")):
        if "#" in (ours, theirs):
            return True
        if ours is None or theirs is None or (ours != theirs and "+" not in (ours, theirs)):
            return False
    return True


def sensor_topics(engine: Engine) -> dict[str, list[str]]:
    """The filters on which each sensor is heard, beside carecue's own topic for it."""
    return {name: host.call("topics", listed=True) or [] for name, host in engine.parts.dialects.items()}


def grants(site: Site) -> dict[str, Grant]:
    """Raises `InputError` for an account that would reach carecue's topics, or read another account's sensor."""
    accounts = site.file.broker.accounts
    heard = sensor_topics(Engine(site, 0.0)) if accounts else {}
    heard = {name: [topic for topic in topics if topic != _ASSISTANT_STATUS] for name, topics in heard.items()}
    found = {}
    for name, account in accounts.items():
        where = f"broker.accounts.{name}"
        if unknown := next((sensor for sensor in account.sensors if sensor not in site.sensors), None):
            raise InputError(f"{where}: there is no sensor {shown(unknown)}. {suggest(unknown, site.sensors)}")
        trees = [f"{bridge}/#" for bridge in account.bridge]
        theirs = [*trees, *(t for sensor in account.sensors for t in heard.get(sensor, ()))]
        for topic in theirs:
            if overlap(topic, "carecue/#") or topic.startswith("$") or set(topic) & set("*> "):
                raise InputError(f"{where}: a sensor's account cannot be given {shown(topic)}. Choose another topic.")
        for other, sensor in ((other, s) for other, entry in accounts.items() for s in entry.sensors):
            shared = sensor in account.sensors
            if not shared and any(overlap(tree, topic) for tree in trees for topic in heard.get(sensor, ())):
                raise InputError(
                    f"{where}: its bridge would read '{sensor}', a sensor of the account '{other}'. "
                    "Give them one account, or topics that begin differently."
                )
        own = [f"{site.root}sensor/{sensor}" for sensor in account.sensors if sensor not in heard]
        found[name] = Grant([*own, *theirs], [*trees, _ASSISTANT_STATUS])
    return found
