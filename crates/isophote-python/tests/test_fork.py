"""Every job gives the same in a forked child, whose parent has run it before."""

import multiprocessing
import os
import pickle
import tempfile
from pathlib import Path

import isophote
import numpy as np
import pytest

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::isophote.IsophoteWarning"),
]

SCENE = isophote.imread(Path(__file__).parents[3] / "data" / "camera.png")[100:164, 200:266]
FIRST, SECOND = SCENE[:, :64], SCENE[:, 2:]
COLOUR = np.dstack([FIRST, SECOND, FIRST.T])
WAVE = np.sin(np.arange(70_000.0))


def through_a_file():
    with tempfile.TemporaryDirectory() as folder:
        isophote.imwrite(f"{folder}/a.tif", COLOUR)
        return isophote.imread(f"{folder}/a.tif")


def chains():
    # Values within a factor of two are moved, and huge or tiny ones scaled.
    kinds = [WAVE, 3 + WAVE, 1e200 * WAVE, 1e-300 * WAVE]
    weightings = [None, 2 + WAVE, np.maximum(WAVE[::-1], 0), 10 ** (120 * WAVE)]
    return [
        isophote.isotonic_regression(y[:n], weights=None if w is None else w[-n:]).x
        for y in kinds
        for w in weightings
        for n in (3, 4096, 4097)
    ] + [
        isophote.isotonic_regression([0.7, 0.9, 0.8]).x,
        isophote.isotonic_regression(3 + WAVE).x,
        isophote.isotonic_regression(WAVE[:9], increasing=False, loss="l1").x,
        isophote.isotonic_regression(FIRST[:9, :9]).x,
        isophote.isotonic_regression([3, 2, 1], edges=[(0, 1), (0, 2)]).x,
        isophote.isotonic_regression(FIRST, axis=0).x,
    ]


def tree(build, **options):
    found = build(COLOUR, **options)
    measures = found.attribute("inertia"), found.accumulate(FIRST), found.extinction()
    return found.parents, found.grain_filter(9), found.level_line(1), found.pixels(1), measures


JOBS = {
    "align": lambda: isophote.align(FIRST, SECOND).image,
    "assess": lambda: repr(isophote.assess(FIRST, SECOND)),
    "bounded_regression": lambda: isophote.bounded_regression([1, 0], [(0, 1)], lower=0).x,
    "changes": lambda: isophote.changes(COLOUR, COLOUR[::-1])._repr_png_(),
    "compare": lambda: isophote.compare(COLOUR, SECOND, model="dag").fit,
    "ContrastCone": lambda: isophote.ContrastCone(SECOND).project(FIRST).gradient,
    "equalize_hist": lambda: isophote.equalize_hist(np.dstack([COLOUR, FIRST])),
    "equalize_local": lambda: isophote.equalize_local(COLOUR),
    "HistogramMapping": lambda: isophote.HistogramMapping(FIRST, SECOND).apply(FIRST),
    "flow": lambda: isophote.flow(FIRST, SECOND),
    "fuse": lambda: isophote.fuse(FIRST, COLOUR[::2, ::2]),
    "imread": through_a_file,
    "imwrite": through_a_file,
    "isotonic_regression": chains,
    "label": lambda: isophote.label(COLOUR[:20, :20]).labels,
    "match_histograms": lambda: isophote.match_histograms(FIRST.astype("i2"), SECOND.astype("i2")),
    "quality": lambda: isophote.quality(FIRST, SECOND),
    "Scene": lambda: isophote.Scene(FIRST, also=[FIRST // 2]).changes(SECOND).mask,
    "label_graph": lambda: isophote.label_graph(COLOUR[0, :3], [[0, 1], [1, 2]]).labels,
    "denoise_tv": lambda: isophote.denoise_tv(FIRST[:20, :20], 10),
    "segment": lambda: isophote.segment(FIRST[:20, :20], labels=2).labels,
    "snr": lambda: isophote.snr(FIRST / 255, np.ma.masked_less(SECOND, 9)),
    "specify_histogram": lambda: isophote.specify_histogram(FIRST, np.ones(256)),
    "stereo": lambda: isophote.stereo(FIRST, SECOND, range=(0, 4)).disparity,
    "tree_of_shapes": lambda: [
        tree(isophote.tree_of_shapes, multivariate=m) for m in (False, True)
    ],
    "max_tree": lambda: tree(isophote.max_tree),
    "min_tree": lambda: tree(isophote.min_tree, mask=FIRST > 20),
    "area_opening": lambda: isophote.area_opening(FIRST),
    "area_closing": lambda: isophote.area_closing(FIRST / 7),
    "diameter_opening": lambda: isophote.diameter_opening(FIRST),
    "diameter_closing": lambda: isophote.diameter_closing(COLOUR),
    "find_contours": lambda: isophote.find_contours(COLOUR),
    "mser": lambda: repr(isophote.mser(FIRST)),
    "unimodal_regression": lambda: isophote.unimodal_regression(WAVE).x,
}


def outcome(name):
    return pickle.dumps(JOBS[name]())


def test_every_function_is_among_the_jobs():
    functions = {name for name in isophote.__all__ if name.islower()}
    assert functions - JOBS.keys() == {"get_num_threads", "set_num_threads"}


@pytest.mark.parametrize("name", JOBS)
def test_a_job_after_a_fork(name):
    wanted = outcome(name)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(outcome, [name]).get(120) == wanted


def test_the_estimator_after_a_fork():
    from isophote.sklearn import IsotonicRegression

    curve = IsotonicRegression().fit([1, 2, 3], [0.7, 0.9, 0.8])
    wanted = curve.predict([2.5])
    with multiprocessing.get_context("fork").Pool(1) as pool:
        child = pool.apply_async(IsotonicRegression().fit, ([1, 2, 3], [0.7, 0.9, 0.8])).get(120)
        assert pool.apply_async(child.predict, ([2.5],)).get(120) == wanted
