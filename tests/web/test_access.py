"""Who gets in, and what they see."""

import re
import ssl
import subprocess

import httpx
import pytest

from carecue.web.app import create_app
from support.home import carecue
from support.served import PASSWORD

PEOPLE = """
people:
  alex: {name: Alexandra}
  bea: {name: Beatrix}
  sam: {role: caregiver}
  nia: {role: staff}
  kim: {role: caregiver, sees: [bea]}
sensors: {mat: {kind: pressure-mat, person: alex, rows: 1, columns: 2}}
rules:
  help: {use: call, person: alex}
  turns: {use: reposition, person: alex, every: 2h}
  tea: {use: routine, person: alex, activity: tea, by: "05:00:01"}
"""
PUBLIC = f"public_url: https://care.example.org{PEOPLE}"
NO_DATA = {"/sign-in", "/pair", "/health"}
FORM = {"length": "2h", "to": "left", "answer": "done", "label": "x", "start": "1", "end": "2", "day": "2027-01-11"}


@pytest.fixture
def public(serve):
    return serve(PUBLIC).send("observe", {"person": "alex", "label": "help"}).until("05:00:02")


def routes(served):
    """Every route that the app has, aimed at Alex."""

    def walk(parent):
        for route in parent.routes:
            if inner := getattr(route, "original_router", None):
                yield from walk(inner)
            else:
                yield from ((method, route.path) for method in getattr(route, "methods", ()))

    fill = {"person": "alex", "sensor": "mat", "table": "turns", "token": "A" * 48, "answer": "done"}
    found = [(method, path.format(**fill)) for method, path in walk(create_app(served.service)) if path not in NO_DATA]
    assert len(found) > 30
    return found


def try_everything(client, served):
    """The routes that answered, once it is sure that none told of Alex or changed anything."""
    before, answered = len(served.records), set()
    for method, path in routes(served):
        for reminder in served.reminders()[:: len(served.reminders()) - 1]:
            body = {**FORM, "id": reminder["id"], "person": "alex", "for": "2h"}
            sent = {"json" if path.startswith("/api") else "data": body} if method == "POST" else {}
            if path != "/sign-out" or not client.cookies:
                response = client.request(method, path, params={"person": "alex"}, **sent)
                assert "Alexandra" not in response.text and response.status_code < 500, path
                answered |= {path} if response.is_success else set()
    assert served.until("05:00:02").records[before:] == []
    return answered


def test_every_route_refuses_a_stranger(public):
    with public.client() as client:
        assert try_everything(client, public) == set()
        client.headers["Authorization"] = "Bearer guess"
        assert try_everything(client, public) == set()
        assert client.get("/health").json() == {"status": "ok", "problems": []}


def test_a_relative_and_a_tablet_reach_nobody_elses_data(public):
    with public.client("kim") as relative:
        try_everything(relative, public)
        assert "Beatrix" in relative.get("/").text
    with public.client() as tablet:
        code = public.access.issue("code", "bea", public.clock.now())
        assert tablet.post("/pair", data={"code": code}).headers["location"] == "/screen/bea"
        tablet.headers["X-CSRF-Token"] = re.search(r'name="csrf" value="(\w+)"', tablet.get("/screen/bea").text)[1]
        assert try_everything(tablet, public) == {"/api/v1/reminders", "/api/v1/answer", "/api/v1/openapi.json"}
        assert tablet.post("/pair", data={"code": code}).status_code == 401
        public.access.revoke("bea", "tablet")
        assert tablet.get("/screen/bea").status_code == 401
    assert {record["to"] for record in public.reminders("help")} == {"sam"}


def test_staff_can_answer_in_their_own_name_only_and_cannot_export(public):
    reply = {"id": public.reminders()[0]["id"], "answer": "done"}
    with public.client("nia") as nia:
        assert {nia.get(path).status_code for path in ("/record", "/record/turns.csv", "/api/v1/records")} == {403}
        assert nia.post("/api/v1/answer", json={**reply, "by": "sam"}).status_code == 403
        assert nia.post("/api/v1/answer", json=reply).json() == {"ignored": None}
    assert public.until("05:00:02").reminders("help")[-1]["by"] == "nia"


@pytest.mark.parametrize("text", [PEOPLE, PUBLIC], ids=["loopback", "signed in"])
def test_a_forged_request_from_another_site_is_refused(serve, text):
    served = serve(text)
    with served.client("sam" if text is PUBLIC else None) as client:
        client.post("/who", data={"person": "sam"})
        away = {"length": "2h"}
        assert (
            client.post("/people/alex/away", data=away, headers={"Origin": "https://evil.example"}).status_code == 403
        )
        assert client.post("/people/alex/away", data=away, headers={"X-CSRF-Token": "guess"}).status_code == 403
        plain = {"X-CSRF-Token": "", "Content-Type": "text/plain"}
        assert client.post("/api/v1/away", content='{"person": "alex", "for": "1h"}', headers=plain).status_code == 403
        assert not [record for record in served.records if record["type"] == "away"]
        assert client.post("/people/alex/away", data=away).status_code == 200


def test_on_loopback_only_our_own_host_name_is_served_and_never_through_a_proxy(serve):
    with serve(PEOPLE).client() as client:
        for host in ("evil.example", "127.0.0.1.evil.example", "localhost@evil.example", "192.168.1.5"):
            assert client.get("/", headers={"Host": host}).status_code == 400
        assert client.get("/", headers={"X-Forwarded-For": "203.0.113.9"}).status_code == 403
        assert client.get("/", headers={"Host": "localhost:8080"}).status_code == 200
        assert client.post("/api/v1/observe", content=b"x" * 70_000).status_code == 413


def test_guessing_is_limited_and_the_right_password_works_again_later(public):
    public.access.set_password("sam", PASSWORD, 0)
    with public.client() as client:
        tries = [client.post("/sign-in", data={"name": "sam", "password": f"guess {n}"}).status_code for n in range(6)]
        assert tries == [401] * 5 + [429]
        assert client.post("/sign-in", data={"name": "SAM", "password": PASSWORD}).status_code == 429
        public.until("05:01")
        assert client.post("/sign-in", data={"name": "sam", "password": PASSWORD}).status_code == 303


def test_a_session_ends_on_signing_out_on_a_new_password_and_with_age(public):
    for end in (
        lambda client: client.post("/sign-out"),
        lambda _: public.access.set_password("sam", "another long one", 0),
        lambda _: public.until("06:00 +30d"),
    ):
        with public.client("sam") as client:
            stolen = {"Cookie": "; ".join(f"{name}={value}" for name, value in client.cookies.items())}
            assert client.get("/live", headers=stolen).status_code == 200
            end(client)
            assert client.get("/live", headers=stolen).status_code == 401


def test_a_password_is_not_taken_over_an_unencrypted_network(serve):
    with serve(f"public_url: http://care.example.org{PEOPLE}").client() as client:
        afar = {"X-Forwarded-For": "192.0.2.7"}
        assert 'type="password"' not in client.get("/sign-in", headers=afar).text
        assert client.post("/sign-in", data={"name": "sam", "password": PASSWORD}, headers=afar).status_code == 403


def test_tls_and_the_account_command(serve, tmp_path):
    files = ["-keyout", tmp_path / "key", "-out", tmp_path / "crt", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", "-nodes", "-subj", "/CN=test", *files], check=True, capture_output=True)
    served = serve(f"web_tls: {{cert_file: crt, key_file: key}}\n{PUBLIC}")
    path = tmp_path / "site.yaml"
    path.write_text(f"site: maple\ntimezone: UTC\n{PUBLIC}")
    assert "at least 10" in carecue("account", path, "sam", stdin="short\n").stderr
    assert carecue("account", path, "sam", stdin=f"{PASSWORD}\n").returncode == 0
    token = carecue("account", path, "sam", "--token").stdout.strip()
    trust, url = ssl.create_default_context(cafile=tmp_path / "crt"), served.url.replace("http", "https")
    with httpx.Client(base_url=url, verify=trust, trust_env=False, timeout=60) as client:
        assert client.get("/metrics", headers={"Authorization": f"Bearer {token}"}).status_code == 200
        cookie = client.post("/sign-in", data={"name": "sam", "password": PASSWORD}).headers["set-cookie"]
        assert "Secure" in cookie and "HttpOnly" in cookie
        carecue("account", path, "sam", "--remove")
        assert client.get("/live").status_code == 401
    stored = b"".join(file.read_bytes() for file in (tmp_path / "data").glob("carecue.db*"))
    assert PASSWORD.encode() not in stored and token.encode() not in stored


def test_help_calls_a_carer_while_a_tap_is_left_on_at_a_site_with_no_call_rule(serve):
    served = serve(
        "sensors: {tap: {kind: switch}}\nrules: {tap: {use: left-on, person: alex, sensor: tap, thing: tap}}"
    )
    assert served.until("06:00").send("sensor/tap", "on").until("06:06").reminders("tap")
    with served.client() as tablet:
        tablet.post("/screen/alex/help").raise_for_status()
    assert [record["to"] for record in served.until("06:06").reminders("screen-help")] == ["sam"]


@pytest.mark.parametrize(
    ("bell", "caller"),
    [("", "screen-help"), ("help", "bell"), ("fall", "screen-help")],
    ids=["no call rule", "a call rule", "a call rule for something else"],
)
def test_help_during_a_task_sends_the_carer_one_message(serve, bell, caller):
    task = 'morning: {use: task, person: alex, start: {at: "06:00"}, steps: [{activity: dress}]}'
    served = serve(f"rules: {{{task}, {bell and f'bell: {{use: call, person: alex, activity: {bell}}}'}}}")
    assert served.until("06:04").reminders("morning")
    with served.client() as tablet:
        tablet.post("/screen/alex/help").raise_for_status()
    sent = [(r["rule"], r["state"], r["urgent"]) for r in served.until("06:05").reminders() if r["to"] == "sam"]
    assert sent == [(caller, "raised", True)]
