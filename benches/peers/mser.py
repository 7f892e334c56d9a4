"""The repeatability of MSER, ours and OpenCV's, on pairs with a known homography.

The protocol is that of Mikolajczyk et al., "A comparison of affine region detectors". Two regions
correspond if their ellipses, in the first picture and scaled so that the first has a radius of 30
pixels, overlap with an error under 40 %. Each region is used once, the best overlaps first.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import isophote
import numpy as np
from numpy.typing import NDArray

from measure import race

Floats = NDArray[Any]
RADIUS, LEAST_OVERLAP = 30, 0.6


class Ellipses(NamedTuple):
    """Centres (x, y), and matrices M such that an ellipse is where dᵀ M⁻¹ d is at most 1."""

    centres: Floats
    matrices: Floats

    @staticmethod
    def of(regions: list[Floats]) -> "Ellipses":
        moments = [4 * (np.cov(points.T, bias=True) + np.eye(2) / 12) for points in regions]
        return Ellipses(np.array([points.mean(axis=0) for points in regions]), np.array(moments))

    def mapped(self, homography: Floats) -> "Ellipses":
        points = np.c_[self.centres, np.ones(len(self.centres))] @ homography.T
        centres = points[:, :2] / points[:, 2:]
        slopes = (homography[:2, :2] - centres[:, :, None] * homography[2, :2]) / points[
            :, 2:, None
        ]
        return Ellipses(centres, slopes @ self.matrices @ slopes.transpose(0, 2, 1))

    def are_inside(self, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        reach = np.sqrt(self.matrices[:, [0, 1], [0, 1]])
        return np.all((self.centres > reach) & (self.centres + reach < shape[::-1]), axis=1)

    def only(self, kept: NDArray[np.bool_]) -> "Ellipses":
        return Ellipses(self.centres[kept], self.matrices[kept])


def overlap(offset: Floats, first: Floats, second: Floats) -> float:
    """Intersection over union, sampled where the first ellipse is the unit disc."""
    steps = np.linspace(-1, 1, 81)
    disc = np.stack(np.meshgrid(steps, steps), axis=2).reshape(-1, 2)
    points = disc[(disc**2).sum(axis=1) <= 1] @ np.linalg.cholesky(first).T - offset
    shared = np.mean(((points @ np.linalg.inv(second)) * points).sum(axis=1) <= 1)
    return float(shared / (1 + np.sqrt(np.linalg.det(second) / np.linalg.det(first)) - shared))


def repeatability(
    regions: list[list[Floats]], homography: Floats, shapes: list[tuple[int, ...]]
) -> tuple[int, int]:
    """The correspondences, and the fewer of the two pictures' regions in their common part."""
    first, second = map(Ellipses.of, regions)
    back = second.mapped(np.linalg.inv(homography))
    first = first.only(first.are_inside(shapes[0]) & first.mapped(homography).are_inside(shapes[1]))
    second = back.only(second.are_inside(shapes[1]) & back.are_inside(shapes[0]))
    radii, candidates = np.linalg.det(second.matrices) ** 0.25, []
    for own, (centre, matrix) in enumerate(zip(*first, strict=True)):
        radius, offsets = np.linalg.det(matrix) ** 0.25, second.centres - centre
        is_alike = np.abs(2 * np.log(radii / radius)) < -np.log(LEAST_OVERLAP)
        scale = (RADIUS / radius) ** 2
        for other in np.flatnonzero(is_alike & (np.hypot(*offsets.T) < 4 * radius)).tolist():
            share = overlap(offsets[other], scale * matrix, scale * second.matrices[other])
            candidates += [(share, own, other)] * (share > LEAST_OVERLAP)
    taken: tuple[set[int], set[int]] = set(), set()
    for _, own, other in sorted(candidates, reverse=True):
        if own not in taken[0] and other not in taken[1]:
            taken[0].add(own)
            taken[1].add(other)
    return len(taken[0]), min(len(first.centres), len(second.centres))


def run(*folders: str) -> None:
    opencv = cv2.MSER.create()
    detectors: list[Callable[[Floats], list[Floats]]] = [
        lambda image: [region.pixels[:, ::-1] for region in isophote.mser(image)],
        lambda image: [region.pixels[:, ::-1] for region in isophote.mser(image, min_diversity=0)],
        lambda image: [np.asarray(points) for points in opencv.detectRegions(image)[0]],
    ]
    pairs = []
    for folder in map(Path, folders):
        images = [
            np.asarray(cv2.imread(str(folder / f"{name}.png"), cv2.IMREAD_GRAYSCALE))
            for name in ("reference", "image")
        ]
        homography, shapes = np.loadtxt(folder / "H.txt"), [image.shape for image in images]
        scores = [
            repeatability(list(map(detect, images)), homography, shapes) for detect in detectors
        ]
        pairs.append((folder.name, scores))
    time = race(
        f"`mser`, {folder.name}",
        lambda: isophote.mser(images[0]),
        f"OpenCV {cv2.__version__}",
        lambda: opencv.detectRegions(images[0]),
    )
    print(json.dumps([pairs, time]))


if __name__ == "__main__":
    run(*sys.argv[1:])
