import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from carecue_plugins.shared.forest import Forest, export_forest

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(400, 6))
TRUTH = (ROWS[:, 0] + RNG.normal(size=400) > 0).astype(int) + (ROWS[:, 5] > 1)


@pytest.fixture(scope="module")
def arrays():
    return export_forest(ExtraTreesClassifier(5, random_state=0).fit(ROWS, TRUTH))


@pytest.mark.parametrize("kind", [ExtraTreesClassifier, RandomForestClassifier])
@pytest.mark.parametrize("options", [{}, {"min_samples_leaf": 5, "class_weight": "balanced"}])
def test_it_gives_the_probabilities_of_scikit_learn(kind, options):
    fitted = kind(10, random_state=0, **options).fit(ROWS, TRUTH)
    on_thresholds = np.repeat(fitted.estimators_[0].tree_.threshold[:, None], 6, axis=1)
    rows = np.concatenate([ROWS, RNG.normal(size=(700, 6)), on_thresholds])
    forest = Forest(export_forest(fitted, "own"), "own")
    assert (forest.classes, forest.features) == (3, 6)
    np.testing.assert_allclose(forest.predict(rows), fitted.predict_proba(rows), atol=5e-4)


def test_no_rows_give_no_probabilities(arrays):
    assert Forest(arrays).predict(ROWS[:0]).shape == (0, 3)


def test_trees_that_never_split_still_vote():
    fitted = ExtraTreesClassifier(3).fit(np.zeros((4, 2)), [0, 0, 0, 1])
    assert Forest(export_forest(fitted)).predict(np.ones((1, 2))).tolist() == [[0.75, 0.25]]


def test_trees_built_best_first_are_refused():
    with pytest.raises(ValueError, match="depth first"):
        export_forest(RandomForestClassifier(3, max_leaf_nodes=20, random_state=0).fit(ROWS, TRUTH))


DAMAGE = {
    "cut short": lambda array: array[:-1] if len(array) > 5 else array[:0],
    "text": lambda array: np.full(array.shape, "x"),
    "one more dimension": lambda array: array[..., None],
    "one number": lambda array: np.array(1),
    "not numbers": lambda array: np.full(array.shape, np.nan),
}


@pytest.mark.parametrize("part", ["roots", "feature", "threshold", "right", "leaves"])
@pytest.mark.parametrize("damage", ["missing", *DAMAGE])
def test_damaged_arrays_are_refused(arrays, part, damage):
    damaged = dict(arrays)
    array = damaged.pop(f"forest_{part}")
    if damage in DAMAGE:
        damaged[f"forest_{part}"] = DAMAGE[damage](array)
    with pytest.raises(ValueError, match="damaged"):
        Forest(damaged)


@pytest.mark.parametrize("step", [0, -1, 10**6])
def test_a_branch_that_loops_or_leaves_the_forest_is_refused(arrays, step):
    right = arrays["forest_right"].copy()
    right[0] = step
    with pytest.raises(ValueError, match="damaged"):
        Forest(arrays | {"forest_right": right})
