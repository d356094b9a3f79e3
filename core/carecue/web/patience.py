"""Closes connections that never finish a request. uvicorn keeps them, until no answer link can get through."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

PATIENCE = 20.0


class Impatient(H11Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._restart()

    def on_response_complete(self) -> None:
        self._timer.cancel()
        self._restart()
        super().on_response_complete()  # type: ignore[no-untyped-call,unused-ignore]

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def _restart(self) -> None:
        self._timer = self.loop.call_later(PATIENCE, self._give_up)

    def _give_up(self) -> None:
        # A request that has come in full is ours to finish, however long that takes.
        if self.cycle is None or self.cycle.response_complete or self.cycle.more_body:
            self.transport.abort()
