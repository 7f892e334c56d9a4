"""Openings and contours with scikit-image's arguments, and stable regions."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from . import _native
from ._arrays import Array, ChannelAxis, Picture, bare
from ._results import Result, options
from ._shapes import least_count, max_tree, min_tree, touching
from ._sources import Source, as_shown, is_file


def _opened(image: Source, name: str, threshold: float, connectivity: int) -> Array:
    attribute, operation = name.split("_")
    least = least_count(threshold, f"{attribute}_threshold")
    if not is_file(image):
        image = as_shown(image)
        array = bare(image, "image")
        if array.ndim == 1 and connectivity == 1:
            return _opened(np.asanyarray(image)[None], name, least, 1).reshape(array.shape)
    picture = Picture(image, "image", None, keeps_integers=True)
    axes = len(picture.shape)
    if connectivity not in (1, axes):
        raise ValueError(f"connectivity is {connectivity}, but must be 1 or {axes} for {axes} axes")
    neighbours: Literal[4, 8] = 4 if connectivity == 1 else 8
    if picture.used(None) is not None:
        build = max_tree if operation == "opening" else min_tree
        tree = build(image, connectivity=neighbours, channel_axis=None)
        return tree.filter(tree.attribute(attribute) >= least)
    samples = _native.opening(picture.native, name, least, touching(neighbours, "connectivity"))
    if picture.dtype.kind in "iu" and picture.dtype.itemsize > 2:
        # The library held these as doubles, which have another white and fewer digits.
        size = np.prod(picture.shape) if attribute == "area" else max(picture.shape)
        if size < least and picture.dtype.kind == "u":
            white = np.iinfo(picture.dtype).max
            return np.full(picture.shape, white * (operation == "closing"), picture.dtype)
        if size >= least and not is_file(image) and np.abs(samples).max() >= 2**53:
            values, ranks = np.unique(array, return_inverse=True)
            exact: Array = values[_opened(ranks.reshape(array.shape), name, least, connectivity)]
            return exact
    return picture.like(samples, None)


def area_opening(image: Source, area_threshold: float = 64, connectivity: int = 1) -> Array:
    """Removes the bright structures of fewer pixels. The result is that of scikit-image.

    Parameters
    ----------
    image : array_like or path
        A signal, a grey picture or a volume. As in scikit-image, any array with three axes is a
        volume. Masked entries join nothing, and keep their values.
    area_threshold : int
        The fewest pixels of a structure that stays.
    connectivity : int
        1 for the neighbours that share a side, or the number of axes for all that touch. The 18
        neighbours of a voxel are not offered.

    Returns
    -------
    ndarray
        Of the image's type.

    Examples
    --------
    >>> area_opening([[4, 9, 4, 0, 7, 8]], 2).tolist()
    [[4, 4, 4, 0, 7, 7]]
    """
    return _opened(image, "area_opening", area_threshold, connectivity)


def area_closing(image: Source, area_threshold: float = 64, connectivity: int = 1) -> Array:
    """As `area_opening`, for dark structures. Floats are exact, where scikit-image rounds them."""
    return _opened(image, "area_closing", area_threshold, connectivity)


def diameter_opening(image: Source, diameter_threshold: float = 8, connectivity: int = 1) -> Array:
    """As `area_opening`, for the bright structures whose box has no side this long."""
    return _opened(image, "diameter_opening", diameter_threshold, connectivity)


def diameter_closing(image: Source, diameter_threshold: float = 8, connectivity: int = 1) -> Array:
    """As `area_closing`, for the dark structures whose box has no side this long."""
    return _opened(image, "diameter_closing", diameter_threshold, connectivity)


def _plane(image: Source, channel_axis: ChannelAxis) -> Picture:
    picture = Picture(image, "image", channel_axis)
    if picture.is_volume:
        raise ValueError(f"image has shape {picture.shape}, but this job takes a plane")
    return picture


def find_contours(
    image: Source,
    level: float | None = None,
    fully_connected: Literal["low", "high"] = "low",
    positive_orientation: Literal["low", "high"] = "low",
    *,
    mask: Source | None = None,
) -> list[Array]:
    """The lines at a level, by marching squares. They are scikit-image's, in the same order.

    Parameters
    ----------
    image : array_like or path
        A picture, of which the luma counts.
    level : float, optional
        By default, halfway between the least and the greatest value in use.
    fully_connected : {"low", "high"}
        Which side of the level is connected through the pixels' corners.
    positive_orientation : {"low", "high"}
        Which side lies on the left of a line.
    mask : array_like or path, optional
        Lines end at the pixels where it is zero, and at those that are NaN, masked or transparent.

    Returns
    -------
    list of ndarray
        Each line's points (row, column), with the pixels' centres at whole numbers. A closed line
        ends with its first point.

    Examples
    --------
    >>> find_contours([[0, 8], [0, 4]], 2)[0].tolist()
    [[1.0, 0.5], [0.0, 0.25]]
    """
    sides = {"fully_connected": fully_connected, "positive_orientation": positive_orientation}
    for name, side in sides.items():
        if side not in ("low", "high"):
            raise ValueError(f"{name} is {side!r}, but must be 'low' or 'high'")
    picture = _plane(image, "auto")
    upper = "four" if fully_connected == "low" else "eight"
    points, ends = _native.contours(picture.native, level, upper, picture.used(mask))
    way = 1 if positive_orientation == "low" else -1
    return [points[start:end][::way] for start, end in pairwise([0, *ends])]


@dataclass(frozen=True, repr=False, eq=False)
class StableRegion(Result):
    """A maximally stable extremal region.

    Attributes
    ----------
    bright : bool
        Whether it is brighter than its surroundings, or darker.
    level : float
        The lowest value in a bright region, or the highest in a dark one.
    area : int
        Its number of pixels.
    variation : float
        The share by which its area grows when the threshold moves outwards by `delta`.
    centroid, radii, angle
        The ellipse with its second moments: the centre (row, column), half the longest and the
        shortest axis, and the radians from a row to the longest, clockwise on the screen.
    pixels : ndarray
        The coordinates (row, column) of its pixels, in raster order.
    """

    bright: bool
    level: float
    area: int
    variation: float
    centroid: tuple[float, float]
    radii: tuple[float, float]
    angle: float
    pixels: Array


def mser(
    image: Source,
    *,
    delta: float | None = None,
    min_area: int = 60,
    max_area: int = 14400,
    max_variation: float = 0.25,
    min_diversity: float = 0.2,
    connectivity: Literal[4, 8] = 4,
    mask: Source | None = None,
    channel_axis: ChannelAxis = "auto",
) -> list[StableRegion]:
    """The maximally stable extremal regions of Matas et al.: first the bright, then the dark.

    They are the nodes of the max-tree and the min-tree whose variation is no more than that of
    their parent or their largest child. The defaults are OpenCV's.

    Parameters
    ----------
    image : array_like or path
        A picture, of which the luma counts. A NaN must be masked.
    delta : float, optional
        The change of threshold over which growth is measured. By default 5 for `uint8`; for other
        types 5/255 of the range of the values, without the lowest and highest thousandth.
    min_area, max_area, max_variation
        The limits on a region.
    min_diversity : float
        Of two nested regions whose areas differ by less than this share, the more stable is kept.
    connectivity, mask, channel_axis
        As for `max_tree`.

    Returns
    -------
    list of StableRegion

    Examples
    --------
    >>> page = np.full((150, 150), 200, np.uint8)
    >>> page[20:30, 40:61] = 30
    >>> [(region.bright, region.area, region.centroid) for region in mser(page)]
    [(False, 210, (24.5, 50.0))]
    """
    picture = _plane(image, channel_axis)
    settings = options(
        delta=delta,
        min_area=least_count(min_area, "min_area"),
        max_area=least_count(np.floor(max_area), "max_area"),
        max_variation=max_variation,
        min_diversity=min_diversity,
        connectivity=touching(connectivity, "connectivity"),
    )
    found = _native.stable_regions(picture.native, settings, picture.used(mask))
    return [StableRegion(**region) for region in found]
