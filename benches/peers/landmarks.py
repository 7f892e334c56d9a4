"""Peers of alignment on many pairs. It prints each pair's transform, or null."""

import json
import sys

import numpy as np
import SimpleITK
from cv2.typing import MatLike
from PIL import Image

from alignment import Method, by_keypoints


def by_mutual_information(reference: MatLike, image: MatLike) -> MatLike | None:
    """An affine map from the centres, on three levels, with Mattes's metric of 32 bins."""
    fixed, moving = (SimpleITK.GetImageFromArray(x.astype(np.float32)) for x in (reference, image))
    found = SimpleITK.CenteredTransformInitializer(
        fixed,
        moving,
        SimpleITK.AffineTransform(2),
        SimpleITK.CenteredTransformInitializerFilter.GEOMETRY,
    )
    method = SimpleITK.ImageRegistrationMethod()
    method.SetMetricAsMattesMutualInformation(32)
    method.SetMetricSamplingStrategy(method.RANDOM)
    method.SetMetricSamplingPercentagePerLevel([1.0, 0.3, 0.08], 1)
    method.SetInterpolator(SimpleITK.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(2.0, 0.01, 150)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetShrinkFactorsPerLevel([8, 4, 2])
    method.SetSmoothingSigmasPerLevel([4, 2, 1])
    method.SetInitialTransform(found)
    try:
        method.Execute(fixed, moving)
    except RuntimeError:
        return None
    origin, right, down = (np.array(found.TransformPoint(at)) for at in ((0, 0), (1, 0), (0, 1)))
    return np.vstack([np.column_stack([right - origin, down - origin, origin]), [0, 0, 1]])


METHODS: dict[str, Method] = {"sift": by_keypoints, "mutual_information": by_mutual_information}


def transform(method: Method, paths: tuple[str, str]) -> object:
    reference, image = (np.array(Image.open(path).convert("L")) for path in paths)
    found = method(reference, image)
    return None if found is None or not np.isfinite(found).all() else found.tolist()


if __name__ == "__main__":
    pairs = zip(sys.argv[2::2], sys.argv[3::2], strict=True)
    print(json.dumps([transform(METHODS[sys.argv[1]], pair) for pair in pairs]))
