"""Labelled data, as a learner is given it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

DATED = 1e9  # smaller times count from the start of a recording


class Span(NamedTuple):
    label: str
    start: float
    end: float


class Event(NamedTuple):
    """A row of an event table."""

    time: float
    sensor: str
    value: str
    line: int = 0


@dataclass
class Recording:
    """One stream. `values` is [n], [n, axes] or [n, rows, columns]; `times` rise, and frames may have none."""

    path: Path
    values: NDArray[np.float64]
    times: NDArray[np.float64] | None
    labels: list[str] | None = None

    @property
    def dated(self) -> bool:
        return self.times is not None and bool(self.times[0] > DATED)

    @property
    def rate(self) -> float | None:
        """The usual rate in Hz, leaving out gaps. A mean, since times are often rounded or bunched."""
        import numpy as np

        if self.times is None or self.times[-1] == self.times[0]:
            return None
        steps = np.diff(self.times)
        return float(1 / steps[steps <= max(5 * np.median(steps), 0.25)].mean())


@dataclass(eq=False)
class Example:
    """One recording of one person, or the whole log of one home, with what truly happened.

    `sensors` holds site-file entries. Every stream has `times`, on the same clock as `events` and `truth`,
    and acceleration is in g. `subject` is what evaluation keeps apart; `source` is the folder's name.
    """

    name: str
    subject: str
    source: str
    start: float
    end: float
    sensors: dict[str, dict[str, Any]]
    streams: dict[str, Recording] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    truth: list[Span] = field(default_factory=list)
    timezone: str = "UTC"
