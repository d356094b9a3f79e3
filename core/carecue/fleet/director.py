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
_ANOTHER = "Another 'carecue fleet run' is using the database at {}. Stop that one first."


class Director(Collector):
    """All of `fleet run` but Ray and the pages."""

    def __init__(self, path: Path, settings: FleetFile) -> None:
        self.database, self.alarm = Database(settings.database), Alarm(settings.tell_after)
        try:
            prepare(self.database, upgrade=True)
            if not tables.direct(self.database, []):
                raise InputError(_ANOTHER.format(self.database.name))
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
            if not tables.direct(self.database, self.folder.problems):
                raise InputError(_ANOTHER.format(self.database.name))
            self._store()
            status = read_status(self.database)
        except Unreachable as error:
            self._status = None
            troubles.add(str(error))
        else:
            self._status = (time.monotonic(), status)
            running = (site["site"] for site in status.sites if site["state"] == "running")
            self.alarm.heard(status.proven, running, time.monotonic())
        for text in sorted(troubles - self._said):
            log.error("%s", text)
        self._said = troubles

    def collect(self) -> Iterator[Metric]:
        read, status = self._status or (0.0, None)
        return metrics(status if time.monotonic() < read + 4 * SILENT_AFTER else None, self.alarm.untold)

    def close(self) -> None:
        with suppress(Unreachable):
            tables.stop_directing(self.database)
        self.database.close()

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
        threading.Thread(target=_raise_alarms, args=[director, stopping], name="carecue-alarm", daemon=True).start()
        child: BaseProcess | None = None
        started = float("-inf")
        try:
            while not stopping.is_set():
                began = time.monotonic()
                if not (child and child.is_alive()) and began > started + 10:
                    if child:
                        log.error("Ray is out of reach. Trying again.")
                    job = (director.folder.path, settings, director.workers, door, url)
                    child, started = multiprocessing.get_context("spawn").Process(target=_drive, args=job), began
                    child.start()
                director.turn()
                stopping.wait(min(max(1.0, 4 * (time.monotonic() - began)), SILENT_AFTER))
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


def _raise_alarms(director: Director, stopping: threading.Event) -> None:
    """In a thread of its own, since a database or a share that hangs holds up the other."""
    while not stopping.wait(1):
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
    from carecue.fleet.cluster import drive

    drive(path, settings, workers, door, url)
