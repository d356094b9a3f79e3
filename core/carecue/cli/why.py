"""The evidence behind a reminder, or behind silence."""

import time
from datetime import datetime
from typing import Annotated

import typer

from carecue.cli.output import JsonOption, SiteArgument, print_json, say
from carecue.engine.engine import Engine
from carecue.engine.equipment import OWN_RULES
from carecue.errors import InputError, shown, suggest
from carecue.events import Record
from carecue.localtime import DAY, spoken
from carecue.store.base import SiteStore
from carecue.store.places import found

_STALE = 90.0  # a running service commits every 30 s
_MOST_EVIDENCE = 12


def why(
    site_file: SiteArgument,
    rule: Annotated[str, typer.Argument(help="The rule's id in the site file.", show_default=False)],
    days: Annotated[int, typer.Option(min=1, max=36500, help="How far back to look.")] = 2,
    as_json: JsonOption = False,
) -> None:
    """Explain what a rule expects, what it saw, and why it spoke or stayed silent."""
    from carecue.cli.story import Story
    from carecue.site.load import load_site

    site = load_site(site_file)
    if rule not in (known := [*site.rules, *OWN_RULES]):
        raise InputError(f"{site_file} has no rule {shown(rule)}. {suggest(rule, known)}")
    records: list[Record] = []
    engine, saved = Engine(site, time.time()), None
    with found(site) as store:
        if store and (saved := store.load()):
            # As things stood at the last commit, which is as much as is known.
            engine = Engine(site, saved.time, saved)
            records = _history(store, engine, rule, saved.time - days * DAY)
    lines = _present(engine, rule)
    if saved is None:
        lines.append("carecue has not run at this site yet, so nothing has been seen or sent.")
    elif (age := time.time() - saved.time) > _STALE:
        lines.append(f"carecue is NOT RUNNING. This is how things stood {spoken(age)} ago, when it stopped.")
    if as_json:
        for record in [
            {"type": "why", "time": site.calendar.iso(engine.now), "rule": rule, "now": lines},
            *records,
        ]:
            print_json(record)
        return
    say((rule, "bold"))
    for line in lines:
        say(f"  {line}")
    say()
    story = Story(site, detail=True)
    for record in records:
        story.tell(record)
        if record["type"] == "reminder" and record["state"] == "raised":
            story.line(datetime.fromisoformat(record["time"]), "Because", record["reason"])
        elif record["type"] == "delivery":
            story.line(datetime.fromisoformat(record["time"]), "Phone", record["text"])
    if saved and not any(record["type"] in ("reminder", "decision") for record in records):
        say(f"This rule sent and settled nothing in the last {spoken(days * DAY)}.")


def _present(engine: Engine, rule: str) -> list[str]:
    parts, site, clock = engine.parts, engine.site, engine.ledger.clock
    host = parts.rules.get(rule)
    lines = [str(line) for line in host.call("explain", listed=True) or ()] if host else []
    for reminder in parts.reminders.open.values():
        if reminder.rule == rule:
            told = ", ".join(map(site.name, reminder.told)) or "nobody yet"
            lines.append(f"Open since {clock(reminder.raised)}, sent to {told}: {reminder.text} [{reminder.id}]")
    feeding = [host, *parts.behind(host.call("activities", listed=True) or ())] if host else []
    for name in dict.fromkeys(sensor for each in feeding for sensor in each.sensors) if host else site.sensors:
        sensor = parts.sensors[name]
        status, health = sensor.status(), sensor.health.word.replace("-", " ")
        state = f"{status.value} since {clock(status.since)}" if status.since else str(status.value)
        if status.held is None and health == "ok":
            state = "never heard from"
        elif health != "ok":
            state = f"{status.value}, {health}"
        lines.append(f"Sensor {site.sensor_name(name)}: {state}.")
    return lines


def _history(store: SiteStore, engine: Engine, rule: str, since: float) -> list[Record]:
    records = store.journal("reminder", "decision", "answer", subject=rule, since=since)
    host = engine.parts.rules.get(rule)
    hosts = [host, *engine.parts.behind(host.call("activities", listed=True) or ())] if host else []
    sources = {None, "site", *(each.key for each in hosts), *(f"sensor:{s}" for each in hosts for s in each.sensors)}
    records += [r for r in store.journal("gap", "away", since=since) if r.get("source") in sources]
    evidence: list[Record] = []
    for person, label in (host.call("activities", listed=True) or ()) if host else ():
        evidence += store.journal("observation", subject=label, person=person, since=since, last=_MOST_EVIDENCE)
    for sensor in host.sensors if host else ():
        evidence += store.journal("sensor", subject=sensor, since=since, last=_MOST_EVIDENCE)
    for parcel in store.parcels(finished_since=since):
        if parcel.channel != "mqtt" and parcel.record["rule"] == rule and parcel.outcome != "superseded":
            name = engine.site.name(parcel.record["to"])
            text = f"{name}'s phone service accepted it."
            if parcel.outcome != "sent":
                text = f"Not delivered to {name}: {parcel.error or 'it is still waiting'}."
            when = engine.site.calendar.iso(parcel.finished or parcel.created)
            records.append({"type": "delivery", "time": when, "id": parcel.record["id"], "text": text})

    def order(record: Record) -> datetime:
        return datetime.fromisoformat(record["time"])

    return sorted([*sorted(evidence, key=order)[-_MOST_EVIDENCE:], *records], key=order)
