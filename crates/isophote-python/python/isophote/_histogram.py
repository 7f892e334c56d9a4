"""Exact histograms."""

import operator
import os
import pathlib
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, ChannelAxis, Picture, doubles, one_of_pair
from ._references import Masks, Reference, Sources, references
from ._results import options, warn, warn_of
from ._sources import Path, Source

Intensity: TypeAlias = Literal["mean", "max"] | None
Goal: TypeAlias = tuple[str, str] | list[float] | list[Reference]


@dataclass(frozen=True)
class _Settings:
    mask: Source | None = None
    fit_mask: Source | None = None
    strength: float = 1.0
    keep_hue: bool | None = True
    keep_flat: bool = False
    intensity: Intensity = None
    saturation: float | None = None
    interpolate: bool = False

    def of(self, image: Picture) -> tuple[str, Array | None, Array | None, list[list[float]]]:
        """As the native half takes them."""
        is_about_hue = self.intensity is not None or self.saturation is not None
        keep_hue = is_about_hue if self.keep_hue is None else self.keep_hue
        if is_about_hue and not keep_hue:
            warn("intensity and saturation have no effect with keep_hue=False")
        given = options(
            specify={
                "strength": self.strength,
                "intensity": self.intensity,
                "saturation": self.saturation,
                "interpolate": bool(self.interpolate),
            },
            colour="keep-hue" if keep_hue else "per-channel",
            keep_flat=bool(self.keep_flat),
        )
        return given, image.mask(self.mask), image.mask(self.fit_mask, "fit_mask"), image.scaling


def _target(counts: ArrayLike | str) -> Goal:
    if isinstance(counts, str):
        return "named", counts
    weights: list[float] = doubles(counts, "counts", masked_as=0).ravel().tolist()
    return weights


def _specify(image: Picture, goal: Goal, settings: _Settings) -> Array:
    samples, warnings = _native.specify(image.native, goal, settings.of(image))
    warn_of(warnings)
    if image.dtype.name == "float16":
        is_beyond = np.isfinite(samples) & (np.abs(samples) > (most := np.finfo(np.float16).max))
        if is_beyond.any():
            warn("values beyond the range of float16 were clipped")
            samples = np.where(is_beyond, np.sign(samples) * most, samples)
    result = image.like(samples, image.alpha)
    if image.is_masked:
        return np.ma.MaskedArray(result, False if image.hidden is None else image.hidden.copy())
    return result


def equalize_hist(
    image: Source,
    *,
    mask: Source | None = None,
    fit_mask: Source | None = None,
    strength: float = 1.0,
    keep_hue: bool = True,
    keep_flat: bool = False,
    intensity: Intensity = None,
    saturation: float | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Give a picture or a volume an exactly flat histogram.

    Parameters
    ----------
    image : array_like or path
        `uint8` and `uint16` come back over their whole range, floats within 0 to 1 over that, and
        anything else over its own range.
    mask : array_like, optional
        The pixels to count and change are not zero.
    fit_mask : array_like, optional
        Fit a `HistogramMapping` on the pixels that are not zero, and apply it to all.
    strength : float
        The share of the way that each value moves, from its own (0) to the target's (1).
    keep_hue : bool
        Treat the intensity of a colour picture, rather than each channel.
    keep_flat : bool
        Leave large areas of one colour as they are, instead of spreading them into static.
    intensity : {"mean", "max"}, optional
        The mean of the channels, by default, or the greatest, which keeps bright colours.
    saturation : float, optional
        How far colour follows the intensity, from 0 (additive) to 1 (multiplicative). Default: 0.75.
    channel_axis
        As for `snr`.

    Returns
    -------
    ndarray
        Of the same shape and type.

    Examples
    --------
    >>> dull = (100 + np.add.outer(np.arange(32), np.arange(32)) // 8).astype(np.uint8)
    >>> set(np.bincount(equalize_hist(dull).ravel()).tolist())
    {4}
    """
    settings = _Settings(mask, fit_mask, strength, keep_hue, keep_flat, intensity, saturation)
    return _specify(Picture(image, "image", channel_axis), _target("uniform"), settings)


def equalize_local(
    image: Source,
    kernel_size: int | None = None,
    clip_limit: float | None = None,
    *,
    mask: Source | None = None,
    strength: float = 1.0,
    keep_hue: bool = True,
    keep_flat: bool = False,
    intensity: Intensity = None,
    saturation: float | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Raise the local contrast of a picture or a volume, and make no new level line.

    The result is the closest to a CLAHE in which no flat zone is split and no two neighbours swap order.

    Parameters
    ----------
    kernel_size : int, optional
        The longest side of a tile, at least 8. Default: an eighth of each axis.
    clip_limit : float, optional
        As in scikit-image's `equalize_adapthist`: more gives more contrast and noise. Default: 0.01.
    image, mask, strength, keep_hue, keep_flat, intensity, saturation, channel_axis
        As for `equalize_hist`.

    Returns
    -------
    ndarray
        Of the same shape and type.

    Examples
    --------
    >>> ramp = np.tile(np.arange(100, 116, dtype=np.uint8).repeat(4), (64, 1))
    >>> clear = equalize_local(ramp).astype(int)
    >>> bool((np.diff(clear) >= 0).all() and np.ptp(clear) > 200)
    True
    """
    settings = _Settings(mask, None, strength, keep_hue, keep_flat, intensity, saturation)
    side = None if kernel_size is None else operator.index(kernel_size)
    goal = "local", options(kernel_size=side, clip_limit=clip_limit)
    return _specify(Picture(image, "image", channel_axis), goal, settings)


def match_histograms(
    image: Source,
    reference: Sources,
    *,
    mask: Source | None = None,
    fit_mask: Source | None = None,
    reference_mask: Masks = None,
    strength: float = 1.0,
    keep_hue: bool | None = None,
    keep_flat: bool = False,
    intensity: Intensity = None,
    saturation: float | None = None,
    interpolate: bool = False,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Give a picture or a volume exactly the histogram of another, of any size.

    The result holds the reference's values wherever its type can, and warns if it cannot. Between `uint8` and
    `uint16`, full scale maps to full scale.

    Parameters
    ----------
    image : array_like or path
    reference : array_like, path, or a list of those
        A picture, or samples of any shape. Samples of colours have the image's channels along its
        `channel_axis`, as `picture[mask]` has. Several references are pooled.
    reference_mask : array_like, or a list with one for each reference, optional
        The pixels of `reference` to count are not zero.
    keep_hue : bool, optional
        By default each channel is matched by itself, as in scikit-image, unless `intensity` or
        `saturation` is given.
    interpolate : bool
        Fill the gaps between the reference's values, so that a small or coarse one does not posterise.
    mask, fit_mask, strength, keep_flat, intensity, saturation, channel_axis
        As for `equalize_hist`. With `keep_flat`, the reference's flat areas are not counted either.

    Returns
    -------
    ndarray
        Of the shape and type of `image`.

    Examples
    --------
    >>> match_histograms([[9.0, 5.0, 5.0, 1.0]], [0.1, 0.2, 0.3, 0.4])
    array([[0.4, 0.3, 0.2, 0.1]])
    """
    picture = one_of_pair(image, "image", channel_axis)
    settings = _Settings(
        mask, fit_mask, strength, keep_hue, keep_flat, intensity, saturation, interpolate
    )
    return _specify(picture, references(picture, reference, reference_mask, channel_axis), settings)


def specify_histogram(
    image: Source,
    counts: ArrayLike | str,
    *,
    mask: Source | None = None,
    fit_mask: Source | None = None,
    strength: float = 1.0,
    keep_hue: bool = True,
    keep_flat: bool = False,
    intensity: Intensity = None,
    saturation: float | None = None,
    interpolate: bool = False,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Give a picture or a volume exactly the histogram that you describe.

    Parameters
    ----------
    counts : array_like or str
        Weights of bins that are evenly spaced from black to white; or "uniform", "gaussian", or
        "gaussian:MEAN,SD" in the image's values (or in shares of white, if both are at most 1).
    interpolate : bool
        Spread each weight over the levels of its bin. For floats that is always done, except that two
        weights ask for black and white.
    image, mask, fit_mask, strength, keep_hue, keep_flat, intensity, saturation, channel_axis
        As for `equalize_hist`.

    Examples
    --------
    >>> specify_histogram(np.uint8([[9, 5, 5, 1]]), [3] + [0] * 254 + [1]).tolist()
    [[255, 0, 0, 0]]
    >>> specify_histogram(np.uint8([[9, 1]]), "gaussian:140,0.01").tolist()
    [[140, 140]]
    """
    settings = _Settings(
        mask, fit_mask, strength, keep_hue, keep_flat, intensity, saturation, interpolate
    )
    return _specify(Picture(image, "image", channel_axis), _target(counts), settings)


class HistogramMapping:
    """The tone curves that come closest to an exact histogram, to apply to further pictures.

    Equal values stay equal in every picture, so the tiles of a mosaic get no seams. It can be pickled.

    Parameters
    ----------
    image : array_like or path
        The picture to fit on.
    reference, target
        One of them: as `reference` of `match_histograms`, or as `counts` of `specify_histogram`.
    mask : array_like, optional
        The pixels to fit on are not zero.
    keep_hue : bool, optional
        Its default is that of those two functions.
    reference_mask, strength, keep_flat, intensity, saturation, interpolate, channel_axis
        As for `match_histograms`.

    Examples
    --------
    >>> mapping = HistogramMapping(np.uint16([[10, 20]]), np.uint16([[50, 70]]))
    >>> mapping.apply(np.uint16([[15, 20]])).tolist()
    [[60, 70]]
    """

    def __init__(
        self,
        image: Source,
        reference: Sources | None = None,
        *,
        target: ArrayLike | str | None = None,
        mask: Source | None = None,
        reference_mask: Masks = None,
        strength: float = 1.0,
        keep_hue: bool | None = None,
        keep_flat: bool = False,
        intensity: Intensity = None,
        saturation: float | None = None,
        interpolate: bool = False,
        channel_axis: ChannelAxis = "auto",
    ) -> None:
        picture = one_of_pair(image, "image", channel_axis)
        goal: Goal
        if reference is not None and target is None:
            goal = references(picture, reference, reference_mask, channel_axis)
        elif target is not None and reference is None and reference_mask is None:
            goal, keep_hue = _target(target), keep_hue is None or keep_hue
        else:
            raise TypeError("give either a reference, with its mask, or a target")
        settings = _Settings(
            None, mask, strength, keep_hue, keep_flat, intensity, saturation, interpolate
        )
        self._json, warnings = _native.fit_mapping(picture.native, goal, settings.of(picture))
        warn_of(warnings)

    def apply(
        self,
        image: Source,
        *,
        mask: Source | None = None,
        keep_flat: bool = False,
        channel_axis: ChannelAxis = "auto",
    ) -> Array:
        """Map a picture of the depth and channels that were fitted on. The options are those of `equalize_hist`.

        It warns if many values lie beyond the fitted ones, or if any are clipped.
        """
        picture = one_of_pair(image, "image", channel_axis)
        return _specify(picture, ("mapping", self._json), _Settings(mask, keep_flat=keep_flat))

    def save(self, path: Path) -> None:
        """Store it as the JSON that `load` and `isophote match --mapping` read."""
        _native.write_text(os.fspath(path), self._json)

    @classmethod
    def load(cls, path: Path) -> "HistogramMapping":
        """Read what `save` or the command's `--save-mapping` stored."""
        mapping = cls.__new__(cls)
        try:
            mapping._json = pathlib.Path(path).read_text(encoding="utf-8")
            _native.check_mapping(mapping._json)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)} is not a stored mapping: {error}") from None
        return mapping
