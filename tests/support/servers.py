"""Real servers on loopback, and a mock of the one outside service."""

import getpass
import json
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import paho.mqtt.client as paho

from carecue.live.broker import free_port


def wait_for(condition, step=lambda: time.sleep(0.01), patience=30):
    """Wait for real I/O. The limit only ends a test that would otherwise hang."""
    give_up = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < give_up, "it never happened"
        step()
    return result


class Mosquitto:
    def __init__(self, binary, folder):
        self.binary, self.folder, self.port, self.process = binary, folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        folder.mkdir()

    def start(self, *lines):
        config = [
            f"user {getpass.getuser()}",
            "max_queued_messages 200000",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            *(lines or ["allow_anonymous true"]),
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(config) + "\n")
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([self.binary, "-c", self.folder / "mosquitto.conf"], stdout=log, stderr=log)
        wait_for(self._listening)
        return self

    def _listening(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Device:
    """An MQTT client that publishes, and keeps all that carecue says as (topic, text)."""

    def __init__(self, port, login=None, ca_file=None):
        self.heard = []
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        ready = threading.Event()
        topics = [(f"carecue/+/{topic}", 1) for topic in ("reminder/+", "observation/+", "state/+", "status")]
        client.on_connect = lambda *_: client.subscribe(topics)
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _c, _d, m: self.heard.append((m.topic.split("/", 2)[2], m.payload.decode()))
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert ready.wait(30)

    def publish(self, topic, payload, retain=False, wait=True):
        sent = self.client.publish(
            topic, payload if isinstance(payload, str | bytes) else json.dumps(payload), 1, retain
        )
        if wait:
            sent.wait_for_publish(30)

    def on(self, topic):
        return [text for name, text in list(self.heard) if name == topic]

    def reminders(self, rule=None):
        records = [json.loads(text) for name, text in list(self.heard) if name.startswith("reminder/")]
        return [record for record in records if rule in (None, record["rule"])]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class MockNtfy:
    """Answers with each of `replies` in turn, then 200. Clearing `open` makes it hang."""

    def __init__(self):
        self.requests, self.accepted, self.replies, self.open = [], [], [], threading.Event()
        self.open.set()
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                mock.requests.append({"path": self.path, "headers": dict(self.headers), "body": body})
                mock.open.wait(60)
                status, reply = mock.replies.pop(0) if mock.replies else (200, {"id": "x"})
                if status == 200:
                    mock.accepted.append(body)
                data = json.dumps(reply).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(data)))
                self.end_headers()
                self.wfile.write(data)

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()

    def url(self, topic):
        return f"ntfy://{self.host}/{topic}"

    def close(self):
        self.open.set()
        self.server.shutdown()
        self.server.server_close()
