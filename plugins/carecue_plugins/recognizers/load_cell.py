"""Bed occupancy from the sum of one or more load cells, in kg. It needs no training.

A person arrives and leaves as a step. The zero wanders slowly, and a device that restarts takes its load for zero.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from carecue import (
    Change,
    Instant,
    Many,
    Observation,
    PersonId,
    Recognizer,
    Sensor,
    SensorId,
    Settings,
    State,
    of_kind,
)

Finding = Literal["in_bed", "out_of_bed", "silent", "implausible", "crept", "zeroed"]

_SETTLE = 3.0
_STEP_TIME = 20.0
_JUST_BACK = 120.0
_FOLLOW_EVERY = 300.0
_NOTHING = 1.5  # kg; what a cell reads once it has been zeroed
_ASK_WITHIN = 60.0
_TROUBLE = {
    "implausible": "the bed scale ({}) gave a weight that cannot be a person's",
    "crept": "the bed scale ({}) crept up to a person's weight, with nobody seen to get in",
    "zeroed": "the bed scale ({}) was zeroed while the bed may have been occupied",
}


class LoadCellSettings(Settings):
    sensors: Annotated[Many[Annotated[SensorId, of_kind("weight")]], Field(min_length=1)]
    person: PersonId | None = None
    empty: float = 0.0
    min_weight: Annotated[float, Field(ge=5)] = 25.0
    max_weight: float = 250.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_weight <= self.min_weight:
            raise ValueError("'max_weight' must be above 'min_weight'.")
        if len(set(self.sensors)) < len(self.sensors):
            raise ValueError("a sensor is listed twice, and would be weighed twice.")
        return self

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        cells = {name: sensors[name] for name in self.sensors if name in sensors}
        for name in (name for name, cell in cells.items() if cell.on_off):
            yield "sensors", f"'{name}' has 'on_above', which hides its weight. Remove it."
        if cells and not self.person and len({cell.person for cell in cells.values()} - {None}) != 1:
            yield "sensors", "whose bed is it? Give the recognizer a 'person'."


class LoadCellState(State):
    setup: str = ""
    zero: float = 0.0
    origin: float = 0.0  # the zero as last set outright, before any drift
    weight: float | None = None  # the load when last occupied
    occupied: bool = False  # as last known
    finding: Finding = "silent"  # as last settled; a dropout leaves it as it was
    label: str | None = None
    start: Instant = 0.0
    coming: tuple[Finding, Instant] | None = None
    cells: dict[str, float] = Field(default_factory=dict)
    steady: dict[str, float] = Field(default_factory=dict)  # the cells when they last bore out `finding`
    back: dict[str, Instant | None] = Field(default_factory=dict)  # when each returned; None while it is away
    zeroed: list[str] = Field(default_factory=list)  # cells that came back reading nothing
    earlier: list[float] = Field(default_factory=list)  # the total, about one and two step times ago
    marked: Instant = 0.0


class LoadCell(Recognizer):
    name = "load-cell"
    settings: LoadCellSettings
    state: LoadCellState

    @property
    def _person(self) -> str:
        owners = (self.ctx.sensors[sensor].person for sensor in self.settings.sensors)
        return self.settings.person or next(filter(None, owners))

    @property
    def _total(self) -> float:
        return sum(self.state.cells.values())

    def sensors(self) -> tuple[str, ...]:
        return self.settings.sensors

    def activities(self) -> list[tuple[str, str]]:
        return [(self._person, "calibrate_empty"), (self._person, "calibrate_occupied")]

    def posts(self) -> list[tuple[str, str]]:
        return [(self._person, label) for label in ("in_bed", "out_of_bed", "unknown")]

    def start(self) -> None:
        settings, state = self.settings, self.state
        if state.setup != (setup := f"{sorted(settings.sensors)} {settings.empty}"):
            self.state = LoadCellState(
                setup=setup, zero=settings.empty, origin=settings.empty, label=state.label, start=state.start
            )
            values = {sensor: self.ctx.status(sensor).value for sensor in settings.sensors}
            self.state.cells = {sensor: value for sensor, value in values.items() if not isinstance(value, str)}
            self._consider(self.ctx.now)
        else:
            # The power cut that stopped us may have restarted the scale too.
            state.back |= {sensor: self.ctx.now for sensor in state.cells if self.ctx.status(sensor).value != "unknown"}

    def on_change(self, change: Change) -> None:
        state, sensor, now = self.state, change.sensor, self.ctx.now
        if isinstance(change.value, str):
            state.back[sensor] = None
        else:
            if len(state.cells) == len(self.settings.sensors) and (age := change.time - state.marked) >= _STEP_TIME:
                state.earlier = [*(state.earlier[-1:] if age < 2 * _STEP_TIME else ()), self._total]
                state.marked = change.time
            if sensor in state.back and state.back[sensor] is None:
                state.back[sensor] = now
            fresh = now - (state.back.get(sensor) or 0) <= _JUST_BACK or sensor in state.zeroed
            state.zeroed = [other for other in state.zeroed if other != sensor]
            if fresh and abs(change.value) <= _NOTHING < abs(state.steady.get(sensor, 0)) / 2:
                state.zeroed.append(sensor)
            state.cells[sensor] = change.value
        self._consider(change.time)

    def on_timer(self, name: str) -> None:
        state = self.state
        if name == "settle" and state.coming:
            self._settle(self._judge(), state.coming[1])
        elif name == "follow" and state.label == "out_of_bed":
            self.ctx.set_timer("follow", self.ctx.now + _FOLLOW_EVERY)
            still = self.ctx.now - state.marked > 2 * _STEP_TIME or abs(self._step()) < 2 * _NOTHING
            if still and not state.coming and self._total - state.zero < self.settings.min_weight / 2:
                state.zero = self._total

    def on_observation(self, observation: Observation) -> None:
        state, now, pose = self.state, self.ctx.now, observation.label.removeprefix("calibrate_")
        late = now - min(observation.start, observation.earliest or now) > _ASK_WITHIN
        refusal = "the request arrived too late" if late else "a load cell is not reporting" if self._silent() else ""
        self.ctx.measure(self._person, "calibration", {"pose": pose, "taken": not refusal, "note": refusal or "ready"})
        if refusal:
            return
        state.zeroed = []
        if pose == "empty":
            state.zero = state.origin = self._total
        elif state.label != "in_bed":
            state.zero = state.origin = self._total - (state.weight or 2 * self.settings.min_weight)
        state.finding = "out_of_bed" if pose == "empty" else "in_bed"
        self._settle(state.finding, now)

    def _silent(self) -> bool:
        return len(self.state.cells) < len(self.settings.sensors) or None in self.state.back.values()

    def _step(self) -> float:
        """The largest change in the total over the last half minute or so."""
        return max((self._total - total for total in self.state.earlier), key=abs, default=0.0)

    def _lost_by_some(self) -> float | None:
        """What the zeroed cells had borne, if the others show that nobody moved."""
        state = self.state
        others = [sensor for sensor in state.steady if sensor not in state.zeroed]
        before, after = (sum(cells[sensor] for sensor in others) for cells in (state.steady, state.cells))
        if state.zeroed and abs(after - before) < abs(before) / 4 and abs(before) > 2 * _NOTHING:
            return sum(state.steady[sensor] - state.cells[sensor] for sensor in state.zeroed)
        return None

    def _judge(self) -> Finding:
        state, least, total = self.state, self.settings.min_weight, self._total
        if self._silent():
            return "silent"
        if state.finding == "zeroed":
            # Only the next step tells whether the zero was taken with the person on the bed.
            if -self.settings.max_weight <= total <= -least and self._step() <= -least / 2:
                return "out_of_bed"
            weight = state.weight or least
            return "in_bed" if abs(total - weight) < 0.15 * weight and self._step() >= least / 2 else "zeroed"
        if self._lost_by_some() is not None:
            return state.finding
        load = total - state.zero
        if max(abs(load), abs(total - state.origin)) > self.settings.max_weight:
            return "implausible"
        blank = all(abs(value) <= _NOTHING for value in state.cells.values())
        if state.occupied and blank and (state.zeroed or load < -least / 2):
            return "zeroed"
        return self._by_load(load)

    def _by_load(self, load: float) -> Finding:
        state, least = self.state, self.settings.min_weight
        if state.finding == "implausible":
            # A failing cell passes through every weight, so only one that was right before is believed.
            if abs(load) < least / 2:
                return "out_of_bed"
            same = state.occupied and abs(load - (state.weight or 0)) < least / 2
            return "in_bed" if same else "implausible"
        if state.occupied:
            # The second test allows for a zero that has crept up under the person.
            return "out_of_bed" if load < 0.6 * least or (load < least and self._step() <= -least) else "in_bed"
        if load < (0.6 * least if state.finding == "crept" else least):
            return "out_of_bed"
        arrived = state.finding == "silent" or self._step() >= least / 2
        return "in_bed" if arrived else "crept"

    def _consider(self, time: float) -> None:
        state, finding = self.state, self._judge()
        sank = finding == "out_of_bed" and self._total - state.zero < -2 * _NOTHING
        if (finding, _label(finding)) == (state.finding, state.label) and not state.zeroed and not sank:
            state.coming = None
            self.ctx.cancel_timer("settle")
            self._remember()
        elif finding == "silent" and state.label in (None, "unknown"):
            state.coming = None
        elif not state.coming or state.coming[0] != finding:
            state.coming = (finding, time)
            self.ctx.set_timer("settle", self.ctx.now + _SETTLE)

    def _remember(self) -> None:
        """Keep the last calm reading. Cells report one by one, so a sudden fall is not yet believed."""
        state = self.state
        if state.finding in ("in_bed", "out_of_bed") and self._step() > -self.settings.min_weight / 2:
            state.steady = dict(state.cells)

    def _settle(self, finding: Finding, start: float) -> None:
        state, total = self.state, self._total
        state.coming = None
        if finding in ("in_bed", "out_of_bed"):
            if state.finding == "zeroed":
                state.zero = state.origin = total if finding == "out_of_bed" else 0.0
            elif (lost := self._lost_by_some()) is not None:
                state.zero, state.origin = state.zero - lost, state.origin - lost
            elif finding == "out_of_bed" and total - state.zero < -self.settings.min_weight / 2:
                state.zero = state.origin = total
            elif finding == "out_of_bed":
                # No load is below nothing, and most of what a person leaves behind is drift.
                state.zero = min(total, state.zero + state.occupied * self.settings.min_weight / 2)
            if finding == "in_bed" and not state.occupied:
                state.weight = total - state.zero
            state.occupied, state.steady = finding == "in_bed", dict(state.cells)
            self.ctx.can_see()
        elif finding in _TROUBLE:
            names = ", ".join(map(self.ctx.sensor_name, self.settings.sensors))
            self.ctx.cannot_see(_TROUBLE[finding].format(names), start, notice=True)
        if finding != "silent":
            state.finding, state.zeroed = finding, []
        if finding == "out_of_bed":
            self.ctx.set_timer("follow", self.ctx.now + _FOLLOW_EVERY)
        if (label := _label(finding)) != state.label:
            if state.label:
                start = max(start, state.start + 0.001)
                self.ctx.post(self._person, state.label, state.start, start)
            state.label, state.start = label, start
            self.ctx.post(self._person, label, start)


def _label(finding: Finding) -> str:
    return finding if finding in ("in_bed", "out_of_bed") else "unknown"


PLUGINS = [LoadCell]
