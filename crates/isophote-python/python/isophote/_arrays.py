"""From whatever the caller has to a picture, and from results back to the caller's layout."""

import operator
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._results import warn
from ._sources import Source, as_shown, cast, is_file, is_pillow, open_file

Array: TypeAlias = NDArray[Any]
ChannelAxis: TypeAlias = int | Literal["auto"] | None


def bare(values: ArrayLike, name: str) -> Array:
    """An array of real numbers, without its mask. The caller sees to that."""
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def real(values: ArrayLike, name: str, masked_as: float | None = None) -> Array:
    """An array of real numbers. Masked entries become `masked_as`, and without it are refused."""
    values = as_shown(values)
    array, hidden = bare(values, name), masked_entries(values)
    if hidden is None:
        return array
    if masked_as is None:
        raise ValueError(f"{name} has masked entries, but needs a value for each")
    return np.where(hidden, masked_as, array)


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


def doubles(values: ArrayLike, name: str, masked_as: float | None = None) -> Array:
    """A contiguous array of `float64`, with at least one axis."""
    array = np.ascontiguousarray(real(values, name, masked_as), dtype=np.float64)
    return array if array.flags.aligned else array.copy()


def warn_if_merged(array: Array, name: str) -> None:
    """Warns if different integers become the same `float64`."""
    array = array.astype(np.int64) if array.dtype.kind in "mM" else array
    if array.dtype.kind not in "iu" or array.itemsize < 8 or not array.size:
        return
    if max(int(array.max()), -int(array.min())) > 2**53:
        distinct = np.unique(array)
        if not np.diff(distinct.astype(np.float64)).all():
            warn(
                f"{name} has integers that float64 cannot tell apart, which are taken as equal;"
                " subtract an offset first"
            )


def edge_list(edges: ArrayLike) -> Array:
    """The two nodes of each edge."""
    array = real(edges, "edges")
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise ValueError(f"edges has shape {array.shape}, but must be m x 2")
    if not ((array >= 0) & (array < 2**53) & (array == np.floor(array))).all():
        raise ValueError("edges must name nodes by whole numbers from 0")
    return array.reshape(-1, 2).astype(np.uintp)


def _sample_type(dtype: np.dtype[Any]) -> Any:
    if dtype.kind in "bu" and dtype.itemsize <= 2:
        return np.uint8 if dtype.itemsize == 1 else np.uint16
    return np.float32 if dtype.itemsize <= (4 if dtype.kind == "f" else 2) else np.float64


def _axis_of(array: Array, name: str, channel_axis: ChannelAxis) -> int | None:
    """The axis of the channels, after checking the shape."""
    axis = None if channel_axis in ("auto", None) else operator.index(channel_axis)
    if channel_axis == "auto" and array.ndim == 3:
        if array.shape[2] in (1, 3, 4):
            axis = 2
        elif array.shape[0] in (3, 4):
            warn(
                f"{name} has shape {array.shape}, and is taken as a volume; pass channel_axis=0"
                " if it is a colour picture, or channel_axis=None if it is a volume"
            )
    if array.ndim == 4:
        raise ValueError(
            f"{name} has shape {array.shape}, which looks like a batch; loop over its first axis and"
            " pass one picture at a time, with channel_axis=0 if its channels come first"
        )
    if array.ndim not in ((2, 3) if axis is None else (3,)):
        raise ValueError(
            f"{name} has shape {array.shape}; expected a picture, with or without one axis of"
            " channels, or a volume without"
        )
    return axis


def _is_alpha(band: Array, opaque: float, name: str, must_be: bool) -> bool:
    """Whether a fourth band is alpha. As for the command, that of `uint8` is, and another is data.

    Only a band that is mostly opaque or transparent is alpha in any type, as `imread` gives it.
    """
    if not (band.size and opaque and band.min() >= 0 and band.max() <= opaque):
        return False
    is_doubtful = np.count_nonzero((band > 0) & (band < opaque)) > band.size // 4
    if band.dtype == np.uint8 and is_doubtful and not must_be:
        warn(f"the fourth band of {name} is taken as alpha; channel_axis=-1 takes it as data")
    return must_be or band.dtype == np.uint8 or (not is_doubtful and bool(band.max() == opaque))


class Picture:
    """An argument that is a picture or a volume. Masked entries become transparent."""

    def __init__(
        self,
        image: Source,
        name: str,
        channel_axis: ChannelAxis,
        *,
        fill: bool = False,
        rgba: bool = False,
        keeps_integers: bool = False,
        pages: Literal["first", "all", "compared"] = "first",
    ) -> None:
        """With `fill`, masked entries become NaN instead, for jobs that take plain arrays.

        With `rgba`, a fourth band is alpha in any type. `pages` says which of a file's are read;
        "compared" ones are all, without an alpha channel that is opaque throughout. With
        `keeps_integers`, the caller sees to those that `float64` rounds.
        """
        alpha, file = None, None
        self.scaling: list[list[float]] = []
        if is_file(image):
            settings = {"volume": channel_axis is None, "drop_opaque_alpha": pages == "compared"}
            file = open_file(image, whole=pages != "first", **settings)
            alpha, self.scaling = file.alpha, file.scaling
            (rows, columns, channels), slices = file.shape, file.slices
            channel_axis = None if channels == 1 else 2
            plane = (slices, rows // slices, columns) if slices else (rows, columns)
            # The samples stay in the native half. This stands in for their shape and type.
            image = np.broadcast_to(file.dtype.type(0), plane if channels == 1 else file.shape)
        shown = as_shown(image)
        rgba = rgba or getattr(shown, "mode", None) == "RGBA"
        array, hidden = bare(shown, name), masked_entries(shown)
        self.dtype, self.is_masked = array.dtype, np.ma.isMaskedArray(shown)
        if fill and hidden is not None:
            array, hidden = np.where(hidden, np.nan, array), None
        self.axis = _axis_of(array, name, channel_axis)
        if self.axis is not None:
            array = np.moveaxis(array, self.axis, 2)
        self.shape: tuple[int, ...] = array.shape if self.axis is None else array.shape[:2]
        self.is_volume = len(self.shape) == 3
        bands = array.shape[2] if channel_axis == "auto" and self.axis is not None else None
        # The results for H x W x 1 have that shape too.
        self.field_shape = array.shape if bands == 1 else self.shape

        self.opaque = {"u": float(2 ** (8 * array.itemsize) - 1), "f": 1.0}.get(
            array.dtype.kind, 0.0
        )
        self.has_alpha = bands == 4 and _is_alpha(array[..., 3], self.opaque, name, rgba)
        if self.has_alpha:
            alpha, array = (array[..., 3] / self.opaque).astype(np.float32), array[..., :3]
        self.alpha: Array | None = alpha
        if hidden is not None:
            visible = ~(hidden if self.axis is None else hidden.any(axis=self.axis))
            alpha = visible.reshape(-1, visible.shape[-1]) * (
                np.float32(1) if alpha is None else alpha
            )
        self.hidden = hidden
        self._opacity = alpha

        self.channels = 1 if self.axis is None else array.shape[2]
        if file is not None:
            self.native: _native.Picture = file.content
            self.warn_of_fill()
            return
        if not keeps_integers:
            warn_if_merged(array, name)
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
            (name, shown.info.get("icc_profile") if is_pillow(shown) else None),
        )

    def warn_of_fill(self) -> None:
        for message in self.native.suspected_fill():
            warn(f"{message}; if it does, mask it, or read the file with imread(nodata=...)")

    def mask(self, mask: Source | None, name: str = "mask") -> Array | None:
        """Where a mask of these pixels is not zero, with a volume's slices below each other."""
        if mask is None:
            return None
        if is_file(mask):
            file = open_file(mask, volume=self.is_volume, as_stored=True)
            used = file.content.to_mask()
            used = used.reshape(file.slices, -1, used.shape[1]) if file.slices else used
        elif is_pillow(mask):
            used = Picture(mask, name, "auto").native.to_mask()
        else:
            values = real(np.asanyarray(mask), name, masked_as=False)
            used = values if values.dtype == bool else (values != 0) & ~np.isnan(values)
        if used.shape not in (self.shape, self.field_shape):
            raise ValueError(f"{name} has shape {used.shape}, but its image has {self.shape}")
        stacked: Array = used.reshape(int(np.prod(self.shape[:-1])), self.shape[-1])
        return stacked

    def used(self, mask: Source | None) -> Array | None:
        """As `mask`, without the pixels that are masked or transparent in the picture itself."""
        used = self.mask(mask)
        if self._opacity is None:
            return used
        shown: Array = self._opacity > 0
        return shown if used is None else shown & used

    def field(self, samples: Array) -> Array:
        """A result on these pixels, with a channel axis only if it has several."""
        if samples.ndim == 2 or samples.shape[2] == 1:
            return samples.reshape(self.field_shape)
        return np.moveaxis(samples, 2, 2 if self.axis is None else self.axis)

    def bands(self, samples: Array) -> Array:
        """A result for each channel, in this picture's shape. It is zero for a band of alpha."""
        if self.has_alpha:
            samples = np.pad(samples, ((0, 0), (0, 0), (0, 1)))
        if self.axis is None:
            return samples.reshape(self.shape)
        return np.moveaxis(samples, 2, self.axis)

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


def one_of_pair(image: Source, name: str, channel_axis: ChannelAxis, **settings: Any) -> Picture:
    """A picture that may be grey, whatever channels the other has. The settings are `Picture`'s."""
    is_grey = not is_file(image) and np.ndim(image := as_shown(image)) == 2
    return Picture(image, name, None if is_grey else channel_axis, **settings)


def compared(image: Source, name: str, channel_axis: ChannelAxis, **settings: Any) -> Picture:
    """`one_of_pair`, with a warning of a suspected fill in an array, as there is in a file."""
    picture = one_of_pair(image, name, channel_axis, **settings)
    if not is_file(image):
        picture.warn_of_fill()
    return picture


def pair(
    first: Source,
    second: Source,
    channel_axis: ChannelAxis,
    names: tuple[str, str] = ("reference", "image"),
) -> tuple[Picture, Picture]:
    """Two pictures. A grey one may go with one that has channels."""
    return compared(first, names[0], channel_axis), compared(second, names[1], channel_axis)
