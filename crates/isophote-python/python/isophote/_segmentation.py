"""Segmentation and denoising."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from . import _native
from ._arrays import Array, ChannelAxis, Picture
from ._labelling import Labelling, Segmentation
from ._results import Progress, options, warn_of
from ._sources import Source, is_file, read


def _seeds(seeds: Source, picture: Picture) -> _native.Picture:
    """Class numbers. A palette's codes count, not its colours."""
    if is_file(seeds):
        samples, file = read(seeds, volume=picture.is_volume, as_stored=True, keep_palette=True)
        shown = True if file.alpha is None else file.alpha[..., None] > 0
        numbers = np.where(shown, samples, 0)
        if (numbers != numbers[..., :1]).any():
            raise ValueError("seeds is in colour, but must hold class numbers, with 0 for none")
        slices = [file.slices] if file.slices else []
        numbers = numbers[..., 0].reshape(*slices, -1, numbers.shape[1])
    else:
        numbers = np.ma.filled(np.asanyarray(seeds), 0)
    if numbers.shape not in (picture.shape, picture.field_shape):
        raise ValueError(f"seeds has shape {numbers.shape}, but its image has {picture.shape}")
    return Picture(numbers.reshape(picture.shape), "seeds", None).native


def segment(
    image: Source,
    *,
    labels: int | None = None,
    classes: int | None = None,
    seeds: Source | None = None,
    smoothness: float | None = None,
    spacing: Sequence[float] | None = None,
    tv: Literal["forward", "upwind"] = "forward",
    channel_axis: ChannelAxis = "auto",
    progress: Progress = None,
) -> Segmentation:
    """Divide a picture or a volume into smooth classes.

    By default there are two grey levels, which it finds (Chan-Vese). It warns if the solver did
    not converge, or if all pixels got one class.

    Parameters
    ----------
    image : array_like or path
        NaN, masked and transparent pixels get no class.
    labels : int, optional
        Use this many evenly spaced grey levels.
    classes : int, optional
        Find this many colours, and use the Potts model.
    seeds : array_like or path, optional
        Grow these scribbles: class numbers, with 0 for none.
    smoothness : float, optional
        What a unit of boundary costs.
    spacing, tv
        As for `label`.
    channel_axis, progress
        As for `snr`.

    Returns
    -------
    Segmentation

    Examples
    --------
    >>> halves = np.kron([[20, 180]], np.ones((16, 16))).astype(np.uint8)
    >>> segment(halves).levels.round().tolist()
    [20.0, 180.0]
    >>> scribbles = np.zeros_like(halves)
    >>> scribbles[3, 2], scribbles[9, 30] = 7, 3
    >>> segment(halves, seeds=scribbles).labels[0, 15:17].tolist()
    [7, 3]
    """
    if sum(given is not None for given in (labels, classes, seeds)) > 1:
        raise ValueError("give at most one of labels, classes and seeds")
    for name, count in (("labels", labels), ("classes", classes)):
        if count is not None and count < 1:
            raise ValueError(f"{name} is {count}, but must be at least 1")
    picture = Picture(image, "image", channel_axis)
    given = options(smoothness=smoothness, spacing=spacing, settings={"tv": tv})
    scribbles = None if seeds is None else _seeds(seeds, picture)
    found = _native.segment(picture.native, labels, classes, scribbles, given, progress)
    warn_of(found["doubts"])
    result = found["labels"].reshape(picture.shape)
    if seeds is not None:
        result = np.array(found["numbers"], np.uint32)[result]
    if found["no_data"] is not None:
        missing = found["no_data"].reshape(picture.shape)
        result = np.ma.masked_array(np.where(missing, np.uint32(0), result), missing)
    solution = Labelling(**found["solution"])
    return Segmentation(result, np.array(found["levels"]), solution, found["colours"])


def denoise_tv(
    image: Source,
    weight: float | None = None,
    *,
    isotropic: bool = True,
    gap: float = 1e-4,
    max_iterations: int = 10_000,
    spacing: Sequence[float] | None = None,
    channel_axis: ChannelAxis = "auto",
    progress: Progress = None,
) -> Array:
    """The `u` that minimises `sum((u - image) ** 2) / 2 + weight * TV(u)`, for each channel.

    Parameters
    ----------
    image : array_like or path
        A picture or a volume. NaN, masked and transparent pixels stay, and do not count.
    weight : float, optional
        In the image's own units. It is scikit-image's `weight`, except that integers are not first
        scaled to 1. By default it comes from an estimate of the noise.
    isotropic : bool
        Whether TV is the Euclidean norm of a pixel's forward differences, or the sum of their
        sizes. The sum is minimised exactly.
    gap, max_iterations
        When isotropic denoising stops. It warns if the relative duality gap was not reached.
    spacing
        As for `label`.
    channel_axis, progress
        As for `snr`.

    Returns
    -------
    ndarray
        In the image's type, so pass floats for a result that is not rounded.

    Examples
    --------
    >>> denoise_tv([[0.0, 0.0, 8.0, 8.0]], 2).round(9).tolist()
    [[1.0, 1.0, 7.0, 7.0]]
    """
    picture = Picture(image, "image", channel_axis)
    given = options(
        isotropic=bool(isotropic), gap=gap, max_iterations=max_iterations, spacing=spacing
    )
    found = _native.denoise(picture.native, weight, given, progress)
    warn_of(found["doubts"])
    result = picture.like(found["samples"], picture.alpha)
    if isinstance(image, np.ma.MaskedArray):
        return np.ma.masked_array(result, image.mask.copy())
    return result
