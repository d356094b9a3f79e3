"""The heartbeat and systemd's notifications, heard by a watcher and a socket of the test's own."""

import socket
import threading
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from carecue import InputError
from support.home import make_site
from support.served import Served


@pytest.fixture
def watcher():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(server.status)
            self.end_headers()
            server.calls.append(self.path)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status, server.url = [], 200, f"http://127.0.0.1:{server.server_port}/ping/s3cret"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path may not be long
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("notify")
        listener.setblocking(False)

        def heard():
            messages = []
            with suppress(BlockingIOError):
                while True:
                    messages.append(listener.recv(100).decode())
            return messages

        yield heard


def test_both_go_on_while_the_engine_turns_and_stop_when_it_stalls(tmp_path, watcher, systemd):
    with closing(Served(f"heartbeat: {watcher.url}", tmp_path)) as served:
        served.wait(lambda: watcher.calls == ["/ping/s3cret"])
        assert systemd() == ["READY=1\nWATCHDOG=1"]
        stalled, release = threading.Event(), threading.Event()
        served.service.post(lambda: stalled.set() or release.wait())
        stalled.wait()
        served.clock.move_to(served.clock.now() + 120)
        with pytest.raises(TimeoutError):
            served.service.call(lambda _: None, 1)
        during = systemd(), len(watcher.calls)
        release.set()
        assert during == ([], 1)
        served.wait(lambda: len(watcher.calls) == 2)
    assert systemd() == ["WATCHDOG=1", "STOPPING=1"]


def test_the_heartbeat_also_stops_while_health_is_red_but_the_watchdog_does_not(tmp_path, watcher, systemd):
    with closing(Served(f"heartbeat: {watcher.url}", tmp_path)) as served:
        served.wait(lambda: watcher.calls and systemd())
        served.service.call(lambda _: served.service.store.db.execute("PRAGMA query_only = ON"))
        served.until("05:05").until("05:10").until("05:10")
        assert (len(watcher.calls), systemd()) == (1, ["WATCHDOG=1"] * 2)


def test_a_watcher_that_fails_is_logged_without_its_address(tmp_path, watcher, caplog):
    watcher.status = 500
    with closing(Served(f"heartbeat: {watcher.url}", tmp_path)) as served:
        served.wait(lambda: "it answered 500" in caplog.text)
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize("url", ["127.0.0.1/s3cret", "ftp://127.0.0.1/s3cret", "http://127.0.0.1:x/s3cret", "''"])
def test_a_bad_address_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="your watcher") as refusal:
        make_site(f"heartbeat: {url}")
    assert "s3cret" not in str(refusal.value)
