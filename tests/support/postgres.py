"""A real PostgreSQL on loopback, and a line to it that can be cut."""

import socket
import sys
import threading
from contextlib import ExitStack, closing, suppress

import pytest

from support.home import ROOT

sys.path.append(str(ROOT))  # for the drill's servers


@pytest.fixture(scope="session")
def postgres():
    pytest.importorskip("psycopg", reason="the 'fleet' extra is not installed")
    from drills.fleet.servers import Postgres, program

    if not program("initdb"):
        pytest.skip("PostgreSQL is not installed")
    with ExitStack() as stack:
        yield Postgres(stack, "fsync=off")


@pytest.fixture
def database(postgres):
    """With nothing in it, and nobody else connected."""
    from carecue.store.postgres.database import Database

    with closing(Database(postgres.url(), size=4)) as database:
        others = "backend_type = 'client backend' AND pid <> pg_backend_pid()"
        database.run(f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE {others}")
        database.run("DROP SCHEMA IF EXISTS carecue CASCADE")
        yield database


class Line:
    """Relays to PostgreSQL. It can be cut, or can lose the reply to the next statement that holds some bytes."""

    def __init__(self, postgres):
        self._port, self._sockets = postgres.port, []
        self.up, self.lose_reply_to, self.lost = True, None, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = postgres.url().replace(f":{postgres.port}/", f":{self._listener.getsockname()[1]}/")
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.up = False
        _hang_up(*self._sockets)

    def close(self):
        self.cut()
        _hang_up(self._listener)
        for each in (self._listener, *self._sockets):
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [client, server]
                doomed = threading.Event()
                for ends in ((client, server, True), (server, client, False)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._relay, args=[*ends, doomed], daemon=True).start()

    def _relay(self, source, target, asking, doomed):
        with suppress(OSError):
            while self.up and (data := source.recv(2**20)) and self.up:
                if asking and self.lose_reply_to and self.lose_reply_to in data:
                    self.lose_reply_to = None
                    doomed.set()
                elif not asking and doomed.is_set():
                    self.lost += 1
                    break
                target.sendall(data)
        _hang_up(source, target)


def _hang_up(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def line(postgres, database):
    with closing(Line(postgres)) as line:
        yield line
