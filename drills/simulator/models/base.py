"""What every model has in common."""

from collections.abc import Hashable, Iterator
from datetime import timedelta
from typing import ClassVar, Literal, NamedTuple

from drills.simulator.known import Fact, Known

Audience = Literal["person", "carers"]
DOUBT = 900.0  # undated evidence is believed for a window if its outage began no longer than this before


class Due(NamedTuple):
    """An alert that may be open from `earliest`, and must be from `latest`. They differ only after a fault."""

    key: Hashable
    earliest: float
    latest: float
    to: Audience
    words: tuple[str, ...] = ("",)  # its text, reason or details have one of these


class Model:
    rule: ClassVar[str]
    sources: ClassVar[tuple[str, ...]]

    def __init__(self, known: Known) -> None:
        self.known, self.world = known, known.world
        self.open: dict[Hashable, Due] = {}

    def hear(self, fact: Fact) -> None:
        raise NotImplementedError

    def due(self, now: float) -> list[Due]:
        """The alerts that are called for, now or later, if nothing more is heard."""
        raise NotImplementedError

    def verdict(self, due: Due, now: float) -> str | None:
        """What a message about it must say. None if either is fair."""
        return "missing"

    def raised(self, due: Due, now: float) -> None:
        """The engine sent it, and was right to."""

    def answered(self, due: Due, answer: str, by: str) -> None:
        """It was closed by `done`, or by a carer's `skip`."""
        raise NotImplementedError

    def by_gaps(self, sources: tuple[str, ...], since: float, now: float, least: float = 0.0) -> str | None:
        gap = self.known.longest_gap(sources, since, now)
        return "missing" if gap is None else "unknown" if gap > least else None

    def windows(self, hours: tuple[int, int], since: float) -> Iterator[tuple[float, float]]:
        """These hours of each day, from the first that ends after `since`."""
        day = self.known.day(since) - timedelta(days=1)
        while True:
            if (closes := self.known.at(day, hours[1])) > since:
                yield self.known.at(day, hours[0]), closes
            day += timedelta(days=1)
