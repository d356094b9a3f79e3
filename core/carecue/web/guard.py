"""Checks that every request passes, whoever sent it, and the headers that every response gets."""

import socket
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from carecue.site.model import Site

MAX_BODY = 64 * 1024
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app, self._site, file = app, site, site.file
        self._names = {"localhost", file.web.host.lower() if file.web else ""}
        if site.needs_sign_in:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local", urlsplit(file.public_url or "").hostname or ""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope, Headers(scope=scope))
        await (PlainTextResponse(refusal[1], refusal[0]) if refusal else self._app)(scope, receive, with_headers)

    def _refusal(self, scope: Scope, headers: Headers) -> tuple[int, str] | None:
        # A page elsewhere can point its own name at this address, but then sends that name as Host.
        if not self._is_ours(headers.get("host", "")):
            return 400, "carecue does not answer to this host name. Set 'public_url' to it in the site file."
        if not self._site.needs_sign_in and ("x-forwarded-for" in headers or "forwarded" in headers):
            return 403, "This came through a proxy. Set 'public_url' in the site file, which turns on sign-in."
        if scope["method"] in ("GET", "HEAD"):
            return None
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_BODY:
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
