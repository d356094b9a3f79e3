"""Starts the real `carecue run` for the kill drill, and can plant a kill -9 on either side of a commit or a send."""

import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from carecue.cli import main
from carecue.live.link import Link
from carecue.live.outbox import Outbox
from carecue.store.store import Store
from carecue_plugins.notifiers.ntfy import Ntfy


class Boundary(NamedTuple):
    """`when` is before, during or after a call of `method` whose arguments pass `test`."""

    when: str
    what: str
    owner: type
    method: str
    test: Callable[..., bool]

    def __str__(self) -> str:
        return f"{self.when} {self.what}"


def _holds(**fields: str) -> Callable[..., bool]:
    return lambda _store, changes, *_, **__: any(fields.items() <= record.items() for record in changes.records)


def _marks(phone: bool) -> Callable[..., bool]:
    return lambda _store, _changes, parcels, *_, **__: any(
        parcel.outcome == "sent" and (parcel.channel != "mqtt") == phone for parcel in parcels
    )


_COMMITS = {
    "an event": _holds(type="sensor"),
    "an alert": _holds(type="reminder", state="raised"),
    "a deadline": _holds(type="reminder", state="escalated"),
    "an answer": _holds(type="answer"),
    "a delivery on MQTT": _marks(phone=False),
    "a delivery to a phone": _marks(phone=True),
}
_SENDS: dict[str, tuple[type, str, Callable[..., bool]]] = {
    "acknowledging an event": (Link, "ack", lambda _, got: any("/sensor/" in r.message.topic for r in got)),
    "acknowledging an answer": (Link, "ack", lambda _, got: any("/answer" in r.message.topic for r in got)),
    "publishing an alert": (Link, "publish", lambda _, topic, *__, **___: "/reminder/" in topic),
    "sending to a phone": (Ntfy, "send", lambda *_: True),
    "hearing that a phone has it": (Outbox, "attempted", lambda *_: True),
}
BOUNDARIES = [
    *(
        Boundary(when, f"the commit of {what}", Store, "commit", test)
        for what, test in _COMMITS.items()
        for when in ("before", "during", "after")
    ),
    *(Boundary(when, what, *where) for what, where in _SENDS.items() for when in ("before", "after")),
]


def _die() -> None:
    os.kill(os.getpid(), signal.SIGKILL)


def _plant(boundary: Boundary) -> None:
    real = getattr(boundary.owner, boundary.method)

    def planted(*args: Any, **more: Any) -> Any:
        if not boundary.test(*args, **more):
            return real(*args, **more)
        if boundary.when == "during":  # every row is written, and the transaction is not yet closed
            args[0].db.set_trace_callback(lambda statement: _die() if statement == "COMMIT" else None)
        if boundary.when != "before":
            real(*args, **more)
        if boundary.owner is Link:
            time.sleep(0.05)  # for the network thread to write what it has been given
        return _die()

    setattr(boundary.owner, boundary.method, planted)


def launch(site: Path, boundary: int | None) -> None:
    """In a process of its own."""
    with site.with_name("log").open("ab") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    if boundary is not None:
        _plant(BOUNDARIES[boundary])
    sys.argv = ["carecue", "run", str(site)]
    main()
