"""Who is asking, and what they may see and do. Every route that touches a person's data takes a `Visit`."""

import hmac
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar
from urllib.parse import unquote

from fastapi import Depends, HTTPException, Request
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from carecue.engine.engine import Engine
from carecue.engine.reminders import Reminder
from carecue.live.service import Service
from carecue.site.model import Site
from carecue.store.access import Access
from carecue.store.base import SiteStore
from carecue.store.faults import STORE_ERRORS
from carecue.web.pages import cookie_name, render

T = TypeVar("T")


class Stranger(Exception):
    """Nobody is signed in."""


@dataclass
class Visitor:
    """Where no sign-in is needed, whoever is at this machine may do anything, and says who they are."""

    service: Service
    person: str | None
    trusted: bool
    csrf: str

    @property
    def site(self) -> Site:
        return self.service.site

    @property
    def role(self) -> str:
        return "caregiver" if self.trusted or self.person is None else self.site.people[self.person].role

    @property
    def access(self) -> Access:
        return self.service.store.access

    def sees(self, person: str | None) -> bool:
        if self.trusted:  # a prompt to wash stays private, even from the nurses' station
            return person is None or person in self.site.residents or person == self.person
        return self.person is not None and self.site.may_see(self.person, person)

    def sees_reminder(self, reminder: Reminder) -> bool:
        return self.person in reminder.told or (self.role != "resident" and self.sees(reminder.person))

    def need(self, *roles: str) -> None:
        if self.role not in roles:
            raise HTTPException(403, "Your account may not do this.")

    def need_resident(self, person: str) -> None:
        """The same reply whether they are hidden or do not exist."""
        if person not in self.site.residents or not self.sees(person):
            raise HTTPException(404, "There is no such person here.")

    def by(self) -> str:
        if self.person is None:
            raise HTTPException(400, "Say who you are first, so that the record shows who did this.")
        return self.person

    def call(self, work: Callable[[Engine], T]) -> T:
        return self.service.call(work)

    @contextmanager
    def store(self) -> Iterator[SiteStore]:
        with closing(self.service.store.reader()) as store:
            yield store

    def page(self, template: str, **values: Any) -> HTMLResponse:
        return HTMLResponse(render(template, site=self.site, now=self.service.clock.now(), viewer=self, **values))


def _identify(request: Request) -> tuple[Visitor, bool]:
    """The visitor, and whether the browser vouched for them unasked, as it does for a forged request."""
    service: Service = request.state.service
    site, now, access = service.site, service.clock.now(), service.store.access

    def csrf(key: str) -> str:
        return hmac.new(service.secret, f"csrf {key}".encode(errors="replace"), "sha256").hexdigest()

    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    session = request.cookies.get(cookie_name(site.id, "session"), "")
    if site.needs_sign_in or scheme.lower() == "bearer":
        bearer = scheme.lower() == "bearer"
        try:
            person = access.holder(token, now, "token") if bearer else access.holder(session, now, "session", "tablet")
        except STORE_ERRORS:
            raise HTTPException(503, "The store cannot be read, so nobody can be let in.") from None
        if person not in site.people:
            raise Stranger
        return Visitor(service, person, False, csrf(session)), not bearer
    carers = [name for name in site.people if name not in site.residents]
    chosen = unquote(request.cookies.get(cookie_name(site.id, "who"), ""))
    only = carers or list(site.people)
    return Visitor(service, chosen if chosen in carers else only[0] if len(only) == 1 else None, True, csrf("")), True


async def _visitor(request: Request) -> Visitor:
    visitor, ambient = await run_in_threadpool(_identify, request)
    if request.method != "GET" and ambient:
        # A browser sends JSON to another site only after asking, and we never agree.
        script = visitor.trusted and request.headers.get("content-type", "").startswith("application/json")
        given = request.headers.get("x-csrf-token") or (await request.form()).get("csrf")
        if not script and not hmac.compare_digest(str(given).encode(errors="replace"), visitor.csrf.encode()):
            raise HTTPException(403, "This page is out of date. Reload it and try again.")
    return visitor


Visit = Annotated[Visitor, Depends(_visitor)]
