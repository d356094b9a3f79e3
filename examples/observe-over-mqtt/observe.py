"""Tell carecue that someone did something. It needs paho-mqtt, and nothing of carecue's.

python observe.py mqtt://127.0.0.1:1883 home alex take_pills
"""

import argparse
import json
import sys
from datetime import UTC, datetime
from urllib.parse import unquote, urlsplit

from paho.mqtt import MQTTException, publish


def observe(broker: str, site: str, person: str, label: str) -> None:
    url = urlsplit(broker)
    if url.scheme not in ("mqtt", "mqtts") or not url.hostname:
        raise ValueError("write the broker like mqtt://user:password@host:1883")
    # With its own time, it is dated rightly even if it has to wait at the broker.
    now = datetime.now(UTC).isoformat()
    publish.single(
        f"carecue/{site}/observe",
        json.dumps({"person": person, "label": label, "start": now, "end": now}),
        qos=1,  # and never retained: carecue ignores a stored copy
        hostname=url.hostname,
        port=url.port or (8883 if url.scheme == "mqtts" else 1883),
        auth={"username": unquote(url.username), "password": unquote(url.password or "")} if url.username else None,
        tls={} if url.scheme == "mqtts" else None,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Tell carecue that someone did something.")
    for name in ("broker", "site", "person", "label"):
        parser.add_argument(name)
    try:
        observe(**vars(parser.parse_args()))
    except (OSError, ValueError, MQTTException) as error:
        sys.exit(f"Not sent: {error}")
