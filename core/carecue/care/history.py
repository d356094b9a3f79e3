"""Stretches of time, worked out from the journal."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from carecue.engine.latest import POSITIONS
from carecue.events import Record
from carecue.localtime import DAY
from carecue.site.model import Site
from carecue.store.base import SiteStore

_JOIN = 300.0


class Stretch(NamedTuple):
    label: str
    start: float
    end: float
    source: str = ""


def instant(iso: str) -> float:
    return datetime.fromisoformat(iso).timestamp()


def day_limits(site: Site, first: date, last: date) -> tuple[float, float]:
    return site.calendar.at(first, time(0)), site.calendar.at(last + timedelta(days=1), time(0))


def joined(stretches: Iterable[Stretch], gap: float = _JOIN) -> list[Stretch]:
    """Those of one label that touch, or nearly, as one."""
    found: list[Stretch] = []
    for stretch in sorted(stretches):
        if found and found[-1].label == stretch.label and stretch.start - found[-1].end <= gap:
            found[-1] = found[-1]._replace(end=max(found[-1].end, stretch.end))
        else:
            found.append(stretch)
    return sorted(found, key=lambda stretch: stretch.start)


class History:
    """The journal from `start` to `end`. Whatever is still under way runs to `now`.

    With `only`, other people's records are not read, which in a large unit is most of the work.
    """

    def __init__(
        self, site: Site, store: SiteStore, start: float, end: float, now: float, only: str | None = None
    ) -> None:
        self.site, self.store, self.start, self.end, self.now = site, store, start, end, now
        self._only = only
        self._cache: dict[object, list[Record]] = {}

    def records(self, kind: str, person: str | None = None, after: float = 0.0) -> list[Record]:
        """One query serves every person. `after` looks on, for what was written down late."""
        if (kind, after) not in self._cache:
            found = self.store.journal(kind, person=self._only, since=self.start, until=self.end + after)
            self._cache[kind, after] = found
            by_person = defaultdict(list)
            for record in found:
                by_person[kind, after, record.get("person")].append(record)
            self._cache.update(by_person.items())
        return self._cache.get((kind, after, person) if person else (kind, after), [])

    def measures(self, name: str, person: str | None = None) -> list[dict[str, Any]]:
        """Their values, with `when` and `rule`, in time order. A turn that was amended appears once."""
        found = {}
        for number, record in enumerate(self.records("measure", person, after=DAY)):
            if record["name"] == name:
                values = record["values"]
                when = instant(values.get("at") or values.get("time") or record["time"])
                key = (record.get("rule"), when) if name == "turn" else number
                found[key] = {**values, "when": when, "rule": record.get("rule"), "person": record["person"]}
        return sorted((v for v in found.values() if self.start <= v["when"] < self.end), key=lambda v: v["when"])

    def alerts(self, person: str) -> list[Record]:
        """The first record of each reminder."""
        raised = [record for record in self.records("reminder", person) if record["state"] == "raised"]
        return list({record["id"]: record for record in reversed(raised) if record["rule"] != "test-alert"}.values())[
            ::-1
        ]

    def gaps(self) -> list[Stretch]:
        earlier = self.store.journal("gap", until=self.start, last=2000)
        latest = {(r["source"], r["start"]): r for r in [*earlier, *self.store.journal("gap", since=self.start)]}
        found = [
            Stretch(r["cause"], instant(r["start"]), instant(r["end"]) if r["end"] else self.now, r["source"])
            for r in latest.values()
        ]
        # The journal cannot tell of a stop that has not ended, nor of the time before the first run.
        saved, first = float(self.store.meta("time") or self.now), float(self.store.meta("first_run") or 0)
        if self.now - saved > 90:
            found.append(Stretch("carecue was not running", saved, self.now, "site"))
        found.append(Stretch("carecue was not yet installed", 0.0, first, "site"))
        return self._clipped(found)

    def activities(self, person: str) -> list[Stretch]:
        found = [s for s in self._observed(self.records("observation", person)) if s.label not in (*POSITIONS, "turn")]
        # An activity that never got its end, as over `observe`, is not drawn as lasting all day.
        return self._clipped(s._replace(end=min(self.now, s.start + 600)) if s.end < 0 else s for s in found)

    def positions(self, person: str) -> list[Stretch]:
        """Each holds until the next, or its own end."""
        before = [
            record
            for label in POSITIONS
            for record in self.store.journal(
                "observation", subject=label, person=person, since=self.start - 3 * DAY, until=self.start, last=1
            )
        ]
        seen = [s for s in self._observed([*before, *self.records("observation", person)]) if s.label in POSITIONS]
        return self._clipped(
            this._replace(end=min(this.end, following.start) if this.end > this.start else following.start)
            for this, following in pairwise([*seen, Stretch("", self.now, self.now)])
        )

    def sensors_on(self, sensors: Iterable[str]) -> list[Stretch]:
        """Labelled with the sensor's id."""
        found = []
        for name in sensors:
            if self.site.sensors[name].on_off:
                earlier = self.store.journal(
                    "sensor", subject=name, since=self.start - 3 * DAY, until=self.start, last=1
                )
                records = [*earlier, *self.store.journal("sensor", subject=name, since=self.start, until=self.end)]
                changes = [(instant(record["time"]), record["value"]) for record in records]
                held = self.site.sensors[name].kind in ("bed", "chair", "motion")
                for (start, value), (end, _) in pairwise([*changes, (self.now, "")]):
                    if value == "on":
                        found.append(Stretch(name, start, end if held else start))
        return self._clipped(found)

    def _observed(self, records: Iterable[Record]) -> list[Stretch]:
        """Each as last posted. One with no end has -1."""
        latest = {(r["label"], r["start"], r["recognizer"]): r["end"] for r in records}
        found = []
        for (label, start, recognizer), end in latest.items():
            position = label.replace(" ", "_").replace("-", "_")
            label = position if position in POSITIONS else label
            found.append(Stretch(label, instant(start), instant(end) if end else -1.0, recognizer))
        return sorted(found, key=lambda stretch: stretch.start)

    def _clipped(self, stretches: Iterable[Stretch]) -> list[Stretch]:
        inside = (s for s in stretches if s.start < self.end and (s.end > self.start or s.start == self.start))
        clipped = (s._replace(start=max(s.start, self.start), end=min(s.end, self.end)) for s in inside)
        return sorted(clipped, key=lambda stretch: stretch.start)
