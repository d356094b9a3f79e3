"""Commands that fit, score and run models."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from carecue.cli.output import DatesOption, JsonOption, count, print_json, progress, say, table, warn
from carecue.errors import InputError, shown, suggest
from carecue.learn.examples import DATED, Example
from carecue.learn.learner import Learner, Training
from carecue.learn.model import Model
from carecue.localtime import Calendar, DateOrder, parse_time
from carecue.registry import Registry, load_registry

Name = Annotated[str, typer.Argument(metavar="RECOGNIZER", help="Such as wrist-adl.", show_default=False)]
Data = Annotated[
    list[Path],
    typer.Argument(metavar="DATA...", help="Folders of labelled recordings, or a site file for its carers' labels."),
]
Method = Annotated[str | None, typer.Option(metavar="M", help="Default: the recognizer's best.")]
Labels = Annotated[str | None, typer.Option(metavar="A,B", help='The targets. The rest is "other".')]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="Learn only from what came before this.")]
Base = Annotated[str | None, typer.Option(metavar="MODEL", help="A model to improve, or 'starter'.")]
Zone = Annotated[str, typer.Option(help="The home's time zone, for files whose times have an offset.")]


def _learner(registry: Registry, name: str) -> Learner:
    learners = registry.classes["learner"]
    if name not in learners:
        cause = "needs no training" if name in registry.classes["recognizer"] else "is no recognizer that learns"
        raise InputError(f"{shown(name)} {cause}. {suggest(name, learners)}")
    learner: Learner = learners[name]()
    return learner


def _model(registry: Registry, name: str) -> Model:
    """From a path, or a recognizer's name for its starter model."""
    if Path(name).is_file() or Path(name).suffix or "/" in name:
        return Model.load(Path(name))
    if (starter := _learner(registry, name).starter) is None:
        raise InputError(f"{name} has no starter model. Make one with 'carecue train {name} DATA --out MODEL'.")
    return Model.load(starter)


def _own_model(registry: Registry, learner: Learner, name: str) -> Model:
    model = _model(registry, learner.name if name == "starter" else name)
    if model.recognizer != learner.name:
        raise InputError(f"{name}: this model is for {model.recognizer}, not {learner.name}.")
    return model


def _calendar(timezone: str) -> Calendar:
    try:
        return Calendar(timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {shown(timezone)} is not a time zone. Write it like Europe/London.") from None


def _until(text: str | None, timezone: str) -> float | None:
    zone = _calendar(timezone).zone
    try:
        return None if text is None else parse_time(text, zone)
    except ValueError:
        raise InputError(f"--until: {shown(text)} is not a date. Write it like 2027-03-01.") from None


@contextmanager
def _training(
    registry: Registry, learner: Learner, method: str | None, labels: str | None, base: str | None
) -> Iterator[Training]:
    if method and method not in learner.methods:
        raise InputError(f"{learner.name} has no method {shown(method)}. {suggest(method, learner.methods)}")
    if base and not learner.improves:
        raise InputError(f"{learner.name} cannot build on another model. Leave out --base.")
    model = _own_model(registry, learner, base) if base else None
    targets = tuple(dict.fromkeys(filter(None, map(str.strip, (labels or "").split(","))))) or None
    said: set[str] = set()

    def warn_once(text: str) -> None:
        if text not in said:
            said.add(text)
            warn(text)

    with progress() as track:
        yield Training(method or (model.method if model else learner.methods[0]), targets, model, track, warn_once)


def _examples(
    learner: Learner, data: Sequence[Path], timezone: str, order: DateOrder | None, training: Training
) -> list[Example]:
    from carecue.learn.datasets import Reader
    from carecue.learn.labelled import site_examples

    reader = Reader(learner.kind, timezone, order, training.warn, training.track)
    return [
        example
        for path in data
        for example in (
            site_examples(path, reader, learner.name) if path.suffix in (".yaml", ".yml") else reader.folder(path)
        )
    ]


def _show_scores(summary: dict[str, Any]) -> None:
    def figure(value: float | None, digits: int = 2) -> str:
        return "–" if value is None else f"{value:.{digits}f}"

    rows: Iterable[list[str]] = (
        [label, figure(row["f1"])]
        + (
            [f"{row['found']}/{row['true']}", figure(row["recall"]), str(row["false"]), figure(row["false_per_hour"])]
            if "found" in row
            else []
        )
        for label, row in summary["labels"].items()
    )
    table(["Label", "F1 by window", "Events found", "Recall", "False", "False per hour"], rows)
    figures = f"macro-F1 {figure(summary['macro_f1'], 3)}, accuracy {figure(summary['accuracy'], 3)}"
    say(f"{count(summary['windows'], 'window')} in {summary['hours']:.1f} h of {summary['on']}: ", (figures, "bold"))


def train(
    recognizer: Name,
    data: Data,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The .npz file to write.", show_default=False)],
    method: Method = None,
    labels: Labels = None,
    until: Until = None,
    base: Base = None,
    scored: Annotated[bool, typer.Option("--score/--no-score", help="Also score it on data kept apart.")] = True,
    timezone: Zone = "UTC",
    dates: DatesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a model to labelled recordings."""
    from carecue.learn.datasets import before
    from carecue.learn.workflow import fit, train_and_score

    registry, end = load_registry(), _until(until, timezone)
    learner = _learner(registry, recognizer)
    if out.is_dir():
        raise InputError(f"--out: {out} is a folder. Give the model's file name, such as {out / 'model.npz'}.")
    with _training(registry, learner, method, labels, base) as training:
        examples = _examples(learner, data, timezone, dates, training)
        examples = examples if end is None else before(examples, end)
        model = train_and_score(registry, learner, examples, training) if scored else fit(learner, examples, training)
    model.save(out)
    if as_json:
        print_json({"type": "model", "file": str(out), **model.card()})
        return
    if model.scores:
        _show_scores(model.scores)
    say(f"Wrote {out} ({model.method}), from {count(len(examples), 'recording')}. It knows: {', '.join(model.labels)}.")


def evaluate(
    recognizer: Name,
    data: Data,
    method: Method = None,
    labels: Labels = None,
    until: Until = None,
    base: Base = None,
    model: Annotated[str | None, typer.Option(help="Score this model, or 'starter', and fit none.")] = None,
    folds: Annotated[int, typer.Option(min=2, help="Groups of people, each left out in turn.")] = 5,
    picture: Annotated[Path | None, typer.Option(help="Default: RECOGNIZER-confusion.png, unless --json.")] = None,
    timezone: Zone = "UTC",
    dates: DatesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score a recognizer on people or days that it has not seen."""
    from carecue.learn.scores import Scores
    from carecue.learn.workflow import Fold, cross_validate, score, split

    registry, end = load_registry(), _until(until, timezone)
    learner = _learner(registry, recognizer)
    if model and (method or labels or base):
        raise InputError("--model is scored as it is. Leave out --method, --labels and --base.")
    with _training(registry, learner, method, labels, base) as training:
        given = _own_model(registry, learner, model) if model else None
        examples = _examples(learner, data, timezone, dates, training)
        if given:
            how, scores = "the data given", Scores()
            if end is None and (
                seen := sorted({example.source for example in examples} & set(given.data.get("sources", ())))
            ):
                training.warn(
                    f"The model was fitted on {', '.join(seen)}. A score on what it has seen is not accuracy."
                )
            fold = Fold([], [example for example in examples if example.end > (end or -1.0)], end or float("-inf"))
            score(registry, learner, given, fold, scores, training)
        else:
            how, parts = split(learner, examples, folds, end)
            scores = cross_validate(registry, learner, parts, training)
    used = given.method if given else training.method
    summary = {"on": how, **scores.summary()}
    if as_json:
        confusion = [[true, said, windows] for (true, said), windows in sorted(scores.confusion.items())]
        print_json({"type": "scores", "recognizer": recognizer, "method": used, **summary, "confusion": confusion})
    else:
        _show_scores(summary)
    if scores.confusion and (picture or not as_json):
        from carecue.learn.picture import draw_confusion

        picture = picture or Path(f"{recognizer}-confusion.png")
        draw_confusion(scores, f"{recognizer} ({used}) on {how}", picture)
        if not as_json:
            say(f"The confusion matrix is in {picture}")


def recognize(
    model: Annotated[str, typer.Argument(help="A model file, or a recognizer's name for its starter model.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, each run from a fresh state.")],
    raw: Annotated[bool, typer.Option("--raw", help="Every window or frame, unsmoothed.")] = False,
    timezone: Zone = "UTC",
    dates: DatesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a model over recordings."""
    from carecue.learn.datasets import Reader
    from carecue.learn.rehearsal import rehearse

    registry, calendar = load_registry(), _calendar(timezone)
    loaded = _model(registry, model)
    learner = _learner(registry, loaded.recognizer)
    reader, refused = Reader(learner.kind, timezone, dates, warn), []

    def when(time: float) -> str | float:
        return calendar.iso(time) if time > DATED else round(time, 3)

    for path in files:
        example = reader.file(path)
        try:
            learner.settings(loaded, example, raw)
        except InputError as error:  # one clip that is too short must not cost a batch its results
            refused.append(str(error))
            continue
        found = rehearse(registry, learner, loaded, example, raw, warn)
        if not as_json:
            say((str(path), "bold"), "" if found else ": nothing recognized")
        for seen in found:
            start, end = when(seen.start), when(seen.end)
            if as_json:
                line = {"type": "recognition", "file": str(path), "label": seen.label, "start": start, "end": end}
                print_json(
                    {**line, "confidence": seen.confidence, **({"details": seen.details} if seen.details else {})}
                )
            else:
                span = (
                    f"{start:8.1f} s to {end:8.1f} s"
                    if isinstance(start, float)
                    else f"{start[:19]} to {str(end)[11:19]}"
                )
                say(f"  {span}  {seen.label}  ", (f"{seen.confidence:.0%}", "dim"))
    if len(refused) == len(files):
        raise InputError("\n".join(refused[:10]))
    for text in refused:
        warn(text)
