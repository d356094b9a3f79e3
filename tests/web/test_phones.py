"""Buttons, links, other services, the test alert and the digest."""

import subprocess
import sys

import httpx
import pytest

from carecue.live.jobs import send_digest


def site(ntfy, more="", sam=None):
    return f"""{more}
people:
  alex: {{name: 王秀英, room: Room 4}}
  sam: {{role: caregiver, name: Sam Hale, notify: "{sam or ntfy.url("sam")}"}}
  jo: {{role: caregiver, notify: "{ntfy.url("jo")}"}}
sensors: {{pendant: {{kind: button, person: alex, name: Alex pendant}}}}
rules:
  help: {{use: call, person: alex, say: Поспішайте!}}
  lunch: {{use: routine, person: alex, activity: lunch, by: "13:00", repeats: 0, escalate: []}}
"""


def messages(ntfy, topic):
    return [message for message in ntfy.accepted if message.get("topic") == topic]


def press(message, label):
    """What the ntfy app does with an http action."""
    [action] = [action for action in message["actions"] if action["label"] == label]
    return httpx.request(action["method"], action["url"], trust_env=False, timeout=60)


@pytest.fixture
def called(serve, ntfy):
    return serve(site(ntfy)).send("sensor/pendant", "on").settle()


def test_the_button_round_trip_tells_the_other_carer_and_a_double_tap_is_harmless(called, ntfy):
    [alert] = messages(ntfy, "sam")
    assert [action["label"] for action in alert["actions"]] == ["Done", "On my way", "Snooze"]
    assert (alert["title"], alert["priority"]) == ("Urgent: 王秀英 (Room 4)", 5)
    assert alert["message"].startswith("Поспішайте! 王秀英 called for help at 05:00")
    assert [press(alert, "On my way").json()["changed"] for _ in range(2)] == [True, False]
    called.settle()
    assert [press(alert, "Done").json()["changed"] for _ in range(2)] == [True, False]
    called.settle()
    assert [message["message"].split("\n")[0] for message in messages(ntfy, "jo")[1:]] == [
        "05:00: Sam Hale has seen it. Unless done, it returns at 05:05.",
        "05:00: Sam Hale said that it is done.",
    ]
    assert len(messages(ntfy, "sam")) == 1

    called.send("sensor/pendant", "on")
    assert press(alert, "Done").status_code == 200
    assert called.sent()[-1] == "05:00 raised jo"  # the old link did not close the new call


def test_opening_or_previewing_a_link_changes_nothing(called, ntfy):
    [alert] = messages(ntfy, "sam")
    with called.client() as client:
        for url in (alert["click"], *(action["url"] for action in alert["actions"])):
            assert "called for help" in client.get(url).text and client.head(url).status_code == 200
    assert not [record for record in called.records if record["type"] == "answer"]


def test_a_changed_or_expired_link_is_refused(called, ntfy):
    link = messages(ntfy, "sam")[0]["click"]
    base, token = link.rsplit("/", 1)
    forged = [token[:n] + ("A" if token[n] != "A" else "B") + token[n + 1 :] for n in (2, 12, 40)]
    with called.client() as client:
        assert {client.post(f"{base}/{bad}/done").status_code for bad in (*forged, token[:-4], "é", "AAAA")} == {403}
        called.until("05:01 +1d")
        assert "expired" in client.post(f"{link}/done").json()["error"]
    assert "closed" not in {record["state"] for record in called.reminders("help")}


def test_links_use_the_public_url_and_outlast_a_restart(serve, ntfy):
    served = serve(site(ntfy, "public_url: https://care.example.org/")).send("sensor/pendant", "on").settle()
    path = messages(ntfy, "jo")[0]["click"].removeprefix("https://care.example.org")
    with served.stop().start().client() as client:
        assert client.post(f"{path}/done").json()["changed"]
    assert served.reminders()[-1]["by"] == "jo"


def test_names_can_be_kept_out_of_pushed_text(serve, ntfy):
    served = serve(site(ntfy, "hide_names: true")).send("sensor/pendant", "on").settle()
    press(messages(ntfy, "sam")[0], "Done")
    served.settle()
    assert "the resident in Room 4 called for help" in messages(ntfy, "jo")[0]["message"]
    pushed = " ".join(f"{message['title']} {message['message']}" for message in ntfy.accepted).lower()
    assert len(ntfy.accepted) == 3 and not [name for name in ("王秀英", "alex", "sam", "hale") if name in pushed]


def test_another_service_gets_the_text_and_a_link_through_apprise(serve, ntfy):
    ntfy.replies = [(500, {})] * 2
    served = serve(site(ntfy, sam=f"json://{ntfy.host}/hook")).send("sensor/pendant", "on")
    served.wait(lambda: sum(p.attempts for p in served.service.call(lambda _: served.service.store.parcels(0))) == 2)
    [hook] = [message for message in served.until("05:00:10").settle() and ntfy.accepted if "topic" not in message]
    assert "王秀英 called for help" in hook["message"] and hook["type"] == "failure"
    with served.client() as client:
        assert client.post(hook["message"].splitlines()[-1] + "/done").json()["changed"]


def test_field_report_33_a_test_alert_passes_only_when_it_is_answered(serve, ntfy, tmp_path):
    served = serve(site(ntfy))
    head = f"site: maple\ntimezone: Europe/London\nbroker: {{listen: '{served.site.file.broker.listen}'}}"
    (tmp_path / "site.yaml").write_text(site(ntfy, head), "utf-8")
    command = [sys.executable, "-m", "carecue", "test-alert", tmp_path / "site.yaml", "--delay", "0"]
    unanswered = subprocess.run([*command, "jo", "--wait", "1"], capture_output=True, text=True, check=False)
    assert unanswered.returncode == 1 and "Do Not Disturb" in unanswered.stdout
    with subprocess.Popen([*command, "sam"], stdout=subprocess.PIPE, text=True) as process:
        [alert] = served.wait(lambda: messages(ntfy, "sam")) and messages(ntfy, "sam")
        assert alert["priority"] == 5 and "locked, silenced phone" in alert["message"]
        press(alert, "Done")
        assert "Passed" in process.communicate(timeout=60)[0]
    with served.client() as client:
        page = client.get("/phones").text
    assert page.index("Passed a test at 05:00") < page.index("Jo</strong>") < page.index("never passed")


def test_the_digest_comes_once_a_day_quietly_even_if_its_time_fell_in_downtime(serve, ntfy):
    served = serve(site(ntfy, 'digest: {at: "20:00", to: sam}'), "00:00")

    def ask(when):
        served.until(when).service.call(lambda _: send_digest(served.service))
        return [message for message in served.settle() and messages(ntfy, "sam") if message["title"] == "Daily digest"]

    served.until("12:00").send("observe", {"person": "alex", "label": "lunch"})
    assert ask("19:59") == []
    served.stop().clock.move_to(served.clock.now() + 1800)
    served.start()
    [digest] = ask("20:30") and ask("23:00")
    assert digest["priority"] == 2 and "actions" not in digest
    assert "王秀英: 1 of 1 task done, 1 unaided; no alerts." in digest["message"]
    assert "could not be seen for 30 min" in digest["message"]
