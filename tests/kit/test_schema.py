"""Files are parsed as an editor would, by a plain YAML 1.2 parser."""

import json
from functools import cache

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from carecue import InputError
from support.home import DEFAULTS, ROOT, carecue, make_site

FILES = sorted([*ROOT.glob("examples/*/site.yaml"), *ROOT.glob("core/carecue/*/**/*.yaml")])
ROUTINE = "rules: {r: {use: routine, person: alex, activity: tea, by: '09:00', %s}}"


@cache
def validator(*site):
    schema = json.loads(carecue("schema", *site).stdout)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def parse(text):
    return json.loads(json.dumps(YAML(typ="safe", pure=True).load(text), default=str))


@pytest.mark.parametrize(
    "path", [path for path in FILES if path.name != "scenarios.yaml"], ids=lambda p: f"{p.parent.name}/{p.name}"
)
def test_every_example_fits(path):
    data = parse(path.read_text("utf-8"))
    site = data["site"] if "scenarios" in data else data
    validator(*[path] * ("plugins" in site)).validate(site)


@pytest.mark.parametrize(
    "text",
    [
        ROUTINE % "from: 6:00, hold: 1h30m, snooze: 90 seconds, repeat_every: 0",
        ROUTINE % "to: sam, escalate: {after: 20m, to: sam}, weekdays: weekends, urgent: yes",
        ROUTINE % "to: [sam], escalate: [{after: 2h, to: [sam]}], weekdays: [mon, tue], say: null",
        "sensors: {7: {kind: door, room: 12, silent_after: never}, b: {kind: bed, silent_after: 2h}}",
        "sensors: {a: {kind: door, dialect: zigbee2mqtt, topic: zigbee2mqtt/a}}",
        "people: {alex: , sam: {away: {from: 2027-03-01 18:00, until: 2027-03-02T09:00:00}}}",
        "{mqtt: 'mqtt://127.0.0.1:1883', web: off, web_tls: off, keep: 30d, rules: , sensors: }",
        "mqtt: {url: 'mqtt://127.0.0.1', password: 1234}",
        "{broker: {listen: '127.0.0.1:1884'}, quiet_hours: {from: 22:00, until: 07:00}}",
        "rules: {t: {use: reposition, person: alex, every: 2h}}",
    ],
)
def test_what_people_write_fits(text):
    make_site(text)
    validator().validate(DEFAULTS | parse(text))


@pytest.mark.parametrize(
    "text",
    [
        ROUTINE % "hold: 20",
        ROUTINE % "hold: soon",
        ROUTINE % "from: '25:00'",
        ROUTINE % "form: '06:00'",
        ROUTINE % "escalate: {to: sam}",
        ROUTINE % "repeats: -1",
        "rules: {r: {use: routine, person: alex}}",
        "rules: {r: {use: rootine}}",
        "rules: {r: {person: alex}}",
        "recognizers: {r: {use: sensor-activity, person: alex, activity: tea, sensors: []}}",
        "sensors: {a: {kind: window}}",
        "sensors: {a: {kind: door, rooom: hall}}",
        "sensors: {a: {kind: door, dialect: zigbee2mqtt, topic: a, rooom: hall}}",
        "sensors: {a: {kind: door, dialect: zigby, topic: a}}",
        "people: {alex: {role: boss}}",
        "mqtt: localhost",
        "sensor: {}",
    ],
)
def test_mistakes_do_not(text):
    with pytest.raises(InputError):
        make_site(text)
    assert not validator().is_valid(DEFAULTS | parse(text))


def test_every_default_is_shown_as_it_would_be_written():
    waiting, defaults = [validator().schema], []
    for node in waiting:
        if isinstance(node, dict) and "default" in node:
            validator().evolve(schema=node).validate(node["default"])
            defaults.append(node["default"])
        waiting += node.values() if isinstance(node, dict) else node if isinstance(node, list) else []
    assert {"10m", "resident"} <= set(defaults)
