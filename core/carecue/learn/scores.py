"""Scores by window, from raw output, and by event, from what a rule would be given."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from carecue.learn.examples import Example, Span
from carecue.learn.rehearsal import Found

OTHER = "other"


@dataclass
class Events:
    """`false` detections touch no true episode of the label. `false_recordings` hold none, yet had one."""

    true: int = 0
    found: int = 0
    false: int = 0
    false_recordings: int = 0


@dataclass
class Scores:
    confusion: Counter[tuple[str, str]] = field(default_factory=Counter)
    events: dict[str, Events] = field(default_factory=lambda: defaultdict(Events))
    hours: float = 0.0

    def add_windows(self, example: Example, windows: Sequence[Found], labels: Sequence[str], since: float) -> None:
        """A window's truth is the label at its middle. Where labels overlap, it is the latest to begin."""
        truth = sorted(example.truth, key=lambda span: span.start)
        starts = [span.start for span in truth]
        for window in windows:
            if (middle := (window.start + window.end) / 2) < since:
                continue
            begun = bisect_right(starts, middle)
            label = next((s.label for s in reversed(truth[max(begun - 20, 0) : begun]) if middle < s.end), None)
            # Without an "other" class, a model has nothing right to say about what it was not taught.
            if label in labels or OTHER in labels:
                self.confusion[label if label and label in labels else OTHER, window.label] += 1

    def add_events(
        self, example: Example, found: Sequence[Found], labels: Sequence[str], since: float, least: float
    ) -> None:
        self.hours += (example.end - max(example.start, since)) / 3600
        for label in (label for label in labels if label != OTHER):
            truth = [span for span in example.truth if span.label == label]
            fired = [seen for seen in found if seen.label == label]
            counted = [span for span in truth if span.start >= since and span.end - span.start >= least]
            false = sum(seen.start >= since and not any(_touch(span, seen) for span in truth) for seen in fired)
            events = self.events[label]
            events.true += len(counted)
            events.found += sum(any(_touch(span, seen) for seen in fired) for span in counted)
            events.false += false
            events.false_recordings += bool(false and not truth)

    @property
    def labels(self) -> list[str]:
        """Those that truly occur, then any that were only predicted, such as "unknown"."""
        true = sorted({true for true, _ in self.confusion}, key=lambda label: (label == OTHER, label))
        return [*true, *sorted({said for _, said in self.confusion} - set(true))]

    def f1(self, label: str) -> float | None:
        true = sum(n for (was, _), n in self.confusion.items() if was == label)
        said = sum(n for (_, guess), n in self.confusion.items() if guess == label)
        return 2 * self.confusion[label, label] / (true + said) if true else None

    def summary(self) -> dict[str, Any]:
        windows = self.confusion.total()
        f1s = {label: f1 for label in self.labels if (f1 := self.f1(label)) is not None}
        by_label: dict[str, dict[str, Any]] = {label: {"f1": round(f1, 4)} for label, f1 in f1s.items()}
        for label, events in self.events.items():
            by_label.setdefault(label, {"f1": None}).update(
                vars(events),
                recall=round(events.found / events.true, 4) if events.true else None,
                false_per_hour=round(events.false / self.hours, 4) if self.hours else None,
            )
        return {
            "windows": windows,
            "hours": round(self.hours, 3),
            "accuracy": round(sum(self.confusion[label, label] for label in f1s) / windows, 4) if windows else None,
            "macro_f1": round(sum(f1s.values()) / len(f1s), 4) if f1s else None,
            "labels": by_label,
        }


def _touch(span: Span, seen: Found) -> bool:
    return seen.start <= span.end and seen.end >= span.start
