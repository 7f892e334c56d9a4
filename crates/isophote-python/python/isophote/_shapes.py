"""The tree of shapes."""

import operator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, ChannelAxis, Picture, real
from ._sources import Source, cast


class TreeOfShapes:
    """The shapes of an image, ordered by inclusion. `tree_of_shapes` makes one.

    Attributes
    ----------
    parents, levels, areas : ndarray
        For each shape: its parent, which comes before it; the value of its own pixels; and its
        number of pixels. Shape 0 is the root, and its own parent.
    smallest_shapes : ndarray
        For each pixel, the smallest shape that holds it.
    """

    parents: Array
    levels: Array
    areas: Array
    smallest_shapes: Array

    def __init__(
        self, image: Source, frame: float | None, upper: int, channel_axis: ChannelAxis
    ) -> None:
        if upper not in (4, 8, 6, 26):
            raise ValueError(f"upper is {upper}, but must be 4 or 8, or 6 or 26")
        picture = Picture(image, "image", channel_axis, fill=True)
        built = _native.Tree.build(
            picture.native, frame, '"four"' if upper in (4, 6) else '"eight"'
        )
        self._tree: _native.Tree = built.pop("tree")
        self._upper = upper
        with np.errstate(invalid="ignore"):
            levels = cast(built["levels"], picture.dtype)
        built["levels"] = levels if np.array_equal(levels, built["levels"]) else built["levels"]
        built["smallest_shapes"] = built["smallest_shapes"].reshape(picture.field_shape)
        for name, array in built.items():
            array.flags.writeable = False
            setattr(self, name, array)

    def __len__(self) -> int:
        return len(self.parents)

    def __repr__(self) -> str:
        return f"TreeOfShapes({len(self)} shapes of an image of shape {self.smallest_shapes.shape})"

    def __reduce__(self) -> tuple[Any, ...]:
        axis = "auto" if self.smallest_shapes.shape[2:] == (1,) else None
        return TreeOfShapes, (self.reconstruct(), float(self.levels[0]), self._upper, axis)

    def _each(self, values: ArrayLike, name: str) -> Array:
        array = real(values, name)
        if array.shape != (len(self),):
            raise ValueError(f"{name} has shape {array.shape}, but there are {len(self)} shapes")
        return array

    def _nearest(self, is_kept: Array) -> Array:
        """For each shape, itself or its nearest ancestor that is kept; else the root."""
        nearest: Array = np.where(is_kept, np.arange(len(self)), self.parents)
        while not np.array_equal(further := nearest[nearest], nearest):
            nearest = further
        return nearest

    def reconstruct(self, values: ArrayLike | None = None) -> Array:
        """The image in which each pixel has the value of its smallest shape; by default its level."""
        image: Array = self._each(self.levels if values is None else values, "values")[
            self.smallest_shapes
        ]
        return image

    def filter(self, keep: ArrayLike) -> Array:
        """The image with only the shapes for which `keep` is true. The root always stays."""
        return self.reconstruct(self.levels[self._nearest(self._each(keep, "keep"))])

    def grain_filter(self, min_area: int) -> Array:
        """The image without the shapes of fewer pixels, bright and dark alike."""
        return self.filter(self.areas >= min_area)

    def mask(self, shape: int) -> Array:
        """The pixels of a shape."""
        shape = range(len(self))[operator.index(shape)]
        return self.reconstruct(self._nearest(np.arange(len(self)) == shape) == shape)

    def level_line(self, shape: int) -> Array:
        """A shape's boundary, as the corners (row, column) of a closed polygon around its pixels."""
        corners = self._tree.level_line(range(len(self))[operator.index(shape)])
        if corners is None:
            raise ValueError("the shapes of a volume have no level lines")
        return np.array(corners)


def tree_of_shapes(
    image: Source,
    *,
    frame: float | None = None,
    upper: Literal[4, 8, 6, 26] = 8,
    channel_axis: ChannelAxis = "auto",
) -> TreeOfShapes:
    """The connected parts of all level sets, with their holes filled, ordered by inclusion.

    Parameters
    ----------
    image : array_like or path
        A picture, of which the luma counts, or a volume. No entry may be NaN or masked.
    frame : float, optional
        The value around the image. By default, the lowest on its border.
    upper : {8, 4}, or {26, 6} for a volume
        The connectivity of upper level sets; lower ones have the other.
    channel_axis
        As for `snr`.

    Returns
    -------
    TreeOfShapes

    Examples
    --------
    >>> tree = tree_of_shapes([[1, 5, 5, 5], [1, 5, 0, 5], [1, 5, 5, 5]])
    >>> tree.levels.tolist(), tree.parents.tolist(), tree.areas.tolist()
    ([1, 5, 0], [0, 0, 1], [12, 9, 1])
    >>> tree.grain_filter(2)[1].tolist(), tree.level_line(2).tolist()
    ([1, 5, 5, 5], [[1, 2], [1, 3], [2, 3], [2, 2]])
    """
    return TreeOfShapes(image, frame, upper, channel_axis)
