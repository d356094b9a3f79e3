"""Start-up and the board, with a day of history and with a year of it.

python -m benchmarks.speed.history
"""

import json
import logging
import os
import shutil
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks.speed.onoff import Home, started
from benchmarks.speed.rig import mosquitto, scratch, visit
from drills.year import DAY, history

from carecue.live.broker import free_port

RESIDENTS, ROUNDS, VISITS = 20, 5, 30
PAGES = {"Board": "/", "A person's page": "/people/p0"}


def measure(lived: Path) -> list[float]:
    """Milliseconds to `online`, and for each page."""
    with scratch() as folder, mosquitto(folder) as port, closing(Home(port)) as home:
        shutil.copytree(lived / "data", folder / "data")
        site, web = json.loads((lived / "site.yaml").read_text()), free_port()
        del site["broker"]
        site |= {"mqtt": f"mqtt://127.0.0.1:{port}", "web": f"127.0.0.1:{web}"}
        (folder / "site.yaml").write_text(json.dumps(site))
        with (folder / "data/carecue.db").open("rb") as store:  # or the first commit would wait for the copy
            os.fsync(store.fileno())
            os.posix_fadvise(store.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        with started([sys.executable, "-m", "carecue", "run", "site.yaml"], folder, home) as (_, start):
            visit(web)
            return [start * 1e3, *(_time(web, path) * 1e3 for path in PAGES.values())]


def _time(port: int, path: str) -> float:
    began = time.monotonic()
    for _ in range(VISITS):
        visit(port, path)
    return (time.monotonic() - began) / VISITS


def table() -> Iterator[str]:
    logging.getLogger("carecue").setLevel(logging.ERROR)
    yesterday = (time.time() // DAY - 1) * DAY
    with scratch() as day, scratch() as year:
        records = [history(folder, RESIDENTS, days, yesterday) for folder, days in ((day, 1), (year, 365))]
        runs = [(measure(day), measure(year)) for _ in range(ROUNDS)]
    yield f"| ms | A day, {records[0]:,} records | A year, {records[1]:,} records | Ratio |\n|---|---|---|---|"
    for number, name in enumerate(["Start to `online`", *PAGES]):
        short, long = (statistics.median(run[side][number] for run in runs) for side in (0, 1))
        yield f"| {name} | {short:.1f} | {long:.1f} | {long / short:.2f} |"


if __name__ == "__main__":
    print(*table(), sep="\n")
