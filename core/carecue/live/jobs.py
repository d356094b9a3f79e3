"""Housekeeping by the calendar. No care deadline lives here: APScheduler may skip or repeat a run."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from apscheduler.schedulers.background import BackgroundScheduler

from carecue.care.digest import digest_text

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
    scheduler.start()
    try:
        yield scheduler
    finally:
        scheduler.shutdown(wait=False)


def send_digest(service: Service) -> None:
    site, notices, now = service.site, service.engine.parts.notices, service.clock.now()
    settings, today = site.file.digest, site.calendar.day(now)
    if not settings or now < site.calendar.at(today, settings.at) or notices.digest_day == today:
        return
    try:
        texts = {to: digest_text(site, service.store, to, now) for to in settings.to or site.carers}
    except sqlite3.Error as error:
        log.warning("The digest could not be made: %s", error)
        return
    notices.digest(today, texts)


def prune(service: Service) -> None:
    try:
        # A batch per turn of the loop, so that no reminder waits for the whole job.
        if service.store.prune(service.clock.now(), service.site.file.keep):
            service.post(lambda: prune(service))
    except sqlite3.Error as error:
        log.warning("Old records could not be removed: %s", error)
