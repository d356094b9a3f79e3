"""How long after the end of `grace` a hand hygiene prompt reaches a subscriber.

It starts `carecue run` with the embedded broker on loopback, and walks 10 staff between 20 rooms without a wash.
Time is taken from just before a badge's message is published, so both trips through the broker are counted.
"""

import json
import random
import statistics
import subprocess
import sys
import threading
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import paho.mqtt.client as paho

from carecue.live.broker import free_port

STAFF, ROOMS = [f"s{n}" for n in range(10)], [f"room-{n}" for n in range(20)]
GRACE, ROUNDS, TARGET = 1.0, 20, 0.25


def site(port):
    badges = {person: {"kind": "badge", "person": person} for person in STAFF}
    return {
        "site": "bench",
        "timezone": "UTC",
        "broker": {"listen": f"127.0.0.1:{port}"},
        "web": f"127.0.0.1:{free_port()}",
        "people": {person: {"role": "staff"} for person in STAFF},
        "sensors": badges | {room: {"kind": "dispenser", "room": room} for room in ROOMS},
        "rules": {"hands": {"use": "hand-hygiene", "staff": STAFF, "rooms": ROOMS, "grace": f"{GRACE}s"}},
    }


def measure(port):
    online, moved, delays = threading.Event(), {}, []

    def heard(_client, _data, message):
        if message.topic.endswith("/status"):
            if message.payload == b"online":
                online.set()
        elif (record := json.loads(message.payload))["state"] == "raised":
            delays.append(time.monotonic() - moved[record["to"]] - GRACE)

    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe([("carecue/bench/status", 1), ("carecue/bench/reminder/+", 1)])
    client.on_message = heard
    client.reconnect_delay_set(1, 1)
    client.connect_async("127.0.0.1", port)
    client.loop_start()
    try:
        if not online.wait(60):
            sys.exit("carecue did not come online.")
        rng = random.Random(0)
        for n in range(ROUNDS):
            for person in STAFF:
                moved[person] = time.monotonic()
                client.publish(f"carecue/bench/sensor/{person}", "corridor" if n % 2 else rng.choice(ROOMS), qos=1)
                time.sleep(rng.uniform(0, 0.1))
            time.sleep(GRACE + 1)
    finally:
        client.disconnect()
        client.loop_stop()
    return sorted(delays)


def main():
    port = free_port()
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "site.yaml").write_text(json.dumps(site(port)))
        command = [sys.executable, "-m", "carecue", "run", str(path)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as service:
            try:
                delays = measure(port)
            finally:
                service.terminate()
    if len(delays) != (wanted := ROUNDS * len(STAFF)):
        sys.exit(f"{len(delays)} prompts came, and {wanted} were due.")
    figures = (statistics.median(delays), delays[int(0.99 * len(delays)) - 1], delays[-1], TARGET)
    print("| Prompts | Median | 99th percentile | Worst | Target |\n|---|---|---|---|---|")
    print(f"| {len(delays)} | {' | '.join(f'{1000 * figure:.0f} ms' for figure in figures)} |")
    sys.exit(delays[-1] > TARGET)


if __name__ == "__main__":
    main()
