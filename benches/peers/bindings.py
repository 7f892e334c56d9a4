"""The Python package beside SciPy, scikit-learn and scikit-image, in one process."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import isophote
import numpy as np
from isophote.sklearn import IsotonicRegression
from scipy import optimize
from skimage import exposure, metrics
from sklearn import isotonic

from measure import Line, Work, race, versioned


def run(first: str, second: str, colour: str) -> None:
    a, b = isophote.imread(first), isophote.imread(second)
    photograph = isophote.imread(colour)
    random = np.random.default_rng(0)
    x = random.random(10**6)
    y = random.normal(10 * x)
    tied, distinct = (a / 255, b / 255), (random.normal(a, 1.0), random.normal(b, 1.0))
    darker = random.normal(200 * (photograph / 255) ** 1.3, 4).clip(0, 255).astype(np.uint8)
    scipy, skimage = versioned("SciPy"), versioned("scikit-image")

    def chain(size: str, count: int) -> Line:
        # A processor learns the branches of a short array that it sees again and again.
        arrays = [random.normal(np.linspace(0, 10, count)) for _ in range(min(100, 10**7 // count))]
        ours, theirs = cycle(arrays), cycle(arrays)
        return race(
            f"`isotonic_regression`, {size} points",
            lambda: isophote.isotonic_regression(next(ours)),
            scipy,
            lambda: optimize.isotonic_regression(next(theirs)),
        )

    def matching(kind: str, pair: tuple[object, object]) -> Line:
        image, reference = map(np.asarray, pair)
        return race(
            f"`match_histograms`, {kind}",
            lambda: isophote.match_histograms(image, reference),
            f"{skimage} (inexact)",
            lambda: exposure.match_histograms(image, reference),
        )

    rows = [
        race(
            "`snr`",
            lambda: isophote.snr(a, b),
            f"{skimage} `structural_similarity`",
            lambda: metrics.structural_similarity(a, b),
        ),
        race(
            "`quality`, in colour",
            lambda: isophote.quality(photograph, darker),
            f"{skimage} `structural_similarity`",
            lambda: metrics.structural_similarity(photograph, darker, channel_axis=2),
        ),
        chain("10⁷", 10**7),
        chain("10⁵", 10**5),
        chain("10³", 10**3),
        race(
            "The estimator's fit and predict, 10⁶ points",
            lambda: IsotonicRegression().fit(x, y).predict(x),
            versioned("scikit-learn"),
            lambda: isotonic.IsotonicRegression().fit(x, y).predict(x),
        ),
        matching("8 bits", (a, b)),
        matching("floats of 256 values", tied),
        matching("floats that all differ", distinct),
    ]
    isophote.set_num_threads(1)
    with ThreadPoolExecutor(2) as pool:

        def calls(count: int) -> Work:
            return lambda: list(pool.map(isophote.snr, [a] * count, [b] * count))

        rows.append(
            race(
                "`snr` in each of two Python threads, with one of ours each",
                calls(2),
                "One such call",
                calls(1),
            )
        )
    print(json.dumps(rows))


if __name__ == "__main__":
    run(*sys.argv[1:])
