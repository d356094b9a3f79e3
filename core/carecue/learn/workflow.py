"""Training and evaluation. Data is split by person or by day, never by window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import time, timedelta
from math import inf

from carecue.errors import InputError, suggest
from carecue.learn.datasets import before
from carecue.learn.examples import DATED, Example, Span
from carecue.learn.learner import Learner, Training
from carecue.learn.model import Model
from carecue.learn.rehearsal import rehearse
from carecue.learn.scores import OTHER, Scores
from carecue.localtime import Calendar
from carecue.registry import Registry

_EARLIER_DAYS = 0.6


class CannotSplit(InputError):
    """There is too little data to keep any apart."""


@dataclass
class Fold:
    """Only what happens from `since` on is scored; what comes before lets the recognizer warm up."""

    train: list[Example]
    test: list[Example]
    since: float = -inf


def in_our_words(learner: Learner, example: Example) -> Example:
    """With the learner's aliases applied. Neighbours that come to share a label are one episode."""
    if not learner.aliases:
        return example
    truth: list[Span] = []
    for span in example.truth:
        label = learner.aliases.get(span.label, span.label)
        joins = truth and (truth[-1].label, truth[-1].end) == (label, span.start)
        truth.append(Span(label, truth.pop().start if joins else span.start, span.end))
    return replace(example, truth=truth)


def fit(learner: Learner, examples: Sequence[Example], training: Training) -> Model:
    examples = [in_our_words(learner, example) for example in examples]
    if training.labels:
        training = replace(training, labels=tuple(dict.fromkeys(learner.aliases.get(x, x) for x in training.labels)))
    present = {span.label for example in examples for span in example.truth}
    if not present:
        raise InputError("The data has no labels, so there is nothing to learn. Record some with 'carecue record'.")
    known = {*present, OTHER, *(training.base.labels if training.base else ())}
    for label in training.labels or ():
        if label not in known:
            raise InputError(f"The data has no example of '{label}'. {suggest(label, present)}")
    model = learner.train(examples, training)
    model.data = {
        "sources": sorted({example.source for example in examples}),
        "subjects": len({example.subject for example in examples}),
        "recordings": len(examples),
        "hours": round(sum(example.end - example.start for example in examples) / 3600, 2),
        **({"base": training.base.data} if training.base else {}),
        **model.data,
    }
    return model


def split(learner: Learner, examples: Sequence[Example], folds: int, until: float | None) -> tuple[str, list[Fold]]:
    """How the data is kept apart, in words, and the folds. A home is always tested on its later days."""
    subjects = sorted({example.subject for example in examples})
    if learner.kind == "on/off":
        return "later days", [fold for example in examples for fold in _by_day([example], until)]
    if until is not None or len(subjects) < 2:
        return "later days", list(_by_day(examples, until))
    groups = [set(subjects[n::folds]) for n in range(min(folds, len(subjects)))]
    how = "new people, each left out in turn" if len(groups) == len(subjects) else f"new people, in {folds} folds"
    return how, [
        Fold([e for e in examples if e.subject not in group], [e for e in examples if e.subject in group])
        for group in groups
    ]


def _by_day(examples: Sequence[Example], until: float | None) -> Iterator[Fold]:
    calendar = Calendar(examples[0].timezone)
    dated = [example for example in examples if example.start > DATED]
    days = sorted(
        {
            calendar.day(example.start) + timedelta(days=n)
            for example in dated
            for n in range((calendar.day(example.end) - calendar.day(example.start)).days + 1)
        }
    )
    if len(dated) < len(examples) or len(days) < 2:
        raise CannotSplit("Scoring needs recordings of two or more people, or of two or more days.")
    if until is None:
        until = calendar.at(days[max(1, int(len(days) * _EARLIER_DAYS))], time(0))
    if not (later := [example for example in examples if example.end > until]):
        raise CannotSplit("Nothing was recorded from --until on, so there is nothing to score.")
    yield Fold(before(examples, until), later, until)


def score(registry: Registry, learner: Learner, model: Model, fold: Fold, scores: Scores, training: Training) -> None:
    refused: list[InputError] = []
    for example in training.track([in_our_words(learner, example) for example in fold.test], "Scoring"):
        try:
            learner.settings(model, example, False)
        except InputError as error:  # its true episodes still count, as not found
            refused.append(error)
            scores.add_events(example, [], model.labels, fold.since, learner.least_event)
            continue
        scores.add_windows(example, rehearse(registry, learner, model, example, raw=True), model.labels, fold.since)
        found = rehearse(registry, learner, model, example)
        scores.add_events(example, found, model.labels, fold.since, learner.least_event)
    if refused and len(refused) == len(fold.test):
        raise refused[0]
    if refused:
        training.warn("Some recordings could not be recognized, and count as nothing found. Most were too short.")


def cross_validate(registry: Registry, learner: Learner, folds: Sequence[Fold], training: Training) -> Scores:
    scores = Scores()
    for fold in training.track(folds, "Folds"):
        score(registry, learner, fit(learner, fold.train, training), fold, scores, training)
    return scores


def train_and_score(registry: Registry, learner: Learner, examples: Sequence[Example], training: Training) -> Model:
    """A model of all the data. Its card's scores come from a second one, fitted with some kept apart."""
    model = fit(learner, examples, training)
    try:
        how, folds = split(learner, examples, 4, None)
        scores = cross_validate(registry, learner, folds[:1], replace(training, warn=lambda _: None))
    except InputError as error:
        training.warn(f"The model has not been scored. {error}")
        return model
    model.scores = {"on": "later days" if "days" in how else "people kept apart", **scores.summary()}
    return model
