"""Examples from a site's own history: the labels and corrections that carers gave on the person page."""

from collections.abc import Callable
from datetime import timedelta
from itertools import groupby
from pathlib import Path

import numpy as np

from carecue.care.belonging import belongings
from carecue.care.history import History, day_limits, instant
from carecue.engine.engine import Engine
from carecue.errors import InputError
from carecue.events import Record
from carecue.files.inputs import read_inputs
from carecue.learn.datasets import Reader
from carecue.learn.examples import Event, Example, Recording, Span
from carecue.learn.recorder import CAPTURES
from carecue.learn.scores import OTHER
from carecue.learn.tap import Tap
from carecue.site.load import load_site
from carecue.site.model import Site
from carecue.store.base import SiteStore
from carecue.store.places import reading


def site_examples(path: Path, reader: Reader, recognizer: str) -> list[Example]:
    site = load_site(path)
    with reading(site) as store:
        labels = [label for label in store.journal("label") if label["person"] in site.residents]
        if not labels:
            raise InputError(f"{path}: no carer has labelled anything yet. That is done on a person's page.")
        if reader.kind == "on/off":
            return _checked_days(site, store, labels, recognizer)
    return _clips(site, labels, reader)


def _span(label: Record) -> Span:
    return Span(label["label"], instant(label["start"]), instant(label["end"]))


def _checked_days(site: Site, store: SiteStore, labels: list[Record], recognizer: str) -> list[Example]:
    """A day that a carer has touched is taken as checked: what was detected stands, unless they said otherwise."""
    if len(people := {label["person"] for label in labels}) > 1:
        raise InputError(f"{recognizer} learns one person's home, but there are labels for {len(people)} people.")
    person, now = people.pop(), float(store.meta("time") or 0)
    own = {name: site.sensors[name] for name in belongings(Engine(site, now))[person].sensors}
    sensors = {
        name: config.model_dump(include={"kind", "room", "on_above"}, exclude_none=True)
        for name, config in own.items()
        if config.on_off
    }
    sources = [name for name, use in site.recognizers.items() if use.plugin.name == recognizer]
    given = [_span(label) for label in labels if not label["wrong"]]
    overruled = list(map(_span, labels))
    days = sorted({site.calendar.day(span.start) for span in overruled})
    found = []
    for _, run in groupby(enumerate(days), lambda pair: pair[1] - timedelta(days=pair[0])):
        first, *rest = (day for _, day in run)
        history = History(site, store, *day_limits(site, first, rest[-1] if rest else first), now)
        changes = [
            r for r in history.records("sensor") if r["sensor"] in sensors and (r["activity"] or r["value"] != "on")
        ]
        detected = [Span(*seen[:3]) for seen in history.activities(person) if seen.source in sources]
        truth = [span for span in detected if not any(span.start < o.end and o.start < span.end for o in overruled)]
        truth += [span for span in given if history.start <= span.start < history.end]
        events = sorted((Event(instant(r["time"]), r["sensor"], r["value"]) for r in changes), key=lambda e: e.time)
        limits = (history.start, min(history.end, now))
        truth.sort(key=lambda span: span.start)
        found.append(
            Example(f"{site.id} {first}", site.id, site.id, *limits, sensors, {}, events, truth, site.file.timezone)
        )
    return found


def _clips(site: Site, labels: list[Record], reader: Reader) -> list[Example]:
    """The journal holds no raw streams, so these are cut from what `record` has captured."""
    parts: dict[tuple[int, str], list[Recording]] = {}
    folder, spans = site.data_dir / "recordings", list(map(_span, labels))
    for path in reader.track(sorted(folder.glob(CAPTURES)), "Reading"):
        for sensor, whole in _streams(site, path, reader.warn).items():
            config = site.sensors[sensor]
            for number, (label, span) in enumerate(zip(labels, spans, strict=True)):
                assert whole.times is not None
                rows = slice(*np.searchsorted(whole.times, [span.start, span.end]))
                if (config.kind, config.person) == (reader.kind, label["person"]) and len(whole.times[rows]) > 1:
                    parts.setdefault((number, sensor), []).append(
                        Recording(path, whole.values[rows], whole.times[rows])
                    )
    found = []
    for number, (label, span) in enumerate(zip(labels, spans, strict=True)):
        # A stretch that was marked wrong and then given its true label is learnt once, by that label.
        if label["wrong"] and any(
            not o["wrong"] and s.start < span.end and span.start < s.end for o, s in zip(labels, spans, strict=True)
        ):
            continue
        if streams := {sensor: _whole(pieces) for (n, sensor), pieces in parts.items() if n == number}:
            example = reader.example(f"{span.label} at {label['start']}", label["person"], streams)
            example.truth = [Span(OTHER if label["wrong"] else span.label, example.start, example.end)]
            found.append(example)
    if not found:
        raise InputError(
            f"{folder} holds no {reader.kind} data from the labelled times. Keep 'carecue record' running."
        )
    if len(found) < len(labels):
        reader.warn(f"{len(found)} of {len(labels)} labels have {reader.kind} data of their own, and are used.")
    return found


def _streams(site: Site, path: Path, warn: Callable[[str], None]) -> dict[str, Recording]:
    if not path.stat().st_size:
        return {}
    inputs = read_inputs(site, [str(path)], warn)
    tap = Tap(site, inputs[0].time)
    for given in inputs:
        tap.give(given)
    return tap.take_streams(path)


def _whole(pieces: list[Recording]) -> Recording:
    times = np.concatenate([piece.times for piece in pieces if piece.times is not None])
    times, rows = np.unique(times, return_index=True)
    return Recording(pieces[0].path, np.concatenate([piece.values for piece in pieces])[rows], times)
