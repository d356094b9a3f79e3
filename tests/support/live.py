"""The real service over a real broker, on a clock that the test moves."""

from carecue.live.clock import ManualClock
from carecue.live.service import Service
from support.home import Home
from support.servers import Device, wait_for


class Live:
    """The service is turned by the test's own thread, so nothing happens between its steps."""

    def __init__(self, text, folder, port, start="05:00", online=True, plugins=(), **device):
        self._times = Home(text, folder=folder, plugins=plugins)
        self.site, self.records = self._times.site, []
        self.clock = ManualClock(self._times.time(start))
        self.service = self.device = None
        self._port, self._device = port, device
        self.start(online)
        if online:
            self.connect()

    def start(self, online=True):
        self.service = Service(self.site, self.clock, on_record=self.records.append)
        return self.wait(lambda: self.service.online) if online else self

    def connect(self):
        if self.device:
            self.device.close()
        if self.service and self.service.online and self.service.broker:
            # The embedded broker misses a client that subscribes during a message, so let it finish with ours.
            wait_for(self.service.link.client.publish(f"{self.site.root}sync/test", b"", 1).is_published)
        self.device = Device(self._port, **self._device)
        return self

    def stop(self):
        self.service.close()
        self.service = None
        return self

    def close(self):
        if self.device:  # first: once the broker has gone, it would sit out a second before trying again
            self.device.close()
        if self.service:
            self.stop()

    def wait(self, condition):
        wait_for(condition, lambda: self.service.turn(0.02))
        return self

    def until(self, when):
        self.clock.move_to(self._times.time(when))
        if self.service:
            self.service.turn(0)
        return self

    def settle(self):
        return self.wait(lambda: self.service.outbox.idle)

    def send(self, topic, payload, retain=False):
        handled = self.service.handled
        self.device.publish(topic if topic.count("/") > 1 else self.site.root + topic, payload, retain)
        return self.wait(lambda: self.service.handled > handled)

    def reminders(self, rule=None):
        return [r for r in self.records if r["type"] == "reminder" and rule in (None, r["rule"])]

    def sent(self, rule=None):
        return [f"{self._times.clock(r['time'])} {r['state']} {r['to']}" for r in self.reminders(rule)]
