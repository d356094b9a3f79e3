"""Each person's latest position and activity, for the board."""

from dataclasses import dataclass

from carecue.engine.ledger import Ledger
from carecue.events import Observation
from carecue.fields import Instant

POSITIONS = {
    "supine": "On back",
    "left": "On left side",
    "right": "On right side",
    "prone": "On front",
    "sitting": "Sitting",
    "upright": "Upright",
    "in_bed": "In bed",
    "out_of_bed": "Out of bed",
    "unknown": "Position not known",
}


@dataclass
class Seen:
    label: str
    start: Instant
    reported: bool = False  # by a carer, and not by a sensor


@dataclass
class Last:
    position: Seen | None = None
    activity: Seen | None = None


class Latest:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.of = {person: ledger.restore(f"latest:{person}", Last) or Last() for person in ledger.site.residents}

    def add(self, seen: Observation) -> None:
        if (last := self.of.get(seen.person)) is None:
            return
        label = seen.label.replace(" ", "_").replace("-", "_")
        if reported := label == "turn" and seen.recognizer == "observe":
            label = str(seen.details.get("to"))
        if label in POSITIONS:
            if last.position is None or seen.start > last.position.start or seen.end in (None, seen.start):
                last.position = Seen(label, seen.start, reported)
        elif seen.label not in ("other", "turn", "activity_peak", "help") and (
            last.activity is None or seen.start > last.activity.start
        ):
            last.activity = Seen(seen.label, seen.start)
        else:
            return
        self._ledger.keep(f"latest:{seen.person}", last)
