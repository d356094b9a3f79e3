"""Oversized, nested and endless input, given to the real commands under a memory cap, on loopback.

    python -m drills.limits [--quick]

Each file must be refused in words, quickly. A sensor that floods must be shed while a help button still works,
and a log played fast must lose nothing.
"""

import argparse
import gzip
import io
import json
import os
import pickle
import resource
import statistics
import subprocess
import sys
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from carecue import Message
from carecue.live.broker import free_port
from carecue.live.link import Sender
from carecue.live.listen import listening
from carecue.site.network import Mqtt
from carecue.store.store import Store

MB = 2**20
CAP, MOST_CPU, FLOOD_RATE = 512 * MB, 10.0, 5000
_HEAD = "site: s\ntimezone: UTC\nweb: 'off'\npeople: {alex: {}, sam: {role: caregiver}}\n"
_MODEL = "sensors: {w: {kind: accelerometer, person: alex, rate_hz: 50}}\nrecognizers: {r: {use: wrist-adl, sensor: w, "
_MARK = "code-was-run"


def _start(folder: Path, *arguments: str) -> subprocess.Popen[bytes]:
    """The cap is on the data segment, which leaves out what the broker's runtime only reserves."""
    with (folder / "output").open("wb") as output:
        return subprocess.Popen(
            [sys.executable, "-m", "carecue", *arguments],
            cwd=folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdout=output,
            stderr=output,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)),
        )


def _zip(name: str, head: bytes, megabytes: int) -> bytes:
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(name, "w") as file,
    ):
        file.writelines([head, *[b"0" * MB] * megabytes])
    return buffer.getvalue()


def _array_head(length: int, kind: str = "|u1") -> bytes:
    header = {"descr": kind, "fortran_order": False, "shape": (length,)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


class _Marks:
    def __reduce__(self) -> tuple[Any, ...]:
        return os.mkdir, (_MARK,)


def _files() -> Iterator[tuple[str, str, str, Callable[[], bytes]]]:
    """What it is, whether it is given as a site file, a model or a log, and words that the refusal must hold."""
    laughs = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
    pickled = _array_head(1, "|O") + pickle.dumps(_Marks())
    calls = f"site: !!python/object/apply:os.mkdir [{_MARK}]\ntimezone: !!python/name:os.getcwd x"
    yield "a model that holds a pickle", "model", "plain arrays", lambda: _zip("card.npy", pickled, 0)
    yield "a site file that calls Python", "site", "tags", calls.encode
    yield "a site file of 50 MB", "site", "more than", lambda: b"- a\n" * (50 * MB // 4)
    yield "a gzip of 4 GB", "log", "more than", lambda: gzip.compress(b"0" * 16 * MB) * 256
    yield "a model that is a pickle", "model", "plain arrays", lambda: pickle.dumps(_Marks())
    yield "a site file whose aliases make 2⁶⁰ values", "site", "more than", laughs.encode
    yield "a site file nested 100,000 deep", "site", "too deeply", lambda: b"a: " + b"[" * 100_000
    yield "a model that unpacks to 600 MB", "model", "more than", lambda: _zip("a.npy", _array_head(600 * MB), 600)
    yield "a model that claims a terabyte", "model", "plain arrays", lambda: _zip("a.npy", _array_head(2**40), 0)
    yield "a zip of 600 MB", "log", "more than", lambda: _zip("a.csv", b"", 600)
    yield "a capture nested a million deep", "log", "too deep", lambda: b'{"a":' * 10**6 + b"\n{}\n"
    yield "a table with a line of 20 MB", "log", "input", lambda: b"time,sensor,value\n" + b"x" * 20 * MB
    yield "a log within the limit, but not the cap", "log", "memory", lambda: gzip.compress(b"0,a\n" * 4 * MB) * 30


def files(folder: Path, quick: bool) -> tuple[bool, str]:
    costs, passed = [], True
    for what, role, words, make in list(_files())[: 4 if quick else None]:
        (folder / "input").write_bytes(make())
        (folder / "site.yaml").write_text(_HEAD + (f"{_MODEL}model: input}}}}" if role == "model" else ""))
        command = {"site": ["check", "input"], "model": ["check", "site.yaml"], "log": ["replay", "site.yaml", "input"]}
        process = _start(folder, *command[role])
        _, status, used = os.wait4(process.pid, 0)
        process.returncode, said = os.waitstatus_to_exitcode(status), (folder / "output").read_text()
        costs.append(used.ru_utime + used.ru_stime)
        good = process.returncode == 2 and words in said and costs[-1] < MOST_CPU and not (folder / _MARK).exists()
        print(f"{'ok' if good else 'FAILED'}: {what}, {costs[-1]:.1f} s: {said.strip()[-130:]}", flush=True)
        passed &= good
    return passed, f"{len(costs)} bad files refused in at most {max(costs):.1f} s of CPU"


class _Running:
    def __init__(self, folder: Path, mqtt: Mqtt, heard: SimpleQueue[Message]) -> None:
        self._folder, self._mqtt, self._heard = folder, mqtt, heard
        self.bell = Sender(mqtt)

    def count(self, sensor: str) -> int:
        with closing(Store.read(self._folder / "data", "s")) as store:
            return len(store.journal("sensor", subject=sensor))

    def call(self) -> float:
        """Seconds from a press of the help button to its alert."""
        began = time.monotonic()
        self.bell.send("carecue/s/sensor/bell", "on")
        alert, took = self._next("raised"), time.monotonic() - began
        self.bell.send("carecue/s/answer", json.dumps({"id": alert["id"], "answer": "done"}))
        self._next("closed")
        return took

    def play(self, sensors: list[str], messages: int, qos: int, rate: float, stop: threading.Event) -> None:
        with closing(Sender(self._mqtt)) as sender:
            began = time.monotonic()
            for number in range(messages):
                topic, value = f"carecue/s/sensor/{sensors[number % len(sensors)]}", number // len(sensors) % 2
                sent = sender.client.publish(topic, value, qos)
                if number % 100 == 99:
                    sent.wait_for_publish(60)
                    if stop.wait(max(0.0, began + number / rate - time.monotonic())):
                        return

    def _next(self, state: str) -> Any:
        while (record := json.loads(self._heard.get(timeout=90).payload))["state"] != state or record["rule"] != "help":
            pass
        return record


def _until(condition: Callable[[], object], seconds: float = 120) -> bool:
    give_up = time.monotonic() + seconds
    while not (met := bool(condition())) and time.monotonic() < give_up:
        time.sleep(0.5)
    return met


def _traffic(site: _Running, output: Path, quick: bool) -> tuple[bool, str]:
    for payload in (b"1" * (MB + 1), b'{"value":' + b"[" * 500_000, b'{"samples":[' + b"1," * 400_000 + b"1]}"):
        site.bell.send("carecue/s/sensor/d0", payload)
    site.call()
    refused, stop, doors = site.count("d0") == 0, threading.Event(), [f"d{n}" for n in range(10)]
    length = 2000 if quick else 60_000
    site.play(doors, length, 1, float("inf"), stop)
    whole = _until(lambda: sum(map(site.count, doors)) == length)
    figures = f"a log of {length:,} messages played fast lost {length - sum(map(site.count, doors))}"
    if quick:
        return refused and whole, figures
    time.sleep(11)  # a flood cannot be told from a log that is still being played
    (flooder := threading.Thread(target=site.play, args=[["loud"], 10**9, 0, FLOOD_RATE, stop])).start()
    try:
        began, before = time.monotonic(), []
        while not (shed := "flooding" in output.read_text()) and time.monotonic() < began + 120:
            before.append(site.call())
            time.sleep(1)
        took, after = time.monotonic() - began, []
        for _ in range(10):
            time.sleep(1.1)  # the least gap between two alerts
            after.append(site.call())
    finally:
        stop.set()
        flooder.join()
    return refused and whole and shed and statistics.median(after) < 1, (
        f"{figures}; a flood of {FLOOD_RATE:,} a second was shed after {took:.0f} s, and a help button took at most "
        f"{max(before):.2f} s until then, and a median of {statistics.median(after):.2f} s after"
    )


def live(folder: Path, quick: bool) -> tuple[bool, str]:
    sensors = {name: {"kind": "door"} for name in ("loud", *(f"d{n}" for n in range(10)))}
    port, heard, output = free_port(), SimpleQueue[Message](), folder / "output"
    (folder / "site.yaml").write_text(
        f"{_HEAD}broker: {{listen: '127.0.0.1:{port}'}}\nmin_gap: 1s\nrules: {{help: {{use: call, person: alex}}}}\n"
        f"sensors: {json.dumps(sensors | {'bell': {'kind': 'button', 'person': 'alex'}})}"
    )
    process, mqtt = _start(folder, "run", "site.yaml"), Mqtt(url=f"mqtt://127.0.0.1:{port}")
    try:
        if not _until(lambda: "Online" in output.read_text(), 60):
            return False, f"it did not start: {output.read_text()[-300:]}"
        with listening(mqtt, ["carecue/s/reminder/sam"], heard.put):
            site = _Running(folder, mqtt, heard)
            with closing(site.bell):
                return _traffic(site, output, quick)
    except Empty:
        return False, f"the help button raised no alert: {output.read_text()[-300:]}"
    finally:
        process.terminate()
        process.wait()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="four files and a short log, with no flood")
    quick = parser.parse_args().quick
    with TemporaryDirectory() as folder:
        results = [part(Path(folder), quick) for part in (files, live)]
    passed = all(good for good, _ in results)
    print(f"{'' if passed else 'FAILED. '}Under a cap of {CAP // MB} MB: {'; '.join(text for _, text in results)}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
