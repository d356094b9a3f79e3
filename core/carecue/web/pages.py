"""Templates. Everything that they are given is escaped."""

from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.responses import RedirectResponse

from carecue.care.charts import sentence
from carecue.care.record import RESULTS
from carecue.localtime import spoken
from carecue.site.model import Site

STATIC = Path(__file__).with_name("static")


@cache
def _environment() -> Environment:
    loader = FileSystemLoader([Path(__file__).with_name("templates"), STATIC])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    # Whole minutes, so that a live page is not redrawn every second.
    environment.filters.update(sentence=sentence, spoken=lambda s: spoken(s) if s >= 60 else "under 1 min")
    environment.globals.update(RESULTS=RESULTS, viewer=None, standalone=False)
    return environment


def render(template: str, *, site: Site | None, now: float, **values: Any) -> str:
    """With no site, it is a page of a fleet's own."""

    def clock(time: float) -> str:
        assert site is not None
        return site.calendar.clock(time, now)

    root = site.prefix if site else ""
    return _environment().get_template(template).render(site=site, root=root, now=now, clock=clock, **values)


def see_other(site: Site, path: str) -> RedirectResponse:
    return RedirectResponse(site.prefix + path, 303)


def cookie_name(site: str, purpose: str) -> str:
    """Cookies ignore the port, and one machine may serve several sites."""
    return f"carecue-{quote(site).replace('%', '')}-{purpose}"
