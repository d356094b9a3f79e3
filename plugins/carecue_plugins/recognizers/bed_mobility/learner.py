"""Averages labelled episodes into reference patterns."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from carecue import Example, InputError, Learner, Model, Recording, Training
from carecue_plugins.recognizers.bed_mobility.episodes import LEAST_RATE, RATE, Cutter, Episode
from carecue_plugins.recognizers.bed_mobility.patterns import METHODS, NAME, NORMAL, Patterns
from carecue_plugins.shared.words import OTHER

_LEAST_EPISODES = 2


class MobilityLearner(Learner):
    name = NAME
    methods = METHODS
    kind = "piezo"

    def train(self, examples: Sequence[Example], training: Training) -> Model:
        episodes: dict[str, list[Episode]] = defaultdict(list)
        barren = []
        for example in training.track(examples, "Cutting episodes"):
            if not (found := _labelled(example)):
                barren.append(example.name)
            for label, episode in found:
                episodes[label if not training.labels or label in training.labels else OTHER].append(episode)
        if barren:
            training.warn(
                f"No labelled movement was found in {len(barren)} of {len(examples)} recordings, such as {barren[0]}. "
                "Each needs a second of stillness before the movement, and a second after."
            )
        enough = {label: found for label, found in sorted(episodes.items()) if len(found) >= _LEAST_EPISODES}
        if NORMAL not in enough:
            counts = ", ".join(f"{len(found)} of {label}" for label, found in episodes.items()) or "none"
            raise InputError(
                f"Distances are measured from the pattern '{NORMAL}', so at least {_LEAST_EPISODES} episodes need "
                f"that label, and --labels must include it. Found: {counts}."
            )
        if few := sorted(episodes.keys() - enough.keys()):
            training.warn(f"One episode is too few for a pattern, so these were left out: {', '.join(few)}.")
        model = Patterns.fit(training.method, enough).as_model()
        model.data = {"episodes": {label: len(found) for label, found in enough.items()}}
        return model

    def settings(self, model: Model, example: Example, raw: bool) -> dict[str, Any]:
        # An episode is this method's window, and nothing is smoothed, so `raw` changes nothing.
        return {"sensor": _strip(example)[0], "model": model}


def _strip(example: Example) -> tuple[str, Recording]:
    (sensor, recording), *others = example.streams.items()
    if others:
        raise InputError(f"{example.name}: it has several sensors. Give the recordings of one piezo strip.")
    if round(rate := recording.rate or 0) < LEAST_RATE:
        raise InputError(f"{recording.path}: its times give {rate:.3g} samples a second. Record at {RATE:g}.")
    return sensor, recording


def _labelled(example: Example) -> list[tuple[str, Episode]]:
    recording = _strip(example)[1]
    assert recording.times is not None
    cutter = Cutter(recording.rate or RATE)
    return [
        (span.label, episode)
        for episode in cutter.push(recording.times, recording.values) + cutter.flush()
        for span in example.truth
        if span.start <= (episode.start + episode.end) / 2 < span.end
    ]
