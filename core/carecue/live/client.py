"""paho's client, made to read and write messages in groups.

paho makes several system calls and a dozen objects for each message, which costs more than the engine does. So this
takes PUBLISH packets out of the stream itself, and leaves the rest to paho: connecting, TLS, keep-alive, our own
messages at QoS 1. It needs some private names of paho's, which is why paho's version is pinned.
"""

from __future__ import annotations

import select
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from carecue.errors import InputError
from carecue.events import Message

WINDOW = 2000
"""How many messages the broker may send ahead of our acknowledgements, and so how many one commit can hold."""
_NEVER_EXPIRES = 0xFFFFFFFF
_UNSUPPORTED_VERSION = (1, 0x84)  # as MQTT 3 and MQTT 5 say it
_CHUNK = 2**18
_FD_SETSIZE = 1024
# Above this rate, waiting a moment for more makes each commit serve many messages. Below it, nothing waits.
_BRISK, _PAUSE, _LONGEST_GATHER = 2000.0, 0.004, 0.04


class Received(NamedTuple):
    """`mid` is 0 for a message that needs no acknowledgement."""

    message: Message
    connection: int
    mid: int
    repeat: bool


class Client(paho.Client):
    """A persistent session, acknowledged by hand. It speaks MQTT 5 for the sake of `WINDOW`, or else MQTT 3.1.1."""

    def __init__(
        self, client_id: str, on_messages: Callable[[list[Received]], None], connection: int, try_5: bool
    ) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True)
        self.on_messages, self.connection = on_messages, connection
        self._protocol = paho.MQTTv5 if try_5 else paho.MQTTv311
        self.confirm: Callable[[], None] = lambda: None
        self._unread = bytearray()
        self._group: list[Received] = []
        self._for_paho: bytes | None = None
        self._greeted = False
        self._counted = (0.0, 0)
        self.pace, self._next_read = 0.0, 0.0  # the least time between reads

    def open(self, host: str, port: int, keepalive: int) -> None:
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval, session.ReceiveMaximum = _NEVER_EXPIRES, WINDOW
        self.connect_async(host, port, keepalive, clean_start=False, properties=session)

    def start(self) -> threading.Thread:
        """Gives the network thread."""
        self.loop_start()
        return self._thread or threading.Thread()

    def reconnect(self) -> MQTTErrorCode:
        self.connection += 1
        self._unread.clear()
        self._greeted = False
        return super().reconnect()

    def acknowledge(self, received: Iterable[Received]) -> None:
        # On a later connection the same number may belong to another message.
        now = self.connection
        self._write([b"\x40\x02" + mid.to_bytes(2) for _, connection, mid, _ in received if mid and connection == now])

    def retain(self, messages: Iterable[tuple[str, str]]) -> None:
        """Publish each (topic, text) at QoS 0, to be retained."""
        properties, packets = b"\0" * (self._protocol == paho.MQTTv5), list[bytes]()
        for topic, text in messages:
            name = topic.encode()
            body = b"".join((len(name).to_bytes(2), name, properties, text.encode(errors="replace")))
            packets += (b"\x31", _length(len(body)), body)
        self._write(packets)

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        if self.pace and len(self._out_messages) <= self.max_inflight_messages:  # or a reminder waits for a read
            time.sleep(max(self._next_read - time.monotonic(), 0.0))
            # Under MQTT 3, the broker may send only 20 messages for each read.
            self._next_read = time.monotonic() + (self.pace if self._protocol == paho.MQTTv5 else 0.0)
        until, paused = time.monotonic() + _LONGEST_GATHER, False
        try:
            while len(self._group) < WINDOW // 2 and time.monotonic() < until:
                try:
                    chunk = super()._sock_recv(_CHUNK)
                except BlockingIOError:
                    if paused or not self._brisk():
                        break
                    time.sleep(_PAUSE)
                    paused = True
                    continue
                except OSError:
                    chunk = b""
                if not chunk:
                    return self._ended()
                self._unread += chunk
                paused = False
                if (outcome := self._split()) is not None:
                    return outcome
        except (IndexError, ValueError):  # what came is not MQTT
            return self._ended()
        finally:
            self._hand_on()
        return paho.MQTT_ERR_SUCCESS

    def _create_socket(self) -> Any:
        sock = super()._create_socket()
        try:
            self.confirm()  # last thing before CONNECT, since making the socket can take seconds
        except InputError as error:
            sock.close()
            raise OSError(str(error)) from None
        return sock

    def _loop(self, timeout: float = 1.0) -> MQTTErrorCode:
        """paho waits in select(), which refuses a descriptor above 1023. A fleet's worker has thousands."""
        sock, waker = self._sock, self._sockpairR
        if waker:  # only the keep-alive needs the timeout, and the broker allows half as long again for that
            timeout = max(timeout, self.keepalive / 5)
        if not (sock and waker and hasattr(select, "poll")) or 0 <= sock.fileno() < _FD_SETSIZE > waker.fileno():
            return super()._loop(timeout)
        pending, poll = getattr(sock, "pending", int)(), select.poll()
        if (number := sock.fileno()) < 0:
            return paho.MQTT_ERR_CONN_LOST
        poll.register(number, select.POLLIN | select.POLLOUT * self.want_write())
        poll.register(waker, select.POLLIN)
        ready = dict(poll.poll(0 if pending else timeout * 1000))
        if (pending or ready.get(number, 0) & ~select.POLLOUT) and ((failure := self.loop_read()) or not self._sock):
            return failure
        if waker.fileno() in ready:
            waker.recv(10_000)
        if self.want_write() and ((failure := self.loop_write()) or not self._sock):
            return failure
        return self.loop_misc()

    def _brisk(self) -> bool:
        since, count = self._counted
        return count + len(self._group) > _BRISK * max(time.monotonic() - since, _LONGEST_GATHER / 2)

    def _split(self) -> MQTTErrorCode | None:
        """Take each whole packet out of what is unread. A result means that the connection has ended."""
        unread, at, connection = self._unread, 0, self.connection
        version_5, size = self._protocol == paho.MQTTv5, len(unread)
        while at + 1 < size:
            head, length, start = unread[at], unread[at + 1], at + 2
            if length > 127:
                if at + 5 > size:  # a packet this long has more to come
                    break
                length, start = _read_length(unread, at + 1)
            if (end := start + length) > size:
                break
            if head >> 4 == 3:
                after = start + 2 + (unread[start] << 8 | unread[start + 1])
                topic, mid = unread[start + 2 : after].decode(errors="replace"), 0
                if head & 6:
                    mid, after = unread[after] << 8 | unread[after + 1], after + 2
                if version_5:
                    after = sum(_read_length(unread, after)) if unread[after] else after + 1
                if after > end:
                    raise ValueError("a packet shorter than its parts")
                message = Message(topic, bytes(unread[after:end]), head & 1 == 1)
                self._group.append(Received(message, connection, mid, head & 8 == 8))
            elif head == 0x20 and version_5 and unread[start + 1] in _UNSUPPORTED_VERSION:
                return self._fall_back()
            else:
                self._greeted = True
                if (failure := self._give(bytes(unread[at:end]))) or self.socket() is None:
                    return failure or paho.MQTT_ERR_CONN_LOST
            at = end
        del unread[:at]
        return None

    def _hand_on(self) -> None:
        if group := self._group:
            now, (since, count) = time.monotonic(), self._counted
            self._counted = (since, count + len(group)) if now < since + 4 * _LONGEST_GATHER else (now, len(group))
            self._group = []
            self.on_messages(group)

    def _ended(self) -> MQTTErrorCode:
        # Some old brokers hang up on MQTT 5 without a word.
        return self._fall_back() if self._protocol == paho.MQTTv5 and not self._greeted else self._give(b"")

    def _fall_back(self) -> MQTTErrorCode:
        self._protocol = paho.MQTTv311
        try:
            return self.reconnect()
        except OSError:
            return paho.MQTT_ERR_CONN_LOST

    def _give(self, packet: bytes) -> MQTTErrorCode:
        """Let paho read one packet. An empty one is the end of the connection."""
        self._hand_on()  # the order matters: a backlog comes before the word that we are subscribed
        self._for_paho = packet
        return super().loop_read()

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._for_paho is None:
            raise BlockingIOError
        given, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:] or None
        return given

    def _write(self, packets: list[bytes]) -> None:
        if packets and self.is_connected():
            self._packet_queue(paho.PUBACK, b"".join(packets), 0, 0)  # paho writes this kind out and no more


def _length(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _length(number >> 7)


def _read_length(data: bytearray, at: int) -> tuple[int, int]:
    """MQTT's variable-length number, and where what follows it begins."""
    number = 0
    for place in range(4):
        number |= (data[at + place] & 127) << 7 * place
        if data[at + place] < 128:
            return number, at + place + 1
    raise ValueError("a length of more than four bytes")
