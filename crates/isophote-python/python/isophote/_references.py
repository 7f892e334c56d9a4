"""From what a user gives as the reference of a histogram to pictures and their masks."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._arrays import Array, ChannelAxis, Picture, one_of_pair
from ._results import warn
from ._sources import Source, as_shown, is_file

Sources: TypeAlias = Source | Sequence[Source]
Masks: TypeAlias = Source | Sequence[Source | None] | None
Reference: TypeAlias = tuple[_native.Picture, Array | None, Sequence[Sequence[float]]]


def _is_several(given: object) -> bool:
    """Whether it is a list of arrays, pictures or paths, rather than the rows of one array."""
    if not isinstance(given, (list, tuple)):
        return False
    shapes = {getattr(item, "shape", ()) for item in given}
    if len(shapes) == 1 and len(shapes.pop()) == 1:
        return False
    return any(
        item is None or is_file(item) or getattr(item, "ndim", 0) > 0 or hasattr(item, "convert")
        for item in given
    )


def _band_axis(shape: tuple[int, ...], bands: int, channel_axis: ChannelAxis) -> int | None:
    """The axis of bands in an array of samples, by the command's rule.

    A short axis holds bands even if they are not the image's, so that the difference is seen.
    """
    if bands == 1 or len(shape) < 2:
        return None
    given = -1 if channel_axis in ("auto", None) else int(channel_axis or 0)
    # A batch has one more axis before those of a picture.
    axes = (given + 1 if len(shape) > 3 and given >= 0 else given, given, -1)
    sizes = {axis: shape[axis] for axis in axes if -len(shape) <= axis < len(shape)}
    count = math.prod(shape)
    own = (
        axis
        for axis, size in sizes.items()
        if size == bands and (len(shape) > 3 or count > size**2)
    )
    short = (axis for axis, size in sizes.items() if 1 < size <= 16 and count > 4 * size**2)
    return next(itertools.chain(own, short), None)


def _reference(given: Any, mask: Any, bands: int, channel_axis: ChannelAxis) -> Reference:
    if not is_file(given) and len(shape := np.shape(given := as_shown(given))) != 3:
        axis = _band_axis(shape, bands, channel_axis)
        if axis is not None or len(shape) != 2:
            samples = np.asanyarray(given)
            samples = samples[..., None] if axis is None else np.moveaxis(samples, axis, -1)
            if mask is not None and np.shape(mask) != samples.shape[:-1]:
                raise ValueError(
                    f"reference_mask has shape {np.shape(mask)}, but the samples have {samples.shape[:-1]}"
                )
            given = samples.reshape(-1, 1, samples.shape[-1])
            mask = None if mask is None else np.asanyarray(mask).reshape(-1, 1)
            channel_axis = "auto" if (bands, samples.shape[-1]) == (3, 4) else -1
    picture = one_of_pair(given, "reference", channel_axis)
    if bands > 1 and picture.is_volume:
        warn(
            f"reference has shape {picture.shape}, and is taken as a volume whose values serve every"
            " channel; pass channel_axis=-1 if it has bands"
        )
    return picture.native, picture.mask(mask, "reference_mask"), picture.scaling


def references(
    image: Picture, given: Sources, masks: Masks, channel_axis: ChannelAxis
) -> list[Reference]:
    """Each reference, as the native half takes it."""
    if not _is_several(given):
        return [_reference(given, masks, image.channels, channel_axis)]
    several: Any = given
    each: Any = masks
    is_stack = isinstance(masks, np.ndarray) and masks.shape[1:] == np.shape(several[0])
    if not (_is_several(masks) or is_stack):
        each = [masks] * len(several)
    if len(each) != len(several):
        raise ValueError(
            f"there are {len(several)} references but {len(each)} masks; give one for all, or one each"
        )
    return [
        _reference(one, mask, image.channels, channel_axis)
        for one, mask in zip(several, each, strict=True)
    ]
