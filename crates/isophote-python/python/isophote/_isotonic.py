"""Isotonic regression."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, bare, doubles, edge_list, real, warn_if_merged
from ._results import Progress, Result, options, warn
from ._sources import as_shown

_DOUBLE = np.dtype(np.float64)
_LOSSES = {"l2": "squared", "l1": "absolute", "quantile": "quantile"}


class IsotonicResult(dict[str, Array]):
    """The result of `isotonic_regression`. As in SciPy, its keys are also attributes."""

    @property
    def x(self) -> Array:
        """The fit, in the shape of the data."""
        return self["x"]

    @property
    def weights(self) -> Array:
        """The total weight of each block of equal values."""
        return self["weights"]

    @property
    def blocks(self) -> Array:
        """For 1-D data on a chain, where each block starts, and then the length.

        Otherwise, each node's block: its index in `weights`.
        """
        return self["blocks"]


@dataclass(frozen=True, repr=False, eq=False)
class BoundedFit(Result):
    """The result of `bounded_regression`: the fit `x`, and how far from the best it can be."""

    x: Array
    objective: float
    lower_bound: float
    gap: float


@dataclass(frozen=True, repr=False, eq=False)
class UnimodalFit(Result):
    """The result of `unimodal_regression`: the fit `x`, and the first index of its peak."""

    x: Array
    mode: int


def directions(increasing: bool | Sequence[bool], count: int, what: str) -> list[bool]:
    """Whether the fit rises along each of so many axes or features."""
    given = np.asarray(increasing)
    if given.ndim == 0:
        return [bool(increasing)] * count
    # Elsewhere, 1, 0 and -1 mean rising, free and falling.
    if given.shape != (count,) or given.dtype.kind != "b":
        raise ValueError(
            f"increasing is {increasing!r}, but must be one bool, or {count} of them: one per {what}"
        )
    return [bool(rises) for rises in given]


def loss_name(loss: str) -> str:
    """The library's name for a loss."""
    if loss not in _LOSSES:
        raise ValueError(f"loss is {loss!r}, but must be 'l2', 'l1' or 'quantile'")
    return _LOSSES[loss]


def _data(y: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array | None]:
    """A masked value has no weight, and a value without weight may be anything."""
    if (
        weights is None
        and type(y) is np.ndarray
        and y.dtype is _DOUBLE
        and y.ndim
        and y.flags.carray
    ):
        return y, None
    y = as_shown(y)
    values = bare(y, "y")
    warn_if_merged(values, "y")
    values = doubles(values, "y")
    given = None if weights is None else doubles(weights, "weights", masked_as=0)
    if given is not None and given.shape != values.shape:
        raise ValueError(f"y has shape {values.shape}, but weights has {given.shape}")
    if isinstance(y, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(y), 0.0, 1.0 if given is None else given)
    if given is not None and not np.isfinite(values).all():
        values = np.where(given == 0, 0.0, values)
    return values, given


def _flat(values: Array, weights: Array | None) -> tuple[Array, Array | None]:
    return values.ravel(), None if weights is None else weights.ravel()


def _with_axis_last(values: Array, weights: Array | None, axis: int) -> tuple[Array, Array | None]:
    if axis in (-1, values.ndim - 1):
        return values, weights
    # The library would name a bad number by its place after the move.
    has_bad_weight = weights is not None and not (np.isfinite(weights) & (weights >= 0)).all()
    if has_bad_weight or not np.isfinite(values).all():
        _native.chain(*_flat(values, weights), None)
    return np.moveaxis(values, axis, -1), None if weights is None else np.moveaxis(
        weights, axis, -1
    )


def isotonic_regression(
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    increasing: bool | Sequence[bool] = True,
    axis: int | None = None,
    edges: ArrayLike | None = None,
    loss: Literal["l2", "l1", "quantile"] = "l2",
    level: float | None = None,
    y_min: float | None = None,
    y_max: float | None = None,
    progress: Progress = None,
) -> IsotonicResult:
    """The closest values that respect an order, exactly. On a chain, it is SciPy's function.

    Parameters
    ----------
    y : array_like
        The data. Without `axis` or `edges`, the fit rises along every axis.
    weights : array_like, optional
        Of the same shape. A value that is masked or has weight zero is ignored, and may be NaN.
    increasing : bool, or one for each axis
        If false, the order is reversed.
    axis : int, optional
        Fit each row along this axis by itself, in parallel. `edges` then apply within a row.
    edges : array_like, optional
        m x 2 integers. The row (i, j) means `x.flat[i] <= x.flat[j]`. The nodes of a cycle get
        one value.
    loss : {"l2", "l1", "quantile"}
        Squared or absolute differences, or the pinball loss.
    level : float, optional
        For "quantile", the quantile to estimate, strictly between 0 and 1. Default: 0.5.
    y_min, y_max : float, optional
        Limits of the fit.
    progress : callable, optional
        As for `snr`.

    Returns
    -------
    IsotonicResult

    Examples
    --------
    >>> isotonic_regression([1, 3, 2, 4]).x
    array([1. , 2.5, 2.5, 4. ])
    >>> isotonic_regression([1, 3, 0], edges=[(1, 0), (2, 0)]).x
    array([2., 2., 0.])
    >>> isotonic_regression([[1, 3, 2], [6, 4, 8]], axis=1, loss="quantile", level=0.9).x
    array([[1., 3., 3.],
           [6., 6., 8.]])
    """
    values, given = _data(y, weights)
    is_chain = edges is None and values.ndim == 1
    # Pooling along sequences is too quick to be worth a copy of the data, or progress.
    is_quick = edges is None and loss == "l2" and level is None and progress is None
    is_plain = increasing is True and axis is None and y_min is None and y_max is None
    if is_chain and is_quick and is_plain:
        x, totals, blocks = _native.chain(values, given, None)
        return IsotonicResult(x=x, weights=totals, blocks=blocks)

    if level is not None and loss != "quantile":
        raise ValueError(f"level is for loss='quantile', but loss is {loss!r}")
    last = -1 if axis is None else operator.index(axis)
    values, given = _with_axis_last(values, given, last)
    shape = values.shape if axis is None else values.shape[-1:]
    rises = directions(increasing, len(shape) if edges is None else 1, "axis that is fitted")
    decreasing = not any(rises)
    fitting = options(
        loss=loss_name(loss), level=level, decreasing=decreasing, min=y_min, max=y_max
    )
    if is_chain and is_quick:
        x, totals, blocks = _native.chain(values, given, fitting)
        return IsotonicResult(x=x, weights=totals, blocks=blocks)

    data = _flat(values, given)
    if is_quick and axis is not None and values.size:
        x, totals, blocks = _native.rows(data, shape[0], fitting)
    else:
        axes = shape, [rising or decreasing for rising in rises]
        pairs = None if edges is None else edge_list(edges)
        x, totals, blocks = _native.ordered(data, axes, pairs, fitting, progress)
    if is_chain:
        blocks = np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))
    else:
        x, blocks = (np.moveaxis(part.reshape(values.shape), -1, last) for part in (x, blocks))
    return IsotonicResult(x=x, weights=totals, blocks=blocks)


def unimodal_regression(y: ArrayLike, *, weights: ArrayLike | None = None) -> UnimodalFit:
    """The closest sequence, in least squares, that first rises and then falls. Takes linear time.

    Parameters
    ----------
    y : array_like
        One axis of data. For a valley, negate it and the fit.
    weights : array_like, optional
        As for `isotonic_regression`.

    Returns
    -------
    UnimodalFit

    Examples
    --------
    >>> found = unimodal_regression([2, 0, 5, 1, 3])
    >>> found.x, found.mode
    (array([1., 1., 5., 2., 2.]), 2)
    """
    values, given = _data(y, weights)
    if values.ndim != 1:
        raise ValueError(f"y has shape {values.shape}, but must have one axis")
    return UnimodalFit(*_native.unimodal((values, given)))


def bounded_regression(
    y: ArrayLike,
    edges: ArrayLike,
    *,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    weights: ArrayLike | None = None,
    gap: float = 1e-6,
    progress: Progress = None,
) -> BoundedFit:
    """Least squares with bounds on differences: `lower <= x[j] - x[i] <= upper` for each edge.

    Parameters
    ----------
    y, edges, weights, progress
        As for `isotonic_regression`.
    lower, upper : array_like
        One bound for each edge, or for all. A masked one is none.
    gap : float
        Stop within this share of the least objective.

    Returns
    -------
    BoundedFit

    Examples
    --------
    >>> bounded_regression([0, 0, 9], [(0, 1), (1, 2)], lower=1, upper=2).x
    array([1., 3., 5.])
    """
    (values, given), pairs = _data(y, weights), edge_list(edges)
    bounds = real(lower, "lower", masked_as=-np.inf), real(upper, "upper", masked_as=np.inf)
    low, high = (doubles(np.broadcast_to(bound, len(pairs)), "a bound") for bound in bounds)
    found = _native.bounded(_flat(values, given), pairs, (low, high), gap, progress)
    if found["gap"] > gap:
        warn(f"the fit stopped at a gap of {found['gap']:.2g}")
    return BoundedFit(**{**found, "x": found["x"].reshape(values.shape)})
