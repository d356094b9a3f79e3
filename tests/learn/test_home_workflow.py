"""`train`, `evaluate` and `recognize` on home data."""

import csv
import shutil
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from carecue import InputError, Training
from carecue.learn.datasets import Reader, before
from carecue.learn.rehearsal import rehearse
from carecue.learn.workflow import fit
from carecue.registry import load_registry
from carecue_plugins.recognizers.home_adl import HomeAdlLearner, features
from support.home import carecue, json_lines
from support.household import write_household


@pytest.fixture
def data(tmp_path):
    return write_household(tmp_path / "flat", days=3)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = write_household(tmp_path_factory.mktemp("flat"), days=5)
    result = carecue("train", "home-adl", folder, "--out", folder / "m.npz", "--labels", "breakfast,wash", "--json")
    return folder, json_lines(result)[0]


def train(*folders, labels=None, warn=lambda _: None):
    examples = [example for folder in folders for example in Reader("on/off").folder(folder)]
    return fit(HomeAdlLearner(), examples, Training("trees", labels, warn=warn))


def edit(path, change):
    path.write_text(change(path.read_text()))


def same(one, other):
    return all(np.array_equal(array, other.arrays[name]) for name, array in one.arrays.items())


def test_train_scores_the_model_on_later_days(trained):
    _, card = trained
    assert card["labels"] == ["breakfast", "wash", "other"]
    assert card["scores"]["on"] == "later days" and card["scores"]["labels"]["breakfast"]["recall"] == 1


def test_recognize_runs_on_a_log_that_lacks_some_sensors_and_has_others(trained, tmp_path):
    log = tmp_path / "day.csv"
    rows = ["08:20:00,FRIDGE,open", "08:20:15,FRIDGE,closed", "08:21:00,heat,19.5", "08:21:10,toaster,1"]
    log.write_text("time,sensor,value\n" + "".join(f"2027-02-01 {row}\n" for row in [*rows, "08:24:10,toaster,0"]))
    [line] = json_lines(carecue("recognize", trained[0] / "m.npz", log, "--json"))
    assert (line["label"], line["start"][11:19]) == ("breakfast", "08:20:00")


def test_raw_gives_every_minute_in_order(trained):
    folder, _ = trained
    lines = json_lines(carecue("recognize", folder / "m.npz", folder / "events.csv", "--raw", "--json"))
    assert all(first["end"] == second["start"] for first, second in pairwise(lines))
    assert len(lines) > 4 * 1440 and {line["label"] for line in lines} == {"breakfast", "wash", "other"}


def test_recognize_refuses_another_homes_log(trained, tmp_path):
    (tmp_path / "day.csv").write_text("time,sensor,value\n2027-02-01 08:20,porch,on\n")
    result = carecue("recognize", trained[0] / "m.npz", tmp_path / "day.csv")
    assert result.returncode == 2 and "none of the model's sensors" in result.stderr


def test_evaluate_scores_later_days_and_draws_the_matrix(data, tmp_path):
    result = carecue("evaluate", "home-adl", data, "--until", "2027-01-10", cwd=tmp_path)
    assert result.returncode == 0 and "later days" in result.stdout and "breakfast" in result.stdout
    assert (tmp_path / "home-adl-confusion.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_after_until_reaches_the_model(data):
    def early():
        examples = before(Reader("on/off").folder(data), datetime.fromisoformat("2027-01-10T00:00Z").timestamp())
        return fit(HomeAdlLearner(), examples, Training("trees"))

    first = early()
    edit(data / "events.csv", lambda text: text + "2027-01-10 00:00:01,kettle,on\n")
    edit(data / "activities.csv", lambda text: text + "2027-01-10 00:00:01,2027-01-10 00:05:00,tea\n")
    assert same(first, second := early()) and first.card() == second.card()


def test_training_and_the_live_path_see_the_same_numbers(data, monkeypatch):
    extra = ["09:00:00,sofa,on", "09:00:05,sofa,on", "09:01:00,sofa,unknown", "09:02:00,sofa,on", "09:30:00,sofa,off"]
    edit(data / "events.csv", lambda text: text + "".join(f"2027-01-09 {row}\n" for row in extra))
    rows, row = {}, features.Features.row

    def noted(self, now, local):
        rows[now] = row(self, now, local)
        return list(rows[now])

    monkeypatch.setattr(features.Features, "row", noted)
    model = train(data)
    taught = dict(rows)
    rows.clear()
    rehearse(load_registry(), HomeAdlLearner(), model, Reader("on/off").folder(data)[0])
    assert len(taught) > 500
    assert all(rows[time] == pytest.approx(numbers) for time, numbers in taught.items())


def test_labels_choose_what_is_posted_but_not_what_is_learned(data):
    assert same(train(data), train(data, labels=("wash",)))


def test_other_words_for_on_and_off_give_the_same_model(data):
    plain = train(data)
    edit(data / "events.csv", lambda text: text.replace(",on\n", ",OPEN\n").replace(",off\n", ",0\n"))
    assert same(plain, train(data))


def test_a_day_without_labels_does_not_teach_that_breakfast_is_other(data):
    edit(
        data / "activities.csv",
        lambda text: "\n".join(x for x in text.splitlines() if x[:10] in ("start,end,", "2027-01-08")),
    )
    found = rehearse(load_registry(), HomeAdlLearner(), train(data), Reader("on/off").folder(data)[0])
    assert [seen.confidence > 0.7 for seen in found if seen.label == "breakfast"] == [True] * 3


def test_numbers_are_left_out_and_rare_labels_are_named(data):
    edit(data / "events.csv", lambda text: text + "2027-01-09 09:00:00,heat,19.5\n2027-01-09 10:00:00,heat,1\n")
    warnings = []
    assert "heat" not in train(data, labels=("wash",), warn=warnings.append).params["sensors"]
    assert [warning.rpartition(": ")[2] for warning in warnings] == ["heat.", "wash."]


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("events", lambda text: text.replace(",on\n", ",off\n"), "no sensor ever turns on"),
        ("events", lambda text: text.replace("sofa", "sofa" * 17), "No site file can name"),
        ("activities", lambda text: text.replace("2027-", "2026-"), "same clock"),
    ],
)
def test_data_that_cannot_give_a_model_says_why(data, file, change, words):
    edit(data / f"{file}.csv", change)
    with pytest.raises(InputError, match=words):
        train(data)


def test_folders_of_one_home_train_together_and_two_homes_do_not(data, tmp_path):
    other = shutil.copytree(data, tmp_path / "other")
    assert train(data, other).data["recordings"] == 2
    (other / "events.csv").write_text("time,sensor,value\n2027-01-09 09:00,porch,on\n")
    with pytest.raises(InputError, match="one model for each home"):
        train(data, other)


def test_a_real_home_is_reminded_only_on_the_days_without_lunch(shared, tmp_path):
    home = shared / "data/homes/ordonez-a"
    options = ("--out", tmp_path / "home.npz", "--until", "2011-12-06", "--no-score", "--json")
    json_lines(carecue("train", "home-adl", home, *options))
    sensors = [row["sensor"] for row in csv.DictReader((home / "sensors.csv").read_text().splitlines())]
    (tmp_path / "site.yaml").write_text(
        "site: flat\ntimezone: Europe/Madrid\npeople: {alex: {}}\n"
        f"sensors: {{{', '.join(f'{name}: {{kind: switch}}' for name in sensors)}}}\n"
        "recognizers: {day: {use: home-adl, person: alex, model: home.npz}}\n"
        'rules: {lunch: {use: routine, person: alex, activity: Lunch, from: "12:00", by: "16:30"}}\n'
    )
    records = json_lines(carecue("replay", tmp_path / "site.yaml", home / "events.csv.gz", "--json"))
    reminded = {r["time"][:10] for r in records if r["type"] == "reminder" and r["state"] == "raised"}
    episodes = csv.DictReader((home / "activities.csv").read_text().splitlines())
    lunches = {row["start"][:10] for row in episodes if row["activity"] == "Lunch"}
    days = {f"2011-12-{day:02}" for day in range(6, 12)}
    assert days & reminded == days - lunches != set()
