"""kill -9, of a real process."""

import subprocess
import sys
from contextlib import closing

import pytest

from carecue.live.broker import free_port
from carecue.site.load import load_site
from carecue.store.store import Store
from support.home import ROOT, Home
from support.servers import Device, wait_for

HEAD = "site: maple\ntimezone: Europe/London\nweb: off\n"
at = Home("rules: {}").time


class Box:
    def __init__(self, path, port):
        self.path, self.process, self.device = path, None, Device(port)

    def start(self, when):
        onlines = self.device.on("status").count("online")
        command = [sys.executable, ROOT / "tests/support/run_at.py", self.path, str(at(when))]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, text=True)
        wait_for(lambda: self.device.on("status").count("online") > onlines, patience=60)
        return self

    def until(self, when):
        print(at(when), file=self.process.stdin, flush=True)
        wait_for(lambda: self._stored().time >= at(when))
        return self

    def _stored(self):
        site = load_site(self.path)
        with closing(Store.read(site.data_dir, site.id)) as store:
            return store.load()

    def kill(self):
        self.process.kill()
        self.process.communicate()
        wait_for(lambda: self.device.on("status")[-1] == "offline")
        return self

    def heard(self):
        """Every distinct pills reminder. A call for help goes behind them, to show that no more is coming."""
        self.device.publish("carecue/maple/sensor/pendant", "on")
        wait_for(lambda: self.device.reminders("help"))
        return list({(r["time"], r["state"], r["to"]): r for r in self.device.reminders("pills")}.values())


@pytest.fixture
def box(tmp_path, site_text, mosquitto):
    (tmp_path / "site.yaml").write_text(HEAD + site_text(f"mqtt: {mosquitto.start().url}"), "utf-8")
    running = Box(tmp_path / "site.yaml", mosquitto.port)
    yield running.start("05:00")
    running.process.kill()
    running.process.communicate()
    running.device.close()


def test_field_report_01_a_pending_deadline_still_fires(box):
    [prompt] = box.until("05:30").kill().start("05:35").until("09:05").heard()
    assert (prompt["time"][11:19], prompt["verdict"]) == ("09:00:00", "missing")


def test_an_overdue_deadline_fires_once_and_admits_the_gap(box):
    [late] = box.until("08:50").kill().start("09:10").until("09:12").kill().start("09:13").heard()
    assert (late["time"][11:16], late["verdict"]) == ("09:10", "unknown")
    assert "not running from 08:50 to 09:10" in late["reason"]


def test_an_answered_reminder_stays_answered(box):
    [prompt] = wait_for(box.until("09:05").device.reminders)
    box.device.publish("carecue/maple/answer", {"id": prompt["id"], "answer": "done", "by": "alex"})
    wait_for(lambda: len(box.device.reminders()) == 2)
    assert [r["state"] for r in box.kill().start("09:30").until("12:00").heard()] == ["raised", "closed"]


def test_a_task_done_during_the_downtime_is_not_asked_for(box):
    box.until("08:50").kill()
    for value in ["off"] * 300 + ["on", "off"]:
        box.device.publish("carecue/maple/sensor/pillbox", value)
    assert box.start("09:10").until("12:00").heard() == []


def test_the_real_command_starts_again_after_a_kill_and_stops_cleanly(tmp_path, site_text):
    (tmp_path / "site.yaml").write_text(HEAD + site_text(f"broker: {{listen: '127.0.0.1:{free_port()}'}}"), "utf-8")
    for stop, code in ((subprocess.Popen.kill, -9), (subprocess.Popen.terminate, 0)):
        command = [sys.executable, "-m", "carecue", "run", "site.yaml"]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            assert any("Online" in line for line in process.stderr)
            stop(process)
            assert process.wait(30) == code
