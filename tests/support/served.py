"""The real service, running by itself as under `carecue run`, with its pages on loopback."""

import re
import threading

import httpx

from carecue.live.broker import free_port
from carecue.store.access import Access
from support.live import Live
from support.servers import wait_for

PASSWORD = "correct horse battery"


class _Client(httpx.Client):
    def __enter__(self):  # it may have signed in already
        return self


class Served(Live):
    def __init__(self, text, folder, start="05:00", **more):
        port = free_port()
        super().__init__(f"broker: {{listen: '127.0.0.1:{port}'}}\n{text}", folder, port, start, **more)

    def start(self, online=True):
        super().start(online=False)
        self._thread = threading.Thread(target=self.service.run, daemon=True)
        self._thread.start()
        self.url = f"http://127.0.0.1:{self.service.web.port}"
        self.access = Access(self.service.store.path)
        return self.wait(lambda: self.service.online)

    def stop(self):
        self.service.stop()
        self._thread.join()
        return super().stop()

    def wait(self, condition):
        wait_for(condition)
        return self

    def until(self, when):
        self.service.call(lambda _: self.clock.move_to(self._times.time(when)), 60)
        self.service.call(lambda _: None, 60)
        return self

    def settle(self):
        return self.wait(lambda: self.service.call(lambda _: self.service.outbox.idle, 60))

    def send(self, topic, payload, retain=False):
        super().send(topic, payload, retain).service.call(lambda _: None, 60)
        return self

    def client(self, person=None):
        """With `person`, signed in as them. It carries the token that the pages put in their forms."""
        client = _Client(base_url=self.url, timeout=60, trust_env=False)
        if person:
            self.access.set_password(person, PASSWORD, self.clock.now())
            assert client.post("/sign-in", data={"name": person, "password": PASSWORD}).status_code == 303
        if found := re.search(r'name="csrf" value="(\w+)"', client.get("/", follow_redirects=True).text):
            client.headers["X-CSRF-Token"] = found[1]
        client.headers["Accept"] = "application/json"
        return client
