"""The homes in the fleet drill: busy sensors, residents who need help, and carers with phones."""

import json
import random
import threading
import time
from base64 import urlsafe_b64decode
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.request import Request, urlopen

import paho.mqtt.client as paho
from drills.fleet.servers import wait_for
from drills.phones import start_phones
from paho.mqtt.enums import CallbackAPIVersion

from carecue.events import Message, Record
from carecue.player import Input

_REST = {"help": (5.0, 50.0), "tap": (5.0, 50.0), "kettle": (5.0, 15.0), "door": (3.0, 9.0)}


def link_mark(link: str) -> bytes:
    """The part of an answer link that stands for the reminder's id and its recipient."""
    return urlsafe_b64decode(link.rpartition("/")[2])[4:20]


def site_text(name: str, broker: int, phones: int) -> str:
    """Its clock says about noon, so that no reminder's id depends on which side of midnight it fell."""
    # With no repeats, a message that is lost is not made up for by the next.
    once = "person: alex, to: sam, escalate: [{after: 2s, to: jo}], repeats: 0, urgent: false"
    return f"""\
site: {name}
timezone: Etc/GMT{time.gmtime().tm_hour - 12:+d}
mqtt: mqtt://127.0.0.1:{broker}
people:
  alex: {{role: resident}}
  sam: {{role: caregiver, notify: ["ntfy://127.0.0.1:{phones}/{name}-sam"]}}
  jo: {{role: caregiver}}
sensors:
  door: {{kind: door}}
  tap: {{kind: switch}}
  kettle: {{kind: switch}}
rules:
  help: {{use: call, {once}}}
  tap: {{use: left-on, sensor: tap, thing: tap, after: 4s, {once}}}
  kettle: {{use: left-on, sensor: kettle, thing: appliance, after: 15s, {once}}}
"""


@dataclass
class Home:
    """Alex calls for help and leaves the tap on, over and over. Sam is told, then Jo, and then one of them answers.

    The kettle is always turned off in time. Its deadline passes during a failover, and must still cause nothing.
    """

    name: str
    by_link: bool
    sent: list[Input] = field(default_factory=list)
    heard: list[Record] = field(default_factory=list)
    statuses: list[tuple[float, bytes]] = field(default_factory=list)
    echoes: list[tuple[float, float]] = field(default_factory=list)
    """When each observation came back, and when it had been sent."""
    phoned: list[tuple[float, dict[str, Any]]] = field(default_factory=list)
    due: dict[str, float] = field(default_factory=dict)
    on: set[str] = field(default_factory=set)
    begun: Counter[str] = field(default_factory=Counter)
    answered: set[str] = field(default_factory=set)
    ids: dict[tuple[str, str], set[str]] = field(default_factory=lambda: defaultdict(set))

    @property
    def stuck(self) -> list[str]:
        """A rule moves on only when all that is owed has come, so a loss leaves it here."""
        return [rule for rule in ("help", "tap") if len(self.ids[rule, "closed"]) < self.begun[rule]]

    def back_since(self, fault: float) -> float | None:
        """When it had both taken in a message sent after `fault`, and was online, with its deadlines running."""
        echo = next((heard for heard, sent in self.echoes if sent > fault), None)
        when, status = self.statuses[-1] if self.statuses else (0.0, b"")
        return max(echo, when) if echo and status == b"online" else None


class Homes:
    def __init__(self, folder: Path, count: int, broker: int, seed: int, stack: ExitStack) -> None:
        pace = max(count / 200, 0.15)  # a few homes are each the busier, so that a fault finds alerts under way
        self._rest = {what: (least * pace, most * pace) for what, (least, most) in _REST.items()}
        self.all = {f"home-{n:03}": Home(f"home-{n:03}", by_link=n % 4 == 0) for n in range(count)}
        self.busy, self.links, self.errors = False, True, list[str]()
        self._random, self._stopping = random.Random(seed), threading.Event()
        self._published = self._confirmed = 0
        self._taps = stack.enter_context(ThreadPoolExecutor(64))
        phones = start_phones(stack, self._phoned)
        for name in self.all:
            (folder / f"{name}.yaml").write_text(site_text(name, broker, phones))
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2)
        ready = threading.Event()
        client.on_subscribe, client.on_message, client.on_publish = lambda *_: ready.set(), self._hear, self._confirm
        client.max_inflight_messages = 1000
        client.connect("127.0.0.1", broker)
        client.subscribe([(f"carecue/+/{topic}", 1) for topic in ("reminder/+", "observation/+", "status")])
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        wait_for(ready.is_set, "the broker did not answer")
        threading.Thread(target=self._live, daemon=True).start()
        stack.callback(self._stopping.set)

    @property
    def settled(self) -> bool:
        waiting = any(home.stuck or "kettle" in home.on for home in self.all.values())
        return not waiting and self._confirmed >= self._published

    def knock(self) -> None:
        """Every home sends something now, so that how soon it is heard does not wait on its next message."""
        for home in self.all.values():
            home.due["door"] = 0.0

    def _live(self) -> None:
        while not self._stopping.wait(0.05):
            for home in self.all.values():
                self._step(home, time.time())

    def _step(self, home: Home, now: float) -> None:
        stuck = home.stuck
        for rule in stuck:
            for reminder in home.ids[rule, "escalated"].copy() - home.answered:
                self._answer(home, rule, reminder)
        if "kettle" in home.on and now > home.due["kettle"]:
            self._toggle(home, "kettle")
            del home.due["kettle"]
        for what, rest in self._rest.items() if self.busy else ():
            if what in stuck or now < home.due.setdefault(what, now + self._random.uniform(0, rest[1])):
                continue
            home.due[what] = now + (1.0 if what == "kettle" else self._random.uniform(*rest))
            home.begun[what] += 1
            if what != "help":
                self._toggle(home, what)
            if what in ("help", "door"):
                label = "help" if what == "help" else "walk"
                self._send(home, "observe", json.dumps({"person": "alex", "label": label, "details": {"sent": now}}))

    def _answer(self, home: Home, rule: str, reminder: str) -> None:
        answer = json.dumps({"id": reminder, "answer": "skip", "by": "sam"})
        if rule == "help" and home.by_link and self.links:
            links = {
                link_mark(m["click"]): m["click"] for _, m in home.phoned if "click" in m and "help" in m["message"]
            }
            if len(links) < home.begun[rule]:
                return
            home.sent.append(Input(time.time(), Message(f"carecue/{home.name}/answer", answer.encode())))
            self._taps.submit(self._tap, list(links.values())[-1])
        else:
            self._send(home, "answer", answer)
        home.answered.add(reminder)
        if rule == "tap":
            self._toggle(home, "tap")

    def _tap(self, link: str) -> None:
        """It is for the fleet to wait out a move. Only after one that was too slow anyway is there a second tap."""
        began = time.monotonic()
        try:
            urlopen(Request(f"{link}/skip", b""), timeout=120).close()
        except OSError as error:
            if time.monotonic() > began + 30 and not self._stopping.is_set():
                self._tap(link)
            else:
                self.errors.append(f"an answer link failed: {error}")

    def _toggle(self, home: Home, sensor: str) -> None:
        home.on ^= {sensor}
        self._send(home, f"sensor/{sensor}", "on" if sensor in home.on else "off")

    def _send(self, home: Home, topic: str, payload: str) -> None:
        message = Message(f"carecue/{home.name}/{topic}", payload.encode())
        home.sent.append(Input(time.time(), message))
        self._published += 1
        self._client.publish(message.topic, message.payload, 1)

    def _confirm(self, *_: object) -> None:
        self._confirmed += 1

    def _hear(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        _, name, kind, *_ = message.topic.split("/")
        if (home := self.all.get(name)) is None:
            return
        if kind == "status":
            home.statuses.append((time.time(), bytes(message.payload)))
        elif kind == "observation":
            home.echoes.append((time.time(), json.loads(message.payload)["details"]["sent"]))
        else:
            home.heard.append(record := json.loads(message.payload))
            home.ids[record["rule"], record["state"]].add(record["id"])

    def _phoned(self, message: dict[str, Any]) -> None:
        self.all[message["topic"].removesuffix("-sam")].phoned.append((time.time(), message))
