"""The floor: the job in a bare paho loop, which stores nothing. Its one argument is the broker's port."""

import heapq
import json
import socket
import sys
import time
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

ROOT, LIMIT = "carecue/bench/", 3600.0
due: dict[str, float] = {}
heap: list[tuple[float, str]] = []


def connected(client: paho.Client, *_: Any) -> None:
    client.subscribe(f"{ROOT}sensor/+", 1)
    client.publish(f"{ROOT}status", "online", 1)


def heard(client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
    sensor, value = message.topic.rpartition("/")[2], json.loads(message.payload)["value"]
    if sensor == "probe":
        client.publish(f"{ROOT}state/probe", value)
    elif value == "on":
        due[sensor] = time.time() + LIMIT
        heapq.heappush(heap, (due[sensor], sensor))


def main() -> None:
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_message = connected, heard
    client.on_socket_open = lambda _client, _data, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.connect("127.0.0.1", int(sys.argv[1]))
    while client.loop(0.5) == paho.MQTT_ERR_SUCCESS:
        while heap and heap[0][0] <= time.time():
            deadline, sensor = heapq.heappop(heap)
            if due[sensor] == deadline:
                client.publish(f"{ROOT}late", sensor, 1)


if __name__ == "__main__":
    main()
