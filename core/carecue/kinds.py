"""The kinds of sensor, grouped by what they send."""

from typing import Literal

Kind = Literal[
    "motion", "door", "bed", "chair", "switch", "button", "dispenser", "badge", "level", "weight",
    "accelerometer", "actigraph", "pressure-mat", "piezo",
]  # fmt: skip
PRESSED = ("button", "dispenser")
STREAMS = ("accelerometer", "actigraph", "pressure-mat", "piezo")
NUMBERS = ("level", "weight")
