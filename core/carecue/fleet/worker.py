"""Many sites in one process. It learns which from the database, so it needs nobody's help to start again."""

from __future__ import annotations

import gc
import logging
import os
import resource
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from apscheduler.schedulers.background import BackgroundScheduler

from carecue.fleet import tables
from carecue.fleet.gate import Gate
from carecue.fleet.log import log_to_stderr
from carecue.fleet.runner import Runner, Shared
from carecue.fleet.watch import LOOK_EVERY, Marks, Suspect, take_marks
from carecue.live import jobs
from carecue.live.service import Service
from carecue.registry import load_registry
from carecue.store.faults import Unreachable
from carecue.store.postgres.database import Database

log = logging.getLogger("carecue")
FOR_COMMITS, FOR_PAGES = 3, 2
"""Connections, however many sites there are. One more is for their checks of ownership, and one is the worker's."""
POLL_EVERY = 1.0
REPORT_EVERY = 5.0


@dataclass(frozen=True)
class Orders:
    """What every worker is started with. `cluster` tells these workers from any that an earlier cluster left."""

    database: str = field(repr=False)
    folder: Path
    cluster: str
    public_url: str
    trusted_network: bool


class Worker:
    def __init__(
        self,
        number: int,
        orders: Orders,
        node: str = "",
        fetch_marks: Callable[[str, str], list[Suspect]] = lambda _node, _path: [],
    ) -> None:
        """`fetch_marks` does `take_marks` on another node."""
        self._number, self._orders, self._node, self._fetch_marks = number, orders, node, fetch_marks
        self._commits, self._pages = Database(orders.database, FOR_COMMITS + 1), Database(orders.database, FOR_PAGES)
        self._own = Database(orders.database)  # so that busy sites cannot starve the lease
        self._marks, self._gate = Marks(), Gate(FOR_COMMITS)
        self.runners: dict[str, Runner] = {}
        self.informed = self.retired = False
        self._leaving: list[Runner] = []
        self._strikes: list[Suspect] = []
        self._reported: tuple[float, object] = (float("-inf"), None)
        self._stopping, self._stopped = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="carecue-worker", daemon=True)
        self._thread.start()
        threading.Thread(target=self._watch, name="carecue-watch", daemon=True).start()

    def stop(self, patience: float = 15.0) -> None:
        self._stopping.set()
        self._thread.join(patience)

    def _run(self) -> None:
        shared, scheduler = None, self._calendar()
        while not (self._stopping.is_set() or self.retired):
            try:
                shared = shared or self._enrol()
                if shared:
                    self._poll(shared)
            except Unreachable:
                pass  # each site says so
            except Exception:
                log.exception("Worker %d could not follow its sites. Trying again.", self._number)
            self._stopping.wait(POLL_EVERY)
        scheduler.shutdown(wait=False)
        self.informed = False
        runners, self.runners = [*self.runners.values(), *self._leaving], {}
        self._leaving = runners
        for runner in runners:
            if self.retired and runner.keeper:
                runner.keeper.close()
            runner.stop()
        while not all(runner.stopped for runner in runners):
            time.sleep(0.02)
        if shared:
            with suppress(Unreachable):
                tables.report(self._own, shared.life, None)
        self._stopped.set()
        self._marks.path.unlink(missing_ok=True)
        for database in (self._commits, self._pages, self._own):
            database.close()

    def _enrol(self) -> Shared | None:
        orders, registry = self._orders, load_registry()
        if last := tables.last_marks(self._own, self._number):
            self._strikes += take_marks(last[1]) if last[0] == self._node else self._fetch_marks(*last)
        life = tables.enrol(self._own, self._number, orders.cluster, self._node, str(self._marks.path))
        if life is None:
            self.retired = True
            return None
        for suspect in self._strikes:
            log.warning("%s: %s was running when worker %d ended.", suspect.site, suspect.plugin, self._number)
        tls = False if orders.trusted_network else None
        overrides = {"web": None, "web_tls": tls, "public_url": orders.public_url}
        return Shared(life, self._commits, self._pages, registry, self._marks, self._gate, orders.folder, overrides)

    def _poll(self, shared: Shared) -> None:
        if strikes := self._strikes[:]:
            tables.strike(self._own, strikes)
            del self._strikes[: len(strikes)]
        if strikes or shared.barred or not self.informed:
            barred = tables.barred(self._own) | set(self._strikes)
            shared.barred.update(barred)
            shared.barred.intersection_update(barred)
        asked, rows = time.monotonic(), tables.assigned(self._own, shared.life)
        if rows is None:
            log.warning("Worker %d has been replaced, so this process lets its sites go.", self._number)
            self.retired = True
            return
        old, runners = dict(self.runners), {}
        for site, version, epoch in rows:
            runner = runners[site] = old.pop(site) if site in old else Runner(site, shared)
            runner.offer(version)
            if keeper := runner.keeper:
                keeper.vouched(epoch, asked)
        for runner in old.values():
            runner.stop()
        self._leaving = [runner for runner in (*self._leaving, *old.values()) if not runner.stopped]
        self.runners, self.informed = runners, True
        self._report(shared.life)

    def _report(self, life: tables.Life) -> None:
        sites = {site: runner.report() for site, runner in self.runners.items()}
        sites = {runner.id: {"state": "stopping"} for runner in self._leaving} | sites
        news = [(site, it["state"], it.get("problem"), it.get("failing")) for site, it in sites.items()]
        if news != self._reported[1] or time.monotonic() > self._reported[0] + REPORT_EVERY:
            process = {"host": socket.gethostname(), "node": self._node, "pid": os.getpid()}
            tables.report(self._own, life, {**process, **_usage(), "sites": sites})
            self._reported = (time.monotonic(), news)

    def _watch(self) -> None:
        while not self._stopped.wait(LOOK_EVERY):
            self._gate.relieve()
            for runner in [*self.runners.values(), *self._leaving]:
                for suspect in runner.look():
                    self._strikes += [suspect, suspect]  # there is no doubt whose fault it is

    def _calendar(self) -> BackgroundScheduler:
        """One for all the sites, since each would cost a thread."""
        scheduler = BackgroundScheduler(timezone="UTC", job_defaults={"misfire_grace_time": None, "coalesce": True})
        scheduler.add_job(self._for_each, "interval", args=[jobs.send_digest], minutes=1)
        scheduler.add_job(self._for_each, "cron", args=[jobs.prune], hour=4, minute=self._number % 60)
        scheduler.start()
        return scheduler

    def _for_each(self, job: Callable[[Service], None]) -> None:
        for runner in list(self.runners.values()):
            if service := runner.service:
                service.post(partial(job, service))
                if job is jobs.prune:
                    self._stopping.wait(0.5)  # all at once, they would take every connection


def settle_in() -> None:
    """Makes a process fit to be a worker."""
    os.umask(0o077)
    gc.set_threshold(20_000)  # or starting its sites sets off search after search for cycles
    os.environ.pop("NOTIFY_SOCKET", None)  # systemd watches `fleet run`, and not its sites
    with suppress(ValueError, OSError):  # a site holds three descriptors
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    log_to_stderr()


def _usage() -> dict[str, Any]:
    try:
        memory = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        memory = None
    return {"cpu_seconds": round(time.process_time(), 2), "memory_bytes": memory}
