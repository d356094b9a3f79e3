"""Delivery to phones, against a mock ntfy server."""

from carecue.live.phone import channel_id


def attempts(live):
    return sum(p.attempts for p in live.service.store.parcels(0) if p.channel != "mqtt")


def test_a_failed_delivery_is_tried_again_within_ten_seconds(live, ntfy):
    ntfy.replies = [(503, {})]
    live.send("sensor/pendant", "on").wait(lambda: attempts(live) == 1).until("05:00:10").settle()
    [message] = ntfy.accepted
    assert (message["priority"], message["title"]) == (5, "Urgent: Alex")


def test_field_report_31_accepted_is_not_delivered_so_it_goes_on_and_the_text_has_the_time(live, ntfy):
    live.until("09:00").settle().until("09:20").settle()
    assert [message["topic"] for message in ntfy.accepted] == ["alex", "sam"]
    assert all("at 09:00" in message["message"] for message in ntfy.accepted)


def test_a_hung_service_holds_up_nothing_else(live, ntfy):
    ntfy.open.clear()
    live.until("09:00").wait(lambda: ntfy.requests).send("sensor/pendant", "on")
    live.wait(lambda: len(ntfy.requests) == 2 and live.device.reminders("help"))
    assert ntfy.accepted == []


def test_a_queued_message_outlasts_a_restart(live, ntfy):
    ntfy.replies = [(500, {})]
    live.send("sensor/pendant", "on").wait(lambda: attempts(live) == 1).stop().start().settle()
    assert len(ntfy.accepted) == 1
    assert live.sent() == ["05:00 raised sam"]


def test_a_prompt_that_could_not_be_delivered_is_dropped_once_the_task_is_done(live, ntfy):
    ntfy.replies = [(500, {})]
    live.until("09:00").wait(lambda: attempts(live) == 1).send("sensor/pillbox", "on").until("09:10").settle()
    assert ntfy.accepted == []


def test_the_carer_hears_quietly_that_it_has_been_done(live, ntfy):
    live.until("09:00").settle().until("09:20").settle().send("sensor/pillbox", "on").settle()
    assert [(m["topic"], m["priority"]) for m in ntfy.accepted] == [("alex", 4), ("sam", 4), ("sam", 2)]


def test_it_backs_off_when_the_daily_limit_is_reached(live, ntfy):
    ntfy.replies = [(429, {"code": 42908, "http": 429})]
    live.send("sensor/pendant", "on").wait(lambda: attempts(live) == 1).until("05:14")
    assert len(ntfy.requests) == 1
    live.until("05:16").settle()
    assert len(ntfy.accepted) == 1  # the repeats that piled up meanwhile are not all sent


def test_a_phone_that_cannot_be_reached_becomes_an_equipment_notice(live, ntfy):
    ntfy.replies = [(403, {})] * 3
    for tried, when in enumerate(("09:00", "09:00:05", "09:00:15"), start=1):
        live.until(when).wait(lambda tried=tried: attempts(live) == tried)
    ntfy.open.clear()
    [notice] = live.until("09:02").reminders("equipment")
    assert notice["to"] == "sam" and "Alex" in notice["text"] and "403" in notice["text"]


def test_field_report_27_quota_is_kept_for_urgent_alerts(go_live, ntfy):
    live = go_live(options="?quota=5", start="08:00")
    live.send("sensor/pendant", "on").settle()
    for when in ("08:02", "08:04", "08:06"):
        live.until(when).settle()
    live.send("answer", {"id": live.reminders()[0]["id"], "answer": "done", "by": "sam"})
    live.until("09:20").send("sensor/pendant", "on").wait(lambda: len(ntfy.accepted) == 6)
    to_sam = [message for message in ntfy.accepted if message["topic"] == "sam"]
    assert [message["priority"] for message in to_sam] == [5] * 5
    assert "09:20 escalated sam" in live.sent("pills")


def test_a_token_goes_in_a_header_and_is_never_stored(go_live, ntfy, tmp_path):
    live = go_live(options="?token=tk_secret").send("sensor/pendant", "on").settle().stop()
    assert ntfy.requests[0]["headers"]["Authorization"] == "Bearer tk_secret"
    stored = (tmp_path / "data" / "carecue.db").read_bytes()
    assert b"tk_secret" not in stored and channel_id("sam", live.site.people["sam"].notify[0]).encode() in stored


def test_a_prompt_left_in_the_outbox_waits_for_the_backlog_that_shows_it_was_done(live, ntfy):
    ntfy.replies = [(500, {})]
    live.until("09:00").wait(lambda: attempts(live) == 1).stop()
    live.device.publish("carecue/maple/sensor/pillbox", "on")
    assert live.until("09:02").start().settle().sent()[-1] == "09:02 closed alex"
    assert ntfy.accepted == []


def test_a_prompt_whose_time_has_passed_is_not_sent_when_the_broker_returns(live, mosquitto):
    mosquitto.stop()
    live.wait(lambda: not live.service.online).until("09:00").until("06:01 +1d")
    live.service.turn(0)
    parcels = [p for p in live.service.store.parcels(0) if (p.channel, p.record["to"]) == ("mqtt", "alex")]
    assert [(p.record["state"], p.outcome) for p in parcels] == [("raised", "superseded"), ("closed", None)]
