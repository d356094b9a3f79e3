"""Our paho client, against a broker that is played byte by byte. The real brokers are in test_service.py."""

import socket
from contextlib import closing
from queue import SimpleQueue

import pytest

from carecue import Message
from carecue.live.client import WINDOW
from carecue.live.link import Link, Lost, Subscribed
from carecue.site.network import Mqtt
from support.servers import wait_for

ACCEPTED = {5: b"\x20\x03\0\0\0", 4: b"\x20\x02\0\0"}


def packet(head, body):
    length, size = b"", len(body)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([head]) + length + bytes([size]) + body


def publish(head, topic, payload, mid=b"", properties=b""):
    return packet(head, len(topic.encode()).to_bytes(2) + topic.encode() + mid + properties + payload)


class Played:
    def __init__(self):
        self.server, self.events = socket.create_server(("127.0.0.1", 0)), SimpleQueue()
        self.server.settimeout(30)
        mqtt = Mqtt.model_validate(f"mqtt://127.0.0.1:{self.server.getsockname()[1]}")
        self.link, self.sock = Link(mqtt, "us", ["#"], "will", self.events.put), None

    def answer(self):
        """The CONNECT packet of the next connection."""
        self.hang_up()
        self.sock = self.server.accept()[0]
        self.sock.settimeout(30)
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.read()

    def read(self):
        head = self.sock.recv(2, socket.MSG_WAITALL)
        return head + self.sock.recv(head[1], socket.MSG_WAITALL)

    def accept(self, version):
        """The SUBACK that is then due."""
        self.sock.sendall(ACCEPTED[version])
        return packet(0x90, self.read()[2:4] + b"\0" * (version == 5) + b"\1")

    def heard(self, count):
        found = []
        while len(found) < count:
            event = self.events.get(timeout=30)
            found += event if isinstance(event, list) else [event]
        return found

    def hang_up(self):
        if self.sock:
            self.sock.close()

    def close(self):
        self.hang_up()
        self.server.close()
        wait_for(lambda: not self.link.client.is_connected())
        self.link.client.disconnect()


@pytest.fixture
def broker():
    with closing(Played()) as played:
        yield played


def test_it_asks_for_a_session_that_never_expires_and_a_wide_window(broker):
    connect = broker.answer()
    assert (connect[8], connect[9] & 2) == (5, 0)
    assert b"\x11\xff\xff\xff\xff" in connect and b"\x21" + WINDOW.to_bytes(2) in connect


@pytest.mark.parametrize("refusal", [b"\x20\x02\0\1", b"\x20\x03\0\x84\0", b""], ids=["as 3", "as 5", "no word"])
def test_a_broker_without_mqtt_5_gets_3_at_once_and_no_gap_is_declared(broker, refusal):
    broker.answer()
    broker.sock.sendall(refusal)
    connect = broker.answer()
    assert (connect[8], connect[9] & 2) == (4, 0)
    broker.sock.sendall(broker.accept(4) + publish(0x32, "a", b"on", b"\0\7"))
    subscribed, received = broker.heard(2)
    assert (subscribed, received.message, received.mid) == (Subscribed([]), Message("a", b"on"), 7)


@pytest.mark.parametrize("piece", [1, 3, 1000, 10**6])
def test_messages_read_the_same_and_in_order_however_they_are_cut(broker, piece):
    broker.answer()
    long, properties = bytes(range(256)) * 70, packet(0, b"\x03\0\xc8" + b"x" * 200)[1:]
    stream = [
        publish(0x3A, "backlog", b"on", b"\1\2", b"\0"),
        broker.accept(5),
        publish(0x31, "küche/tür", b"", properties=b"\0"),
        publish(0x32, "long", long, b"\xff\xff", properties),
    ]
    whole = b"".join(stream)
    for at in range(0, len(whole), piece):
        broker.sock.sendall(whole[at : at + piece])
    first, subscribed, *rest = broker.heard(4)
    assert subscribed == Subscribed([])
    assert [(got.message, got.mid, got.repeat) for got in (first, *rest)] == [
        (Message("backlog", b"on"), 258, True),
        (Message("küche/tür", b"", retain=True), 0, False),
        (Message("long", long), 65535, False),
    ]
    broker.link.ack([first, *rest])
    broker.link.retain([("state", "ön")])
    assert [broker.read() for _ in range(3)] == [
        b"\x40\2\1\2",
        b"\x40\2\xff\xff",
        publish(0x31, "state", "ön".encode(), properties=b"\0"),
    ]


@pytest.mark.parametrize("nonsense", [b"\x30\xff\xff\xff\xff\xff", b"\x32\x02\0\x09", b"\x30\0", b"HTTP/1.1" * 20])
def test_nonsense_ends_the_connection_and_what_came_before_is_not_acknowledged_on_the_next(broker, nonsense):
    broker.answer()
    broker.link.client.reconnect_delay_set(0, 0)
    broker.sock.sendall(broker.accept(5) + publish(0x32, "a", b"on", b"\0\7", b"\0") + nonsense)
    _, received, lost = broker.heard(3)
    assert isinstance(lost, Lost)
    broker.answer()
    broker.accept(5)
    broker.link.ack([received])
    broker.link.retain([("next", "")])
    assert broker.read() == publish(0x31, "next", b"", properties=b"\0")
