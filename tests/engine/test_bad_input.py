"""A malformed message is counted and changes nothing."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.home import Home

SITE = """
sensors:
  door: {kind: door}
  tap: {kind: level}
  badge: {kind: badge}
  wrist: {kind: accelerometer, rate_hz: 50}
  mat: {kind: pressure-mat, rows: 2, columns: 2}
  pir: {kind: motion, dialect: zigbee2mqtt, topic: zigbee2mqtt/pir}
"""
OURS = "carecue/maple/"
BY_TOPIC = {
    f"{OURS}sensor/door": [
        *("banana", "7", "nan", b"\xff\xfe", "{", "[]", "{}", '{"value": null}', '{"value": [1]}'),
        *('{"value": "on", "time": "noon"}', '{"value": "on", "time": 1e300}', '{"samples": [1]}'),
        *('{"value": "on", "frame": [[1]]}', '{"value":' + "[" * 50_000, "x" * 2_000_000),
    ],
    f"{OURS}sensor/tap": ["inf", "on", '{"value": 1' + "0" * 400 + "}"],
    f"{OURS}sensor/nobody": ["on"],
    f"{OURS}sensor/badge": ["a\x1b[2Jb"],
    f"{OURS}sensor/wrist": [
        *("on", "3", '{"samples": []}', '{"samples": [[1,2,3],[1]]}', '{"samples": [["a","b","c"]]}'),
        *('{"samples": [[NaN,0,1]]}', '{"samples": [[1,2,3,4]]}', '{"samples": [[900,0,400]]}', '{"samples": 4}'),
    ],
    f"{OURS}sensor/mat": ['{"frame": [[1,2,3],[4,5,6]]}', '{"frame": [[1,null],[4,5]]}'],
    f"{OURS}observe": [
        *('{"person": "bob", "label": "x"}', '{"person": "alex"}', '{"person": "alex", "label": "  "}'),
        '{"person": "alex", "label": "x", "start": "2030-01-01T00:00:00"}',
        '{"person": "alex", "label": "x", "start": "2027-01-10T10:00", "end": "2027-01-10T09:00"}',
    ],
    f"{OURS}answer": ['{"id": "x", "answer": "maybe"}', "done"],
    f"{OURS}away": ['{"person": "alex", "for": "999d"}'],
    "zigbee2mqtt/pir": ['{"occupancy": "perhaps", "battery": 2}'],
    "zigbee2mqtt/bridge/state": ["sleepy"],
}
BAD = [(topic, payload) for topic, payloads in BY_TOPIC.items() for payload in payloads]


@pytest.mark.parametrize(("topic", "payload"), BAD, ids=range(len(BAD)))
def test_a_malformed_message_is_counted_and_changes_nothing(topic, payload):
    home = Home(SITE)
    ledger = home.player.engine.ledger
    before = ledger.take_changes()
    home.publish("00:00", topic, payload)
    after = ledger.take_changes()
    assert home.player.engine.router.malformed == 1
    assert home.player.records == [] and not after.deadlines
    assert after.state.items() <= before.state.items()
    [fault] = home.faults
    assert fault.source == topic and len(fault.text) < 300 and fault.text.isprintable()


KEYS = "value time samples frame person label start end id answer by for until occupancy battery last_seen state"
SCALARS = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text(max_size=5))
WORDS = st.sampled_from(["alex", "on", "done", "2027-01-11T00:00:00", "0001-01-01", "9999-12-31T23:59", "1h"])
VALUES = st.recursive(SCALARS | WORDS, lambda inner: st.lists(inner, max_size=3), max_leaves=6)
PAYLOADS = st.binary(max_size=20) | st.dictionaries(st.sampled_from(KEYS.split()), VALUES, max_size=4).map(json.dumps)


@given(st.lists(st.tuples(st.sampled_from(list(BY_TOPIC)), PAYLOADS), max_size=30))
def test_no_payload_can_break_the_engine_or_its_stored_state(messages):
    home = Home(SITE)
    for topic, payload in messages:
        home.publish(home.now + 1, topic, payload)
    home.restart(home.now + 60).until(home.now + 3600)
    assert not [fault for fault in home.faults if fault.error]
    json.dumps(home.player.records, allow_nan=False)
