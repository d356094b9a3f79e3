"""Kills carecue with -9 under load, at random moments and at each commit and send boundary. Nothing may be lost.

python -m drills.kill [--kills N] [--seed S]. The seed fixes the load and the waits, but not the scheduler.
"""

import argparse
import json
import multiprocessing
import random
import signal
import sys
import tempfile
import time
from base64 import urlsafe_b64decode
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from pathlib import Path

from drills.kill_launcher import BOUNDARIES, launch
from drills.kill_ward import CARERS, Ward, wait_for

from carecue.events import Record
from carecue.live.links import Links
from carecue.store.store import Store

# Loaded once and forked for each life, so that the time goes on running and not on importing.
_PRELOAD = [
    *("drills.kill_launcher", "carecue_rules", "carecue_plugins", "carecue.cli.story", "carecue.live.reload"),
    *("carecue.live.jobs", "httpx", "httpcore"),
]


@dataclass
class Result:
    kills: int = 0
    planted: int = 0
    events: int = 0
    deadlines: int = 0
    answers: int = 0
    alerts: int = 0
    duplicates: int = 0
    failures: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return (
            f"{self.kills} random kills and {self.planted} at boundaries: {self.events} events, {self.deadlines} "
            f"deadlines, {self.answers} answers and {self.alerts} alerts, with {self.duplicates} duplicate "
            f"deliveries; {len(self.failures)} failures."
        )


class Drill:
    def __init__(self, ward: Ward, stack: ExitStack) -> None:
        self.ward, self.result = ward, Result()
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(_PRELOAD)
        self._process: BaseProcess | None = None
        self._onlines = 0
        stack.callback(self._end, signal.SIGKILL)
        self._start()
        self._expect(wait_for(self._online), "it did not come online")
        with self._store() as store:
            self._links = Links(bytes.fromhex(store.meta("secret") or ""), "link")
        ward.phone_has = self._phone_has

    def kill_at_random(self, chance: random.Random) -> None:
        """A quarter of the kills fall while it starts and catches up."""
        if chance.random() > 0.25:
            self._expect(self._load_until(self._online), "it did not come online")
        end = time.monotonic() + chance.uniform(0, 1)
        self._load_until(lambda: time.monotonic() > end)
        self._expect(self._alive(), "it stopped by itself")
        self._end(signal.SIGKILL)
        self.result.kills += 1
        self._start()

    def kill_at(self, boundary: int) -> None:
        self._end(signal.SIGKILL)
        self._start(boundary)
        reached = self._load_until(lambda: not self._alive())
        self._expect(reached and self._end(signal.SIGKILL) == -signal.SIGKILL, f"never came: {BOUNDARIES[boundary]}")
        self._end(signal.SIGKILL)
        self.result.planted += 1
        self._start()

    def finish(self) -> Result:
        ward = self.ward
        ward.busy = False
        self._load_until(lambda: self._online() and ward.acknowledged and not ward.stuck and self._drained())
        self._expect(self._end(signal.SIGTERM) == 0, "it did not stop cleanly")
        for case in ward.stuck:
            self._expect(False, f"an alert, deadline or answer was lost: {case}")
        with self._store() as store:
            self._expect(store.db.execute("PRAGMA integrity_check").fetchone()[0] == "ok", "the store is damaged")
            self._judge(store.journal())
        log = ward.site.with_name("log").read_text(errors="replace")
        self._expect("Traceback" not in log and "ERROR" not in log, f"its log shows an error:\n{log[-3000:]}")
        return self.result

    def _judge(self, journal: list[Record]) -> None:
        ward, result = self.ward, self.result
        stored = _events(journal)
        for how, odd in (("lost", ward.sent - stored), ("counted twice", stored - ward.sent)):
            self._expect(not odd, f"{odd.total()} events were {how}, such as {list(odd)[:3]}")
        written = [record for record in journal if record["type"] == "reminder"]
        texts = {json.dumps(record, sort_keys=True) for record in written}
        heard = {json.dumps(json.loads(text), sort_keys=True) for text in ward.heard}
        self._expect(not texts - heard, f"stored and never sent: {list(texts - heard)[:2]}")
        self._expect(not heard - texts, f"sent and never stored, or sent again changed: {list(heard - texts)[:2]}")
        wanted = Counter(
            (case.id, *step)
            for cases in ward.cases.values()
            for case in cases
            for step in (("raised", "sam"), ("escalated", "jo"), ("closed", "sam"), ("closed", "jo"))
        )
        found = Counter(
            (r["id"], r["state"], r["to"]) for r in written if r["rule"] in ward.cases and r["to"] in CARERS
        )
        self._expect(found == wanted, f"not one alert for each cause: {list((found - wanted) + (wanted - found))[:4]}")
        # A phone gets no id but the one that is signed into its link.
        alerts = {(r["id"], r["to"]) for r in written if r["state"] != "closed" and r["to"] in CARERS}
        marks = Counter(_mark(message["click"]) for message in ward.phoned if "click" in message)
        self._expect(set(marks) <= {self._mark_of(*alert) for alert in alerts}, "a phone got an alert under another id")
        result.answers = sum(kind == "answer" for kind, _ in ward.sent)
        result.events, result.alerts = ward.sent.total() - result.answers, len(alerts)
        result.deadlines = sum(
            r["state"] == "escalated" or (r["state"] == "raised" and r["rule"].startswith("tap")) for r in written
        )
        result.duplicates = len(ward.heard) - len(heard) + marks.total() - len(marks)

    def _phone_has(self, reminder: str, to: str) -> bool:
        mark = self._mark_of(reminder, to)
        return any(_mark(m["click"]) == mark for m in self.ward.phoned[-200:] if "click" in m and m["topic"] == to)

    def _mark_of(self, reminder: str, to: str) -> bytes:
        return _mark(self._links.url(reminder, to, 0) or "")

    def _drained(self) -> bool:
        time.sleep(0.2)
        with self._store() as store:
            events = _events(store.journal("sensor", "observation", "answer"))
            return not self.ward.sent - events and not store.parcels(finished_since=float("inf"))

    def _store(self) -> closing[Store]:
        return closing(Store.read(self.ward.site.with_name("data"), "drill"))

    def _load_until(self, condition: Callable[[], object]) -> bool:
        def step() -> object:
            self.ward.step()
            return condition()

        return wait_for(step)

    def _start(self, boundary: int | None = None) -> None:
        self._onlines = self.ward.onlines
        self._process = self._context.Process(target=launch, args=(self.ward.site, boundary))
        self._process.start()

    def _online(self) -> bool:
        return self.ward.onlines > self._onlines

    def _alive(self) -> bool:
        return bool(self._process and self._process.is_alive())

    def _end(self, how: signal.Signals) -> int | None:
        if self._process is None:
            return None
        self._process.kill() if how == signal.SIGKILL else self._process.terminate()
        self._process.join(30)
        return self._process.exitcode

    def _expect(self, held: object, failure: str) -> None:
        if not held:
            self.result.failures.append(failure)


def _mark(link: str) -> bytes:
    """The part of an answer link that stands for the reminder's id and its recipient."""
    return urlsafe_b64decode(link.rpartition("/")[2])[4:20]


def _events(journal: list[Record]) -> Counter[tuple[str, str]]:
    names: dict[str, Callable[[Record], str]] = {
        "sensor": lambda record: f"{record['sensor']} {record['value']}",
        "observation": lambda record: record["details"]["mark"],
        "answer": lambda record: record["id"],
    }
    return Counter((r["type"], names[r["type"]](r)) for r in journal if r["type"] in names)


def run(kills: int, seed: int, boundaries: Sequence[int] = range(len(BOUNDARIES))) -> Result:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="carecue-drill-")))
        drill, chance = Drill(Ward(folder, seed, stack), stack), random.Random(seed)
        for boundary in [*[None] * kills, *boundaries]:
            if drill.result.failures:
                break
            drill.kill_at_random(chance) if boundary is None else drill.kill_at(boundary)
        return drill.finish()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200, help="how many at random moments (default: 200)")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    result = run(arguments.kills, arguments.seed)
    print(*(f"FAILED: {failure}" for failure in result.failures), result, sep="\n")
    return 1 if result.failures else 0


if __name__ == "__main__":
    sys.exit(main())
