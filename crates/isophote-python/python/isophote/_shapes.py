"""Max-trees, min-trees and trees of shapes."""

import math
import operator
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, ChannelAxis, Picture, doubles, real
from ._results import options, warn
from ._sources import Source, cast

Connectivity: TypeAlias = Literal[4, 8, 6, 26]
Frame: TypeAlias = float | Literal["lowest", "median"] | None
Kind: TypeAlias = Literal["max-tree", "min-tree", "tree of shapes", "multivariate tree of shapes"]

_SCALARS = (
    *("area", "volume", "height", "contrast", "depth", "diameter"),
    *("inertia", "elongation", "perimeter", "compactness"),
)
_ATTRIBUTES = (*_SCALARS, "box", "centroid", "second_moments")


def touching(connectivity: int, name: str) -> str:
    """The library's name for a number of neighbours."""
    if connectivity not in (4, 8, 6, 26):
        raise ValueError(f"{name} is {connectivity}, but must be 4 or 8, or 6 or 26")
    return "four" if connectivity in (4, 6) else "eight"


def least_count(threshold: float, name: str) -> int:
    """The least number of pixels that reaches a threshold."""
    if math.isnan(threshold):
        raise ValueError(f"{name} is NaN")
    return math.ceil(min(max(float(threshold), 0), 2**31))


class TreeOfShapes:
    """Connected sets of an image's pixels, ordered by inclusion. `Tree` is this class too.

    `max_tree`, `min_tree` and `tree_of_shapes` make one. In all three, a node is called a shape.

    Attributes
    ----------
    kind : str
        "max-tree", "min-tree", "tree of shapes" or "multivariate tree of shapes".
    parents, levels, areas : ndarray
        For each shape: its parent, which comes before it; the value of its own pixels; and its
        number of pixels. Shape 0 is the root, and its own parent. A multivariate shape has no one
        value, so its level is the number of its ancestors.
    smallest_shapes : ndarray
        For each pixel, the smallest shape that holds it. A masked pixel is in no shape; its entry
        is the root, or in a tree of shapes the smallest shape around it.
    """

    kind: Kind
    parents: Array
    levels: Array
    areas: Array
    smallest_shapes: Array

    def __init__(
        self,
        image: Source,
        frame: Frame,
        upper: int,
        channel_axis: ChannelAxis,
        mask: Source | None = None,
        kind: Kind = "tree of shapes",
    ) -> None:
        if isinstance(frame, str) and frame not in ("lowest", "median"):
            raise ValueError(f"frame is {frame!r}, but must be a number, 'lowest' or 'median'")
        picture = Picture(image, "image", channel_axis, keeps_integers=True)
        is_multivariate = kind == "multivariate tree of shapes"
        if is_multivariate and picture.is_volume:
            raise ValueError("a multivariate tree takes a plane; name its bands with channel_axis")
        settings = options(
            **{"frame_rule" if isinstance(frame, str) else "frame": frame},
            upper=touching(upper, "upper" if "shapes" in kind else "connectivity"),
            only={"max-tree": "upper", "min-tree": "lower"}.get(kind),
            multivariate=is_multivariate,
        )
        used = picture.used(mask)
        built = _native.Tree.build(picture.native, settings, used)
        self.kind = kind
        self._tree: _native.Tree = built.pop("tree")
        self._frame, self._upper = frame, upper
        self._used = None if used is None else used.reshape(picture.shape)
        self._colours = picture if is_multivariate else None
        self._is_masked, self._shape = picture.is_masked, picture.shape
        dtype = np.dtype(np.uint32) if is_multivariate else picture.dtype
        if dtype.kind in "iu" and dtype.itemsize == 8 and np.abs(built["levels"]).max() >= 2**53:
            warn("image has integers beyond 2**53, which are rounded; pass their ranks instead")
        with np.errstate(invalid="ignore"):
            levels = cast(built["levels"], dtype)
        built["levels"] = levels if np.array_equal(levels, built["levels"]) else built["levels"]
        built["smallest_shapes"] = built["smallest_shapes"].reshape(
            picture.shape if is_multivariate else picture.field_shape
        )
        for name, array in built.items():
            array.flags.writeable = False
            setattr(self, name, array)

    def __len__(self) -> int:
        return len(self.parents)

    def __repr__(self) -> str:
        size = self.smallest_shapes.shape
        return f"<{self.kind} with {len(self)} shapes, of an image of shape {size}>"

    def __reduce__(self) -> tuple[Any, ...]:
        axis: ChannelAxis = None if self.smallest_shapes.shape == self._shape else "auto"
        if self._colours is not None:
            is_found = self._colours.has_alpha or self._colours.field_shape != self._shape
            axis = "auto" if is_found else self._colours.axis
        image = self.reconstruct()
        return TreeOfShapes, (image, self._frame, self._upper, axis, self._used, self.kind)

    def _each(self, values: ArrayLike, name: str) -> Array:
        array = real(values, name)
        if array.shape != (len(self),):
            raise ValueError(f"{name} has shape {array.shape}, but there are {len(self)} shapes")
        return array

    def _index(self, shape: int) -> int:
        if not -len(self) <= operator.index(shape) < len(self):
            raise IndexError(f"there is no shape {shape} among {len(self)}")
        return operator.index(shape) % len(self)

    @cached_property
    def signs(self) -> Array:
        """For each shape, 1 if it is brighter than its parent and -1 if darker; 0 for the root."""
        is_upper = (self.levels > self.levels[self.parents]) | (self.kind == "max-tree")
        signs: Array = np.where(is_upper, np.int8(1), np.int8(-1))
        signs[0] = 0
        signs.flags.writeable = False
        return signs

    @cached_property
    def _by_parent(self) -> tuple[Array, Array]:
        """The shapes but the root in the order of their parents, and where each parent's start."""
        counts = np.bincount(self.parents[1:], minlength=len(self))
        return np.argsort(self.parents, kind="stable")[1:], np.r_[0, counts.cumsum()]

    def children(self, shape: int) -> Array:
        """The shapes whose parent it is, by increasing number."""
        (shapes, starts), index = self._by_parent, self._index(shape)
        return shapes[starts[index] : starts[index + 1]].copy()

    def attribute(self, name: str) -> Array:
        """A measure of every shape, on the image's own grid of unit squares or cubes.

        ==================  =====================================================================
        "area"              Its number of pixels
        "contrast"          The distance of its level from its parent's
        "height"            The range of its pixels' values and its parent's level
        "volume"            The sum of area times contrast, over it and its descendants
        "depth"             The number of its ancestors
        "box"               Its first coordinate along each axis, then one past its last
        "diameter"          The longest side of its box
        "centroid"          The mean of its pixels' coordinates
        "second_moments"    Their covariance matrix
        "inertia"           Hu's first invariant, as Higra's moment of inertia
        "elongation"        The longest over the shortest axis of the ellipse of its squares
        "perimeter"         The pixel sides between it and all else, as Higra's contour length
        "compactness"       4 pi area / perimeter**2; in a volume 36 pi area**2 / perimeter**3
        ==================  =====================================================================
        """
        if name not in _ATTRIBUTES:
            raise ValueError(f"the attribute is {name!r}, but must be one of {_ATTRIBUTES}")
        values = self._tree.attribute(name)
        is_count = name in ("area", "depth", "box", "diameter", "perimeter")
        return values.astype(np.int64) if is_count else values

    def accumulate(
        self, values: ArrayLike, reduction: Literal["sum", "min", "max", "mean"] = "sum"
    ) -> Array:
        """The sum, least, greatest or mean value of another image over each shape's pixels.

        With one more axis, of channels at the end, each is accumulated by itself.
        """
        array = doubles(values, "values", masked_as=np.nan)
        if array.shape in (self._shape, self.smallest_shapes.shape):
            return self._tree.accumulate(array.ravel(), reduction)
        if array.shape[:-1] != self._shape or not array.size:
            raise ValueError(f"values has shape {array.shape}, but the image has {self._shape}")
        channels = np.moveaxis(array, -1, 0)
        return np.stack([self.accumulate(channel, reduction) for channel in channels], axis=1)

    def extinction(
        self, attribute: Literal["area", "volume", "height", "diameter"] = "area"
    ) -> Array:
        """At each leaf, the largest threshold on an attribute that its extremum survives.

        Where branches merge, that of the child with the largest attribute goes on; in Higra, that
        with the most extreme level does. Any other shape has the largest value among its leaves.
        """
        return self._tree.extinction(attribute)

    def pattern_spectrum(self, thresholds: ArrayLike, attribute: str | ArrayLike = "area") -> Array:
        """For each of some rising thresholds, the volume that it removes and the one before leaves.

        That is the sum of area times contrast over the shapes whose attribute lies between the two.
        `attribute` is a name, or a value for each shape.
        """
        values = self.attribute(attribute) if isinstance(attribute, str) else attribute
        limits = doubles(thresholds, "thresholds")
        if limits.ndim != 1:
            raise ValueError(f"thresholds has shape {limits.shape}, but must be a list")
        each = doubles(self._each(values, "attribute"), "attribute")
        return self._tree.pattern_spectrum(each, limits)

    def reconstruct(self, values: ArrayLike | None = None) -> Array:
        """The image in which each pixel has the value of its smallest shape; by default the input."""
        if values is None:
            return self.filter(np.ones(len(self), bool))
        image: Array = self._each(values, "values")[self.smallest_shapes]
        return image

    def filter(
        self, keep: ArrayLike, rule: Literal["direct", "min", "max", "subtractive"] = "direct"
    ) -> Array:
        """The image with only the shapes for which `keep` is true.

        The root always stays, and masked pixels keep their values. In a multivariate tree, a
        removed pixel takes the nearest colour among its surviving shape's own pixels.

        Where a shape fails and a descendant passes, under the rule "direct" the descendant keeps
        its level. Under "subtractive" it keeps its contrast, within the range of the type. Under
        "min" both go, and under "max" both stay.
        """
        samples = self._tree.filter(self._each(keep, "keep") != 0, rule)
        if self._colours is not None:
            image = self._colours.like(samples, self._colours.alpha)
            hidden = self._colours.hidden
        else:
            dtype, size = self.levels.dtype, self.smallest_shapes.shape
            if rule == "subtractive" and dtype.kind in "iu":
                samples = samples.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
            image = cast(samples, dtype).reshape(size)
            hidden = None if self._used is None else ~self._used.reshape(size)
        if self._is_masked:
            return np.ma.MaskedArray(image, False if hidden is None else hidden.copy())
        return image

    def grain_filter(self, min_area: int) -> Array:
        """The image without the shapes of fewer pixels.

        A tree of shapes loses bright and dark ones alike. With the default frame, it warns if that
        spares dark specks on the border.
        """
        least = least_count(min_area, "min_area")
        if self._frame is None and self._tree.border_specks(least):
            warn(
                "dark specks that touch the border were kept, since the frame is dark too;"
                " frame='median' removes them"
            )
        return self.filter(self.areas >= least)

    def pixels(self, shape: int) -> Array:
        """The coordinates of a shape's pixels, a row each, in raster order."""
        return self._tree.pixels(self._index(shape)).reshape(-1, len(self._shape))

    def mask(self, shape: int) -> Array:
        """The pixels of a shape."""
        mask = np.zeros(self._shape, bool)
        mask[tuple(self.pixels(shape).T)] = True
        return mask.reshape(self.smallest_shapes.shape)

    def level_line(self, shape: int) -> Array:
        """A shape's outer boundary, as the corners (row, column) of a polygon around its pixels."""
        corners = self._tree.level_line(self._index(shape))
        if corners is None:
            raise ValueError("the shapes of a volume have no level lines")
        return np.array(corners)


Tree = TreeOfShapes


def tree_of_shapes(
    image: Source,
    *,
    frame: Frame = None,
    upper: Connectivity = 8,
    mask: Source | None = None,
    multivariate: bool = False,
    channel_axis: ChannelAxis = "auto",
) -> TreeOfShapes:
    """The connected parts of all level sets, with their holes filled, ordered by inclusion.

    Parameters
    ----------
    image : array_like or path
        A picture, of which the luma counts, or a volume. A NaN must be masked.
    frame : float, "lowest" or "median", optional
        The value around the image, or which of those on its border to take. By default, the lowest.
        The median favours neither dark nor bright.
    upper : {8, 4}, or {26, 6} for a volume
        The connectivity of upper level sets; lower ones have the other.
    mask : array_like or path, optional
        Pixels where it is zero are in no shape. Nor are masked or transparent ones.
    multivariate : bool
        Build one tree for all channels, which sees an edge in any of them (Carlinet and Géraud,
        "MToS: a tree of shapes for multivariate images"). Its filters make no new colour.
    channel_axis
        As for `snr`.

    Returns
    -------
    Tree

    Examples
    --------
    >>> tree = tree_of_shapes([[1, 5, 5, 5], [1, 5, 0, 5], [1, 5, 5, 5]])
    >>> tree.levels.tolist(), tree.parents.tolist(), tree.areas.tolist()
    ([1, 5, 0], [0, 0, 1], [12, 9, 1])
    >>> tree.grain_filter(2)[1].tolist(), tree.level_line(2).tolist()
    ([1, 5, 5, 5], [[1, 2], [1, 3], [2, 3], [2, 2]])
    """
    kind: Kind = "multivariate tree of shapes" if multivariate else "tree of shapes"
    return TreeOfShapes(image, frame, upper, channel_axis, mask, kind)


def max_tree(
    image: Source,
    *,
    connectivity: Connectivity = 4,
    mask: Source | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Tree:
    """The connected components of all upper level sets, ordered by inclusion.

    Parameters
    ----------
    image : array_like or path
        A picture, of which the luma counts, or a volume. A NaN must be masked.
    connectivity : {4, 8}, or {6, 26} for a volume
        The neighbours of a pixel.
    mask : array_like or path, optional
        Pixels where it is zero are in no component, and join none. Nor are masked or transparent
        ones. If the rest falls into pieces, a root at the lowest value holds them all.
    channel_axis
        As for `snr`.

    Returns
    -------
    Tree

    Examples
    --------
    >>> tree = max_tree([[0, 9, 0, 2, 2, 3]])
    >>> tree.filter(tree.attribute("height") > 5).tolist()
    [[0, 9, 0, 0, 0, 0]]
    >>> tree.extinction("area")[tree.smallest_shapes[0, [1, 5]]].tolist()
    [1.0, 6.0]
    """
    return TreeOfShapes(image, None, connectivity, channel_axis, mask, "max-tree")


def min_tree(
    image: Source,
    *,
    connectivity: Connectivity = 4,
    mask: Source | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Tree:
    """As `max_tree`, for the lower level sets."""
    return TreeOfShapes(image, None, connectivity, channel_axis, mask, "min-tree")
