"""All of a fleet but Ray, in this process: the director, workers and the door, over real servers."""

import json
import os
import subprocess
import sys
import threading
from contextlib import ExitStack, closing

from carecue.fleet import tables
from carecue.fleet.director import Director
from carecue.fleet.door import Door
from carecue.fleet.pages import Pages
from carecue.fleet.settings import read_settings
from carecue.fleet.status import read_status
from carecue.fleet.worker import Orders, Worker
from carecue.site.network import HostPort
from carecue.store.postgres.store import PostgresStore
from carecue.web.server import address_of, listen, make_server
from support.servers import Device, wait_for

SITE = """
site: {name}
timezone: Europe/London
mqtt: {mqtt}
people:
  alex: {{role: resident}}
  sam: {{role: caregiver, notify: ["{ntfy}/{name}"]}}
sensors:
  pendant: {{kind: button, person: alex}}
  door: {{kind: door}}
rules:
  help: {{use: call, person: alex}}
"""


class Fleet(ExitStack):
    def __init__(self, folder, url, database, mosquitto, ntfy):
        super().__init__()
        self.folder, self.database, self.mosquitto, self.ntfy, self._url = folder, database, mosquitto, ntfy, url
        folder.mkdir()
        (folder / "carecue-fleet.yaml").write_text(json.dumps({"database": url, "workers": 1}))
        self.director = self.enter_context(closing(Director(folder, read_settings(folder))))
        tables.set_cluster(database, "test")
        self._listener = self.enter_context(listen(address := HostPort("127.0.0.1", 0)))
        self.url = address_of(address, self._listener, tls=False)
        self.device = self.enter_context(closing(Device(mosquitto.port)))

    def text(self, name):
        return SITE.format(name=name, mqtt=self.mosquitto.url, ntfy=f"ntfy://{self.ntfy.host}")

    def write(self, name, more="", text=None):
        (path := self.folder / f"{name}.yaml").write_text(self.text(name) + more if text is None else text)
        self.scan()
        return path

    def scan(self):
        for _ in range(2):
            self.director.turn()
        self.director.listen()

    def orders(self, url=None):
        return Orders(url or self._url, self.folder, "test", self.url, False)

    def start(self, *names, url=None):
        """A new life of the one worker, with these sites running."""
        for name in names:
            if not (self.folder / f"{name}.yaml").exists():
                self.write(name)
        self.worker = worker = Worker(0, self.orders(url))
        self.callback(worker.stop)
        self.pages = Pages(worker)
        wait_for(lambda: worker.informed)
        return self.running(*names)

    def spawn(self, code):
        """A process that is given the folder, and the database on its standard input, which closes at the end."""
        command, scratch = [sys.executable, "-c", code, self.folder], {"TMPDIR": str(self.folder.parent)}
        process = subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=os.environ | scratch)
        print(self._url, file=self.enter_context(process).stdin, flush=True)
        return process

    def open_door(self):
        server = make_server(Door(lambda site, asked: self.pages.answer(site, asked)), None)
        thread = threading.Thread(target=server.run, args=[[self._listener]], daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(setattr, server, "should_exit", True)
        return self

    def running(self, *names):
        for name in names:
            wait_for(lambda name=name: self.site(name).get("state") == "running")
        return self

    def site(self, name):
        return next((site for site in read_status(self.database).sites if site["site"] == name), {})

    def store(self, name):
        return PostgresStore.open(self.database, name)

    def send(self, name, topic, payload):
        self.device.publish(f"carecue/{name}/{topic}", payload)

    def observe(self, name, label):
        self.send(name, "observe", {"person": "alex", "label": label})

    def observed(self, name):
        return [record["label"] for record in self.store(name).journal("observation")]

    def works(self, name):
        count = self.observed(name).count("probe")
        self.observe(name, "probe")
        return wait_for(lambda: self.observed(name).count("probe") > count, patience=90)

    def phoned(self, name):
        return [message for message in self.ntfy.accepted if message["topic"] == name]

    def connections(self, name):
        return (self.mosquitto.folder / "log").read_text().count(f" as carecue-{name} ")
