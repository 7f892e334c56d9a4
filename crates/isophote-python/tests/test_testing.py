"""Encoded pictures as bytes, and the assertion for tests."""

import pickle
import re
from pathlib import Path

import isophote
import numpy as np
import pytest

GREY = (40 + np.add.outer(np.arange(48), np.arange(64)) + np.arange(64) ** 2 % 31).astype("u1")


@pytest.fixture
def files(tmp_path):
    for name, picture in {"a": GREY, "b": np.roll(GREY, 2, 1), "seeds": GREY // 64 + 1}.items():
        isophote.imwrite(tmp_path / f"{name}.png", picture)
    return [tmp_path / f"{name}.png" for name in ("a", "b", "seeds")]


JOBS = {
    "imread": lambda a, b, c: isophote.imread(a),
    "snr": lambda a, b, c: isophote.snr(a, b, mask=c),
    "compare": lambda a, b, c: isophote.compare(a, b).fit,
    "cone": lambda a, b, c: pickle.loads(pickle.dumps(isophote.ContrastCone(a))).project(b).fit,
    "quality": lambda a, b, c: isophote.quality(a, b),
    "changes": lambda a, b, c: isophote.changes(a, b, light="none", also=c).evidence,
    "scene": lambda a, b, c: pickle.loads(pickle.dumps(isophote.Scene(a, [b]))).changes(b).score,
    "align": lambda a, b, c: isophote.align(a, b).image,
    "fuse": lambda a, b, c: isophote.fuse(a, b),
    "tree": lambda a, b, c: isophote.tree_of_shapes(a).levels,
    "max_tree": lambda a, b, c: isophote.max_tree(a).levels,
    "opening": lambda a, b, c: isophote.area_opening(a, 9),
    "contours": lambda a, b, c: isophote.find_contours(a, 99.5)[0],
    "mser": lambda a, b, c: len(isophote.mser(a)),
    "equalize": lambda a, b, c: isophote.equalize_hist(a),
    "local": lambda a, b, c: isophote.equalize_local(a),
    "match": lambda a, b, c: isophote.match_histograms(a, [b, c]),
    "segment": lambda a, b, c: isophote.segment(a, seeds=c).labels,
    "denoise": lambda a, b, c: isophote.denoise_tv(a, 0.1),
    "stereo": lambda a, b, c: isophote.stereo(a, b).disparity,
    "flow": lambda a, b, c: isophote.flow(a, b),
}


@pytest.mark.filterwarnings("ignore::isophote.IsophoteWarning")
@pytest.mark.parametrize("job", JOBS)
def test_a_files_bytes_give_what_its_path_does(files, job):
    contents = [file.read_bytes() for file in files]
    np.testing.assert_array_equal(JOBS[job](*contents), JOBS[job](*files))


def test_bytes_that_are_no_picture_are_named():
    with pytest.raises((OSError, ValueError), match="<bytes>"):
        isophote.changes(b"shots/home.png", GREY)


def pages():
    before = np.full((60, 80), 255, np.uint8)
    after = before.copy()
    after[20:30, 40:55] = 0
    return before, after


def test_a_failure_names_the_regions_and_an_overlay_that_exists(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    before, after = pages()
    isophote.testing.assert_same(before, before)
    assert not list(tmp_path.iterdir())
    found = isophote.changes(before, after)
    for overlay in (None, tmp_path / "made/here.png"):
        with pytest.raises(
            AssertionError, match=f"changed.*\n  region x={found.regions[0].x} "
        ) as info:
            isophote.testing.assert_same(before, after, overlay=overlay)
        path = Path(re.search("overlay: (.*)", str(info.value))[1])
        assert overlay in (None, path)
        np.testing.assert_array_equal(isophote.imread(path), found.overlay)


def test_an_overlay_that_cannot_be_written_does_not_hide_the_verdict(tmp_path):
    with pytest.raises(AssertionError, match="could not be written"):
        isophote.testing.assert_same(*pages(), overlay=tmp_path / "marked.unknown")


def test_strict_finds_one_level_and_goes_with_no_model_of_light():
    before, after = pages()
    after = np.where(after == 0, 254, before).astype(np.uint8)
    assert isophote.changes(before, after, light="none").verdict == "same"
    assert isophote.changes(before, after, strict=True).verdict == "changed"
    with pytest.raises(ValueError, match="strict"):
        isophote.changes(before, after, strict=True, light="any")
