"""One `notify` address, with a thread of its own so that a slow service holds up nothing else."""

from __future__ import annotations

import hashlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from carecue.engine.results import checked
from carecue.errors import DeliveryError, InputError
from carecue.notifier import Delivery, Notifier
from carecue.store.base import Parcel

PATIENCE = 60.0
_LONGEST_WAIT = 3600.0
_UNSURE = 1.0


@dataclass(frozen=True, slots=True)
class Attempted:
    parcel: Parcel
    error: DeliveryError | None


def channel_id(person: str, url: str) -> str:
    """The address itself is not stored, since it holds secrets."""
    return f"{person}/{hashlib.sha256(url.encode()).hexdigest()[:12]}"


class Phone:
    def __init__(
        self, person: str, notifier: Notifier, post: Callable[[object], None], confirm: Callable[[], None]
    ) -> None:
        """`confirm` raises `InputError` if the site may have another owner, who would send it too."""
        self.person, self.notifier = person, notifier
        self.busy: Parcel | None = None
        self.not_before = float("-inf")
        self._post, self._confirm = post, confirm
        self._threads: list[threading.Thread] = []
        self._give_up = float("inf")
        self._unreported = threading.Lock()  # of the latest attempt: whoever takes it says how that ended

    def send(self, parcel: Parcel, delivery: Delivery) -> None:
        self.busy, self._unreported = parcel, threading.Lock()
        # A thread cannot be stopped, so each one that is still stuck doubles the wait before there is another.
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        self._give_up = time.monotonic() + PATIENCE * 2 ** len(self._threads)
        job, name = (parcel, delivery, self._unreported), f"carecue-{self.notifier.name}"
        self._threads.append(threading.Thread(target=self._work, args=job, name=name, daemon=True))
        self._threads[-1].start()

    def give_up_if_hung(self) -> None:
        if self.busy and time.monotonic() > self._give_up and self._unreported.acquire(blocking=False):
            self._post(Attempted(self.busy, DeliveryError(f"the {self.notifier.name} notifier did not return")))

    def _put_back(self) -> None:
        """It was not tried, so it is no fault of the phone's."""
        self.busy = None

    def _work(self, parcel: Parcel, delivery: Delivery, unreported: threading.Lock) -> None:
        try:
            self._confirm()
        except InputError:
            time.sleep(_UNSURE)
            if unreported.acquire(blocking=False):
                self._post(self._put_back)
            return
        error = None
        try:
            try:
                checked("send", cast(Callable[[Delivery], object], self.notifier.send)(delivery))
            except DeliveryError as failure:
                wait = min(max(0.0, float(failure.wait)), _LONGEST_WAIT)
                error = DeliveryError(str(failure), permanent=bool(failure.permanent), wait=wait)
        except BaseException as failure:  # only its type: the text may quote the address
            error = DeliveryError(f"the {self.notifier.name} notifier raised {type(failure).__name__}")
        if unreported.acquire(blocking=False):
            self._post(Attempted(parcel, error))
