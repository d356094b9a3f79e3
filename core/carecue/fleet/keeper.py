"""Keeps what a fleet's site has changed. Unlike a single home it never goes on from memory: another may own it now."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from carecue.engine.ledger import Changes, Snapshot
from carecue.store.faults import Fenced, Unreachable

if TYPE_CHECKING:
    from carecue.engine.engine import Engine
    from carecue.live.outbox import Outbox
    from carecue.store.postgres.store import PostgresStore

LEASE = 5.0
"""How long the database's word that we own a site is good for. It is less than it takes to give up on a worker."""
PATIENCE = 20.0
"""A database that is back by then costs no reconnection. After that the site lets go, and its will says 'offline'."""


class FleetKeeper:
    """Its methods raise `Fenced` or `Unreachable`, and then the service must be abandoned."""

    sound = True

    def __init__(self, store: PostgresStore, now: float, on_wait: Callable[[], None] = lambda: None) -> None:
        """The store has been taken. `on_wait` is told when the database has held the site up."""
        self.store, self._on_wait = store, on_wait
        self.saved = store.load()
        self.snapshot = self.saved or Snapshot(now)
        self.secret = bytes.fromhex(store.meta("secret") or "")
        self.meta = {} if self.saved else {"first_run": repr(now)}
        self._stored_meta: dict[str, str] = {}
        self._unsaved = Changes(now, [], {}, {})
        self._sure_until = float("-inf")
        self._ended = False

    def add(self, changes: Changes) -> None:
        changes.state = {key: text for key, text in changes.state.items() if self.snapshot.state.get(key) != text}
        self.snapshot.apply(changes)
        self._unsaved.extend(changes)

    def due(self, elapsed: float, unacknowledged: bool) -> bool:
        """Even a message that decided nothing is committed before it is acknowledged."""
        return unacknowledged

    def save(self, engine: Engine, outbox: Outbox, elapsed: float, force: bool) -> None:
        meta = {key: value for key, value in self.meta.items() if self._stored_meta.get(key) != value}
        self._insist(lambda: self.store.commit(self._unsaved, outbox.changed.values(), meta))
        self._stored_meta |= meta
        self._unsaved = Changes(self._unsaved.time, [], {}, {})
        outbox.changed.clear()

    def hold(self) -> None:
        """Before acknowledging or publishing. It costs nothing unless we have been frozen or cut off."""
        if self._ended or time.monotonic() > self._sure_until:
            self._insist(self.store.confirm)

    def confirm(self) -> None:
        """Before connecting to the broker or sending to a phone, which no later check could undo. From any thread."""
        if self._ended:
            raise Fenced(f"'{self.store.site}' has been let go.")
        self.store.confirm()

    def vouched(self, epoch: int | None, asked: float) -> None:
        """The site's epoch, as the database gave it to a question that was put at `asked`."""
        if epoch == self.store.epoch:
            self._sure_until = max(self._sure_until, asked + LEASE)
        elif epoch is not None and epoch > (self.store.epoch or 0):
            self._ended = True

    def close(self) -> None:
        self._ended = True

    def _insist(self, step: Callable[[], None]) -> None:
        began, failed = time.monotonic(), False
        while not self._ended:
            asked = time.monotonic()
            try:
                step()
            except Unreachable:
                if time.monotonic() > began + PATIENCE:
                    raise
                failed = True
                time.sleep(0.5)
                continue
            self.vouched(self.store.epoch, asked)
            if failed or time.monotonic() > began + LEASE:
                self._on_wait()
            if time.monotonic() < asked + LEASE:
                return
            step = self.store.confirm  # we may have been frozen with the answer in hand
        raise Fenced(f"'{self.store.site}' has another owner now.")
