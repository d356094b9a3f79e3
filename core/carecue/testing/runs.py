"""Plays a test's input again, with variations, and picks out what one plugin said."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from carecue.engine.engine import Engine
from carecue.engine.hosts import Host
from carecue.events import Record
from carecue.player import Player
from carecue.site.model import Site
from carecue.testing.home import Step


class Breach(Exception):
    """How a plugin broke the check that is being run."""


class _Seamless(Engine):
    """Starts from a snapshot with no gap, so that any difference is down to what was saved."""

    def interrupt(self, now: float, cause: str, since: float) -> None:
        return None


@dataclass(frozen=True)
class Case:
    """One use of a plugin in a site, and the input that a test gave it."""

    site: Site
    role: str
    id: str
    began: float
    steps: Sequence[Step]

    def said(self, records: Iterable[Record]) -> list[Record]:
        key = "sensor" if self.role == "dialect" else self.role
        return [record for record in records if self.id in (record.get(key), record.get(self.role))]


class Run(Player):
    def __init__(self, case: Case, steps: Iterable[Step] = ()) -> None:
        super().__init__(case.site, case.began)
        self.case = case
        self.take(steps)

    @property
    def host(self) -> Host:
        return next(h for h in self.engine.parts.hosts if (h.role, h.id) == (self.case.role, self.case.id))

    @property
    def relied_on(self) -> list[str]:
        """The sensors that it names, and those behind the observations that it listens to."""
        if self.case.role == "dialect":
            return [self.case.id]
        hosts = [self.host, *self.engine.parts.behind(self.host.call("activities", listed=True) or ())]
        return list(dict.fromkeys(sensor for host in hosts for sensor in host.sensors))

    def take(self, steps: Iterable[Step]) -> Run:
        for step in steps:
            step.play(self)
        return self

    def reload(self) -> None:
        """Throw the engine away, and carry on from what it would have stored."""
        self._saved.apply(self.engine.ledger.take_changes())
        self.said()
        self.engine = _Seamless(self.site, self._saved.time, self._saved)

    def said(self) -> list[Record]:
        for fault in self.engine.ledger.faults:
            if fault.error:
                raise Breach(f"{fault.source}: {fault.text}") from fault.error
        return self.case.said(self.records)


def same(expected: Sequence[Record], found: Sequence[Record], when: str) -> None:
    for n in range(max(len(expected), len(found))):
        before, after = (records[n] if n < len(records) else "nothing more" for records in (expected, found))
        if before != after:
            raise Breach(f"{when}, it said something else.\n  expected: {before}\n  found:    {after}")


def final(records: Iterable[Record]) -> list[Record]:
    """The last word on each observation, and the other records, without the times at which they were made."""
    kept: dict[object, Record] = {}
    for n, record in enumerate(records):
        key = (record["person"], record["label"], record["start"]) if record["type"] == "observation" else n
        kept[key] = {name: value for name, value in record.items() if name != "time"}
    return sorted(kept.values(), key=lambda record: (record["type"], record.get("start", ""), record.get("label", "")))
