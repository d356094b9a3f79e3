"""A sensor's health: offline, silent, stuck on, suspect, low battery."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from carecue.fields import Instant

if TYPE_CHECKING:
    from carecue.engine.parts import Parts

DROPOUTS = ("flooding", "hub", "offline", "unknown", "silent")
_BLIND = "carecue cannot see there until this is put right."
# trouble -> (how it reads in a reason, the notice's cause, the notice's advice), worst first
_WORDS = {
    "flooding": ("the {name} sensor was flooding", "Sensor sent too many messages", f"Restart it. {_BLIND}"),
    "hub": ("{hub} was offline", "{Hub} is offline, and with it", _BLIND),
    "offline": ("the {name} sensor was offline", "Sensor offline", _BLIND),
    "unknown": ("the {name} sensor was offline", "Sensor offline", _BLIND),
    "silent": (
        "the {name} sensor was silent",
        "Sensor gone silent",
        f"Check its battery and range. {_BLIND}",
    ),
    "stuck": ("the {name} sensor was stuck on", "Sensor stuck on", "It is suspect, and no longer counts."),
    "suspect": (None, "Sensor has seen nobody for days, while others have", "Walk past it to test it."),
    "battery": (None, "Battery low", "Change it soon."),
}
_HEALTH = {"hub": "offline", "unknown": "offline", "battery": "low-battery"}
# Things that are worn come off to be charged, and go home with the staff.
_NOTICE_AFTER = {"accelerometer": 3 * 3600.0, "actigraph": 3 * 3600.0, "badge": 7 * 86400.0}


@dataclass
class HealthState:
    heard: Instant = 0.0
    troubles: dict[str, Instant] = field(default_factory=dict)
    hub: str = ""
    vouched: bool = False


class Health:
    def __init__(self, parts: Parts, sensor_id: str, state: HealthState) -> None:
        self._parts, self._id, self.state = parts, sensor_id, state
        self._kind = parts.site.sensors[sensor_id].kind

    @property
    def dropped_out(self) -> bool:
        troubles = self.state.troubles
        return bool(troubles) and not troubles.keys().isdisjoint(DROPOUTS)

    @property
    def word(self) -> str:
        worst = next((trouble for trouble in _WORDS if trouble in self.state.troubles), "ok")
        return _HEALTH.get(worst, worst)

    def has(self, trouble: str) -> bool:
        return trouble in self.state.troubles

    def set(self, trouble: str, present: bool, since: float | None = None) -> None:
        if present == (trouble in self.state.troubles):
            return
        parts, troubles, before = self._parts, self.state.troubles, self.word
        if present:
            troubles[trouble] = parts.ledger.now
        else:
            del troubles[trouble]
            parts.equipment.clear(f"sensor:{self._id}/{trouble}")
        if self.word != before:
            parts.ledger.record("health", sensor=self._id, health=self.word)
        hub, name = self.state.hub, parts.site.sensor_name(self._id)
        words = {"hub": hub, "Hub": hub[:1].upper() + hub[1:], "name": name}
        blinding = next((trouble for trouble in _WORDS if trouble in troubles and _WORDS[trouble][0]), None)
        cause = _WORDS[blinding][0] if blinding else None
        parts.coverage.set(f"sensor:{self._id}", cause and cause.format(**words), since)
        for current in troubles:
            reason, heading, advice = _WORDS[current]
            key = f"sensor:{self._id}/{current}"
            if reason is None or current == blinding:
                after = _NOTICE_AFTER.get(self._kind, 0.0) if current in ("silent", "unknown") else 0.0
                heading = heading.format(**words)
                parts.equipment.report(key, heading, name, advice, blinding=bool(reason), after=after)
            elif (lesser := parts.equipment.troubles.get(key)) and not lesser.notice:
                parts.equipment.clear(key)  # the worse trouble explains it
