"""Pictures that are not arrays yet: files, their bytes, and Pillow's images."""

import os
import pathlib
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._results import options, warn_of

Path: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = ArrayLike | Path | bytes

# Pillow's modes whose arrays hold other than grey or RGB, and the modes that show the same.
_SHOWN_AS = {"PA": "RGBA", "LA": "RGBA", "RGBa": "RGBA"} | dict.fromkeys(
    ("CMYK", "YCbCr", "HSV", "LAB", "RGBX"), "RGB"
)


@dataclass(frozen=True)
class Snapshot:
    """A file's name and what it held, which a pickle can take elsewhere."""

    name: str
    content: bytes

    def __fspath__(self) -> str:
        return self.name


@dataclass(frozen=True)
class File:
    """A file's first page. Its shape has channels last, and slices below each other."""

    content: Any
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    alpha: NDArray[Any] | None
    slices: int | None
    scaling: list[list[float]]


def is_path(source: object) -> TypeGuard[Path]:
    return isinstance(source, (str, os.PathLike))


def is_file(source: object) -> TypeGuard[Path | bytes]:
    """Whether it is a file's path, or its contents."""
    return is_path(source) or isinstance(source, bytes)


def cast(samples: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The samples in the caller's type. Whole numbers that were held as floats stay in its range."""
    if dtype.kind in "iu" and samples.dtype.kind == "f" and dtype.itemsize == 8:
        samples = np.minimum(samples, np.nextafter(float(np.iinfo(dtype).max), 0))
    return samples.astype(dtype.newbyteorder("="), copy=False)


def _source(path: Path | bytes) -> tuple[str, bytes | None]:
    if isinstance(path, bytes):
        return "<bytes>", path
    return os.fspath(path), path.content if isinstance(path, Snapshot) else None


def _file(found: dict[str, Any]) -> File:
    warn_of(found.pop("warnings"))
    if (limits := found.pop("limits")) is not None:
        found["dtype"] = f"{'int' if limits[0] < 0 else 'uint'}{round(np.log2(np.ptp(limits)))}"
    return File(**{**found, "dtype": np.dtype(found["dtype"])})


def read(
    path: Path | bytes, *, no_data: float | None = None, **settings: bool
) -> tuple[NDArray[Any], File]:
    """A first page's samples, with warnings of what was left out. The settings are the library's."""
    file = _file(_native.read(_source(path), options(**settings), no_data))
    return cast(file.content, file.dtype), file


def open_file(path: Path | bytes, *, whole: bool = False, **settings: bool) -> File:
    """As `read`, for a job: the content is a native picture, with every page if it is `whole`."""
    found = _native.open(_source(path), options(**settings), whole)
    if found["slices"] == 1:
        return open_file(path, whole=whole, **{**settings, "volume": False})
    return _file(found)


def held(source: Any) -> Any:
    """A copy that later changes to the source do not reach, and that a pickle holds whole."""
    if isinstance(source, bytes):
        return source
    if is_path(source):
        return Snapshot(os.fspath(source), pathlib.Path(source).read_bytes())
    if is_pillow(source):
        return as_shown(source).copy()
    return None if source is None else np.array(as_shown(source), subok=True)


def is_pillow(image: object) -> bool:
    return isinstance(getattr(image, "mode", None), str) and hasattr(image, "convert")


def as_shown(image: Any) -> Any:
    """A Pillow image in a mode of grey or RGB, and masked rows or chunks as one masked array."""
    if isinstance(image, (list, tuple)) and image and isinstance(image[0], np.ndarray):
        return np.ma.stack(image) if any(map(np.ma.isMaskedArray, image)) else image
    if np.ma.isMaskedArray(getattr(image, "_meta", None)):
        return image.compute()
    if not is_pillow(image):
        return image
    mode = image.mode
    if "transparency" in image.info and mode in ("1", "L", "P", "RGB"):
        return image.convert("RGBA")
    if "transparency" in image.info and mode.startswith("I"):
        return np.ma.masked_equal(np.asarray(image), image.info["transparency"])
    if mode == "P":
        return image.convert("RGBA" if getattr(image.palette, "mode", "") == "RGBA" else "RGB")
    return image.convert(_SHOWN_AS[mode]) if mode in _SHOWN_AS else image
