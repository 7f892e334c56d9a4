"""The same paths give the same answers in Rust, in Python and on the command line."""

import json
import os
import subprocess
import warnings
from pathlib import Path

import isophote
import numpy as np
import pytest
import tifffile
from PIL import Image
from writers import (
    patched,
    run,
    texture,
    window,
    write_exr,
    write_geotiff,
    write_nifti,
    write_parts,
)

RGB, OTHER, GREY = texture(), texture(1), texture(shape=(64, 60))
VOLUME, AFFINE = texture(shape=(48, 44, 6)), np.diag([1, 1.5, 3, 1])
CUSTOM = {1024: 1, 2048: 4326, 3072: 32767, 3075: 10, 3076: 9001, 3088: -70.0}
FINITE, EQUAL, REFUSED = "finite", np.inf, "error"


def esri(name):
    return {1024: 32767, 2048: 4326, 3073: f'ESRI PE String = PROJCS["{name}"]'}


def files(write, extension, first, second, **options):
    """A case of two files from one writer. The options are the second's."""

    def make(folder):
        write(folder / f"a{extension}", first)
        write(folder / f"b{extension}", second, **options)

    return make


def systems(first, second):
    def make(folder):
        write_geotiff(folder / "a.tif", GREY, first)
        write_geotiff(folder / "b.tif", GREY, second)

    return make


def scaled(first, second):
    def make(folder):
        for name, (values, scaling) in (("a.tif", first), ("b.tif", second)):
            write_geotiff(folder / name, values, scaling=scaling)

    return make


def scans(values, voxels, qform=False):
    """`voxels` takes the second file's to the first's."""

    def make(folder):
        write_nifti(folder / "a.nii", VOLUME, AFFINE)
        write_nifti(folder / "b.nii", values, AFFINE @ [*voxels, [0, 0, 0, 1]], qform=qform)

    return make


def animation(path, frames, **options):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, lossless=True, **options)


def turned():
    exif = Image.Exif()
    exif[274] = 6
    return exif


def covered(path, frames):
    animation(path, frames, default_image=True)


def parts(path, named):
    write_parts(path, **{name: np.float32(values) for name, values in named.items()})


def overscan(folder):
    scene, shown = np.float32(texture(shape=(84, 80, 3))), window(0, 0, 59, 63)
    for name, start in (("a.exr", 0), ("b.exr", 10)):
        held = window(start - 10, start - 10, start + 59, start + 63)
        values = scene[start : start + 74, start : start + 70].copy()
        write_exr(folder / name, {"RGB": values}, dataWindow=held, displayWindow=shown)


def glow(folder):
    values = np.float32(np.dstack([RGB / 255, np.ones_like(GREY)]))
    values[:32] = 0
    write_exr(folder / "a.exr", {"RGBA": values.copy()})
    values[8:24, 8:40, :3] = 2
    write_exr(folder / "b.exr", {"RGBA": values})


def further_references(folder):
    (folder / "also").mkdir()
    for name, level in (("a.png", 0), ("b.png", 90), ("also/b.png", 90), ("also/c.png", 200)):
        page = np.full((40, 60), 255, np.uint8)
        page[:9] = level
        Image.fromarray(page).save(folder / name)


def undeclared_fill(folder, last=None, step=1e-3):
    rng, land = np.random.default_rng(0), 300 + 2.0 * texture(shape=(200, 200))
    for name, rise in (("a.tif", 0), ("b.tif", 300)):
        heights = np.float32(land + rng.normal(size=land.shape))
        heights[100:140, 100:140] += rise * (texture(2, (40, 40)) > 128)
        heights = np.round(heights / step) * step
        heights[:2], heights[-9:] = -9999, last or heights[-9:]
        tifffile.imwrite(folder / name, heights)


def later_page_elsewhere(folder):
    for name, left in (("a.tif", 0), ("b.tif", 5000)):
        write_geotiff(folder / name, GREY)
        write_geotiff(folder / name, GREY, corner=(left, 640), append=True)


def pgms(path, frames):
    path.write_bytes(b"".join(b"P5 60 64 255\n" + frame.tobytes() for frame in frames))


def flipped_series(folder):
    series = texture(shape=(48, 44, 12)).reshape(48, 44, 6, 2)
    write_nifti(folder / "a.nii", series, np.eye(4))
    flip = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 5], [0, 0, 0, 1.0]])
    write_nifti(folder / "b.nii", series[:, :, ::-1], flip)


WIDE = texture(shape=(128, 128))
DEEP = GREY.astype("u2")
TURNS = [np.rot90(frame) for frame in (RGB, OTHER)]
MIRROR = [[-1, 0, 0, 47], [0, 1, 0, 0], [0, 0, 1, 0]]
# A case's files, its verdict, and the PSNR of its first pages.
CASES = {
    "a later frame": (files(animation, ".webp", [RGB, RGB + 1], [RGB, patched(RGB)]), "changed", EQUAL),
    "fewer frames": (files(animation, ".png", [RGB, OTHER], [RGB]), "changed", EQUAL),
    "turned frames": (files(animation, ".webp", [RGB, OTHER], TURNS, exif=turned()), "same", EQUAL),
    "a default image": (
        files(covered, ".png", [RGB, OTHER, RGB], [patched(RGB), OTHER, RGB]), "changed", FINITE
    ),
    "a shifted grid": (
        files(write_geotiff, ".tif", WIDE, np.roll(WIDE, -5, 1), corner=(50, 640)), "same", FINITE
    ),
    "a south-up grid": (
        files(write_geotiff, ".tif", GREY, GREY[::-1], corner=(0, 0), step=(10, 10)), "same", EQUAL
    ),
    "a code and none": (systems({1024: 1, 3072: 32633}, CUSTOM), REFUSED, EQUAL),
    "metres and feet": (systems(CUSTOM, CUSTOM | {3076: 9003}), REFUSED, EQUAL),
    "two datums": (systems(CUSTOM, CUSTOM | {2048: 32767, 2050: 6267}), REFUSED, EQUAL),
    "two of ESRI's": (systems(esri("Mollweide"), esri("Eckert_IV")), REFUSED, EQUAL),
    "one system in other words": (
        systems(CUSTOM, CUSTOM | {1026: "unnamed", 2048: 32767, 2050: 6326, 3082: 0.0}), "same", EQUAL
    ),
    "two scales": (scaled((DEEP, (0.1, 0)), (10 * DEEP + 500, (0.01, -5))), "same", EQUAL),
    "equal numbers, two scales": (scaled((DEEP, (0.1, 0)), (DEEP, (0.2, 0))), "same", FINITE),
    "a scale and measurements": (scaled((DEEP, (0.5, 270)), (DEEP / 2 + 270, None)), "same", EQUAL),
    "a scale that was dropped": (scaled((DEEP, (0.5, 270)), (DEEP, None)), "same", EQUAL),
    "a flipped scan": (scans(VOLUME[::-1], MIRROR), "same", EQUAL),
    "a mirrored scan": (scans(VOLUME, MIRROR), "unrelated", FINITE),
    "a scan sliced otherwise": (
        scans(VOLUME[::-1].transpose(2, 1, 0), [[0, 0, -1, 47], [0, 1, 0, 0], [1, 0, 0, 0]], True),
        "same",
        REFUSED,
    ),
    "a scan that lies elsewhere": (
        scans(VOLUME, [[1, 0, 0, 9], [0, 1, 0, 0], [0, 0, 1, 0]]), "inconclusive", EQUAL
    ),
    "parts in another order": (
        files(parts, ".exr", {"a": RGB, "b": OTHER}, {"b": OTHER, "a": RGB}), "same", FINITE
    ),
    "parts with swapped names": (
        files(parts, ".exr", {"a": RGB, "b": OTHER}, {"b": RGB, "a": OTHER}), "unrelated", EQUAL
    ),
    "parts with other names": (
        files(parts, ".exr", {"a": RGB, "b": OTHER}, {"a": RGB, "c": OTHER}), "inconclusive", EQUAL
    ),
    "overscan": (overscan, "same", EQUAL),
    "emission": (glow, "changed", FINITE),
    "a folder of references": (further_references, "same", FINITE),
    "a second PGM": (files(pgms, ".pgm", [GREY, GREY], [GREY, patched(GREY)]), "changed", EQUAL),
    "a later page elsewhere": (later_page_elsewhere, "inconclusive", EQUAL),
    "a flipped series": (flipped_series, "same", FINITE),
    "a scale of one": (scaled((DEEP, (1, 0)), (DEEP, (1, 500))), "same", FINITE),
    "two fills": (lambda folder: undeclared_fill(folder, last=9999), "changed", FINITE),
    "a fill beside few levels": (lambda folder: undeclared_fill(folder, step=30), "changed", FINITE),
    "an undeclared fill": (undeclared_fill, "changed", FINITE),
}  # fmt: skip


def in_rust(*paths):
    built = os.environ.get("ISOPHOTE_DOCUMENTS_EXAMPLE")
    program = (
        [built] if built else ["cargo", "run", "-qp", "isophote", "--example", "documents", "--"]
    )
    printed = subprocess.check_output([*program, *paths], cwd=Path(__file__).parent, text=True)
    verdict, psnr = (REFUSED if line.startswith("error") else line for line in printed.splitlines())
    return verdict, psnr if psnr == REFUSED else float(psnr)


def in_python(reference, image, *also):
    def attempt(job):
        try:
            return job()
        except (OSError, ValueError):
            return REFUSED

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        verdict = attempt(lambda: isophote.changes(reference, image, also=also).verdict)
        psnr = attempt(lambda: isophote.assess(reference, image).psnr_db)
    return (verdict, psnr), [str(warning.message) for warning in caught]


def on_the_command_line(reference, image, *also):
    more = "".join(f" --also {path}" for path in also)
    done = run(".", f"changes {reference} {image}{more}"), run(".", f"quality {reference} {image}")
    found, scored = (json.loads(each.stdout or "{}") for each in done)
    verdict = found.get("verdict", REFUSED)
    assert done[0].returncode == {"same": 0, REFUSED: 2}.get(verdict, 1)
    return (verdict, scored.get("psnr_db", REFUSED) or EQUAL), done[0].stderr + done[1].stderr


@pytest.mark.parametrize("case", CASES)
def test_one_answer(tmp_path, case):
    make, verdict, psnr = CASES[case]
    make(tmp_path)
    paths = [*sorted(tmp_path.glob("?.*")), *tmp_path.glob("also")]
    (python, told), (command, printed) = in_python(*paths), on_the_command_line(*paths)
    assert in_rust(*paths) == python == command
    assert python[0] == verdict
    assert np.isfinite(python[1]) if psnr == FINITE else python[1] == psnr
    about_files = [message.split(";")[0] for message in told if message.startswith(str(tmp_path))]
    assert all(message in printed for message in about_files)


def test_a_fill_is_named_and_can_be_declared(tmp_path):
    undeclared_fill(tmp_path)
    a, b = (isophote.imread(tmp_path / name) for name in ("a.tif", "b.tif"))
    with pytest.warns(isophote.IsophoteWarning, match="-9999"):
        loss = 1 - isophote.quality(a, b)
    assert loss == pytest.approx(1 - isophote.quality(a[2:], b[2:]), rel=0.15)
    assert "-9999" in run(tmp_path, "compare a.tif b.tif").stderr
    done = run(tmp_path, "compare a.tif b.tif --nodata -9999")
    masked = [isophote.imread(tmp_path / name, nodata=-9999) for name in ("a.tif", "b.tif")]
    assert json.loads(done.stdout)["results"][0]["snr_db"] == isophote.snr(*masked)
    assert masked[0].mask.sum() == 400 and not done.stderr
    run(tmp_path, "equalize a.tif --nodata -9999 -o c.tif")
    assert np.array_equal(isophote.imread(tmp_path / "c.tif").mask, masked[0].mask)
