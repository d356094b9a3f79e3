"""The service, over real brokers."""

import json
import logging
import sqlite3
import subprocess
from contextlib import closing

import pytest

from carecue import InputError
from carecue.live.broker import free_port
from carecue.live.jobs import calendar_jobs
from carecue.live.service import Service
from support.live import Live
from support.servers import wait_for


@pytest.mark.parametrize("broker", ["mosquitto", "embedded"])
def test_from_sensor_to_prompt_escalation_phone_and_answer(broker, go_live, ntfy, request):
    if broker == "mosquitto":
        mosquitto = request.getfixturevalue("mosquitto").start()
    live = go_live(mosquitto.url, mosquitto.port) if broker == "mosquitto" else go_live()
    device = live.device
    live.until("07:00").send("sensor/pillbox", "on").send("sensor/pillbox", "off")
    live.send("zigbee2mqtt/flat/hall", {"occupancy": True})
    live.wait(lambda: device.on("state/hall")[-1:] == ["on"] and len(device.on("observation/alex")) == 2)
    assert json.loads(device.on("observation/alex")[0])["label"] == "take_pills"
    assert wait_for(lambda: device.on("status"))[-1] == "online"
    live.send("zigbee2mqtt/flat/hall", {"occupancy": False}).send("zigbee2mqtt/flat/hall/availability", "online").until(
        "08:00 +1d"
    )
    assert live.sent("pills") == []

    live.until("09:00 +1d").settle().until("09:20 +1d").settle().wait(lambda: len(device.reminders("pills")) == 2)
    prompt, escalation = device.reminders("pills")
    assert [prompt, escalation] == live.reminders("pills")
    assert (prompt["verdict"], escalation["to"], escalation["id"]) == ("missing", "sam", prompt["id"])
    [to_alex], [to_sam] = ([m for m in ntfy.accepted if m["topic"] == topic] for topic in ("alex", "sam"))
    assert to_alex["message"] == "Час прийняти ліки 💊\nRaised at 09:00."
    assert "09:00" in to_sam["message"] and {request["path"] for request in ntfy.requests} == {"/"}

    live.send("answer", {"id": prompt["id"], "answer": "done", "by": "sam"}).settle()
    live.wait(lambda: len(device.reminders("pills")) == 4)
    assert [record["state"] for record in device.reminders("pills")[2:]] == ["closed", "closed"]
    live.stop()
    wait_for(lambda: broker == "embedded" or device.on("status")[-1] == "offline")


def test_field_report_16_it_subscribes_again_after_the_broker_forgets(live, mosquitto):
    mosquitto.stop()
    live.wait(lambda: not live.service.online)
    mosquitto.start()
    live.wait(lambda: live.service.online).connect().send("sensor/pendant", "on")
    assert live.sent("help") == ["05:00 raised sam"]


def test_with_the_broker_down_deadlines_still_reach_a_phone_and_the_carer_hears_why(live, mosquitto, ntfy):
    mosquitto.stop()
    live.until("08:00").wait(lambda: not live.service.online).until("09:00").wait(lambda: len(ntfy.accepted) == 2)
    assert [(r["rule"], r["verdict"]) for r in live.reminders()] == [("equipment", "unknown"), ("pills", "unknown")]
    assert "broker is out of reach" in next(m["message"] for m in ntfy.accepted if m["topic"] == "sam")
    mosquitto.start()
    live.wait(lambda: live.service.online).settle()
    assert live.sent("equipment")[-1] == "09:00 closed sam" and live.sent("gap") == []


def test_it_starts_without_its_broker(go_live, mosquitto):
    live = go_live(mosquitto.url, mosquitto.port, online=False)
    live.wait(lambda: live.service.engine.parts.equipment.troubles)
    mosquitto.start()
    live.wait(lambda: live.service.online).connect().send("sensor/pendant", "on")
    assert live.sent() == ["05:00 raised sam"]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_field_report_17_a_dead_network_thread_is_noticed_and_replaced(live):
    live.service.link.client.on_messages = lambda *_: 1 / 0
    live.device.publish("carecue/maple/sensor/pendant", "on")
    live.wait(lambda: not live.service.online).wait(lambda: live.service.online)
    assert live.sent("help") == ["05:00 raised sam"]
    live.wait(lambda: live.device.on("status")[-2:] == ["offline", "online"])


def test_online_is_said_again_for_a_subscriber_that_the_embedded_broker_missed(go_live):
    live = go_live()
    live.wait(lambda: live.device.on("status")).until("05:00:02")
    live.wait(lambda: live.device.on("status") == ["online", "online"])


def test_two_hundred_zigbee_sensors_are_all_heard_through_the_embedded_broker_and_once_each(tmp_path):
    port, names = free_port(), [f"s{number}" for number in range(200)]
    sensors = {name: {"kind": "button", "dialect": "zigbee2mqtt", "topic": f"zigbee2mqtt/{name}"} for name in names}
    with closing(
        Live(f"broker: {{listen: '127.0.0.1:{port}'}}\nsensors: {json.dumps(sensors)}", tmp_path, port)
    ) as live:
        for name in ["a-lamp", *names]:
            live.device.publish(f"zigbee2mqtt/{name}", {"action": "single"}, wait=False)
        live.wait(lambda: live.service.handled > len(names))
        pressed = [r["sensor"] for r in live.records if r["type"] == "sensor" and r["value"] == "on"]
        assert sorted(pressed) == sorted(names)
        assert not live.service.engine.parts.equipment.troubles


def test_the_embedded_broker_is_started_again_if_it_dies(go_live):
    live = go_live()
    live.service.broker.process.kill()
    live.wait(lambda: not live.service.online).wait(lambda: live.service.online)
    assert live.connect().send("sensor/pendant", "on").sent("help") == ["05:00 raised sam"]


def test_field_report_18_a_stall_over_a_deadline_still_sends_once(live):
    live.until("08:59:50").clock.stall(30)
    live.wait(live.reminders).until("09:10")
    assert live.sent("pills") == ["09:00:20 raised alex"]


def test_what_arrived_during_a_stall_is_taken_before_the_deadline(live):
    live.until("08:59:50").device.publish("carecue/maple/sensor/pillbox", "on")
    live.clock.stall(30)
    live.wait(lambda: any(r["type"] == "gap" and r["end"] for r in live.records)).until("09:10")
    assert live.sent("pills") == []


def stepped(live, seconds):
    live.clock.step(seconds)
    live.service.turn(0)
    return live.wait(lambda: not live.service.engine.catching_up)


def test_field_report_22_a_wrong_clock_at_boot_is_noticed_when_it_is_set(go_live, mosquitto):
    live = go_live(mosquitto.start().url, mosquitto.port, start="2027-01-10T23:00:00")
    stepped(live, 9 * 3600).until("09:00")
    assert live.sent("pills") == ["09:00 raised alex"]
    assert "the clock was changed" in live.reminders("pills")[0]["reason"]


def test_field_report_23_a_step_forward_gives_one_notice_per_rule_and_a_step_back_repeats_nothing(live):
    stepped(live, 6 * 3600)
    assert (live.sent("pills"), live.sent("gap")) == (["11:00 raised alex"], ["11:00 raised sam"])
    stepped(live, -6 * 3600).until("10:00")
    # The escalation still comes twenty real minutes after the prompt.
    assert live.sent("pills") == ["11:00 raised alex", "05:20 escalated sam"]


def test_field_report_12_a_retained_press_on_the_broker_calls_nobody(live):
    live.send("sensor/pendant", "on", retain=True)
    live.send("answer", {"id": live.reminders()[0]["id"], "answer": "done"}).stop().start()
    assert live.sent("help") == ["05:00 raised sam", "05:00 closed sam"]


def test_a_retained_copy_does_not_hide_the_opening_in_the_backlog(live):
    live.until("08:00").stop().device.publish("carecue/maple/sensor/pillbox", "on", retain=True)
    assert live.until("09:10").start().sent("pills") == []


def test_a_message_sent_again_after_a_lost_acknowledgement_counts_once(live):
    live.service.link.ack = lambda _: None
    live.send("sensor/pendant", "on").stop().start()
    assert len([record for record in live.records if record["type"] == "sensor"]) == 1


def test_so_does_each_of_a_long_backlog_and_they_are_forgotten_once_acknowledged(go_live, mosquitto, monkeypatch):
    live = go_live(mosquitto.start("allow_anonymous true", "max_inflight_messages 1000").url, mosquitto.port).stop()
    for number in range(400):
        live.device.publish("carecue/maple/observe", {"person": "alex", "label": f"step {number}"})
    with monkeypatch.context() as patch:
        patch.setattr("carecue.live.link.Link.ack", lambda *_: None)
        live.start(online=False).wait(lambda: live.service.handled == 400).stop()
    live.start()
    assert len([record for record in live.records if record["type"] == "observation"]) == 400
    live.wait(lambda: len(json.loads(live.service.taken.text())) == 128)


def test_malformed_messages_are_counted_without_flooding_the_log(live, caplog):
    for number in range(500):
        live.device.publish(f"carecue/maple/sensor/{'pillbox' if number % 2 else number}", "{oops", wait=False)
    live.send("sensor/pendant", "on")
    live.wait(lambda: live.sent("help") and live.service.engine.router.malformed == 500).stop()
    assert len(caplog.records) < 30
    assert "249 more" in caplog.text and "ignored in this run: 500" in caplog.text


def test_a_password_and_tls(go_live, mosquitto):
    folder = mosquitto.folder
    certificate = ["-keyout", folder / "key", "-out", folder / "crt", "-subj", "/CN=test", "-nodes", "-days", "1"]
    more = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", *certificate, *more], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "users", "box", "p@ss/word"], check=True)
    mosquitto.start(f"certfile {folder}/crt", f"keyfile {folder}/key", f"password_file {folder}/users")
    mqtt = f"{{url: 'mqtts://box:p%40ss%2Fword@127.0.0.1:{mosquitto.port}', ca_file: {folder}/crt}}"
    live = go_live(mqtt, mosquitto.port, login=("box", "p@ss/word"), ca_file=folder / "crt")
    assert live.send("sensor/pendant", "on").stop().sent() == ["05:00 raised sam"]

    untrusting = go_live(f"mqtts://box:p%40ss%2Fword@127.0.0.1:{mosquitto.port}", online=False)
    untrusting.wait(lambda: "broker" in untrusting.service.engine.parts.equipment.troubles)
    assert not untrusting.service.online


def test_a_wrong_password_is_named_in_the_log_without_being_shown(go_live, mosquitto, caplog):
    mosquitto.start("allow_anonymous false")
    live = go_live(f"mqtt://box:hunter2@127.0.0.1:{mosquitto.port}", online=False)
    live.wait(lambda: "Check the username and password" in caplog.text)
    assert "hunter2" not in caplog.text


def test_the_embedded_broker_asks_for_its_password(go_live):
    password = 'a "quoted" $ecret \\ é'
    live = go_live(broker=f"password: '{password}'", login=("carecue", password))
    assert live.send("sensor/pendant", "on").sent() == ["05:00 raised sam"]
    from carecue.live.link import Sender

    with pytest.raises(InputError, match="did not let us in"):
        Sender(live.site.file.broker.client().model_copy(update={"password": "wrong"}))


def test_a_second_service_on_the_same_data_is_refused(live):
    with pytest.raises(InputError, match="already running"):
        Service(live.site)


def test_when_the_store_is_full_alerts_still_go_out_and_nothing_is_lost_once_there_is_room(live, ntfy, caplog):
    caplog.set_level(logging.WARNING)
    db = live.service.store._db
    db.execute("PRAGMA query_only = ON")
    live.send("sensor/pendant", "on").until("05:01").wait(lambda: len(ntfy.accepted) == 2)
    assert "cannot be saved" in live.reminders("equipment")[0]["text"]
    db.execute("PRAGMA query_only = OFF")
    live.until("05:01:40").until("05:01:41")
    assert live.service.store.journal("reminder") == live.reminders()


def test_the_nightly_job_removes_only_what_is_older_than_keep(live):
    store = live.service.store
    old = [(live.clock.now() - days * 86400, "sensor", json.dumps({"days": days})) for days in [800] * 5 + [9] * 1200]
    with sqlite3.connect(store.path) as db:
        db.executemany("INSERT INTO journal (time, type, record) VALUES (?, ?, ?)", old)
    with calendar_jobs(live.service) as scheduler:
        job = scheduler.get_job("prune")
        job.func(*job.args)
    live.service.turn(0)
    assert store.journal("sensor") == [{"days": 9}] * 1200
