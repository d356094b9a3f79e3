"""Fits a model, or says why the recordings cannot give one."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from carecue import Example, InputError, Model, Recording, Training
from carecue_plugins.recognizers.wrist_adl.copies import Copy, Piece
from carecue_plugins.recognizers.wrist_adl.gmm import Gmm, fit_gmm
from carecue_plugins.recognizers.wrist_adl.lessons import Lessons, copies_of, pieces_of
from carecue_plugins.recognizers.wrist_adl.method import (
    LEAST_GRAVITY,
    MOST_GRAVITY,
    STILL,
    WINDOW,
    Method,
    Params,
    weight,
)
from carecue_plugins.recognizers.wrist_adl.models import method_of
from carecue_plugins.recognizers.wrist_adl.network import Network, fit_network
from carecue_plugins.shared.motion import spread
from carecue_plugins.shared.windows import Windower
from carecue_plugins.shared.words import OTHER

_LEAST_SECONDS = 10.0  # of each label
_LEAST_ROWS = 8
_LEAST_RATE = 12.0  # brushing is 3 to 6 strokes a second


def has_gravity(recording: Recording) -> bool | None:
    """None when two axes leave it open. Raises `InputError` if the numbers cannot be acceleration."""
    values, length = recording.values, max(1, round(WINDOW * (recording.rate or 1.0)))
    length = min(length, len(values))
    windows = values[: len(values) // length * length].reshape(-1, length, values.shape[1])
    usual = float(np.median(weight(windows)))
    if usual > MOST_GRAVITY:
        raise InputError(f"{recording.path}: gravity measures {usual:.1f} g here, so the units are neither g nor m/s².")
    return None if values.shape[1] == 2 else usual >= LEAST_GRAVITY


class Fitter:
    """Keeps what one fold of an evaluation can hand to the next."""

    def __init__(self) -> None:
        self._pieces = cache(lambda example: list(pieces_of(example)))
        self._lessons: Callable[..., Lessons] = cache(Lessons)
        self._stillness = cache(_stillness)

    def fit(self, examples: Sequence[Example], training: Training) -> Model:
        base = _base(training)
        examples, gravity = _alike(examples, base, training)
        pieces = [piece for example in examples for piece in self._pieces(example)]
        if not pieces:
            raise InputError(f"The recordings are too short: no labelled stretch lasts {WINDOW} s without a gap.")
        targets = _targets(examples, pieces, base, training)
        method: type[Method] = Gmm if training.method == "gmm" else Network
        axes = 2 if method is Gmm else base.params.axes if base else max(p.values.shape[1] for p in pieces)
        # Still windows are skipped, to keep the live path cheap, unless being still is what is to be learned.
        quiet = any(np.mean([self._stillness(p) for p in pieces if p.label == t] or [0]) > 0.3 for t in targets)
        still = 0.0 if quiet or (base and not base.params.still) else STILL
        copies = [Copy(piece) for piece in pieces] if method is Gmm else copies_of(pieces, targets)
        rows, labels = self._lessons(method, axes, gravity, still).rows(copies, training)
        if method is Gmm:
            labels = [label if label in targets else OTHER for label in labels]
        known = base.params.classes if base else []
        classes = [
            *known,
            *sorted(label for label, n in Counter(labels).items() if n >= _LEAST_ROWS and label not in known),
        ]
        if lacking := [label for label in targets if label not in classes]:
            raise InputError(f"The recordings of '{lacking[0]}' are too short to learn from. Record a minute or more.")
        if not base:
            _check_contrast(pieces, classes, training)
        places = {label: place for place, label in enumerate(classes)}
        truth = np.array([places.get(label, -1) for label in labels], dtype=np.intp)
        rows, truth = rows[truth >= 0], truth[truth >= 0]
        if method is Gmm:
            arrays = fit_gmm(rows, truth, len(classes), training)
        else:
            arrays = fit_network(rows, truth, len(classes), base, training)
        least_rate = round(min(_LEAST_RATE, 0.9 * min(piece.rate for piece in pieces)), 1)
        params = Params(
            classes=classes, axes=axes, gravity=gravity, still=still, least_rate=least_rate, features=method.version
        )
        return Model("wrist-adl", training.method, [*targets, OTHER], arrays, method.rate, params.model_dump())


def _stillness(piece: Piece) -> float:
    windows = Windower(25.0, 64, 64, piece.rate).push(piece.times, piece.values).values
    return float((spread(windows) < STILL).mean()) if len(windows) else 0.0


def _base(training: Training) -> Network | None:
    if training.base is None:
        return None
    try:
        base = method_of(training.base)
    except ValueError as error:
        raise InputError(f"--base: {error}") from None
    if training.method == "gmm" or not isinstance(base, Network):
        raise InputError("A gmm is fitted afresh, and can neither improve a model nor be improved. Leave out --base.")
    return base


def _alike(examples: Sequence[Example], base: Network | None, training: Training) -> tuple[list[Example], bool]:
    """The examples to use, and whether the model will rely on gravity."""
    without = [e for e in examples if any(has_gravity(stream) is False for stream in e.streams.values())]
    seconds = [sum(e.end - e.start for e in group) for group in (without, examples)]
    mostly = seconds[0] > seconds[1] / 2
    if base and base.params.gravity and mostly:
        raise InputError(
            f"{without[0].name}: it holds no gravity, or its units are neither g nor m/s², so it cannot improve this "
            "model. Record total acceleration, or leave out --base."
        )
    if mostly:
        training.warn("The recordings hold no gravity, or are not in g or m/s². The model will not use posture.")
    if mostly or (base and not base.params.gravity):
        return list(examples), False
    # A quick turn of the wrist can cancel gravity out of a clip of a few seconds.
    if odd := [example for example in without if example.end - example.start > _LEAST_SECONDS]:
        training.warn(f"Recordings without gravity, or in other units, were left out, such as {odd[0].name}.")
    return [example for example in examples if example not in odd], True


def _targets(
    examples: Sequence[Example], pieces: Sequence[Piece], base: Network | None, training: Training
) -> list[str]:
    known = base.targets if base else []
    present = sorted({span.label for example in examples for span in example.truth})
    asked = [label for label in training.labels or present if label not in (OTHER, *known)]
    short = [label for label in asked if sum(p.seconds for p in pieces if p.label == label) < _LEAST_SECONDS]
    text = (
        f"The recordings of {', '.join(map(repr, short))} are too short to learn from: each label needs "
        f"{_LEAST_SECONDS:.0f} s or more, in stretches of at least {WINDOW} s."
    )
    targets = [*known, *(label for label in asked if label not in short)]
    if short and (training.labels or not targets):
        raise InputError(text)
    if short:
        training.warn(f'{text} They count as "other".')
    if not targets:
        raise InputError('The data has no class but "other". Record and label the activities to be recognized.')
    return targets


def _check_contrast(pieces: Sequence[Piece], classes: Sequence[str], training: Training) -> None:
    recorded = {piece.label for piece in pieces}
    if len(classes) < 2 or len(recorded) < 2:
        raise InputError(
            f"The data has only one class, '{classes[0] if len(classes) < 2 else recorded.pop()}', so there is nothing "
            "to tell it from. Add recordings of everyday movement labelled 'other', or use --base starter."
        )
    if OTHER not in recorded and recorded <= set(training.labels or recorded) and len(recorded) < 8:
        training.warn(
            "The data has no class 'other', so everyday movement may be taken for one of its activities. "
            "Add recordings of it, or use --base starter."
        )
