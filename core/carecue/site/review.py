"""What is valid in a site file, but could still let someone down."""

from collections.abc import Iterator

from carecue.engine.engine import Engine
from carecue.engine.hosts import Host
from carecue.engine.reminders import MOST_REPEATS
from carecue.errors import InputError, closest
from carecue.kinds import STREAMS
from carecue.localtime import spoken
from carecue.site.accounts import grants
from carecue.site.model import Site

NEEDS_BROKER = "A fleet's site needs 'mqtt', since the embedded broker could not move with it."


def review(site: Site, now: float) -> list[str]:
    """Warnings for `check` and `run`. Raises `InputError` for a site that cannot work."""
    engine = Engine(site, now)
    warnings = [
        f"{host.role}s.{host.id}: {text}"
        for host in engine.parts.hosts
        for text in host.call("warnings", listed=True) or ()
    ]
    if faults := engine.ledger.take_faults():
        raise InputError(f"A plugin cannot start: {faults[0].text}.")
    if site.fleet and site.file.mqtt is None:
        raise InputError(NEEDS_BROKER)
    if site.file.mqtt is None:
        _check_embedded(site)
    for host in engine.parts.rules.values():
        warnings += [f"rules.{host.id}: {text}" for text in _rule(engine, host)]
    return [*warnings, *_unwatched(engine), *_people(site), *_web(site), *_broker(site)]


def _check_embedded(site: Site) -> None:
    for name, sensor in site.sensors.items():
        if sensor.topic and any(character.isspace() for character in sensor.topic):
            raise InputError(
                f"sensors.{name}.topic: '{sensor.topic}' holds a space, and the embedded broker disconnects a "
                "device that publishes there. Rename the device, or use Mosquitto and name it under 'mqtt'."
            )
    grants(site)


def _rule(engine: Engine, host: Host) -> Iterator[str]:
    settings, min_gap = host.plugin.settings, engine.site.file.min_gap
    if settings.repeats > MOST_REPEATS:
        yield f"a reminder is repeated to one person at most {MOST_REPEATS} times."
    if settings.repeats and settings.repeat_every < min_gap:
        yield f"repeats will come {spoken(min_gap)} apart, which is the site's 'min_gap'."
    heard = host.call("activities", listed=True) or ()
    for person, label in heard:
        posted = engine.parts.posted_for(person)
        if label and label not in posted and (near := closest(label, posted)) and (person, near) not in heard:
            yield f"no recognizer posts '{label}' for {person}. Did you mean '{near}'?"


def _unwatched(engine: Engine) -> Iterator[str]:
    """Sensors that a rule relies on, and whose death nobody would notice."""
    site, relied_on = engine.site, dict[str, list[str]]()
    for rule in engine.parts.rules.values():
        hosts = [rule, *engine.parts.behind(rule.call("activities", listed=True) or ())]
        for name in dict.fromkeys(name for host in hosts for name in host.sensors):
            relied_on.setdefault(name, []).append(rule.id)
    for name, rules in relied_on.items():
        sensor, dialect = site.sensors[name], site.dialects.get(name)
        default = sensor.kind in STREAMS or (dialect and getattr(dialect.plugin, "silent_after", None))
        if not (sensor.silent_after if "silent_after" in sensor.model_fields_set else default):
            yield (
                f"sensors.{name}: nobody would notice if it died, yet it is needed by {', '.join(rules)}. "
                "Set 'silent_after' to longer than it ever goes without a message."
            )


def _people(site: Site) -> Iterator[str]:
    if not site.carers:
        yield "people: there is no caregiver, so reminders that go unanswered reach nobody else."
    elif not any(site.people[carer].notify for carer in site.carers):
        yield "people: no carer has a 'notify' address, so alerts go out on MQTT only, and to no phone."
    if not site.rules:
        yield "rules: there are none, so nobody will be reminded of anything."


def _web(site: Site) -> Iterator[str]:
    file = site.file
    if site.fleet:
        if unused := sorted({"web", "web_tls", "public_url"} & file.model_fields_set):
            yield f"{', '.join(unused)}: not used, since the fleet serves this site's pages, under {site.prefix}."
        return
    if any(person.notify for person in site.people.values()) and not (file.web and site.needs_sign_in):
        yield (
            "web: phones cannot reach this address, so the buttons on their alerts will not work. "
            "Give 'web' an address on the home's network, or set 'public_url'."
        )
    behind_proxy = (file.public_url or "").startswith("https:")
    if file.web and site.needs_sign_in and file.web_tls is None and not behind_proxy:
        yield "web: with no 'web_tls', other machines can answer alerts but cannot sign in, as passwords would show."


def _broker(site: Site) -> Iterator[str]:
    broker = site.file.broker
    if not broker.listen.loopback and not broker.accounts:
        yield "broker: with no 'accounts', sensors hold carecue's own password, and can read and answer everything."
    if not broker.listen.loopback and not broker.tls:
        yield "broker: with no 'tls', passwords and messages can be read by anyone on the network."
