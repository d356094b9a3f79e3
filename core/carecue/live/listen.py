"""Listening in on a site's broker, without disturbing the service's own subscription."""

import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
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
def listening(mqtt: Mqtt, topics: Sequence[str], hear: Callable[[Message], None]) -> Iterator[Sender]:
    """`hear` is called from the network thread."""
    with closing(Sender(mqtt)) as connection:
        client, ready = connection.client, Event()

        def subscribe(*_: Any) -> None:
            client.subscribe([(topic, 1) for topic in topics])

        client.on_message = lambda _client, _data, raw: hear(Message(raw.topic, bytes(raw.payload), bool(raw.retain)))
        client.on_subscribe = lambda *_: ready.set()
        client.on_connect = subscribe
        subscribe()
        if not ready.wait(20):
            raise InputError(f"The broker at {mqtt.address} did not confirm the subscription.")
        yield connection
