"""Our results against those of the programs that we can replace, and of our own command."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import isophote
import numpy as np
import pytest
import tifffile
from isophote.sklearn import IsotonicRegression
from scipy import optimize
from skimage import exposure, metrics
from sklearn import isotonic
from sklearn.base import clone
from sklearn.utils import estimator_checks


@pytest.mark.parametrize("increasing", [True, False])
@pytest.mark.parametrize("count", [1, 7, 1000, 200_000])
def test_a_chain_is_scipys(count, increasing):
    random = np.random.default_rng(count)
    y, weights = random.normal(np.linspace(0, 3, count)), random.uniform(0.5, 2, count)
    for given in ({}, {"weights": weights}):
        wanted = optimize.isotonic_regression(y, increasing=increasing, **given)
        for more in ({}, {"progress": lambda _: None}):
            found = isophote.isotonic_regression(y, increasing=increasing, **given, **more)
            for key in ("x", "weights", "blocks"):
                np.testing.assert_allclose(getattr(found, key), wanted[key], rtol=1e-9)


def test_a_grid_is_its_edges_and_a_quadratic_programme():
    y, index = np.random.default_rng(0).normal(size=(3, 4)), np.arange(12).reshape(3, 4)
    edges = np.array(
        [
            *zip(index[:-1].flat, index[1:].flat, strict=True),
            *zip(index[:, :-1].flat, index[:, 1:].flat, strict=True),
        ]
    )
    rises = optimize.LinearConstraint(np.eye(12)[edges[:, 1]] - np.eye(12)[edges[:, 0]], 0)
    wanted = optimize.minimize(
        lambda x: ((x - y.ravel()) ** 2).sum(), np.zeros(12), constraints=rises, tol=1e-12
    ).x
    for found in (
        isophote.isotonic_regression(y),
        isophote.isotonic_regression(y, edges=edges),
        isophote.bounded_regression(y, edges, lower=0),
    ):
        np.testing.assert_allclose(found.x.ravel(), wanted, atol=1e-5)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"increasing": False, "out_of_bounds": "clip"},
        {"increasing": "auto", "y_min": 2, "y_max": 7},
    ],
)
def test_the_estimator_is_scikit_learns(given):
    random = np.random.default_rng(1)
    x = random.integers(0, 100, 500) / 10
    y, weights, new = random.normal(x), random.integers(0, 3, 500), np.linspace(-1, 11, 99)
    found, wanted = (
        kind(**given).fit(x[:, None], y, weights)
        for kind in (IsotonicRegression, isotonic.IsotonicRegression)
    )
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(found)).transform(new), wanted.predict(new)
    )
    np.testing.assert_allclose(found.X_thresholds_, wanted.X_thresholds_)
    assert clone(found).get_params() == wanted.get_params()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_estimator_passes_scikit_learns_checks():
    estimator_checks.check_estimator(IsotonicRegression())
    # For one feature the suite skips most checks, so those that need no second one are named.
    for name in (
        "no_attributes_set_in_init",
        "parameters_default_constructible",
        "get_params_invariance",
        "set_params",
        "estimator_repr",
        "mixin_order",
        "valid_tag_types",
    ):
        getattr(estimator_checks, f"check_{name}")("IsotonicRegression", IsotonicRegression())
    with pytest.raises(ValueError, match="11"):
        IsotonicRegression(out_of_bounds="raise").fit([0, 1], [0, 1]).predict([11])


def test_histograms_and_errors_agree_with_scikit_image(pair):
    image, reference = pair
    matched = isophote.match_histograms(image, reference)
    assert matched.dtype == np.uint8 and np.array_equal(
        np.sort(matched, None), np.sort(reference, None)
    )
    assert np.abs(matched - exposure.match_histograms(image, reference).astype(float)).mean() < 1.5
    assert np.abs(isophote.equalize_hist(image) / 255 - exposure.equalize_hist(image)).mean() < 0.01
    first, second = np.random.default_rng(0).random((2, 50, 60, 3))
    np.testing.assert_allclose(
        isophote.match_histograms(first, second),
        exposure.match_histograms(first, second, channel_axis=-1),
    )
    assert isophote.compare(*pair, model="none").rmse ** 2 == pytest.approx(
        metrics.mean_squared_error(*pair)
    )


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i4", "f4", "f8"])
def test_tifffile_and_we_read_each_others_stacks(tmp_path, dtype):
    stack = np.arange(5 * 6 * 7).reshape(5, 6, 7).astype(dtype)
    isophote.imwrite(tmp_path / "ours.tif", stack)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "ours.tif"), stack, strict=True)
    forms = [{}, {"ome": True}] + [{"imagej": True}, {"imagej": True, "truncate": True}] * (
        dtype in ("u1", "u2", "f4")
    )
    for form in forms:
        tifffile.imwrite(tmp_path / "theirs.tif", stack, metadata={"axes": "ZYX"}, **form)
        np.testing.assert_array_equal(
            isophote.imread(tmp_path / "theirs.tif", volume=True), stack, strict=True
        )


def test_the_installed_command_gives_the_same(paths, pair):
    def command(*words):
        run = subprocess.run(
            [Path(sys.executable).with_name("isophote"), *words, *paths, "--json"],
            capture_output=True,
            check=False,
        )
        return run.returncode, json.loads(run.stdout)

    for result in command("compare", "--model", "affine,global,tree,dag")[1]["results"]:
        assert isophote.snr(*pair, model=result["model"]) == result["snr_db"]
    (status, report), found = command("changes"), isophote.changes(*pair)
    assert (status, report["verdict"]) == (1, found.verdict)
    assert report["regions"] == [region._asdict() for region in found.regions]
