"""The HTTP API, health, Prometheus and Home Assistant."""

import json
import re
import socket
import threading

from jinja2 import Environment
from prometheus_client.parser import text_string_to_metric_families

from support.live import Live

SITE = """
people: {zoë: {}, sam: {role: caregiver}}
sensors: {bed: {kind: bed, person: zoë}}
rules:
  turns: {use: reposition, person: zoë, every: 2h}
  tea: {use: routine, person: zoë, activity: tea, by: "16:00"}
"""


def test_the_api_gives_the_same_records_as_mqtt_and_takes_the_same_commands(serve):
    served = serve(SITE).send("sensor/bed", "on").until("07:00")
    served.wait(served.device.reminders)
    with served.client() as client:
        del client.headers["X-CSRF-Token"]
        assert client.get("/api/v1/records", params={"type": "reminder"}).json() == served.device.reminders()
        [person], [reminder] = client.get("/api/v1/people").json(), client.get("/api/v1/reminders").json()
        assert (person["status"], person["turn"]["time"]) == ("urgent", "2027-01-11T07:00:00+00:00")
        assert client.post("/api/v1/answer", json={"id": reminder["id"], "answer": "done"}).json() == {"ignored": None}
        assert client.post("/api/v1/observe", json={"person": "zoë", "label": "tea"}).status_code == 204
        assert client.get("/api/v1/people").json()[0]["tasks"][0]["status"] == "done"
        assert "needs one end" in client.post("/api/v1/away", json={"person": "zoë"}).json()["error"]
        assert "'answer'" in client.post("/api/v1/answer", json={"id": "x", "answer": "maybe"}).json()["error"]
        assert "/api/v1/answer" in client.get("/api/v1/openapi.json").json()["paths"]


def test_field_report_17_health_is_not_green_without_the_broker_or_the_engine(serve):
    served = serve(SITE).send("sensor/bed", "unknown").send("sensor/bed", "{")
    with served.client() as client:
        text = client.get("/metrics").text
        figures = {
            (s.name, *s.labels.values()): s.value for f in text_string_to_metric_families(text) for s in f.samples
        }
        wanted = [("carecue_healthy",), ("carecue_sensors", "offline"), ("carecue_malformed_messages_total",)]
        assert [figures[key] for key in wanted] == [1, 1, 1] and "zoë" not in text.lower()

        served.service.broker.supervise = lambda: None
        served.service.broker.stop()
        served.wait(lambda: not served.service.online)
        assert client.get("/health").json() == {"status": "failing", "problems": ["broker"]}
        assert "No sensor or help button can be heard" in client.get("/").text

        stuck = threading.Event()
        served.service.post(stuck.wait)
        response = client.get("/health")
        stuck.set()
        assert (response.status_code, response.json()["problems"]) == (503, ["engine"])


def test_if_the_web_address_is_taken_care_goes_on_and_a_carer_is_told(tmp_path, mosquitto):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        text = f"mqtt: {mosquitto.start().url}\nweb: 127.0.0.1:{taken.getsockname()[1]}{SITE}"
        live = Live(text, tmp_path, mosquitto.port)
        live.until("07:00").close()
    assert [record["rule"] for record in live.reminders()] == ["equipment", "turns"]


def test_home_assistant_gets_a_device_for_each_person(serve):
    served = serve(SITE)
    heard, client = served.device.heard, served.device.client
    client.subscribe([("homeassistant/device/#", 1), ("carecue/maple/person/+", 1)])

    def configs():
        return [(topic, json.loads(text)) for topic, text in list(heard) if topic.endswith("/config")]

    served.wait(lambda: len(configs()) == 2).send("sensor/bed", "on").until("07:00")
    served.wait(
        lambda: any('"urgent"' in text for text in served.device.on("person/zoë")) and served.device.reminders()
    )
    assert all(re.fullmatch(r"[A-Za-z0-9_-]+/config", topic) for topic, _ in configs())
    config = next(config for _, config in configs() if config["device"]["name"] == "Zoë")
    parts, state = config["components"], json.loads(served.device.on("person/zoë")[-1])
    assert config["origin"] and len({part["unique_id"] for part in parts.values()}) == len(parts)

    def shown(part, value):
        return Environment().from_string(parts[part]["value_template"]).render(value_json=value)

    assert [shown(part, state) for part in ("attention", "position", "next_turn")] == [
        "ON",
        "In bed",
        "2027-01-11T07:00:00+00:00",
    ]
    assert json.loads(shown("message", served.device.reminders()[0]))["event_type"] in parts["message"]["event_types"]
    served.send(parts["turned"]["command_topic"], parts["turned"]["payload_press"])
    assert served.sent("turns")[-1] == "07:00 closed sam"

    served.device.publish("homeassistant/status", "online")
    served.wait(lambda: len(configs()) == 4)
