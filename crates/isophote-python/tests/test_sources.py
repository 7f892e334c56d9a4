"""The arrays, files and Pillow images that people bring."""

import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import isophote
import numpy as np
import pytest
from PIL import Image
from skimage import color, metrics


@pytest.fixture(scope="module")
def colour(paths):
    picture = isophote.imread(Path(paths[0]).with_name("chelsea.png"))[100:196, 100:228]
    noise = np.random.default_rng(0).normal(0, 6, picture.shape)
    return picture, (0.8 * picture + noise).clip(0, 255).astype(np.uint8)


def test_one_channel_is_a_grey_picture(colour):
    a, b = (picture[..., 1:2] for picture in colour)
    found = isophote.compare(a, b, mask=np.ones(a.shape))
    assert found.snr_db == isophote.snr(a[..., 0], b[..., 0])
    assert found.fit.shape == isophote.equalize_hist(a).shape == a.shape
    assert isophote.ContrastCone(b).project(a).gradient.shape == a.shape
    tree = pickle.loads(pickle.dumps(isophote.tree_of_shapes(a)))
    assert len(tree) == len(isophote.tree_of_shapes(a[..., 0]))
    assert np.array_equal(tree.reconstruct(), a)


def test_channels_first_warns_and_a_batch_is_refused(colour):
    a, b = (np.moveaxis(picture, 2, 0) for picture in colour)
    with pytest.warns(isophote.IsophoteWarning, match="channel_axis=0") as caught:
        assert isophote.snr(a, b) == isophote.snr(a, b, channel_axis=None)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert isophote.quality(a, b, channel_axis=0) == isophote.quality(*colour)
    with pytest.raises(ValueError, match="batch; loop"):
        isophote.snr(a[None], b[None])


def test_a_fourth_band_of_uint16_is_data_as_for_the_command(colour, tmp_path):
    a, b = (np.dstack([p, p[::-1, :, 0]]).astype(np.uint16) * 200 for p in colour)
    np.save(tmp_path / "a.npy", a)
    np.save(tmp_path / "b.npy", b)
    line = [sys.executable, "-m", "isophote", "compare", "a.npy", "b.npy"]
    printed = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert f"{isophote.snr(a, b):.3f}" in printed
    assert isophote.snr(a, b) != isophote.snr(a[..., :3], b[..., :3])
    isophote.imwrite(tmp_path / "a.png", a)
    assert np.array_equal(isophote.imread(tmp_path / "a.png"), a)


@pytest.mark.parametrize("mode", ["P", "CMYK", "YCbCr", "LA"])
def test_pillow_images_are_read_as_they_show(colour, mode):
    image = Image.fromarray(colour[1]).convert(mode)
    assert isophote.snr(colour[0], image) == isophote.snr(colour[0], image.convert("RGB"))


def test_paths_work_wherever_pictures_do(colour, tmp_path):
    names = [tmp_path / name for name in ("a.png", "b.tif", "mask.png")]
    mask = np.uint8(colour[0][..., 0] > 120)
    for name, picture in zip(names, (*colour, mask), strict=True):
        isophote.imwrite(name, picture)
    assert isophote.snr(str(names[0]), names[1], mask=names[2]) == isophote.snr(*colour, mask=mask)
    assert isophote.quality(*names[:2]) == isophote.quality(*colour)
    assert isophote.ContrastCone(names[1]).project(names[0]).snr_db == isophote.snr(*colour)
    assert np.array_equal(isophote.equalize_hist(names[0]), isophote.equalize_hist(colour[0]))
    found = isophote.changes(*names[:2], report=tmp_path / "page.html")
    assert found.verdict in (tmp_path / "page.html").read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="html"):
        isophote.changes(*names[:2], report=names[0])
    with pytest.raises(FileNotFoundError):
        isophote.snr(tmp_path / "absent.png", names[0])


@pytest.mark.parametrize("rec601", [False, True])
def test_psnr_and_ssim_are_those_of_scikit_image(colour, rec601):
    a, b = ((color.rgb2ycbcr(p)[..., :1] if rec601 else p)[4:-4, 4:-4] for p in colour)
    found = isophote.assess(*colour, crop_border=4, rec601=rec601)
    assert found.psnr_db == pytest.approx(metrics.peak_signal_noise_ratio(a, b, data_range=255))
    assert found.ssim == pytest.approx(
        metrics.structural_similarity(
            a, b, data_range=255, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
        )
    )


def test_compare_names_the_colours_that_it_left_out(colour):
    with pytest.warns(isophote.IsophoteWarning, match="colours differ"):
        found = isophote.compare(colour[0], colour[0][..., 1])
    assert found.centred_snr_db < found.snr_db


def test_a_guessed_peak_and_missing_pixels_warn():
    deep = np.random.default_rng(0).integers(0, 1000, (40, 40)).astype(np.uint16)
    with pytest.warns(isophote.IsophoteWarning, match="data_range="):
        assert isophote.assess(deep, deep + 1).data_range == 65535
    found = isophote.assess(deep, deep + 1, data_range=1023)
    assert (found.data_range, found.psnr_db) == (1023, pytest.approx(20 * np.log10(1023)))
    with pytest.raises(ValueError, match="data range"):
        isophote.assess(deep, deep, data_range=0)
    with pytest.warns(isophote.IsophoteWarning, match="lacks 25.00 %"):
        isophote.quality(deep, np.where(np.arange(40) < 10, np.nan, deep))


def test_align_names_a_mirror_image_and_its_band():
    noise = np.random.default_rng(0).random((2, 25, 25, 5))
    first, second = np.kron(noise, np.ones((1, 5, 5, 1)))
    second[..., 1] = first[:, ::-1, 1]
    found = isophote.align(first, second, band=2, channel_axis=2)
    assert (found.mirrored, found.bands) == (True, [2])
    np.testing.assert_allclose(found.image[..., 1], first[..., 1], atol=1e-6)
