"""A whole fleet on this machine, run by the real `carecue fleet run`."""

import json
import os
import signal
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from drills.fleet.servers import Failure, Postgres, Ray, family, mosquitto, only_loopback, spawn, wait_for

from carecue.events import Record
from carecue.fleet.status import Status, read_status
from carecue.site.model import FLEET_FILE
from carecue.store.postgres.database import Database
from carecue.store.postgres.schema import prepare


class Rig:
    def __init__(self, stack: ExitStack, nodes: int, **settings: object) -> None:
        """`nodes` counts the head. With none, `fleet run` starts its own Ray."""
        if not only_loopback():
            raise Failure("Ray is started only in a namespace that has nothing but loopback")
        # Ray's sockets go in here, and their paths must be short.
        temporary = tempfile.TemporaryDirectory(prefix="cc", dir="/tmp", ignore_cleanup_errors=True)
        self._stack, self.scratch = stack, Path(stack.enter_context(temporary))
        os.environ["TMPDIR"] = str(self.scratch)
        self.folder, self.log = self.scratch / "sites", self.scratch / "fleet.log"
        self.folder.mkdir()
        if nodes:
            self.ray = Ray(stack, self.scratch)
            settings["ray"] = self.ray.address
        self.postgres, self.broker = Postgres(stack), mosquitto(stack, self.scratch)
        self.database = stack.enter_context(closing(Database(self.postgres.url())))
        prepare(self.database)
        (self.folder / FLEET_FILE).write_text(json.dumps({"database": self.postgres.url(), **settings}))
        for _ in range(nodes - 1):
            self.ray.add_node()
        if nodes:
            wait_for(self.ray.started, "Ray did not start")

    def start(self) -> None:
        self.run = spawn(self._stack, self.log, sys.executable, "-m", "carecue", "fleet", "run", self.folder)

    def stop(self) -> int:
        self.run.terminate()
        return self.run.wait(60)

    def status(self) -> Status:
        return read_status(self.database)

    def wait_until_running(self, sites: int, patience: float = 120.0) -> None:
        def running() -> bool:
            if self.run.poll() not in (None, -signal.SIGKILL):
                raise Failure("'fleet run' stopped by itself")
            status = self.status()
            if refused := [it for it in (*status.files, *status.sites) if ".yaml" in (it["problem"] or "")]:
                raise Failure(refused[0]["problem"])
            return sum(site["state"] == "running" for site in status.sites) == sites

        wait_for(running, f"{sites} sites were not running", patience, every=0.25)

    def busiest_node(self) -> tuple[list[int], list[Record]]:
        """Its processes, and its workers."""
        workers = self.status().workers
        nodes = [family(node.pid) for node in self.ray.nodes if node.poll() is None]
        found = [(pids, [worker for worker in workers if worker["pid"] in pids]) for pids in nodes]
        return max(found, key=lambda node: len(node[1]))
