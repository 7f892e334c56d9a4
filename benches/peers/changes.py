"""The peer of change detection."""

import numpy as np
from PIL import Image
from skimage import metrics

from measure import main, median_time, report, versioned


def colour_ssim(reference: str, image: str) -> None:
    pair = [np.array(Image.open(path).convert("RGB")) for path in (reference, image)]
    seconds = median_time(lambda: metrics.structural_similarity(*pair, channel_axis=-1, full=True))
    report(f"{versioned('scikit-image')} `structural_similarity`", seconds)


if __name__ == "__main__":
    main(colour_ssim)
