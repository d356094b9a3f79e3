"""Keeps what the engine has changed. If the store fails, care goes on from memory and a carer is told."""

from __future__ import annotations

import logging
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from carecue.engine.ledger import Changes, Fault, Snapshot
from carecue.errors import InputError
from carecue.store import rescue
from carecue.store.base import SiteStore
from carecue.store.faults import Damaged, Unwritable, is_damage
from carecue.store.store import Store

if TYPE_CHECKING:
    from carecue.engine.engine import Engine
    from carecue.live.outbox import Outbox
    from carecue.site.model import Site

log = logging.getLogger("carecue")
UNSAVED, DAMAGED = "store", "store-damaged"
"""The keys of the two troubles."""
_MOST_UNSAVED = 50_000
_RETRY = 5.0
_MEND_AGAIN = 60.0


class Keeping(Protocol):
    """What the service needs of a keeper. A fleet has its own, which raises where this one goes on."""

    saved: Snapshot | None
    snapshot: Snapshot
    secret: bytes
    meta: dict[str, str]

    @property
    def store(self) -> SiteStore: ...
    @property
    def sound(self) -> bool: ...
    def add(self, changes: Changes) -> None: ...
    def due(self, elapsed: float, unacknowledged: bool) -> bool: ...
    def save(self, engine: Engine, outbox: Outbox, elapsed: float, force: bool) -> None: ...
    def hold(self) -> None: ...
    def confirm(self) -> None: ...
    def close(self) -> None: ...


class Keeper:
    """`snapshot` is always whole, so a store that is mended or comes back can be brought up to date from it."""

    def __init__(self, site: Site, now: float, wake: Callable[[], None]) -> None:
        self._site, self._wake = site, wake
        self._error: str | None = None
        self._damage: str | None = None
        self._mending: Future[Path] | None = None
        self._retry_at = float("-inf")
        self._standing_in = self._rewrite = False
        self.saved = self._open(now)
        self.snapshot = self.saved or Snapshot(now)
        self._unsaved = Changes(now, [], {}, {})
        self.secret = bytes.fromhex(self.store.meta("secret") or "")
        self.meta = {"secret": self.secret.hex()}  # saved with each commit
        if self.saved is None:
            self.meta["first_run"] = repr(now)

    @property
    def sound(self) -> bool:
        return self._error is None

    def close(self) -> None:
        if not self._mending:  # which may still be reading it
            self.store.close()

    def add(self, changes: Changes) -> None:
        changes.state = {key: text for key, text in changes.state.items() if self.snapshot.state.get(key) != text}
        self.snapshot.apply(changes)
        self._unsaved.extend(changes)

    def due(self, elapsed: float, unacknowledged: bool = False) -> bool:
        """Whether a store that has failed should be tried again."""
        return not self.sound and (self._mending.done() if self._mending else elapsed >= self._retry_at)

    def hold(self) -> None:
        """The lock on the data folder lasts as long as the process, so the site is always ours."""

    confirm = hold

    def found_damage(self, store: Store, cause: str) -> None:
        if store is self.store and not self._damage:
            self._damage = self._error = cause
            self._retry_at = float("-inf")

    def save(self, engine: Engine, outbox: Outbox, elapsed: float, force: bool) -> None:
        equipment = engine.parts.equipment
        if self.sound or force or self.due(elapsed):
            try:
                self._write(engine, outbox)
            except (sqlite3.Error, OSError, InputError, UnicodeError) as error:
                self._error = str(error)
                self._retry_at = elapsed + (_MEND_AGAIN if self._damage else _RETRY)
                engine.ledger.faults.append(Fault("store", f"cannot be written: {error}"))
                if is_damage(error):
                    self.found_damage(self.store, str(error))
        if self._error is None:
            equipment.clear(UNSAVED)
        else:
            del self._unsaved.records[:-_MOST_UNSAVED]
            advice = "Reminders still go out, but a restart would lose what has happened since."
            cause = "its file is damaged" if self._damage else "the disk is full or failing"
            equipment.report(UNSAVED, "The care record cannot be saved", cause, advice)
        if self._damage:
            tell_of_damage(engine)
            return
        # Mending does not undo the loss, so the trouble stands until a carer has answered.
        told = equipment.troubles.get(DAMAGED)
        if told and told.notice and not engine.parts.reminders.find("equipment", told.notice):
            equipment.clear(DAMAGED)

    def _open(self, now: float) -> Snapshot | None:
        folder, site = self._site.data_dir, self._site.id
        try:
            self.store = Store.open(folder, site)
            try:
                self.store.verify()
            except InputError:
                self.store.close()
                raise
        except (Damaged, Unwritable) as error:
            self.store, lost = rescue.stand_in(folder, site)
            log.error("%s Care goes on from memory, with what can be read.", error)
            self._standing_in, self._error = True, str(error)
            self._damage = str(error) if lost or isinstance(error, Damaged) else None
            saved = self.store.load(now if lost else None)
            if saved and lost & {"state", "deadlines"}:
                # A rule whose state is here and whose timer is not would wait for ever, so all start afresh.
                kept = ("reminder", "away") if "deadlines" not in lost else ("reminder",)
                saved.state = {key: text for key, text in saved.state.items() if key.startswith(kept)}
                saved.deadlines = {key: due for key, due in saved.deadlines.items() if key[0].startswith(kept)}
            return saved
        return self.store.load()

    def _write(self, engine: Engine, outbox: Outbox) -> None:
        if not (self._damage or self._standing_in) and self.store.moved:
            self._damage = self._error = "its file was deleted or replaced"
        if self._damage and not self._mended(engine):
            return
        if self._standing_in:
            old, self.store = self.store, Store.open(self._site.data_dir, self._site.id)
            old.close()
            self._standing_in, self._rewrite = False, True
        changes, parcels = self._unsaved, outbox.changed
        if self._rewrite:
            changes = Changes(changes.time, changes.records, {**self.snapshot.state}, {**self.snapshot.deadlines})
            parcels = outbox.unfinished() | parcels
        self.store.commit(changes, parcels.values(), self.meta, whole=self._rewrite)
        if self._error:
            log.info("The store is being written again.")
        self._unsaved, self._error, self._rewrite = Changes(changes.time, [], {}, {}), None, False
        outbox.changed.clear()

    def _mended(self, engine: Engine) -> bool:
        """Years of journal take a while to copy, so another thread does it."""
        tell_of_damage(engine)
        if self._mending is None:
            self._mending = Future()
            threading.Thread(target=self._salvage, args=[self._mending], name="carecue-salvage", daemon=True).start()
            return False
        if not self._mending.done():
            return False
        done, self._mending = self._mending, None
        new, path = done.result(), self.store.path
        if not self._standing_in:
            self.store.close()
            self.store, self._standing_in = Store.in_memory(path), True
        kept = rescue.replace(path, new, f"damaged-{self._site.calendar.local(engine.now):%Y%m%d-%H%M%S}")
        where = f" The damaged file is kept as {kept}." if kept else ""
        log.error("The store was damaged (%s). A new one holds all that could be read.%s", self._damage, where)
        self._damage = None
        return True

    def _salvage(self, future: Future[Path]) -> None:
        try:
            gone = not self._standing_in and self.store.moved
            future.set_result(rescue.salvage(self.store.path, self.store if gone else None))
        except Exception as error:
            future.set_exception(Unwritable(f"a new store cannot be made ({error})"))
        self._wake()


def tell_of_damage(engine: Engine) -> None:
    advice = "Reminders still go out. Check on everyone, and on today's tasks, then tell whoever installed carecue."
    subject = "some of it may be lost"
    engine.parts.equipment.report(DAMAGED, "The care record was damaged", subject, advice, blinding=False)


def damage_in(path: Path, site: str, thorough: bool) -> str | None:
    """From any thread. A commit touches few pages, so damage to the others shows only if they are read."""
    try:
        with closing(Store.read_file(path, site)) as store:
            store.verify(thorough)
    except Damaged as error:
        return str(error)
    except (InputError, sqlite3.Error):
        return None  # the disk's trouble, which the next commit meets too
    return None
