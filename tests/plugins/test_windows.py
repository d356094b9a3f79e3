import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from carecue_plugins.shared.windows import Windower

NOW = 1.8e9


def signal(rate, seconds=12.0, hertz=2.0):
    times = np.arange(round(rate * seconds)) / rate
    return NOW + times, np.column_stack([np.sin(2 * np.pi * hertz * times), times])


@settings(max_examples=60)
@given(st.sampled_from([12.5, 20, 25, 32, 50, 104]), st.lists(st.floats(0, 1), max_size=30), st.booleans())
def test_the_windows_are_the_same_however_the_stream_is_split(rate, cuts, gap):
    times, values = signal(rate)
    times = times + np.random.default_rng(0).uniform(-0.3, 0.3, len(times)) / rate
    times[len(times) // 2 :] += 7 * gap
    whole = Windower(25, 64, 16, rate).push(times, values)
    edges = sorted({1 + int(cut * (len(times) - 2)) for cut in cuts})
    windower = Windower(25, 64, 16, rate)
    parts = [windower.push(t, v) for t, v in zip(np.split(times, edges), np.split(values, edges), strict=True)]
    assert len(whole.starts) >= 10
    np.testing.assert_array_equal(np.concatenate([part.starts for part in parts]), whole.starts)
    np.testing.assert_allclose(np.concatenate([part.values for part in parts]), whole.values, atol=2e-3)


def test_at_its_own_rate_a_stream_is_only_cut():
    times, values = signal(25)
    starts, windows = Windower(25, 64, 32, 25).push(times, values)
    np.testing.assert_allclose(starts - NOW, np.arange(8) * 1.28, atol=1e-6)
    np.testing.assert_allclose(windows[3], values[96:160], atol=1e-5)


@pytest.mark.parametrize("rate", [20, 32, 50, 200])
def test_any_rate_gives_the_same_movement(rate):
    _, windows = Windower(25, 50, 50, rate).push(*signal(rate))
    assert windows[:, :, 0].std(axis=1) == pytest.approx(0.707, abs=0.03)


def test_a_hum_above_the_new_rate_does_not_fold_down():
    _, windows = Windower(25, 50, 50, 200).push(*signal(200, hertz=27))
    assert windows[:, :, 0].std() < 0.1


def test_no_window_spans_a_gap_but_a_lost_sample_is_bridged():
    times, values = signal(25)
    kept = np.r_[:30, 33:100, 150:300]
    starts, _ = Windower(25, 50, 50, 25).push(times[kept], values[kept])
    np.testing.assert_allclose(starts - NOW, [0, 2, 6, 8, 10], atol=1e-6)


def test_a_change_in_the_number_of_axes_starts_afresh():
    times, values = signal(25)
    windower = Windower(25, 50, 50, 25)
    windower.push(times[:40], values[:40])
    starts, windows = windower.push(times[40:100], values[40:100, 0])
    assert windows.shape == (1, 50, 1)
    assert starts[0] == times[40]


def test_windows_may_leave_samples_out_between_them():
    times, values = signal(25)
    windower = Windower(25, 10, 100, 25)
    parts = [windower.push(times[n : n + 7], values[n : n + 7]) for n in range(0, len(times), 7)]
    np.testing.assert_allclose(np.concatenate([part.values for part in parts])[:, 0, 1], [0, 4, 8], atol=1e-5)


def test_an_empty_block_changes_nothing():
    times, values = signal(25)
    windower = Windower(25, 50, 50, 25)
    assert windower.push(times[:0], values[:0]).values.shape == (0, 50, 2)
    assert len(windower.push(times, values).starts) == 6
