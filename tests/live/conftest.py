import pytest

from carecue.live.broker import free_port
from support.live import Live

SITE = """
{broker}
people:
  alex: {{role: resident, notify: ["{ntfy}/alex"]}}
  sam: {{role: caregiver, notify: ["{ntfy}/sam{options}"]}}
sensors:
  pillbox: {{kind: door}}
  pendant: {{kind: button, person: alex}}
  hall: {{kind: motion, dialect: zigbee2mqtt, topic: zigbee2mqtt/flat/hall}}
recognizers:
  pills: {{use: sensor-activity, person: alex, activity: take_pills, sensors: [pillbox]}}
rules:
  pills:
    use: routine
    person: alex
    activity: take_pills
    from: "06:00"
    by: "09:00"
    say: Час прийняти ліки 💊
    repeats: 0
    escalate: [{{after: 20m, to: sam}}]
  help: {{use: call, person: alex}}
"""


@pytest.fixture
def site_text(ntfy):
    return lambda broker, options="": SITE.format(broker=broker, ntfy=f"ntfy://{ntfy.host}", options=options)


@pytest.fixture
def go_live(tmp_path, site_text):
    """Starts the service on the site above. With no `mqtt`, it runs the embedded broker."""
    started = []

    def start(mqtt=None, port=None, options="", broker="", **more):
        port = port or free_port()
        line = f"mqtt: {mqtt}" if mqtt else f"broker: {{listen: '127.0.0.1:{port}', {broker}}}"
        started.append(Live(site_text(line, options), tmp_path, port, **more))
        return started[-1]

    yield start
    for live in started:
        live.close()


@pytest.fixture
def live(go_live, mosquitto):
    return go_live(mosquitto.start().url, mosquitto.port)
