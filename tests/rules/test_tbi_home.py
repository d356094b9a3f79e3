"""The example home, with real wrist samples. This checks the wiring: the starter model has seen these people."""

import csv

from carecue.files.recordings import stream_inputs
from support.home import ROOT, Home

FOLDER = ROOT / "examples/tbi-home"


def test_brushing_seen_at_the_wrist_meets_its_step_and_holds_the_tap_prompt(shared):
    wisdm = shared / "data/wearables/wisdm"
    with (wisdm / "index.csv").open() as index:
        row = next(r for r in csv.DictReader(index) if r["label"] == "brush_teeth" and float(r["rate_hz"]) < 25)
    home = Home((FOLDER / "site.yaml").read_text().replace("rate_hz: 50", "rate_hz: 20"), "05:00", folder=FOLDER)
    home.sensor("05:00", "bed", "on").sensor("07:20", "bed", "off").sensor("07:25", "bathroom", "on")
    home.sensor("07:26", "tap", "4").observe("07:27", "wash_hands", "robin")
    for given in stream_inputs(home.site, "wrist", wisdm / row["file"], home.time("07:28"), print, None):
        home.feed(given.time, "wrist", given.item)
    assert home.sent("morning") == []
    [prompt] = home.until("07:33:30").reminders("morning", state="raised")
    assert prompt["details"]["step"] == "Turn off the tap"
