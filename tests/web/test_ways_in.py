import socket

import pytest

from carecue.web import patience
from carecue.web.guard import Pace, visitor_address

SITE = """
people: {alex: {}, sam: {role: caregiver}, nia: {role: staff}}
sensors:
  badge: {kind: badge, person: nia, silent_after: 1h}
  box: {kind: door, silent_after: 1h}
recognizers:
  pills: {use: sensor-activity, person: alex, activity: take_pills, sensors: [box]}
"""


def ask(served, request):
    with socket.create_connection(("127.0.0.1", served.service.web.port), 30) as line, line.makefile("rb") as reply:
        line.sendall(request.encode())
        return reply.read()


def test_a_proxy_left_at_its_defaults_does_not_pass_for_this_machine(serve):
    served = serve(SITE)
    assert b" 403 " in ask(served, "GET / HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
    assert b" 200 " in ask(served, "GET /health HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
    with served.client() as client:
        for header in ("X-Real-IP", "X-Forwarded-Host", "Via"):
            assert client.get("/", headers={header: "somewhere"}).status_code == 403


def test_a_request_that_is_never_finished_is_closed(serve, monkeypatch):
    monkeypatch.setattr(patience, "PATIENCE", 0.2)
    served = serve(SITE)
    assert ask(served, "") == ask(served, "GET / HTTP/1.1\r\nHo") == b""
    head = "POST /sign-in HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/x-www-form-urlencoded\r\n"
    assert ask(served, f"{head}Content-Length: 99\r\n\r\nname=") == b""


def test_one_address_cannot_use_up_the_pages():
    pace = Pace()
    assert sum(pace.allows("192.0.2.1", n / 1000) for n in range(10_000)) == pytest.approx(1000, abs=2)
    assert pace.allows("192.0.2.2", 10)
    assert pace.allows("192.0.2.1", 11)
    headers = [(b"x-forwarded-for", b"127.0.0.1"), (b"x-forwarded-for", b"192.0.2.1")]
    assert visitor_address({"client": ("127.0.0.1", 1), "headers": headers}) == "192.0.2.1"
    assert visitor_address({"client": ("192.0.2.9", 1), "headers": headers}) == "192.0.2.9"


def test_a_badges_gaps_are_its_wearers_and_nobody_speaks_as_a_sensor(serve):
    served = serve(f"public_url: https://care.example.org{SITE}").until("07:00")
    with served.client("sam") as client:
        assert [gap["source"] for gap in client.get("/api/v1/records?type=gap").json()] == ["sensor:box"]
        claim = {"person": "alex", "label": "take_pills"}
        assert client.post("/api/v1/observe", json={**claim, "recognizer": "pills"}).status_code == 403
        assert client.post("/api/v1/observe", json=claim).status_code == 204
