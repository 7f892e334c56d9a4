"""Files from other programs' writers, and the command, for the tests of files."""

import ctypes
import json
import subprocess
import sys
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import OpenEXR
import tifffile
from scipy import ndimage


def texture(seed=0, shape=(64, 60, 3)):
    """Smooth noise in 8 bits, which lossy codecs keep well."""
    values = np.random.default_rng(seed).normal(size=shape)
    values = ndimage.gaussian_filter(values, (2, 2, 0)[: len(shape)])
    return np.uint8(20 + 215 * (values - values.min()) / np.ptp(values))


def patched(values):
    """The same with an object in it."""
    changed = values.copy()
    changed[8:28, 8:28] = values.max()
    changed[14:22, 14:22] = values.min()
    return changed


def run(folder, line):
    words = [sys.executable, "-m", "isophote", *line.split(), "--json"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)


def command(folder, line):
    done = run(folder, line)
    assert done.returncode < 2, done.stderr
    return json.loads(done.stdout)


def refusal(folder, line):
    done = run(folder, line)
    assert done.returncode == 2, done.stdout
    return done.stderr


def write_exr(path, channels, **header):
    OpenEXR.File({"type": OpenEXR.scanlineimage, **header}, channels).write(str(path))


def write_parts(path, **parts):
    header = {"type": OpenEXR.scanlineimage}
    listed = [OpenEXR.Part(dict(header), {"RGB": values}, name) for name, values in parts.items()]
    OpenEXR.File(listed).write(str(path))


def window(left, top, right, bottom):
    return np.int32([left, top]), np.int32([right, bottom])


def write_nifti(path, values, affine, *, qform=False):
    volume = nibabel.Nifti1Image(values, None if qform else affine)
    if qform:
        volume.set_qform(affine, 1)
    volume.to_filename(path)


UTM = {1024: 1, 3072: 32633}


def write_geotiff(
    path, values, keys=UTM, *, corner=(0, 640), step=(10, -10), scaling=None, append=False
):
    """Whole numbers among the keys are codes, and the others doubles or text."""
    entries, doubles, text = [1, 1, 0, len(keys)], [0.0], ""
    for key, value in sorted(keys.items()):
        if isinstance(value, str):
            entries, text = [*entries, key, 34737, len(value) + 1, len(text)], f"{text}{value}|"
        elif isinstance(value, float):
            entries, doubles = [*entries, key, 34736, 1, len(doubles)], [*doubles, value]
        else:
            entries += [key, 0, 1, value]
    matrix = [step[0], 0, 0, corner[0], 0, step[1], 0, corner[1], 0, 0, 0, 0, 0, 0, 0, 1]
    tags = [
        (34264, "d", 16, matrix),
        (34735, "H", len(entries), entries),
        (34736, "d", len(doubles), doubles),
        (34737, "s", 0, text),
    ]
    if scaling:
        items = "".join(
            f'<Item name="{role.upper()}" sample="0" role="{role}">{value}</Item>'
            for role, value in zip(("scale", "offset"), scaling, strict=True)
        )
        tags.append((42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"))
    tifffile.imwrite(path, values, extratags=tags, append=append)


class _Encoding(ctypes.Structure):
    _fields_ = (
        ("space", ctypes.c_int),
        ("white", ctypes.c_int),
        ("white_xy", ctypes.c_double * 2),
        ("primaries", ctypes.c_int),
        ("primaries_xy", ctypes.c_double * 6),
        ("transfer", ctypes.c_int),
        ("gamma", ctypes.c_double),
        ("intent", ctypes.c_int),
    )


def jpeg_xl(values, *, lossy=False, primaries=1, transfer=13, icc=None, premultiplied=False):
    """RGB or RGBA of 8 bits, through the libjxl of imagecodecs, whose own function takes no colour space."""
    imagecodecs.jpegxl_version()
    (path,) = Path(imagecodecs.__file__).parents[1].glob("imagecodecs.libs/libjxl-*")
    jxl, pointer = ctypes.CDLL(str(path)), ctypes.c_void_p
    jxl.JxlEncoderCreate.restype = jxl.JxlEncoderFrameSettingsCreate.restype = pointer
    encoder, info = pointer(jxl.JxlEncoderCreate(None)), (ctypes.c_int32 * 64)()
    jxl.JxlEncoderInitBasicInfo(info)
    rows, columns, channels = values.shape
    info[1], info[2], info[9] = columns, rows, not lossy
    if channels == 4:
        info[14], info[15] = 1, 8
    assert jxl.JxlEncoderSetBasicInfo(encoder, info) == 0
    if premultiplied:
        # The encoder ignores the flag of that name in the basic information.
        alpha = (ctypes.c_int32 * 11)(0, 8, 0, 0, 0, 1)
        assert jxl.JxlEncoderSetExtraChannelInfo(encoder, ctypes.c_size_t(0), alpha) == 0
    if icc:
        assert jxl.JxlEncoderSetICCProfile(encoder, icc, ctypes.c_size_t(len(icc))) == 0
    else:
        named = _Encoding(white=1, primaries=primaries, transfer=transfer, intent=1)
        assert jxl.JxlEncoderSetColorEncoding(encoder, ctypes.byref(named)) == 0
    frame = pointer(jxl.JxlEncoderFrameSettingsCreate(encoder, None))
    jxl.JxlEncoderSetFrameDistance(frame, ctypes.c_float(0.1 * lossy))
    jxl.JxlEncoderSetFrameLossless(frame, not lossy)
    layout, data = (ctypes.c_int32 * 6)(channels, 2), values.tobytes()
    assert jxl.JxlEncoderAddImageFrame(frame, layout, data, ctypes.c_size_t(len(data))) == 0
    jxl.JxlEncoderCloseInput(encoder)
    out = ctypes.create_string_buffer(1 << 20)
    end, room = pointer(ctypes.addressof(out)), ctypes.c_size_t(len(out))
    assert jxl.JxlEncoderProcessOutput(encoder, ctypes.byref(end), ctypes.byref(room)) == 0
    jxl.JxlEncoderDestroy(encoder)
    return out.raw[: len(out) - room.value]
