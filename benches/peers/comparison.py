"""Peers of the tree of shapes and of isotonic regression."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import optimize, sparse

from measure import main, median_time, report, versioned

Floats = NDArray[np.float64]


def pylena_tree(path: str) -> None:
    import pylena

    image = np.array(Image.open(path))
    report(f"{versioned('pylena')} `morpho.tos`", median_time(lambda: pylena.morpho.tos(image)))


def higra_tree(path: str) -> None:
    import higra

    image = np.array(Image.open(path))
    report(
        versioned("Higra"), median_time(lambda: higra.component_tree_tree_of_shapes_image2d(image))
    )


def higra_volume(path: str) -> None:
    import higra

    stack = np.load(path)
    report(
        versioned("Higra"), median_time(lambda: higra.component_tree_tree_of_shapes_image3d(stack))
    )


def scipy_chain(path: str) -> None:
    values, weights = np.load(path)
    seconds = median_time(lambda: optimize.isotonic_regression(values, weights=weights))
    report(f"{versioned('SciPy')} `isotonic_regression`", seconds)


@dataclass
class Zones:
    """An image's flat zones, with the reference's mean on each."""

    differences: sparse.csr_array
    areas: Floats
    means: Floats
    levels: Floats
    labels: NDArray[np.int32]

    @staticmethod
    def of(reference: Floats, image: Floats) -> "Zones":
        index = np.arange(image.size).reshape(image.shape)
        first = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
        second = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
        rise = image.ravel()[second] - image.ravel()[first]
        flat = rise == 0
        links = sparse.coo_array(
            (np.ones(flat.sum()), (first[flat], second[flat])), (image.size,) * 2
        )
        count, zone = sparse.csgraph.connected_components(links, directed=False)
        low, high = np.where(rise > 0, [first, second], [second, first])[:, ~flat]
        low, high = np.divmod(np.unique(zone[low].astype(np.int64) * count + zone[high]), count)
        nodes = sparse.eye_array(count, format="csr")
        areas = np.bincount(zone).astype(np.float64)
        means, levels = (
            np.bincount(zone, picture.ravel()) / areas for picture in (reference, image)
        )
        return Zones(nodes[high] - nodes[low], areas, means, levels, zone.reshape(image.shape))


def read_floats(path: str) -> Floats:
    return np.array(Image.open(path), dtype=np.float64)


def clarabel_dag(reference: str, image: str, output: str) -> None:
    """The `dag` fit as a quadratic program, with Clarabel's defaults. Finding zones is not timed.

    The unknown is each zone's step from its mean, so that the objective is the error to be
    minimised, with no large constant to loosen the relative tolerance.
    """
    import clarabel

    zones = Zones.of(read_floats(reference), read_floats(image))
    hessian = sparse.csc_matrix(sparse.diags_array(zones.areas))
    falls = sparse.csc_matrix(-zones.differences)
    rises = zones.differences @ zones.means
    cones = [clarabel.NonnegativeConeT(len(rises))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solutions = []

    def solve() -> None:
        linear = np.zeros(len(zones.areas))
        solver = clarabel.DefaultSolver(hessian, linear, falls, rises, cones, settings)
        solutions.append(solver.solve())

    seconds = median_time(solve)
    if solutions[0].status != clarabel.SolverStatus.Solved:
        raise SystemExit(f"Clarabel ended with {solutions[0].status}")
    np.save(output, (zones.means + solutions[0].x)[zones.labels])
    report(versioned("Clarabel"), seconds)


def algorithm_1(reference: str, image: str) -> None:
    """The paper's accelerated dual ascent: 100 iterations are timed, and scaled to 5,000."""
    zones = Zones.of(read_floats(reference), read_floats(image))
    transposed = zones.differences.T.tocsr()

    def iterate() -> None:
        dual = ahead = np.zeros(zones.differences.shape[0])
        for k in range(1, 101):
            fit = zones.means - transposed @ ahead / zones.areas
            previous, dual = dual, np.minimum(ahead + zones.differences @ fit / 16, 0)
            ahead = dual + (k - 1) / (k + 2) * (dual - previous)

    name = f"Our script of Algorithm 1 in {versioned('SciPy')}, 5,000 iterations"
    report(f"{name}, extrapolated from 100", 50 * median_time(iterate))


def algorithm_2(reference: str, image: str, iterations: str) -> None:
    """The same with bounds of 0.5 and 2: 100 iterations are timed, and scaled."""
    zones = Zones.of(read_floats(reference), read_floats(image))
    transposed = zones.differences.T.tocsr()
    rises = zones.differences @ zones.levels
    lower, upper = 0.5 * rises, 2 * rises

    def iterate() -> None:
        dual = ahead = np.zeros(len(rises))
        for k in range(1, 101):
            fit = zones.means - transposed @ ahead / zones.areas
            moved = 16 * ahead + zones.differences @ fit
            previous, dual = dual, (moved - np.clip(moved, lower, upper)) / 16
            ahead = dual + (k - 1) / (k + 2) * (dual - previous)

    name = f"Our script of Algorithm 2 in {versioned('SciPy')}, {int(iterations):,} iterations"
    report(f"{name}, extrapolated from 100", int(iterations) / 100 * median_time(iterate))


if __name__ == "__main__":
    main(pylena_tree, higra_tree, higra_volume, scipy_chain, clarabel_dag, algorithm_1, algorithm_2)
