"""The trees, openings and contours against scikit-image and Higra."""

import pickle

import higra
import isophote
import numpy as np
import pytest
from scipy import ndimage
from skimage import measure, morphology

OPENINGS = ["area_opening", "area_closing", "diameter_opening", "diameter_closing"]


def noise(shape, levels=7, seed=0):
    return np.random.default_rng(seed).integers(0, levels, shape)


@pytest.fixture(scope="module")
def crop(pair):
    return pair[0][100:160, 200:270]


@pytest.mark.parametrize("name", OPENINGS)
@pytest.mark.parametrize("dtype", ["?", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8"])
def test_openings_are_scikit_images(name, dtype):
    for shape in [(40,), (9, 11), (5, 6, 3)]:
        levels = noise(shape, 2 if dtype == "?" else 7)
        image = (levels - (3 if dtype[0] in "if" else 0)).astype(dtype)
        # The last threshold exceeds the image, where only unsigned types have a black and a white.
        for threshold in [1, 2, 4.5, 6] + [200] * (dtype[0] == "u"):
            for connectivity in {1, len(shape)}:
                found = getattr(isophote, name)(image, threshold, connectivity)
                wanted = getattr(morphology, name)(image, threshold, connectivity)
                np.testing.assert_array_equal(found, wanted, strict=True)


@pytest.mark.parametrize("name", OPENINGS)
def test_openings_of_a_photograph_and_of_huge_integers(name, crop):
    wanted = getattr(morphology, name)(crop)
    assert np.array_equal(getattr(isophote, name)(crop), wanted)
    huge = crop.astype(np.int64) + 2**60
    assert np.array_equal(getattr(isophote, name)(huge) - 2**60, wanted)


def test_an_opening_across_strips_is_higras(pair):
    image = pair[0]
    tree, levels = higra.component_tree_max_tree(higra.get_8_adjacency_graph(image.shape), image)
    wanted = higra.reconstruct_leaf_data(tree, levels, higra.attribute_area(tree) < 500)
    assert np.array_equal(isophote.area_opening(image, 500, 2), wanted)
    assert len(isophote.max_tree(image, connectivity=8)) == tree.num_vertices() - image.size


@pytest.mark.parametrize("kind", ["max_tree", "min_tree"])
def test_attributes_are_higras(kind, crop):
    ours, other = getattr(isophote, kind)(crop), noise(crop.shape).astype(float)
    build = getattr(higra, f"component_tree_{kind}")
    tree, levels = build(higra.get_4_adjacency_graph(crop.shape), crop.astype(float))
    nodes = np.empty(len(ours), int)
    nodes[ours.smallest_shapes.ravel()] = tree.parents()[: crop.size]
    assert len(ours) == tree.num_vertices() - crop.size
    assert np.array_equal(nodes[ours.parents], tree.parents()[nodes])
    for name, wanted in {
        "area": higra.attribute_area(tree),
        "volume": higra.attribute_volume(tree, levels),
        "height": higra.attribute_height(tree, levels),
        "depth": higra.attribute_depth(tree),
        "perimeter": higra.attribute_contour_length(tree),
        "inertia": higra.attribute_moment_of_inertia(tree),
        "compactness": 4 * np.pi * higra.attribute_compactness(tree, normalize=False),
    }.items():
        np.testing.assert_allclose(ours.attribute(name), wanted[nodes], atol=1e-9, err_msg=name)
    for name in ("sum", "min", "max"):
        wanted = higra.accumulate_sequential(tree, other, getattr(higra.Accumulators, name))
        assert np.array_equal(ours.accumulate(other, name), wanted[nodes])
    # By height, the two rules for extinction agree, up to ties.
    leaves = np.setdiff1d(np.arange(len(ours)), ours.parents)
    dynamics = higra.attribute_dynamics(tree, levels)[nodes[leaves]]
    assert sorted(ours.extinction("height")[leaves]) == sorted(dynamics)


def test_a_shapes_geometry_is_that_of_regionprops(crop):
    tree = isophote.tree_of_shapes(crop, frame="median")
    boxes, centroids, moments = map(tree.attribute, ("box", "centroid", "second_moments"))
    means = tree.accumulate(np.dstack([crop, -1.0 * crop]), "mean")
    for shape in range(0, len(tree), 37):
        (region,) = measure.regionprops(tree.mask(shape).astype(int), crop)
        assert np.array_equal(tree.pixels(shape), region.coords)
        assert np.array_equal(tree.children(shape), 1 + np.flatnonzero(tree.parents[1:] == shape))
        step = int(tree.levels[shape]) - int(tree.levels[tree.parents[shape]])
        assert tree.signs[shape] == np.sign(step)
        assert tuple(boxes[shape]) == region.bbox and tree.areas[shape] == region.area
        np.testing.assert_allclose(centroids[shape], region.centroid)
        central = region.moments_central[[[2, 1], [1, 0]], [[0, 1], [1, 2]]] / region.area
        np.testing.assert_allclose(moments[shape], central, atol=1e-9)
        np.testing.assert_allclose(means[shape], np.array([1, -1]) * region.intensity_mean)


def test_rules_and_the_spectrum(crop):
    tree = isophote.max_tree(np.array([[0, 3, 3, 8, 3]], np.int8) - 100)
    keep = tree.attribute("elongation") < 2
    found = [
        tree.filter(keep, rule)[0, 2:4] + 100 for rule in ("direct", "subtractive", "min", "max")
    ]
    assert (
        np.array(found).tolist() == [[0, 8], [0, 5], [0, 0], [3, 8]] and found[1].dtype == np.int8
    )
    sums = [int(morphology.area_opening(crop, area).sum()) for area in (1, 5, 50)]
    assert isophote.max_tree(crop).pattern_spectrum([5, 50]).tolist() == (-np.diff(sums)).tolist()


@pytest.mark.parametrize("connected", ["low", "high"])
@pytest.mark.parametrize("orientation", ["low", "high"])
def test_contours_are_scikit_images(connected, orientation, crop):
    holed = np.where(noise((30, 70), 20, 1) == 0, np.nan, noise((30, 70)))
    for image, level in [(crop, None), (crop, 100), (noise((70, 30)), 2.5), (holed, 3)]:
        for mask in (None, noise(image.shape, 30, 2) > 0):
            given = image, level if mask is None else level or 90, connected, orientation
            found = isophote.find_contours(*given, mask=mask)
            wanted = measure.find_contours(*given, mask=mask)
            assert [line.tolist() for line in found] == [line.tolist() for line in wanted]


def test_a_masked_pixel_joins_nothing_and_keeps_its_value():
    image, used = np.zeros((5, 9), np.float32), np.ones((5, 9), bool)
    image[1:4, 1:8], image[:, 4], used[:, 4] = 5, np.nan, False
    for build in (isophote.max_tree, isophote.tree_of_shapes):
        filtered = build(image, mask=used).grain_filter(10)
        np.testing.assert_array_equal(filtered, np.where(used, 0, np.nan))
        assert np.array_equal(build(np.ma.masked_invalid(image)).grain_filter(10).mask, ~used)
    assert isophote.area_opening(np.ma.masked_invalid(image), 10).max() == 0


def test_the_default_frame_warns_where_the_median_differs():
    page = np.full((20, 20), 255, np.uint8)
    page[:2, 5:7] = 0
    with pytest.warns(isophote.IsophoteWarning, match="median"):
        assert np.array_equal(isophote.tree_of_shapes(page).grain_filter(9), page)
    assert isophote.tree_of_shapes(page, frame="median").grain_filter(9).min() == 255
    assert isophote.tree_of_shapes(255 - page, frame="median").grain_filter(9).max() == 0


def test_a_multivariate_filter_makes_no_new_colour(crop):
    picture = np.dstack([crop, crop[::-1], crop[:, ::-1]])
    filtered = isophote.tree_of_shapes(picture, frame="median", multivariate=True).grain_filter(20)
    assert filtered.dtype == np.uint8 and 0.1 < np.mean(filtered != picture) < 0.9
    assert {*map(tuple, filtered.reshape(-1, 3))} < {*map(tuple, picture.reshape(-1, 3))}
    planar = isophote.tree_of_shapes(
        np.moveaxis(picture, 2, 0), frame="median", multivariate=True, channel_axis=0
    )
    assert np.array_equal(np.moveaxis(planar.grain_filter(20), 0, 2), filtered)


def test_a_stable_region_is_a_component_of_its_level_set(crop):
    regions = isophote.mser(crop, min_area=20)
    assert {region.bright for region in regions} == {False, True}
    for region in pickle.loads(pickle.dumps(regions)):
        labels = ndimage.label(crop >= region.level if region.bright else crop <= region.level)[0]
        assert np.array_equal(np.argwhere(labels == labels[tuple(region.pixels[0])]), region.pixels)
        np.testing.assert_allclose(region.centroid, region.pixels.mean(axis=0))


@pytest.mark.parametrize(
    ("build", "shape", "given"),
    [
        (isophote.max_tree, (6, 7), {"connectivity": 8, "mask": noise((6, 7), 4, 1)}),
        (isophote.min_tree, (6, 7, 1), {}),
        (isophote.tree_of_shapes, (6, 7, 1), {"channel_axis": None}),
        (isophote.tree_of_shapes, (6, 7, 3), {"frame": 2.5, "upper": 4}),
        (isophote.tree_of_shapes, (6, 7, 4), {"frame": "median", "multivariate": True}),
        (isophote.tree_of_shapes, (2, 6, 7), {"channel_axis": 0, "multivariate": True}),
    ],
)
def test_a_tree_comes_back_from_a_pickle(build, shape, given):
    tree = build((255 * noise(shape, 2) if shape[-1] == 4 else noise(shape)).astype("u1"), **given)
    copy = pickle.loads(pickle.dumps(tree))
    assert repr(copy) == repr(tree) and np.array_equal(copy.reconstruct(), tree.reconstruct())
    for name in ("parents", "levels", "areas", "smallest_shapes"):
        assert np.array_equal(getattr(copy, name), getattr(tree, name))


TREE = isophote.max_tree([[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("no pixels", lambda: isophote.max_tree(np.zeros((0, 3)))),
        ("no pixels", lambda: isophote.area_opening(np.zeros((0, 3)))),
        ("no pixels", lambda: isophote.find_contours(np.zeros((0, 3)), 1)),
        ("NaN", lambda: isophote.min_tree([[1, np.nan]])),
        ("row 0, column 1 is NaN", lambda: isophote.area_closing([[1, np.nan]])),
        ("NaN", lambda: isophote.mser([[1, np.nan]])),
        ("NaN", lambda: TREE.accumulate([[1, 2], [3, np.nan]])),
        ("hides every pixel", lambda: isophote.max_tree([[1]], mask=[[0]])),
        ("mask has shape", lambda: isophote.max_tree([[1]], mask=[[1, 1]])),
        ("connectivity is 1", lambda: isophote.max_tree([[1]], connectivity=1)),
        ("connectivity is 2", lambda: isophote.area_opening(np.zeros((5, 5, 5)), 3, 2)),
        ("frame is 'mean'", lambda: isophote.tree_of_shapes([[1]], frame="mean")),
        ("takes a plane", lambda: isophote.tree_of_shapes(np.zeros((5, 5, 5)), multivariate=True)),
        ("there are 4 shapes", lambda: TREE.filter([True])),
        ("values has shape", lambda: TREE.accumulate([1, 2, 3, 4])),
        ("bogus", lambda: TREE.filter([True] * 4, "bogus")),
        ("bogus", lambda: TREE.attribute("bogus")),
        ("area, volume", lambda: TREE.extinction("perimeter")),
        ("delta", lambda: isophote.mser([[1]], delta=-1)),
    ],
)
def test_errors_name_their_cause(words, call):
    with pytest.raises(ValueError, match=words):
        call()
