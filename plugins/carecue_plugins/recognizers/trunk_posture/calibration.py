"""Learns how the sensor sits from poses that a carer names, each held for a few seconds."""

from pydantic import Field

from carecue import Instant, State
from carecue_plugins.recognizers.trunk_posture.body import Body, Vector, add, between, unit
from carecue_plugins.recognizers.trunk_posture.seconds import Second

POSES = ("supine", "left", "right", "upright")
PATIENCE = 60.0
_STILL_SECONDS = 5
_STILL_DEGREES = 5.0
_ONE_VISIT = 900.0


class Request(State):
    pose: str
    start: Instant
    total: Vector = (0.0, 0.0, 0.0)
    seconds: int = 0

    def held(self, second: Second) -> Vector | None:
        """The pose, once this second completes a still stretch."""
        if second.start < self.start or not second.plausible:
            return None
        if self.seconds and between(self.total, second.gravity) > _STILL_DEGREES:
            self.total, self.seconds = (0.0, 0.0, 0.0), 0
        self.total, self.seconds = add(self.total, second.gravity), self.seconds + 1
        return unit(self.total) if self.seconds >= _STILL_SECONDS else None


class Calibration(State):
    """With `poses` and no `body`, it is waiting for one more."""

    poses: dict[str, tuple[Vector, Instant]] = Field(default_factory=dict)
    body: Body | None = None

    def current(self, trained: Body | None) -> Body | None:
        return self.body if "supine" in self.poses else trained

    def take(self, name: str, pose: Vector, now: float, trained: Body | None) -> None:
        """Raises ValueError, and changes nothing, if the pose contradicts the others."""
        before, poses = self.current(trained), dict(self.poses)
        if name == "supine" and name in poses:
            # The sensor may have been put on afresh, so only poses of this visit still hold.
            since = max(poses[name][1], now - _ONE_VISIT)
            poses = {other: taken for other, taken in poses.items() if taken[1] > since}
        poses[name] = (pose, now)
        vectors = {other: vector for other, (vector, _) in poses.items()}
        if "supine" not in poses:
            body = None
        elif len(poses) == 1:
            body = before and before.rezeroed(pose)
        else:
            try:
                body = Body.from_poses(vectors)
            except ValueError:
                if name != "supine":
                    raise
                # Supine always starts afresh: it is the way out of an earlier mistake.
                poses, body = {name: poses[name]}, before and before.rezeroed(pose)
            if body and not body.sided and before and before.sided and before.rezeroed(vectors["supine"]):
                body = body.sided_like(before)
        self.poses, self.body = poses, body
