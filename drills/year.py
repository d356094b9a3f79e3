"""A year in a home through the real service and store, and then a site ten times the usual size.

    python -m drills.year [--quick]

Memory and disk must be flat once the journal is `keep` old. Times are CPU, so a busy machine does not fail it.
"""

import argparse
import gc
import json
import logging
import random
import resource
import sqlite3
import sys
import threading
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from carecue import Message
from carecue.live.broker import free_port
from carecue.live.clock import ManualClock
from carecue.live.jobs import prune, send_digest
from carecue.live.service import Service
from carecue.site.load import load_site
from carecue.site.model import Site
from carecue.store.store import FILE_NAME

HOUR, DAY, START = 3600, 86_400, 1_798_761_600.0  # 1 January 2027
_KINDS = {"bed": "bed", "hall": "motion", "bath": "motion", "box": "door", "bell": "button"}
_MOST_CPU = {"start-up": 10.0, "board": 1.0, "person page": 3.0, "care record": 10.0, "day's records": 3.0}
_MOST_MB, _MOST_BROKER_MB = 400, 32


def _site(folder: Path, residents: int, keep: str) -> Site:
    people: dict[str, Any] = {"sam": {"role": "caregiver"}, "jo": {"role": "caregiver"}}
    sensors, recognizers, rules = dict[str, Any](), dict[str, Any](), dict[str, Any]()
    for who in (f"p{n}" for n in range(residents)):
        people[who], own = {}, {"person": who}
        sensors |= {f"{who}-{name}": {"kind": kind, "silent_after": "2d", **own} for name, kind in _KINDS.items()}
        recognizers[who] = {"use": "sensor-activity", "activity": "pills", "sensors": [f"{who}-box"], **own}
        rules[f"{who}-pills"] = {"use": "routine", "activity": "pills", "from": "06:00", "by": "09:00", **own}
        rules[f"{who}-turns"] = {"use": "reposition", "every": "4h", "to": "sam", **own}
        rules |= {f"{who}-{use}": {"use": use, **own} for use in ("call", "inactivity")}
    head = {"site": "year", "timezone": "UTC", "keep": keep, "web": "127.0.0.1:0", "digest": {"at": "20:00"}}
    parts = {"people": people, "sensors": sensors, "recognizers": recognizers, "rules": rules}
    (folder / "site.yaml").write_text(json.dumps({**head, "broker": {"listen": f"127.0.0.1:{free_port()}"}, **parts}))
    return load_site(folder / "site.yaml")


def _online(site: Site, clock: ManualClock) -> Service:
    service = Service(site, clock)
    while not service.online:
        service.turn(0.05)
    return service


def _live_an_hour(service: Service, clock: ManualClock, chance: random.Random, pulses: int) -> None:
    """Ordinary life, with forgotten tablets, calls, nonsense, and carers who do not always answer."""
    site, start = service.site, clock.now()
    hour, said = int(start % DAY // HOUR), list[tuple[float, str, str]]()
    for who in site.residents:
        rooms = chance.choices(["hall", "bath"], k=pulses if 7 <= hour < 22 else 0)
        rare = [name for name, odds in (("box", 0.8 * (hour == 7)), ("bell", 0.02)) if chance.random() < odds]
        for name, at in ((name, chance.uniform(0, HOUR - 40)) for name in [*rooms, *rare]):
            said += [(at, f"sensor/{who}-{name}", "on"), (at + 30, f"sensor/{who}-{name}", "off")]
        said.append((1, f"sensor/{who}-bed", "off" if 7 <= hour < 22 else "on"))
        if hour % 3 == 0 and chance.random() < 0.7:
            said.append((2, "observe", json.dumps({"person": who, "label": "turn", "by": "sam"})))
    said.append((3, f"sensor/stray-{start}", "on"))
    for reminder in list(service.engine.parts.reminders.open):
        reply = {"id": reminder, "answer": chance.choice(["done", "done", "seen", "skip"]), "by": "sam"}
        said += [(4, "answer", json.dumps(reply))] if chance.random() < 0.7 else []
    for at, topic, payload in sorted(said):
        service.engine.receive(Message(site.root + topic, payload.encode()), start + at)
    clock.move_to(start + HOUR)
    service.turn(0)
    send_digest(service)
    if hour == 4:
        prune(service)
    while not service.outbox.idle:
        service.turn(0.05)


def _resident_mb() -> float:
    if (status := Path("/proc/self/statm")).exists():
        return int(status.read_text().split()[1]) * resource.getpagesize() / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # macOS, in bytes


def _megabytes(paths: Iterable[Path]) -> float:
    size = 0
    for path in paths:
        with suppress(FileNotFoundError):
            size += path.stat().st_size
    return size / 2**20


def year(days: int, keep: int, settled: int) -> tuple[bool, str]:
    marks, clock, chance = [], ManualClock(START), random.Random(1)
    brokers = []
    with TemporaryDirectory() as folder, closing(_online(_site(Path(folder), 1, f"{keep}d"), clock)) as service:
        for day in range(1, days + 1):
            for _ in range(24):
                _live_an_hour(service, clock, chance, pulses=20)
            # The broker's files grow and are cut back by turns, so it is their peak that counts.
            brokers.append(_megabytes((service.site.data_dir / "broker").rglob("*")))
            if day in (settled, days):
                gc.collect()
                disk = _megabytes(service.site.data_dir.glob("carecue.db*"))
                state = sum(map(len, service.keeper.snapshot.state.values())) / 1000
                marks.append((_resident_mb(), sys.getallocatedblocks(), disk, state))
                print(f"Day {day}: {marks[-1][0]:.1f} MB, {marks[-1][1]:,} objects, store {disk:.1f} MB,", end=" ")
                print(f"{state:.1f} kB of state", flush=True)
        with closing(sqlite3.connect(service.site.data_dir.joinpath(FILE_NAME))) as db:
            written, oldest = db.execute("SELECT max(seq), min(time) FROM journal").fetchone()
    (memory, objects, disk, state), (memory_2, objects_2, disk_2, state_2) = marks
    age = (clock.now() - oldest) / DAY
    flat = memory_2 < memory + 5 and objects_2 < objects + 5000 and disk_2 < disk * 1.1 + 1 and state_2 < state * 2
    print("The broker's files, in MB, every 20 days:", *(f"{megabytes:.1f}" for megabytes in brokers[::20]))
    return flat and age < keep + 4 and max(brokers) < _MOST_BROKER_MB, (
        f"{days} days, {written:,} records: from day {settled}, memory {memory:.0f} to {memory_2:.0f} MB, "
        f"store {disk:.1f} to {disk_2:.1f} MB, broker at most {max(brokers):.1f} MB, "
        f"oldest record {age:.0f} days with keep: {keep}d"
    )


def history(folder: Path, residents: int, days: int, start: float = START) -> int:
    """The day from `start` is lived, and copied to each of the days before it. Gives the number of records."""
    clock, chance = ManualClock(start), random.Random(2)

    def dates(back: int) -> list[str]:
        return [str(datetime.fromtimestamp(start + (n - back) * DAY, UTC).date()) for n in (0, 1)]

    with closing(_online(_site(folder, residents, "730d"), clock)) as service:
        for _ in range(24):
            _live_an_hour(service, clock, chance, pulses=4)
    with closing(sqlite3.connect(service.site.data_dir.joinpath(FILE_NAME))) as db, db:
        db.execute("CREATE TEMP TABLE day AS SELECT * FROM journal ORDER BY seq")
        db.execute("DELETE FROM journal")
        db.execute("UPDATE meta SET value = ? WHERE key = 'first_run'", (repr(start - days * DAY),))
        dated = "replace(replace(replace(record, ?4, ?2), ?5, ?3), replace(?4, '-', ''), replace(?2, '-', ''))"
        for back in range(days - 1, -1, -1):
            query = f"INSERT INTO journal SELECT NULL, time - ?1, type, subject, person, {dated} FROM day"
            db.execute(query, (back * DAY, *dates(back), *dates(0)))
        return int(db.execute("SELECT count(*) FROM journal").fetchone()[0])


def _visit(folder: Path) -> tuple[dict[str, float], float]:
    """In a process of its own, so that the memory is the service's."""
    import httpx

    pages = {"board": "/", "person page": "/people/p0?day=2027-01-01", "care record": "/record?last=2027-01-01"}
    began, most = time.process_time(), 0.0
    with closing(_online(load_site(folder / "site.yaml"), ManualClock(START + DAY))) as service:
        spent = {"start-up": time.process_time() - began}
        (thread := threading.Thread(target=service.run)).start()
        try:
            with httpx.Client(base_url=str(service.web.url), timeout=120, trust_env=False) as client:
                client.get("/phones")  # the first visit loads the framework
                for name, path in (pages | {"day's records": "/api/v1/records"}).items():
                    began = time.process_time()
                    client.get(path).raise_for_status()
                    spent[name], most = time.process_time() - began, max(most, _resident_mb())
        finally:
            service.stop()
            thread.join()
    return spent, most


def size(residents: int, days: int) -> tuple[bool, str]:
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        records = history(Path(folder), residents, days)
        spent, memory = process.submit(_visit, Path(folder)).result()
    times = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in spent.items())
    quick = all(seconds < _MOST_CPU[name] for name, seconds in spent.items())
    what = f"{residents} residents, {residents * len(_KINDS)} sensors, {days} days, {records:,} records"
    return quick and memory < _MOST_MB, f"{what}: {times}, {memory:.0f} MB"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="three weeks, and the usual size only")
    quick = parser.parse_args().quick
    logging.getLogger("carecue").setLevel(logging.ERROR)
    results = [year(22, 3, 16) if quick else year(365, 30, 60), size(4, 35)]
    if not quick:
        print(results[1][1], flush=True)
        results.append(size(40, 350))
    passed = all(good for good, _ in results)
    print(f"{'' if passed else 'FAILED. '}{results[0][1]}. {results[-1][1]}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
