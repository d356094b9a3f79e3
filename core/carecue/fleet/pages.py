"""A worker's side of the pages: each request that the door hands it goes to the same routes as in a single home."""

from __future__ import annotations

import asyncio
import logging
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Message

    from carecue.fleet.runner import Runner
    from carecue.fleet.worker import Worker


class Asked(NamedTuple):
    """An ASGI scope whose path is without the site's prefix, and the whole body."""

    scope: dict[str, Any]
    body: bytes


class Reply(NamedTuple):
    status: int
    headers: list[tuple[bytes, bytes]]
    body: bytes


NO_SITE = Reply(0, [], b"")


class Lost(Exception):
    """The worker may or may not have acted on the request."""


class Pages:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._routes: asyncio.Future[ASGIApp] | None = None
        self._apps: WeakKeyDictionary[Runner, tuple[ASGIApp, dict[str, Any]]] = WeakKeyDictionary()

    async def answer(self, site: str, asked: Asked) -> Reply | None:
        """None if the site is not running here just now, and nothing has been done."""
        if (runner := self._worker.runners.get(site)) is None:
            return NO_SITE if self._worker.informed else None
        # The framework takes a second and tens of megabytes to load, so it waits for the first visitor.
        self._routes = self._routes or asyncio.ensure_future(asyncio.to_thread(_routes))
        routes = await self._routes
        if (service := runner.service) is None:
            return None
        from carecue.web.guard import Guard
        from carecue.web.signin import Guesses

        if runner not in self._apps:
            state: dict[str, Any] = {"guesses": Guesses()}
            self._apps[runner] = Guard(routes, service.site, state), state
        app, state = self._apps[runner]
        state["service"] = service
        unread: list[Message] = [{"type": "http.request", "body": asked.body}]
        sent: list[Message] = []

        async def receive() -> Message:
            return unread.pop() if unread else await asyncio.Future()

        async def send(message: Message) -> None:
            sent.append(message)

        try:
            await app(dict(asked.scope), receive, send)
        except Exception:
            logging.getLogger("carecue").exception("%s: a page failed.", site)
            return Reply(500, [], b"Internal Server Error")
        return Reply(sent[0]["status"], list(sent[0]["headers"]), b"".join(part.get("body", b"") for part in sent[1:]))


def _routes() -> ASGIApp:
    from carecue.web.app import routes

    return routes()
