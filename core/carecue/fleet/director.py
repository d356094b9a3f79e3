"""`fleet run`: keeps the database's list of sites in step with the folder, and tells carers of an outage.

Ray ends any process that loses its head node, so all that touches Ray is in a child, which is started again.
"""

from __future__ import annotations

import logging
import math
import multiprocessing
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from carecue.errors import InputError
from carecue.fleet import tables
from carecue.fleet.alarm import Alarm
from carecue.fleet.folder import Folder, worker_of
from carecue.fleet.settings import FleetFile
from carecue.fleet.status import SILENT_AFTER, Status, metrics, read_status
from carecue.store.faults import Unreachable
from carecue.store.postgres.database import Database
from carecue.store.postgres.schema import prepare
from carecue.web.server import address_of, check_certificate, listen

log = logging.getLogger("carecue")
SITES_PER_WORKER = 200
_EXAMINE_AGAIN = 30.0


class Director(Collector):
    """All of `fleet run` but Ray and the pages."""

    def __init__(self, path: Path, settings: FleetFile) -> None:
        self.database, self.alarm = Database(settings.database), Alarm(settings.tell_after)
        self._listening = Database(settings.database)
        try:
            prepare(self.database, upgrade=True)
            self._direct([])
            self._stored = tables.files(self.database)
        except InputError:
            self.database.close()
            raise
        self.folder = Folder(path, {site: file for site, (_, file) in self._stored.items()})
        self.folder.scan()
        self.workers = settings.workers or max(
            os.cpu_count() or 1, math.ceil(len(self.folder.sites) / SITES_PER_WORKER)
        )
        self._status: tuple[float, Status] | None = None
        self._examined = time.monotonic()
        self._said: set[str] = set()

    def turn(self) -> None:
        if retry := time.monotonic() > self._examined + _EXAMINE_AGAIN:
            self._examined = time.monotonic()
        self.folder.scan(retry)
        troubles = {text for _, _, text in self.folder.problems}
        try:
            self._direct(self.folder.problems)
            self._store()
        except Unreachable as error:
            troubles.add(str(error))
        for text in sorted(troubles - self._said):
            log.error("%s", text)
        self._said = troubles

    def listen(self) -> None:
        """From another thread than `turn`, or a slow folder would pass for an outage."""
        try:
            status = read_status(self._listening)
        except Unreachable:
            self._status = None
            return
        self._status = (time.monotonic(), status)
        running = (site["site"] for site in status.sites if site["state"] == "running")
        self.alarm.heard(status.proven, running, time.monotonic())

    def collect(self) -> Iterator[Metric]:
        read, status = self._status or (0.0, None)
        return metrics(status if time.monotonic() < read + 4 * SILENT_AFTER else None, self.alarm.untold)

    def close(self) -> None:
        with suppress(Unreachable):
            tables.stop_directing(self.database)
        self._listening.close()
        self.database.close()

    def _direct(self, problems: list[tuple[str, str | None, str]]) -> None:
        if not tables.direct(self.database, problems):
            name = self.database.name
            raise InputError(f"Another 'carecue fleet run' is using the database at {name}. Stop that one first.")

    def _store(self) -> None:
        wanted = {site: (worker_of(site, self.workers), file) for site, file in self.folder.sites.items()}
        changed = {site: entry for site, entry in wanted.items() if self._stored.get(site) != entry}
        if (gone := self._stored.keys() - wanted.keys()) or changed:
            tables.put_files(self.database, changed, gone)
            self._stored = wanted
            for site in sorted(gone):
                log.info("%s: its file has gone, so it is being stopped. Its store is kept.", site)


def run(path: Path, settings: FleetFile, stopping: threading.Event) -> None:
    if settings.web_tls:
        check_certificate(settings.web_tls)
    with ExitStack() as stack:
        director = stack.enter_context(closing(Director(path, settings)))
        try:
            key, door = "web", stack.enter_context(listen(settings.web))
            if settings.metrics:
                key, registry = "metrics", CollectorRegistry()
                registry.register(director)
                start_http_server(settings.metrics.port, settings.metrics.host, registry)
        except OSError as error:
            raise InputError(f"{key}: {getattr(settings, key)} cannot be used ({error.strerror}).") from None
        url = settings.public_url or address_of(settings.web, door, bool(settings.web_tls))
        log.info(
            "Sites: %d, over at most %d workers. The pages are at %s", len(director.folder.sites), director.workers, url
        )
        director.turn()
        for job in (_listen, _raise_alarms):  # apart, since a database or a share that hangs holds up its thread
            threading.Thread(target=job, args=[director, stopping], name="carecue-director", daemon=True).start()
        child: BaseProcess | None = None
        started = float("-inf")
        try:
            while not stopping.is_set():
                began = time.monotonic()
                if not (child and child.is_alive()) and began > started + 10:
                    if child:
                        log.error("Ray is out of reach. Trying again.")
                    given = (director.folder.path, settings, director.workers, door, url)
                    child, started = multiprocessing.get_context("spawn").Process(target=_drive, args=given), began
                    child.start()
                director.turn()
                stopping.wait(_rest(began))
        except InputError:
            if child:
                child.kill()  # the workers are the other one's now
            raise
        finally:
            stopping.set()
            if child:
                child.terminate()
                child.join(40)
                child.kill()


def _rest(began: float) -> float:
    """A large fleet is looked over less often."""
    return min(max(1.0, 4 * (time.monotonic() - began)), SILENT_AFTER)


def _listen(director: Director, stopping: threading.Event) -> None:
    while not stopping.is_set():
        began = time.monotonic()
        try:
            director.listen()
        except Exception:
            log.exception("The workers' reports could not be read. Trying again.")
        stopping.wait(_rest(began))


def _raise_alarms(director: Director, stopping: threading.Event) -> None:
    while True:
        slept = time.monotonic()
        # If it is this process that was frozen, the sites have first to be heard from again.
        if stopping.wait(1) or (time.monotonic() > slept + SILENT_AFTER and stopping.wait(SILENT_AFTER)):
            return
        try:
            director.alarm.tick(director.folder.sites, time.monotonic())
        except Exception:
            log.exception("Carers could not be told of an outage. Trying again.")


def _drive(path: Path, settings: FleetFile, workers: int, door: socket.socket, url: str) -> None:
    os.setsid()  # Ctrl-C must reach only the parent, so that the sites stop before Ray does
    # Ray reads these as it is imported.
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    for name in ("RAY_DEDUP_LOGS", "RAY_COLOR_PREFIX"):
        os.environ.setdefault(name, "0")
    if not settings.ray:  # a Ray of our own is for nobody else
        os.environ.update(RAY_AUTH_TOKEN=secrets.token_hex(32), RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
        os.environ.setdefault("RAY_kill_worker_timeout_milliseconds", "1000")  # a frozen worker will not end itself
    from carecue.fleet.cluster import drive

    drive(path, settings, workers, door, url)
