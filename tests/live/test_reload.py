"""Editing the site file while it runs."""

import signal
import subprocess
import sys

import pytest

from carecue.live.broker import free_port
from carecue.live.reload import reload_site

HEAD = "site: maple\ntimezone: Europe/London\nweb: 127.0.0.1:0\n"
NEW_BUTTON = "sensors:\n  bell: {kind: button, person: alex, dialect: zigbee2mqtt, topic: zigbee2mqtt/flat/bell}"


@pytest.fixture
def edit(live, mosquitto, site_text, tmp_path):
    def save(old, new):
        (tmp_path / "site.yaml").write_text(HEAD + site_text(f"mqtt: {mosquitto.url}").replace(old, new), "utf-8")
        reload_site(live.service, tmp_path / "site.yaml")
        return live

    return save


def test_field_report_08_a_reload_keeps_deadlines_and_open_reminders_and_leaves_no_gap(live, edit):
    live.until("08:00")
    edit("ліки", "таблетки").until("09:05")
    edit("ліки", "таблетки зранку").until("09:30")
    assert live.sent() == ["09:00 raised alex", "09:20 escalated sam"]
    assert [(r["verdict"], "таблетки" in r["text"]) for r in live.reminders()] == [("missing", True)] * 2


def test_a_new_sensor_is_heard(live, edit):
    edit("sensors:\n  pillbox", f"{NEW_BUTTON}\n  pillbox").wait(lambda: live.service.engine.catching_up)
    assert live.send("zigbee2mqtt/flat/bell", {"action": "single"}).sent() == ["05:00 raised sam"]


def test_an_alert_that_was_stuck_goes_to_the_corrected_address(live, edit, ntfy):
    ntfy.replies = [(404, {})]
    live.send("sensor/pendant", "on").wait(lambda: ntfy.requests)
    edit("/sam", "/samantha").settle()
    assert [message["topic"] for message in ntfy.accepted] == ["samantha"]


@pytest.mark.parametrize(
    ("old", "new", "words"), [('"09:00"', "nine", "line 21"), ("mqtt://127", "mqtt://a:b@127", "'mqtt' needs")]
)
def test_a_bad_edit_leaves_the_old_site_running_and_tells_a_carer(live, edit, caplog, old, new, words):
    edit(old, new).until("09:00")
    assert words in caplog.text
    assert live.sent() == ["05:01 raised sam", "09:00 raised alex"]
    assert edit("", "").sent("equipment")[-1] == "09:00 closed sam"


def test_the_real_command_reloads_on_sighup(tmp_path, site_text):
    (tmp_path / "site.yaml").write_text(HEAD + site_text(f"broker: {{listen: '127.0.0.1:{free_port()}'}}"), "utf-8")
    command = [sys.executable, "-m", "carecue", "run", "site.yaml"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert any("Online" in line for line in process.stderr)
        process.send_signal(signal.SIGHUP)
        assert any("was reloaded" in line for line in process.stderr)
        process.terminate()
