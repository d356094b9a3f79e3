"""What a one-person home with a wrist and a mat asks its disk to write. The homes run side by side."""

import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from benchmarks.speed.rig import mosquitto, scratch
from benchmarks.speed.unit import WARM_UP, Devices, checked, running
from benchmarks.speed.unit_load import CYCLE, MOVING, Ward
from benchmarks.speed.unit_site import age_store, model_file, write_site

from carecue.live.broker import free_port

# The broker, the payloads, the QoS of the streams, and the share of the time spent moving.
HOMES = [
    ("Mosquitto", "json", 1, MOVING),
    ("Mosquitto", "json", 1, 0.0),
    ("embedded", "json", 0, MOVING),
    ("embedded", "json", 1, MOVING),
    ("embedded", "binary", 1, MOVING),
]
HEAD = (
    "| Broker | Payloads | Streams at QoS | Moving | carecue, MB a day | Embedded broker, MB a day |\n"
    + "|---" * 6
    + "|"
)


@dataclass
class Written:
    broker: str
    form: str
    qos: int
    moving: float
    carecue: float  # megabytes a day
    embedded: float

    def row(self) -> str:
        embedded = f"{self.embedded:.0f}" if self.broker == "embedded" else "–"
        return f"| {self.broker} | {self.form} | {self.qos} | {self.moving:.0%} | {self.carecue:.0f} | {embedded} |"


def _written(pid: int | str) -> int:
    """Whole pages, each time that one is dirtied, even if its file is deleted before it reaches the disk."""
    return int(dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines())["write_bytes"])


def _children(pid: int) -> list[str]:
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            found += [path.parent.name] if path.read_text().rpartition(")")[2].split()[1] == str(pid) else []
        except OSError:
            continue  # it has ended
    return found


def _home(broker: str, form: str, qos: int, moving: float, seconds: int) -> Written:
    ward, looks = Ward(1, form, moving, home=True), []
    with ExitStack() as stack:
        folder = stack.enter_context(scratch())
        port = free_port() if broker == "embedded" else stack.enter_context(mosquitto(folder))
        where = (
            {"broker": {"listen": f"127.0.0.1:{port}"}}
            if broker == "embedded"
            else {"mqtt": f"mqtt://127.0.0.1:{port}"}
        )
        age_store(folder, 1, time.time())
        due = time.time() + 3600  # a routine is due once a day, and must not count for one in each run
        site = write_site(folder, ward, (due, due), web=f"127.0.0.1:{free_port()}", **where)
        with running(site, devices := Devices(port, ward, qos)) as run:
            children, began = _children(run.pid), time.time()

            def look(second: int) -> None:
                if second in (WARM_UP, WARM_UP + seconds):
                    looks.append((_written(run.pid), sum(map(_written, children)), time.time()))

            devices.play(WARM_UP + seconds, look)
        if trouble := checked(folder, ward, began + 5, looks[-1][2])[1]:
            sys.exit(f"The home was not watched throughout: {trouble}.")
    own, embedded, elapsed = (last - first for first, last in zip(*looks, strict=True))
    if not own:
        sys.exit("This file system does not count what is written to it.")
    return Written(broker, form, qos, moving, own / elapsed * 86400 / 1e6, embedded / elapsed * 86400 / 1e6)


def measure(seconds: int = CYCLE) -> list[Written]:
    model_file("room")
    with ThreadPoolExecutor(len(HOMES)) as pool:
        return list(pool.map(lambda home: _home(*home, seconds), HOMES))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=CYCLE, help=f"best a multiple of {CYCLE}")
    print(HEAD, *(home.row() for home in measure(parser.parse_args().seconds)), sep="\n")


if __name__ == "__main__":
    main()
