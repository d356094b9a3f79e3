"""All that touches Ray. It places the workers, notices dead ones and starts them again; we only name those we need."""

from __future__ import annotations

import hashlib
import logging
import multiprocessing
import signal
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError

from carecue.fleet import tables
from carecue.fleet.actor import WorkerActor
from carecue.fleet.door import Door
from carecue.fleet.folder import worker_of
from carecue.fleet.pages import NO_SITE, Asked, Lost, Reply
from carecue.fleet.settings import FleetFile
from carecue.fleet.worker import Orders, settle_in
from carecue.store.faults import Unreachable
from carecue.store.postgres.database import Database
from carecue.web.server import make_server

log = logging.getLogger("carecue")
FROZEN_AFTER, STARTS_WITHIN = 8, 60
"""In looks, a second apart, so that no worker is blamed when it is this process that was frozen."""
_LOCAL: dict[str, Any] = {"include_dashboard": False, "object_store_memory": 2**27, "_node_ip_address": "127.0.0.1"}
_CPUS = 0.1  # so that the nodes that are left have room for a dead one's workers


@dataclass
class _Handle:
    actor: Any
    call: Any = None
    looks_left: int = STARTS_WITHIN


class Cluster:
    def __init__(self, orders: Orders, workers: int, database: Database) -> None:
        self._orders, self._workers, self._database = orders, workers, database
        self._handles: dict[int, _Handle] = {}
        self._needed: set[int] | None = None

    def turn(self) -> None:
        """Ray does not notice a worker that is frozen, so each is asked for a sign of life."""
        for number, handle in list(self._handles.items()):
            if handle.call and ray.wait([handle.call], timeout=0)[0]:
                try:
                    if not ray.get(handle.call):
                        log.warning("Worker %d found itself replaced, and is started again.", number)
                        self._renew()
                        ray.kill(handle.actor, no_restart=False)
                    handle.looks_left = FROZEN_AFTER
                except ActorDiedError:
                    self._handles.pop(number)  # if Ray is restarting it, it is found again by its name
                except RayError:
                    handle.looks_left = STARTS_WITHIN
                handle.call = None
            elif handle.call:
                handle.looks_left -= 1
                if handle.looks_left <= 0:
                    log.error("Worker %d does not answer, so Ray is asked to start it again.", number)
                    ray.kill(handle.actor, no_restart=False)
                    handle.call, handle.looks_left = None, STARTS_WITHIN
            handle.call = handle.call or handle.actor.alive.remote()

    def fill(self) -> None:
        """Have a worker for each number that has sites. It may be left from an earlier `fleet run`."""
        first = self._needed is None
        with suppress(Unreachable):
            self._needed = tables.needed_workers(self._database)
        if (needed := self._needed) is None:
            return
        if first:
            self._renew()
            for name in set(ray.util.list_named_actors()) - set(map(self._name, needed)):
                with suppress(ValueError):
                    ray.kill(ray.get_actor(name))
        for number in sorted(needed - self._handles.keys()):
            options = {"name": self._name(number), "get_if_exists": True, "lifetime": "detached", "max_restarts": -1}
            kind: Any = ray.remote(WorkerActor)
            actor = kind.options(**options, num_cpus=_CPUS, scheduling_strategy="SPREAD").remote(number, self._orders)
            self._handles[number] = _Handle(actor)

    async def ask(self, site: str, asked: Asked) -> Reply | None:
        """Ray finds the site's worker, wherever it is now."""
        if (handle := self._handles.get(number := worker_of(site, self._workers))) is None:
            return None if self._needed is None or number in self._needed else NO_SITE
        try:
            reply: Reply | None = await handle.actor.page.remote(site, asked)
        except RayError:
            raise Lost from None
        return reply

    def stop(self) -> None:
        handles = list(self._handles.values())
        if calls := [handle.actor.stop.remote() for handle in handles]:
            ray.wait(calls, num_returns=len(calls), timeout=20)
        for handle in handles:
            ray.kill(handle.actor)

    def _renew(self) -> None:
        with suppress(Unreachable):
            tables.set_cluster(self._database, self._orders.cluster)

    def _name(self, number: int) -> str:
        return f"worker-{number}-{self._orders.cluster}"


def drive(path: Path, settings: FleetFile, workers: int, door: socket.socket, url: str) -> None:
    """In a process of its own. SIGTERM stops the sites. If `fleet run` is killed, a cluster's go on without it."""
    settle_in()
    database, stopping, parent = Database(settings.database), threading.Event(), multiprocessing.parent_process()
    if not _connect(settings.ray, namespace=f"carecue-{_digest(database.name)}"):
        return
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    trusted = settings.web_tls is not None and not settings.web_tls
    token = _digest(ray.get_runtime_context().get_session_name(), version("carecue"), path, url, trusted)
    cluster = Cluster(Orders(settings.database, path, token, url, trusted), workers, database)
    server = make_server(Door(cluster.ask), settings.web_tls or None, most=10_000)
    threading.Thread(target=server.run, args=[[door]], name="carecue-door", daemon=True).start()
    filling = threading.Thread(target=_keep_filled, args=[cluster, stopping], name="carecue-fill", daemon=True)
    filling.start()
    while not stopping.wait(1) and parent and parent.is_alive() and filling.is_alive():
        cluster.turn()
    server.should_exit = True
    if stopping.is_set() or not settings.ray:
        stopping.set()
        filling.join(5)
        cluster.stop()
    ray.shutdown()


def _connect(address: str | None, namespace: str) -> bool:
    local = {} if address else _LOCAL
    try:
        if address and address != "auto":  # Ray itself would try for minutes
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), 5).close()
        ray.init(address or "local", namespace=namespace, logging_level=logging.ERROR, **local)
    except Exception as error:
        log.error("Ray%s cannot be used: %s", f" at {address}" if address else "", error)
        return False
    return True


def _keep_filled(cluster: Cluster, stopping: threading.Event) -> None:
    """In a thread of its own, since it waits for the database."""
    while not stopping.is_set():
        cluster.fill()
        time.sleep(1)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
