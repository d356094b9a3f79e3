"""Errors give the line, the cause and the likely fix."""

import codecs

import pytest

from carecue import InputError
from carecue.site.load import load_site
from carecue.site.review import review

GOOD = """\
site: maple
timezone: Europe/London
people:
  alex: {role: resident, name: Zoë}
  sam: {role: caregiver, notify: ["ntfys://ntfy.example.org/sam"]}
sensors:
  pillbox: {kind: door, silent_after: 2d}
  101: {kind: level}
recognizers:
  pills: {use: sensor-activity, person: alex, activity: take_pills, sensors: [pillbox]}
rules:
  morning:
    use: routine
    person: alex
    activity: take_pills
    from: 06:00
    by: "09:00"
    escalate: [{after: 20m, to: sam}]
public_url: https://care.example.org
"""
MISTAKES = [
    ("Europe/London", "london", 2, "Did you mean 'Europe/London'?"),
    ("site: maple", "site: my home", 1, "Try 'my-home'"),
    ("timezone:", "timezon:", 2, "Did you mean 'timezone'?"),
    ("role: caregiver", "role: carer", 5, "Did you mean 'caregiver'?"),
    ("ntfys://ntfy.example.org/sam", "ntfy://sam", 5, "needs a server and a topic"),
    ("kind: door", "kind: dor", 7, "Did you mean 'door'?"),
    ("silent_after: 2d", "silent_after: 2", 7, "2 has no unit"),
    ("silent_after: 2d", "silent_afer: 2d", 7, "Did you mean 'silent_after'?"),
    ("silent_after: 2d", "dialect: zigbee2mqtt", 7, "needs 'topic'"),
    ("silent_after: 2d", "dialect: zigbe2mqtt, topic: a/b", 7, "Did you mean 'zigbee2mqtt'?"),
    ("  101: {kind: level}", "  pillbox: {kind: bed}", 8, "already on line 7"),
    ("[pillbox]", "[pilbox]", 10, "Did you mean 'pillbox'?"),
    ("[pillbox]", "[101]", 10, "Give it 'on_above'"),
    ("[pillbox]", "[]", 10, "must not be empty"),
    ("[pillbox]}", "[pillbox}", 10, "bracket"),
    ("  morning:", "  equipment:", 12, "kept for carecue's own notices"),
    ("use: routine", "use: rutine", 13, "Did you mean 'routine'?"),
    ("    person: alex\n", "    persn: alex\n", 14, "Did you mean 'person'?"),
    ('    by: "09:00"\n', "", 12, "Add 'by:'"),
    ('"09:00"', "9am", 17, 'Write it like "09:00"'),
    ('"09:00"', "", 17, "it has no value"),
    ("to: sam", "to: Sam", 18, "Did you mean 'sam'?"),
    ("after: 20m", "afer: 20m", 18, "Did you mean 'after'?"),
    ("to: sam}]", "to: sam}, {after: 5m, to: sam}]", 18, "rising order"),
    ("    from: 06:00", "    say: Alex: tablets", 16, "colon in quotes"),
    ("    from: 06:00", "    say: !!python/name:os.system x", 16, "not supported"),
    ("people:", "broker: {listen: '0.0.0.0:1883'}\npeople:", 3, "needs a 'password'"),
]


@pytest.fixture
def load(tmp_path):
    def read(content):
        (tmp_path / "site.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_site(tmp_path / "site.yaml")

    return read


@pytest.mark.parametrize(("old", "new", "line", "fix"), MISTAKES)
def test_a_mistake_gets_one_message(load, old, new, line, fix):
    with pytest.raises(InputError) as error:
        load(GOOD.replace(old, new))
    [message] = str(error.value).splitlines()
    assert f"site.yaml, line {line}:" in message and fix in message


@pytest.mark.parametrize(
    "content", ["", "# nothing", "- a list", "words", b"\x89PNG\0\0\0\r", "a: &a [*a]", "{" * 9999]
)
def test_a_file_that_is_no_site_is_refused(load, content):
    with pytest.raises(InputError, match=r"site\.yaml"):
        load(content)


@pytest.mark.parametrize(
    "line", ["mqtt: http://box:hunter2@host", "mqtt: mqtt://box:hunter2@host:x", "mqtt: [hunter2]"]
)
def test_an_error_never_shows_a_password(load, line):
    with pytest.raises(InputError) as error:
        load(f"{GOOD}{line}")
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.replace("\n", "\r\n").encode("utf-16"),
        GOOD.encode("cp1252"),
        GOOD.replace("\n  ", "\n\xa0\xa0"),
        GOOD.replace('"09:00"', "“09:00”"),
        GOOD.replace("alex: {role: resident,", "alex: {<<: {role: resident},"),
    ],
    ids=["bom", "utf-16", "windows", "pasted", "curly quotes", "merge key"],
)
def test_it_reads_the_same_however_it_was_saved(load, saved):
    site, clean = load(saved), load(GOOD)
    assert (site.people, site.sensors, site.rules) == (clean.people, clean.sensors, clean.rules)


def test_a_sound_site_has_no_warnings(load):
    assert review(load(GOOD), 1.8e9) == []


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (", silent_after: 2d", "", "sensors.pillbox: nobody would notice if it died"),
        ("    activity: take_pills", "    activity: take_pill", "Did you mean 'take_pills'?"),
        ("public_url: https://care.example.org", "", "buttons on their alerts will not work"),
        ("https://care", "http://care", "cannot sign in"),
        ("from: 06:00", "from: 10:00", "Are they swapped?"),
        (', notify: ["ntfys://ntfy.example.org/sam"]', "", "to no phone"),
    ],
)
def test_check_warns(load, old, new, warning):
    [text] = review(load(GOOD.replace(old, new)), 1.8e9)
    assert warning in text


def test_a_space_in_a_topic_is_refused_only_for_the_embedded_broker(load):
    text = GOOD.replace("silent_after: 2d", "dialect: zigbee2mqtt, topic: zigbee2mqtt/Pill box")
    assert review(load(f"{text}mqtt: mqtt://127.0.0.1"), 1.8e9) == []
    with pytest.raises(InputError, match="Mosquitto"):
        review(load(text), 1.8e9)
