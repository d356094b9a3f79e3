"""A care unit on one core: `carecue run` as it ships, with its store, over Mosquitto on loopback."""

import argparse
import json
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
from benchmarks.speed.rig import Process, mosquitto, scratch, wait_until
from benchmarks.speed.unit_load import MOVING, ROOT, Ward
from benchmarks.speed.unit_site import age_store, model_file, write_site

from carecue.live.broker import free_port
from carecue.live.link import make_client
from carecue.site.network import Mqtt
from carecue.store.store import Store

WARM_UP = 20  # seconds, until every stream has begun and every first position is posted
SECONDS = 30
RUNS = [
    (10, "json", MOVING),
    (100, "json", MOVING),
    (100, "binary", MOVING),
    (100, "json", 1.0),
    (300, "json", MOVING),
    (500, "json", MOVING),
    (500, "binary", MOVING),
]
PROMISED = 100  # beds. Larger runs look for the machine's limit, so their falling behind is printed and is no error.
_TO_START = 0.05  # seconds a bed, at a guess: routines are set to fall due while the unit is measured


@dataclass
class Figures:
    beds: int
    form: str
    moving: float
    cores: float
    megabytes: float
    start: float
    reminders: int
    late_p50: float
    late_p99: float
    posted: dict[str, int]
    trouble: str | None  # if anything was lost or idle, the other figures do not count

    def row(self) -> str:
        load = f"{self.beds} | {self.form} | {self.moving:.0%}"
        cost = f"{self.cores:.3f} | {1000 * self.cores / self.beds:.2f} | {self.megabytes:.0f} | {self.start:.1f}"
        late = f"{1000 * self.late_p50:.0f}; {1000 * self.late_p99:.0f}"
        return f"| {load} | {cost} | {late} | {f'FAILED: {self.trouble}' if self.trouble else self.reminders} |"


HEAD = (
    "| Beds | Payloads | Moving | Cores | CPU ms a bed a second | Peak MB | Start s | Late, p50; p99 ms | Reminders |\n"
    + "|---" * 9
    + "|"
)


class Devices:
    """Plays a ward in real time, and notes when each reminder comes."""

    def __init__(self, port: int, ward: Ward, qos: int = 1) -> None:
        self._ward, self._qos, self.online = ward, qos, False
        self.on_time = True
        self.reminders: list[tuple[float, bytes]] = []
        self.rung: dict[str, list[float]] = {}
        self._client = client = make_client(Mqtt.model_validate(f"mqtt://127.0.0.1:{port}"))
        client.max_inflight_messages_set(0)
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: client.subscribe([(f"{ROOT}status", 0), (f"{ROOT}reminder/+", 0)])
        client.on_message = self._hear
        client.connect_async("127.0.0.1", port)
        client.loop_start()

    def _hear(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        if message.topic.endswith("/status"):
            self.online = message.payload == b"online"
        else:
            self.reminders.append((time.time(), message.payload))

    def play(self, seconds: int, each_second: Callable[[int], None]) -> None:
        began = time.time() + 0.5
        for number in range(seconds):
            each_second(number)
            for due, topic, payload in self._ward.second(number, began + number):
                if (wait := due - time.time()) > 0:
                    time.sleep(wait)
                if "/bell" in topic and payload == b"on":
                    self.rung.setdefault(topic.rpartition("/")[2].replace("bell", "help"), []).append(time.time())
                self._client.publish(topic, payload, self._qos if len(payload) > 20 else 1)
        each_second(seconds)
        self.on_time = time.time() < began + seconds + 2

    def lateness(self, since: float) -> list[float]:
        """From a deadline, or from the press of a bell, to the arrival of its reminder."""
        found = []
        for arrived, payload in self.reminders:
            record = json.loads(payload)
            due = datetime.fromisoformat(record["time"]).timestamp()
            if record["state"] == "raised":  # a press that waited in a queue is dated too late
                due = max((rung for rung in self.rung.get(record["rule"], ()) if rung <= due), default=due)
            if due >= since and record["state"] in ("raised", "repeated", "escalated"):
                found.append(arrived - due)
        return found

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


@contextmanager
def running(site: Path, devices: Devices) -> Iterator[Process]:
    with (
        closing(devices),
        closing(Process([sys.executable, "-m", "carecue", "run", site], site.with_name("log"))) as run,
    ):
        wait_until(lambda: run.check() or devices.online, "carecue to come online", patience=600)
        yield run
        run.check()


def checked(folder: Path, ward: Ward, since: float, until: float) -> tuple[Counter[str], str | None]:
    """How much each kind of recognizer posted, and the first sign that anything was lost."""
    with closing(Store.read(folder / "data", "unit")) as store:
        records, saved = store.journal(since=since, until=until), store.load()
    assert saved
    posted = Counter(r["recognizer"] for r in records if r["type"] == "observation")
    # A wrist that moves while its room is empty makes its recognizer unsure, and rightly.
    lost = [r for r in records if r["type"] == "gap" and r["end"] is None and not r["source"].startswith("recognizer:")]
    lost += [r for r in records if r["type"] == "health" and r["health"] != "ok"]
    lost += [r for r in records if r["type"] == "observation" and r["label"] == "unknown"]
    lost += [line for line in (folder / "log").read_text().splitlines() if " ERROR " in line or "alformed" in line]
    for n in range(ward.beds):
        mat, day = (json.loads(saved.state[f"recognizer:{name}{n}"]) for name in ("lying", "day"))
        if not (posted[f"lying{n}"] and mat["last"] > until - 5 and (day["judged"] or day["fresh"])):
            lost.append(f"the recognizers of bed {n} did not keep up")
    return Counter(name.rstrip("0123456789") for name in posted.elements()), str(lost[0]) if lost else None


def measure(beds: int = 100, seconds: int = SECONDS, form: str = "json", moving: float = MOVING) -> Figures:
    ward, cpu, clock, memory = Ward(beds, form, moving), [], [], []
    with scratch() as folder, mosquitto(folder) as port:
        for name in ("room", "nursing", "mobility", "trunk"):
            model_file(name)  # fitted once, before the clock matters
        age_store(folder, beds, time.time())
        first = time.time() + _TO_START * beds + WARM_UP
        addresses = {"mqtt": f"mqtt://127.0.0.1:{port}", "web": f"127.0.0.1:{free_port()}"}
        site, devices = write_site(folder, ward, (first, first + seconds), **addresses), Devices(port, ward)
        with running(site, devices) as run:
            start = time.monotonic() - run.began

            def look(_: int) -> None:
                cpu.append(run.cpu())
                clock.append(time.time())
                memory.append(run.megabytes())

            devices.play(WARM_UP + seconds, look)
        posted, trouble = checked(folder, ward, clock[0] + 0.1, clock[-1])
    wanted = {"lying", "washing", "turning", "pills", "rising", "trunk", "weighing", "nurse-washing", "care"}
    if beds >= 100 and seconds >= 30 and (idle := wanted - posted.keys()):
        trouble = trouble or f"nothing was posted by {', '.join(sorted(idle))}"
    if not devices.on_time:
        trouble = "the load could not be sent in real time"
    late = devices.lateness(clock[WARM_UP])
    cores = (cpu[-1] - cpu[WARM_UP]) / (clock[-1] - clock[WARM_UP])
    p50, p99 = np.percentile(late or [np.nan], [50, 99], method="higher").tolist()
    return Figures(beds, form, moving, cores, max(memory), start, len(late), p50, p99, dict(posted), trouble)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, help="without this, each of the standard runs")
    parser.add_argument("--seconds", type=int, default=SECONDS, help=f"measured, after {WARM_UP} to warm up")
    parser.add_argument("--form", choices=["json", "binary"], default="json")
    parser.add_argument("--moving", type=float, default=MOVING, help="the share of residents, from 0.2 to 1")
    given = parser.parse_args()
    print(HEAD, flush=True)
    failed = False
    for beds, form, moving in [(given.beds, given.form, given.moving)] if given.beds else RUNS:
        print((figures := measure(beds, given.seconds, form, moving)).row(), flush=True)
        failed = failed or (bool(figures.trouble) and (beds <= PROMISED or bool(given.beds)))
    sys.exit(failed)


if __name__ == "__main__":
    main()
