import numpy as np

from support.home import carecue, json_lines


def test_a_frame_with_nan_is_reported_and_the_others_are_still_recognized(tmp_path):
    frames = np.random.default_rng(0).uniform(0, 50, (5, 16, 8))
    frames[2, 3, 3] = np.nan
    np.savez(tmp_path / "night.npz", frames=frames)
    result = carecue("recognize", "posture", tmp_path / "night.npz", "--raw", "--json")
    assert [line["start"] for line in json_lines(result)] == [0, 1, 3, 4]
    assert "1 of its frames or blocks were left out" in result.stderr and "NaN" in result.stderr
