"""Housekeeping by the calendar. No care deadline lives here: APScheduler may skip or repeat a run."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from apscheduler.schedulers.background import BackgroundScheduler

from carecue.care.digest import digest_text
from carecue.live.keeper import Keeper, damage_in
from carecue.store.faults import STORE_ERRORS

if TYPE_CHECKING:
    from carecue.live.service import Service

log = logging.getLogger("carecue")


@contextmanager
def calendar_jobs(service: Service) -> Iterator[BackgroundScheduler]:
    scheduler = BackgroundScheduler(
        timezone=service.site.calendar.zone, job_defaults={"misfire_grace_time": None, "coalesce": True}
    )
    scheduler.add_job(service.post, "cron", args=[lambda: prune(service)], id="prune", hour=4, minute=17)
    # Asked each minute, so that one missed in downtime or a clock change is still sent, and only once.
    scheduler.add_job(service.post, "interval", args=[lambda: send_digest(service)], id="digest", minutes=1)
    scheduler.add_job(inspect, "interval", args=[service, False], id="glance", minutes=1)
    soon = datetime.now(service.site.calendar.zone) + timedelta(seconds=20)
    scheduler.add_job(inspect, "interval", args=[service, True], id="inspect", days=1, next_run_time=soon)
    scheduler.start()
    try:
        yield scheduler
    finally:
        scheduler.shutdown(wait=False)


def inspect(service: Service, thorough: bool) -> None:
    """In the scheduler's thread, since reading years of journal takes a while."""
    keeper = service.keeper
    assert isinstance(keeper, Keeper)
    store = keeper.store
    if keeper.sound and (cause := damage_in(store.path, service.site.id, thorough)):
        service.post(lambda: keeper.found_damage(store, cause))


def send_digest(service: Service) -> None:
    site, notices, now = service.site, service.engine.parts.notices, service.clock.now()
    settings, today = site.file.digest, site.calendar.day(now)
    if not settings or now < site.calendar.at(today, settings.at) or notices.digest_day == today:
        return
    if not service.keeper.sound:  # it would report a day in which nothing happened
        return
    try:
        texts = {to: digest_text(site, service.store, to, now) for to in settings.to or site.carers}
    except STORE_ERRORS as error:
        log.warning("The digest could not be made: %s", error)
        return
    notices.digest(today, texts)


def prune(service: Service) -> None:
    try:
        # A batch per turn of the loop, so that no reminder waits for the whole job.
        if service.keeper.sound and service.store.prune(service.clock.now(), service.site.file.keep):
            service.post(lambda: prune(service))
    except STORE_ERRORS as error:
        log.warning("Old records could not be removed: %s", error)
