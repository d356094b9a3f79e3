"""Gives windows their scores, each in the light of those before it on the same wrist."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from carecue_plugins.recognizers.wrist_adl import pool
from carecue_plugins.recognizers.wrist_adl.method import Array, Method, prepared

_NEGLIGIBLE = 0.005  # leaving these out keeps the saved state small
_APART = 1000.0  # seconds


class Scorer:
    """Takes the windows of one stream, which must come in order."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.before: list[tuple[float, Array]] = []  # the start and features of the latest windows
        self.lost = False

    def push(self, start: float, values: Array) -> dict[str, float]:
        """The window's scores, which are all 1 until the pool is settled."""
        scores = dict.fromkeys(self.method.targets, 1.0)
        pool.add(pool.Job(self, start, values, scores))
        return scores

    def check(self) -> None:
        """When a batch fails, each wrist in it must fail too, or it would pass for having seen nothing."""
        if self.lost:
            self.lost = False
            raise RuntimeError("some of its windows could not be scored")


def _features(method: Method, jobs: Sequence[pool.Job]) -> list[Array]:
    found: dict[int, Array] = {}
    for axes in {job.values.shape[1] for job in jobs}:
        alike = [n for n, job in enumerate(jobs) if job.values.shape[1] == axes]
        windows = prepared(np.array([jobs[n].values for n in alike]), method.params.axes, method.params.gravity)
        found.update(zip(alike, method.features(windows), strict=True))
    return [found[n] for n in range(len(jobs))]


def score(method: Method, jobs: Sequence[pool.Job]) -> None:
    by_wrist = defaultdict(list)
    for job, row in zip(jobs, _features(method, jobs), strict=True):
        by_wrist[job.scorer].append((job, row))
    # The wrists are laid end to end, so far apart in time that none draws on another's windows.
    starts, features, places, results = [0.0], list[Array](), list[int](), list[dict[str, float]]()
    for scorer, own in by_wrist.items():
        windows = [*scorer.before, *((job.start, row) for job, row in own)]
        shift = starts[-1] + _APART - windows[0][0]
        starts += [start + shift for start, _ in windows]
        features += [row for _, row in windows]
        places += range(len(features) - len(own), len(features))
        results += [job.scores for job, _ in own]
        scorer.before = [(start, row.copy()) for start, row in windows[max(len(windows) - method.context, 0) :]]
    rows = method.rows(np.array(starts[1:]), np.array(features)).take(places, axis=0)
    for result, scores in zip(results, method.scores(rows).round(3).tolist(), strict=True):
        result.update((label, s) for label, s in zip(method.targets, scores, strict=True) if s > _NEGLIGIBLE)
