"""Learns the direction of gravity in each position, and the angles that best part them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carecue import Example, InputError, Learner, Model, Recording, Training
from carecue_plugins.recognizers.trunk_posture.body import PRONE, SIDE, UPRIGHT, Body, Vector, unit
from carecue_plugins.recognizers.trunk_posture.recognizer import LYING
from carecue_plugins.recognizers.trunk_posture.seconds import Seconds

Array = NDArray[np.float64]
_POSITIONS = (*LYING, "upright")
_UPRIGHT_WORDS = (
    *("sit", "sitting", "sit_on_bed", "sit_on_chair", "stand", "standing", "out_of_bed"),
    *("walk", "walking", "shuffle_walk", "run", "running", "stairs_up", "stairs_down"),
)
_SOFTNESS = 6.0  # degrees
_TOLERANCE = 0.002  # the share of seconds that a usual limit may get wrong
_STRAYS = 0.01


class TrunkLearner(Learner):
    name = "trunk-posture"
    methods = ("gravity",)
    kind = "accelerometer"
    aliases = {"lying": "in_bed", **dict.fromkeys(_UPRIGHT_WORDS, "upright")}

    def train(self, examples: Sequence[Example], training: Training) -> Model:
        seen = _directions(examples)
        if unknown := sorted(set(training.labels or ()) - {*_POSITIONS, "other"}):
            raise InputError(f"'{unknown[0]}' is not a position. --labels may name: {', '.join(_POSITIONS)}.")
        if ignored := sorted({span.label for example in examples for span in example.truth} - set(_POSITIONS)):
            training.warn(f"These labels name no position, and were left out: {', '.join(ignored)}.")
        body = _fit(seen)
        if body.sided and (limit := max(body.left, body.right)) > SIDE + 5:
            training.warn(
                f"The sensor sits differently from person to person, so up to {5 * round(limit / 5)}° of roll will "
                "count as supine. For a 30° tilt to count as a side, send calibrate_supine for each person."
            )
        model = as_model(body)
        if training.labels and not set(model.labels) <= set(training.labels):
            model.labels = [*(label for label in model.labels if label in training.labels), "other"]
        return model

    def settings(self, model: Model, example: Example, raw: bool) -> dict[str, Any]:
        return {"sensor": _stream(example)[0], "model": model, "raw": raw}


def as_model(body: Body) -> Model:
    labels = ["supine", "left", "right", "prone", "upright"] if body.sided else ["in_bed", "upright"]
    rolls = {name: getattr(body, name) for name in ("left", "right", "prone_left", "prone_right")}
    params = {"sided": body.sided, "rolls": rolls, "rises": body.rises}
    return Model(TrunkLearner.name, "gravity", labels, {"axes": np.array([body.front, body.across])}, params=params)


def _stream(example: Example) -> tuple[str, Recording]:
    if len(example.streams) != 1:
        raise InputError(f"{example.name}: it has several sensors. Give only the recordings of the one on the chest.")
    ((sensor, recording),) = example.streams.items()
    if recording.values.shape[1] != 3:
        raise InputError(f"{recording.path}: trunk-posture needs three axes: the columns x, y and z.")
    return sensor, recording


def _directions(examples: Sequence[Example]) -> dict[str, list[Vector]]:
    """By position, the direction of gravity in each second."""
    seen: dict[str, list[Vector]] = defaultdict(list)
    for example in examples:
        recording = _stream(example)[1]
        assert recording.times is not None
        for span in (span for span in example.truth if span.label in _POSITIONS):
            rows, seconds = slice(*np.searchsorted(recording.times, (span.start, span.end))), Seconds()
            if rows.stop > rows.start:
                found = seconds.push(recording.times[rows], recording.values[rows]) + seconds.flush()
                seen[span.label] += [unit(second.gravity) for second in found if second.plausible]
    return {label: found for label, found in seen.items() if found}


def _fit(seen: dict[str, list[Vector]]) -> Body:
    # Medians, since some recordings are mislabelled or have the sensor upside down.
    poses = {label: unit(np.median(found, axis=0).tolist()) for label, found in seen.items()}
    if "supine" not in poses and "in_bed" in poses:
        poses["supine"] = poses["in_bed"]
    if "supine" not in poses or not poses.keys() & {"left", "right", "upright"}:
        raise InputError(
            "trunk-posture needs recordings, with gravity in them, labelled supine (or lying) and at least one of "
            f"left, right and upright. Found: {', '.join(seen) or 'none of these'}."
        )
    try:
        body = Body.from_poses(poses)
    except ValueError as error:
        raise InputError(f"In this data, {error}. Check the labels, and that the sensor is on the chest.") from None
    angles = {label: np.array([body.angles(gravity) for gravity in found]) for label, found in seen.items()}
    limits: dict[str, Any] = {}
    # If supine strays to one side in these people, it will stray to the other in the next.
    strays = "supine" in angles and (abs(angles["supine"][:, 0]) > SIDE).mean() > _STRAYS
    for side, sign in (("left", -1), ("right", 1)):
        # Towards this side, from -90° to 270°, so that prone is not cut in two.
        rolls = {label: (sign * found[:, 0] + 90) % 360 - 90 for label, found in angles.items()}
        if side in rolls and strays:
            limits[side] = _limit(rolls["supine"], rolls[side], SIDE, 70)
        if side in rolls and "prone" in rolls:
            limits[f"prone_{side}"] = _limit(rolls[side], rolls["prone"], 100, 175, PRONE)
    body, rises = replace(body, **limits), {}
    if "upright" in angles:
        leans = np.array([body.lying(roll)[0] for roll in angles["upright"][:, 0]])
        for label in ("supine", "left", "right", "prone") if body.sided else ("in_bed",):
            if (lying := angles.get(label, None if body.sided else angles.get("supine"))) is not None:
                # Volunteers lie flat, but a patient's side must still be seen with the head end raised by 30°.
                least = 35 if body.sided else 20
                rises[label] = _limit(lying[:, 1], angles["upright"][leans == label, 1], least, 70, UPRIGHT)
    return replace(body, rises=rises)


def _limit(below: Array, above: Array, least: float, most: float, usual: float | None = None) -> float:
    """The angle that best parts the two. A limit that is `usual` in care stands unless the data speak against it."""
    if usual and (below > usual).sum() + (above <= usual).sum() <= _TOLERANCE * (len(below) + len(above)):
        return usual
    # Near misses count as part errors, which puts the limit in the middle of any gap.
    choices = np.arange(least, most + 1.0)
    losses = [np.tanh(np.concatenate([below - x, x - above]) / _SOFTNESS).sum() for x in choices]
    return float(choices[np.argmin(losses)])
