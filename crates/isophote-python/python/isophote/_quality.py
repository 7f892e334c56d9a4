"""Full-reference image quality."""

from dataclasses import dataclass

from . import _native
from ._arrays import Array, ChannelAxis, pair
from ._results import Result, options, warn_of
from ._sources import Source


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result):
    """The result of `assess`.

    Attributes
    ----------
    quality : float
        As `quality` gives it.
    psnr_db, ssim : float
        Plain PSNR and SSIM, with no light undone.
    map : ndarray
        The loss at each pixel, from 0 to 1. NaN where a pixel was left out.
    data_range : float
        The peak that PSNR and SSIM used.
    """

    quality: float
    psnr_db: float
    ssim: float
    map: Array
    data_range: float = 1.0


def quality(
    reference: Source,
    image: Source,
    *,
    mask: Source | None = None,
    crop_border: int = 0,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """How good `image` looks beside `reference`, whatever its contrast and smooth light.

    Parameters
    ----------
    reference, image : array_like or path
        Pictures of one size.
    crop_border : int
        The pixels to cut off each side first.
    mask, channel_axis
        As for `snr`.

    Returns
    -------
    float
        From 0, for nothing in common, to 1.

    Examples
    --------
    >>> import numpy as np
    >>> picture = np.random.default_rng(0).random((64, 64))
    >>> quality(picture, picture**1.5) > 0.99, quality(picture, picture.round()) > 0.99
    (True, False)
    """
    first, second = pair(reference, image, channel_axis)
    given = options(crop_border=crop_border)
    found = _native.quality([first.native, second.native], given, first.mask(mask), False)
    warn_of(found["warnings"])
    return float(found["quality"])


def assess(
    reference: Source,
    image: Source,
    *,
    mask: Source | None = None,
    crop_border: int = 0,
    rec601: bool = False,
    data_range: float | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Assessment:
    """`quality`, with a map of where it is lost, and PSNR and SSIM.

    Parameters
    ----------
    rec601 : bool
        Take PSNR and SSIM on the luma of Rec. 601 (16 to 235), rather than on every channel.
    data_range : float, optional
        Their peak, in the reference's units. By default, the full scale of integers, and 1 for
        floats that run to about 1. It warns where it has to guess.

    Examples
    --------
    >>> import numpy as np
    >>> picture = np.random.default_rng(0).random((64, 64)) / 2
    >>> found = assess(picture, picture + 0.1)
    >>> round(found.quality, 3), round(found.psnr_db, 3)
    (1.0, 20.0)
    """
    first, second = pair(reference, image, channel_axis)
    given = options(crop_border=crop_border, rec601=bool(rec601), data_range=data_range)
    found = _native.quality([first.native, second.native], given, first.mask(mask), True)
    warn_of(found["warnings"])
    return Assessment(found["quality"], *found["more"])
