"""What a running site has loaded. How much time and memory that saves is for `make bench` to say."""

import subprocess
import sys

from carecue.registry import load_registry

SITE = """
site: maple
timezone: Europe/London
mqtt: mqtt://127.0.0.1:%d
web: 127.0.0.1:0
people:
  alex: {role: resident}
  sam: {role: caregiver, notify: "ntfy://127.0.0.1:9/sam"}
sensors:
  hall: {kind: motion, dialect: zigbee2mqtt, topic: zigbee2mqtt/Hall}
  tap: {kind: switch, dialect: json, topic: tap, field: "on"}
  pillbox: {kind: door}
recognizers:
  pills: {use: sensor-activity, person: alex, activity: take_pills, sensors: [pillbox]}
rules:
  pills: {use: routine, person: alex, activity: take_pills, from: "06:00", by: "09:00"}
  still: {use: inactivity, person: alex}
  tap: {use: left-on, person: alex, sensor: tap, thing: tap}
"""
RUN = """
import sys, threading, time, urllib.request
from pathlib import Path
from carecue.cli import build_app
from carecue.live.service import Service
from carecue.site.load import load_site

build_app("run")
service = Service(load_site(Path("site.yaml")))
(thread := threading.Thread(target=service.run)).start()
try:
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(service.web.url, timeout=60).read()
finally:
    service.stop()
    thread.join()
    service.close()
print(*sys.modules)
"""


def test_an_on_off_home_with_its_board_loads_nothing_heavy(mosquitto, tmp_path):
    (tmp_path / "site.yaml").write_text(SITE % mosquitto.start().port)
    done = subprocess.run([sys.executable, "-c", RUN], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    loaded = set(done.stdout.split())
    assert "fastapi" in loaded, done.stderr
    assert not loaded & {"numpy", "scipy", "sklearn", "matplotlib", "apprise", "openpyxl", "rich", "ray", "psycopg"}


def test_asking_for_one_plugin_finds_the_same_as_loading_them_all():
    for role, classes in load_registry().classes.items():
        assert {name: load_registry().find(role, name) for name in classes} == classes
