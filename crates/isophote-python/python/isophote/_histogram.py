"""Exact histograms."""

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, ChannelAxis, Picture, doubles, pair
from ._results import options
from ._sources import Source


def _specify(
    image: Picture,
    wanted: Picture | list[float] | None,
    masks: tuple[Array | None, Array | None],
    strength: float,
    keep_hue: bool,
    keep_flat: bool,
) -> Array:
    colour = "keep-hue" if keep_hue else "per-channel"
    given = options(specify={"strength": strength}, colour=colour, keep_flat=bool(keep_flat))
    reference, counts = (wanted.native, None) if isinstance(wanted, Picture) else (None, wanted)
    result = image.like(_native.specify(image.native, reference, counts, given, masks), image.alpha)
    if image.is_masked:
        return np.ma.MaskedArray(result, False if image.hidden is None else image.hidden.copy())
    return result


def equalize_hist(
    image: Source,
    *,
    mask: Source | None = None,
    strength: float = 1.0,
    keep_hue: bool = True,
    keep_flat: bool = False,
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
    strength : float
        Blends the image's own histogram (0) with the target (1).
    keep_hue : bool
        Treat the intensity of a colour picture, rather than each channel.
    keep_flat : bool
        Leave large areas of one colour as they are, instead of spreading them into static.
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
    picture = Picture(image, "image", channel_axis)
    return _specify(picture, None, (picture.mask(mask), None), strength, keep_hue, keep_flat)


def match_histograms(
    image: Source,
    reference: Source,
    *,
    mask: Source | None = None,
    reference_mask: Source | None = None,
    strength: float = 1.0,
    keep_hue: bool = False,
    keep_flat: bool = False,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Give a picture or a volume exactly the histogram of another, of any size.

    Parameters
    ----------
    image, reference : array_like or path
        As in scikit-image, each channel is matched by itself, unless `keep_hue` is set.
    reference_mask : array_like, optional
        The pixels of `reference` to count are not zero.
    mask, strength, keep_hue, keep_flat, channel_axis
        As for `equalize_hist`.

    Returns
    -------
    ndarray
        Of the shape and type of `image`.

    Examples
    --------
    >>> match_histograms([[9.0, 5.0, 5.0, 1.0]], [[0.1, 0.2, 0.3, 0.4]])
    array([[0.4, 0.3, 0.2, 0.1]])
    """
    picture, wanted = pair(image, reference, channel_axis, ("image", "reference"))
    masks = picture.mask(mask), wanted.mask(reference_mask, "reference_mask")
    return _specify(picture, wanted, masks, strength, keep_hue, keep_flat)


def specify_histogram(
    image: Source,
    counts: ArrayLike,
    *,
    mask: Source | None = None,
    strength: float = 1.0,
    keep_hue: bool = True,
    keep_flat: bool = False,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Give a picture or a volume exactly the histogram that you describe.

    Parameters
    ----------
    counts : array_like
        Weights of bins that are evenly spaced from black to white.
    image, mask, strength, keep_hue, keep_flat, channel_axis
        As for `equalize_hist`.

    Examples
    --------
    >>> specify_histogram(np.uint8([[9, 5, 5, 1]]), [3] + [0] * 254 + [1]).tolist()
    [[255, 0, 0, 0]]
    """
    picture, bins = (
        Picture(image, "image", channel_axis),
        doubles(counts, "counts").ravel().tolist(),
    )
    return _specify(picture, bins, (picture.mask(mask), None), strength, keep_hue, keep_flat)
