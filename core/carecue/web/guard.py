"""Checks that every request passes, whoever sent it, and the headers that every response gets."""

import socket
import time
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from carecue.site.model import FLEET_FILE, Site
from carecue.site.network import HostPort

MAX_BODY = 64 * 1024
_PROXY_HEADERS = ("forwarded", "via", "x-real-ip", "cf-connecting-ip")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _proxied(scope: Scope, headers: Headers) -> bool:
    """Left at its defaults, nginx adds no header and rewrites Host. It does speak HTTP/1.0, as no browser does."""
    old = scope["http_version"] == "1.0" and scope["path"] != "/health"
    return old or any(name in _PROXY_HEADERS or name.startswith("x-forwarded-") for name in headers)


def visitor_address(scope: Scope) -> str:
    """Behind a proxy on this machine, the last address that it added is the visitor's."""
    peer: str = (scope.get("client") or [""])[0]
    # Some proxies add a header of their own, after one that the visitor made up.
    forwarded = ",".join(Headers(scope=scope).getlist("x-forwarded-for")).rpartition(",")[2].strip()[:64]
    return forwarded if forwarded and HostPort(peer, 0).loopback else peer


def too_large(headers: Headers) -> bool:
    return "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_BODY


def guarded(send: Send) -> Send:
    async def with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in _HEADERS.items():
                headers.setdefault(name, value)
        await send(message)

    return with_headers


class Pace:
    """The pages share a process with the engine, so no other machine may keep them busy."""

    RATE, BURST, MOST = 50.0, 500.0, 10_000

    def __init__(self) -> None:
        self._clear_at: dict[str, float] = {}

    def allows(self, address: str, now: float) -> bool:
        if HostPort(address, 0).loopback:
            return True
        if len(self._clear_at) > self.MOST:
            self._clear_at.clear()
        clear_at = max(self._clear_at.get(address, now), now) + 1 / self.RATE
        if allowed := clear_at <= now + self.BURST / self.RATE:
            self._clear_at[address] = clear_at
        return allowed


class Guard:
    def __init__(self, app: ASGIApp, site: Site, state: dict[str, Any]) -> None:
        """`state` is for the routes, which serve whichever site's service it holds."""
        self._state = state
        self._app, self._site, file = app, site, site.file
        self._pace = Pace()
        self._names = {"localhost", file.web.host.lower() if file.web else ""}
        if site.needs_sign_in:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local", urlsplit(file.public_url or "").hostname or ""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal, scope["state"] = self._refusal(scope, Headers(scope=scope)), dict(self._state)
        await (PlainTextResponse(refusal[1], refusal[0]) if refusal else self._app)(scope, receive, guarded(send))

    def _refusal(self, scope: Scope, headers: Headers) -> tuple[int, str] | None:
        # A page elsewhere can point its own name at this address, but then sends that name as Host.
        if not self._is_ours(headers.get("host", "")):
            where = FLEET_FILE if self._site.fleet else "the site file"
            return 400, f"carecue does not answer to this host name. Set 'public_url' to it in {where}."
        if not self._site.needs_sign_in and _proxied(scope, headers):
            return 403, "This came through a proxy. Set 'public_url' in the site file, which turns on sign-in."
        if not self._pace.allows(visitor_address(scope), time.monotonic()):
            return 429, "Too many requests. Wait a moment."
        if scope["method"] in ("GET", "HEAD"):
            return None
        if too_large(headers):
            return 413, f"A request needs a Content-Length of at most {MAX_BODY} bytes."
        origin = headers.get("origin")
        own = origin in (None, self._site.file.public_url) or (origin or "").partition("://")[2] == headers["host"]
        # An answer link is its own proof, and ntfy's web app sends it from another origin.
        if not own and not scope["path"].startswith("/answer/"):
            return 403, "This request came from another site."
        return None

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname
            if not name or set(host) & set("@/\\?#"):
                return False
            return name in self._names or ip_address(name).is_loopback or self._site.needs_sign_in
        except ValueError:
            return False
