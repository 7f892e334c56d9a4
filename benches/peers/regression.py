"""Isotonic regression on points, for quantiles and along rows, beside general solvers."""

import json
import sys
from collections.abc import Callable
from statistics import median
from typing import Any

import clarabel
import isophote
import numpy as np
from isophote.sklearn import MonotoneRegression
from numpy.typing import NDArray
from scipy import optimize, sparse

from measure import Line, Work, median_time, race, versioned

Array = NDArray[Any]
# A race, our objective, and the peer's.
Raced = tuple[Line, float, float]
COUNT = 10**4
LEVEL = 0.9


def cloud(count: int, features: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    points = random.random((count, features))
    return points, random.normal(points.sum(axis=1), 0.5)


def covering_edges(points: Array) -> Array:
    """The fewest edges that give the order of points in the plane. Equal points form a cycle."""
    order = np.lexsort(points.T[::-1])
    heights, edges = points[order, 1], []
    for place, low in enumerate(order):
        above = place + 1 + np.flatnonzero(heights[place + 1 :] >= heights[place])
        lowest_before = np.minimum.accumulate(np.r_[np.inf, heights[above]])[:-1]
        edges += [(low, high) for high in order[above[heights[above] < lowest_before]]]
        if place > 0 and (points[low] == points[order[place - 1]]).all():
            edges.append((low, order[place - 1]))
    return np.array(edges)


def clarabel_fit(y: Array, edges: Array, level: float | None) -> Callable[[], Array]:
    """A call that only sets up Clarabel and solves: a quadratic or a linear programme."""
    count, identity = len(y), sparse.identity(len(y), format="csr")
    falls = identity[edges[:, 0]] - identity[edges[:, 1]]
    # The unknowns are the fit's steps from the data, and for a quantile each node's loss.
    hessian, linear, rows, limits = identity, np.zeros(count), falls, -(falls @ y)
    if level is not None:
        hessian = sparse.csc_matrix((2 * count, 2 * count))
        linear = np.r_[linear, np.ones(count)]
        losses = [[slope * identity, -identity] for slope in (-level, 1 - level)]
        rows, limits = sparse.bmat([[falls, None], *losses]), np.r_[limits, np.zeros(2 * count)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.NonnegativeConeT(len(limits))]
    problem = hessian.tocsc(), linear, rows.tocsc(), limits, cones, settings

    def solve() -> Array:
        solution = clarabel.DefaultSolver(*problem).solve()
        if solution.status != clarabel.SolverStatus.Solved:
            sys.exit(f"Clarabel ended with {solution.status}")
        fit: Array = y + solution.x[:count]
        return fit

    return solve


def objective(fit: Array, y: Array, level: float | None) -> float:
    rest = y - fit
    return float((rest**2 if level is None else np.maximum(level * rest, (level - 1) * rest)).sum())


def beside_clarabel(
    task: str, ours: Work, fit: Array, y: Array, edges: Array, level: float | None
) -> Raced:
    """The medians of three turns each, as one of Clarabel's can take a minute."""
    solve, fits = clarabel_fit(y, edges, level), []
    turns = [(median_time(ours), median_time(lambda: fits.append(solve()))) for _ in range(3)]
    own, theirs = (median(times) for times in zip(*turns, strict=True))
    line = task, own, versioned("Clarabel"), theirs
    return line, objective(fit, y, level), objective(fits[0], y, level)


def on_points(task: str, points: Array, y: Array, level: float | None) -> Raced:
    model = MonotoneRegression() if level is None else MonotoneRegression(True, "quantile", level)
    fit, edges = model.fit(points, y).predict(points), covering_edges(points)
    return beside_clarabel(task, lambda: model.fit(points, y), fit, y, edges, level)


def on_chain(task: str, y: Array) -> Raced:
    def ours() -> Array:
        return isophote.isotonic_regression(y, loss="quantile", level=LEVEL).x

    return beside_clarabel(task, ours, ours(), y, np.c_[: len(y) - 1, 1 : len(y)], LEVEL)


def on_rows(task: str, rows: Array) -> Raced:
    def ours() -> Array:
        return isophote.isotonic_regression(rows, axis=1).x

    def peer() -> list[Array]:
        return [optimize.isotonic_regression(row).x for row in rows]

    line = race(task, ours, f"A loop over {versioned('SciPy')}", peer)
    return line, objective(ours(), rows, None), objective(np.array(peer()), rows, None)


def growth(features: int) -> tuple[int, float, float, float]:
    """The times of a fit at two sizes, in turns, and that of predicting at the larger."""
    small, large = cloud(COUNT, features), cloud(10 * COUNT, features)
    model = MonotoneRegression()
    turns = [
        (median_time(lambda: model.fit(*small)), median_time(lambda: model.fit(*large)))
        for _ in range(5)
    ]
    fewer, more = (median(times) for times in zip(*turns, strict=True))
    new = np.random.default_rng(1).random(large[0].shape)
    return features, fewer, more, median_time(lambda: model.predict(new))


def run(colour: str) -> None:
    random, picture = np.random.default_rng(0), isophote.imread(colour).astype(float)
    pixels = random.permutation(picture.reshape(-1, 3))[:COUNT]
    strips = np.resize(picture.transpose(2, 0, 1), (COUNT, 100))
    ramps = random.normal(np.linspace(0, 3, 100), size=(COUNT, 100))
    raced = [
        on_points("10⁴ points, two predictors", *cloud(COUNT, 2), None),
        on_points("10⁴ pixels: green from red and blue", pixels[:, ::2], pixels[:, 1], None),
        on_points(f"Quantile {LEVEL}, 10⁴ points, two predictors", *cloud(COUNT, 2), LEVEL),
        on_chain(f"Quantile {LEVEL}, a chain of 10⁴", random.normal(np.linspace(0, 3, COUNT))),
        on_rows("10⁴ rows of 100, noisy ramps", ramps),
        on_rows("10⁴ rows of 100, from the photograph", strips),
    ]
    print(json.dumps([raced, [growth(features) for features in (2, 3, 5)]]))


if __name__ == "__main__":
    run(*sys.argv[1:])
