"""Pictures that are not arrays yet: files, and Pillow's images."""

import os
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._results import warn

Path: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = ArrayLike | Path

# Pillow's modes whose arrays hold other than grey or RGB, and the modes that show the same.
_SHOWN_AS = {"PA": "RGBA", "LA": "RGBA", "RGBa": "RGBA"} | dict.fromkeys(
    ("CMYK", "YCbCr", "HSV", "LAB", "RGBX"), "RGB"
)


@dataclass(frozen=True)
class File:
    """What a file holds. The samples have channels last, and slices below each other."""

    samples: NDArray[Any]
    alpha: NDArray[Any] | None
    full_scale: int | None
    slices: int | None
    profile: bytes | None
    scaling: list[list[float]]


def is_path(source: object) -> TypeGuard[Path]:
    return isinstance(source, (str, os.PathLike))


def cast(samples: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The samples in the caller's type. Whole numbers that were held as floats stay in its range."""
    if dtype.kind in "iu" and samples.dtype.kind == "f" and dtype.itemsize == 8:
        samples = np.minimum(samples, np.nextafter(float(np.iinfo(dtype).max), 0))
    return samples.astype(dtype.newbyteorder("="), copy=False)


def read(path: Path, volume: bool = False, *, codes: bool = False) -> File:
    """Reads a file, and warns of what was left out. With `codes`, it is taken as stored."""
    found = _native.read(os.fspath(path), volume, codes)
    for message in found["warnings"]:
        warn(f"{os.fspath(path)}: {message}")
    samples = found["samples"]
    if found["limits"] is not None:
        low, high = found["limits"]
        bits = round(np.log2(high - low))
        samples = cast(samples, np.dtype(f"{'int' if low < 0 else 'uint'}{bits}"))
    return File(
        samples, *(found[key] for key in ("alpha", "full_scale", "slices", "profile", "scaling"))
    )


def as_shown(image: Any) -> Any:
    """A Pillow image in a mode of grey or RGB; anything else as it is."""
    mode = getattr(image, "mode", None)
    if not isinstance(mode, str) or not hasattr(image, "convert"):
        return image
    if mode == "P":
        has_alpha = "transparency" in image.info or getattr(image.palette, "mode", "") == "RGBA"
        return image.convert("RGBA" if has_alpha else "RGB")
    return image.convert(_SHOWN_AS[mode]) if mode in _SHOWN_AS else image
