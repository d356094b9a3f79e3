from itertools import permutations

import numpy as np
import pytest

from carecue_plugins.shared.motion import motion_features, spread

WINDOWS = np.random.default_rng(0).normal([0.2, -0.5, 0.8], [0.3, 0.1, 0.2], size=(20, 64, 3))


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (1, -1, -1)])
def test_features_do_not_depend_on_the_names_or_signs_of_axes(order, signs):
    np.testing.assert_allclose(
        motion_features(WINDOWS[..., order] * signs, 25), motion_features(WINDOWS, 25), atol=1e-6
    )


def test_a_window_does_not_depend_on_its_neighbours():
    many = np.tile(WINDOWS, (60, 1, 1))
    np.testing.assert_allclose(motion_features(many, 25)[-1], motion_features(WINDOWS[-1:], 25)[0], atol=1e-9)


@pytest.mark.parametrize(
    ("windows", "rate"),
    [
        (np.zeros((2, 64, 3)), 25),
        (np.ones((2, 64, 3)), 25),
        (WINDOWS[..., :2], 25),
        (WINDOWS[:0], 25),
        (WINDOWS[:, :50], 20),
        (WINDOWS.reshape(5, 256, 3), 44.41),
    ],
)
def test_every_shape_gives_the_same_finite_columns(windows, rate):
    features = motion_features(windows, rate)
    assert features.shape == (len(windows), motion_features(WINDOWS, 25).shape[1])
    assert np.isfinite(features).all()


def test_spread_is_the_rms_distance_from_the_mean():
    square_wave = np.tile([[0.3, 0.4, 1.0], [-0.3, -0.4, 1.0]], (1, 32, 1))
    assert spread(square_wave) == pytest.approx([0.5])
