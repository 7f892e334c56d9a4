"""From whatever the caller has to a picture, and from results back to the caller's layout."""

import operator
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Array: TypeAlias = NDArray[Any]
ChannelAxis: TypeAlias = int | Literal["auto"] | None


def real(values: ArrayLike, name: str) -> Array:
    """An array of real numbers, without its mask if it has one."""
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def masked_entries(values: object) -> Array | None:
    """The entries that are masked, if there are any."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.ma.getmaskarray(values)
    return None


def native(array: Array, dtype: Any) -> Array:
    """The array itself, if it has this type in the machine's byte order and alignment."""
    converted: Array = array.astype(dtype, copy=False)
    is_regular = converted.flags.aligned and not any(
        step % converted.itemsize for step in converted.strides
    )
    return converted if is_regular else converted.copy()


def doubles(values: ArrayLike, name: str) -> Array:
    """A contiguous array of `float64`, with at least one axis."""
    array = np.ascontiguousarray(real(values, name), dtype=np.float64)
    return array if array.flags.aligned else array.copy()


def _sample_type(dtype: np.dtype[Any]) -> Any:
    if dtype.kind in "bu" and dtype.itemsize <= 2:
        return np.uint8 if dtype.itemsize == 1 else np.uint16
    return np.float32 if dtype.itemsize <= (4 if dtype.kind == "f" else 2) else np.float64


def cast(samples: Array, dtype: np.dtype[Any]) -> Array:
    """The samples in the caller's type. Whole numbers that were held as floats stay in its range."""
    if dtype.kind in "iu" and samples.dtype.kind == "f" and dtype.itemsize == 8:
        samples = np.minimum(samples, np.nextafter(float(np.iinfo(dtype).max), 0))
    return samples.astype(dtype.newbyteorder("="), copy=False)


class Picture:
    """An argument that is a picture or a volume. Masked entries become transparent."""

    def __init__(
        self, image: ArrayLike, name: str, channel_axis: ChannelAxis, *, fill: bool = False
    ) -> None:
        """With `fill`, masked entries become NaN instead, for jobs that take plain arrays."""
        array = real(image, name)
        hidden = masked_entries(image)
        self.dtype, self.is_masked = array.dtype, np.ma.isMaskedArray(image)
        if fill and hidden is not None:
            array, hidden = np.where(hidden, np.nan, array), None
        is_colour = channel_axis == "auto" and array.ndim == 3 and array.shape[2] in (3, 4)
        self.axis = (
            2
            if is_colour
            else None
            if channel_axis in ("auto", None)
            else operator.index(channel_axis)
        )
        if array.ndim not in ((2, 3) if self.axis is None else (3,)):
            raise ValueError(
                f"{name} has shape {array.shape}; expected a picture, with or without one axis of channels, or a volume without"
            )
        if self.axis is not None:
            array = np.moveaxis(array, self.axis, 2)
        self.shape: tuple[int, ...] = array.shape if self.axis is None else array.shape[:2]
        self.is_volume = len(self.shape) == 3

        alpha = None
        self.opaque = {"u": float(2 ** (8 * array.itemsize) - 1), "f": 1.0}.get(
            array.dtype.kind, 0.0
        )
        fourth = array[..., 3] if is_colour and array.shape[2] == 4 and array.size else None
        self.has_alpha = bool(
            fourth is not None and self.opaque and fourth.min() >= 0 and fourth.max() <= self.opaque
        )
        if self.has_alpha:
            alpha, array = (array[..., 3] / self.opaque).astype(np.float32), array[..., :3]
        self.alpha: Array | None = alpha
        if hidden is not None:
            shown = ~(hidden if self.axis is None else hidden.any(axis=self.axis))
            alpha = shown.reshape(-1, shown.shape[-1]) * (np.float32(1) if alpha is None else alpha)
        self.hidden = hidden

        samples = native(array, _sample_type(array.dtype))
        limits = None
        if array.dtype.kind in "iu" and samples.dtype.kind == "f":
            limits = [float(np.iinfo(array.dtype).min), float(np.iinfo(array.dtype).max)]
        self.native = _native.Picture(
            samples[..., None] if samples.ndim == 2 else samples,
            self.is_volume,
            None if alpha is None else alpha.astype(np.float32, copy=False),
            limits,
            1 if array.dtype.kind == "b" else None,
        )

    def mask(self, mask: ArrayLike | None, name: str = "mask") -> Array | None:
        """Where a mask of these pixels is not zero, with a volume's slices below each other."""
        if mask is None:
            return None
        used = real(mask, name) != 0
        if (hidden := masked_entries(mask)) is not None:
            used &= ~hidden
        if used.shape != self.shape:
            raise ValueError(f"{name} has shape {used.shape}, but its image has {self.shape}")
        stacked: Array = used.reshape(int(np.prod(self.shape[:-1])), self.shape[-1])
        return stacked

    def field(self, samples: Array) -> Array:
        """A result on these pixels, with a channel axis only if it has several."""
        if samples.ndim == 2 or samples.shape[2] == 1:
            return samples.reshape(self.shape)
        return np.moveaxis(samples, 2, 2 if self.axis is None else self.axis)

    def like(self, samples: Array, alpha: Array | None) -> Array:
        """A new version of this picture, of any size, in its type and layout."""
        result = cast(samples, self.dtype)
        if self.has_alpha:
            fourth = (
                np.ones(result.shape[:2]) if alpha is None else alpha.astype(np.float64)
            ) * self.opaque
            result = np.dstack(
                [result, cast(fourth if self.dtype.kind == "f" else fourth.round(), self.dtype)]
            )
        if self.axis is not None:
            return np.moveaxis(result, 2, self.axis)
        return result.reshape(self.shape if self.is_volume else result.shape[:2])


def pair(
    first: ArrayLike,
    second: ArrayLike,
    channel_axis: ChannelAxis,
    names: tuple[str, str] = ("reference", "image"),
) -> tuple[Picture, Picture]:
    """Two pictures. A grey one may go with one that has channels."""

    def picture(image: ArrayLike, name: str) -> Picture:
        return Picture(image, name, None if np.ndim(image) == 2 else channel_axis)

    return picture(first, names[0]), picture(second, names[1])
