import numpy as np
import pytest

from carecue import InputError, Model, Samples, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.scores import Scores
from carecue.learn.workflow import fit
from carecue.registry import load_registry
from carecue_plugins.recognizers.nursing.features import ar_features, time_features
from carecue_plugins.recognizers.nursing.learner import NursingLearner
from support.home import Home, carecue, json_lines, make_site

RATE = 25
# Hz at the wrist and at the back. Neither alone can tell all three procedures apart.
BEATS = {"drip": (1.0, 0.5), "bedpan": (1.0, 3.0), "pulse": (4.0, 3.0), "walking": (2.0, 1.6)}
PLACES = ("wrist", "back")
TARGETS = ("drip", "bedpan", "pulse")


def signal(label, place, seconds, seed=0):
    rng, t = np.random.default_rng([seed, PLACES.index(place)]), np.arange(round(seconds * RATE)) / RATE
    values = rng.normal(0, 0.003, (len(t), 3)) + np.array([0.1, 0.2, 0.97])
    if label != "rest":
        beat = BEATS[label][PLACES.index(place)]
        values += np.outer(np.sin(2 * np.pi * beat * t), [0.12, 0.06, 0.03]) * (1 + beat)
    return values


def write(path, values):
    rows = np.column_stack([np.arange(len(values)) / RATE, values])
    np.savetxt(path, rows, "%.4f", ",", header=",".join("txyz"[: rows.shape[1]]), comments="")
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, index = tmp_path_factory.mktemp("nursing"), ["file,subject,label,sensor,recording"]
    for seed, nurse in enumerate(("ann", "bo")):
        for label in BEATS:
            for place in PLACES:
                file = write(folder / f"{nurse}-{label}-{place}.csv", signal(label, place, 25, seed + 1))
                index.append(f"{file.name},{nurse},{label},{nurse}-{place},{label}")
    (folder / "index.csv").write_text("\n".join(index))
    examples = Reader("accelerometer").folder(folder)
    for method in NursingLearner.methods:
        fit(NursingLearner(), examples, Training(method, TARGETS)).save(folder / f"{method}.npz")
    return folder


def site(method="network", sensors="[nia-wrist, nia-back]", extra="", rate=RATE):
    return f"""
    people: {{nia: {{role: staff}}, sam: {{role: caregiver}}}}
    sensors:
      nia-wrist: {{kind: accelerometer, person: nia, rate_hz: {rate}}}
      nia-back: {{kind: accelerometer, person: nia, rate_hz: {RATE}}}
      spare: {{kind: accelerometer, person: sam, rate_hz: {RATE}}}
      badge: {{kind: badge, person: nia}}
    recognizers:
      care: {{use: nursing, sensors: {sensors}, model: {method}.npz, {extra}}}
    rules:
      hands: {{use: hand-hygiene, staff: nia, rooms: a, procedures: {{drip: clean, bedpan: dirty, pulse: contact}}}}
    """


def wear(home, plan, blocks=(1, 1), back_until=None):
    """`plan` is (label, seconds) pairs. Each sensor sends blocks of its own length."""
    start, sends = home.now, []
    for place, block in zip(PLACES, blocks, strict=True):
        values = np.concatenate([signal(label, place, seconds) for label, seconds in plan])
        values = values[: back_until * RATE] if place == "back" and back_until else values
        for first in range(0, len(values), size := round(block * RATE)):
            part = values[first : first + size]
            sends.append((start + (first + len(part)) / RATE, f"nia-{place}", Samples(part, start + first / RATE)))
    for send in sorted(sends, key=lambda send: send[0]):
        home.feed(*send)
    return home


def procedures(home, zero="09:00"):
    ended = (r for r in home.until(home.now + 120).records("observation", recognizer="care") if r["end"])
    return [(r["label"], *(round(home.time(r[key]) - home.time(zero), 2) for key in ("start", "end"))) for r in ended]


def about(label, start, end):
    return label, pytest.approx(start, abs=4), pytest.approx(end, abs=4)


def test_the_papers_features_agree_with_its_equations():
    window = np.random.default_rng(0).normal([0.2, -0.1, 0.5], 0.3, (256, 3))
    r = np.corrcoef(window.T)
    expected = [*window.mean(0), *window.std(0), *(window**2).mean(0), r[0, 1], r[1, 2], r[2, 0]]
    assert time_features(window[None])[0] == pytest.approx(expected)
    found = ar_features(window[None])[0]
    assert found[9:] == pytest.approx([np.sqrt(np.abs(window).sum()), np.arccos(window[:, 2].mean())])
    y = window[:, 1] - window[:, 1].mean()
    weights = np.linalg.lstsq(np.column_stack([y[2:-1], y[1:-2], y[:-3]]), y[3:], rcond=None)[0]
    assert found[3:6] == pytest.approx(-weights, abs=0.01)
    assert np.isfinite(ar_features(np.full((1, 256, 3), 1.2))).all()


PLAN = [("walking", 20), ("drip", 30), ("bedpan", 30), ("rest", 20), ("pulse", 30), ("walking", 20)]


def test_two_sensors_tell_apart_what_neither_can_however_the_streams_are_split(folder):
    found = procedures(wear(Home(site(), "09:00", folder=folder), PLAN))
    assert found == [about("drip", 20, 50), about("bedpan", 50, 80), about("pulse", 100, 130)]
    assert procedures(wear(Home(site(), "09:00", folder=folder), PLAN, blocks=(0.2, 7))) == found


@pytest.mark.parametrize("method", NursingLearner.methods)
def test_raw_gives_every_window_in_order(folder, method):
    found = procedures(wear(Home(site(method, extra="raw: true"), "09:00", folder=folder), [("pulse", 30)]))
    assert found == [("pulse", round(n * 2.88, 2), round(n * 2.88 + 5.76, 2)) for n in range(9)]


def test_it_carries_on_when_a_sensor_dies_and_ends_a_procedure_when_all_do(folder):
    home = wear(Home(site(), "09:00", folder=folder), [("walking", 20), ("pulse", 60)], back_until=10)
    assert procedures(home) == [about("pulse", 20, 78)]


def test_a_restart_does_not_split_a_procedure(folder):
    home = wear(Home(site(), "09:00", folder=folder), [("drip", 30)])
    assert procedures(wear(home.restart(home.now), [("drip", 30)])) == [about("drip", 0, 58)]


@pytest.mark.parametrize("washed", [False, True])
def test_a_change_of_procedure_prompts_a_wash_only_if_there_was_none(folder, washed):
    home = Home(site(), "09:00", folder=folder).sensor("09:00", "badge", "a").observe("09:00", "wash_hands", "nia")
    wear(home, [("pulse", 30), ("rest", 5)])
    if washed:
        home.observe(home.now, "wash_hands", "nia")
    wear(home, [("rest", 5), ("drip", 40)])
    moments = [r["details"]["moment"] for r in home.reminders("hands", state="raised")]
    assert moments == ([] if washed else ["between-procedures"])


def test_a_sensor_with_two_axes_is_reported(folder):
    home = Home(site(), "09:00", folder=folder)
    for _ in range(90):
        home.feed(home.now + 1, "nia-wrist", Samples(signal("drip", "wrist", 1)[:, :2]))
    assert "two axes" in home.reminders("equipment")[0]["text"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"sensors": "[nia-wrist, spare]"}, "the same 'person'"),
        ({"sensors": "{ankle: nia-wrist}"}, "no position 'ankle', only back, wrist"),
        ({"sensors": "{wrist: nia-wrist, back: nia-wrist}"}, "listed twice"),
        ({"sensors": "[badge]"}, "is a badge sensor"),
        ({"rate": 5}, "needs 15 or more"),
    ],
)
def test_check_refuses_sensors_that_do_not_fit_the_model(folder, given, cause):
    with pytest.raises(InputError, match=cause):
        make_site(site(**given), folder=folder)


@pytest.mark.parametrize(
    ("method", "key", "damage"),
    [
        ("network", "1.hidden", lambda a: a[:-1]),
        ("network", "0.output", lambda a: a * np.nan),
        ("time-knn", "0.truth", lambda a: a + 9),
    ],
)
def test_check_refuses_a_damaged_model(folder, tmp_path, method, key, damage):
    model = Model.load(folder / f"{method}.npz")
    model.arrays[key] = damage(model.arrays[key])
    model.save(tmp_path / f"{method}.npz")
    with pytest.raises(InputError, match="damaged"):
        make_site(site(method), folder=tmp_path)


def test_recognize_takes_the_position_from_a_files_name_and_says_why_it_refuses_one(folder, tmp_path):
    values = signal("pulse", "wrist", 12)
    clips = {"new_wrist": values, "clip-wrist": values[:140], "unnamed": values, "wrist-brief": values[:50]}
    files = [write(tmp_path / f"{name}.csv", clip) for name, clip in {**clips, "wrist-flat": values[:, :2]}.items()]
    result = carecue("recognize", folder / "network.npz", *files, "--raw", "--json")
    assert [line["label"] for line in json_lines(result)] == ["pulse"] * 4
    assert all(cause in result.stderr for cause in ("where this was worn", "too short", "three axes"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("drip", "a", 30)], "nothing to tell it from"),
        ([("drip", "a", 4), ("pulse", "a", 30)], "'drip' are too short"),
        ([("drip", place, 30) for place in "abcdef"], "6 sensor positions"),
    ],
)
def test_training_says_what_the_data_lacks(tmp_path, rows, cause):
    index = ["file,subject,label,sensor"]
    for n, (label, place, seconds) in enumerate(rows):
        index.append(f"{write(tmp_path / f'{n}.csv', signal(label, 'wrist', seconds)).name},ann,{label},{place}")
    (tmp_path / "index.csv").write_text("\n".join(index))
    with pytest.raises(InputError, match=cause):
        fit(NursingLearner(), Reader("accelerometer").folder(tmp_path), Training("network", ("drip",)))


def test_on_new_people_the_default_beats_the_papers_methods(shared, tmp_path):
    tasks = ("brush_teeth", "brush_hair", "wash_hands", "washing_dishes", "dusting", "ironing")
    paal = shared / "data/wearables/paal"
    header, *rows = (paal / "index.csv").read_text().splitlines()
    rows = [f"{paal}/{row}" for row in rows if row.split(",")[2] in tasks and "-0." in row]
    (tmp_path / "index.csv").write_text("\n".join([header, *rows]))
    examples = Reader("accelerometer").folder(tmp_path)
    new = sorted({example.subject for example in examples})[::3]
    registry, learner, f1 = load_registry(), NursingLearner(), {}
    for method in learner.methods:
        model, scores = fit(learner, [e for e in examples if e.subject not in new], Training(method)), Scores()
        for example in (e for e in examples if e.subject in new and e.end - e.start > 6):
            scores.add_windows(example, rehearse(registry, learner, model, example, raw=True), model.labels, 0)
        f1[method] = scores.summary()["macro_f1"]
    assert f1["network"] > max(0.7, f1["time-knn"] + 0.1, f1["ar-knn"] + 0.1)
