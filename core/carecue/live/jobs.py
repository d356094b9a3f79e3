"""Housekeeping by the calendar. No care deadline lives here: APScheduler may skip or repeat a run."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from apscheduler.schedulers.background import BackgroundScheduler

if TYPE_CHECKING:
    from carecue.live.service import Service

log = logging.getLogger("carecue")


@contextmanager
def calendar_jobs(service: Service) -> Iterator[BackgroundScheduler]:
    scheduler = BackgroundScheduler(
        timezone=service.site.calendar.zone, job_defaults={"misfire_grace_time": None, "coalesce": True}
    )
    scheduler.add_job(service.post, "cron", args=[lambda: prune(service)], id="prune", hour=4, minute=17)
    scheduler.start()
    try:
        yield scheduler
    finally:
        scheduler.shutdown(wait=False)


def prune(service: Service) -> None:
    try:
        # A batch per turn of the loop, so that no reminder waits for the whole job.
        if service.store.prune(service.clock.now(), service.site.file.keep):
            service.post(lambda: prune(service))
    except sqlite3.Error as error:
        log.warning("Old records could not be removed: %s", error)
