"""Compare images whatever the lighting, and other jobs on an image's level sets.

A 2-D array is a grey picture. A 3-D array whose last axis has 3 or 4 entries is a colour picture,
with 1 a grey one, and any other is a volume. `channel_axis` overrides that: `None` says that there
are no channels. A path, a file's bytes or a Pillow image will do wherever a picture does.

>>> import numpy as np, isophote
>>> image = np.arange(64.0).reshape(8, 8)
>>> isophote.snr(image, np.sqrt(image))
inf
"""

from . import _native
from . import testing as testing
from ._changes import Alignment, Changes, Region, Scene, align, changes, fuse
from ._compare import Comparison, ContrastCone, Projection, compare, snr
from ._files import imread, imwrite
from ._histogram import (
    HistogramMapping,
    equalize_hist,
    equalize_local,
    match_histograms,
    specify_histogram,
)
from ._isotonic import (
    BoundedFit,
    IsotonicResult,
    UnimodalFit,
    bounded_regression,
    isotonic_regression,
    unimodal_regression,
)
from ._labelling import Disparity, Labelling, Segmentation, label, label_graph
from ._level_sets import (
    StableRegion,
    area_closing,
    area_opening,
    diameter_closing,
    diameter_opening,
    find_contours,
    mser,
)
from ._motion import flow, stereo
from ._quality import Assessment, assess, quality
from ._results import IsophoteWarning
from ._segmentation import denoise_tv, segment
from ._shapes import Tree, TreeOfShapes, max_tree, min_tree, tree_of_shapes
from ._threads import get_num_threads, set_num_threads

__version__: str = _native.VERSION

__all__ = [
    "Alignment",
    "Assessment",
    "BoundedFit",
    "Changes",
    "Comparison",
    "ContrastCone",
    "Disparity",
    "HistogramMapping",
    "IsophoteWarning",
    "IsotonicResult",
    "Labelling",
    "Projection",
    "Region",
    "Scene",
    "Segmentation",
    "StableRegion",
    "Tree",
    "TreeOfShapes",
    "UnimodalFit",
    "align",
    "area_closing",
    "area_opening",
    "assess",
    "bounded_regression",
    "changes",
    "compare",
    "denoise_tv",
    "diameter_closing",
    "diameter_opening",
    "equalize_hist",
    "equalize_local",
    "find_contours",
    "flow",
    "fuse",
    "get_num_threads",
    "imread",
    "imwrite",
    "isotonic_regression",
    "label",
    "label_graph",
    "match_histograms",
    "max_tree",
    "min_tree",
    "mser",
    "quality",
    "segment",
    "set_num_threads",
    "snr",
    "specify_histogram",
    "stereo",
    "tree_of_shapes",
    "unimodal_regression",
]
