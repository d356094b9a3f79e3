"""From a sensor to a tap, in a real browser."""

import re

from playwright.sync_api import expect

from support.home import ROOT
from support.served import PASSWORD

UNIT = """
people:
  alex: {name: '<img src=x onerror=alert(1)> Alex'}
  bea: {}
  sam: {role: caregiver}
  jo: {role: caregiver}
sensors:
  pendant: {kind: button, person: bea}
  bed: {kind: bed, person: alex}
rules:
  help: {use: call, person: bea}
  turns: {use: reposition, person: alex, every: 2h}
"""
TASK = """
sensors: {tap: {kind: switch}, pillbox: {kind: door}}
rules:
  morning:
    use: task
    person: alex
    start: {at: "08:00"}
    wait: 5m
    steps:
      - {name: Wash, sensor: tap, hint: What do you do first?, picture: brush.svg}
      - {name: Tablets, sensor: pillbox, hint: There is something by the kettle.}
  lunch: {use: routine, person: alex, activity: lunch, by: "13:00"}
"""
LISTEN = "window.spoken = []; speechSynthesis.speak = (speech) => spoken.push(speech.text);"


def tap(page, name, within=None):
    """As a person would, who sees a button before they press it."""
    button = (within or page).get_by_role("button", name=re.compile(name))
    expect(button).to_be_visible()
    page.clock.fast_forward(1000)
    button.click()


def poll(page):
    """Bring on the page's next look for news."""
    page.clock.fast_forward(1500)


def open_page(page, url):
    page.clock.install()
    page.goto(url)


def test_from_a_sensor_to_the_board_a_tap_and_the_closed_reminder(page, serve):
    served = serve(UNIT)
    open_page(page, served.url)
    expect(page.get_by_role("heading", level=1)).to_have_text("Nobody is waiting")
    served.send("sensor/pendant", "on")
    poll(page)
    expect(page.locator("article").first).to_contain_text("Bea called for help at 05:00")
    expect(page).to_have_title(re.compile(r"^\(1\)"))
    tap(page, "On my way")
    tap(page, "^Jo$")  # asked once, and the tap then goes through
    expect(page.locator("article").first).to_contain_text("Jo is on the way")
    tap(page, "Done")
    expect(page.get_by_role("heading", level=1)).to_have_text("Nobody is waiting")
    served.wait(lambda: any(r["state"] == "closed" for r in served.device.reminders()))
    assert [(r["answer"], r["by"]) for r in served.records if r["type"] == "answer"] == [("seen", "jo"), ("done", "jo")]


def test_one_tap_logs_a_turn_or_marks_someone_away_and_a_name_stays_text(page, serve):
    served = serve(UNIT).send("sensor/bed", "on").until("06:30")
    page.context.add_cookies([{"name": "carecue-maple-who", "value": "sam", "url": served.url}])
    open_page(page, served.url)
    alex = page.locator("article", has_text="<img src=x onerror=alert(1)> Alex")
    expect(alex).to_contain_text("Turn in 30 min")
    tap(page, "turned to Left")
    expect(alex).to_contain_text("Turn in 2 h")
    expect(alex).to_contain_text("On left side (logged)")
    tap(page, "Away 2 h", alex)
    expect(alex).to_contain_text("Away until 08:30")
    tap(page, "Here again", alex)
    expect(alex).to_contain_text("Nothing due")
    assert page.locator("img").count() == 0
    assert next(r["values"]["by"] for r in served.records if r["type"] == "measure") == "sam"


def test_a_tap_on_a_button_that_has_just_moved_is_not_taken(page, serve):
    served = serve(UNIT)
    page.context.add_cookies([{"name": "carecue-maple-who", "value": "sam", "url": served.url}])
    page.clock.set_fixed_time(1_800_000_000)
    page.goto(served.url)
    served.send("sensor/pendant", "on")
    page.get_by_role("button", name="Done").click()
    expect(page.get_by_role("status")).to_contain_text("only just moved")
    assert [record["state"] for record in served.reminders()] == ["raised", "raised"]


def test_the_board_shows_plainly_when_it_has_lost_its_connection_and_recovers(page, serve):
    served = serve(UNIT)
    open_page(page, served.url)
    page.context.set_offline(True)
    page.clock.fast_forward(10_000)
    expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    page.context.set_offline(False)
    poll(page)
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_task_on_a_paired_prompt_screen(page, serve, tmp_path):
    (tmp_path / "brush.svg").write_bytes((ROOT / "examples/tbi-home/pictures/toothbrush.svg").read_bytes())
    served = serve(f"public_url: http://localhost\n{TASK}", "07:00")
    served.access.set_password("sam", PASSWORD, served.clock.now())
    page.add_init_script(LISTEN)
    open_page(page, served.url)
    page.get_by_label("Name").fill("Sam")
    page.get_by_label("Password").fill(PASSWORD)
    tap(page, "Sign in")
    page.get_by_role("link", name="Alex").click()
    tap(page, "Pair a tablet")
    code = page.locator(".code").inner_text()
    tap(page, "Sign out")
    expect(page.get_by_label("Password")).to_be_visible()
    page.goto(f"{served.url}/screen/alex")
    page.get_by_label("The code").fill(code.lower())
    tap(page, "Pair")

    stage = page.locator(".stage")
    expect(stage).to_contain_text("07:00")
    expect(stage).to_contain_text("Next: Morning, by 08:00")
    served.until("08:05")
    poll(page)
    expect(stage).to_contain_text("Step 1 of 2")
    expect(stage.locator("img")).not_to_have_js_property("naturalWidth", 0)
    tap(page, "Later")
    expect(stage).to_contain_text("Monday morning")
    served.until("08:15").send("sensor/tap", "on").until("08:21")
    poll(page)
    expect(stage).to_contain_text("There is something by the kettle.")
    tap(page, "Done")
    expect(stage).to_contain_text("Next: Lunch, by 13:00")
    tap(page, "Help")
    expect(page.locator(".called")).to_have_text("I have called for help.")
    [call] = served.reminders("screen-help")
    served.send("answer", {"id": call["id"], "answer": "seen", "by": "sam"})
    poll(page)
    expect(page.locator(".called")).to_have_text("Sam is on the way.")
    spoken = page.evaluate("spoken")
    assert spoken[0] == "What do you do first?" and spoken[-2:] == ["I have called for help.", "Sam is on the way."]
    assert (call["to"], call["urgent"]) == ("sam", True)
    assert {r["by"] for r in served.records if r["type"] == "answer"} == {"alex", "sam"}
