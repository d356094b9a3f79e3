"""When each source of evidence could not see. This is what tells `missing` from `unknown`."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from carecue.engine.ledger import Ledger
from carecue.events import BlindSpot
from carecue.fields import Instant
from carecue.localtime import DAY

SITE = "site"
_REMEMBER = 9 * DAY  # longer than the time between two occurrences of a weekly routine
_MOST_SPANS = 40


@dataclass
class Span:
    start: Instant
    end: Instant | None
    cause: str


@dataclass
class _Spans:
    spans: list[Span] = field(default_factory=list)


class Coverage:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._sources = {
            key.removeprefix("blind:"): ledger.restore(key, _Spans) or _Spans() for key in ledger.saved_keys("blind:")
        }

    def current(self, source: str) -> Span | None:
        kept = self._sources.get(source)
        return kept.spans[-1] if kept and kept.spans and kept.spans[-1].end is None else None

    def set(self, source: str, cause: str | None, since: float | None = None) -> None:
        """Say why `source` cannot see, or with None that it can."""
        current, now = self.current(source), self._ledger.now
        if cause == (current.cause if current else None):
            return
        if current:
            current.end = now
            self._ledger.keep(f"blind:{source}", self._sources[source])
            self._journal(source, current)
        if cause:
            self._add(source, Span(now if since is None or current else since, None, cause))

    def missed(self, source: str, cause: str, since: float | None = None) -> None:
        """Note a stretch, ending now, in which `source` may have missed something."""
        if not self.current(source):
            now = self._ledger.now
            self._add(source, Span(now if since is None else since, now, cause))

    def blind_spots(self, sources: Iterable[str], since: float) -> list[BlindSpot]:
        found = {
            self.spot(span)
            for source in (SITE, *sources)
            for span in self._sources.get(source, _Spans()).spans
            if span.end is None or span.end > since
        }
        return sorted(found, key=lambda spot: (spot.start, spot.text))

    def spot(self, span: Span) -> BlindSpot:
        start = self._ledger.clock(span.start)
        if span.end is None:
            when = f"from {start} onwards"
        else:
            end = self._ledger.clock(span.end)
            when = f"at {start}" if start == end else f"from {start} to {end}"
        return BlindSpot(span.start, span.end, f"{span.cause} {when}")

    def _add(self, source: str, span: Span) -> None:
        kept = self._sources.setdefault(source, _Spans())
        oldest = self._ledger.now - _REMEMBER
        kept.spans = [old for old in kept.spans if (old.end or 0) > oldest] + [span]
        if len(kept.spans) > _MOST_SPANS:  # joining errs towards "could not see"
            first = kept.spans.pop(0)
            kept.spans[0].start = min(first.start, kept.spans[0].start)
        self._ledger.keep(f"blind:{source}", kept)
        self._journal(source, span)

    def _journal(self, source: str, span: Span) -> None:
        if not source.startswith("away:"):
            start, end = self._ledger.iso(span.start), self._ledger.iso(span.end)
            self._ledger.record("gap", source=source.removeprefix("failed:"), start=start, end=end, cause=span.cause)
