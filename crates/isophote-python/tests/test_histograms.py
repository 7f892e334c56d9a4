"""Targets, references, mappings and local equalisation."""

import pickle
import subprocess
import sys
import warnings

import isophote
import numpy as np
import pytest
import tifffile
from skimage import data

GREY = np.random.default_rng(0).random((6, 8))
COLOUR = data.chelsea()[100:140, 100:160]


@pytest.mark.parametrize("shape", [(48,), (6, 8), (2, 4, 6), (2, 2, 2, 6)])
def test_samples_may_have_any_shape(shape):
    samples = np.random.default_rng(1).normal(size=shape)
    matched = isophote.match_histograms(GREY, samples)
    assert np.array_equal(np.sort(matched, None), np.sort(samples, None))
    kept = isophote.match_histograms(GREY, samples, reference_mask=samples > 0)
    assert set(kept.ravel()) == set(samples[samples > 0])


def test_a_list_of_colours_has_channels():
    reference, used = data.coffee()[:50, :50], np.tri(50, dtype=bool)
    wanted = isophote.match_histograms(COLOUR, reference, reference_mask=used)
    assert np.array_equal(isophote.match_histograms(COLOUR, reference[used]), wanted)
    planar = isophote.match_histograms(np.moveaxis(COLOUR, 2, 0), reference[used].T, channel_axis=0)
    assert np.array_equal(np.moveaxis(planar, 0, 2), wanted)
    with pytest.warns(isophote.IsophoteWarning, match="channel_axis=-1"):
        isophote.match_histograms(COLOUR, np.ones((9, 9, 5), np.uint8))


def test_samples_with_alpha_or_other_bands_are_not_taken_as_grey():
    colours = data.coffee()[:20, :20].reshape(-1, 3)
    wanted = isophote.match_histograms(COLOUR, colours)
    for samples in (np.insert(colours, 3, 255, axis=1), list(colours)):
        assert np.array_equal(isophote.match_histograms(COLOUR, samples), wanted)
    with pytest.raises(ValueError, match="3 in the image, but 5"):
        isophote.match_histograms(COLOUR, np.ones((400, 5)))


def test_interpolation_fills_the_gaps_of_a_coarse_reference():
    image = data.camera()
    assert (
        len(np.unique(isophote.match_histograms(image, image // 32 * 32, interpolate=True))) > 200
    )


def test_several_references_are_pooled():
    whole = data.coffee()[:60, :50]
    parts, wanted = [whole[:20], whole[20:]], isophote.match_histograms(COLOUR, whole)
    for reference in (parts, whole.reshape(2, 30, 50, 3)):
        assert np.array_equal(isophote.match_histograms(COLOUR, reference), wanted)
    masked = isophote.match_histograms(COLOUR, parts, reference_mask=[None, np.zeros((40, 50))])
    assert np.array_equal(masked, isophote.match_histograms(COLOUR, parts[0]))
    with pytest.raises(ValueError, match="2 references but 1 masks"):
        isophote.match_histograms(COLOUR, parts, reference_mask=[np.ones((20, 50))])


def test_named_targets_and_the_greatest_channel():
    even = isophote.specify_histogram(COLOUR, "uniform")
    assert np.array_equal(even, isophote.equalize_hist(COLOUR))
    greatest = isophote.specify_histogram(COLOUR, "gaussian:140,20", intensity="max").max(axis=2)
    assert (greatest.mean(), greatest.std()) == pytest.approx((140, 20), abs=0.1)
    like = isophote.match_histograms(COLOUR, even, intensity="max")
    assert np.array_equal(np.sort(like.max(axis=2), None), np.sort(even.max(axis=2), None))
    with pytest.raises(ValueError, match="gaussian:MEAN,SD"):
        isophote.specify_histogram(COLOUR, "bell")


def test_floats_get_their_bins_exactly_and_are_not_posterised():
    out = isophote.specify_histogram(GREY, [6, 0, 30, 12])
    assert np.histogram(out, 4, (0, 1))[0].tolist() == [6, 0, 30, 12] and len(np.unique(out)) == 48


@pytest.mark.parametrize(
    ("dtype", "reference", "words"),
    [
        ("u1", np.uint16([0, 4095]), "reaches only 4095"),
        ("i2", np.uint16([0, 60000]), "rescaled"),
        ("i2", [0.0, 0.7], "rescaled"),
        ("f2", [0.0, 1e5], "clipped"),
    ],
)
def test_rescaling_and_clipping_are_named(dtype, reference, words):
    with pytest.warns(isophote.IsophoteWarning, match=words):
        out = isophote.match_histograms((GREY * 99).astype(dtype), reference)
    assert out.dtype == dtype and np.isfinite(out).all() and len(np.unique(out)) == 2


def test_local_equalisation_doubles_the_moons_steps_and_keeps_its_level_lines():
    moon = data.moon()
    clear = isophote.equalize_local(moon)
    assert clear.dtype == moon.dtype
    for axis in (0, 1):
        old, new = (np.diff(picture.astype(int), axis=axis) for picture in (moon, clear))
        assert ((new == 0) | (old * new > 0)).all() and abs(new).sum() > 2 * abs(old).sum()


def test_a_mapping_is_stored_and_the_command_reads_it(tmp_path):
    reference, overlap = 3 * COLOUR.astype("u2") + 7, np.tri(40, 60, dtype=bool)
    image = COLOUR.astype("u2")
    mapping = isophote.HistogramMapping(image, reference[overlap], mask=overlap)
    mapping.save(tmp_path / "m.json")
    np.save(tmp_path / "a.npy", image)
    line = [
        sys.executable,
        "-m",
        "isophote",
        "match",
        "a.npy",
        "--mapping",
        "m.json",
        "-o",
        "b.npy",
    ]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
    assert np.array_equal(np.load(tmp_path / "b.npy"), reference)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", isophote.IsophoteWarning)
        for copy in (pickle.loads(pickle.dumps(mapping)), mapping.load(tmp_path / "m.json")):
            assert np.array_equal(copy.apply(image), reference)
        at_once = isophote.match_histograms(image, reference[overlap], fit_mask=overlap)
    assert np.array_equal(at_once, reference)
    with pytest.raises(ValueError, match="not a stored mapping"):
        mapping.load(tmp_path / "a.npy")


def test_a_path_brings_its_scale_and_offset(tmp_path):
    for name, stored, offset in (("a.tif", [1200, 1400], -0.1), ("b.tif", [1000, 3000], 0)):
        items = "".join(
            f'<Item name="{role.upper()}" sample="0" role="{role}">{value}</Item>'
            for role, value in (("scale", 1e-4), ("offset", offset))
        )
        tag = (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>", True)
        tifffile.imwrite(tmp_path / name, np.uint16([stored]), extratags=[tag])
    half = isophote.match_histograms(tmp_path / "a.tif", tmp_path / "b.tif", strength=0.5)
    assert half.tolist() == [[1600, 2700]]
