"""The trees beside pylena, Higra and scikit-image, in one process."""

import json
import sys
from collections.abc import Callable
from operator import methodcaller
from statistics import median
from time import perf_counter
from typing import Any

import isophote
import numpy as np
from numpy.typing import NDArray

from measure import Line, main, median_time, peak_bytes, race, report, versioned

Array = NDArray[Any]
AREA = 64


def filters(grey: str, colour: str) -> None:
    import higra
    import pylena
    from skimage import measure, morphology

    def pylena_opening(values: Array) -> Array:
        tree = pylena.morpho.maxtree(values, 4)
        tree.filter(tree.compute_area() >= AREA)
        return tree.reconstruct()

    def higra_opening(values: Array) -> Array:
        graph = higra.get_4_adjacency_implicit_graph(values.shape)
        tree, levels = higra.component_tree_max_tree(graph, values)
        return higra.reconstruct_leaf_data(tree, levels, higra.attribute_area(tree) < AREA)

    def opening(task: str, values: Array, name: str, peer: Callable[[Array], Array]) -> Line:
        if not np.array_equal(isophote.area_opening(values, AREA), peer(values)):
            sys.exit(f"{name} opens differently")
        return race(
            task, lambda: isophote.area_opening(values, AREA), versioned(name), lambda: peer(values)
        )

    image, picture = np.load(grey), isophote.imread(colour)[:256, :256]
    floats = np.random.default_rng(0).normal(image).astype(np.float32)
    lines = [
        opening("Area opening", image, "pylena", pylena_opening),
        opening("Area opening", image, "Higra", higra_opening),
        opening("Area opening, with noise, in floats", floats, "Higra", higra_opening),
        opening(
            "Area opening, 500x500",
            image[:500, :500].copy(),
            "scikit-image",
            morphology.area_opening,
        ),
        race(
            "`find_contours`",
            lambda: isophote.find_contours(image, 100.5),
            versioned("scikit-image"),
            lambda: measure.find_contours(image, 100.5),
        ),
        race(
            "Multivariate tree of shapes, 256x256",
            lambda: isophote.tree_of_shapes(picture, frame="median", multivariate=True),
            versioned("Higra"),
            lambda: higra.component_tree_multivariate_tree_of_shapes_image2d(picture),
        ),
    ]
    print(json.dumps(lines))


def attributes(grey: str) -> None:
    """Each call gets a new max-tree, since both libraries keep what they have computed."""
    import higra

    image = np.load(grey)
    graph, values = higra.get_4_adjacency_graph(image.shape), image.astype(np.float64)

    def line(task: str, ours: Callable[..., object], peer: Callable[..., object]) -> Line:
        turns = []
        for _ in range(7):
            own = isophote.max_tree(image)
            start = perf_counter()
            ours(own)
            ended = perf_counter()
            tree, levels = higra.component_tree_max_tree(graph, values)
            started = perf_counter()
            peer(tree, levels)
            turns.append((ended - start, perf_counter() - started))
        own_time, peer_time = (median(times) for times in zip(*turns, strict=True))
        return task, own_time, versioned("Higra"), peer_time

    peers: dict[str, Callable[..., object]] = {
        "depth": lambda tree, _: higra.attribute_depth(tree),
        "volume": higra.attribute_volume,
        "height": higra.attribute_height,
        "inertia": lambda tree, _: higra.attribute_moment_of_inertia(tree),
        "perimeter": lambda tree, _: higra.attribute_contour_length(tree),
        "compactness": lambda tree, _: higra.attribute_compactness(tree),
    }
    # Our tree comes with its areas.
    lines = [
        race(
            "The tree and its areas",
            lambda: isophote.max_tree(image).areas,
            versioned("Higra"),
            lambda: higra.attribute_area(higra.component_tree_max_tree(graph, image)[0]),
        )
    ]
    lines += [
        line(name.title(), methodcaller("attribute", name), peer) for name, peer in peers.items()
    ]
    lines += [
        line(
            "Sum of another image",
            methodcaller("accumulate", values, "sum"),
            lambda tree, _: higra.accumulate_sequential(tree, values, higra.Accumulators.sum),
        ),
        line(
            "Extinction by height", methodcaller("extinction", "height"), higra.attribute_dynamics
        ),
    ]
    print(json.dumps(lines))


def growth(*paths: str) -> None:
    """The times of an area opening, in turns."""
    images = [np.load(path) for path in paths]

    def time(image: Array) -> float:
        return median_time(lambda: isophote.area_opening(image, AREA))

    turns = [[time(image) for image in images] for _ in range(5)]
    print(json.dumps([median(times) for times in zip(*turns, strict=True)]))


def memory(path: str) -> None:
    """What a max-tree with its arrays, and then a filter, add to the peak of the process."""
    image = np.load(path)
    before = peak_bytes()
    isophote.max_tree(image).grain_filter(AREA)
    report("isophote", 0, value=peak_bytes() - before)


if __name__ == "__main__":
    main(filters, attributes, growth, memory)
