"""Dark photographs and local equalisation, beside scikit-image."""

import json
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import isophote
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage import data, exposure, metrics

from measure import race, versioned

Array = NDArray[Any]


def in_bytes(shares: Array) -> Array:
    return np.asarray(np.round(255 * shares), np.uint8)


def dark(scenes: list[Path]) -> list[tuple[str, float, float]]:
    """Each recipe's mean PSNR and SSIM against the bright photographs."""
    recipes: dict[str, Callable[[Array], Array]] = {
        f"{versioned('scikit-image')} `equalize_hist`": lambda x: in_bytes(
            exposure.equalize_hist(x)
        ),
        "`equalize`": isophote.equalize_hist,
        "`equalize --strength 0.7`": lambda x: isophote.equalize_hist(x, strength=0.7),
        "`equalize --intensity max`": lambda x: isophote.equalize_hist(x, intensity="max"),
        "`match --target gaussian:140,50`": lambda x: isophote.specify_histogram(
            x, "gaussian:140,50"
        ),
    }
    for power in (0.75, 0, 1):
        more = "" if power == 0.75 else f" --saturation {power}"
        recipes[f"The same with `--intensity max{more}`"] = partial(
            isophote.specify_histogram, counts="gaussian:140,50", intensity="max", saturation=power
        )
    pairs = [
        sorted((isophote.imread(path) for path in scene.glob("*.png")), key=lambda x: x.mean())
        for scene in scenes
    ]

    def scores(bright: Array, result: Array) -> tuple[float, float]:
        return metrics.peak_signal_noise_ratio(bright, result), metrics.structural_similarity(
            bright, result, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
        )

    rows = []
    for name, recipe in recipes.items() if pairs else ():
        psnr, ssim = np.mean([scores(pair[-1], recipe(pair[0])) for pair in pairs], axis=0)
        rows.append((name, psnr, ssim))
    return rows


def steps(picture: Array) -> Array:
    return np.concatenate([np.diff(picture.astype(int), axis=axis).ravel() for axis in (0, 1)])


def effect(before: Array, after: Array) -> tuple[float, int, int]:
    """The growth of the mean step, the neighbours that swap, and the equal ones that part."""
    old, new = steps(before), steps(after)
    return (
        abs(new).sum() / abs(old).sum(),
        int((old * new < 0).sum()),
        int(new[old == 0].astype(bool).sum()),
    )


def run(figure: str, photograph: str, *scenes: str) -> None:
    # scikit-image warns that it equalises all channels together.
    warnings.filterwarnings("ignore", "This might be a color image")
    peer, effects, times, panels = f"{versioned('scikit-image')} `equalize_adapthist`", [], [], []
    pictures = {
        "moon": data.moon(),
        "camera": data.camera(),
        "The photograph": isophote.imread(photograph),
    }
    for name, picture in pictures.items():
        ours, theirs = (
            partial(isophote.equalize_local, picture),
            partial(exposure.equalize_adapthist, picture),
        )
        panels.append([picture, in_bytes(theirs()), ours()])
        effects += [
            (name, method, *effect(picture, result))
            for method, result in zip((peer, "Ours"), panels[-1][1:], strict=True)
        ]
        times.append(race(name, ours, peer, theirs))
    gapped = [np.pad(panel, ((0, 0), (0, 8)), constant_values=255) for panel in panels[0]]
    Image.fromarray(np.hstack(gapped)[:, :-8]).reduce(2).save(figure, quality=90)
    print(json.dumps([dark([Path(scene) for scene in scenes]), effects, times]))


if __name__ == "__main__":
    run(*sys.argv[1:])
