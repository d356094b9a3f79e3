"""A unit's models as carecue runs them, beside the same models called window by window through scikit-learn."""

import argparse
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from benchmarks.speed.unit_load import MOVING, Ward
from benchmarks.speed.unit_site import model_file, room_model, write_site
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from carecue import Message, Model
from carecue.engine.engine import Engine
from carecue.site.load import load_site
from carecue_plugins.recognizers.home_adl.model import HomeModel
from carecue_plugins.recognizers.nursing import features, methods
from carecue_plugins.recognizers.posture import labels, mat, models, network
from carecue_plugins.recognizers.wrist_adl import scorer, watch
from carecue_plugins.recognizers.wrist_adl.method import prepared
from carecue_plugins.recognizers.wrist_adl.models import method_of, starter
from carecue_plugins.recognizers.wrist_adl.network import Network
from carecue_plugins.shared import forest

_START = 1_799_654_400.0
HEAD = (
    "| Model | Windows | Judged | Models alone: carecue; scikit-learn, CPU ms | Ratio | With features | Ratio "
    "| Same answer | Greatest difference |\n" + "|---" * 9 + "|"
)


@dataclass
class Compared:
    """Times are CPU seconds, carecue's and then scikit-learn's. The difference is of probabilities."""

    model: str
    windows: int
    judged: int
    alone: tuple[float, float]
    whole: tuple[float, float]
    same: int
    difference: float

    def row(self) -> str:
        times = [f"{1000 * a:.0f}; {1000 * b:.0f} | {b / a:.1f}×" for a, b in (self.alone, self.whole)]
        cells = [self.model, self.windows, self.judged, *times, f"{self.same / self.windows:.2%}"]
        return f"| {' | '.join(map(str, cells))} | {self.difference:.0e} |"


class Meter:
    def __init__(self) -> None:
        self.spent: Counter[str] = Counter()
        self.calls: dict[str, list[tuple[Any, ...]]] = defaultdict(list)

    def timed(self, name: str, work: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            began = time.thread_time()
            result = work(*arguments)
            self.spent[name] += time.thread_time() - began
            self.calls[name].append((*arguments, result))
            return result

        return wrapper

    @contextmanager
    def on(self, watched: dict[str, tuple[object, str]]) -> Iterator[None]:
        with ExitStack() as stack:
            for name, (owner, method) in watched.items():
                stack.enter_context(patch.object(owner, method, self.timed(name, getattr(owner, method))))
            yield


def _live(beds: int, seconds: int, moving: float) -> Meter:
    """The engine on the unit's messages, with its state saved as often as the service saves it."""
    ward, meter = Ward(beds, "binary", moving), Meter()
    with tempfile.TemporaryDirectory() as folder:
        engine = Engine(load_site(write_site(Path(folder), ward, (_START, _START + seconds))), _START)
    watched = {
        "wrist-adl in": (watch.Watch, "_window"),
        "wrist-adl": (scorer, "score"),
        "wrist-adl alone": (Network, "probabilities"),
        "posture in": (mat.Mat, "take"),
        "posture": (network.Network, "__call__"),
        "posture alone": (network.Network, "probabilities"),
        "nursing": (methods.Classifier, "scores"),
        "nursing alone": (methods.Classifier, "probabilities"),
        "home-adl": (HomeModel, "scores"),
        "home-adl alone": (forest.Forest, "predict"),
    }
    with meter.on(watched):
        for second in range(seconds):
            for sent, topic, payload in ward.second(second, _START + second):
                engine.receive(Message(topic, payload), sent)
                if engine.ledger.decided:
                    engine.ledger.take_changes()
        engine.ledger.take_changes()
    return meter


def _mlp(hidden: Any, hidden_bias: Any, output: Any, output_bias: Any) -> MLPClassifier:
    made = MLPClassifier((len(hidden_bias),))
    made.coefs_, made.intercepts_, made.n_features_in_ = [hidden, output], [hidden_bias, output_bias], len(hidden)
    made.n_layers_, made.n_outputs_, made.out_activation_ = 3, len(output_bias), "softmax"
    return made


# Each of these gives a model's `predict_proba`, and a generator that asks it about every window in turn.
# That yields whether carecue's answer was the same.
Plain = tuple[Any, Callable[[Callable[..., Any]], Iterator[bool]]]


def _wrist(live: Meter) -> Plain:
    method, before = method_of(starter()), defaultdict(list)
    columns = [method.params.classes.index(label) for label in method.targets]

    def each(predict: Callable[..., Any]) -> Iterator[bool]:
        for wrist, start, values, ours in live.calls["wrist-adl in"]:
            row = method.features(prepared(values[None], 3, method.params.gravity))[0]
            context = [*before[wrist][-method.context :], (start, row)]
            before[wrist] = before[wrist] if ours.still else context
            rows = method.rows(*map(np.array, zip(*context, strict=True)))[-1:]
            scores = predict((rows - method.centre) * method.scale)[0, columns].round(3)
            bars = [method.thresholds[label] for label in method.targets]
            yield bool(((scores > bars) == np.greater([ours.scores.get(t, 0) for t in method.targets], bars)).all())

    return _mlp(method.weights[0], method.biases[0], method.weights[1], method.biases[1]), each


def _posture(live: Meter) -> Plain:
    model = models.starter()
    mirror, outline = labels.mirrored(model.labels), network._VIEWS["fine"].features

    def each(predict: Callable[..., Any]) -> Iterator[bool]:
        for _, frame, _, _, ours in live.calls["posture in"]:
            if ours.load:  # or else rules of shape have found that nobody lies there
                odds = predict(outline(np.stack([frame, frame[:, ::-1]])).astype(np.float32))
                yield model.labels[(odds[0] + odds[1, mirror]).argmax()] == ours.label

    return _mlp(*(model.arrays[f"fine_{part}"] for part in ("hidden", "hidden_bias", "out", "out_bias"))), each


def _nursing(live: Meter) -> Plain:
    arrays = {key.removeprefix("0."): array for key, array in Model.load(model_file("nursing")).arrays.items()}

    def each(predict: Callable[..., Any]) -> Iterator[bool]:
        for _, _, (window,), (ours,) in live.calls["nursing"]:
            rows = methods.scaled(features.body_features(window[None]), arrays["centre"], arrays["scale"])
            yield predict(rows)[0].argmax() == ours.argmax()

    return _mlp(*(arrays[part] for part in ("hidden", "hidden_bias", "output", "output_bias"))), each


def _home(live: Meter) -> Plain:
    with patch.object(forest, "export_forest", wraps=forest.export_forest) as export:
        room_model()  # the same trees again, since its seed is fixed

    def each(predict: Callable[..., Any]) -> Iterator[bool]:
        for _, rows, ours in live.calls["home-adl alone"]:
            yield predict(rows).argmax() == ours.argmax()

    return export.call_args.args[0], each


def measure(beds: int = 100, seconds: int = 30, moving: float = MOVING) -> list[Compared]:
    """A row for each model, and the last for all of them."""
    found = []
    with threadpool_limits(1):
        live, plain = _live(beds, seconds, moving), Meter()
        for name, make in {"wrist-adl": _wrist, "posture": _posture, "nursing": _nursing, "home-adl": _home}.items():
            estimator, each = make(live)
            same = plain.timed(name, list)(each(plain.timed(f"{name} alone", estimator.predict_proba)))
            rows, ours = (
                np.concatenate(part) for part in zip(*(c[-2:] for c in live.calls[f"{name} alone"]), strict=True)
            )
            if name == "wrist-adl":
                rows = (rows - method_of(starter()).centre) * method_of(starter()).scale
            difference = float(np.abs(estimator.predict_proba(rows) - ours).max())
            judged = len(live.calls[name]) if name == "posture" else len(rows)
            times = ((live.spent[key], plain.spent[key]) for key in (f"{name} alone", name))
            found.append(Compared(name, len(same), judged, *times, sum(same), difference))
    totals = (
        np.sum([getattr(row, key) for row in found], axis=0) for key in ("windows", "judged", "alone", "whole", "same")
    )
    return [*found, Compared("All", *(total.tolist() for total in totals), max(row.difference for row in found))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--moving", type=float, default=MOVING)
    print(HEAD, *(row.row() for row in measure(**vars(parser.parse_args()))), sep="\n")


if __name__ == "__main__":
    main()
