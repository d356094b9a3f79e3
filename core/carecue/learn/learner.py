"""The base class that makes a recognizer work with `train`, `evaluate` and `recognize`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from carecue.learn.examples import Example
from carecue.learn.model import Model


@dataclass(frozen=True)
class Training:
    """`labels` are the targets, and everything else is "other"; with None, the learner chooses.

    `base` is a model to improve. Loop over `track(items, "what")` to show progress.
    """

    method: str
    labels: tuple[str, ...] | None = None
    base: Model | None = None
    track: Callable[[Sequence[Any], str], Iterable[Any]] = lambda items, _: items
    warn: Callable[[str], None] = lambda _: None


class Learner:
    """Fits models for the recognizer of the same `name`. One instance serves every fold of an evaluation."""

    name: ClassVar[str]
    methods: ClassVar[tuple[str, ...]]
    """The default comes first."""
    kind: ClassVar[str]
    """The kind of stream that it reads, or "on/off" for a home's event log."""
    starter: ClassVar[Path | None] = None
    improves: ClassVar[bool] = False
    """Whether `train` can build on `Training.base`."""
    least_event: ClassVar[float] = 0.0
    """True episodes shorter than this many seconds are left out of recall."""
    aliases: ClassVar[Mapping[str, str]] = {}
    """Our label for each word that data sets use in its place. It applies to training and to scoring."""

    def train(self, examples: Sequence[Example], training: Training) -> Model:
        """Raise `InputError`, naming the cause, if the examples cannot give a model."""
        raise NotImplementedError

    def settings(self, model: Model, example: Example, raw: bool) -> dict[str, Any]:
        """The recognizer's site-file entry for running `model` over `example`, whose person is "person".

        With `raw`, it must post every window or frame, unsmoothed and in order, each with an end.
        Raise `InputError` if the example cannot be recognized, as when it is too short.
        """
        raise NotImplementedError

    def sensors(self, model: Model, example: Example) -> Mapping[str, Mapping[str, Any]]:
        """The site-file entries of the sensors to run it with. A short log may not name all that `model` needs."""
        return example.sensors
