"""Labelling with total variation, and the jobs built on it."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, ChannelAxis, Picture, doubles, masked_entries, native, pair, real
from ._results import Progress, Result, options, warn
from ._sources import Source


@dataclass(frozen=True, repr=False, eq=False)
class Labelling(Result):
    """The result of `label`.

    Attributes
    ----------
    labels, values : ndarray
        Each pixel's label, and that refined between its neighbours. Several unknowns add an axis.
    energy, relaxed_energy : float
        Of the labels, and before rounding.
    lower_bound, gap : float or None
        What no labelling can beat, and the relative distance to it. Some solvers prove none.
    iterations : int
    status : {"converged", "iteration-limit", "precision-limit", "window-limit"}
    """

    labels: Array
    values: Array
    energy: float
    relaxed_energy: float
    lower_bound: float | None
    gap: float | None
    iterations: int
    status: str


@dataclass(frozen=True, repr=False, eq=False)
class Disparity(Result):
    """The result of `stereo`: the `disparity`, the pixels filled in, and the `range` searched."""

    disparity: Array
    occluded: Array
    range: tuple[float, float]
    solution: Labelling


@dataclass(frozen=True, repr=False, eq=False)
class Segmentation(Result):
    """The result of `segment`: each pixel's class, and each class's grey level."""

    labels: Array
    levels: Array
    solution: Labelling


def _labelling(found: dict[str, Any]) -> Labelling:
    if found["labels"].shape[2] == 1:
        found["labels"], found["values"] = found["labels"][..., 0], found["values"][..., 0]
    return Labelling(**found)


def label(
    costs: ArrayLike,
    *,
    smoothness: float = 1.0,
    weights: ArrayLike | None = None,
    solver: str | None = None,
    gap: float = 1e-3,
    max_iterations: int = 10_000,
    neighbors: int | None = None,
    tv: Literal["forward", "upwind"] = "forward",
    progress: Progress = None,
) -> Labelling:
    """Minimise costs plus total variation, with a bound on the distance to the optimum.

    Parameters
    ----------
    costs : array_like
        H x W x K, with one more axis for each further unknown. Infinite or masked forbids a label.
    smoothness : float
        The weight of total variation.
    weights : array_like, optional
        H x W. Scales it per pixel.
    solver : str, optional
        For one unknown: "continuous" (default), "graph-cut", "pock" or "simplex". For several:
        "joint" (default), "alternating", "biconjugate", "product" or "joint-implicit".
    gap, max_iterations
        When to stop.
    neighbors : {4, 8, 16}, optional
        Those that the graph cut links. It implies that solver.
    tv : {"forward", "upwind"}
        How the other solvers measure boundaries. The papers' forward differences favour one
        diagonal; under upwind differences, mirrored costs give mirrored labels.
    progress : callable, optional
        As for `snr`.

    Returns
    -------
    Labelling

    Examples
    --------
    >>> noisy = np.array([[0, 0, 2, 0, 0, 3, 3, 3]])
    >>> label(abs(noisy[..., None] - np.arange(4))).labels.tolist()
    [[0, 0, 0, 0, 0, 3, 3, 3]]
    """
    array = real(costs, "costs")
    if (hidden := masked_entries(costs)) is not None:
        array = np.where(hidden, np.inf, array)
    per_pixel = None if weights is None else doubles(weights, "weights")
    if per_pixel is not None and per_pixel.ndim != 2:
        raise ValueError(f"weights has shape {per_pixel.shape}, but must have one for each pixel")
    settings = options(
        solver=solver or (None if neighbors is None else "graph-cut"),
        neighbourhood={None: None, 4: "four", 8: "eight", 16: "sixteen"}.get(
            neighbors, str(neighbors)
        ),
        tv=tv,
        gap=gap,
        max_iterations=max_iterations,
    )
    array = native(array, np.float32 if np.can_cast(array.dtype, np.float32) else np.float64)
    return _labelling(_native.label(array, smoothness, per_pixel, settings, progress))


def stereo(
    left: Source,
    right: Source,
    *,
    range: tuple[float, float] | None = None,
    step: float = 1.0,
    smoothness: float = 1.0,
    occlusions: bool = True,
    method: str | None = None,
    solver: str | None = None,
    channel_axis: ChannelAxis = "auto",
    progress: Progress = None,
) -> Disparity:
    """The disparity of a rectified pair: `left[y, x]` matches `right[y, x - d]`.

    Parameters
    ----------
    left, right : array_like or path
        Pictures of one size.
    range : (float, float), optional
        The least and the greatest disparity. By default, it is found from the pair.
    step : float
        The distance between the disparities searched.
    smoothness : float
        Multiplies the weight of total variation.
    occlusions : bool
        Fill in the pixels on which the views disagree.
    method : {"semi-global", "whole-volume"}, optional
        Semi-global matching refined in windows of labels, or the convex relaxation of every label.
        The default is "semi-global", or "whole-volume" if there is a `solver`.
    solver : str, optional
        The solver of "whole-volume", as in `label`.
    channel_axis, progress
        As for `snr`.

    Returns
    -------
    Disparity

    Examples
    --------
    >>> scene = np.random.default_rng(0).random((40, 83))
    >>> round(float(stereo(scene[:, :80], scene[:, 3:]).disparity[20, 40]))
    3
    """
    views = pair(left, right, channel_axis, ("left", "right"))
    given = options(
        smoothness=smoothness,
        occlusions=bool(occlusions),
        method=method,
        settings={"solver": solver},
    )
    found = _native.stereo([view.native for view in views], range, step, given, progress)
    if (doubted := found["occluded"].mean()) >= 0.5:
        warn(
            f"{doubted:.0%} of the pixels have no match that both views confirm; "
            "check the range, and that the views are rectified and not blank"
        )
    return Disparity(**{**found, "solution": _labelling(found["solution"])})


def flow(
    first: Source,
    second: Source,
    *,
    smoothness: float = 1.0,
    method: str = "patch-match",
    channel_axis: ChannelAxis = "auto",
    progress: Progress = None,
) -> Array:
    """The optical flow: `first[y, x]` matches `second[y + v, x + u]`. It warns if few patches match.

    Parameters
    ----------
    first, second : array_like or path
        Pictures of one size.
    method : {"patch-match", "coarse-to-fine"}
        PatchMatch and a variational refinement, or a labelled correction at every size, which is
        over ten times slower and never warns.
    smoothness, channel_axis, progress
        As for `stereo`.

    Returns
    -------
    ndarray
        H x W x 2, holding (u, v).

    Examples
    --------
    >>> scene = np.random.default_rng(0).random((70, 70))
    >>> flow(scene[:64, 4:68], scene[2:66, :64])[32, 32].round().tolist()
    [4.0, -2.0]
    """
    frames = pair(first, second, channel_axis, ("first", "second"))
    found = _native.flow(
        [frame.native for frame in frames], options(smoothness=smoothness, method=method), progress
    )
    if found["is_doubtful"]:
        warn("few patches match, so most of the flow is a guess; check that they show one scene")
    vectors: Array = found["vectors"]
    return vectors


def segment(
    image: Source,
    *,
    labels: int | None = None,
    smoothness: float | None = None,
    tv: Literal["forward", "upwind"] = "forward",
    channel_axis: ChannelAxis = "auto",
    progress: Progress = None,
) -> Segmentation:
    """Divide a picture into smooth classes of grey.

    Parameters
    ----------
    image : array_like or path
    labels : int, optional
        The number of evenly spaced levels. By default there are two, which it finds (Chan-Vese).
    smoothness : float, optional
        The weight of total variation.
    tv : {"forward", "upwind"}
        As for `label`.
    channel_axis, progress
        As for `snr`.

    Returns
    -------
    Segmentation

    Examples
    --------
    >>> segment(np.kron([[20, 180]], np.ones((16, 16))).astype(np.uint8)).levels.round().tolist()
    [20.0, 180.0]
    """
    if labels is not None and labels < 1:
        raise ValueError(f"labels is {labels}, but must be at least 1")
    picture = Picture(image, "image", channel_axis)
    given = options(smoothness=smoothness, settings={"tv": tv})
    found = _native.segment(picture.native, labels, given, progress)
    return Segmentation(found["labels"], np.array(found["levels"]), _labelling(found["solution"]))
