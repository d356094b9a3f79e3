"""The paper's methods and thresholds, by name. Kept apart so that listing the plugins needs no numpy."""

from enum import StrEnum


class Method(StrEnum):
    gabor = "gabor"
    gaussian = "gaussian"


class Threshold(StrEnum):
    low = "low"
    medium = "medium"
    high = "high"

    @property
    def percentile(self) -> float:
        return {"low": 38.2, "medium": 50.0, "high": 61.8}[self.value]
