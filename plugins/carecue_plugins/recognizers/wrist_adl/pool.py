"""Scores the windows of every wrist together. One window alone costs several times its share of a batch.

A window waits only while nothing can depend on its scores. Until then they stand at 1, the most that they could be,
and `settle` must be called before they are acted on or saved. So no decision is later, or other, than without this.
"""

from __future__ import annotations

import threading
from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from carecue_plugins.recognizers.wrist_adl.method import Array
    from carecue_plugins.recognizers.wrist_adl.scorer import Scorer

_MOST = 64  # a larger batch saves no more, and would hold up a reminder


class Job(NamedTuple):
    """`scores` is changed in place."""

    scorer: Scorer
    start: float
    values: Array
    scores: dict[str, float]


_waiting: list[Job] = []
_lock = threading.RLock()  # a process may run several sites


def add(job: Job) -> None:
    with _lock:
        _waiting.append(job)
        if len(_waiting) >= _MOST:
            settle()


def settle() -> None:
    with _lock:
        if not _waiting:
            return
        from carecue_plugins.recognizers.wrist_adl.scorer import score

        jobs = _waiting.copy()
        _waiting.clear()
        batches = defaultdict(list)
        for job in jobs:
            job.scores.clear()
            batches[job.scorer.method].append(job)
        try:
            for method, batch in batches.items():
                score(method, batch)
        except BaseException:
            for job in jobs:
                job.scorer.lost = True
            raise
