"""Deadlines as data: (owner, name) -> due."""

import heapq
from functools import lru_cache

Key = tuple[str, str]
# At one instant, evidence settles before verdicts, and verdicts before messages.
_ORDER = {"dialect": 0, "sensor": 1, "stream": 1, "away": 2, "recognizer": 3, "rule": 4, "equipment": 5}


class Deadlines:
    def __init__(self, saved: dict[Key, float]) -> None:
        self.due = dict(saved)
        self.changed: set[Key] = set()
        self._rebuild()

    def set(self, owner: str, name: str, due: float) -> None:
        key = (owner, name)
        if self.due.get(key) != due:
            self.due[key] = due
            self.changed.add(key)
            heapq.heappush(self._heap, _entry(key, due))
            if len(self._heap) > 2 * len(self.due) + 64:
                self._rebuild()

    def cancel(self, owner: str, name: str) -> None:
        if self.due.pop((owner, name), None) is not None:
            self.changed.add((owner, name))

    def of(self, owner: str) -> dict[str, float]:
        return {name: due for (who, name), due in self.due.items() if who == owner}

    def none_by(self, time: float) -> bool:
        """A quick look, which may say False for a deadline that has since been moved."""
        return not self._heap or self._heap[0][0] > time

    def next(self) -> float | None:
        while self._heap:
            due, _, key = self._heap[0]
            if self.due.get(key) == due:
                return due
            heapq.heappop(self._heap)
        return None

    def pop(self) -> Key:
        """Remove the deadline that `next` just gave."""
        key = heapq.heappop(self._heap)[2]
        self.cancel(*key)
        return key

    def _rebuild(self) -> None:
        self._heap = sorted(_entry(key, due) for key, due in self.due.items())


def _entry(key: Key, due: float) -> tuple[float, int, Key]:
    return due, _rank(key[0]), key


@lru_cache(2**14)
def _rank(owner: str) -> int:
    return _ORDER.get(owner.partition(":")[0], 9)
