"""The signals here are simulated. They show that the method is carried out as published, not that it is accurate."""

import numpy as np
import pytest
from scipy import optimize, signal
from scipy.spatial import distance

from carecue import InputError, Model, Samples, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.workflow import fit
from carecue.registry import load_registry
from carecue_plugins.recognizers.bed_mobility.episodes import Cutter
from carecue_plugins.recognizers.bed_mobility.features import ORDER, cepstra
from carecue_plugins.recognizers.bed_mobility.learner import MobilityLearner
from carecue_plugins.recognizers.bed_mobility.patterns import METHODS, Patterns
from carecue_plugins.shared.autoregression import burg
from support.home import Home, carecue, json_lines, make_site

SITE = """
sensors: {strip: {kind: piezo, person: alex}}
recognizers: {rising: {use: bed-mobility, sensor: strip, model: m.npz}}
"""
CONFIRMED = SITE.replace("m.npz", "m.npz, confirm: true")
# The resonance in Hz of each moving segment, and the seconds that each lasts.
WAYS = {"normal": ((4, 9, 5), 1.5), "bad_arm": ((14, 28, 12), 3.0), "other": ((32, 4, 30), 2.0)}


def movement(way, seed, rest=4.0, recovered=0.0):
    random = np.random.default_rng(seed)
    tones, seconds = (
        (1 - recovered) * np.array(WAYS[way][n]) + recovered * np.array(WAYS["normal"][n]) for n in (0, 1)
    )
    parts = [np.zeros(300)]
    for hz, size in zip(tones, (60, 900, 120), strict=True):
        poles = [1, -1.8 * np.cos(2 * np.pi * hz / 100), 0.81]
        part = signal.lfilter([1], poles, random.normal(size=int(100 * seconds)))
        parts.append(size * part / part.std())
    values = np.concatenate([*parts, np.zeros(int(100 * rest))])
    return 512 + values + random.normal(size=len(values))


def write(path, values, start=0.0, label=""):
    rows = (f"{start + n / 100:.2f},{value:.2f},{label}" for n, value in enumerate(values))
    path.write_text("\n".join(["t,value,label", *rows]))
    return path


def cut(values, block=10**6):
    cutter, times = Cutter(100), np.arange(len(values)) / 100
    return [e for n in range(0, len(values), block) for e in cutter.push(times[n : n + block], values[n : n + block])]


def send(home, when, values):
    times = home.time(when) + np.arange(len(values)) / 100
    for n in range(0, len(values), 100):
        home.feed(
            max(times[n : n + 100][-1], home.now), "strip", Samples(values[n : n + 100], times[n], times[n : n + 100])
        )
    return home


def measured(home):
    return [record["values"] for record in home.records("measure", name="bed-mobility")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("piezo")
    for seed in range(18):
        way = list(WAYS)[seed % 3]
        write(folder / f"p{seed // 3}.{way}.csv", movement(way, seed, rest=1), label=way)
    fit(MobilityLearner(), Reader("piezo").folder(folder), Training("wdm-cep")).save(folder / "m.npz")
    return folder


def test_burg_agrees_with_a_numerical_search_for_the_least_prediction_error():
    frames = np.random.default_rng(0).normal(size=(6, 15))
    for frame, found in zip(frames, burg(frames, ORDER), strict=True):
        filter_ = np.ones(1)
        for _ in range(5):
            padded = np.append(filter_, 0)

            def error(k, padded=padded, frame=frame):
                a = padded + k * padded[::-1]
                return (np.convolve(frame, a, "valid") ** 2).sum() + (np.convolve(frame, a[::-1], "valid") ** 2).sum()

            filter_ = padded + optimize.minimize_scalar(error, (-1, 1)).x * padded[::-1]
        assert found == pytest.approx(filter_[1:], abs=1e-6)


def test_burg_recovers_a_known_process_and_survives_a_flat_frame():
    q = [-1.2, 0.9, -0.4, 0.2, -0.1]
    values = signal.lfilter([1], [1, *q], np.random.default_rng(0).normal(size=100_000))
    assert burg(values[None], ORDER)[0] == pytest.approx(q, abs=0.02)
    assert not burg(np.zeros((1, 15)), ORDER).any()


def test_the_recursion_is_twice_the_real_cepstrum_by_fft():
    q = burg(np.random.default_rng(1).normal(size=(8, 15)), ORDER)
    spectrum = np.fft.rfft(np.c_[np.ones(8), q], 1 << 15)
    assert cepstra(q) == pytest.approx(2 * np.fft.irfft(-np.log(np.abs(spectrum)))[:, 1:6], abs=1e-10)


def test_the_distances_agree_with_scipy():
    episodes = {way: [cut(movement(way, seed))[0] for seed in range(4)] for way in WAYS}
    (new,) = cut(movement("bad_arm", 9))
    for method, key in (("edm-ar", "ar"), ("edm-cep", "cep")):
        mean = np.mean([getattr(episode, key)[2] for episode in episodes["normal"]], axis=0)
        wanted = distance.euclidean(getattr(new, key)[2], mean)
        assert Patterns.fit(method, episodes).distances(new)[0, 2] == pytest.approx(wanted)
    weighted = Patterns.fit("wdm-cep", episodes)
    wanted = distance.mahalanobis(new.cep[2], mean, np.diag(1 / weighted.variances[0, 2]))
    assert weighted.distances(new)[0, 2] == pytest.approx(wanted)


def test_segments_fall_where_the_movement_changes_whatever_the_gain_or_the_blocks():
    values = movement("bad_arm", 0)
    (episode,) = cut(values)
    assert episode.edges == pytest.approx([3, 6, 9, 12], abs=0.31)
    for (same,) in (cut(values, 1), cut(values, 37), cut(values / 4096 - 3)):
        assert same.edges == pytest.approx(episode.edges)
        assert same.cep == pytest.approx(episode.cep, abs=1e-6)


def test_breathing_a_knock_and_lasting_noise_are_no_episodes():
    random, t = np.random.default_rng(0), np.arange(9000) / 100
    quiet = random.normal(size=9000) + 20 * np.sin(1.6 * t)
    knocked = quiet + 500 * (abs(t - 40) < 0.1)
    pump = 50 * random.normal(size=9000)
    assert cut(np.concatenate([np.zeros(500), quiet, knocked, pump, quiet])) == []
    assert len(cut(np.concatenate([quiet, pump, quiet, movement("normal", 0) - 512]))) == 1


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_pattern_of_a_new_recording(folder, tmp_path, method):
    reader, learner = Reader("piezo"), MobilityLearner()
    model = fit(learner, reader.folder(folder), Training(method))
    values = np.concatenate([movement("normal", 50), movement("bad_arm", 51, rest=1)])
    normal, weak = rehearse(load_registry(), learner, model, reader.file(write(tmp_path / "new.csv", values)))
    assert (normal.label, weak.label) == ("normal", "bad_arm")
    assert weak.details["distance"] > 2 * normal.details["distance"]
    assert (normal.details["seconds"], weak.details["seconds"]) == pytest.approx((4.5, 9), abs=0.35)


def test_live_it_is_measured_once_and_other_movement_is_not(folder):
    home = send(Home(SITE, folder=folder), "07:00", movement("bad_arm", 60))
    send(home.restart("07:00:17"), "07:00", movement("bad_arm", 60))
    send(home, "08:00", movement("other", 61))
    assert [values["pattern"] for values in measured(home)] == ["bad_arm"]
    assert home.records("observation", label="bad_arm")[0]["details"] == measured(home)[0]


def test_a_movement_cut_by_a_gap_or_a_restart_is_not_timed(folder):
    values, home = movement("bad_arm", 62), Home(SITE, folder=folder)
    send(send(home, "07:00", values[:700]), "07:00:08", values[800:])
    send(send(home, "08:00", values[:700]).restart("08:00:07"), "08:00:07", values[700:])
    assert home.until("09:00").records("observation") == []


def test_with_confirm_only_a_movement_that_ends_out_of_bed_counts(folder):
    home = Home(CONFIRMED, folder=folder).observe("01:00", "supine")
    send(home, "03:00", movement("normal", 63)).observe("03:00:20", "left").observe("04:00", "sitting")
    send(home.observe("04:10", "left"), "07:00", movement("bad_arm", 64)).restart("07:00:20")
    assert measured(home) == []
    send(home.observe("07:00:25", "sitting"), "07:00:30", movement("normal", 65)).observe("07:00:50", "out_of_bed")
    assert [values["pattern"] for values in measured(home)] == ["bad_arm"]


def test_what_cannot_work_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="gives 10 Hz"):
        make_site(SITE.replace("piezo", "piezo, rate_hz: 10"), folder=folder)
    model = Model.load(folder / "m.npz")
    model.arrays["variances"][0] = 0
    model.save(tmp_path / "m.npz")
    with pytest.raises(InputError, match="damaged"):
        make_site(SITE, folder=tmp_path)
    with pytest.raises(InputError, match="'normal'"):
        fit(MobilityLearner(), Reader("piezo").folder(folder), Training("wdm-cep", ("bad_arm",)))


def test_the_command_shows_a_recovery_week_by_week(folder, tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text("site: maple\ntimezone: UTC\npeople: {alex: {}}" + SITE.replace("m.npz", str(folder / "m.npz")))
    monday = Home(SITE, folder=folder).time("07:00")
    files = [
        f"strip={write(tmp_path / f'{day}.csv', movement('bad_arm', day, recovered=day / 16), monday + day * 86400)}"
        for day in (0, 2, 7, 9, 14, 16)
    ]
    weeks = json_lines(carecue("mobility", site, *files, "--json", "--picture", tmp_path / "plot.png"))
    assert [(week["week"], week["episodes"]) for week in weeks] == [(f"2027-01-{day}", 2) for day in (11, 18, 25)]
    assert (weeks[0]["pattern"], weeks[2]["pattern"]) == ("bad_arm", "normal")
    for key in ("distance", "seconds"):
        assert weeks[0][key] > weeks[1][key] > weeks[2][key]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    refused = carecue("mobility", site)
    assert (refused.returncode, "no store yet" in refused.stderr) == (2, True)
