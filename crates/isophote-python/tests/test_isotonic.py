"""Several predictors, quantiles, rows and shapes, beside general solvers."""

import pickle
import subprocess
import sys
import warnings

import isophote
import numpy as np
import pytest
from isophote.sklearn import CurveRegression, IsotonicRegression, MonotoneRegression
from scipy import optimize
from sklearn.utils import estimator_checks


def rises(edges, count):
    """The matrix that takes a fit to its rise along each edge."""
    identity = np.eye(count)
    return identity[edges[:, 1]] - identity[edges[:, 0]]


def least_squares(y, weights, edges):
    """By the dual problem, which is non-negative least squares."""
    scaled = rises(edges, len(y)) / np.sqrt(weights)
    multipliers = optimize.lsq_linear(scaled.T, -np.sqrt(weights) * y, (0, np.inf), "bvls", 1e-14).x
    return y + scaled.T @ multipliers / np.sqrt(weights)


def least_pinball(y, weights, edges, level):
    """As a linear programme in the two parts of the residual."""
    rise, costs = rises(edges, len(y)), np.r_[level * weights, (1 - level) * weights]
    return optimize.linprog(costs, np.c_[rise, -rise], rise @ y).fun


def assert_is_best(x, y, weights, edges, level):
    assert (x[edges[:, 0]] <= x[edges[:, 1]]).all()
    if level is None:
        np.testing.assert_allclose(x, least_squares(y, weights, edges), atol=1e-7)
    else:
        loss = weights @ np.maximum(level * (y - x), (level - 1) * (y - x))
        assert loss == pytest.approx(least_pinball(y, weights, edges, level), abs=1e-7)


def dominance(points):
    return np.argwhere((points[:, None] <= points).all(2) & ~np.eye(len(points), dtype=bool))


@pytest.mark.parametrize("level", [None, 0.1, 0.75])
@pytest.mark.parametrize("features", [1, 2, 3, 5])
def test_points_and_their_cyclic_graphs_agree_with_general_solvers(features, level):
    random = np.random.default_rng(features)
    points, signs = random.integers(0, 4, (40, features)), random.choice([-1, 1], features)
    y, weights = random.normal(points @ signs / 2), random.uniform(0.2, 3, 40)
    edges, loss = dominance(points * signs), "l2" if level is None else "quantile"
    model = MonotoneRegression(signs > 0, loss, level or 0.5).fit(points, y, weights)
    assert_is_best(pickle.loads(pickle.dumps(model)).predict(points), y, weights, edges, level)
    found = isophote.isotonic_regression(y, weights=weights, edges=edges, loss=loss, level=level)
    assert_is_best(found.x, y, weights, edges, level)
    np.testing.assert_allclose(found.weights, np.bincount(found.blocks, weights))


@pytest.mark.parametrize("level", [None, 0.8])
@pytest.mark.parametrize("increasing", [(True, False), [False, False], np.array([False, True])])
def test_a_grid_takes_a_direction_per_axis(increasing, level):
    y, weights = np.random.default_rng(0).uniform(0.1, 2, (2, 4, 5))
    edges = dominance(np.argwhere(y) * np.where(increasing, 1, -1))
    loss = "l2" if level is None else "quantile"
    found = isophote.isotonic_regression(
        y, weights=weights, increasing=increasing, loss=loss, level=level
    )
    assert_is_best(found.x.ravel(), y.ravel(), weights.ravel(), edges, level)


@pytest.mark.parametrize("progress", [None, lambda _: None])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_rows_agree_with_scipy(axis, progress):
    y, weights = np.random.default_rng(1).uniform(0.1, 2, (2, 20, 130, 7))
    found = isophote.isotonic_regression(
        y, weights=weights, increasing=False, axis=axis, progress=progress
    )
    rows = (
        np.moveaxis(part, axis, -1).reshape(-1, y.shape[axis]) for part in (y, weights, found.x)
    )
    totals = []
    for values, own, x in zip(*rows, strict=True):
        wanted = optimize.isotonic_regression(values, weights=own, increasing=False)
        np.testing.assert_allclose(x, wanted.x)
        totals.extend(wanted.weights)
    np.testing.assert_allclose(found.weights, totals)
    np.testing.assert_allclose(np.bincount(found.blocks.ravel(), weights.ravel()), totals)


def test_a_unimodal_fit_is_the_best_of_all_modes():
    random = np.random.default_rng(2)
    y, weights = random.normal(np.sin(np.linspace(0, 3, 25)), 0.4), random.uniform(0.2, 3, 25)
    paths = ([(k - 1, k) if k <= mode else (k, k - 1) for k in range(1, 25)] for mode in range(25))
    fits = [least_squares(y, weights, np.array(edges)) for edges in paths]
    wanted = min(fits, key=lambda x: weights @ (x - y) ** 2)
    found = isophote.unimodal_regression(y, weights=weights)
    np.testing.assert_allclose(found.x, wanted, atol=1e-7)
    assert found.mode == found.x.argmax()


def test_curves_can_be_centred_or_follow_a_quantile():
    centred = CurveRegression(centred=True).fit([1, 2, 3, 4], [1, 6, 2, 7], [1, 1, 3, 1])
    assert centred.X_thresholds_.tolist() == [1, 2.75, 4]
    assert centred.y_thresholds_.tolist() == [1, 3, 7]
    upper = CurveRegression(loss="quantile", level=0.7).fit([0, 0, 0, 2], [1, 3, 2, 9])
    assert upper.predict([0, 1]).tolist() == [3, 6]


def test_the_estimator_passes_scikit_learns_checks():
    estimator_checks.check_estimator(MonotoneRegression())
    estimator_checks.check_estimator(CurveRegression(centred=True))


def test_a_value_without_weight_may_be_anything():
    y, weights, x = [3, np.nan, 1, np.inf], [1, 0, 1, 0], np.arange(4)
    for fit in (
        isophote.isotonic_regression(y, weights=weights).x,
        isophote.isotonic_regression([y], weights=[weights], axis=1).x[0],
        isophote.bounded_regression(y, [(0, 1), (1, 2), (2, 3)], lower=0, weights=weights).x,
        IsotonicRegression().fit(x, y, weights).predict(x),
        MonotoneRegression().fit(x[:, None], y, weights).predict(x[:, None]),
    ):
        np.testing.assert_allclose(fit[:3], 2)
    assert isophote.unimodal_regression(y, weights=weights).x.tolist() == [3, 1, 1, 1]
    assert not IsotonicRegression(increasing="auto").fit(x, y, weights).increasing_


def test_estimators_leave_out_masked_samples():
    x, y, ones, hidden = np.arange(3.0)[:, None], [1, 99, 2], [1, 1, 1], [0, 1, 0]
    for model in (IsotonicRegression(), CurveRegression(loss="l1"), MonotoneRegression()):
        for data in (
            (np.ma.array(x, mask=hidden), y),
            (x, np.ma.array(y, mask=hidden)),
            (x, y, np.ma.array(ones, mask=hidden)),
        ):
            assert model.fit(*data).predict(x).tolist() == [1, 1.5, 2]


def test_a_level_without_its_loss_is_warned_of():
    for kind in (CurveRegression, MonotoneRegression):
        with pytest.warns(isophote.IsophoteWarning, match="only with loss='quantile'"):
            kind(level=0.9).fit([[0]], [1])


def test_integers_that_merge_are_warned_of():
    for call in (
        isophote.isotonic_regression,
        isophote.unimodal_regression,
        lambda x: IsotonicRegression().fit(x, [0, 1]),
        lambda x: IsotonicRegression().fit(x.astype("M8[ns]"), [0, 1]),
        lambda x: MonotoneRegression().fit(x[:, None], [0, 1]),
    ):
        with pytest.warns(isophote.IsophoteWarning, match="cannot tell apart"):
            call(2**60 + np.array([0, 1]))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            call(2**60 + np.array([1, 1000]))


@pytest.mark.parametrize(
    ("message", "given"),
    [
        ("between 0 and 1", {"loss": "quantile", "level": 1}),
        ("level is NaN", {"loss": "quantile", "level": np.nan}),
        ("level is for", {"level": 0.9}),
        ("one per axis", {"increasing": [True]}),
        ("one per axis", {"increasing": [1, -1]}),
        ("one per axis", {"increasing": [True, False], "axis": 0}),
        ("axis 2 is out of bounds", {"axis": 2}),
        ("weight 1 is -1", {"axis": 0, "weights": [[1, -1], [1, 1]]}),
        ("in row 1", {"axis": 1, "weights": [[1, 1], [0, 0]]}),
    ],
)
def test_bad_arguments_are_named(message, given):
    with pytest.raises(ValueError, match=message):
        isophote.isotonic_regression([[1, 2], [3, 4]], **given)


@pytest.mark.parametrize(
    ("message", "points", "given"),
    [
        ("contains NaN", [[0, np.nan], [1, 1]], {}),
        ("inhomogeneous", [[0, 0], [1]], {}),
        ("inconsistent numbers", [[0, 0]], {}),
        ("one per feature", [[0, 0], [1, 1]], {"increasing": [True]}),
        ("must be a bool", [[0, 0], [1, 1]], {"increasing": "auto"}),
        ("between 0 and 1", [[0, 0], [1, 1]], {"loss": "quantile", "level": 90}),
    ],
)
def test_bad_samples_are_named(message, points, given):
    with pytest.raises(ValueError, match=message):
        MonotoneRegression(**given).fit(points, [1, 2])


def test_an_order_too_large_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setenv("ISOPHOTE_MEMORY_GB", "0.1")
    random = np.random.default_rng(0)
    with pytest.raises(MemoryError, match="fewer points or predictors"):
        MonotoneRegression().fit(random.random((50_000, 5)), random.random(50_000))


RACE = """
import resource, threading, numpy as np, isophote
y = np.random.default_rng(0).normal(size=10**5)
isophote.isotonic_regression(y)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (1 << 30),) * 2)
def write():
    while True:
        y[-1] = np.nan
        y[-1] = 0
threading.Thread(target=write, daemon=True).start()
for turn in range(100):
    try:
        isophote.isotonic_regression(y, increasing=turn % 4 > 0)
    except ValueError:
        pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_data_that_another_thread_changes_take_no_endless_memory():
    assert subprocess.run([sys.executable, "-c", RACE], check=False, timeout=120).returncode == 0
