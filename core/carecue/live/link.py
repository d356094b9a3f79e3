"""The MQTT connection. paho's thread only queues what happens; the service's thread acts on it."""

from __future__ import annotations

import socket
import ssl
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from carecue.errors import InputError
from carecue.live.client import Client, Received
from carecue.site.network import Mqtt

KEEPALIVE = 15
# Waking for a block costs as much as its recognizers do. So a unit takes what has come only this often, in seconds.
_PACE, _MANY_STREAMS = 0.03, 30


@dataclass(frozen=True, slots=True)
class Subscribed:
    refused: list[str]


@dataclass(frozen=True, slots=True)
class Lost:
    reason: str
    unnoticed_for: float = 0.0


@dataclass(frozen=True, slots=True)
class Published:
    ticket: tuple[int, int]


def make_client(mqtt: Mqtt, client_id: str = "", *, persistent: bool = False) -> paho.Client:
    client = paho.Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not persistent, manual_ack=persistent)
    _prepare(client, mqtt)
    return client


def _prepare(client: paho.Client, mqtt: Mqtt) -> None:
    username, password = mqtt.login
    if username:
        client.username_pw_set(username, password)
    if mqtt.tls:
        try:
            context = ssl.create_default_context(cafile=mqtt.ca_file)
            if mqtt.cert_file:
                context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
        except (OSError, ValueError) as error:
            raise InputError(f"mqtt: a certificate or key file cannot be used ({error}).") from None
        mqtt.trust(context)
        client.tls_set_context(context)
    # Without this, an acknowledgement holds up the next packet for tens of milliseconds.
    client.on_socket_open = lambda _client, _data, sock: _no_delay(sock)


def _no_delay(sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Link:
    """A persistent subscription. It reconnects, and subscribes again each time, as the broker may forget.

    Messages are posted as lists of `Received`.
    """

    def __init__(
        self,
        mqtt: Mqtt,
        client_id: str,
        topics: Sequence[str],
        will: str,
        post: Callable[[object], None],
        confirm: Callable[[], None] = lambda: None,
        try_5: bool = True,
        streams: int = 0,
    ) -> None:
        """`confirm` raises `InputError` if the session may be another's, from whom connecting would take it."""
        self._confirm = confirm
        self._mqtt, self._client_id, self._will = mqtt, client_id, will
        self._topics, self._post, self._try_5 = list(topics), post, try_5
        self._pace = _PACE if streams >= _MANY_STREAMS else 0.0
        self._clients = 0
        self._closing = False
        self._start(connection=0)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def revive(self) -> None:
        """Replace a client whose network thread has died. Its unconfirmed messages are gone with it."""
        if sock := self.client.socket():
            sock.close()
        self._start(self.client.connection)

    def subscribe(self, topics: Sequence[str]) -> None:
        """Change what is subscribed to."""
        old, self._topics = self._topics, list(topics)
        if gone := [topic for topic in old if topic not in topics]:
            self.client.unsubscribe(gone)
        if set(topics) - set(old):
            self.client.subscribe([(topic, 1) for topic in topics])

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> tuple[int, int]:
        """The ticket comes back in a `Published` when the broker has the message."""
        return self._clients, self.client.publish(topic, payload.encode(errors="replace"), 1, retain).mid

    def retain(self, states: Iterable[tuple[str, str]]) -> None:
        """Publish (topic, text) pairs with no confirmation. They are said again after each reconnection."""
        self.client.retain(states)

    def ack(self, received: Iterable[Received]) -> None:
        self.client.acknowledge(received)

    def abort(self) -> None:
        """Drop the connection with nothing more said, so that the broker publishes our will."""
        self._closing = True
        if isinstance(sock := self.client.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)  # beneath TLS, which paho's thread may be using
        self.client.disconnect()

    def close(self) -> None:
        if self._closing:
            return
        self._closing = True
        if self.client.is_connected() and self.alive:
            goodbye = self.client.publish(self._will, "offline", 1, retain=True)
            if goodbye.rc == paho.MQTT_ERR_SUCCESS:
                goodbye.wait_for_publish(2)
        self.client.disconnect()
        self._thread.join(3)

    def _start(self, connection: int) -> None:
        self._clients += 1
        number = self._clients
        self.client = client = Client(self._client_id, self._post, connection, self._try_5)
        client.pace, client.confirm = self._pace, self._confirm
        _prepare(client, self._mqtt)
        client.will_set(self._will, "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 8)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_connect_fail = self._on_disconnect, self._on_connect_fail
        client.on_publish = lambda _client, _data, mid, *_: self._post(Published((number, mid)))
        client.open(*self._mqtt.address, KEEPALIVE)
        self._thread = client.start()

    def _on_connect(self, client: paho.Client, _data: Any, _flags: Any, code: Any, _properties: Any) -> None:
        if code.is_failure:
            self._post(Lost(f"it refused us ({code}). Check the username and password"))
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, codes: Any, _properties: Any) -> None:
        self._post(Subscribed([t for t, code in zip(self._topics, codes, strict=False) if code.is_failure]))

    def _on_connect_fail(self, _client: Any, _data: Any) -> None:
        # paho calls this while it handles the error, and passes it no other way.
        self._post(Lost(str(sys.exception() or "it did not answer")))

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, code: Any, _properties: Any) -> None:
        if not self._closing:
            timed_out = "keep alive" in str(code).lower()
            self._post(Lost("it stopped answering", 2.0 * KEEPALIVE) if timed_out else Lost("the connection closed"))


class Sender:
    """A plain connection for one-off messages. Raises `InputError` if the broker cannot be used."""

    def __init__(self, mqtt: Mqtt) -> None:
        self.client = client = make_client(mqtt)
        self._address = mqtt.address
        codes: list[Any] = []
        client.on_connect = lambda _client, _data, _flags, code, _properties: codes.append(code)
        try:
            client.connect(*mqtt.address)
        except OSError as error:
            raise InputError(f"The broker at {self._address} cannot be reached ({error}). Is it running?") from None
        client.loop_start()
        give_up = time.monotonic() + 10
        while not codes and time.monotonic() < give_up:
            time.sleep(0.005)
        if not codes or codes[0].is_failure:
            self.close()
            raise InputError(f"The broker at {self._address} did not let us in ({codes[0] if codes else 'no answer'}).")

    def send(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        sent = self.client.publish(topic, payload, 1, retain)
        if sent.rc == paho.MQTT_ERR_SUCCESS:
            sent.wait_for_publish(10)
        if sent.rc != paho.MQTT_ERR_SUCCESS or not sent.is_published():
            raise InputError(f"The broker at {self._address} did not take the message.")

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()
