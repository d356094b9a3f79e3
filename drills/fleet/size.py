"""What a site costs in a fleet: CPU time and memory, in one worker under a real `carecue fleet run`.

python -m drills.fleet.size [--sites N] [--seconds S]. It prints a Markdown table.
"""

import argparse
import json
import os
import random
import re
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from drills.fleet.rig import Rig
from drills.fleet.servers import enter_namespace, family, wait_for

from carecue.live.link import Sender
from carecue.site.network import Mqtt

USUAL = 0.1  # messages a second from one home
BUSY = 0.4
ROOMS = ("hall", "lounge", "kitchen", "bathroom", "bedroom", "stairs")
DOORS = ("front", "back", "fridge", "pillbox")
_ALL = ", ".join((*ROOMS, *DOORS))


def home(name: str, broker: int) -> str:
    """Ten Zigbee2MQTT sensors, a bed and a pendant, two recognizers and five rules."""
    sensors = "\n".join(
        f"  {it}: {{kind: {'motion' if it in ROOMS else 'door'}, dialect: zigbee2mqtt, topic: {name}/{it}}}"
        for it in (*ROOMS, *DOORS)
    )
    return f"""\
site: {name}
timezone: Europe/London
mqtt: mqtt://127.0.0.1:{broker}
home_assistant: false
people:
  alex: {{role: resident}}
  sam: {{role: caregiver}}
sensors:
{sensors}
  bed: {{kind: bed, person: alex}}
  pendant: {{kind: button, person: alex}}
recognizers:
  pills: {{use: sensor-activity, person: alex, activity: take_pills, sensors: [pillbox]}}
  meal: {{use: sensor-activity, person: alex, activity: eat, sensors: [fridge]}}
rules:
  pills: {{use: routine, person: alex, activity: take_pills, from: "06:00", by: "09:00"}}
  lunch: {{use: routine, person: alex, activity: eat, from: "11:00", by: "14:00"}}
  well: {{use: inactivity, person: alex, sensors: [{_ALL}]}}
  door: {{use: left-on, person: alex, sensor: front, thing: door, after: 15m}}
  help: {{use: call, person: alex}}
"""


def cpu_seconds(pids: list[int]) -> float:
    ticks = 0
    for pid in pids:
        with suppress(OSError):
            ticks += sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def megabytes(pids: list[int], kind: str = "Pss") -> float:
    texts = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in pids)
    return sum(int(found) for text in texts for found in re.findall(rf"(?m)^{kind}: +(\d+)", text)) / 1024


class Spell(NamedTuple):
    """Cores used, and for each message the bytes of journal and of write-ahead log."""

    rate: float
    worker: float
    database: float
    rest: float
    journal: float
    log: float


class Bench:
    def __init__(self, stack: ExitStack) -> None:
        self.rig = rig = Rig(stack, nodes=0, workers=1)
        self.names, self._on, self._random, self._sent = list[str](), set[str](), random.Random(1), 0
        self._sender = stack.enter_context(closing(Sender(Mqtt(url=f"mqtt://127.0.0.1:{rig.broker}"))))
        rig.start()

    @property
    def worker(self) -> list[int]:
        return [self.rig.status().workers[0]["pid"]]

    @property
    def rest(self) -> list[int]:
        return sorted(set(family(self.rig.run.pid)) - set(self.worker))

    def grow(self, sites: int) -> None:
        for number in range(len(self.names), sites):
            self.names.append(name := f"home-{number:04}")
            (self.rig.folder / f"{name}.yaml").write_text(home(name, self.rig.broker))
        self.rig.wait_until_running(sites, patience=600)

    def spell(self, per_site: float, seconds: float) -> Spell:
        """Every message is a change of state, which costs more than a sign of life."""
        groups = (self.worker, family(self.rig.postgres.process.pid), self.rest)
        began, before, sizes = time.monotonic(), list(map(cpu_seconds, groups)), self._sizes()
        count = round(per_site * len(self.names) * seconds)
        for number in range(count):
            time.sleep(max(0.0, began + number * seconds / count - time.monotonic()))
            self._change(self._random.choice(self.names), self._random.choice((*ROOMS, *ROOMS, *DOORS)))
        time.sleep(max(0.0, began + seconds - time.monotonic()))
        query = "SELECT count(*) FROM journal WHERE type = 'sensor'"
        wait_for(lambda: self.rig.database.run(query)[0][0] >= self._sent, "the messages were not stored", every=0.5)
        took = time.monotonic() - began
        worker, database, rest = ((cpu_seconds(pids) - was) / took for pids, was in zip(groups, before, strict=True))
        journal, log = ((now - was) / max(count, 1) for now, was in zip(self._sizes(), sizes, strict=True))
        return Spell(count / took, worker, database, rest, journal, log)

    def _change(self, name: str, sensor: str) -> None:
        self._on ^= {topic := f"{name}/{sensor}"}
        state = {"occupancy": topic in self._on} if sensor in ROOMS else {"contact": topic not in self._on}
        self._sender.client.publish(topic, json.dumps({**state, "battery": 90, "linkquality": 120}), 1)
        self._sent += 1

    def _sizes(self) -> tuple[float, ...]:
        query = "SELECT pg_total_relation_size('journal')::float8, (pg_current_wal_lsn() - '0/0')::float8"
        return self.rig.database.run(query)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=400, help="how many (default: 400)")
    parser.add_argument("--seconds", type=float, default=30, help="for each rate of messages (default: 30)")
    arguments = parser.parse_args()
    enter_namespace("drills.fleet.size")
    sites = max(arguments.sites, 2)
    with ExitStack() as stack:
        bench = Bench(stack)
        bench.grow(1)
        alone, cpu = [megabytes(bench.worker, kind) for kind in ("Rss", "Pss")], cpu_seconds(bench.worker)
        bench.grow(sites)
        start = (cpu_seconds(bench.worker) - cpu) / (sites - 1)
        spells = {rate: bench.spell(rate, arguments.seconds) for rate in (BUSY, USUAL, 0.0)}
        print(f"| Messages from each of {sites} homes | Worker, cores | Sites per core | PostgreSQL | The rest |")
        print("|---|---|---|---|---|")
        for rate, it in sorted(spells.items()):
            pace = f"One every {1 / rate:g} s" if rate else "None"
            print(f"| {pace} | {it.worker:.3f} | {sites / it.worker:,.0f} | {it.database:.3f} | {it.rest:.3f} |")
        busy, idle = spells[BUSY], spells[0.0]
        worker, database = (1000 * (busy[n] - idle[n]) / busy.rate for n in (1, 2))
        print(f"\nA message: {worker:.2f} ms in the worker and {database:.2f} ms in PostgreSQL,", end=" ")
        print(f"with {busy.journal:,.0f} bytes of journal and {busy.log:,.0f} of write-ahead log.")
        for kind, first in zip(("Rss", "Pss"), alone, strict=True):
            each = (megabytes(bench.worker, kind) - first) / (sites - 1)
            print(
                f"{kind.upper()}: {first:.0f} MB for a worker with one site, and {each:.2f} MB for each further site."
            )
        threads = len(list(Path(f"/proc/{bench.worker[0]}/task").iterdir()))
        print(f"Starting a site: {1000 * start:.0f} ms. The worker has {threads} threads.")
        print(f"The rest ('fleet run' and Ray's own processes): {megabytes(bench.rest):.0f} MB PSS.")
        print(f"'fleet run' stopped with {bench.rig.stop()}.")


if __name__ == "__main__":
    main()
