import json

from hypothesis import given, settings
from hypothesis import strategies as st

from carecue import Message
from carecue.registry import load_registry
from support.home import ROOT, make_site
from support.payloads import one_sensor, outcome, reference_cases


def test_the_reference_cases_decode_as_labelled(shared):
    cases = reference_cases(shared)
    found = {
        c["id"]: outcome(*(c[k] for k in ("dialect", "kind", "base_topic", "topic", "payload", "retain")))
        for c in cases
    }
    assert len(found) == 65
    assert found == {case["id"]: case["expect"] for case in cases}


# dialect -> its root, and topics on which it reads something
TOPICS = {
    "zigbee2mqtt": ("zigbee2mqtt/d", ["zigbee2mqtt/d", "zigbee2mqtt/d/contact", "zigbee2mqtt/bridge/devices"]),
    "esphome": ("n", ["n/status", "n/binary_sensor/a/state", "n/sensor/a/state"]),
    "tasmota": ("t", ["tele/t/LWT", "tele/t/SENSOR", "stat/t/RESULT"]),
    "shelly": ("shelly", [f"shelly/{leaf}" for leaf in ("status", "events/rpc", "input_event/0", "status/input:0")]),
    "zwave-js": ("z/2", ["z/2/status", "z/2/91/0/scene/001", "z/2/113/0/Access_Control/Door_state", "z/2/128/0/level"]),
    "home-assistant": ("ha/sensor/a", ["ha/sensor/a/state", "ha/sensor/a/device_class"]),
    "espresense": ("espresense/devices/b", ["espresense/devices/b/hall"]),
    "sensor-logger": ("phone", ["phone"]),
    "json": ("j", ["j"]),
}
KEYS = "value time status Switch1 Button1 Action Time params method events event event_cnt ts input:0 state motion bat"
KEYS += " payload name values x y z deviceId sessionId contact action battery last_seen distance definition exposes"
WORDS = ["ON", "off", "NotifyEvent", "single_push", "accelerometer", "gravity", "wrist motion", "9" * 400, "", "T"]
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from([10**400, *WORDS]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=6),
    max_leaves=12,
)
PAYLOADS = st.lists(
    VALUES.map(lambda value: json.dumps(value).encode()) | st.binary(max_size=4), min_size=8, max_size=8
)


def test_no_payload_makes_a_dialect_fail():
    classes = load_registry().classes["dialect"]
    homes = [
        (one_sensor(kind, name, root, **({"rate_hz": 50} if kind == "accelerometer" else {})), topics)
        for name, (root, topics) in TOPICS.items()
        for kind in {"door", "button", "level", "badge", "accelerometer"}.intersection(classes[name].kinds)
    ]

    @settings(max_examples=25)
    @given(PAYLOADS)
    def check(payloads):
        for home, topics in homes:
            for topic in topics:
                for payload in payloads:
                    home.publish(home.now + 1, topic, payload)  # raises what a plugin raised
            home.faults.clear()
        messages = [Message(t, payload) for _, topics in TOPICS.values() for t in topics for payload in payloads]
        assert all(found["topic"] for name in TOPICS for found in classes[name].discover(messages))

    check()


def test_the_manuals_example_loads_and_every_setting_is_in_it():
    manual = (ROOT / "docs/devices.md").read_text("utf-8")
    site = make_site(manual.split("```yaml")[1].split("```")[0])
    assert {use.plugin.name for use in site.dialects.values()} == set(TOPICS)
    manual += (ROOT / "docs/hand-hygiene.md").read_text("utf-8")
    assert all(f"`{key}`" in manual for use in site.dialects.values() for key in type(use.settings).model_fields)
