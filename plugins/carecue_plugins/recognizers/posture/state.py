"""What `posture` keeps across restarts."""

from typing import Literal

from pydantic import Field

from carecue import Instant, State


class Rival(State):
    """A position that frames have begun to show. `seconds` rises while they do, and falls while they do not."""

    since: Instant
    confidence: float = 0.0
    seconds: float = 0.0


class FailedCells(State):
    """A sample of them, by flat index, each with the value that it is stuck at."""

    fault: Literal["saturated", "dead", "stuck", "frozen"]
    cells: dict[int, float]


class MatState(State):
    """What has been learned about one mat. `zero` is packed, since state is saved at every frame."""

    sensor: str = ""
    size: tuple[int, int] = (0, 0)
    zero: str | None = None
    usual: float | None = None  # the mean load of a cell while someone lies there
    pedestal: float | None = None  # what unloaded cells read, if well above zero
    failed: FailedCells | None = None


class Held(State):
    label: str
    start: Instant
    confidence: float
    details: dict[str, str | bool] = Field(default_factory=dict)


class PostureState(State):
    mat: MatState = Field(default_factory=MatState)
    held: Held | None = None
    known: str | None = None  # the last position that was not unknown
    rivals: dict[str, Rival] = Field(default_factory=dict)
    last: Instant | None = None
