"""Tells carers when their site is not being watched, since silence reads as all is well.

The site cannot say so itself: without the database, a worker does not know that it still owns anything.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from queue import SimpleQueue

from carecue.errors import DeliveryError, InputError
from carecue.fleet.folder import File
from carecue.notifier import Delivery
from carecue.registry import load_registry
from carecue.site.load import site_file
from carecue.site.model import Site

log = logging.getLogger("carecue")
AGAIN_AFTER = 3600.0
_RETRY = 30.0
_SENDERS = 16
_registry = cache(load_registry)


@dataclass
class _Phone:
    person: str
    url: str = field(repr=False)
    due: float = float("-inf")
    told: bool = False
    sending: Future[bool] | None = None


@dataclass
class _Outage:
    since: float
    site: Site | None
    phones: list[_Phone]
    ended: float | None = None


class Alarm:
    def __init__(self, after: float) -> None:
        self._after = after
        self._watched: dict[str, float] = {}
        self._outages: dict[str, _Outage] = {}
        self._jobs: SimpleQueue[tuple[Future[bool], Site, _Phone, Delivery]] = SimpleQueue()
        self._senders = 0

    @property
    def untold(self) -> int:
        outages = [outage for outage in list(self._outages.values()) if not outage.ended]
        return sum(not phone.told for outage in outages for phone in outage.phones)

    @property
    def busy(self) -> bool:
        return any(phone.sending for outage in list(self._outages.values()) for phone in outage.phones)

    def heard(self, relied_on: Iterable[str], running: Iterable[str], now: float) -> None:
        """From any thread. `now` is elapsed time, here and in `tick`."""
        self._watched = {site: self._watched.get(site, now) for site in relied_on} | dict.fromkeys(running, now)

    def tick(self, files: Mapping[str, File], now: float) -> None:
        watched = self._watched
        for site, last in watched.items():
            if now > last + self._after and site not in self._outages and site in files:
                log.error("%s has not been watched for %.0f s, so its carers are being told.", site, now - last)
                outage = self._outages[site] = _outage(files[site], time.time() - (now - last))
                self._follow(outage, now)
        for site, outage in list(self._outages.items()):
            if (now <= watched.get(site, float("-inf")) + self._after) != bool(outage.ended):
                outage.ended = None if outage.ended else time.time()
                for phone in outage.phones:
                    phone.due, phone.told, phone.sending = now, phone.told or bool(phone.sending), None
            self._follow(outage, now)
            if site not in watched or site not in files or (outage.ended and not any(p.told for p in outage.phones)):
                del self._outages[site]

    def _follow(self, outage: _Outage, now: float) -> None:
        for phone in outage.phones:
            if phone.sending and phone.sending.done():
                sent, phone.sending = phone.sending.result(), None
                phone.due = now + (AGAIN_AFTER if sent else _RETRY)
                phone.told = not outage.ended if sent else phone.told
            if outage.site and not phone.sending and now >= phone.due and (phone.told or not outage.ended):
                phone.sending = Future()
                self._jobs.put((phone.sending, outage.site, phone, _delivery(outage.site, outage, phone.person)))
                if self._senders < _SENDERS:
                    self._senders += 1
                    threading.Thread(target=self._send, name="carecue-alarm", daemon=True).start()

    def _send(self) -> None:
        while True:
            done, site, phone, delivery = self._jobs.get()
            try:
                site.notifier(phone.url).send(delivery)
                done.set_result(True)
            except BaseException as error:  # only the type of any other: its text may quote the address
                cause = error if isinstance(error, DeliveryError) else type(error).__name__
                log.warning("%s: %s's phone was not told of the outage (%s).", site.id, phone.person, cause)
                done.set_result(False)


def _outage(file: File, since: float) -> _Outage:
    try:
        site = Site(site_file(file.document()), Path(file.path).parent, {}, {}, {}, _registry().notifier)
    except InputError as error:
        log.error("Nobody can be told. %s", error)
        return _Outage(since, None, [])
    reachable = [name for name in site.carers if site.people[name].notify]
    carers = [name for name in reachable if not site.off_duty(name, time.time())] or reachable
    return _Outage(since, site, [_Phone(name, url) for name in carers for url in site.people[name].notify])


def _delivery(site: Site, outage: _Outage, to: str) -> Delivery:
    now, calendar = time.time(), site.calendar
    place, since = "" if site.file.hide_names else f" {site.id}", calendar.clock(outage.since, now)
    if outage.ended:
        title = f"Watching{place} again"
        text = f"carecue is working again. From {since} to {calendar.clock(outage.ended, now)}, alerts may be late."
    else:
        title = f"Not watching{place}"
        text = (
            f"carecue has had a fault since {since}. Do not count on reminders, alerts or help buttons. "
            "Check on people in person until you hear that it is working again."
        )
    urgent = bool(site.file.equipment.urgent) and not outage.ended
    record: dict[str, object] = {
        "type": "reminder",
        "time": calendar.iso(now),
        "id": f"gap-{calendar.local(outage.since):%Y%m%d}-{int(outage.since)}",
        **{"rule": "gap", "person": None, "to": to, "state": "closed" if outage.ended else "raised"},
        **{"verdict": "unknown", "text": text, "reason": f"{title}.", "urgent": urgent},
        "raised": calendar.iso(outage.since),
    }
    return Delivery(title, text, urgent, record, quiet=bool(outage.ended))
