"""One `notify` address, with a thread of its own so that a slow service holds up nothing else."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from queue import SimpleQueue

from carecue.errors import DeliveryError
from carecue.events import Record
from carecue.notifier import Delivery, Notifier
from carecue.site.model import Site
from carecue.store.store import Parcel

NEWS = ("seen", "snoozed", "closed")


@dataclass(frozen=True, slots=True)
class Attempted:
    parcel: Parcel
    error: DeliveryError | None


def channel_id(person: str, url: str) -> str:
    """The address itself is not stored, since it holds secrets."""
    return f"{person}/{hashlib.sha256(url.encode()).hexdigest()[:12]}"


def wanted_on_phone(record: Record) -> bool:
    """A carer who was disturbed hears when it is dealt with. Whoever answered, or was prompted, does not."""
    if record["state"] not in NEWS:
        return True
    answered_by = record.get("by", "")
    return record["to"] not in (record["person"], answered_by) and answered_by is not None and record["rule"] != "gap"


def compose(site: Site, record: Record, now: float) -> Delivery:
    """The text carries the time, since a phone may show it hours late."""
    raised, time = (datetime.fromisoformat(record[key]).timestamp() for key in ("raised", "time"))
    when = site.calendar.clock(raised, now)
    about = site.name(record["person"]) if record["person"] else site.id
    if record["state"] in NEWS:
        title = f"{record['state'].capitalize()}: {about}"
        text = f"{site.calendar.clock(time, now)}: {record['reason']}\nThe alert of {when} was: {record['text']}"
    else:
        title = "Reminder" if record["to"] == record["person"] else f"{'Urgent: ' if record['urgent'] else ''}{about}"
        text = f"{record['text']}\n{'First raised' if time - raised >= 60 else 'Raised'} at {when}."
    return Delivery(title, text, record["urgent"], dict(record))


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
