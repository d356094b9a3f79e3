"""Tells when a watch that is sending says nothing about its wearer."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot

from carecue import Instant

_FLAT = 0.985  # the cosine of 10°
# A sleeping arm can be as still as a table, but seldom lies level, and seldom for so long.
_LEVEL_FOR, _TILTED_FOR = 300.0, 2700.0
_LASTING = 10.0


@dataclass
class Wear:
    still_since: Instant | None = None
    fault: str | None = None
    turning_since: Instant | None = None  # when the windows began to disagree with `fault`

    def update(self, start: float, mean: Sequence[float], still: bool, fault: str | None) -> tuple[str, float] | None:
        """Take in a window. Gives what is wrong with the watch, if anything, and since when."""
        self.still_since = (self.still_since or start) if still else None
        # A quick turn can cancel gravity out of a window, and a jolt can look like it, so a change has to last.
        since = self.turning_since = (self.turning_since or start) if bool(fault) != bool(self.fault) else None
        if since and start - since >= _LASTING:
            self.fault, self.turning_since = fault, None
        if self.fault:
            return self.fault, since or start
        if self.still_since and start - self.still_since >= (_LEVEL_FOR if _level(mean) else _TILTED_FOR):
            return "lay still as if it was not worn", self.still_since
        return None


def _level(mean: Sequence[float]) -> bool:
    """Whether gravity is along one axis: face up, face down or on its side."""
    size = hypot(*mean)
    if len(mean) == 2 and size < 0.5:
        return size**2 < 1 - _FLAT**2
    return max(map(abs, mean)) >= _FLAT * size
