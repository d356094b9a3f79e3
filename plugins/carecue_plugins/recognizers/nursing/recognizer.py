"""The running recognizer: each sensor's windows are scored, put together by time, and smoothed into procedures."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from carecue import Change, Instant, ModelFile, Recognizer, Samples, Sensor, SensorId, Settings, State, of_kind
from carecue_plugins.recognizers.nursing.positions import MOST, position
from carecue_plugins.shared.words import OTHER

_AGREE, _OUT_OF = 3, 4  # windows, for a procedure to begin. It ends when none of the last four is it.
_MOST_WAITING = 30  # windows, for a sensor whose clock is far behind the others'
_SILENCE = 15.0


def _by_position(value: object) -> object:
    names = value if isinstance(value, list | tuple) else [value]
    return value if isinstance(value, dict) else {str(name): name for name in names}


class NursingSettings(Settings):
    sensors: Annotated[
        dict[str, Annotated[SensorId, of_kind("accelerometer")]],
        BeforeValidator(_by_position),
        Field(min_length=1, max_length=MOST),
    ]
    model: ModelFile
    raw: bool = False

    def places(self, wearer: str | None, known: list[str]) -> dict[str, str]:
        """Each sensor's position. A lone sensor needs no name when the model has only one."""
        lone = len(known) == len(self.sensors) == 1
        return {sensor: known[0] if lone else position(name, wearer) for name, sensor in self.sensors.items()}

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        from carecue_plugins.recognizers.nursing.methods import classifier

        wearers = {sensors[sensor].person for sensor in self.sensors.values()}
        if len(wearers) > 1 or None in wearers:
            yield "sensors", "each needs the same 'person', to say who wears it. Give each nurse a recognizer."
            return
        try:
            params = classifier(self.model).params
        except ValueError as error:
            yield "model", str(error)
            return
        places = self.places(wearers.pop(), params.positions)
        if len(set(places.values())) < len(self.sensors):
            yield "sensors", "a sensor, or a position, is listed twice."
        for sensor, place in places.items():
            if place not in params.positions:
                fix = f"Say where it is worn, like {{{params.positions[0]}: {sensor}}}"
                yield "sensors", f"the model has no position '{place}', only {', '.join(params.positions)}. {fix}."
            if (rate := sensors[sensor].rate_hz or 0.0) < params.least_rate:
                needs = f"the model needs {params.least_rate:g} or more. Raise the rate, or train at this one"
                yield "model", f"'{sensor}' sends {rate:g} samples a second, and {needs}."


class Stretch(State):
    label: str
    start: Instant
    end: Instant
    confidence: float


class NursingState(State):
    recent: list[Stretch] = Field(default_factory=list)
    procedure: Stretch | None = None


class Nursing(Recognizer):
    name = "nursing"
    settings: NursingSettings
    state: NursingState

    @property
    def _person(self) -> str:
        return self.ctx.sensors[self.sensors()[0]].person or ""

    def sensors(self) -> list[str]:
        return list(self.settings.sensors.values())

    def posts(self) -> list[tuple[str, str]]:
        return [(self._person, label) for label in self.settings.model.labels if label != OTHER]

    def start(self) -> None:
        from carecue_plugins.recognizers.nursing.methods import classifier

        self._classifier = ready = classifier(self.settings.model)
        self._places = self.settings.places(self._person, ready.params.positions)
        self._windowers = {s: ready.windower(self.ctx.sensors[s].rate_hz or ready.rate) for s in self._places}
        self._waiting: dict[str, deque[tuple[float, Any]]] = {sensor: deque() for sensor in self._places}
        self._flat: set[str] = set()
        self._last = float("-inf")

    def warnings(self) -> Iterator[str]:
        if self.settings.raw:
            yield "'raw' posts every window, so each stray one looks like a change of procedure. Use it only to test."

    def under_way(self, person: str, label: str) -> float | None:
        stretches = [*self.state.recent, *filter(None, [self.state.procedure])]
        return min((stretch.start for stretch in stretches if stretch.label == label), default=None)

    def on_change(self, change: Change) -> None:
        self._combine()

    def on_samples(self, sensor: str, samples: Samples) -> None:
        assert samples.times is not None
        if samples.values.shape[1] != 3:
            self._flat.add(sensor)
            self.ctx.cannot_see(f"the {self.ctx.sensor_name(sensor)} sensor sends two axes, not three", notice=True)
            return
        self._flat.discard(sensor)
        if not self._flat:
            self.ctx.can_see()
        starts, windows = self._windowers[sensor].push(samples.times, samples.values)
        if len(starts):
            scores = self._classifier.scores(self._places[sensor], windows)
            self._waiting[sensor].extend(zip(starts.tolist(), scores, strict=True))
            self._combine()
            self.ctx.set_timer("silence", self.ctx.now + _SILENCE + 2 * float(samples.times[-1] - samples.times[0]))

    def on_timer(self, name: str) -> None:
        self._combine(wait=False)
        self._finish()
        self.state.recent = []

    def _combine(self, wait: bool = True) -> None:
        """Windows that begin within one hop are of one moment. It is decided once every live sensor has passed it."""
        queues, ready = self._waiting, self._classifier
        while any(queues.values()):
            behind = any(
                not queue and sensor not in self._flat and self.ctx.status(sensor).value != "unknown"
                for sensor, queue in queues.items()
            )
            if wait and behind and max(map(len, queues.values())) < _MOST_WAITING:
                return
            start = min(queue[0][0] for queue in queues.values() if queue)
            votes = [q.popleft()[1] for q in queues.values() if q and q[0][0] < start + ready.hop - 1e-3]
            if start <= self._last:
                continue  # it came after the others had been decided without it
            self._last = start
            label, confidence = ready.decide(votes)
            if self.settings.raw:
                self.ctx.post(self._person, label, start, start + ready.window, confidence)
            else:
                # Windows overlap by half, so each speaks for its middle.
                begins = start + (ready.window - ready.hop) / 2
                self._smooth(Stretch(label=label, start=begins, end=begins + ready.hop, confidence=confidence))

    def _smooth(self, latest: Stretch) -> None:
        state = self.state
        oldest = latest.start - (_OUT_OF - 0.5) * self._classifier.hop
        state.recent = [*(w for w in state.recent if oldest < w.start < latest.start), latest]
        if state.procedure and state.procedure.end <= oldest + self._classifier.hop:
            self._finish()
        alike = [window for window in state.recent if window.label == latest.label]
        if state.procedure and state.procedure.label == latest.label:
            state.procedure.end = max(state.procedure.end, latest.end)
        elif latest.label != OTHER and len(alike) >= _AGREE:
            start = max(alike[0].start, state.procedure.end if state.procedure else 0.0)
            confidence = sum(window.confidence for window in alike) / len(alike)
            self._finish()
            state.procedure = Stretch(label=latest.label, start=start, end=latest.end, confidence=confidence)
            self.ctx.post(self._person, latest.label, start, None, confidence)

    def _finish(self) -> None:
        if done := self.state.procedure:
            self.state.procedure = None
            self.ctx.post(self._person, done.label, done.start, done.end, done.confidence)
