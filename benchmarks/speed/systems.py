"""One job, set up in carecue and in each peer.

Each `on` from one of 200 sensors re-arms that sensor's deadline, and a probe's value is published back.
Each function writes its system's files in a folder, and gives the command that starts it.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks.speed.rig import HOME

ROOT = "carecue/bench/"
SENSORS = [f"s{number}" for number in range(200)]
PEERS = HOME / "peers"
NODE_RED, APPDAEMON = "node-red@4.1", "appdaemon==4.5.*"
Setup = Callable[[Path, int, int], Sequence[object]]
"""Given a folder, the broker's port and a port for pages."""


def install_peers() -> None:
    if not (PEERS / "node_modules/node-red/red.js").exists():
        print(f"Installing {NODE_RED} in {PEERS}", file=sys.stderr)
        subprocess.run(["npm", "install", "--prefix", PEERS, "--no-audit", "--no-fund", "-s", NODE_RED], check=True)
    if not (PEERS / "python/bin/appdaemon").exists():
        print(f"Installing {APPDAEMON} in {PEERS}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", PEERS / "python"], check=True)
        subprocess.run(
            [PEERS / "python/bin/pip", "install", "-q", "--disable-pip-version-check", APPDAEMON], check=True
        )


def carecue(folder: Path, broker: int, web: int) -> Sequence[object]:
    rule = "{use: inactivity, person: alex, still_for: 1h, sensors: [%s]}"
    lines = [
        *("site: bench", "timezone: Europe/London", f"mqtt: mqtt://127.0.0.1:{broker}", f"web: 127.0.0.1:{web}"),
        *("people:", "  alex: {role: resident}", "  sam: {role: caregiver}"),
        *("sensors:", "  probe: {kind: switch}", *(f"  {name}: {{kind: motion}}" for name in SENSORS)),
        *("rules:", *(f"  {name}: {rule % name}" for name in SENSORS)),
    ]
    (folder / "site.yaml").write_text("\n".join(lines))
    return [sys.executable, "-m", "carecue", "run", "site.yaml"]


def bare_paho(folder: Path, broker: int, web: int) -> Sequence[object]:
    return [sys.executable, Path(__file__).with_name("bare_paho.py"), broker]


def node_red(folder: Path, broker: int, web: int) -> Sequence[object]:
    sort = f"""
        if (msg.topic.endsWith("/probe")) return [null, {{topic: "{ROOT}state/probe", payload: msg.payload.value}}];
        return msg.payload.value === "on" ? [msg, null] : null;
    """
    birth = {"birthTopic": f"{ROOT}status", "birthPayload": "online", "birthQos": "1"}
    deadline = {"op1type": "nul", "op2type": "pay", "duration": "1", "units": "hr", "extend": True, "bytopic": "topic"}
    nodes = {
        "in": {"type": "mqtt in", "topic": f"{ROOT}sensor/+", "qos": "1", "datatype": "json", "wires": [["sort"]]},
        "sort": {"type": "function", "func": sort, "outputs": 2, "wires": [["deadline"], ["out"]]},
        "deadline": {"type": "trigger", **deadline, "wires": [["late"]]},
        "out": {"type": "mqtt out", "qos": "0"},
        "late": {"type": "mqtt out", "topic": f"{ROOT}late", "qos": "1"},
    }
    flows = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker, "protocolVersion": 4, **birth},
        *({"id": name, "z": "tab", "broker": "broker", **node} for name, node in nodes.items()),
    ]
    settings = {
        **{"uiHost": "127.0.0.1", "uiPort": web, "httpAdminRoot": False, "flowFile": "flows.json"},
        **{"telemetry": {"enabled": False, "updateNotification": False}, "diagnostics": {"enabled": False}},
    }
    (folder / "flows.json").write_text(json.dumps(flows))
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    return ["node", PEERS / "node_modules/node-red/red.js", "--userDir", folder, "--no-telemetry"]


_APP = f"""
import json
import mqttapi

class Job(mqttapi.Mqtt):
    def initialize(self):
        self.timers = {{}}
        self.set_namespace("mqtt")
        self.listen_event(self.heard, "MQTT_MESSAGE")
        self.mqtt_publish("{ROOT}status", "online", qos=1)

    def heard(self, event, data, **_):
        sensor, value = data["topic"].rpartition("/")[2], json.loads(data["payload"])["value"]
        if sensor == "probe":
            self.mqtt_publish("{ROOT}state/probe", value)
        elif value == "on":
            if sensor in self.timers:
                self.cancel_timer(self.timers[sensor])
            self.timers[sensor] = self.run_in(self.late, 3600, sensor=sensor)

    def late(self, sensor, **_):
        del self.timers[sensor]
        self.mqtt_publish("{ROOT}late", sensor, qos=1)
"""


def appdaemon(folder: Path, broker: int, web: int) -> Sequence[object]:
    mqtt = {"type": "mqtt", "namespace": "mqtt", "client_host": "127.0.0.1", "client_port": broker, "client_qos": 1}
    place = {"latitude": 51.5, "longitude": 0, "elevation": 0, "time_zone": "Europe/London"}
    plugins = {"MQTT": {**mqtt, "client_topics": [f"{ROOT}sensor/+"]}}
    (folder / "appdaemon.yaml").write_text(json.dumps({"appdaemon": {**place, "plugins": plugins}}))
    (folder / "apps").mkdir(exist_ok=True)
    (folder / "apps/apps.yaml").write_text(json.dumps({"job": {"module": "job", "class": "Job"}}))
    (folder / "apps/job.py").write_text(_APP)
    return [PEERS / "python/bin/appdaemon", "--config", folder]


SYSTEMS: dict[str, Setup] = {"carecue": carecue, "paho": bare_paho, "Node-RED": node_red, "AppDaemon": appdaemon}
