"""Peers of alignment."""

from collections.abc import Callable

import cv2
import numpy as np
from cv2.typing import MatLike
from PIL import Image

from measure import main, median_time, report

Method = Callable[[MatLike, MatLike], MatLike | None]


def by_keypoints(reference: MatLike, image: MatLike) -> MatLike | None:
    """SIFT, Lowe's ratio test at 0.8, and RANSAC at 3 pixels."""
    sift = cv2.SIFT.create()
    (own, described), (other, wanted) = (sift.detectAndCompute(x, None) for x in (reference, image))
    if min(len(own), len(other)) < 4:
        return None
    nearest = cv2.BFMatcher().knnMatch(described, wanted, 2)
    matches = [best for best, second in nearest if best.distance < 0.8 * second.distance]
    if len(matches) < 4:
        return None
    starts = np.array([own[match.queryIdx].pt for match in matches])
    ends = np.array([other[match.trainIdx].pt for match in matches])
    return cv2.findHomography(starts, ends, cv2.RANSAC, 3)[0]


def by_correlation(reference: MatLike, image: MatLike) -> MatLike | None:
    """ECC from the identity, on three levels."""
    found: MatLike = np.eye(3, dtype=np.float32)
    doubling = np.array([[1, 1, 2], [1, 1, 2], [0.5, 0.5, 1]], dtype=np.float32)
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-4)
    for halvings in (2, 1, 0):
        first, second = reference, image
        for _ in range(halvings):
            first, second = cv2.pyrDown(first), cv2.pyrDown(second)
        try:
            _, found = cv2.findTransformECC(
                first, second, found * doubling, cv2.MOTION_HOMOGRAPHY, stop
            )
        except cv2.error:
            return None
    return found


def run(name: str, method: Method, paths: tuple[str, ...], *, timed: bool) -> None:
    reference, image = (np.array(Image.open(path).convert("L")) for path in paths)
    found = method(reference, image)
    seconds = median_time(lambda: method(reference, image)) if timed else 0
    transform = None if found is None or not np.isfinite(found).all() else found.tolist()
    report(f"OpenCV {cv2.__version__} {name}", seconds, transform=transform)


def timed_sift(*paths: str) -> None:
    run("SIFT and RANSAC", by_keypoints, paths, timed=True)


def sift(*paths: str) -> None:
    run("SIFT and RANSAC", by_keypoints, paths, timed=False)


def ecc(*paths: str) -> None:
    run("ECC", by_correlation, paths, timed=False)


if __name__ == "__main__":
    main(timed_sift, sift, ecc)
