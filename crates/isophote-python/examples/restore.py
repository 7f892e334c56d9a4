"""Restores a blurred picture with the help of a sharp one under other light.

The contrast-invariant loss says only that the result should have the guide's level lines.
"""

import sys

import isophote
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

Floats = NDArray[np.float64]


def blur(image: Floats) -> Floats:
    """A Gaussian blur. With mirrored borders it is its own adjoint."""
    return np.asarray(ndimage.gaussian_filter(image, 2.0))


def restore(blurred: Floats, guide: Floats, weight: float = 0.1) -> Floats:
    cone = isophote.ContrastCone(guide, model="dag")

    def objective(flat: Floats) -> tuple[float, Floats]:
        image = flat.reshape(blurred.shape)
        misfit, projection = blur(image) - blurred, cone.project(image)
        value = 0.5 * float(np.sum(misfit**2)) + weight * projection.loss
        return value, (blur(misfit) + weight * projection.gradient).ravel()

    found = optimize.minimize(
        objective, blurred.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 25}
    )
    return np.asarray(found.x).reshape(blurred.shape)


def main(path: str) -> tuple[float, float]:
    """The SNR of the blurred picture and of the restored one, in dB."""
    truth = isophote.imread(path)[100:228, 180:308].astype(np.float64)
    guide = (truth / 255) ** 0.6 * np.linspace(0.5, 1.0, truth.shape[1])
    blurred = blur(truth) + np.random.default_rng(0).normal(0, 1, truth.shape)
    before, after = (
        isophote.snr(truth, image, model="none") for image in (blurred, restore(blurred, guide))
    )
    return before, after


if __name__ == "__main__":
    print("blurred: {:.1f} dB, restored: {:.1f} dB".format(*main(sys.argv[1])))
