"""One address for every site's pages."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from support.servers import wait_for

PASSWORD = "made up for this test"


@pytest.fixture
def client(fleet):
    fleet.start("maple", "oak").open_door()
    with httpx.Client(base_url=fleet.url, timeout=90, trust_env=False, headers={"Accept": "text/html"}) as client:
        yield client


def sign_in(client, site):
    return client.post(f"/sites/{site}/sign-in", data={"name": "sam", "password": PASSWORD}, follow_redirects=True)


def test_a_carer_sees_only_their_own_site_and_every_link_stays_within_it(fleet, client):
    access = fleet.store("maple").access
    access.set_password("sam", PASSWORD, time.time())
    fleet.send("maple", "sensor/pendant", "on")
    wait_for(lambda: fleet.phoned("maple"))
    assert client.get("/sites/maple").headers["location"] == "/sites/maple/sign-in"
    assert "/sites/" not in client.get("/", follow_redirects=True).text
    assert sign_in(client, "oak").status_code == 401 and sign_in(client, "maple").url.path == "/sites/maple/"
    assert sorted(cookie.path for cookie in client.cookies.jar) == ["/my-sites", "/sites/maple"]
    listed = client.get("/my-sites").text
    assert "1 urgent" in listed and "oak" not in listed

    session, token = client.cookies["carecue-maple-session"], access.issue("token", "sam", time.time())
    for given in ({"Cookie": f"carecue-oak-session={session}"}, {"Authorization": f"Bearer {token}"}):
        assert client.get("/sites/oak/api/v1/people", headers=given).status_code == 401
    assert "oak" not in client.get("/my-sites", headers={"Cookie": f"carecue-listed-6f616b={session}"}).text
    link = fleet.phoned("maple")[0]["click"]
    assert client.post(link.replace("/maple/", "/oak/") + "/done").status_code == 403

    for path in ("", "people/alex", "screen/alex", "record", "phones", "pair", link.partition("/maple/")[2]):
        page = client.get(f"/sites/maple/{path}")
        targets = re.findall(r'(?:href|action|src|data-source)="(/[^"]*)', page.text)
        assert page.status_code == 200 and page.headers["cache-control"] == "no-store"
        assert [to for to in targets if not to.startswith(("/sites/maple/", "/static/", "/my-sites"))] == []
    csrf = re.search(r'name="csrf" value="(\w+)"', client.get("/sites/maple/").text)[1]
    assert client.post("/sites/maple/sign-out", data={"csrf": csrf}).headers["location"] == "/sites/maple/sign-in"
    assert "maple" not in client.get("/my-sites").text

    statuses = {"/sites/yew/": 404, "/sites/%00/": 404, "/live": 404, "/static/live.js": 200, "/static/x": 404}
    assert {path: client.get(path).status_code for path in statuses} == statuses
    assert client.post("/sites/maple/sign-in", content=b"x" * 70_000).status_code == 413
    assert client.get("/sites/maple/", headers={"Host": "elsewhere.example"}).status_code == 400


def test_an_answer_waits_for_the_database(line, fleet, monkeypatch):
    fleet.start("maple", url=line.url).open_door().send("maple", "sensor/pendant", "on")
    link, service, calls = (
        wait_for(lambda: fleet.phoned("maple"))[0]["click"],
        fleet.worker.runners["maple"].service,
        [],
    )
    call = service.call
    monkeypatch.setattr(service, "call", lambda work: (calls.append(work), call(work, 60 if line.up else 0.1))[1])
    line.cut()
    with ThreadPoolExecutor() as phone:
        tap = phone.submit(httpx.post, f"{link}/done", timeout=90, trust_env=False)
        wait_for(lambda: len(calls) > 1)
        line.up = True
        assert tap.result().status_code == 200
    assert [record["by"] for record in fleet.store("maple").journal("answer")] == ["sam"]


def test_an_answer_waits_out_a_move_while_a_page_says_that_the_site_is_away(fleet, client, monkeypatch):
    monkeypatch.setattr("carecue.fleet.door.FOR_A_PAGE", 0.0)
    fleet.send("maple", "sensor/pendant", "on")
    link = wait_for(lambda: fleet.phoned("maple"))[0]["click"]
    assert link.startswith(f"{fleet.url}/sites/maple/answer/")
    fleet.worker.stop()
    with ThreadPoolExecutor() as phone:
        tap = phone.submit(client.post, f"{link}/done")
        away = client.get("/sites/maple/health")
        assert away.status_code == 503 and "check on people in person" in away.text
        fleet.start("maple")
        assert "It is marked as done" in tap.result().text
    assert [record["by"] for record in fleet.store("maple").journal("answer")] == ["sam"]
