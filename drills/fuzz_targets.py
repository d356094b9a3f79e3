"""What the fuzz drill feeds, and the good input that it starts from. An attempt says whether it was taken."""

import gzip
import io
import json
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from random import Random
from typing import Any
from urllib.parse import quote

import httpx
import numpy as np

import carecue_plugins
from carecue import Frame, Message, Samples
from carecue.engine.engine import Engine
from carecue.engine.packed import HEADER, MARK
from carecue.engine.reminders import Reminder
from carecue.errors import InputError
from carecue.files.captures import written
from carecue.files.document import Document
from carecue.files.inputs import read_inputs
from carecue.files.recordings import read_arrays
from carecue.files.text import ignore
from carecue.live.broker import free_port
from carecue.live.clock import ManualClock
from carecue.live.links import BadLink, Links
from carecue.live.service import Service
from carecue.player import Player
from carecue.registry import load_registry
from carecue.site.load import build_site, load_site
from carecue.site.model import Site
from carecue.site.review import review
from carecue.store.store import Store

Damage = Callable[[bytes], bytes]
Attempt = Callable[[Random, Damage], bool]
NOW, WHEN = 1_799_654_400.0, "2027-01-11T08:00:00Z"
_HEAD = "site: s\ntimezone: Europe/London\npeople: {alex: {}, sam: {role: caregiver}, nia: {role: staff}}\n"
_HOME = f"""{_HEAD}
sensors:
  box: {{kind: door}}
  scale: {{kind: level, on_above: 1}}
  badge: {{kind: badge, person: nia}}
  wrist: {{kind: accelerometer, person: alex, rate_hz: 50}}
  counts: {{kind: actigraph, person: alex}}
  mat: {{kind: pressure-mat, person: alex, rows: 2, columns: 2}}
recognizers:
  pills: {{use: sensor-activity, person: alex, activity: pills, sensors: [box]}}
  washing: {{use: wrist-adl, sensor: wrist}}
rules:
  pills: {{use: routine, person: alex, activity: pills, from: "06:00", by: "08:10"}}
  turns: {{use: reposition, person: alex, every: 2h}}
  help: {{use: call, person: alex}}
  hands: {{use: hand-hygiene, staff: [nia], rooms: [ward]}}
"""
_COMMANDS: list[tuple[str, Any]] = [
    ("observe", {"person": "alex", "label": "turn", "start": WHEN, "end": NOW, "by": "sam", "details": {"to": "left"}}),
    ("observe", {"person": "nia", "label": "wash_hands", "start": NOW - 30, "end": NOW, "confidence": 0.5}),
    ("observe", {"person": "alex", "label": "pills", "start": NOW, "recognizer": "mine"}),
    ("answer", {"id": "pills-20270111-1", "answer": "snooze", "by": "sam"}),
    ("away", {"person": "alex", "for": "2s"}),
    ("away", {"person": "sam", "until": WHEN}),
]
_FRAME = HEADER.pack(MARK, 1, b"B", 0, 2, 2, 0, 10) + bytes([1, 2, 3, 4])
_OWN = [
    *_COMMANDS,
    ("test-alert", {"to": "sam"}),
    ("sensor/box", {"value": "on", "time": WHEN}),
    ("sensor/scale", 12.5),
    ("sensor/badge", {"value": "ward", "time": NOW}),
    ("sensor/wrist", {"time": NOW, "samples": [[0.1, 0, 1], [0, 0.2, 1]]}),
    ("sensor/counts", {"samples": [10, 20]}),
    ("sensor/mat", {"time": NOW, "frame": [[1, 2], [3, 4]]}),
    ("sensor/wrist", HEADER.pack(MARK, 1, b"f", 0, 2, 3, int(NOW * 1e6), 1) + np.ones(6, "<f4").tobytes()),
    ("sensor/mat", _FRAME),
]
_VECTOR = {"x": 0.1, "y": 0.2, "z": 9.8}
_BATCH = [{"name": name, "time": int(NOW * 1e9), "values": _VECTOR} for name in ("accelerometer", "gravity")]
# dialect, kind, the sensor's topic, and messages by what follows it
_DEVICES: list[tuple[str, str, str, dict[str, Any]]] = [
    ("zigbee2mqtt", "motion", "z/a", {"": {"occupancy": True, "battery": 80, "last_seen": WHEN}}),
    (
        "zigbee2mqtt",
        "button",
        "z/b",
        {"": {"action": "single", "last_seen": NOW}, "/availability": {"state": "online"}},
    ),
    ("esphome", "level", "node", {"/status": "online", "/sensor/flow/state": 1.5}),
    ("tasmota", "switch", "t", {"/stat/RESULT": {"POWER": "ON"}, "/tele/SENSOR": {"Time": WHEN, "Switch1": "ON"}}),
    ("shelly", "door", "shellies/d", {"/sensor/state": "open", "/sensor/battery": 50, "/online": True}),
    (
        "shelly",
        "switch",
        "sh",
        {"/events/rpc": {"method": "NotifyStatus", "params": {"ts": NOW, "input:0": {"state": True}}}},
    ),
    ("zwave-js", "motion", "zw/n", {"/48/0/Motion": {"time": NOW * 1000, "value": True}, "/status": {"value": True}}),
    ("home-assistant", "button", "ha/event/b", {"/state": WHEN}),
    ("espresense", "badge", "espresense/devices/p", {"/ward": {"id": "p", "distance": 1.2, "rssi": -70}}),
    ("sensor-logger", "accelerometer", "sl", {"": {"deviceId": "d", "messageId": 1, "payload": _BATCH}}),
    ("json", "level", "j", {"": {"a": [{"b": 1.5}], "time": WHEN}}),
]
_FILES = {
    "tables": [
        ("", "time,sensor,value\n2027-01-11 08:00:00,box,on\n2027-01-11 08:00:05,box,off\n2027-01-11 08:01,scale,2\n"),
        ("", "11/01/2027 08:00:00\tbox\tOPEN\n25/01/2027 08:00:05\tbox\tCLOSE\n"),
        ("", "start;end;activity\n2027-01-11T08:00:00Z;2027-01-11T08:05:00Z;pills\n"),
        ("wrist=", "t,x,y,z\n0,0,0.1,1\n0.02,0,0.2,1\n0.04,0.1,0,1\n0.06,0,0,1\n"),
        ("counts=", "time,activity\n2027-01-11 08:00,10\n2027-01-11 08:01,200\n2027-01-11 08:02,0\n"),
    ],
    "captures": [
        (
            "",
            "".join(
                json.dumps({"time": WHEN, "topic": f"carecue/s/{t}", "payload": p, "retain": False}) + "\n"
                for t, p in _OWN[6:9]
            ),
        ),
        ("", json.dumps({"time": WHEN, "topic": "carecue/s/sensor/mat", **written(_FRAME)}) + "\n"),
        (
            "wrist=",
            json.dumps(
                [{"sensor": "TotalAcceleration", "time": int(NOW * 1e9) + n * 20_000_000, **_VECTOR} for n in range(3)]
            ),
        ),
    ],
}


def _site(text: str, folder: Path) -> Site:
    return build_site(Document.parse(text, folder / "site.yaml"))


def _bytes(payload: object) -> bytes:
    if isinstance(payload, bytes):
        return payload
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


def _sound(engine: Engine) -> None:
    """The engine contains a plugin's exception, but it would blind that plugin."""
    for fault in engine.ledger.take_faults():
        if fault.error:
            raise fault.error


@contextmanager
def _messages(site: Site, seeds: list[tuple[str, Any]]) -> Iterator[Attempt]:
    with closing(Store.open(site.data_dir, site.id)) as store:
        engines = [Engine(site, NOW)]

        def attempt(chance: Random, damage: Damage) -> bool:
            if chance.random() < 0.005:  # what was taken must also come back from the store
                store.commit(engines[0].ledger.take_changes())
                engines[0] = Engine(site, engines[0].now, store.load(), cause=None)
            (topic, payload), engine = chance.choice(seeds), engines[0]
            before = engine.router.malformed
            engine.receive(Message(topic, damage(_bytes(payload)), chance.random() < 0.1), engine.now + 0.05)
            json.dumps(engine.ledger.take_records(), ensure_ascii=False, allow_nan=False).encode()
            _sound(engine)
            return engine.router.malformed == before

        yield attempt


def own_topics(folder: Path) -> AbstractContextManager[Attempt]:
    return _messages(_site(_HOME, folder), [(f"carecue/s/{topic}", payload) for topic, payload in _OWN])


def dialects(folder: Path) -> AbstractContextManager[Attempt]:
    more: dict[str, dict[str, Any]] = {"json": {"field": "a.0.b"}, "sensor-logger": {"rate_hz": 50}}
    sensors = {
        f"d{n}": {"dialect": dialect, "kind": kind, "topic": topic, **more.get(dialect, {})}
        for n, (dialect, kind, topic, _) in enumerate(_DEVICES)
    }
    seeds = [(topic + leaf, payload) for *_, topic, messages in _DEVICES for leaf, payload in messages.items()]
    return _messages(_site(f"{_HEAD}sensors: {json.dumps(sensors)}", folder), seeds)


@contextmanager
def site_files(folder: Path) -> Iterator[Attempt]:
    registry, path = load_registry(), folder / "site.yaml"
    broker = "broker: {listen: '127.0.0.1:1884', password: a, accounts: {b: {password: c, sensors: box, bridge: z}}}\n"
    seeds = [_HOME, f"{_HEAD}{broker}keep: 30d\nweb: 127.0.0.1:80\nsensors: {{box: {{kind: door, debounce: 1s}}}}"]
    seeds += [file.read_text("utf-8") for file in sorted(Path(__file__).parents[1].glob("examples/*/site.yaml"))[:1]]

    def attempt(chance: Random, damage: Damage) -> bool:
        path.write_bytes(damage(chance.choice(seeds).encode()))
        try:
            review(load_site(path, registry), NOW)
        except InputError as error:
            if "A plugin cannot start" in str(error):
                raise
            return False
        return True

    yield attempt


def _zipped(members: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return buffer.getvalue()


def _files(kind: str) -> Callable[[Path], AbstractContextManager[Attempt]]:
    @contextmanager
    def target(folder: Path) -> Iterator[Attempt]:
        site, path = _site(_HOME, folder), folder / "input"

        def attempt(chance: Random, damage: Damage) -> bool:
            prefix, text = chance.choice(_FILES[kind])
            packed = [gzip.compress(text.encode(), mtime=0), _zipped({"a.csv": text.encode()})]
            path.write_bytes(damage(chance.choice([*packed, *[text.encode()] * 8])))
            try:
                inputs = read_inputs(site, [f"{prefix}{path}"], ignore)
            except InputError:
                return False
            for given in inputs[:1]:  # the clock would run for years between damaged dates
                player = Player(site, given.time)
                player.give(given)
                _sound(player.engine)
            return True

        yield attempt

    return target


@contextmanager
def models(folder: Path) -> Iterator[Attempt]:
    """A model that `check` lets through must also run."""
    registry, home = load_registry(), Path(carecue_plugins.__file__).parent / "recognizers"
    starters = {use: read_arrays(home / use.replace("-", "_") / "starter.npz") for use in ("wrist-adl", "posture")}
    mat = "{kind: pressure-mat, person: alex, rows: 64, columns: 32}"
    sensors = {"wrist-adl": "{kind: accelerometer, person: alex, rate_hz: 50}", "posture": mat}
    noise = np.random.default_rng(0)

    def attempt(chance: Random, damage: Damage) -> bool:
        use = chance.choice(list(starters))
        arrays: dict[str, Any] = dict(starters[use])
        name, way = chance.choice(list(arrays)), chance.randrange(8)
        if way < 3:
            arrays["card"] = np.frombuffer(damage(arrays["card"].tobytes()), np.uint8)
        elif way < 7:
            old = np.atleast_1d(arrays.pop(name))
            changed = [old[:0], old[1:], old[None], old[::-1], old * 0, old.astype(float) * np.nan, old.astype("S1")]
            arrays |= {name: chance.choice([*changed, old.astype(int) + 10**6, -old.astype(int)])} if way < 6 else {}
        np.savez(buffer := io.BytesIO(), **arrays)
        data = buffer.getvalue()
        (folder / "m.npz").write_bytes(data[:-300] + damage(data[-300:]) if way == 7 else data)
        text = f"{_HEAD}sensors: {{s: {sensors[use]}}}\nrecognizers: {{r: {{use: {use}, sensor: s, model: m.npz}}}}"
        try:
            site = build_site(Document.parse(text, folder / "site.yaml"), registry)
            review(site, NOW)
        except InputError:
            return False
        engine = Engine(site, NOW)
        for now in NOW + 5 * np.arange(3):
            reading = Frame(noise.random((64, 32)) * 500) if use == "posture" else Samples(noise.normal(size=(250, 3)))
            engine.feed("s", reading, float(now))
        _sound(engine)
        return True

    yield attempt


@contextmanager
def answer_links(_: Path) -> Iterator[Attempt]:
    links, reminder = Links(b"key", "http://localhost"), Reminder("r", "k", None, "missing", "", "", told=["sam"])
    token = str(links.url(reminder.id, "sam", NOW)).rpartition("/")[2]

    def attempt(_: Random, damage: Damage) -> bool:
        given = damage(token.encode()).decode(errors="surrogateescape")
        try:
            links.resolve(given, [reminder], NOW)
        except BadLink:
            return False
        if given != token:
            raise AssertionError("an altered link was let in")
        return True

    yield attempt


@contextmanager
def requests(folder: Path) -> Iterator[Attempt]:
    site = _site(f"{_HOME}web: 127.0.0.1:0\nbroker: {{listen: '127.0.0.1:{free_port()}'}}", folder)
    pages = ["/api/v1/records?since=2027-01-11T08:00:00Z&until=1799654400&limit=5&type=gap", "/live?person=alex"]
    pages += ["/people/alex?day=2027-01-11", "/record/turns.csv?first=2027-01-10&last=2027-01-11", "/answer/abc/done"]
    forms = {"away": "length=2s&until=", "label": "label=tea&day=2027-01-11&start=07:00&end=07:30", "turn": "to=left"}
    forms["wrong"] = "label=tea&start=1799654000&end=1799654300"
    with closing(Service(site, ManualClock(NOW))) as service:
        (thread := threading.Thread(target=service.run)).start()
        client = httpx.Client(base_url=str(service.web.url), timeout=60, trust_env=False)

        def attempt(chance: Random, damage: Damage) -> bool:
            if (way := chance.randrange(3)) == 0:
                path, mark, rest = chance.choice(pages).rpartition("?")
                reply = client.get(f"{path}?{quote(damage(rest.encode())[:9000], '=&')}" if mark else rest)
            elif way == 1:
                name, payload = chance.choice(_COMMANDS)
                json_type = {"Content-Type": "application/json"}
                reply = client.post(f"/api/v1/{name}", content=damage(_bytes(payload)), headers=json_type)
            else:
                name = chance.choice(list(forms))
                reply = client.post(f"/people/alex/{name}", content=damage(forms[name].encode()))
            if reply.status_code >= 500:
                raise AssertionError(f"{reply.request.url.path} gave {reply.status_code}")
            service.call(_sound, 60)
            return reply.status_code < 400

        try:
            client.headers["X-CSRF-Token"] = client.get("/").text.partition('name="csrf" value="')[2][:64]
            client.headers["Content-Type"] = "application/x-www-form-urlencoded"
            client.cookies["carecue-s-who"] = "sam"
            yield attempt
        finally:
            client.close()
            service.stop()
            thread.join()


TARGETS: dict[str, tuple[Callable[[Path], AbstractContextManager[Attempt]], int]] = {
    "own-topics": (own_topics, 40_000),
    "dialects": (dialects, 40_000),
    "site-files": (site_files, 800),
    "tables": (_files("tables"), 6000),
    "captures": (_files("captures"), 4000),
    "models": (models, 400),
    "answer-links": (answer_links, 20_000),
    "requests": (requests, 2000),
}
