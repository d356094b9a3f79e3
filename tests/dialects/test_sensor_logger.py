import json

import numpy as np
import pytest

from carecue import Message
from carecue.learn.tap import Tap
from carecue.player import Input
from support.home import Home
from support.payloads import one_sensor
from support.wrists import RATE, clip, wear

G = 9.80665
MOVES = np.random.default_rng(1).normal((0, 0.6, 0.8), 0.2, (3 * RATE, 3))


def entries(style, time, total):
    """One sample, in g with Android's signs, as the app would send it."""
    pull = total / np.linalg.norm(total)
    moved = total - pull

    def entry(name, **vectors):
        values = {
            f"{key}{a}" if key != "v" else a.lower(): n
            for key, v in vectors.items()
            for a, n in zip("XYZ", v, strict=True)
        }
        return {"name": name, "time": round(time * 1e9), "values": dict(reversed(values.items()))}

    return {
        "watch": [entry("wrist motion", acceleration=-moved, gravity=-pull)],
        "standardised watch": [entry("wrist motion", acceleration=moved * G, gravity=pull * G)],
        "phone": [entry("gravity", v=pull * G), entry("accelerometer", v=moved * G)],
        "android": [entry("accelerometer", v=moved * G), entry("totalacceleration", v=total * G)],
        "uncalibrated in g": [entry("accelerometer", v=moved * G), entry("accelerometeruncalibrated", v=total)],
        "no gravity": [entry("accelerometer", v=moved * G)],
    }[style]


def batches(style, start, values, device="a", size=RATE):
    rows = [entry for n, total in enumerate(values) for entry in entries(style, start + n / RATE, total)]
    step = size * len(rows) // len(values) if size > 0 else -size
    return [{"sessionId": "r", "deviceId": device, "payload": rows[n : n + step]} for n in range(0, len(rows), step)]


def heard(make, **settings):
    """The samples that a recognizer would get, and the faults. `make` gives (seconds, message) from the start."""
    home = one_sensor("accelerometer", "sensor-logger", "p", rate_hz=RATE, **settings)
    tap = Tap(home.site, home.now)
    for seconds, batch in make(home.now):
        tap.give(Input(home.now + seconds, Message("p", json.dumps(batch).encode())))
    return tap.take_streams()["s"].values, [fault.text for fault in tap.player.engine.ledger.faults]


@pytest.mark.parametrize("style", ["watch", "standardised watch", "phone", "android", "uncalibrated in g"])
@pytest.mark.parametrize("unit", ["auto", "m/s2"])
def test_every_style_gives_the_same_samples_in_g_with_gravity(style, unit):
    values, faults = heard(lambda start: enumerate(batches(style, start, MOVES), 1), unit=unit)
    np.testing.assert_allclose(values, MOVES, atol=1e-9)
    assert not faults


def test_a_batch_may_end_between_gravity_and_its_sample():
    values, _ = heard(lambda start: ((3, batch) for batch in batches("phone", start, MOVES, size=-7)))
    np.testing.assert_allclose(values, MOVES, atol=1e-9)


def test_batches_out_of_order_repeated_or_shuffled_within_come_out_in_order():
    def make(start):
        first, second, third = batches("phone", start, MOVES)
        third["payload"].reverse()
        return [(1, first), (3, third), (3.2, second), (3.3, second)]

    np.testing.assert_allclose(heard(make)[0], MOVES, atol=1e-9)


@pytest.mark.parametrize(("settings", "complaints"), [({}, 3), ({"device": "a"}, 0)])
def test_a_second_phone_is_never_mixed_in_even_after_the_first_stops(settings, complaints):
    def make(start):
        ours, theirs = batches("phone", start, MOVES), batches("phone", start + 3, -MOVES, "b")
        late = batches("phone", start + 3599, -MOVES, "b")[0]
        return [*enumerate(ours, 1), (4, theirs[0]), (5, theirs[1]), (3600, late)]

    values, faults = heard(make, **settings)
    np.testing.assert_allclose(values, MOVES, atol=1e-9)
    assert len(faults) == complaints and all("'b'" in fault for fault in faults)


def test_a_new_phone_may_replace_the_old():
    def make(start):
        return [(3, *batches("watch", start, MOVES, size=60)), (903, *batches("phone", start + 900, MOVES, "b", 60))]

    assert len(heard(make)[0]) == 2 * len(MOVES)


def test_the_phone_does_not_stand_in_for_a_watch_that_has_stopped():
    def make(start):
        return enumerate([*batches("watch", start, MOVES), *batches("phone", start + 3, -MOVES)], 1)

    np.testing.assert_allclose(heard(make)[0], MOVES, atol=1e-9)
    np.testing.assert_allclose(heard(make, source="phone")[0], -MOVES, atol=1e-9)


SITE = """
sensors:
  wrist: {kind: accelerometer, person: alex, rate_hz: 20, dialect: sensor-logger, topic: sensor-logger}
recognizers:
  washing: {use: wrist-adl, sensor: wrist}
"""


def play(style, values):
    home = Home(SITE, start="08:00")
    for batch in batches(style, home.now, values):
        home.publish(home.now + 1, "sensor-logger", batch)
    return home


@pytest.mark.parametrize("style", ["watch", "phone"])
def test_real_brushing_is_recognized_as_it_is_from_our_own_topic(shared, style):
    values = clip(shared, "brush_teeth")
    expected = wear(Home(SITE, start="08:00"), "08:00", values).until("08:05").seen("brush_teeth")
    assert expected and play(style, values).until("08:05").seen("brush_teeth") == expected


def test_a_carer_hears_when_gravity_is_switched_off_in_the_app():
    home = play("no gravity", np.tile(MOVES, (40, 1)))
    assert "sent no gravity" in home.reminders()[0]["text"]
