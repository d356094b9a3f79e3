"""The README's way from nothing to a phone alert, with loopback addresses in place of the reader's."""

import subprocess
import sys

import httpx

from carecue.live.broker import free_port
from support.home import carecue
from support.servers import wait_for


def test_from_init_to_a_tap_on_the_phone(tmp_path, ntfy):
    assert carecue("init", tmp_path / "home").returncode == 0
    path, web = tmp_path / "home/site.yaml", f"127.0.0.1:{free_port()}"
    text = path.read_text()
    for old, new in (
        ('# notify: ["ntfys://ntfy.sh/a-long-random-topic"]', f'notify: ["{ntfy.url("sam")}"]'),
        ("# web: 0.0.0.0:8080", f"web: {web}"),
        ("# public_url: http://192.168.1.20:8080", f"public_url: http://{web}"),
    ):
        assert old in text
        text = text.replace(old, new)
    path.write_text(f"{text}broker: {{listen: '127.0.0.1:{free_port()}'}}\n")
    command, pipe = [sys.executable, "-m", "carecue", "run", path], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            assert any("Online" in line for line in process.stderr)
            assert carecue("send", path, "sensor/pendant", "on").returncode == 0
            [alert] = wait_for(lambda: ntfy.accepted)
            assert httpx.post(alert["actions"][0]["url"], trust_env=False, timeout=60).json()["changed"]
        finally:
            process.terminate()
        assert "Sam said that it is done." in process.stdout.read()
