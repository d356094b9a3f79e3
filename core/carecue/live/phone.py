"""One `notify` address, with a thread of its own so that a slow service holds up nothing else."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue

from carecue.errors import DeliveryError
from carecue.notifier import Delivery, Notifier
from carecue.store.store import Parcel


@dataclass(frozen=True, slots=True)
class Attempted:
    parcel: Parcel
    error: DeliveryError | None


def channel_id(person: str, url: str) -> str:
    """The address itself is not stored, since it holds secrets."""
    return f"{person}/{hashlib.sha256(url.encode()).hexdigest()[:12]}"


class Phone:
    def __init__(self, person: str, notifier: Notifier, post: Callable[[object], None]) -> None:
        self.person, self.notifier = person, notifier
        self.busy: Parcel | None = None
        self.not_before = float("-inf")
        self._post = post
        self._jobs: SimpleQueue[tuple[Parcel, Delivery] | None] = SimpleQueue()
        threading.Thread(target=self._work, name=f"carecue-{notifier.name}", daemon=True).start()

    def send(self, parcel: Parcel, delivery: Delivery) -> None:
        self.busy = parcel
        self._jobs.put((parcel, delivery))

    def close(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            error = None
            try:
                self.notifier.send(job[1])
            except DeliveryError as failure:
                error = failure
            except (Exception, SystemExit) as failure:  # only its type: the text may quote the address
                error = DeliveryError(f"the {self.notifier.name} notifier raised {type(failure).__name__}")
            self._post(Attempted(job[0], error))
