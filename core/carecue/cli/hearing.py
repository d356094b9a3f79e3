"""What `discover` and `watch` share: listening to all of a broker for a while."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from threading import Event
from typing import Annotated

import typer

from carecue.errors import InputError
from carecue.events import Message
from carecue.localtime import parse_duration
from carecue.site.network import Mqtt

ForOption = Annotated[str | None, typer.Option("--for", metavar="DURATION", help="Stop after this long.")]
_MOST_WAITING = 50_000  # a paused terminal must not fill the memory of the machine that runs the service


def seconds_in(length: str | None) -> float:
    try:
        return parse_duration(length) if length else float("inf")
    except ValueError as error:
        raise InputError(f"--for: {error}") from None


@contextmanager
def hearing(mqtt: Mqtt, seconds: float) -> Iterator[Iterator[tuple[float, Message | str | None]]]:
    """Each message with its time, news of the connection as text, and None when all is quiet. Ctrl-C ends it."""
    from carecue.live.listen import listening

    queue, stop = SimpleQueue[tuple[float, Message | str]](), Event()

    def hear(item: Message | str) -> None:
        if queue.qsize() < _MOST_WAITING:
            full = queue.qsize() == _MOST_WAITING - 1
            queue.put((time.time(), "Messages came faster than they were shown. Some are left out." if full else item))

    def items(end: float) -> Iterator[tuple[float, Message | str | None]]:
        while not stop.is_set() and time.monotonic() < end:
            try:
                yield queue.get(timeout=0.2)
            except Empty:
                yield time.time(), None
        for _ in range(queue.qsize()):
            yield queue.get()

    with listening(mqtt, ["#"], hear, warn=hear) as connection:
        connection.client.on_disconnect = lambda *_: hear(f"The broker at {mqtt.address} has gone. Trying again.")
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        yield items(time.monotonic() + seconds)
