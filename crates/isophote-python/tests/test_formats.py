"""Each format against the files of an independent writer, and ours against its reader."""

import imagecodecs
import isophote
import nibabel
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import tifffile
from PIL import Image
from writers import command, write_exr

RANDOM = np.random.default_rng(0)


def noise(shape, dtype, top=None):
    if np.dtype(dtype).kind == "f":
        return RANDOM.normal(2, 3, shape).astype(dtype)
    info = np.iinfo(dtype)
    return RANDOM.integers(max(info.min, -(2**50)), top or min(info.max, 2**50), shape, dtype)


def read(folder, name, content):
    (folder / name).write_bytes(content)
    return isophote.imread(folder / name)


@pytest.mark.parametrize("dtype", ["float16", "float32", "uint32"])
@pytest.mark.parametrize("compression", ["NO", "RLE", "ZIPS", "ZIP", "PIZ", "PXR24", "B44"])
def test_exr(tmp_path, dtype, compression):
    path = tmp_path / "a.exr"
    kind = getattr(OpenEXR, f"{compression}_COMPRESSION")
    write_exr(path, {name: noise((37, 41), dtype) for name in "RGB"}, compression=kind)
    theirs = OpenEXR.File(str(path), separate_channels=True).channels()
    expected = np.dstack([theirs[name].pixels for name in "RGB"])
    assert np.array_equal(isophote.imread(path), expected)


@pytest.mark.parametrize("names", ["Y", "RGB", [f"C0000{k}" for k in range(5)]])
def test_exr_is_written(tmp_path, names):
    values = noise((20, 30, len(names)), "float32")
    isophote.imwrite(tmp_path / "a.exr", values, channel_axis=2)
    theirs = OpenEXR.File(str(tmp_path / "a.exr"), separate_channels=True).channels()
    assert np.array_equal(np.dstack([theirs[name].pixels for name in names]), values)


def test_a_change_in_any_layer_of_an_exr_counts(tmp_path):
    ramp = np.add.outer(np.arange(64), np.arange(80) % 16).astype("float32")
    layers = {f"view.{name}": ramp for name in "RGB"}
    moved = ramp.copy()
    moved[20:40, 30:50] = 0
    write_exr(tmp_path / "a.exr", {**layers, "depth.Z": ramp})
    write_exr(tmp_path / "b.exr", {**layers, "depth.Z": moved})
    with pytest.warns(isophote.IsophoteWarning, match="first of several"):
        assert isophote.imread(tmp_path / "a.exr").shape == (64, 80, 3)
    assert command(tmp_path, "changes a.exr b.exr")["verdict"] == "changed"


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_jpeg_xl(tmp_path, channels, bits):
    values = noise((33, 45, channels), "uint8" if bits == 8 else "uint16", 2**bits - 1).squeeze()
    found = read(
        tmp_path, "a.jxl", imagecodecs.jpegxl_encode(values, lossless=True, bitspersample=bits)
    )
    if channels == 4 and bits in (10, 12):
        found[..., 3] = np.rint(found[..., 3] / 65535 * (2**bits - 1))
    assert np.array_equal(found, values)


def test_jpeg_xl_of_floats_and_with_loss(tmp_path, pair):
    for dtype in ("float16", "float32"):
        values = RANDOM.random((20, 30, 3)).astype(dtype)
        found = read(tmp_path, "a.jxl", imagecodecs.jpegxl_encode(values, lossless=True))
        assert np.array_equal(found, values)
    content = imagecodecs.jpegxl_encode(np.dstack([*pair, pair[0]])[:96, :96].copy(), distance=1.5)
    assert (
        np.abs(
            read(tmp_path, "a.jxl", content) - imagecodecs.jpegxl_decode(content).astype(int)
        ).max()
        <= 2
    )


def test_radiance_qoi_and_tga(tmp_path):
    content = imagecodecs.rgbe_encode(np.abs(noise((20, 30, 3), "float32")), header=True, rle=True)
    theirs = imagecodecs.rgbe_decode(content)
    assert np.allclose(read(tmp_path, "a.hdr", content), theirs, rtol=1e-6)
    for channels in (3, 4):
        values = noise((20, 30, channels), "uint8")
        assert np.array_equal(read(tmp_path, "a.qoi", imagecodecs.qoi_encode(values)), values)
    for mode in ("L", "P", "RGB", "RGBA"):
        for options in ({}, {"compression": "tga_rle", "orientation": 1}):
            picture = Image.fromarray(values if mode == "RGBA" else values[..., :3]).convert(mode)
            picture.save(tmp_path / "a.tga", **options)
            shown = picture.convert("RGB") if mode == "P" else picture
            assert np.array_equal(isophote.imread(tmp_path / "a.tga"), shown)


@pytest.mark.parametrize(
    ("mode", "bits"), [("RGB", 8), ("RGBA", 8), ("RGB;16", 10), ("RGB;16", 12)]
)
def test_heic(tmp_path, pair, mode, bits):
    values = np.dstack([*pair, *pair][: len(mode.split(";")[0])])[100:164, 200:280]
    values = values if bits == 8 else values.astype("uint16") << 8
    pillow_heif.options.SAVE_HDR_TO_12_BIT = bits == 12
    pillow_heif.from_bytes(mode, (80, 64), values.tobytes()).save(
        tmp_path / "a.heic", quality=-1, chroma=444
    )
    theirs = np.asarray(
        pillow_heif.open_heif(tmp_path / "a.heic", convert_hdr_to_8bit=False, hdr_to_16bit=False)
    )
    assert np.abs(isophote.imread(tmp_path / "a.heic") - theirs.astype(int)).max() <= 1


@pytest.mark.parametrize("bits", [8, 10, 12])
def test_avif(tmp_path, bits):
    values = noise((64, 80, 3), "uint8" if bits == 8 else "uint16", 2**bits - 1)
    content = imagecodecs.avif_encode(values, level=100, bitspersample=bits)
    assert (
        np.abs(
            read(tmp_path, "a.avif", content) - imagecodecs.avif_decode(content).astype(int)
        ).max()
        <= 1
    )


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
@pytest.mark.parametrize(
    ("kind", "name", "order"),
    [(nibabel.Nifti1Image, "a.nii", ">"), (nibabel.Nifti2Image, "a.nii.gz", "<")],
)
def test_nifti(tmp_path, dtype, kind, name, order):
    values = noise((7, 6, 5), dtype)
    kind(values, np.eye(4), kind.header_class(endianness=order), dtype=dtype).to_filename(
        tmp_path / name
    )
    found = isophote.imread(tmp_path / name, volume=True)
    assert found.dtype == dtype and np.array_equal(found, values.T)
    isophote.imwrite(tmp_path / name, found)
    again = np.asarray(nibabel.load(tmp_path / name).dataobj)
    assert again.dtype == dtype and np.array_equal(again, values)


def test_nifti_is_scaled_and_keeps_its_place(tmp_path):
    affine = np.array([[0, -0.5, 0, 9], [0.75, 0, 0, -3], [0, 0, -2, 1], [0, 0, 0, 1]])
    volume = nibabel.Nifti1Image(noise((9, 8, 7), "f8"), affine, dtype="i2")
    volume.set_qform(affine, 1)
    volume.header.set_xyzt_units("mm")
    volume.to_filename(tmp_path / "a.nii.gz")
    theirs = nibabel.load(tmp_path / "a.nii.gz").get_fdata()
    assert np.allclose(isophote.imread(tmp_path / "a.nii.gz", volume=True), theirs.T, rtol=1e-12)
    assert "warnings" not in command(tmp_path, "equalize a.nii.gz --volume -o b.nii")
    header = nibabel.load(tmp_path / "b.nii").header
    assert np.allclose(header.get_sform(), affine) and np.allclose(
        header.get_qform(), affine, atol=1e-6
    )
    assert header.get_zooms() == (0.75, 0.5, 2) and header.get_xyzt_units()[0] == "mm"


def test_stacks_are_read_as_tifffile_reads_them(tmp_path):
    path, stack = tmp_path / "a.tif", noise((5, 12, 9), "u2")
    tifffile.imwrite(path, stack, truncate=True)
    assert np.array_equal(isophote.imread(path, volume=True), stack)
    with pytest.warns(isophote.IsophoteWarning, match="several pages"):
        isophote.imread(path)
    for truncate in (False, True):
        with tifffile.TiffWriter(path) as file:
            file.write(stack, truncate=truncate)
            file.write(stack[::-1])
        with pytest.warns(isophote.IsophoteWarning, match="several series"):
            assert np.array_equal(isophote.imread(path, volume=True), stack)
    with tifffile.TiffWriter(path) as file:
        for plane in stack:
            file.write(plane)
    assert np.array_equal(isophote.imread(path, volume=True), stack)
    tifffile.imwrite(path, stack, imagej=True)
    with pytest.warns(isophote.IsophoteWarning, match="labelled as channels"):
        assert np.array_equal(isophote.imread(path, volume=True), stack)
    tifffile.imwrite(path, stack, extratags=[(274, "H", 1, 6, False)])
    assert np.array_equal(isophote.imread(path, volume=True), np.rot90(stack, -1, (1, 2)))


def test_calibrations_are_kept(tmp_path):
    stack = noise((5, 12, 9), "u2")
    sizes = {"PhysicalSizeZ": 2.0} | {f"PhysicalSize{axis}": 250.0 for axis in "XY"}
    units = {f"PhysicalSize{axis}Unit": "nm" for axis in "XY"}
    tifffile.imwrite(tmp_path / "a.ome.tif", stack, metadata={"axes": "ZYX", **sizes, **units})
    command(tmp_path, "equalize a.ome.tif --volume -o b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert (file.imagej_metadata["unit"], file.imagej_metadata["spacing"]) == ("nm", 2000)

    scale = '<Item name="SCALE" sample="0" role="scale">0.01</Item>'
    tag = (
        42112,
        "s",
        0,
        f'<GDALMetadata><Item name="STATISTICS_MEAN">3</Item>{scale}</GDALMetadata>',
    )
    tifffile.imwrite(
        tmp_path / "a.tif",
        stack[0],
        imagej=True,
        resolution=(4, 4),
        metadata={"unit": "um"},
        extratags=[tag],
    )
    assert "warnings" not in command(tmp_path, "shapes a.tif --min-area 2 -o b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert file.imagej_metadata["unit"] == "um" and file.pages[0].resolution == (4, 4)
        assert file.pages[0].tags[42112].value == f"<GDALMetadata>{scale}</GDALMetadata>"
    (dropped,) = command(tmp_path, "shapes a.tif --min-area 2 -o b.png")["warnings"]
    assert "voxel size" in dropped and "scale and offset" in dropped


def test_nothing_is_written_that_imagej_would_misread(tmp_path):
    path = tmp_path / "a.tif"
    isophote.imwrite(path, noise((8, 9, 3), "u2"))
    with tifffile.TiffFile(path) as file:
        assert file.pages[0].predictor == 1
    for dtype in ("f8", "i8"):
        stack = noise((5, 8, 9), dtype)
        isophote.imwrite(path, stack)
        with tifffile.TiffFile(path) as file:
            assert not file.is_imagej and np.array_equal(file.asarray(), stack)
        assert np.array_equal(isophote.imread(path, volume=True), stack)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_may_lack_its_end_marker_and_no_more(tmp_path, pair, progressive):
    Image.fromarray(np.dstack([*pair, pair[0]])[200:264, 200:264]).save(
        tmp_path / "a.jpg", progressive=progressive
    )
    whole, content = isophote.imread(tmp_path / "a.jpg"), (tmp_path / "a.jpg").read_bytes()
    for cut in (1, 2):
        assert np.array_equal(read(tmp_path, "b.jpg", content[:-cut]), whole)
    for cut in range(6, 600, 7):
        with pytest.raises(OSError, match="truncated"):
            read(tmp_path, "b.jpg", content[:-cut])


@pytest.mark.filterwarnings("ignore:.*converted")
def test_a_profile_is_applied_as_little_cms_does(tmp_path):
    srgb, wide = imagecodecs.cms_profile("srgb"), imagecodecs.cms_profile("adobergb")
    page = np.full((60, 90, 3), 250, np.uint8)
    page[10:30, 10:40], page[35:55, 50:80] = (255, 0, 0), (0, 120, 215)
    twin = imagecodecs.cms_transform(page, srgb, wide, colorspace="rgb", outcolorspace="rgb")
    beyond = twin.copy()
    beyond[10:30, 10:40] = (255, 0, 0)
    for name, values, profile in [
        ("a", page, srgb),
        ("plain", page, None),
        ("twin", twin, wide),
        ("beyond", beyond, wide),
        ("relabelled", page, wide),
    ]:
        Image.fromarray(values).save(tmp_path / f"{name}.png", icc_profile=profile)

    def verdict(first, second):
        return command(tmp_path, f"changes {first}.png {second}.png")["verdict"]

    assert [verdict("a", "twin"), verdict("twin", "a"), verdict("plain", "twin")] == ["same"] * 3
    assert [verdict("a", "beyond"), verdict("a", "relabelled")] == ["changed"] * 2
    assert verdict("plain", "relabelled") == "same"
    assert (
        isophote.snr(
            tmp_path / "a.png", Image.open(tmp_path / "twin.png"), model="none", channel="each"
        )
        > 40
    )
    assert isophote.snr(page, twin, model="none", channel="each") < 30


def test_a_job_that_cannot_fit_is_a_memory_error(monkeypatch):
    monkeypatch.setenv("ISOPHOTE_MEMORY_GB", "0.1")
    large = np.zeros((6000, 6000), np.uint8)
    for job in (
        isophote.snr,
        isophote.changes,
        isophote.quality,
        isophote.match_histograms,
        isophote.align,
    ):
        with pytest.raises(MemoryError, match=r"GB are needed, but 0\.10 GB"):
            job(large, large)
    with pytest.raises(MemoryError):
        isophote.tree_of_shapes(large)
