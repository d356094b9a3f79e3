"""Signing in and out, and pairing a tablet."""

import re
import threading
from typing import Annotated
from urllib.parse import quote, urlsplit

from fastapi import APIRouter, Form, Request
from fastapi.responses import HTMLResponse, Response

from carecue.live.service import Service
from carecue.localtime import DAY, spoken
from carecue.site.network import HostPort
from carecue.store.access import LASTS, Kind
from carecue.web.guard import visitor_address
from carecue.web.pages import cookie_name, render, see_other
from carecue.web.visitor import Visit

router = APIRouter()
Typed = Annotated[str, Form(max_length=1000)]
_NOT_ENCRYPTED = (
    "This connection is not encrypted, so anyone on the network could read what you type. "
    "Ask whoever installed carecue to set 'web_tls', or to put it behind an https proxy."
)
_HASHING = threading.Semaphore(2)  # each hash takes 16 MB


class Guesses:
    """After a few failures, each further one doubles the wait: for that name, and for that address."""

    FREE = {"name": 5, "pairing": 5, "address": 20}
    LONGEST, MOST = 900.0, 10_000

    def __init__(self) -> None:
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}
        self._lock = threading.Lock()

    def attempt(self, keys: list[tuple[str, str]], now: float) -> float:
        """The seconds to wait. With none, the try counts as failed until `succeeded`, so parallel ones gain nothing."""
        with self._lock:
            known = {key: entry for key in keys if (entry := self._failures.get(key)) and now - entry[1] < DAY}
            waits = [
                last + min(30 * 2 ** min(count - self.FREE[key[0]], 10), self.LONGEST) - now
                for key, (count, last) in known.items()
                if count >= self.FREE[key[0]]
            ]
            if (wait := max(waits, default=0.0)) > 0:
                return float(wait)
            if len(self._failures) > self.MOST:  # those with the most failures are the ones to remember
                self._failures = dict(sorted(self._failures.items(), key=lambda item: item[1])[self.MOST // 2 :])
            for key in keys:
                self._failures[key] = (known.get(key, (0, 0))[0] + 1, now)
            return 0.0

    def succeeded(self, keys: list[tuple[str, str]]) -> None:
        with self._lock:
            for key in keys:
                count, last = self._failures.pop(key, (0, 0.0))
                if key[0] == "address" and count > 1:  # one good account must not pay for guesses at others
                    self._failures[key] = (count - 1, last)


def _peer(request: Request) -> str:
    return request.client.host if request.client else ""


def _https(request: Request) -> bool:
    public = urlsplit(request.state.service.site.file.public_url or "")
    proxied = request.headers.get("x-forwarded-proto") == "https" or request.headers.get("origin") == public.geturl()
    return request.url.scheme == "https" or (public.scheme == "https" and proxied)


def _private(request: Request) -> bool:
    """Whether a password would be safe on this connection. `web_tls: off` says that the network is."""
    file = request.state.service.site.file
    proxied = HostPort(_peer(request), 0).loopback and (file.public_url or "").startswith("https:")
    return _https(request) or proxied or HostPort(visitor_address(request.scope), 0).loopback or file.web_tls is False


def _form(request: Request, error: str = "", status: int = 200) -> Response:
    site, allowed = request.state.service.site, _private(request)
    if not site.needs_sign_in:
        return see_other(site, "/")
    values = {"pairing": request.url.path == "/pair", "allowed": allowed, "error": error if allowed else _NOT_ENCRYPTED}
    return HTMLResponse(render("sign-in.html", site=site, now=0.0, **values), status)


def _refusal(request: Request, keys: list[tuple[str, str]]) -> Response | None:
    if not _private(request):
        return _form(request, status=403)
    if wait := request.state.guesses.attempt(keys, request.state.service.clock.elapsed()):
        response = _form(request, f"Too many tries. Wait {spoken(wait)}, and try again.", 429)
        response.headers["Retry-After"] = str(round(wait))
        return response
    return None


def _let_in(request: Request, kind: Kind, person: str, keys: list[tuple[str, str]], path: str) -> Response:
    service: Service = request.state.service
    request.state.guesses.succeeded(keys)
    secret = service.store.access.issue(kind, person, service.clock.now())
    response, lasts = see_other(service.site, path), int(LASTS[kind] or 400 * DAY)  # the most that browsers allow
    name, within = cookie_name(service.site.id, "session"), service.site.prefix or "/"
    response.set_cookie(name, secret, lasts, path=within, secure=_https(request), httponly=True)
    return response


@router.get("/sign-in")
@router.get("/pair")
def form(request: Request) -> Response:
    return _form(request)


@router.post("/sign-in")
def sign_in(request: Request, name: Typed = "", password: Typed = "") -> Response:
    service: Service = request.state.service
    # Phones capitalise what is typed.
    name, people = name.strip(), service.site.people
    person = name if name in people else next((key for key in people if key.casefold() == name.casefold()), "")
    keys = [("name", name.casefold()[:64]), ("address", visitor_address(request.scope))]
    if refusal := _refusal(request, keys):
        return refusal
    with _HASHING:
        if not service.store.access.password_matches(person, password):
            return _form(request, "That name and password do not match.", 401)
    return _let_in(request, "session", person, keys, "/")


@router.post("/pair")
def pair(request: Request, code: Typed = "") -> Response:
    service: Service = request.state.service
    keys, code = [("pairing", ""), ("address", visitor_address(request.scope))], re.sub(r"[\s-]", "", code).upper()
    if refusal := _refusal(request, keys):
        return refusal
    access = service.store.access
    person = access.holder(code, service.clock.now(), "code")
    if person is None or not access.spend(code):
        return _form(request, "That code is wrong, used or more than ten minutes old.", 401)
    return _let_in(request, "tablet", person, keys, f"/screen/{quote(person)}")


@router.post("/sign-out")
def sign_out(request: Request, visit: Visit) -> Response:
    name = cookie_name(visit.site.id, "session")
    visit.access.spend(request.cookies.get(name, ""))
    response = see_other(visit.site, "/sign-in")
    response.delete_cookie(name, visit.site.prefix or "/")
    return response
