"""Peers of the labelling solvers: a graph cut, stereo and optical flow."""

import cv2
import maxflow
import numpy as np

from measure import main, median_time, report, versioned


def ishikawa(path: str) -> None:
    """Builds and solves Ishikawa's graph with four neighbours.

    The costs' differences go to the terminals, which it solves faster than the textbook chains.
    """
    costs = np.load(path).astype(np.float64)
    flows = []

    def solve() -> None:
        graph = maxflow.GraphFloat()
        nodes = graph.add_grid_nodes((*costs.shape[:2], costs.shape[2] - 1))
        beside, down = np.zeros((2, 3, 3, 3))
        beside[2, 1, 1] = beside[1, 2, 1] = down[1, 1, 0] = 1
        graph.add_grid_edges(nodes, 1, beside, symmetric=True)
        graph.add_grid_edges(nodes, 1e9, down, symmetric=False)
        slopes = np.diff(costs, axis=2)
        graph.add_grid_tedges(nodes, np.maximum(-slopes, 0), np.maximum(slopes, 0))
        flows.append(graph.maxflow() + costs[..., 0].sum() + np.minimum(slopes, 0).sum())
        graph.get_grid_segments(nodes)

    report(versioned("PyMaxflow"), median_time(solve), value=flows[0])


def sgbm(left: str, right: str, count: str, out: str) -> None:
    """Semi-global matching. Invalid pixels take the smaller of the nearest valid disparities."""
    disparities = -(-int(count) // 16) * 16
    # Without a margin, it leaves the columns on the left blank.
    views = [
        cv2.copyMakeBorder(np.asarray(cv2.imread(path)), 0, 0, disparities, 0, cv2.BORDER_REPLICATE)
        for path in (left, right)
    ]
    matcher = cv2.StereoSGBM.create(
        0, disparities, 3, 216, 864, 1, uniquenessRatio=10, speckleWindowSize=100, speckleRange=2
    )
    matcher.setMode(cv2.STEREO_SGBM_MODE_HH)
    found = matcher.compute(views[0], views[1])[:, disparities:] / 16
    columns = np.arange(found.shape[1])
    fills = []
    for side in (found, found[:, ::-1]):
        nearest = np.maximum.accumulate(np.where(side >= 0, columns, 0), axis=1)
        filled = np.take_along_axis(side, nearest, axis=1)
        fills.append(np.where(filled >= 0, filled, np.inf))
    np.save(out, np.minimum(fills[0], fills[1][:, ::-1]))
    report(
        f"OpenCV {cv2.__version__} SGBM", median_time(lambda: matcher.compute(views[0], views[1]))
    )


def dis(first: str, second: str, out: str) -> None:
    a, b = (np.asarray(cv2.imread(path, cv2.IMREAD_GRAYSCALE)) for path in (first, second))
    method = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    np.save(out, method.calc(a, b, None))
    report(f"OpenCV {cv2.__version__} DIS, medium", median_time(lambda: method.calc(a, b, None)))


if __name__ == "__main__":
    main(ishikawa, sgbm, dis)
