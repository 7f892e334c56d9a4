"""Changes, alignment and fusion."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, ChannelAxis, Picture, pair
from ._results import Progress, Result, options, warn

Motion: TypeAlias = Literal["auto", "translation", "similarity", "affine", "homography"]


class Region(NamedTuple):
    """A region that changed: its box, its number of pixels and its mean evidence."""

    x: int
    y: int
    width: int
    height: int
    area: int
    score: float


@dataclass(frozen=True, repr=False, eq=False)
class Changes(Result):
    """The result of `changes`. A notebook shows its overlay.

    Attributes
    ----------
    verdict : {"same", "changed", "misaligned", "unrelated"}
    regions : list of Region
        The most striking first, in the reference's coordinates.
    judged : float
        The share of the picture that is neither masked, nor pure black or white.
    mask, evidence, overlay : ndarray
        The regions' pixels; each pixel's residual as a multiple of what counts as a change; and
        the image with the regions marked.
    transform : ndarray or None
        As in `Alignment`, if the pair was aligned.
    """

    verdict: str
    regions: list[Region]
    judged: float
    mask: Array
    evidence: Array
    overlay: Array
    transform: Array | None

    def _repr_png_(self) -> bytes:
        return _native.encode_png(Picture(self.overlay, "overlay", 2).native)


@dataclass(frozen=True, repr=False, eq=False)
class Alignment(Result):
    """The result of `align`.

    Attributes
    ----------
    transform : ndarray or None
        3x3, from the reference's (x, y, 1) to the image's. `None` if no alignment was found.
    motion : str or None
        Its family.
    shift : (float, float)
        How far to the right of and below the reference's centre the image shows it.
    image, covered : ndarray
        The image moved onto the reference, and the pixels of that which it covers.
    """

    transform: Array | None
    motion: str | None
    shift: tuple[float, float]
    image: Array
    covered: Array


def _align(first: Picture, second: Picture, motion: Motion, mask: Array | None) -> dict[str, Any]:
    given = options(motion=None if motion == "auto" else motion)
    found = _native.align([first.native, second.native], given, mask)
    if found["transform"] is None:
        warn("no alignment was found; the image is taken as it is", 1)
    else:
        found["transform"] = np.array(found["transform"])
    return found


def _masked(result: Array, picture: Picture, alpha: Array | None) -> Array:
    """The result, masked where it is transparent if the picture was a masked array."""
    if not picture.is_masked or alpha is None:
        return result
    hidden = alpha == 0 if picture.axis is None else np.expand_dims(alpha == 0, picture.axis)
    return np.ma.MaskedArray(result, np.broadcast_to(hidden, result.shape).copy())


def align(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    motion: Motion = "auto",
    mask: ArrayLike | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Alignment:
    """Move `image` onto `reference`, whatever the lighting. It warns if it cannot.

    Parameters
    ----------
    reference, image : array_like
        Pictures of any sizes.
    motion : {"auto", "translation", "similarity", "affine", "homography"}
        The family of the transform; by default the simplest that fits.
    mask, channel_axis
        As for `snr`.

    Returns
    -------
    Alignment

    Examples
    --------
    >>> scene = np.kron(np.random.default_rng(0).random((30, 30)), np.ones((6, 6)))
    >>> np.round(align(scene[10:170, 10:170], scene[13:173, 5:165] ** 2).shift)
    array([ 5., -3.])
    """
    first, second = pair(reference, image, channel_axis)
    found = _align(first, second, motion, first.mask(mask))
    moved = _masked(second.like(found["samples"], found["alpha"]), second, found["alpha"])
    return Alignment(found["transform"], found["motion"], found["shift"], moved, found["covered"])


def changes(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    align: bool = False,
    motion: Motion = "auto",
    mask: ArrayLike | None = None,
    sensitivity: float = 1.0,
    min_area: int = 24,
    colour: bool = True,
    alpha: Literal["mask", "compare"] = "mask",
    channel_axis: ChannelAxis = "auto",
    progress: Progress = None,
) -> Changes:
    """Find whether and where two pictures of one scene really differ.

    Parameters
    ----------
    reference, image : array_like
        Pictures of one size, unless they are aligned.
    align : bool
        First move `image` onto `reference`. Naming a `motion` does that too.
    sensitivity : float
        At 2, changes half as strong are found.
    min_area : int
        Regions with fewer pixels are dropped.
    colour : bool
        Look at every channel rather than at luma.
    alpha : {"mask", "compare"}
        Leave out transparent pixels, or compare transparency as content.
    mask, channel_axis, progress
        As for `snr`.

    Returns
    -------
    Changes

    Examples
    --------
    >>> before = np.add.outer(np.arange(120) // 3, 60 + np.arange(160) // 2).astype(np.uint8)
    >>> after = before // 2
    >>> after[40:70, 50:90] = 240
    >>> found = changes(before, after)
    >>> found.verdict, len(found.regions)
    ('changed', 1)
    """
    first, second = pair(reference, image, channel_axis)
    used, moved, transform = first.mask(mask), second.native, None
    if align or motion != "auto":
        aligned = _align(first, second, motion, used)
        if (transform := aligned["transform"]) is not None:
            moved, used = aligned["picture"], aligned["covered"] & (True if used is None else used)
    given = options(sensitivity=sensitivity, min_area=min_area, in_colour=bool(colour), alpha=alpha)
    found = _native.changes([first.native, moved], given, used, progress)
    if found["verdict"] == "misaligned" and not align:
        warn("the pictures are more than two pixels apart; align=True lines them up")
    if found.pop("is_doubtful"):
        warn(
            f"only {found['judged']:.1%} of the picture could be judged; the rest is masked, or pure black or white"
        )
    found["regions"] = [Region(*region) for region in found["regions"]]
    return Changes(**found, transform=transform)


def fuse(
    sharp: ArrayLike,
    coarse: ArrayLike,
    *,
    model: Literal["global", "tree", "dag"] = "dag",
    channel_axis: int = -1,
) -> Array:
    """Enlarge each band of `coarse` to the size of `sharp`, with its detail.

    Parameters
    ----------
    sharp, coarse : array_like
        Pictures of the same area.
    model : {"dag", "tree", "global"}
        The contrast changes of `sharp` that a band may be.
    channel_axis : int
        The axis of the bands, of which there may be any number.

    Returns
    -------
    ndarray
        Of the type and layout of `coarse`.

    Examples
    --------
    >>> sharp = np.random.default_rng(0).random((32, 32))
    >>> fuse(sharp, sharp.reshape(16, 2, 16, 2).mean(axis=(1, 3))).shape
    (32, 32)
    """
    first, second = pair(sharp, coarse, channel_axis, ("sharp", "coarse"))
    found = _native.fuse([first.native, second.native], options(model=model))
    return _masked(second.like(found["samples"], found["alpha"]), second, found["alpha"])
