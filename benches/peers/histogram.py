"""Peers of exact histogram equalisation."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage import exposure

from measure import main, median_time, report, versioned


def equalise(image: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Algorithm 2 of Nikolova and Steidl, with θ2 and five iterations."""
    given = iterate = image.astype(np.float64)
    for _ in range(5):
        down, across = np.diff(iterate, axis=0), np.diff(iterate, axis=1)
        down /= 0.05 + np.abs(down)
        across /= 0.05 + np.abs(across)
        pull = np.zeros_like(given)
        pull[:-1] -= down
        pull[1:] += down
        pull[:, :-1] -= across
        pull[:, 1:] += across
        pull *= 0.1
        iterate = given - 0.05 * pull / (1 - np.abs(pull))
    out = np.empty(image.size, np.uint8)
    out[np.argsort(iterate, axis=None)] = np.arange(image.size) * 256 // image.size
    return out.reshape(image.shape)


def numpy_exact(path: str) -> None:
    image = np.array(Image.open(path))
    report(f"The paper's algorithm in {versioned('NumPy')}", median_time(lambda: equalise(image)))


def skimage_inexact(path: str) -> None:
    image = np.array(Image.open(path))
    seconds = median_time(lambda: exposure.equalize_hist(image))
    report(f"{versioned('scikit-image')} `equalize_hist` (inexact)", seconds)


if __name__ == "__main__":
    main(numpy_exact, skimage_inexact)
