"""The parsers that are ours, on other programs' files. These files are also the fuzzer's seeds."""

import imagecodecs
import isophote
import numpy as np
import pytest
import tifffile
from PIL import Image
from writers import run, texture

SMALL = texture(shape=(18, 17, 3))


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f2", ">f4", "f8", "i8"])
@pytest.mark.parametrize(
    "options",
    [
        {"rowsperstrip": 5, "bigtiff": True},
        {"compression": "lzw", "tile": (16, 16)},
        {"compression": "packbits", "planarconfig": "separate"},
        {"compression": "zlib", "predictor": True},
        {"compression": "zstd"},
        {"compression": "lzma"},
    ],
)
def test_tiff(tmp_path, dtype, options):
    if dtype == "i8" and "predictor" in options:
        options = {"compression": "zlib"}
    values = SMALL.astype(dtype)
    stored = np.moveaxis(values, 2, 0) if "planarconfig" in options else values
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **options)
    assert np.array_equal(isophote.imread(tmp_path / "a.tif"), values)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("1", "group3"), ("1", "group4"), ("1", "tiff_ccitt"), ("P", "raw"), ("RGB", "jpeg")],
)
def test_tiff_from_libtiff(tmp_path, mode, compression):
    Image.fromarray(SMALL).convert(mode).save(tmp_path / "a.tif", compression=compression)
    theirs = Image.open(tmp_path / "a.tif").convert("L" if mode == "1" else "RGB")
    assert np.abs(isophote.imread(tmp_path / "a.tif") - np.asarray(theirs, int)).max() <= 3


@pytest.mark.parametrize("dtype", ["?", "u1", ">u2", "i1", "i4", "u8", "f2", ">f4", "f8"])
@pytest.mark.parametrize(("order", "version"), [("C", (1, 0)), ("F", (2, 0)), ("C", (3, 0))])
def test_npy(tmp_path, dtype, order, version):
    values = np.array(SMALL[:9, :7] // 2, dtype, order=order)
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array(file, values, version)
    assert np.array_equal(isophote.imread(tmp_path / "a.npy"), values)


@pytest.mark.parametrize("mode", ["1", "L", "I;16", "RGB", "F"])
def test_netpbm(tmp_path, mode):
    picture = Image.fromarray(SMALL[:6, :11]).convert("L" if mode == "I;16" else mode).convert(mode)
    picture.save(tmp_path / "a.pnm", "PPM")
    values = np.asarray(picture.convert("L") if mode == "1" else picture)
    assert np.array_equal(isophote.imread(tmp_path / "a.pnm"), values)
    if mode != "F":
        kind = {"1": "P1 11 6", "RGB": "P3 11 6 255"}.get(mode, "P2 # a comment\n11 6 255")
        numbers = (values == 0).astype(int) if mode == "1" else values
        (tmp_path / "b.pnm").write_text(f"{kind}\n{' '.join(map(str, numbers.ravel()))}\n")
        assert np.array_equal(isophote.imread(tmp_path / "b.pnm"), values)


# A locale's separator of cells, its decimal mark, and its separator of thousands.
LOCALES = {
    "us": ",.,",
    "de": ";,.",
    "fr": ";,\u202f",
    "ru": ";,\xa0",
    "ch": ";.'",
    "tabs": "\t, ",
}
COUNTS = {0: 2552, 90: 955, 170: 1200, 255: 31}


def sheet(locale, style, heading, has_levels):
    """Cells as a spreadsheet shows them, which is how it saves them."""
    separator, point, thousands = LOCALES[locale]
    shown = {
        "plain": "{:d}".format,
        "grouped": "{:,d}".format,
        "shares": lambda count: f"{count / 4000:g}",
        "scientific": "{:.3E}".format,
        "percent": lambda count: f"{count / 4000:.3%}",
    }[style]
    counts = COUNTS if has_levels else dict.fromkeys(range(256), 0) | COUNTS
    rows = [["Stufe", "Anzahl"][-1 - has_levels :]] if heading else []
    for level, count in counts.items():
        cell = shown(count).translate({ord("."): point, ord(","): thousands})
        rows.append([str(level), f'"{cell}"' if separator in cell else cell][-1 - has_levels :])
    text = "".join(separator.join(row) + "\r\n" for row in rows)
    return text.encode("utf-16" if locale == "tabs" else "utf-8-sig")


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("style", ["plain", "grouped", "shares", "scientific", "percent"])
def test_a_spreadsheet_is_read_right_or_refused(tmp_path, locale, style):
    total = sum(COUNTS.values())
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(texture(shape=(46, total // 46))))
    for heading, has_levels in np.ndindex(2, 2):
        name = f"{heading}{has_levels}.csv"
        (tmp_path / name).write_bytes(sheet(locale, style, heading, has_levels))
        done = run(tmp_path, f"match a.png --target {name} -o b.png")
        if done.returncode:
            assert done.returncode == 2 and "line " in done.stderr and style != "plain"
        else:
            found = np.unique(isophote.imread(tmp_path / "b.png"), return_counts=True)
            assert dict(zip(*found, strict=True)) == COUNTS, name
