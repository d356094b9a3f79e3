"""Fits a classifier for each position, or says why the recordings cannot give one."""

import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carecue import Example, InputError, Model, Training
from carecue_plugins.recognizers.nursing import features
from carecue_plugins.recognizers.nursing.features import Array
from carecue_plugins.recognizers.nursing.methods import FEATURES, PAPER_RATE, SHORTEST, STILL, WINDOW, Params, scaled
from carecue_plugins.recognizers.nursing.positions import MOST, position
from carecue_plugins.shared.motion import spread
from carecue_plugins.shared.windows import Windower
from carecue_plugins.shared.words import OTHER

_LEAST_WINDOWS = 3
_LEAST_RATE = 15.0
_MOST_WINDOWS = 30_000  # from each position: longer recordings are sampled more thinly
_COPIES = 4
_HIDDEN = 384
_DROPOUT = 0.15
_BATCH, _ROUND, _ROUNDS = 256, 40, (8, 40)  # rows to a step, steps to a round, and the least and most rounds


class Lesson(NamedTuple):
    """The windows of one recording. `rows` is [windows, the window and its varied copies, features]."""

    rows: NDArray[np.float32]
    labels: list[str]
    still: list[bool]
    whole: bool  # false for a clip that is shorter than a window


class Fitter:
    """Keeps the features, which one fold of an evaluation can hand to the next."""

    def __init__(self) -> None:
        self._lesson = cache(lesson)

    def fit(self, examples: Sequence[Example], training: Training) -> Model:
        network, places = training.method == "network", _places(examples)
        slowest = min(recording.rate or 1.0 for example in examples for recording in example.streams.values())
        rate = features.RATE if network else min(PAPER_RATE, round(slowest, 2))
        if slowest < 5:
            raise InputError(f"A recording has {slowest:.1f} samples a second, too few to show a task. Record at 25.")
        seconds = sum(example.end - example.start for example in examples)
        hop = math.ceil(seconds / _MOST_WINDOWS) * 0.96 if network else WINDOW / 2
        lessons = {
            place: [
                (example.subject, found)
                for example, sensor in training.track(streams, "Features")
                if (found := self._lesson(example, sensor, training.method, rate, hop))
            ]
            for place, streams in places.items()
        }
        targets = _targets(examples, lessons, training)
        everything = [found for pairs in lessons.values() for _, found in pairs]
        has_other = any(label not in targets for found in everything for label in found.labels)
        if len(targets) + has_other < 2:
            raise InputError(f"The data has only '{targets[0]}', so there is nothing to tell it from. Record more.")
        if network and not has_other:
            training.warn(
                "The data holds nothing but its procedures, so other work will often be taken for one of them. "
                "Add recordings of walking, writing and the like, labelled 'other'."
            )
        labels = [*targets, *[OTHER] * (network or has_other)]
        arrays: dict[str, NDArray[Any]] = {}
        for n, pairs in enumerate(lessons.values()):
            rows = np.concatenate([found.rows for _, found in pairs])
            groups = [(subject, label) for subject, found in pairs for label in found.labels]
            truth = np.array([labels.index(label if label in targets else OTHER) for _, label in groups])
            fitted = _network(rows, truth, groups, len(labels), training) if network else neighbours(rows[:, 0], truth)
            arrays |= {f"{n}.{key}": array for key, array in fitted.items()}
        params = Params(
            positions=list(places),
            least_rate=round(min(_LEAST_RATE, 0.9 * slowest), 1),
            still_is_other=network and not _may_be_still(everything, targets),
            features=features.VERSION,
        )
        return Model("nursing", training.method, labels, arrays, rate, params.model_dump())


def lesson(example: Example, sensor: str, method: str, rate: float, hop: float) -> Lesson | None:
    recording = example.streams[sensor]
    assert recording.times is not None
    if recording.values.shape[1] != 3:
        raise InputError(f"{recording.path}: nursing needs all three axes, x, y and z.")
    whole = length = round(WINDOW * rate)
    if method == "network":  # much of everyday movement comes in clips of a few seconds
        length = min(whole, int((recording.times[-1] - recording.times[0]) * rate))
    if length < SHORTEST * rate:
        return None
    windower = Windower(rate, length, round(hop * rate), recording.rate or rate)
    starts, windows = windower.push(recording.times, recording.values)
    if not len(starts):
        return None
    middles = starts + length / rate / 2
    labels = np.full(len(starts), OTHER, dtype=object)
    for span in example.truth:
        labels[(middles >= span.start) & (middles < span.end)] = span.label
    rng = np.random.default_rng(zlib.crc32(recording.values.tobytes()))
    rows = []
    for part in np.array_split(windows, math.ceil(len(windows) / 200)):
        copies = np.concatenate([part, *(_varied(part, rng) for _ in range(_COPIES if method == "network" else 0))])
        found = FEATURES[method](copies).astype(np.float32)
        rows.append(found.reshape(-1, len(part), found.shape[1]).transpose(1, 0, 2))
    return Lesson(np.concatenate(rows), labels.tolist(), (spread(windows) < STILL).tolist(), length == whole)


def _varied(windows: Array, rng: np.random.Generator) -> Array:
    """As another nurse might move: quicker or slower, more or less firmly, with the other hand, the strap askew."""
    from scipy.spatial.transform import Rotation

    count, length, _ = windows.shape
    last = length - 1
    finer = np.fft.irfft(np.fft.rfft(np.concatenate([windows, windows[:, ::-1]], 1), axis=1), 8 * length, axis=1) * 4
    places = np.abs(last / 2 + (np.arange(length) - last / 2) * np.exp(rng.normal(0, 0.12, (count, 1))))
    places = np.clip(last - np.abs(last - places), 0, last)
    varied = np.take_along_axis(finer, np.round(places * 4).astype(int)[..., None], axis=1)
    varied = varied * np.column_stack([rng.choice([-1, 1], (count, 2)), np.ones(count)])[:, None]
    varied = varied @ Rotation.from_rotvec(rng.normal(0, 0.2, (count, 3))).as_matrix()
    mean = varied.mean(axis=1, keepdims=True)
    return np.asarray(mean + (varied - mean) * np.exp(rng.normal(0, 0.2, (count, 1, 1))))


def _places(examples: Sequence[Example]) -> dict[str, list[tuple[Example, str]]]:
    places: dict[str, list[tuple[Example, str]]] = defaultdict(list)
    worn = defaultdict(set)
    for example in examples:
        for sensor in example.streams:
            places[place := position(sensor, example.subject)].append((example, sensor))
            worn[example.subject].add(place)
    if len(places) > 1 and all(len(own) == 1 for own in worn.values()):  # one each, under whatever name
        return {"sensor": [stream for streams in places.values() for stream in streams]}
    if len(places) > MOST:
        raise InputError(
            f"The data has {len(places)} sensor positions, and {MOST} is the most: {', '.join(sorted(places))}. "
            "In index.csv, give 'sensor' the same name for the same place on every person."
        )
    return dict(sorted(places.items()))


def _targets(
    examples: Sequence[Example], lessons: dict[str, list[tuple[str, Lesson]]], training: Training
) -> list[str]:
    present = sorted({span.label for example in examples for span in example.truth})
    asked = [label for label in training.labels or present if label != OTHER]
    short: dict[str, str] = {}
    for place, pairs in lessons.items():
        counts = Counter(label for _, found in pairs if found.whole for label in found.labels)
        short |= {label: place for label in asked if counts[label] < _LEAST_WINDOWS}
    where = f" (at {', '.join(sorted(set(short.values())))})" if len(lessons) > 1 else ""
    text = (
        f"The recordings of {', '.join(map(repr, short))}{where} are too short to learn from. "
        f"Record a minute or more of each, in stretches longer than {WINDOW:.1f} s."
    )
    targets = [label for label in asked if label not in short]
    if short and (training.labels or not targets):
        raise InputError(text)
    if short:
        training.warn(f'{text} They count as "other".')
    if not targets:
        raise InputError('The data has no label but "other". Record and label the procedures too.')
    return targets


def _may_be_still(lessons: Sequence[Lesson], targets: Sequence[str]) -> bool:
    """Whether a sensor may lie still through a procedure, as one on the back does while its wearer talks."""
    counts = Counter(pair for found in lessons for pair in zip(found.labels, found.still, strict=True))
    return any(counts[label, True] > 0.05 * counts[label, False] for label in targets)


def neighbours(rows: NDArray[Any], truth: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The paper's 1-NN, with each feature scaled from its least to its greatest."""
    centre, width = rows.min(axis=0), np.ptp(rows, axis=0)
    scale = 1 / np.where(width > 1e-9, width, np.inf)
    return {"centre": centre, "scale": scale, "rows": scaled(rows, centre, scale), "truth": truth.astype(np.int16)}


def _network(
    rows: NDArray[Any], truth: NDArray[Any], groups: list[tuple[str, str]], classes: int, training: Training
) -> dict[str, NDArray[Any]]:
    from sklearn.neural_network import MLPClassifier

    # Each class gets an equal share of the lessons, and one person's long recording does not crowd out the rest.
    sizes = Counter(groups)
    chance = np.array([sizes[group] ** -0.5 for group in groups])
    chance /= np.bincount(truth, chance)[truth]
    centre, scale = rows.mean(axis=(0, 1), dtype=np.float64), 1 / (rows.std(axis=(0, 1), dtype=np.float64) + 1e-2)
    rng = np.random.default_rng(0)
    network = MLPClassifier((_HIDDEN,), alpha=0.05, batch_size=_BATCH, learning_rate_init=2e-3, random_state=0)
    rounds, late = int(np.clip(len(rows) // 200, *_ROUNDS)), []
    for n in training.track(range(rounds), "Fitting"):
        picks = rng.choice(len(rows), _BATCH * _ROUND, p=chance / chance.sum())
        batch = scaled(rows[picks, rng.integers(rows.shape[1], size=len(picks))], centre, scale)
        batch *= (rng.random(batch.shape, dtype=np.float32) > _DROPOUT) / np.float32(1 - _DROPOUT)
        # With only two classes scikit-learn would fit a single output, so it is told of one more.
        network.partial_fit(batch, truth[picks], classes=np.arange(classes + 1))
        if n >= rounds // 2:
            late.append([layer.copy() for layer in (*network.coefs_, *network.intercepts_)])
    hidden, output, hidden_bias, output_bias = (np.mean(layers, axis=0) for layers in zip(*late, strict=True))
    weights = {"hidden": hidden, "hidden_bias": hidden_bias, "output": output[:, :-1], "output_bias": output_bias[:-1]}
    return {"centre": centre, "scale": scale, **weights}
