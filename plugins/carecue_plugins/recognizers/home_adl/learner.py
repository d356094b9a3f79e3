"""Fits a home-adl model to one home's event log and labelled activities."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo

from carecue import Example, InputError, Learner, Model, Training
from carecue_plugins.recognizers.home_adl.features import STEP, Features, Memory, clock, next_step
from carecue_plugins.recognizers.home_adl.model import HomeModel, KnownSensor, Params
from carecue_plugins.shared.words import OTHER, PRESSED

_MOST_ROWS = 1000  # of each activity: a night's sleep says the same thing many times over
_MOST_OTHER_ROWS = 3000
_FEW = 5
_HOUR_JITTER = 0.75  # a fortnight does not show every time at which someone may have breakfast


class HomeAdlLearner(Learner):
    name = "home-adl"
    methods = ("trees",)
    kind = "on/off"

    def train(self, examples: Sequence[Example], training: Training) -> Model:
        import numpy as np
        from sklearn.ensemble import ExtraTreesClassifier

        from carecue_plugins.shared.forest import export_forest

        sensors = _sensors(examples, training)
        truths = [_labels(e, [time for time, _ in _walk(e, sensors)]) for e in training.track(examples, "Reading")]
        totals = Counter(label for truth in truths for label in truth if label)
        lengths = _lengths(examples, totals, training)
        share = {name: min(1.0, (_MOST_OTHER_ROWS if name == OTHER else _MOST_ROWS) / n) for name, n in totals.items()}
        random = np.random.default_rng(0)
        rows, labels = [], []
        for example, truth in training.track(list(zip(examples, truths, strict=True)), "Measuring"):
            zone = ZoneInfo(example.timezone)
            for (time, features), label in zip(_walk(example, sensors), truth, strict=True):
                if label and random.random() < share[label]:
                    local = datetime.fromtimestamp(time, zone)
                    row = features.row(time, local)
                    row[-3:] = clock(local.hour + local.minute / 60 + random.normal(0, _HOUR_JITTER))
                    rows.append(np.array(row, dtype=np.float32))
                    labels.append(label)
        # Short activities matter as much as long ones, so classes are weighted most of the way to equal.
        weights = [max(totals[label], 20) ** -0.75 / share[label] for label in labels]
        forest = ExtraTreesClassifier(0, min_samples_leaf=3, max_features=0.2, random_state=0, warm_start=True)
        table, classes = np.array(rows), list(lengths)
        for trees in training.track(range(10, 101, 10), "Fitting"):
            forest.set_params(n_estimators=trees).fit(table, [classes.index(label) for label in labels], weights)
        targets = [label for label in training.labels or lengths if label != OTHER]
        params = Params(sensors=sensors, lengths=lengths).model_dump()
        return Model(self.name, training.method, [*targets, OTHER], export_forest(forest), params=params)

    def settings(self, model: Model, example: Example, raw: bool) -> dict[str, Any]:
        known = self.sensors(model, example)
        if not {name.casefold() for name in known} & {event.sensor.casefold() for event in example.events}:
            raise InputError(
                f"{example.name}: it has none of the model's sensors ({_some(known)}). "
                "A model fits only the home that it was trained on."
            )
        return {"person": "person", "model": model, "raw": raw}

    def sensors(self, model: Model, example: Example) -> dict[str, dict[str, Any]]:
        try:
            return {name: {"kind": sensor.kind} for name, sensor in HomeModel(model).sensors.items()}
        except ValueError as error:
            raise InputError(f"{str(error)[:1].upper()}{str(error)[1:]}") from None


def _some(names: Mapping[str, Any] | Sequence[str]) -> str:
    return ", ".join(sorted(names)[:8]) + (", …" if len(names) > 8 else "")


def _sensors(examples: Sequence[Example], training: Training) -> dict[str, KnownSensor]:
    """Those that turned on, and sent nothing but on, off and unknown."""
    values, entries = defaultdict[str, set[str]](set), dict[str, dict[str, Any]]()
    for example in examples:
        names = {event.sensor for event in example.events}
        if values and 2 * len(names & values.keys()) < min(len(names), len(values)):
            raise InputError(
                f"{example.name}: its sensors are not those of {examples[0].name}. Train one model for each home."
            )
        entries |= example.sensors
        for event in example.events:
            values[event.sensor].add(event.value)
    if numeric := [name for name, sent in values.items() if sent - {"on", "off", "unknown"}]:
        training.warn(f"These sensors send something other than on and off, and were left out: {_some(numeric)}.")
    usable = sorted(name for name, sent in values.items() if "on" in sent and name not in numeric)
    if not usable:
        raise InputError(f"{examples[0].name}: no sensor ever turns on, so there is nothing to learn from.")
    if bad := [name for name in usable if not re.fullmatch(r"[\w-]{1,64}", name)]:
        raise InputError(
            f"No site file can name these sensors: {_some(bad)}. "
            "Rename them in the data to their ids in the site file, which hold letters, digits, - and _."
        )
    return {
        name: KnownSensor(
            kind="switch" if entries[name]["kind"] == "level" else entries[name]["kind"],
            room=entries[name].get("room", name),
            busiest=0.0,
        )
        for name in usable
    }


def _changes(example: Example, sensors: Mapping[str, KnownSensor]) -> Iterator[tuple[str, bool, float, bool]]:
    """The log as the engine would pass it on: no repeats, and neither a dropout nor its end is activity."""
    held, shown = dict[str, str](), dict[str, str]()
    for time, sensor, value, _ in example.events:
        if sensor not in sensors:
            continue
        if sensors[sensor].kind in PRESSED:
            if value == "on":
                yield from ((sensor, on, time, True) for on in (True, False))
        elif value != shown.get(sensor):
            yield sensor, value == "on", time, value not in ("unknown", held.get(sensor, "off"))
            shown[sensor] = value
            if value != "unknown":
                held[sensor] = value


def _walk(example: Example, sensors: Mapping[str, KnownSensor]) -> Iterator[tuple[float, Features]]:
    """Each moment at which the recognizer would judge. It also notes how busy each sensor gets."""
    features = Features({name: sensor.room for name, sensor in sensors.items()}, Memory())
    due: float | None = None
    for sensor, on, time, activity in _changes(example, sensors):
        while due is not None and due < time:
            yield due, features
            due = features.next_look(due)
        features.take(sensor, on, time, activity)
        if activity:
            due = min(next_step(time), due or next_step(time))
            sensors[sensor].busiest = max(sensors[sensor].busiest, features.memory.sensors[sensor].busyness(time))
    while due is not None and due <= example.end + STEP:
        yield due, features
        due = features.next_look(due)


def _labels(example: Example, times: Sequence[float]) -> list[str | None]:
    """What was going on at each time. On a day with no labels at all, nobody was taking notes: None."""
    zone = ZoneInfo(example.timezone)
    noted = {datetime.fromtimestamp(span.start, zone).date() for span in example.truth}
    labels = [OTHER if datetime.fromtimestamp(time, zone).date() in noted else None for time in times]
    for span in example.truth:  # where they overlap, the latest to begin wins
        first, last = bisect_left(times, span.start), bisect_left(times, span.end + STEP / 2)
        if first < len(times) and times[first] <= span.end + 3 * STEP:
            labels[first : max(last, first + 1)] = [span.label] * max(last - first, 1)
    return labels


def _lengths(examples: Sequence[Example], totals: Counter[str], training: Training) -> dict[str, float]:
    """Every label is learned, target or not: knowing lunch helps to tell it from breakfast."""
    episodes = defaultdict[str, list[float]](list)
    for span in (span for example in examples for span in example.truth):
        episodes[span.label].append(span.end - span.start)
    learned = [label for label in totals if label != OTHER]
    targets = [label for label in training.labels or learned if label != OTHER]
    if not learned or not set(targets) <= set(learned):
        raise InputError(
            f"The event log does not cover any episode of: {_some(list(set(targets or episodes) - set(learned)))}. "
            "Check that events.csv and activities.csv are on the same clock."
        )
    if not targets:
        raise InputError('--labels must name an activity to look for, besides "other".')
    if len(totals) < 2:
        raise InputError(f"All of the log is '{learned[0]}'. Record whole days, so that there is something else too.")
    if few := [label for label in targets if len(episodes[label]) < _FEW]:
        training.warn(f"Fewer than {_FEW} examples, too few to rest a reminder on: {_some(few)}.")
    return {label: median(episodes[label] or [0.0]) for label in sorted(totals)}
