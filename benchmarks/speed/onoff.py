"""On/off messages through carecue, a bare paho loop, Node-RED and AppDaemon, in turns.

python -m benchmarks.speed.onoff [--rounds N] [SYSTEM ...]
"""

import argparse
import sqlite3
import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import cycle, islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from benchmarks.speed.rig import Process, mosquitto, scratch, visit, wait_until
from benchmarks.speed.systems import ROOT, SENSORS, SYSTEMS, install_peers

from carecue.live.broker import free_port
from carecue.live.link import make_client
from carecue.site.network import Mqtt

BURST, RATE, SECONDS, PROBE_EVERY = 20_000, 200, 15, 5
SLOW_BURST = 2000  # AppDaemon needs a minute for the full one


class Figures(NamedTuple):
    cpu_us: float
    p50_ms: float
    p99_ms: float
    idle_mb: float
    start_s: float


class Home:
    """Plays the sensors, each of whose messages is a change, and listens for answers."""

    def __init__(self, port: int) -> None:
        self.sent = 0
        self.online: SimpleQueue[float] = SimpleQueue()
        self._answers: SimpleQueue[float] = SimpleQueue()
        self._values = cycle([b'{"value": "on"}', b'{"value": "off"}'])
        self._changes = cycle(_changes())
        address, subscribed = Mqtt.model_validate(f"mqtt://127.0.0.1:{port}"), SimpleQueue[object]()
        self._sender, self._listener = make_client(address), make_client(address)
        self._sender.max_inflight_messages = 0
        self._listener.on_message = self._heard
        self._listener.on_subscribe = lambda *_: subscribed.put(None)
        for client in (self._sender, self._listener):
            client.connect("127.0.0.1", port)
            client.loop_start()
        self._listener.subscribe([("carecue/+/status", 0), (f"{ROOT}state/probe", 0)])
        subscribed.get(timeout=10)

    def close(self) -> None:
        for client in (self._sender, self._listener):
            client.disconnect()
            client.loop_stop()

    def _heard(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        if message.payload == b"online":
            self.online.put(time.monotonic())
        elif message.topic.endswith("/probe") and message.payload in (b"on", b"off"):
            self._answers.put(time.monotonic())

    def _send(self, sensor: str, payload: bytes) -> None:
        self.sent += 1
        self._sender.publish(f"{ROOT}sensor/{sensor}", payload, 1)

    def burst(self, count: int) -> None:
        """Returns once a probe sent behind them has been answered."""
        for sensor, payload in islice(self._changes, count):
            self._send(sensor, payload)
        self._send("probe", next(self._values))
        self._answers.get(timeout=300)

    def steady(self, seconds: float) -> list[float]:
        """Each probe's delay, from just before it is published until its answer is heard."""
        began, asked = time.monotonic(), list[float]()
        for number in range(int(RATE * seconds)):
            time.sleep(max(0.0, began + number / RATE - time.monotonic()))
            if number % PROBE_EVERY:
                self._send(*next(self._changes))
            else:
                asked.append(time.monotonic())
                self._send("probe", next(self._values))
        # Under load, carecue publishes only a sensor's latest state. A probe passed over waits for the next answer.
        heard = list[float]()
        try:
            while len(heard) < len(asked):
                heard.append(self._answers.get(timeout=10))
        except Empty:
            return [next(at for at in heard if at > sent) - sent for sent in asked]
        return [at - sent for sent, at in zip(asked, heard, strict=True)]


def _changes() -> list[tuple[str, bytes]]:
    return [(name, payload) for payload in (b'{"value": "on"}', b'{"value": "off"}') for name in SENSORS]


@contextmanager
def started(command: Sequence[object], folder: Path, home: Home) -> Iterator[tuple[Process, float]]:
    """The process, and the seconds that it took to say `online`."""
    with closing(Process(command, folder / "log")) as process:
        wait_until(lambda: process.check() or not home.online.empty(), "online", step=0.05)
        yield process, home.online.get() - process.began


def _check_stored(folder: Path, sent: int) -> None:
    with closing(sqlite3.connect(folder / "data/carecue.db")) as db:
        stored = db.execute("SELECT count(*) FROM journal WHERE type = 'sensor'").fetchone()[0]
        armed = db.execute("SELECT count(*) FROM deadlines WHERE name = 'still'").fetchone()[0]
    if (stored, armed) != (sent, len(SENSORS)):
        sys.exit(f"carecue stored {stored} of {sent} changes, and {armed} of {len(SENSORS)} deadlines.")


def measure(name: str) -> Figures:
    with scratch() as folder, mosquitto(folder) as port:
        web, count = free_port(), SLOW_BURST if name == "AppDaemon" else BURST
        with closing(Home(port)) as home, started(SYSTEMS[name](folder, port, web), folder, home) as (process, start):
            if name == "carecue":
                visit(web)
            time.sleep(3)
            idle = process.megabytes()
            home.burst(count // 10)  # a JIT needs warming
            before = process.cpu()
            home.burst(count)
            cpu = (process.cpu() - before) / count
            time.sleep(1)
            delays = statistics.quantiles(home.steady(SECONDS), n=100, method="inclusive")
            if name == "carecue":
                home.burst(0)
                _check_stored(folder, home.sent)
    return Figures(cpu * 1e6, delays[49] * 1e3, delays[98] * 1e3, idle, start)


def compare(names: Sequence[str], rounds: int) -> dict[str, Figures]:
    """The median of each figure over the rounds. Systems take turns, so that a slow spell falls on all."""
    if {"Node-RED", "AppDaemon"} & set(names):
        install_peers()
    found: dict[str, list[Figures]] = {name: [] for name in names}
    for number in range(1, rounds + 1):
        for name in names:
            found[name].append(measure(name))
            print(f"Round {number}, {name}:", *(f"{value:.1f}" for value in found[name][-1]), file=sys.stderr)
    return {name: Figures(*map(statistics.median, zip(*runs, strict=True))) for name, runs in found.items()}


def table(found: dict[str, Figures]) -> Iterator[str]:
    yield "| System | CPU µs a message | Delay ms, p50; p99 | Idle MB | Start s |\n|---|---|---|---|---|"
    for name, (cpu, p50, p99, idle, start) in found.items():
        yield f"| {name} | {cpu:.0f} | {p50:.1f}; {p99:.1f} | {idle:.0f} | {start:.2f} |"
    for name in [name for name in found if name != "carecue" and "carecue" in found]:
        cpu, p50, p99, idle, start = (ours / theirs for ours, theirs in zip(found["carecue"], found[name], strict=True))
        yield f"| carecue ÷ {name} | {cpu:.2f} | {p50:.2f}; {p99:.2f} | {idle:.2f} | {start:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=", ".join(SYSTEMS))
    given = parser.parse_args()
    if unknown := set(given.systems) - set(SYSTEMS):
        parser.error(f"there is no system '{unknown.pop()}'. Choose from: {', '.join(SYSTEMS)}.")
    print(*table(compare(given.systems or list(SYSTEMS), given.rounds)), sep="\n")


if __name__ == "__main__":
    main()
