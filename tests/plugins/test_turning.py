import cmath
import gzip
import math

import numpy as np
import pytest
from scipy.signal import find_peaks

from carecue import InputError, Samples
from carecue_plugins.recognizers.turning import peaks
from carecue_plugins.recognizers.turning.choices import Method, Threshold
from support.home import Home, make_site

LAG = 50


@pytest.fixture(scope="module")
def counts(shared):
    """Two real days."""
    with gzip.open(shared / "data/beds/actiwatch/example_01.csv.gz", "rt") as file:
        return np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)[1440 : 3 * 1440]


def normal(t, sigma):
    return math.exp(-t * t / (2 * sigma * sigma)) / (sigma * math.sqrt(2 * math.pi))


def wavelet():
    """The paper's two filters as one complex one, tap by tap."""
    taps = range(-LAG, LAG + 1)
    raw = [normal(t, 7.98) * cmath.exp(2j * math.pi * t / 20) for t in taps]
    wide = [normal(t, 15.96) for t in taps]
    area = sum(raw).real
    return [tap - area * low / sum(wide) for tap, low in zip(raw, wide, strict=True)], area


def test_the_kernels_agree_with_an_independent_calculation():
    taps, area = wavelet()
    bank = peaks.kernels()
    np.testing.assert_allclose(bank.cosine + 1j * bank.sine, taps, atol=1e-15)
    # The Fourier transform of a Gaussian gives the area in closed form.
    assert area == pytest.approx(math.exp(-2 * (math.pi * 7.98 / 20) ** 2), abs=1e-9)
    assert (len(taps), round(area, 4), round(bank.cosine.sum(), 12)) == (101, 0.0432, 0)


def test_both_filters_agree_with_sums_worked_out_directly(counts):
    taps, _ = wavelet()
    gabor, gaussian = (peaks.filtered(counts, method) for method in Method)
    for n in range(LAG, len(counts) - LAG, 37):
        near = list(zip(range(-LAG, LAG + 1), taps, counts[n - LAG : n + LAG + 1], strict=True))
        assert gabor[n] == pytest.approx(abs(sum(tap * x for _, tap, x in near)) / math.sqrt(2), abs=1e-5)
        assert gaussian[n] == pytest.approx(sum(normal(t, 7.98) * x for t, _, x in near), abs=1e-5)


@pytest.mark.parametrize(("threshold", "percentile"), list(zip(Threshold, (38.2, 50, 61.8), strict=True)))
def test_peaks_agree_with_scipy(counts, threshold, percentile):
    signal = peaks.filtered(counts, Method.gabor)
    heights = np.repeat([np.percentile(day, percentile) for day in np.split(signal, 2)], 1440)
    expected = find_peaks(signal, height=heights, distance=21)[0]
    assert peaks.find_peaks(counts, signal, peaks.daily_levels(signal, threshold)) == list(expected)


def test_a_remainder_joins_the_last_day():
    assert np.unique(peaks.daily_levels(np.arange(3500.0), Threshold.medium), return_counts=True)[1].tolist() == [
        1440,
        2060,
    ]


def found_in(counts, method=Method.gabor):
    signal = peaks.filtered(counts, method)
    return peaks.find_peaks(counts, signal, peaks.daily_levels(signal, Threshold.medium))


@pytest.mark.parametrize("method", Method)
def test_steady_activity_and_the_edges_of_a_gap_are_no_peaks_and_one_burst_is_one(method):
    steady, still = np.full(600, 300.0), np.zeros(600)
    steady[200:300], still[297:304] = np.nan, 500
    assert (found_in(steady, method), found_in(still, method)) == ([], [300])


def site(sensor="kind: actigraph", extra=""):
    return f"""
    sensors: {{ankle: {{{sensor}, person: alex}}}}
    recognizers: {{turns: {{use: turning, sensor: ankle, {extra}}}}}
    """


def play(home, values, rate, block, restart_at=None):
    times = home.now + np.arange(len(values)) / rate
    for n in range(0, len(values), block):
        part = slice(n, n + block)
        if n == restart_at:
            home.restart(home.now)
        if np.isfinite(values[part]).all():
            home.feed(times[part][-1], "ankle", Samples(values[part], times[n], times[part]))
    return [round((home.time(r["start"]) - times[0]) / 60) for r in home.records("observation", label="activity_peak")]


@pytest.mark.parametrize(("method", "block"), [(Method.gabor, 1), (Method.gabor, 30), (Method.gaussian, 30)])
def test_the_live_path_agrees_with_the_file_path_through_a_gap_and_a_restart(counts, method, block):
    counts = counts.copy()
    counts[900:1080] = np.nan
    signal = peaks.filtered(counts, method)
    trailing = np.full(len(signal), np.inf)
    for n in peaks.maxima(signal, counts):
        trailing[n] = peaks.level(signal[max(0, n - 1438) : n + 2], Threshold.medium)
    expected = peaks.find_peaks(counts, signal, trailing)
    live = play(Home(site(extra=f"method: {method}")), counts, 1 / 60, block, restart_at=1500)
    assert live == expected[: len(live)]
    assert len(live) >= len([n for n in expected if n < len(counts) - 120]) > 20


@pytest.mark.parametrize(("rate", "block"), [(5, 37), (20, 2400)])
def test_raw_acceleration_is_reduced_to_the_same_counts_live_and_from_a_file(rate, block):
    times = np.arange(200 * 60 * rate) / rate
    values = np.random.default_rng(0).normal([0, 0, 1], 0.003, (len(times), 3))
    values[:, 0] += 0.3 * np.sin(2 * np.pi * times) * (abs(times - 100.5 * 60) < 150)
    home = Home(site(f"kind: accelerometer, rate_hz: {rate}"))
    counts = peaks.per_minute(times, values, 1 / rate)[1]
    assert play(home, values, rate, block) == found_in(counts) == [100]
    assert counts[100] == pytest.approx(60_000 * (0.3 / math.sqrt(2) - 0.02), rel=0.01)
    assert home.records("observation", label="turn") == []


@pytest.mark.parametrize(
    ("moves", "turns"),
    [
        (["01:00 left", "02:00 right"], ["01:00 supine left", "02:00 left right"]),
        (["01:00 left", "01:00:10 supine"], []),
        (["01:00 unknown", "01:05 supine", "01:10 supine"], []),
        (["01:00 left", "01:00:10 unknown"], []),
        (["01:00 sitting", "01:05 left"], ["01:05 supine left"]),
        (["01:00 out of bed", "01:30 left"], []),
    ],
)
def test_a_turn_is_a_change_of_lying_position_that_lasts(moves, turns):
    home = Home("recognizers: {turns: {use: turning, person: alex}}").observe("00:00", "supine")
    for move in moves:
        home.observe(*move.split(" ", 1)).restart(home.now)
    posted = home.until("03:00").records("observation", label="turn")
    assert [f"{home.clock(r['start'])} {r['details']['from']} {r['details']['to']}" for r in posted] == turns


def test_a_position_posted_again_with_its_end_is_one_turn():
    home = Home("recognizers: {turns: {use: turning, person: alex}}")
    for label, start, end in (("supine", "00:00", "01:00"), ("left", "01:00", "02:00")):
        home.observe(start, label, start=home.time(start))
        home.observe(end, label, start=home.time(start), end=home.time(end))
    assert home.until("03:00").seen("turn") == [("01:00", "01:00")]


def test_its_turns_and_peaks_do_not_reset_a_turn_clock():
    home = Home(f"{site()}rules: {{turn: {{use: reposition, person: alex}}}}").observe("00:00", "supine")
    home.observe("00:01", "left").observe("00:05", "supine")
    assert play(home, np.where(abs(np.arange(115) - 30) < 3, 400.0, 0.0), 1 / 60, 1) == [30]
    assert home.until("02:00").seen("turn")
    assert home.sent("turn") == ["02:00 raised sam"]


def test_a_sensor_that_is_too_slow_is_refused():
    with pytest.raises(InputError, match="5 Hz or more"):
        make_site(site("kind: accelerometer, rate_hz: 1"))
