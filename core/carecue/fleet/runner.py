"""Runs one site of a fleet, in a thread of its own. Whatever goes wrong, it lets go and starts again from the store."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from carecue.engine.hosts import Hung
from carecue.errors import InputError
from carecue.fleet import tables
from carecue.fleet.folder import File
from carecue.fleet.gate import Gate
from carecue.fleet.keeper import FleetKeeper
from carecue.fleet.log import THREAD
from carecue.fleet.watch import Barred, Marks, Suspect, Watch
from carecue.live.clock import Clock, Tick
from carecue.live.pulse import Pulse, problems
from carecue.live.service import Service
from carecue.registry import Registry
from carecue.site.load import build_site
from carecue.site.model import Site
from carecue.site.review import review
from carecue.store.faults import Fenced, Unreachable
from carecue.store.postgres.database import Database
from carecue.store.postgres.store import PostgresStore

log = logging.getLogger("carecue")
_IDLE_TURN = 5.0
_HELD_UP = 20.0
_LOAD_AGAIN = 60.0  # its model or plugins may still be on their way to this machine


@dataclass
class Shared:
    """What the sites of one worker have in common."""

    life: tables.Life
    commits: Database
    pages: Database
    registry: Registry
    marks: Marks
    gate: Gate
    fleet: Path
    overrides: dict[str, Any]  # for each site file: the fleet's address in the place of its own
    barred: set[Suspect] = field(default_factory=set)
    loading: threading.Semaphore = field(default_factory=threading.Semaphore)


class _Clock(Clock):
    """After a wait for the database, messages that came in time are taken before the deadlines that passed."""

    STALL = Clock.STALL + _IDLE_TURN / 2
    waited = False

    def tick(self) -> Tick:
        before, tick = self._last[1], super().tick()
        waited, self.waited = self.waited, False
        return tick._replace(stall=self._last[1] - before) if waited else tick


class Runner:
    def __init__(self, site: str, shared: Shared) -> None:
        self.id, self._shared = site, shared
        self.service: Service | None = None
        self.keeper: FleetKeeper | None = None
        self._loaded: tuple[str, Site] | None = None
        self._tried, self._try_again = "", 0.0
        self._refusal: str | None = None
        self._failure: str | None = None
        self._figures: dict[str, Any] = {}
        self._turned = self._since = 0.0
        self._stopping = threading.Event()
        self._serving: threading.Thread | None = None
        self._loading: threading.Thread | None = None
        self._watches: dict[threading.Thread, Watch] = {}

    def offer(self, version: str) -> None:
        """The latest version of the site's file. An edit is loaded beside the running site, which it cannot harm."""
        due = version != self._tried or time.monotonic() > self._try_again
        if due and not (self._loading and self._loading.is_alive()) and version != (self._loaded or [None])[0]:
            self._tried, self._try_again = version, time.monotonic() + _LOAD_AGAIN
            self._loading = threading.Thread(target=self._load, name=THREAD + self.id, daemon=True)
            self._loading.start()

    def stop(self) -> None:
        self._stopping.set()
        if service := self.service:
            service.post(None)

    @property
    def stopped(self) -> bool:
        return self._stopping.is_set() and not (self._serving and self._serving.is_alive())

    def look(self) -> Iterator[Suspect]:
        """Leaves behind each thread that is blocked in a plugin, and gives what it was blocked in."""
        for thread, watch in list(self._watches.items()):
            if suspect := watch.look():
                log.error("%s: %s has not returned, so it is left out.", self.id, suspect.plugin)
                self._shared.barred.add(suspect)
                self._watches.pop(thread, None)
                if thread is self._serving:
                    self._let_go(self.service, self.keeper)
                    self._start()
                elif thread is self._loading:
                    self._loading, self._try_again = None, 0.0
                yield suspect

    def report(self) -> dict[str, Any]:
        service, problem = self.service, self._failure or self._refusal
        if service and time.monotonic() < self._turned + _HELD_UP:
            return {"state": "running", "since": self._since, "problem": problem, **self._figures}
        if service and self._turned:
            return {"state": "down", "problem": "It is held up, by the database or by a plugin."}
        return {"state": "down" if self._failure or (problem and not self._loaded) else "starting", "problem": problem}

    def _load(self) -> None:
        try:
            latest, good = tables.versions(self._shared.commits, self.id) or (None, None)
            if good and not self._loaded:
                self._adopt(good, new=False)
            if latest and latest.version != (self._loaded or [None])[0]:
                self._adopt(latest, new=True)
        except Unreachable:
            self._try_again = 0.0

    def _adopt(self, file: File, new: bool) -> None:
        shared = self._shared

        def load() -> tuple[Site, File]:
            parsed = file.parsed(document := file.document())
            site = build_site(document, shared.registry)
            site = replace(site, file=site.file.model_copy(update=shared.overrides), fleet=shared.fleet)
            if new:
                review(site, time.time())  # for its errors: the warnings are for 'carecue check'
            return site, parsed

        # One at a time, so that the first are not kept waiting by the last, and a crash has one suspect.
        turn = shared.loading.acquire(timeout=20)
        try:
            with self._watched() as watch:
                site, parsed = watch.loading(file.version, load)
        except BaseException as error:  # a plugin's file may raise anything
            refusal = str(error) if isinstance(error, InputError) else f"{file.path}: {_why_not_loaded(error)}"
            if refusal != self._refusal:
                log.error("%s%s", "The last good version stays in force. " * bool(self._loaded), refusal)
            self._refusal = refusal
            return
        finally:
            if turn:
                shared.loading.release()
        if threading.current_thread() is not self._loading:
            return
        if new:
            tables.found_good(shared.commits, self.id, parsed)
        self._loaded, self._refusal = (file.version, site), None
        if self._serving is None:
            self._start()
        elif service := self.service:
            service.post(None)

    def _start(self) -> None:
        self._serving = threading.Thread(target=self._run, name=THREAD + self.id, daemon=True)
        self._serving.start()

    @contextmanager
    def _watched(self) -> Iterator[Watch]:
        thread = threading.current_thread()
        self._watches[thread] = watch = Watch(self._shared.marks, self.id, self._shared.barred)
        try:
            yield watch
        finally:
            self._watches.pop(thread, None)

    def _wanted(self) -> bool:
        return not self._stopping.is_set() and threading.current_thread() is self._serving

    def _run(self) -> None:
        with self._watched() as watch:
            while self._wanted():
                try:
                    self._serve(watch)
                except BaseException as error:
                    if not self._wanted():
                        return
                    known = isinstance(error, InputError)
                    failure = str(error) if known else f"It stopped with {type(error).__name__}. The log has more."
                    if failure != self._failure:
                        log.error("Not running. %s", failure, exc_info=not known)
                    self._failure = failure
                    self._stopping.wait(2 if isinstance(error, Fenced | Unreachable) else 10)

    def _serve(self, watch: Watch) -> None:
        shared, loaded = self._shared, self._loaded
        assert loaded is not None
        keeper = service = None
        try:
            with shared.gate.passing():
                store = PostgresStore.open(shared.commits, self.id, shared.pages)
                tables.take(store, shared.life)
                clock = _Clock()
                self.keeper = keeper = FleetKeeper(store, clock.now(), lambda: setattr(clock, "waited", True))
                service = Service(replace(loaded[1], guard=watch.guard(loaded[0])), clock, keeper=keeper)
            self.service, self._turned, self._since, pulse = service, 0.0, round(clock.now(), 3), Pulse(service)
            while self._wanted():
                if (latest := self._loaded) and latest is not loaded:
                    if latest[1].file.mqtt != loaded[1].file.mqtt:
                        break
                    loaded = latest
                    service.use(replace(loaded[1], guard=watch.guard(loaded[0])))
                    log.info("The site file was reloaded.")
                events = service.wait(_IDLE_TURN if service.outbox.idle else 0.5)
                with shared.gate.passing():
                    service.act(events)
                pulse.beat()
                self._note(service)
            service.close()
            with suppress(Unreachable):
                store.release()
        finally:
            self._let_go(service, keeper)

    def _let_go(self, service: Service | None, keeper: FleetKeeper | None) -> None:
        if keeper:
            keeper.close()
        if service:
            service.abandon()
        if self.service is service:
            self.service = None

    def _note(self, service: Service) -> None:
        if not (self._turned or service.online or "broker" in service.engine.parts.equipment.troubles):
            return  # it is still taking in its backlog
        self._turned, self._failure = time.monotonic(), None
        self._figures = {
            "failing": problems(service),
            "open_reminders": len(service.engine.parts.reminders.open),
            "outbox_waiting": service.outbox.waiting,
            "messages": service.handled,
        }


def _why_not_loaded(error: BaseException) -> str:
    if isinstance(error, Barred | Hung):
        return "a plugin hung or ended its worker while this was being loaded. Mend it, and save this file again."
    return f"it cannot be loaded ({type(error).__name__})."
