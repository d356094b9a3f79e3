"""The losses that a fleet cannot hide: `fleet run`, the database for long, and Ray's head. Carers must be told."""

import signal
import time
from collections.abc import Callable
from urllib.request import urlopen

from drills.fleet.drill import Drill
from drills.fleet.homes import Home
from drills.fleet.servers import family, listening, send, wait_for

_SITE = """
site: bad
timezone: UTC
mqtt: mqtt://127.0.0.1:{}
plugins: plugins
people: {{alex: {{}}}}
rules: {{bad: {{use: bad}}}}
"""
_PLUGIN = """
import os
from carecue import ReminderSettings, Rule, hookimpl

class Bad(Rule):
    name = "bad"
    settings: ReminderSettings

    def start(self):
        self.ctx.set_timer("crash", self.ctx.now + 1)

    def on_timer(self, name):
        os._exit(9)

@hookimpl
def carecue_register():
    return [Bad]
"""


class Outages(Drill):
    def faults(self) -> None:
        self.homes.links = False  # the pages are away for longer than a tap waits
        for fault in (self._crash_in_plugin, self._lose_director, self._lose_database, self._lose_head):
            time.sleep(5)
            fault()

    def _crash_in_plugin(self) -> None:
        """Ray may start the worker on another node each time, and it must still learn whose fault it was."""
        rig, began = self.rig, time.time()
        (rig.folder / "bad/plugins").mkdir(parents=True)
        (rig.folder / "bad/plugins/bad.py").write_text(_PLUGIN)
        (rig.folder / "bad/site.yaml").write_text(_SITE.format(rig.broker))

        def isolated() -> bool:
            return any(site["site"] == "bad" and site["failing"] == ["plugin"] for site in rig.status().sites)

        wait_for(isolated, "the plugin was not left out", every=0.25)
        restarts = sum(worker["starts"] - 1 for worker in rig.status().workers)
        self.result.expect(restarts == 2, f"the plugin ended its worker {restarts} times")
        self._say(f"a plugin that ends its process was left out after {time.time() - began:.0f} s")
        (rig.folder / "bad/site.yaml").unlink()
        wait_for(lambda: len(rig.status().sites) == len(self.homes.all), "its site was not removed", every=0.25)

    def _lose_director(self) -> None:
        self.rig.run.kill()
        self.rig.run.wait()
        time.sleep(3)
        self._kill_actor()
        before = self._connections()
        self.rig.start()
        wait_for(lambda: listening(8080) and _answers(), "the pages did not come back", every=0.5)
        self.result.expect(self._connections() == before, "a new 'fleet run' disturbed the sites")
        self._say("a new 'fleet run' has taken over the workers")

    def _lose_database(self) -> None:
        self._outage("database lost", self.rig.postgres.crash, self.rig.postgres.start)

    def _lose_head(self) -> None:
        ray = self.rig.ray

        def mend() -> None:
            for node in ray.nodes:
                send(family(node.pid) if node.poll() is None else [], signal.SIGKILL)
            ray.start_head()
            ray.add_node()
            wait_for(ray.started, "Ray did not start again")

        self._outage("head lost", lambda: send(family(ray.head.pid), signal.SIGSTOP, signal.SIGKILL), mend)

    def _outage(self, fault: str, cause: Callable[[], None], mend: Callable[[], None]) -> None:
        began = time.time()

        def until(what: str, held: Callable[[Home], object]) -> None:
            wait_for(lambda: all(map(held, self.homes.all.values())), f"{fault}: not every site had {what}", 240, 0.25)
            self._say(f"{fault}: every site had {what} after {time.time() - began:.0f} s")

        def told(words: str) -> Callable[[Home], bool]:
            return lambda home: any(when > began and words in message["title"] for when, message in home.phoned)

        cause()
        until("stopped", lambda home: home.statuses[-1][1] == b"offline")
        until("its carers told", told("Not watching"))
        mend()
        mended = time.time()
        self.homes.knock()
        until("resumed", lambda home: home.back_since(mended))
        self.result.resumed[f"{fault}, once mended"] = time.time() - mended
        until("its carers told of that", told("again"))


def _answers() -> bool:
    try:
        urlopen("http://127.0.0.1:8080/sites/home-000/health", timeout=10).close()
    except OSError:
        return False
    return True
