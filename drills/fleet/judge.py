"""Holds each home's journal against what its sensors sent, and against a replay of that on one machine."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from drills.fleet.homes import Home, link_mark

from carecue.events import Record
from carecue.live.links import Links
from carecue.player import Player
from carecue.site.model import Site
from carecue.store.base import SiteStore


@dataclass
class Result:
    sites: int = 0
    events: int = 0
    lost: int = 0
    twice: int = 0
    deadlines: int = 0
    missed: int = 0
    matching: int = 0
    reminders: int = 0
    duplicates: int = 0
    resumed: dict[str, float] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def expect(self, held: object, failure: str) -> None:
        if not held:
            self.failures.append(failure)

    def __str__(self) -> str:
        resumed = ", ".join(f"{seconds:.1f} s ({fault})" for fault, seconds in self.resumed.items())
        return (
            f"{self.sites} sites: {self.events} events, {self.lost} lost, {self.twice} counted twice; "
            f"{self.deadlines} deadlines, {self.missed} lost; {self.reminders} reminders, matching the replay at "
            f"{self.matching} of {self.sites} sites, with {self.duplicates} duplicate deliveries; "
            f"resumed in {resumed or 'no fault'}; {len(self.failures)} failures."
        )


def judge(home: Home, site: Site, store: SiteStore, end: float, result: Result) -> None:
    journal, name = store.journal(), home.name
    replayed = list(Player(site, home.sent[0].time - 1).play(sorted(home.sent, key=lambda given: given.time), end))
    sent, stored = _events(replayed), _events(journal)
    lost, twice = sent - stored, stored - sent
    result.expect(sent.total() == len(home.sent), f"{name}: the replay does not record every message")
    result.expect(not lost, f"{name}: {lost.total()} events were lost, such as {list(lost)[:2]}")
    result.expect(not twice, f"{name}: {twice.total()} events were counted twice, such as {list(twice)[:2]}")

    wanted, found = _stories(replayed), _stories(journal)
    odd = {key: (wanted.get(key), found.get(key)) for key in wanted | found if wanted.get(key) != found.get(key)}
    result.expect(not odd, f"{name}: reminders differ (replay, fleet): {list(odd.items())[:2]}")
    result.expect(not home.stuck, f"{name}: an alert or an answer never came, for {home.stuck}")

    written = [record for record in journal if record["type"] == "reminder"]
    texts, heard = ({json.dumps(record, sort_keys=True) for record in records} for records in (written, home.heard))
    result.expect(not texts - heard, f"{name}: stored and never published: {list(texts - heard)[:1]}")
    result.expect(not heard - texts, f"{name}: published and never stored: {list(heard - texts)[:1]}")
    links = Links(bytes.fromhex(store.meta("secret") or ""), "link")
    alerts = {link_mark(links.url(key, "sam", 0) or ""): key for key in found}
    phoned = Counter(link_mark(message["click"]) for _, message in home.phoned if "click" in message)
    # An alert that is answered before its phone is reached is rightly never sent.
    outrun = {p.record["id"] for p in store.parcels(0) if p.outcome == "superseded" and p.record["state"] == "raised"}
    unsent = [key for mark, key in alerts.items() if mark not in phoned and key not in outrun]
    result.expect(not unsent, f"{name}: these never reached the phone: {unsent[:2]}")
    result.expect(phoned.keys() <= alerts.keys(), f"{name}: the phone got an alert that was never stored")

    result.sites += 1
    result.events += len(home.sent)
    result.lost += lost.total()
    result.twice += twice.total()
    result.deadlines += len(_deadlines(wanted))
    result.missed += len(_deadlines(wanted) - _deadlines(found))
    result.matching += not odd
    result.reminders += len(wanted)
    result.duplicates += len(home.heard) - len(heard) + phoned.total() - len(phoned)


def _events(records: Iterable[Record]) -> Counter[tuple[object, ...]]:
    keys = {"sensor": ("sensor", "value"), "observation": ("label", "details"), "answer": ("id", "answer")}
    return Counter(
        tuple(str(record[key]) for key in keys[record["type"]]) for record in records if record["type"] in keys
    )


def _stories(records: Iterable[Record]) -> dict[str, list[tuple[str, str]]]:
    """Who was told what of each reminder, in order. Times are left out, as an outage makes them later."""
    stories = defaultdict(list)
    for record in records:
        if record["type"] == "reminder":
            stories[record["id"]].append((record["state"], record["to"]))
    return dict(stories)


def _deadlines(stories: dict[str, list[tuple[str, str]]]) -> set[tuple[str, str]]:
    """The steps that only the passing of time brings on."""
    steps = {(key, state) for key, story in stories.items() for state, _ in story}
    return {(key, state) for key, state in steps if state == "escalated" or (state, key[:4]) == ("raised", "tap-")}
