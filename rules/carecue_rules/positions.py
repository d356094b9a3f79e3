"""Where someone is and how they lie, put together from recognizers, `observe`, and bed and chair pads."""

from pydantic import Field

from carecue import Instant, Observation, RuleContext, State

LYING = ("supine", "left", "right", "prone")
SEATED = ("sitting", "upright")
IN_BED, OUT, UNKNOWN = "in_bed", "out_of_bed", "unknown"
CHAIR, OFF_CHAIR = "chair", "off_chair"
VAGUE = (IN_BED, OFF_CHAIR)  # they give a place, and no position
LABELS = {label: label for label in (*LYING, *SEATED, IN_BED, OUT, UNKNOWN)} | {
    label.replace("_", joint): label for label in (IN_BED, OUT) for joint in " -"
}
_PADS = {("bed", "on"): IN_BED, ("bed", "off"): OUT, ("chair", "on"): CHAIR, ("chair", "off"): OFF_CHAIR}
_PAD = "pad:"
_PRESENT = (*LYING, "sitting", IN_BED)


def position_activities(person: str) -> list[tuple[str, str | None]]:
    return [(person, label) for label in LABELS]


def own_pads(ctx: RuleContext, person: str, *kinds: str) -> list[str]:
    return [name for name, sensor in ctx.sensors.items() if sensor.kind in kinds and sensor.person == person]


class Sighting(State):
    """The last word of one source. A `watched` position is one that its recognizer would take back if it ended."""

    label: str
    start: Instant
    watched: bool = False
    pad: bool = False
    ended: bool = False


class Sightings(State):
    by_source: dict[str, Sighting] = Field(default_factory=dict)

    def take(self, seen: Observation) -> Sighting | None:
        """What is new in an observation. None if it is late, or a repeat."""
        label, last = LABELS[seen.label], self.by_source.get(seen.recognizer)
        closing = seen.end is not None and seen.end > seen.start
        if last and (seen.start < last.start or (seen.start == last.start and (closing or label == last.label))):
            return None
        watched = seen.recognizer != "observe" and seen.end != seen.start
        return self._put(seen.recognizer, Sighting(label=label, start=seen.start, watched=watched))

    def end(self, seen: Observation) -> bool:
        """Whether this observation brings the latest position of its source to an end."""
        last = self.by_source.get(seen.recognizer)
        if last and seen.end is not None and last.start == seen.start < seen.end and last.label == LABELS[seen.label]:
            last.ended = True
            return True
        return False

    def take_pad(self, ctx: RuleContext, sensor: str) -> Sighting | None:
        status = ctx.status(sensor)
        label = _PADS.get((ctx.sensors[sensor].kind, str(status.value)), UNKNOWN)
        last = self.by_source.get(_PAD + sensor)
        if status.since is None or (last and last.label == label):
            return None
        start = ctx.now if label == UNKNOWN else status.since
        return self._put(_PAD + sensor, Sighting(label=label, start=start, pad=True))

    def keep_pads(self, sensors: list[str]) -> None:
        """A pad that was taken out of the site file must not say for ever that the bed is empty."""
        self.by_source = {
            source: seen for source, seen in self.by_source.items() if not seen.pad or source[len(_PAD) :] in sensors
        }

    def forget_unwatched(self, before: float) -> None:
        for seen in self.by_source.values():
            if seen.label in (*LYING, *SEATED) and not seen.watched and seen.start <= before:
                seen.ended = True

    def any_unknown(self, pads: bool) -> bool:
        return any(seen.label == UNKNOWN and (pads or not seen.pad) for seen in self.by_source.values())

    def best(self) -> Sighting | None:
        """When sources disagree, a body that is seen lying outweighs a pad that feels nothing."""
        body, bed, chair = self._latest(*LYING, *SEATED), self._latest(IN_BED, OUT), self._latest(CHAIR)
        if bed and bed.label == OUT and bed.pad:
            bed = self._latest(IN_BED, pad=True) or bed  # of two pads on one bed, either shows presence
        if body and body.label != "upright":
            return body
        if bed and bed.label == IN_BED:
            return body or bed
        if found := chair or bed or body:
            return found
        return None if self.any_unknown(pads=True) else self._latest(OFF_CHAIR)

    def _latest(self, *labels: str, pad: bool = False) -> Sighting | None:
        found = [s for s in self.by_source.values() if s.label in labels and not s.ended and (s.pad or not pad)]
        return max(reversed(found), key=lambda seen: seen.start, default=None)

    def _put(self, source: str, seen: Sighting) -> Sighting:
        """Whatever the new word contradicts is dropped, so that it cannot come back when this source dies."""
        last = self.by_source.pop(source, None)  # so that, of two at the same time, the later word wins
        if seen.label not in (UNKNOWN, *VAGUE):
            self.forget_unwatched(seen.start)
        if seen.label in _PRESENT or (seen.label == UNKNOWN and last and last.label in _PRESENT):
            for other in self.by_source.values():
                other.ended |= other.label == OUT and other.start < seen.start
        self.by_source[source] = seen
        return seen
