"""What the formats' specifications say of alpha, colour, place and animations, and that nothing is dropped unsaid."""

import os
import struct

import imagecodecs
import isophote
import nibabel
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from writers import (
    command,
    jpeg_xl,
    patched,
    refusal,
    run,
    texture,
    window,
    write_exr,
    write_geotiff,
    write_nifti,
)

RGB, GREY = texture(), texture(shape=(64, 60))
STRAIGHT = np.dstack([RGB, np.full_like(GREY, 128)])
MULTIPLIED = np.dstack([np.uint8(RGB * (128 / 255) + 0.5), STRAIGHT[..., 3]])
ADOBE = imagecodecs.cms_profile("adobergb")


def psnr(folder, first, second):
    return command(folder, f"quality {first} {second}")["psnr_db"] or np.inf


def error_of(path, wanted):
    return np.sqrt(np.mean((isophote.imread(path) - wanted.astype(float)) ** 2))


def linear(values):
    shares = values / 255
    return np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)


def encoded(light):
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def test_premultiplied_colours_are_read_straight(tmp_path):
    Image.fromarray(STRAIGHT).save(
        tmp_path / "a.avif", quality=100, subsampling="4:4:4", alpha_premultiplied=True
    )
    pillow_heif.from_bytes("RGBa", (60, 64), MULTIPLIED.tobytes()).save(
        tmp_path / "a.heic", quality=-1, chroma=444
    )
    (tmp_path / "a.jxl").write_bytes(jpeg_xl(MULTIPLIED, premultiplied=True))
    for name in ("a.avif", "a.heic", "a.jxl"):
        assert error_of(tmp_path / name, STRAIGHT) < 1.5, name


def test_exr_is_premultiplied_and_other_formats_are_not(tmp_path):
    Image.fromarray(STRAIGHT).save(tmp_path / "a.png")
    stored = np.float32(STRAIGHT / 255 * ([128 / 255] * 3 + [1]))
    isophote.imwrite(tmp_path / "a.exr", np.float32(STRAIGHT / 255))
    assert np.allclose(OpenEXR.File(str(tmp_path / "a.exr")).channels()["RGBA"].pixels, stored)
    command(tmp_path, "shapes a.exr --channel each --min-area 1 -o b.png")
    assert error_of(tmp_path / "b.png", 257 * STRAIGHT.astype(int)) < 1
    assert psnr(tmp_path, "a.exr", "b.png") > 0
    isophote.imwrite(tmp_path / "a.tif", tmp_path / "a.exr")
    assert psnr(tmp_path, "a.exr", "a.tif") > 100


def test_emission_survives_in_an_exr_and_is_named_elsewhere(tmp_path):
    values = np.float32(np.dstack([RGB, GREY > 90]) / [255, 255, 255, 1])
    write_exr(tmp_path / "a.exr", {"RGBA": values})
    assert "warnings" not in command(tmp_path, "shapes a.exr --channel each --min-area 1 -o b.exr")
    assert np.array_equal(OpenEXR.File(str(tmp_path / "b.exr")).channels()["RGBA"].pixels, values)
    assert "emit light" in run(tmp_path, "shapes a.exr --channel each --min-area 1 -o b.tif").stderr


@pytest.mark.parametrize(
    ("kind", "stored", "wanted"),
    [(0, STRAIGHT, RGB), (2, STRAIGHT, RGB), (3, STRAIGHT, STRAIGHT), (4, MULTIPLIED, STRAIGHT)],
)
def test_a_tga_says_what_its_fourth_channel_is(tmp_path, kind, stored, wanted):
    head = struct.pack("<2xB9xHHBB", 2, 60, 64, 32, 0x28) + stored[..., [2, 1, 0, 3]].tobytes()
    area = struct.pack("<H492xBI4x", 495, kind, len(head))
    (tmp_path / "a.tga").write_bytes(head + area + b"TRUEVISION-XFILE.\0")
    assert error_of(tmp_path / "a.tga", wanted) < 1


@pytest.mark.parametrize(
    "space",
    [
        {"primaries": 9},
        {"primaries": 11, "transfer": 1},
        {"primaries": 9, "transfer": 8},
        {"primaries": 9, "transfer": 16},
        {"primaries": 9, "transfer": 18},
        {"icc": ADOBE},
    ],
)
def test_a_lossy_jpeg_xl_keeps_its_gamut(tmp_path, space):
    vivid = np.uint8([[[230, 40, 40], [40, 220, 50], [120, 130, 140]]]).repeat(64, 0).repeat(32, 1)
    for name, lossy in (("a.jxl", False), ("b.jxl", True)):
        (tmp_path / name).write_bytes(jpeg_xl(vivid, lossy=lossy, **space))
    # Under PQ, four levels at 40 are under a ten-thousandth of the light at 230.
    most = 4 if space.get("transfer") == 16 else 3
    assert np.abs(isophote.imread(tmp_path / "b.jxl") - vivid.astype(int))[:, 16::32].max() <= most
    assert "warnings" not in command(tmp_path, "quality a.jxl b.jxl")


def test_a_jpeg_xl_has_its_own_profile_and_all_its_channels(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png", icc_profile=ADOBE)
    (tmp_path / "a.jxl").write_bytes(jpeg_xl(RGB, icc=ADOBE))
    assert psnr(tmp_path, "a.png", "a.jxl") == np.inf
    bands = np.stack([texture(seed, (64, 60)) for seed in range(5)])
    for name, last in (("b.jxl", bands[4]), ("c.jxl", patched(bands[4]))):
        values = np.stack([*bands[:4], last])
        (tmp_path / name).write_bytes(imagecodecs.jpegxl_encode(values, lossless=True, planar=True))
    assert command(tmp_path, "changes b.jxl c.jxl")["verdict"] == "changed"
    with pytest.warns(isophote.IsophoteWarning, match="first of several"):
        isophote.imread(tmp_path / "b.jxl")


def test_nclx_names_primaries_and_a_curve(tmp_path):
    to_bt2020 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]
    Image.fromarray(RGB).save(tmp_path / "a.png")
    for primaries, transfer, values in [
        (1, 8, linear(RGB)),
        (1, 4, linear(RGB) ** (1 / 2.2)),
        (9, 13, encoded(linear(RGB) @ np.transpose(to_bt2020))),
    ]:
        codes = {"primaries": primaries, "transfer": transfer, "matrix": 0, "pixelformat": 1}
        stored = np.uint16(4095 * values + 0.5)
        content = imagecodecs.avif_encode(stored, level=100, bitspersample=12, **codes)
        (tmp_path / "a.avif").write_bytes(content)
        assert psnr(tmp_path, "a.png", "a.avif") > 50, codes


@pytest.mark.parametrize("subsampling", ["4:0:0", "4:4:4"])
def test_a_limited_range_is_expanded(tmp_path, subsampling):
    picture = Image.fromarray(GREY).convert("RGB")
    picture.save(tmp_path / "a.avif", quality=100, subsampling=subsampling, range="limited")
    assert error_of(tmp_path / "a.avif", GREY[..., None]) < 1


def test_grey_profiles_are_applied_and_untagged_grey_is_srgb(tmp_path):
    profile = imagecodecs.cms_profile("gray", gamma=1.8)
    stored = np.uint16(65535 * linear(GREY) ** (1 / 1.8) + 0.5)
    Image.fromarray(stored).save(tmp_path / "gamma.png", icc_profile=profile)
    Image.fromarray(GREY * np.uint16(257)).save(tmp_path / "grey.png")
    Image.fromarray(GREY).convert("RGB").save(tmp_path / "rgb.png")
    assert psnr(tmp_path, "grey.png", "gamma.png") > 60
    assert min(psnr(tmp_path, "rgb.png", "gamma.png"), psnr(tmp_path, "gamma.png", "rgb.png")) > 50


def test_gamma_chunks_that_are_not_applied_are_named(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    Image.fromarray(RGB).save(tmp_path / "a.png")
    Image.fromarray(RGB).save(tmp_path / "b.png", pnginfo=chunks)
    assert "gamma" in run(tmp_path, "quality a.png b.png").stderr


@pytest.mark.parametrize("qform", [False, True])
def test_a_mask_lies_where_the_change_does(tmp_path, qform):
    affine = np.array([[0, -1.5, 0, -20], [1, 0, 0, -30], [0, 0, 3, -10], [0, 0, 0, 1]])
    volume = texture(shape=(64, 60, 6))
    lesion = volume.copy()
    lesion[..., 5] = patched(volume[..., 5])
    write_nifti(tmp_path / "a.nii", volume, affine, qform=qform)
    write_nifti(tmp_path / "b.nii", lesion, affine, qform=qform)
    command(tmp_path, "changes a.nii b.nii -o mask.nii --overlay overlay.png")
    mask = nibabel.load(tmp_path / "mask.nii")
    assert mask.shape == volume.shape and np.allclose(mask.affine, affine, atol=1e-5)
    centre = nibabel.affines.apply_affine(mask.affine, np.argwhere(mask.dataobj).mean(axis=0))
    assert np.allclose(centre, nibabel.affines.apply_affine(affine, (17.5, 17.5, 5)), atol=2)
    assert centre[2] == pytest.approx(5)


@pytest.mark.parametrize(
    ("kind", "order"), [(nibabel.Nifti1Image, ">"), (nibabel.Nifti2Image, "<")]
)
def test_a_nifti_keeps_its_notes(tmp_path, kind, order):
    volume = kind(texture(shape=(9, 8, 7)), np.eye(4), kind.header_class(endianness=order))
    volume.header["descrip"] = b"my scan"
    volume.header.set_intent("t test", (12,), "contrast")
    volume.header.extensions.append(nibabel.nifti1.Nifti1Extension(6, b"a comment"))
    volume.to_filename(tmp_path / "a.nii")
    assert "warnings" not in command(tmp_path, "shapes a.nii --volume --min-area 1 -o b.nii")
    header = nibabel.load(tmp_path / "b.nii").header
    assert (header["descrip"], header.get_intent()) == (b"my scan", ("t test", (12,), "contrast"))
    assert header.extensions[0].content == b"a comment"
    assert "extensions" in run(tmp_path, "shapes a.nii --volume --min-area 1 -o b.tif").stderr


def test_an_exr_keeps_its_windows_and_attributes(tmp_path):
    header = {
        "dataWindow": window(-10, -4, 49, 59),
        "displayWindow": window(0, 0, 39, 43),
        "pixelAspectRatio": 2.0,
        "owner": "a studio",
        "shot": "12b",
    }
    write_exr(tmp_path / "a.exr", {"RGB": np.float32(RGB)}, **header)
    assert "warnings" not in command(tmp_path, "shapes a.exr --channel each --min-area 1 -o b.exr")
    with OpenEXR.File(str(tmp_path / "b.exr")) as file:
        assert all(np.array_equal(file.header()[key], value) for key, value in header.items())
    dropped = run(tmp_path, "shapes a.exr --channel each --min-area 1 -o b.tif").stderr
    assert "windows" in dropped and "attributes" in dropped


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_text_is_kept_or_named(tmp_path, name):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "a fine day")
    options = {"pnginfo": text, "comment": b"a fine day", "description": "a fine day"}
    Image.fromarray(RGB).save(tmp_path / name, **options)
    assert "dropped" in run(tmp_path, f"equalize {name} -o b.webp").stderr
    assert "dropped" not in run(tmp_path, f"equalize {name} -o {name}").stderr
    assert b"a fine day" in (tmp_path / name).read_bytes()
    assert np.asarray(Image.open(tmp_path / name)).min() < 10


def test_what_is_valid_but_not_read_is_unsupported(tmp_path):
    frames = np.stack([RGB, patched(RGB)]).astype("u2") * 257
    (tmp_path / "a.png").write_bytes(imagecodecs.apng_encode(frames))
    write_exr(tmp_path / "a.exr", {"RGB": np.float32(RGB)}, compression=OpenEXR.NO_COMPRESSION)
    key = b"compression\0\x01\0\0\0"
    content = (tmp_path / "a.exr").read_bytes().replace(key + b"\0", key + b"\x0d")
    (tmp_path / "a.exr").write_bytes(content)
    for name, cause in (("a.png", "16 bits"), ("a.exr", "compression 13")):
        message = refusal(tmp_path, f"changes {name} {name}")
        assert cause in message and "not supported" in message and "damaged" not in message


def test_a_south_up_grid_is_fused(tmp_path):
    coarse = GREY.reshape(16, 4, 15, 4).mean(axis=(1, 3))
    write_geotiff(tmp_path / "sharp.tif", GREY)
    write_geotiff(tmp_path / "north.tif", coarse, step=(40, -40))
    write_geotiff(tmp_path / "south.tif", coarse[::-1], corner=(0, 0), step=(40, 40))
    command(tmp_path, "fuse sharp.tif south.tif -o fused.tif")
    wanted = isophote.fuse(tmp_path / "sharp.tif", tmp_path / "north.tif")
    assert np.allclose(isophote.imread(tmp_path / "fused.tif"), wanted)
    assert np.allclose(isophote.fuse(tmp_path / "sharp.tif", tmp_path / "south.tif"), wanted)


SCENE = texture(shape=(150, 150, 3)).astype("u2")
BEFORE, AFTER = SCENE[10:138, 10:138], SCENE[17:145, 5:133]


def test_align_writes_every_page(tmp_path):
    for name, values in (("a.tif", BEFORE), ("b.tif", AFTER)):
        stack = np.moveaxis(values, 2, 0)
        tifffile.imwrite(tmp_path / name, stack, imagej=True, metadata={"axes": "CYX"})
    assert "warnings" not in command(tmp_path, "align a.tif b.tif -o c.tif")
    with tifffile.TiffFile(tmp_path / "c.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("CYX", (3, 128, 128))
        moved = np.moveaxis(file.asarray(), 0, 2).astype(int)
    assert np.abs(moved - BEFORE)[10:-10, 10:-10].max() <= 1
    assert "first of 3 pages" in run(tmp_path, "align a.tif b.tif -o c.png").stderr


def test_align_writes_every_layer(tmp_path):
    for name, values in (("a.exr", BEFORE), ("b.exr", AFTER)):
        layers = {"RGB": np.float32(values), "depth.Z": np.float32(values[..., 1])}
        write_exr(tmp_path / name, layers)
    command(tmp_path, "align a.exr b.exr -o c.exr")
    depth = OpenEXR.File(str(tmp_path / "c.exr")).channels()["depth.Z"].pixels
    assert np.abs(depth - BEFORE[..., 1])[10:-10, 10:-10].max() <= 1


def test_a_grey_result_of_a_colour_picture_says_so(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png")
    for line in ("shapes a.png --min-area 5", "segment a.png --labels 3"):
        assert "1 of its 3 channels" in run(tmp_path, f"{line} -o b.png").stderr


def test_imwrite_converts_a_whole_file(tmp_path):
    stack = np.moveaxis(SCENE, 2, 0)
    write_geotiff(tmp_path / "a.tif", stack[:2])
    isophote.imwrite(tmp_path / "b.tif", tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert np.array_equal(file.asarray(), stack[:2]) and file.is_geotiff


def test_libheif_is_found_in_a_conda_environment(tmp_path, monkeypatch):
    if not os.path.exists("/proc/self/maps"):
        pytest.skip("needs Linux")
    Image.fromarray(RGB).save(tmp_path / "a.avif")
    isophote.imread(tmp_path / "a.avif")
    with open("/proc/self/maps") as maps:
        library = next(line.split()[-1] for line in maps if "/libheif.so" in line)
    for folder in ("conda-meta", "lib", "broken"):
        (tmp_path / folder).mkdir()
    # The loader stops at this file, so it does not find the system's.
    (tmp_path / "broken/libheif.so.1").write_bytes(b"no library")
    (tmp_path / "lib/libheif.so.1").symlink_to(library)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path / "broken"))
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    assert "needs libheif" in refusal(tmp_path, "quality a.avif a.avif")
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path))
    assert psnr(tmp_path, "a.avif", "a.avif") == np.inf


def test_a_page_is_not_given_the_place_or_scale_of_another(tmp_path):
    write_geotiff(tmp_path / "a.tif", GREY, scaling=(2, 0))
    write_geotiff(tmp_path / "a.tif", GREY, scaling=(3, 0), append=True)
    with pytest.warns(isophote.IsophoteWarning, match="first of 2 pages"):
        isophote.imwrite(tmp_path / "b.tif", tmp_path / "a.tif")


def test_a_flipped_scan_is_fused(tmp_path):
    coarse = GREY.reshape(32, 2, 30, 2).mean(axis=(1, 3))
    affine = np.array([[-2, 0, 0, 62.5], [0, 2, 0, 0.5], [0, 0, 1, 0], [0, 0, 0, 1]])
    write_nifti(tmp_path / "sharp.nii", GREY, np.eye(4))
    write_nifti(tmp_path / "coarse.nii", coarse[::-1], affine)
    fused = isophote.fuse(tmp_path / "sharp.nii", tmp_path / "coarse.nii")
    assert np.allclose(fused, isophote.fuse(GREY.T, coarse.T))


def test_the_further_pictures_of_a_jpeg_are_named(tmp_path):
    first, second = Image.fromarray(RGB), Image.fromarray(patched(RGB))
    first.save(tmp_path / "a.mpo", save_all=True, append_images=[second])
    assert "further pictures" in run(tmp_path, "changes a.mpo a.mpo").stderr
