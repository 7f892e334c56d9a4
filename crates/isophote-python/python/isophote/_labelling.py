"""Labelling with a lower bound, on planes, volumes and graphs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, doubles, edge_list, native, real
from ._results import Progress, Result, options, warn_of


@dataclass(frozen=True, repr=False, eq=False)
class Labelling(Result):
    """The result of `label` and `label_graph`.

    Attributes
    ----------
    labels, values : ndarray
        Each pixel's label, and its value, refined between its neighbours if the labels have an
        order. Several unknowns add an axis.
    energy, relaxed_energy : float
        Of the labels, and before rounding.
    lower_bound, gap : float or None
        What no labelling can beat, and the relative distance to it. Some solvers prove none.
    iterations : int
    status : {"converged", "iteration-limit", "precision-limit", "window-limit", "stalled"}
    gap_scope : {"labels", "relaxation"} or None
        Whether `gap` is the labels' own, or only that of the relaxed problem.
    label_gap : float or None
        The labels' own gap.
    """

    labels: Array
    values: Array
    energy: float
    relaxed_energy: float
    lower_bound: float | None
    gap: float | None
    iterations: int
    status: str
    gap_scope: str | None = None
    label_gap: float | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Disparity(Result):
    """The result of `stereo`: the `disparity`, the pixels filled in, and the `range` searched."""

    disparity: Array
    occluded: Array
    range: tuple[float, float]
    solution: Labelling


@dataclass(frozen=True, repr=False, eq=False)
class Segmentation(Result):
    """The result of `segment`.

    Attributes
    ----------
    labels : ndarray
        Each pixel's class: its index, or the number of its seeds. If some pixels have no data, it
        is a masked array.
    levels, colours : ndarray
        Each class's grey level, and its colour as classes x channels. Those of seeds come in the
        order of their numbers.
    solution : Labelling
    """

    labels: Array
    levels: Array
    solution: Labelling
    colours: Array | None = None


def _pairwise(pairwise: str | ArrayLike, huber_width: float | None) -> dict[str, Any]:
    """The term as JSON, or as a matrix."""
    is_huber = isinstance(pairwise, str) and pairwise == "huber"
    if huber_width is not None and not is_huber:
        raise ValueError('huber_width needs pairwise="huber"')
    if is_huber:
        huber = {"width": 1.0 if huber_width is None else huber_width}
        return {"pairwise": options(huber=huber), "matrix": None}
    if isinstance(pairwise, str):
        if pairwise not in ("absolute", "quadratic", "potts"):
            raise ValueError(
                f'pairwise is "{pairwise}", but must be "absolute", "quadratic", "huber", "potts"'
                " or a matrix"
            )
        return {"pairwise": json.dumps(pairwise), "matrix": None}
    matrix = doubles(pairwise, "pairwise")
    if matrix.ndim != 2:
        raise ValueError(f"the pairwise matrix has shape {matrix.shape}, but must be K x K")
    return {"pairwise": "", "matrix": matrix}


def _label_values(values: ArrayLike | Sequence[ArrayLike] | None) -> list[list[float]]:
    """A list for each unknown."""
    given: Any = values
    lists = [] if given is None else given if len(given) and np.ndim(given[0]) else [given]
    return [doubles(own, "label_values").tolist() for own in lists]


def _solve(
    costs: ArrayLike, axes: str | None, terms: dict[str, Any], settings: str, progress: Progress
) -> Labelling:
    """`axes` names those that the costs must have, if their number is fixed."""
    array = real(costs, "costs", masked_as=np.inf)
    if axes is not None and array.ndim != len(axes.split(" x ")):
        raise ValueError(f"costs has shape {array.shape}, but must be {axes}")
    array = native(array, np.float32 if np.can_cast(array.dtype, np.float32) else np.float64)
    unset = dict.fromkeys(("spacing", "edges", "weights", "edge_weights"))
    found = _native.label(array, {"volume": False, **unset, **terms}, settings, progress)
    warn_of(found["doubts"])
    return Labelling(**found["solution"])


def label(
    costs: ArrayLike,
    *,
    smoothness: float = 1.0,
    weights: ArrayLike | None = None,
    pairwise: str | ArrayLike = "absolute",
    huber_width: float | None = None,
    edge_weights: Sequence[ArrayLike] | None = None,
    label_values: ArrayLike | Sequence[ArrayLike] | None = None,
    volume: bool = False,
    spacing: Sequence[float] | None = None,
    solver: str | None = None,
    gap: float = 1e-3,
    max_iterations: int = 10_000,
    neighbors: int | None = None,
    tv: Literal["forward", "upwind"] = "forward",
    rounding: str | None = None,
    threshold: float | None = None,
    pooling: int = 0,
    progress: Progress = None,
) -> Labelling:
    """Minimise costs plus what neighbours pay to differ, with a bound on the optimum.

    It warns if the gap was not reached.

    Parameters
    ----------
    costs : array_like
        H x W x K, with one more axis for each further unknown. Infinite or masked forbids a label.
    smoothness : float
        The weight of the pairwise term.
    weights : array_like, optional
        Scales it per pixel. A masked weight is zero, here and on edges.
    pairwise : {"absolute", "quadratic", "huber", "potts"} or array_like
        Total variation, another convex function of the jump, 1 for any two labels that differ, or
        a symmetric K x K matrix that is not negative and has a zero diagonal.
    huber_width : float, optional
        Where the parabola of "huber" ends. Default: 1.
    edge_weights : sequence of array_like, optional
        Scales the term per edge: an array for each axis of the pixels, one shorter along it.
    label_values : array_like, optional
        The labels' increasing values, in place of 0, 1, ... For several unknowns, a list of them.
    volume : bool
        The costs are D x H x W x K.
    spacing : sequence of 3 floats, optional
        The distances between a volume's slices, rows and columns, which divide the term.
    solver : str, optional
        For total variation: "continuous" (default), "pock" or "simplex". For a sum over edges:
        "graph-cut" (default where it is exact) or "expansion". For several unknowns: "joint"
        (default), "alternating", "biconjugate", "product" or "joint-implicit".
    gap, max_iterations
        When to stop.
    neighbors : {4, 6, 8, 16}, optional
        Sum the term over the edges to these. Any term but "absolute", and `edge_weights`, imply 4,
        or 6 in a volume.
    tv : {"forward", "upwind"}
        How total variation is measured otherwise. The papers' forward differences favour one
        diagonal; under upwind differences, mirrored costs give mirrored labels.
    rounding : str, optional
        How a relaxed solution becomes labels: "best" (default), "threshold", "first-corner",
        "last-corner", "most-probable" or "most-probable-marginals".
    threshold : float, optional
        The probability at which a threshold or a corner is taken. Default: 0.5. Alone, it implies
        "threshold".
    pooling : int
        The radius over which costs are summed for `values`.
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
    >>> found = label(noisy[..., None] != np.arange(4), pairwise="potts")
    >>> found.energy, round(found.lower_bound, 3)
    (2.0, 2.0)
    """
    terms = {
        **_pairwise(pairwise, huber_width),
        "smoothness": smoothness,
        "volume": bool(volume),
        "spacing": None if spacing is None else doubles(spacing, "spacing").tolist(),
        "weights": None if weights is None else doubles(weights, "weights", masked_as=0),
        "label_values": _label_values(label_values),
    }
    if edge_weights is not None:
        terms["edge_weights"] = [doubles(own, "edge_weights", masked_as=0) for own in edge_weights]
    rule: object = rounding or (None if threshold is None else "threshold")
    if rule in ("threshold", "first-corner", "last-corner"):
        rule = {rule: 0.5 if threshold is None else threshold}
    elif threshold is not None:
        raise ValueError(f'rounding="{rounding}" takes no threshold')
    is_cut = neighbors is not None and isinstance(pairwise, str) and pairwise == "absolute"
    names = {None: None, 4: "four", 6: "six", 8: "eight", 16: "sixteen"}
    settings = options(
        solver=solver or ("graph-cut" if is_cut else None),
        neighbourhood=names.get(neighbors, str(neighbors)),
        tv=tv,
        gap=gap,
        max_iterations=max_iterations,
        rounding=rule,
        pooling=pooling,
    )
    return _solve(costs, "D x H x W x K" if volume else None, terms, settings, progress)


def label_graph(
    costs: ArrayLike,
    edges: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    pairwise: str | ArrayLike = "potts",
    smoothness: float = 1.0,
    huber_width: float | None = None,
    label_values: ArrayLike | None = None,
    solver: str | None = None,
    gap: float = 1e-3,
    max_iterations: int = 10_000,
    progress: Progress = None,
) -> Labelling:
    """`label` on any graph, such as one of superpixels. Two labels, and "absolute", are exact.

    Parameters
    ----------
    costs : array_like
        N x K. Infinite or masked forbids a label.
    edges : array_like
        m x 2 nodes. List an edge once: it has no direction, and counts as often as it is listed.
    weights : array_like, optional
        One for each edge.
    pairwise, smoothness, huber_width, label_values, solver, gap, max_iterations, progress
        As for `label`.

    Returns
    -------
    Labelling

    Examples
    --------
    >>> costs = [[0, 4, 4], [1, 1, 0.5], [4, 0, 4]]
    >>> label_graph(costs, [[0, 1], [1, 2]], weights=[1, 2]).labels.tolist()
    [0, 1, 1]
    """
    terms = {
        **_pairwise(pairwise, huber_width),
        "smoothness": smoothness,
        "edges": edge_list(edges),
        "edge_weights": None if weights is None else [doubles(weights, "weights", masked_as=0)],
        "label_values": _label_values(label_values),
    }
    settings = options(solver=solver, gap=gap, max_iterations=max_iterations)
    return _solve(costs, "N x K", terms, settings, progress)
