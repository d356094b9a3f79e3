"""The world around carecue in the kill drill: a broker, busy sensors, and carers with phones. All on loopback."""

import getpass
import json
import os
import random
import shutil
import socket
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import paho.mqtt.client as paho
from drills.phones import start_phones
from paho.mqtt.enums import CallbackAPIVersion

from carecue.live.broker import free_port

ROOT = "carecue/drill/"
RESIDENTS = [f"resident-{number}" for number in range(4)]
DOORS = [f"door-{number}" for number in range(8)]
CARERS = ("sam", "jo")
PATIENCE = 60.0


def wait_for(condition: Callable[[], object]) -> bool:
    give_up = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > give_up:
            return False
        time.sleep(0.005)
    return True


@dataclass
class Case:
    """One cause for an alert. It moves on only when all that is owed has come, so a loss leaves it stuck."""

    rule: str
    number: int
    id: str | None = None
    answered: bool = False

    @property
    def person(self) -> str:
        return self.rule.partition("_")[2]


class Ward:
    """Each resident calls for help and leaves a tap on, over and over. Sam is told, then Jo, who answers."""

    def __init__(self, folder: Path, seed: int, stack: ExitStack) -> None:
        self.heard: list[str] = []
        self.phoned: list[dict[str, Any]] = []
        self.sent: Counter[tuple[str, str]] = Counter()
        self.cases = {f"{kind}_{who}": list[Case]() for kind in ("call", "tap") for who in RESIDENTS}
        self.onlines = 0
        self.busy = True
        self._random, self._receipts = random.Random(seed), list[paho.MQTTMessageInfo]()
        self._seen: dict[tuple[str, str, str], dict[str, Any]] = {}
        self._ids: dict[str, list[str]] = {rule: [] for rule in self.cases}
        self.phone_has: Callable[[str, str], bool] = lambda _id, _to: False
        self._open: set[str] = set()
        self._port = self._start_broker(folder, stack)
        self.site = folder / "site.yaml"
        self.site.write_text(json.dumps(self._site(start_phones(stack, self.phoned.append)), indent=1))
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2)
        ready = threading.Event()
        client.on_subscribe, client.on_message = lambda *_: ready.set(), self._on_message
        client.connect("127.0.0.1", self._port)
        client.subscribe([(f"{ROOT}reminder/+", 1), (f"{ROOT}status", 1)])
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        ready.wait(PATIENCE)
        self._next_burst = 0.0

    @property
    def stuck(self) -> list[Case]:
        return [cases[-1] for cases in self.cases.values() if cases and not self._closed(cases[-1])]

    @property
    def acknowledged(self) -> bool:
        """Whether the broker has confirmed every message."""
        self._receipts = [receipt for receipt in self._receipts if not receipt.is_published()]
        return not self._receipts

    def step(self) -> None:
        if self.busy and time.monotonic() > self._next_burst:
            self._next_burst = time.monotonic() + self._random.uniform(0.02, 0.6)
            for door in self._random.choices(DOORS, k=15):
                self._open ^= {door}
                self._sensor(door, "on" if door in self._open else "off")
                self._observe(RESIDENTS[0], "walk")
        for rule, cases in self.cases.items():
            if cases and not self._closed(cases[-1]):
                self._follow(cases[-1])
            elif self.busy:
                cases.append(case := Case(rule, len(cases)))
                self._observe(case.person, "help") if rule.startswith("call") else self._sensor(rule, "on")

    def _follow(self, case: Case) -> None:
        ids = self._ids[case.rule]
        if case.answered or len(ids) <= case.number:
            return
        case.id = ids[case.number]
        owed = (("raised", "sam"), ("escalated", "jo"))
        if all((case.id, state, to) in self._seen and self.phone_has(case.id, to) for state, to in owed):
            case.answered = True
            self._publish("answer", json.dumps({"id": case.id, "answer": "skip", "by": "jo"}))
            self.sent["answer", case.id] += 1
            if case.rule.startswith("tap"):
                self._sensor(case.rule, "off")

    def _closed(self, case: Case) -> bool:
        return case.answered and all((case.id, "closed", to) in self._seen for to in CARERS)

    def _sensor(self, sensor: str, value: str) -> None:
        self.sent["sensor", f"{sensor} {value}"] += 1
        self._publish(f"sensor/{sensor}", value)

    def _observe(self, person: str, label: str) -> None:
        mark = str(len(self.sent))
        self.sent["observation", mark] += 1
        self._publish("observe", json.dumps({"person": person, "label": label, "details": {"mark": mark}}))

    def _publish(self, topic: str, payload: str) -> None:
        self._receipts.append(self._client.publish(ROOT + topic, payload, 1))

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        if message.topic == f"{ROOT}status":
            self.onlines += message.payload == b"online"
            return
        record = json.loads(message.payload)
        self.heard.append(message.payload.decode())
        self._seen[record["id"], record["state"], record["to"]] = record
        if record["id"] not in (ids := self._ids.get(record["rule"], [])):
            ids.append(record["id"])

    def _site(self, phones: int) -> dict[str, Any]:
        carers = {name: {"role": "caregiver", "notify": [f"ntfy://127.0.0.1:{phones}/{name}"]} for name in CARERS}
        # With no repeats, a message that is lost is not made up for by the next.
        once = {"to": "sam", "escalate": [{"after": "1s", "to": "jo"}], "repeats": 0, "urgent": False}
        rules: dict[str, Any] = {}
        for who in RESIDENTS:
            rules[f"call_{who}"] = {"use": "call", "person": who, **once}
            tap = {"sensor": f"tap_{who}", "thing": "tap", "after": "1s"}
            rules[f"tap_{who}"] = {"use": "left-on", "person": who, **tap, **once}
        sensors = [*DOORS, *(f"tap_{who}" for who in RESIDENTS)]
        return {
            "site": "drill",
            "timezone": "UTC",
            "mqtt": f"mqtt://127.0.0.1:{self._port}",
            "web": "127.0.0.1:0",
            "people": {**{who: {"role": "resident"} for who in RESIDENTS}, **carers},
            "sensors": {name: {"kind": "switch"} for name in sensors},
            "rules": rules,
        }

    def _start_broker(self, folder: Path, stack: ExitStack) -> int:
        binary = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not binary:
            raise SystemExit("This drill needs Mosquitto, which is not installed.")
        port, config = free_port(), folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", "max_queued_messages 200000", "set_tcp_nodelay true"]
        config.write_text("\n".join([*lines, f"listener {port} 127.0.0.1", "allow_anonymous true\n"]))
        broker = stack.enter_context(subprocess.Popen([binary, "-c", config], stderr=subprocess.DEVNULL))
        stack.callback(broker.kill)

        def listening() -> bool:
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        if not wait_for(listening):
            raise SystemExit("Mosquitto did not start.")
        return port
