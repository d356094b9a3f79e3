"""The fleet's one address. Each site's pages are under /sites/ID, whichever worker has it."""

from __future__ import annotations

import asyncio
import json
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from http.cookies import SimpleCookie
from typing import Any
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

from carecue.fleet.pages import NO_SITE, Asked, Lost, Reply
from carecue.site.model import prefix_of
from carecue.web.guard import MAX_BODY, Pace, guarded, too_large, visitor_address
from carecue.web.pages import STATIC, cookie_name, render

Ask = Callable[[str, Asked], Awaitable[Reply | None]]
LIST = "/my-sites"
# A tap on an alert waits out a move. A live page asks again by itself, and must say soon that it is out of date.
FOR_AN_ANSWER, FOR_A_PAGE = 35.0, 5.0
_LONGEST_REPLY = 60.0
_LISTED = "carecue-listed-"
_MOST_LISTED = 100
_PASSED_ON = ("type", "asgi", "http_version", "method", "scheme", "query_string", "client", "server")
_AWAY = "carecue is not responding for this site. Try again, and check on people in person."


class Door:
    def __init__(self, ask: Ask) -> None:
        self._ask, self._pace = ask, Pace()
        self._static = StaticFiles(directory=STATIC)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            response = await self._route(request)
        except HTTPException as refusal:
            if "text/html" in request.headers.get("accept", ""):
                page = render("message.html", site=None, now=0.0, text=refusal.detail, back=False)
                response = HTMLResponse(page, refusal.status_code)
            else:
                response = JSONResponse({"error": refusal.detail}, refusal.status_code)
        except ClientDisconnect:
            return
        await response(scope, receive, guarded(send))

    async def _route(self, request: Request) -> Response:
        path: str = request.scope["path"]
        if not self._pace.allows(visitor_address(request.scope), time.monotonic()):
            raise HTTPException(429, "Too many requests. Wait a moment.")
        if path.startswith("/sites/"):
            site, _, rest = path.removeprefix("/sites/").partition("/")
            return await self._for_site(request, site, f"/{rest}")
        if path.startswith("/static/"):
            scope = {**request.scope, "path": path.removeprefix("/static")}
            return await self._static.get_response(self._static.get_path(scope), scope)
        if path == LIST:
            return await self._list(request)
        if path == "/":
            return RedirectResponse(LIST, 303)
        raise HTTPException(404, "There is no such page.")

    async def _for_site(self, request: Request, site: str, path: str) -> Response:
        if too_large(request.headers):
            raise HTTPException(413, f"A request needs a Content-Length of at most {MAX_BODY} bytes.")
        name, link = cookie_name(site, "session"), path.startswith("/answer/")
        asked = Asked(_scope(request, path, name, request.cookies.get(name)), await request.body())
        reply = await self._insist(site, asked, FOR_AN_ANSWER if link else FOR_A_PAGE, link or request.method == "GET")
        if reply is None:
            raise HTTPException(503, _AWAY)
        if reply == NO_SITE:
            raise HTTPException(404, "There is no such site here. Check the address.")
        response = Response(reply.body, reply.status)
        response.raw_headers = [*reply.headers, *_for_the_list(site, reply)]
        return response

    async def _insist(self, site: str, asked: Asked, patience: float, repeatable: bool) -> Reply | None:
        """A request that may have been acted on is put again only if doing it twice is the same as once."""
        give_up = time.monotonic() + patience
        while True:
            try:
                reply = await asyncio.wait_for(self._ask(site, asked), _LONGEST_REPLY)
                # An answer also waits for a site that is there, and is itself waiting for the database.
                if reply and not (reply.status == 503 and asked.scope["path"].startswith("/answer/")):
                    return reply
            except (Lost, TimeoutError):
                if not repeatable:
                    return None
            if time.monotonic() > give_up:
                return None
            await asyncio.sleep(0.5)

    async def _list(self, request: Request) -> Response:
        """The sites at which this browser is signed in. Each site is asked, since only it knows its sessions."""
        if wanted := request.query_params.get("site", "").strip():
            return RedirectResponse(f"{prefix_of(wanted[:200])}/", 303)
        sessions = {}
        for name, session in request.cookies.items():
            with suppress(ValueError):
                if name.startswith(_LISTED):
                    sessions[bytes.fromhex(name.removeprefix(_LISTED)).decode()] = session
        rows = await asyncio.gather(*(self._row(request, *entry) for entry in sorted(sessions.items())[:_MOST_LISTED]))
        found = sorted(filter(None, rows), key=lambda row: (row["open"] is not None, -row["urgent"], not row["open"]))
        return HTMLResponse(render("sites.html", site=None, now=0.0, sites=found))

    async def _row(self, request: Request, site: str, session: str) -> dict[str, Any] | None:
        scope = _scope(request, "/api/v1/reminders", cookie_name(site, "session"), session) | {"method": "GET"}
        reply = None
        with suppress(Lost, TimeoutError):
            reply = await asyncio.wait_for(self._ask(site, Asked(scope, b"")), FOR_A_PAGE)
        if reply and reply.status != 200 and reply.status < 500:
            return None
        waiting = json.loads(reply.body) if reply and reply.status == 200 else None
        urgent = sum(reminder["urgent"] for reminder in waiting or ())
        return {
            "id": site,
            "path": prefix_of(site),
            "open": None if waiting is None else len(waiting),
            "urgent": urgent,
        }


def _scope(request: Request, path: str, cookie: str, session: str | None) -> dict[str, Any]:
    """No other site's cookie gets as far as this site's worker."""
    headers = [(key, value) for key, value in request.scope["headers"] if key != b"cookie"]
    headers += [(b"cookie", f"{cookie}={quote(session)}".encode())] if session else []
    kept = {key: request.scope.get(key) for key in _PASSED_ON}
    return {**kept, "path": path, "raw_path": quote(path).encode(), "root_path": "", "headers": headers}


def _for_the_list(site: str, reply: Reply) -> list[tuple[bytes, bytes]]:
    """A session's cookie goes only to its own site, so the list of one's sites needs a copy."""
    name, copies = cookie_name(site, "session"), []
    for key, value in reply.headers:
        if key == b"set-cookie" and (cookie := SimpleCookie(value.decode("latin-1")).get(name)):
            cookie.set(_LISTED + site.encode().hex(), cookie.value, cookie.coded_value)
            cookie["path"] = LIST
            copies.append((key, cookie.OutputString().encode("latin-1")))
    return copies
