"""The care record, and the labels that carers give."""

import csv
import io
import json

import numpy as np
import pytest

from carecue import Message, Model
from carecue.learn.datasets import Reader
from carecue.learn.labelled import site_examples
from carecue.learn.recorder import Captures
from support.home import carecue

HEAD = "site: maple\ntimezone: Europe/London\n"
NASTY = '=cmd|"/c calc"!A1 <script>alert(1)</script>'
UNIT = f"""
people:
  alex: {{name: '{NASTY}'}}
  sam: {{role: caregiver}}
  nia: {{role: staff, name: Niamh}}
sensors:
  bed: {{kind: bed, person: alex, room: bedroom}}
  box: {{kind: door, person: alex}}
  badge: {{kind: badge, person: nia}}
recognizers: {{pills: {{use: sensor-activity, person: alex, activity: '@pills <b>', sensors: box}}}}
rules:
  turns: {{use: reposition, person: alex, every: 2h, relief: 10m, urgent: false, repeats: 0}}
  pills: {{use: routine, person: alex, activity: '@pills <b>', from: "05:00", by: "07:30", repeats: 0}}
  hands: {{use: hand-hygiene, staff: [nia], rooms: [bedroom]}}
"""


def rows(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))[1:]


def test_a_morning_in_the_record_on_the_page_in_csv_and_from_the_command(serve, tmp_path):
    served = serve(UNIT).send("sensor/bed", "on").send("observe", {"person": "alex", "label": "supine"})
    served.send("sensor/badge", "corridor").until("06:00").send("observe", {"person": "nia", "label": "wash_hands"})
    served.send("sensor/badge", "bedroom").until("06:10").send("sensor/badge", "corridor")
    with served.until("07:20").client() as client:
        client.post("/who", data={"person": "sam"})
        client.post("/people/alex/turn", data={"to": "left"})
        served.send("observe", {"person": "alex", "label": "left"}).until("07:40").send("sensor/box", "on")
        served.until("08:00").send("sensor/bed", "unknown").until("08:15").send("sensor/bed", "on").until("08:30")
        today = {"first": "2027-01-11"}
        tables = {
            name: client.get(f"/record/{name}.csv", params=today).content
            for name in ("turns", "tasks", "alerts", "gaps", "hygiene")
        }
        pages = [client.get(path, params=today).text for path in ("/", "/record", "/people/alex", "/screen/alex")]
    name, day = f"'{NASTY}", "2027-01-11"
    assert rows(tables["turns"]) == [
        [name, day, "07:20", "On back", "On left side", "Carer", "Sam", "Yes", "140", "20"]
    ]
    assert rows(tables["tasks"]) == [[name, day, "07:40", "'@pills <b>", "Done after a prompt", ""]]
    assert rows(tables["alerts"]) == [[name, day, "2", "0", "0", "0", str(5 * 60 + 15)]]
    assert [row[3:] for row in rows(tables["gaps"])] == [
        ["300", "carecue was not yet installed"],
        ["15", "the bed sensor was offline"],
    ]
    assert rows(tables["hygiene"])[0] == ["hands", "All", "1", "0", "1", "0", "50"]

    (tmp_path / "site.yaml").write_text(HEAD + UNIT)
    result = carecue(
        "report", "site.yaml", "--since", day, "--until", "2027-01-12", cwd=tmp_path, now=served.clock.now()
    )
    assert result.returncode == 0, result.stderr
    assert {name: (tmp_path / f"care-record/{name}.csv").read_bytes() for name in tables} == tables
    for page in (*pages, (tmp_path / "care-record/index.html").read_text()):
        assert "&lt;script&gt;" in page and "<script>alert" not in page and "<b>" not in page
    (tmp_path / "turns.csv").write_text("time\n08:00\n")
    assert "left alone" in carecue("report", "site.yaml", "--out", ".", cwd=tmp_path).stderr
    assert carecue("report", "site.yaml", cwd=tmp_path).returncode == 0
    assert "Niamh" not in pages[1].partition("<main>")[2]


@pytest.mark.parametrize(
    "query", ["first=2027-02-01", "first=2020-01-01", "last=0001-01-01", "first=soon", "person=sam"]
)
def test_a_range_that_makes_no_sense_is_explained(serve, query):
    with serve(UNIT).client() as client:
        response = client.get(f"/record?{query}")
    assert response.status_code in (400, 404) and response.json()["error"]


HOME = """
sensors:
  kettle: {kind: switch}
  shower: {kind: motion}
  wrist: {kind: accelerometer, person: alex, rate_hz: 10, silent_after: never}
"""


def test_train_learns_from_the_stretches_that_a_carer_labelled(serve, tmp_path):
    served = serve(HOME)
    with served.client() as client:
        for day in range(3):
            for hour, sensor, label in ((7, "shower", "washing"), (9, "kettle", "tea & toast")):
                for minute in range(10):
                    served.until(f"0{hour}:0{minute} +{day}d").send(f"sensor/{sensor}", "off" if minute % 2 else "on")
                form = {"label": label, "day": f"2027-01-1{day + 1}", "start": f"0{hour}:00", "end": f"0{hour}:09"}
                assert client.post("/people/alex/label", data=form).status_code == 200
        assert "Labelled by Sam" in client.get("/people/alex").text
        assert "future" in client.post("/people/alex/label", data={**form, "end": "23:00"}).json()["error"]
    (tmp_path / "site.yaml").write_text(f"{HEAD}people: {{alex: {{}}}}{HOME}")
    result = carecue("train", "home-adl", "site.yaml", "--out", "home.npz", "--no-score", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert set(Model.load(tmp_path / "home.npz").labels) == {"washing", "tea & toast", "other"}


def test_a_detection_marked_wrong_becomes_an_example_of_other(serve, tmp_path):
    served = serve(HOME)
    start, folder = served.clock.now(), tmp_path / "data/recordings"
    folder.mkdir()
    captures = Captures(served.site, folder, 20_000)
    for second in range(60):
        payload = json.dumps({"time": start + second, "samples": [[second / 100, 0, 1]] * 10})
        captures.add(Message("carecue/maple/sensor/wrist", payload.encode()), start + second + 1)
    captures.close()
    with served.until("05:10").client() as client:
        client.post("/people/alex/wrong", data={"label": "brush_teeth", "start": start + 10, "end": start + 40})
    (tmp_path / "site.yaml").write_text(f"{HEAD}people: {{alex: {{}}}}{HOME}")
    [example] = site_examples(tmp_path / "site.yaml", Reader("accelerometer"), "wrist-adl")
    assert (example.subject, example.truth[0].label) == ("alex", "other")
    np.testing.assert_allclose(example.streams["wrist"].values[::10, 0], np.arange(10, 40) / 100)
