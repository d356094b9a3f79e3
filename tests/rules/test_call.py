from support.home import Home

SITE = """
people: {alex: {}, sam: {role: caregiver}, jo: {role: caregiver}}
sensors: {pendant: {kind: button, person: alex, room: bathroom}, bell: {kind: button}}
rules: {help: {use: call, person: alex}}
"""


def test_a_press_calls_every_carer_at_once_and_says_when_and_where():
    home = Home(SITE).sensor("08:00", "bell", "on").sensor("09:00", "pendant", "on")
    assert home.sent() == ["09:00 raised sam", "09:00 raised jo"]
    assert home.reminders()[0]["text"] == "Alex called for help at 09:00 (pendant, bathroom)."


def test_a_help_tap_calls_too_and_its_end_is_not_another_call():
    home = Home(SITE).observe("09:00", "help", start="2027-01-11T09:00:00").answer("09:01", "done", by="sam")
    home.observe("09:02", "help", start="2027-01-11T09:00:00", end="2027-01-11T09:02:00")
    assert home.sent(to="jo") == ["09:00 raised jo", "09:01 closed jo"]


def test_frantic_pressing_is_one_call():
    home = Home(SITE)
    for second in range(30):
        home.sensor(f"09:00:{second:02}", "pendant", "on")
    assert home.until("09:01:30").sent(to="sam") == ["09:00 raised sam", "09:01 repeated sam"]


def test_pressing_again_ends_a_carers_pause():
    home = (
        Home(SITE).sensor("09:00", "pendant", "on").answer("09:01", "seen", by="sam").sensor("09:03", "pendant", "on")
    )
    assert home.until("09:03").sent(to="sam")[-1] == "09:03 repeated sam"
    assert "at 09:00 and again at 09:03" in home.reminders()[-1]["text"]


def test_a_press_after_done_is_a_new_call():
    home = Home(SITE).sensor("09:00", "pendant", "on").answer("09:00:20", "done", by="sam")
    assert len({record["id"] for record in home.sensor("09:00:30", "pendant", "on").reminders(state="raised")}) == 2


def test_a_press_during_downtime_still_calls_and_does_not_claim_to_know_when():
    home = Home(SITE).stop("08:00").sensor("08:30", "pendant", "on").start("09:00")
    assert home.sent("help", to="sam") == ["09:00 raised sam"]
    assert "between 08:00 and 09:00" in home.reminders("help")[0]["text"]


def test_a_press_counts_though_the_button_was_thought_offline():
    home = Home(SITE).sensor("08:00", "pendant", "unknown").sensor("09:00", "pendant", "on")
    assert home.sent("help", to="sam") == ["09:00 raised sam"]


def test_a_late_copy_of_an_earlier_press_is_not_a_new_call():
    first, second = ({"value": "on", "time": f"2027-01-11T09:0{n}:00"} for n in (0, 1))
    home = Home(SITE).sensor("09:00", "pendant", first).sensor("09:01", "pendant", second)
    home.answer("09:02", "done", by="sam").sensor("10:00", "pendant", first)
    assert home.sent(to="sam", state="raised") == ["09:00 raised sam"]


def test_a_tap_that_follows_an_answer_in_one_backlog_is_a_new_call():
    home = Home(SITE).observe("09:00", "help").stop("09:01").observe("09:02", "help")
    home.answer("09:03", "done", by="sam").observe("09:20", "help").start("09:30")
    assert home.sent("help", to="sam", state="raised") == ["09:00 raised sam", "09:30 raised sam"]
