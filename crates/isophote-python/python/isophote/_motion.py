"""Stereo and optical flow."""

import numpy as np  # noqa: F401 (the examples use it)

from . import _native
from ._arrays import Array, ChannelAxis, pair
from ._labelling import Disparity, Labelling
from ._results import Progress, options, warn
from ._sources import Source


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
    return Disparity(**{**found, "solution": Labelling(**found["solution"])})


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
        H x W x 2, holding (u, v). It is NaN where `first` is NaN, masked or transparent.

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
