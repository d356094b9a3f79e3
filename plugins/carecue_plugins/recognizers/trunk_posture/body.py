"""How the sensor sits on the body, and the position that a direction of gravity then means.

Devices disagree on the order, handedness and sign of their axes, so none is assumed: all come from known poses.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from carecue import Model

Vector = tuple[float, float, float]

SIDE = 20.0  # degrees of roll; low enough for a 30° tilt, of which the chest may show less
PRONE = 140.0
UPRIGHT = 45.0  # degrees of rise; clear of a head end raised by 30°
LEAST_RISE = 30.0
_HYSTERESIS = 5.0
_MOST_SHIFT = 45.0


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def add(a: Sequence[float], b: Sequence[float], times: float = 1.0) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


def unit(a: Sequence[float]) -> Vector:
    return add((0, 0, 0), a, 1 / (math.hypot(*a) or 1.0))


def between(a: Sequence[float], b: Sequence[float]) -> float:
    return math.degrees(math.acos(max(-1.0, min(1.0, dot(unit(a), unit(b))))))


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _square_to(a: Vector, axis: Vector) -> Vector:
    return add(a, axis, -dot(a, axis))


@dataclass(frozen=True)
class Body:
    """`front` is the reading when supine and `across` when on the right side. Limits are in degrees.

    Unless `sided`, the sign of `across` is unknown, and so left cannot be told from right.
    `rises` gives, for a lying position, the rise at which it becomes upright, where that is not the usual one.
    """

    front: Vector
    across: Vector
    sided: bool = True
    rises: dict[str, float] = field(default_factory=dict)
    left: float = SIDE
    right: float = SIDE
    prone_left: float = PRONE
    prone_right: float = PRONE

    @classmethod
    def from_poses(cls, poses: Mapping[str, Vector]) -> Self:
        """From supine, and any of left, right and upright. Raises ValueError, with a clause, if they are at odds."""
        front = unit(poses["supine"])
        others = {name: unit(pose) for name, pose in poses.items() if name in ("left", "right", "upright")}
        for name, pose in others.items():
            if not (LEAST_RISE if name == "upright" else SIDE) <= between(front, pose) <= 160:
                raise ValueError(f"'{name}' and 'supine' are {between(front, pose):.0f}° apart, which cannot be right")
        # Unscaled, so that a full side counts for more than a slight tilt.
        sides = [
            add((0, 0, 0), _square_to(others[name], front), sign)
            for name, sign in (("left", -1), ("right", 1))
            if name in others
        ]
        if len(sides) == 2 and between(*sides) > 90:
            raise ValueError("'left' and 'right' lean the same way")
        across, rises = (0.0, 0.0, 0.0), {}
        for side in sides:
            across = add(across, side)
        if "upright" in others:
            square = _cross(front, others["upright"])
            if sides and 60 < between(square, across) < 120:
                raise ValueError("'upright' leans the same way as a side")
            across = add(across, square, math.copysign(1, dot(square, across)))
            # Someone who can only be propped up must still be seen to sit.
            rise = min(UPRIGHT, max(LEAST_RISE, 2 / 3 * between(front, others["upright"])))
            rises = {"supine": rise, "in_bed": rise}
        return cls(front, unit(across), bool(sides), rises)

    @classmethod
    def from_model(cls, model: Model) -> Self:
        try:
            front, across = ((float(x), float(y), float(z)) for x, y, z in model.arrays["axes"])
            rolls, rises = ({name: float(x) for name, x in model.params[key].items()} for key in ("rolls", "rises"))
            body = cls(front, across, bool(model.params["sided"]), rises, **rolls)
            errors = (math.hypot(*front) - 1, math.hypot(*across) - 1, dot(front, across))
            if all(abs(error) < 0.01 for error in errors) and all(0 < x <= 180 for x in (rolls | rises).values()):
                return body
        except (AttributeError, KeyError, TypeError, ValueError):
            pass
        raise ValueError("the model is damaged. Train it again.")

    def rezeroed(self, supine: Vector) -> Self | None:
        """With this as no roll, so that the sides need no allowance for placement. None if it is too far off."""
        if between(supine, self.front) > _MOST_SHIFT:
            return None
        front = unit(_square_to(supine, _cross(self.front, self.across)))
        return replace(self, front=front, across=unit(_square_to(self.across, front)), left=SIDE, right=SIDE)

    def sided_like(self, other: "Body") -> Self:
        """With left and right taken from an earlier placement, if that was much the same."""
        agreement = dot(self.across, other.across)
        if abs(agreement) < 0.5:
            return self
        return replace(self, across=add((0, 0, 0), self.across, math.copysign(1, agreement)), sided=True)

    def angles(self, gravity: Sequence[float]) -> tuple[float, float]:
        """Roll from supine, positive to the right, and rise from flat."""
        front, across = dot(gravity, self.front), dot(gravity, self.across)
        along = abs(dot(gravity, _cross(self.front, self.across)))
        return math.degrees(math.atan2(across, front)), math.degrees(math.atan2(along, math.hypot(front, across)))

    def lying(self, roll: float, held: str | None = None) -> tuple[str, float]:
        """The position at this roll, and how many degrees it is from the nearest limit."""
        if not self.sided:
            return "in_bed", math.inf
        side, tilted, prone = (
            ("right", self.right, self.prone_right) if roll > 0 else ("left", self.left, self.prone_left)
        )
        roll, margin = abs(roll), min(abs(abs(roll) - tilted), abs(abs(roll) - prone))
        if roll > prone - _HYSTERESIS * (held == "prone"):
            return "prone", margin
        return side if roll > tilted - _HYSTERESIS * (held == side) else "supine", margin

    def position(self, gravity: Sequence[float], held: str | None = None) -> tuple[str, float]:
        """The label and a confidence. The position `held` is kept a little past its limit, so as not to flicker."""
        roll, rise = self.angles(gravity)
        label, margin = self.lying(roll, held)
        past = rise - self.rises.get(label, UPRIGHT)
        if past > -_HYSTERESIS * (held == "upright"):
            label, margin = "upright", math.inf
        return label, min(1.0, 0.5 + min(margin, abs(past)) / 30)
