"""Listening in on a site's broker, without disturbing the service's own subscription."""

import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any

from carecue.errors import InputError
from carecue.events import Message
from carecue.live.broker import Broker
from carecue.live.link import Sender
from carecue.site.accounts import grants
from carecue.site.model import Site
from carecue.site.network import Mqtt


@contextmanager
def site_broker(site: Site) -> Iterator[Mqtt]:
    """The site's broker. The embedded one is started for the while, unless `run` has it going."""
    with ExitStack() as stack:
        mqtt = site.file.mqtt or site.file.broker.client()
        if site.file.mqtt is None:
            try:
                socket.create_connection(mqtt.address, timeout=2).close()
            except OSError:
                folder = stack.enter_context(TemporaryDirectory(prefix="carecue-"))
                stack.callback(Broker(site.file.broker, Path(folder), grants(site)).stop)
        yield mqtt


@contextmanager
def listening(
    mqtt: Mqtt, topics: Sequence[str], hear: Callable[[Message], None], warn: Callable[[str], None] | None = None
) -> Iterator[Sender]:
    """Raises `InputError` if the broker refuses a topic, or with `warn`, only if it refuses them all.

    `warn` is also told of a refusal after reconnecting. It and `hear` are called from the network thread.
    """
    with closing(Sender(mqtt)) as connection:
        client, asked, failure = connection.client, Event(), SimpleQueue[str | None]()

        def subscribe(*_: Any) -> None:
            client.subscribe([(topic, 1) for topic in topics])

        def answered(_client: Any, _data: Any, _mid: int, codes: Any, _properties: Any) -> None:
            refused = [topic for topic, code in zip(topics, codes, strict=False) if code.is_failure]
            text = _refusal(mqtt, refused) if refused else None
            if text and warn and (asked.is_set() or len(refused) < len(topics)):
                warn(text)
                text = None
            if not asked.is_set():
                asked.set()
                failure.put(text)

        client.on_message = lambda _client, _data, raw: hear(Message(raw.topic, bytes(raw.payload), bool(raw.retain)))
        client.on_connect, client.on_subscribe = subscribe, answered
        subscribe()
        try:
            if text := failure.get(timeout=20):
                raise InputError(text)
        except Empty:
            raise InputError(f"The broker at {mqtt.address} did not confirm the subscription.") from None
        yield connection


def _refusal(mqtt: Mqtt, topics: Sequence[str]) -> str:
    listed = ", ".join(topics[:5]) + (f" and {len(topics) - 5} more" if len(topics) > 5 else "")
    what = "every topic (#)" if listed == "#" else listed
    return f"The broker at {mqtt.address} does not let us read {what}. Use another account, or change its access rules."
