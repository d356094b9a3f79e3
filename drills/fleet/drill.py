"""The faults, and what must hold after each."""

import signal
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress

from drills.fleet.homes import Home, Homes
from drills.fleet.judge import Result, judge
from drills.fleet.rig import Rig
from drills.fleet.servers import PASSWORD, Failure, send, wait_for

from carecue.events import Record
from carecue.registry import load_registry
from carecue.site.load import load_site
from carecue.store.postgres.store import PostgresStore


class Drill:
    def __init__(self, stack: ExitStack, sites: int, seed: int, short: bool, within: float, **settings: object) -> None:
        self._within = within
        self.result, self._began, self._short = Result(), time.monotonic(), short
        self.rig = Rig(stack, nodes=3, workers=2 if short else 4, **settings)
        self.homes = Homes(self.rig.folder, sites, self.rig.broker, seed, stack)

    def run(self) -> None:
        rig, homes = self.rig, self.homes
        rig.start()
        rig.wait_until_running(len(homes.all))
        self._say(f"{len(homes.all)} sites are running on three Ray nodes")
        homes.busy = True
        self.faults()
        homes.busy = False
        self._finish()

    def faults(self) -> None:
        faults = [self._kill_actor, self._freeze_worker, self._restart_database, self._kill_node]
        for fault in faults if self._short else [*faults, self._freeze_node]:
            time.sleep(2 if self._short else 10)
            fault()
        time.sleep(0 if self._short else 10)

    def _kill_actor(self) -> None:
        worker = self.rig.status().workers[0]
        self._suffer("actor killed", [worker], lambda: send([worker["pid"]], signal.SIGKILL))

    def _freeze_worker(self) -> None:
        worker = self.rig.status().workers[-1]
        self._suffer("worker frozen", [worker], lambda: send([worker["pid"]], signal.SIGSTOP))
        send([worker["pid"]], signal.SIGCONT)  # if Ray has left it alive

    def _restart_database(self) -> None:
        def restart() -> None:
            self.rig.postgres.crash()
            time.sleep(1 if self._short else 5)
            self.rig.postgres.start()

        self._suffer("database restarted", [], restart)

    def _kill_node(self) -> None:
        pids, workers = self.rig.busiest_node()
        self._suffer("node killed", workers, lambda: send(pids, signal.SIGSTOP, signal.SIGKILL))

    def _freeze_node(self) -> None:
        """Ray cannot kill a worker whose whole node is frozen, so here the workers do wake, after their successors."""
        self.rig.ray.add_node()
        wait_for(self.rig.ray.started, "a new node did not start")
        pids, workers = self.rig.busiest_node()
        self._suffer("node frozen", workers, lambda: send(pids, signal.SIGSTOP))
        woken, before = time.time(), self._connections()
        send([worker["pid"] for worker in workers], signal.SIGCONT)
        time.sleep(12)  # paho tries again after at most 8 s
        spoke = [home.name for home in self.homes.all.values() if home.statuses[-1][0] > woken]
        self.result.expect(not spoke and self._connections() == before, f"a woken worker took a session: {spoke[:3]}")
        self._say(f"{len(workers)} frozen workers were woken")
        send(pids, signal.SIGKILL)

    def _suffer(self, fault: str, workers: list[Record], cause: Callable[[], object]) -> None:
        """`workers` are those that must be replaced. The time is from the fault until the last site is back."""
        starts = {worker["worker"]: worker["starts"] for worker in workers}
        moved = {site["site"] for site in self.rig.status().sites if site["worker"] in starts}
        began = time.time()
        cause()
        done = time.time()
        self.homes.knock()

        def back(home: Home) -> float | None:
            return home.back_since(done) if home.name not in moved or home.statuses[-1][0] > done else None

        wait_for(lambda: all(map(back, self.homes.all.values())), f"{fault}: the sites did not resume", every=0.25)
        self.result.resumed[fault] = took = max(back(home) or 0.0 for home in self.homes.all.values()) - began
        self.rig.wait_until_running(len(self.homes.all))

        def replaced() -> bool:
            return all(w["up"] and w["starts"] > starts.get(w["worker"], 0) for w in self.rig.status().workers)

        wait_for(replaced, f"{fault}: no new worker reported")
        self.result.expect(took <= self._within, f"{fault}: the last site took {took:.1f} s to resume")
        self._say(f"{fault}: {len(moved)} sites moved, and all were back in {took:.1f} s")

    def _finish(self) -> None:
        rig, homes, result = self.rig, self.homes, self.result
        with suppress(Failure):  # the judge says what is missing
            wait_for(lambda: homes.settled and self._drained(homes.all.values()), "it did not settle", 90, every=0.5)
        end = time.time()
        result.expect(rig.stop() == 0, "'fleet run' did not stop cleanly")
        registry = load_registry()
        for name, home in homes.all.items():
            site = load_site(rig.folder / f"{name}.yaml", registry)
            judge(home, site, PostgresStore.open(rig.database, name), end, result)
        result.failures += homes.errors
        log = rig.log.read_text(errors="replace")
        planted = log.count("watch.Barred: ")
        result.expect(
            log.count("Traceback") <= planted, f"the log has a traceback:\n{log[log.find('Traceback') :][:3000]}"
        )
        logs = [path for path in rig.scratch.rglob("*") if path.suffix in (".log", ".out", ".err") and path.is_file()]
        leaks = [path.name for path in logs if PASSWORD.encode() in path.read_bytes()]
        result.expect(not leaks, f"the database's password is in {leaks}")

    def _drained(self, homes: Iterable[Home]) -> bool:
        query = "SELECT count(*) FROM journal WHERE type IN ('sensor', 'observation', 'answer')"
        stored, unsent = (self.rig.database.run(it)[0][0] for it in (query, _UNSENT))
        return bool(stored >= sum(len(home.sent) for home in homes) and not unsent)

    def _connections(self) -> int:
        return (self.rig.scratch / "mosquitto.log").read_text().count("New client connected")

    def _say(self, text: str) -> None:
        print(f"{time.monotonic() - self._began:5.0f} s  {text}", flush=True)


_UNSENT = "SELECT count(*) FROM outbox WHERE finished IS NULL"
