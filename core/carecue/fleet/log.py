"""The log of a fleet's processes, where a line says which site it is about."""

import logging

THREAD = "site "
"""Begins the name of each thread that works for one site."""


def log_to_stderr() -> None:
    handler, log = logging.StreamHandler(), logging.getLogger("carecue")  # libraries' lines can hold secrets
    handler.addFilter(_name_site)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(site)s%(message)s", "%Y-%m-%d %H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False


def _name_site(record: logging.LogRecord) -> bool:
    thread = record.threadName or ""
    record.site = f"{thread.removeprefix(THREAD)}: " if thread.startswith(THREAD) else ""
    return True
