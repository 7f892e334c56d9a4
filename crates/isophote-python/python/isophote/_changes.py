"""Changes, alignment and fusion."""

import dataclasses
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from . import _native
from ._arrays import Array, ChannelAxis, Picture, compared, pair
from ._results import Progress, Result, options, warn, warn_of
from ._sources import Path, Source, held, is_file, is_path

Motion: TypeAlias = Literal["auto", "translation", "similarity", "affine", "homography", "dense"]
Light: TypeAlias = Literal["auto", "none", "smooth", "any"]


class Region(NamedTuple):
    """A region that changed: its box, its number of pixels and its highest evidence."""

    x: int
    y: int
    width: int
    height: int
    area: int
    score: float


@dataclass(frozen=True, repr=False, eq=False)
class Changes(Result):
    """The result of `changes`. A notebook shows its overlay.

    Attributes
    ----------
    verdict : {"same", "changed", "misaligned", "unrelated", "inconclusive"}
    score : float
        The strongest evidence, whatever the threshold: 0 for identical pictures, 1 at the default
        threshold, and 100 for unrelated ones. Rank a camera's frames by it.
    regions : list of Region
        The most striking first, in the reference's coordinates.
    judged : float
        The share of the picture that both show, and that is neither masked nor, in a photograph,
        pure black or white.
    mask, evidence, overlay : ndarray
        The regions' pixels; each pixel's evidence as a multiple of what counts as a change; and
        the image with the regions marked.
    transform : ndarray or None
        As in `Alignment`, if the pair was lined up.
    light : {"none", "smooth", "any"}
        The model that was used.
    lighting : list of Region
        What differs but was put down to light. It is not in the mask.
    reason : str or None
        Why the verdict is "inconclusive", if it is.
    frame : int
        Of a file with several frames or pages, the worst, which the regions and arrays describe.
    changed_frames : list of int
        All that have regions.
    """

    verdict: str
    regions: list[Region]
    judged: float
    mask: Array
    evidence: Array
    overlay: Array
    transform: Array | None
    light: str = "smooth"
    lighting: list[Region] = dataclasses.field(default_factory=list)
    reason: str | None = None
    frame: int = 0
    changed_frames: list[int] = dataclasses.field(default_factory=list)
    score: float = 0.0

    def _repr_png_(self) -> bytes:
        return _native.encode_png(Picture(self.overlay, "overlay", 2).native)


@dataclass(frozen=True, repr=False, eq=False)
class Alignment(Result):
    """The result of `align`.

    Attributes
    ----------
    transform : ndarray or None
        3x3, from the reference's (x, y, 1) to the image's. `None` if no alignment was found.
    motion : str or None
        Its family.
    shift : (float, float)
        How far to the right of and below the reference's centre the image shows it.
    image, covered : ndarray
        The image moved onto the reference, and the pixels of that which it covers.
    confidence : float
        From 0 to 1. Below 0.5 there is no alignment.
    field : ndarray or None
        H x W x 2: the reference's (x, y) matches the image's (x + u, y + v).
    z : float
        For volumes, the shift along the slices.
    mirrored : bool
        Whether the image is a mirror image. The transform includes that.
    bands : list of int or None
        The bands that the transform was found on, counted from 1, unless on all together.
    """

    transform: Array | None
    motion: str | None
    shift: tuple[float, float]
    image: Array
    covered: Array
    confidence: float = 0.0
    field: Array | None = None
    z: float = 0.0
    mirrored: bool = False
    bands: list[int] | None = None


def _masked(result: Array, picture: Picture, alpha: Array | None) -> Array:
    """The result, masked where it is transparent if the picture was a masked array."""
    if not picture.is_masked or alpha is None:
        return result
    hidden = alpha == 0 if picture.axis is None else np.expand_dims(alpha == 0, picture.axis)
    return np.ma.MaskedArray(result, np.broadcast_to(hidden, result.shape).copy())


def align(
    reference: Source,
    image: Source,
    *,
    motion: Motion = "auto",
    band: int | None = None,
    mask: Source | None = None,
    channel_axis: ChannelAxis = "auto",
    progress: Progress = None,
) -> Alignment:
    """Move `image` onto `reference`, whatever the lighting. It warns if it cannot.

    Parameters
    ----------
    reference, image : array_like or path
        Pictures of any sizes, or volumes of one shape, which are only translated.
    motion : {"auto", "translation", "similarity", "affine", "homography", "dense"}
        The family of the transform; by default the simplest that fits. "dense" adds a smooth
        field, for parallax.
    band : int, optional
        Go by this channel, or grey page, alone. The first is 1. By default, the bands that agree.
    mask, channel_axis, progress
        As for `snr`.

    Returns
    -------
    Alignment

    Examples
    --------
    >>> scene = np.kron(np.random.default_rng(0).random((30, 30)), np.ones((6, 6)))
    >>> np.round(align(scene[10:170, 10:170], scene[13:173, 5:165] ** 2).shift)
    array([ 5., -3.])
    """
    first, second = pair(reference, image, channel_axis)
    given = options(motion=None if motion == "auto" else motion, band=band)
    found = _native.align([first.native, second.native], given, first.mask(mask), progress)
    if found["transform"] is None:
        warn("no alignment was found; the image is taken as it is")
    else:
        found["transform"] = np.array(found["transform"])
    moved = _masked(second.like(found["samples"], found["alpha"]), second, found["alpha"])
    covered = found["covered"].reshape(second.shape) if second.is_volume else found["covered"]
    kept = ("transform", "motion", "shift", "confidence", "field", "z", "mirrored", "bands")
    return Alignment(image=moved, covered=covered, **{name: found[name] for name in kept})


def changes(
    reference: Source,
    image: Source,
    *,
    align: bool = False,
    light: Light = "auto",
    strict: bool = False,
    also: Iterable[Source] | Path | bytes = (),
    motion: Motion = "auto",
    mask: Source | None = None,
    min_score: float | None = None,
    sensitivity: float | None = None,
    min_area: int = 24,
    colour: bool = True,
    alpha: Literal["mask", "compare"] = "mask",
    channel_axis: ChannelAxis = "auto",
    report: Path | None = None,
    progress: Progress = None,
) -> Changes:
    """Find whether and where two pictures of one scene really differ.

    Parameters
    ----------
    reference, image : array_like, path or bytes
        Photographs of different sizes are lined up first, with a warning; for drawings, another
        size is a change. Files are compared in every frame, and by their georeferencing.
    align : bool
        First move `image` onto `reference`. Naming a `motion` does that too.
    light : {"auto", "none", "smooth", "any"}
        What light may explain: nothing, as in screenshots; a tone curve and a smooth gain; or
        shadows, shading and highlights too. By default it goes by what the pictures are.
    strict : bool
        Any value that differs is a change: nothing is put down to light or to anti-aliasing.
    also : iterable of array_like or path, or one path
        Further pictures of the unchanged scene, or folders of them. What some blend of them
        explains is no change. `Scene` prepares them once for many images.
    min_score : float, optional
        The score that a region needs, in place of 1. For a fixed camera, set it above the scores
        of its empty frames.
    sensitivity : float, optional
        The same as a `min_score` of its inverse. Give only one of the two.
    min_area : int
        Regions with fewer pixels are dropped.
    colour : bool
        Look at every channel rather than at luma.
    alpha : {"mask", "compare"}
        Leave out transparent pixels, or compare transparency as content.
    report : path, optional
        An .html file to write, in which to slide between the pictures.
    mask, channel_axis, progress
        As for `snr`.

    Returns
    -------
    Changes

    Examples
    --------
    >>> before = np.add.outer(np.arange(120) // 3, 60 + np.arange(160) // 2).astype(np.uint8)
    >>> after = before // 2
    >>> after[40:70, 50:90] = 240
    >>> found = changes(before, after)
    >>> found.verdict, len(found.regions)
    ('changed', 1)
    """
    first, second = (
        _whole(reference, "reference", channel_axis),
        _whole(image, "image", channel_axis),
    )
    sensitivity = _sensitivity(sensitivity, min_score)
    given = _options(align, light, strict, motion, sensitivity, min_area, colour, alpha)
    page, used, scene = _page(report), first.mask(mask), None
    if others := [_whole(other, "also", channel_axis).native for other in _listed(also, image)]:
        scene = _native.Scene(first.native, others, given, used)
    pictures = [first.native, second.native]
    return _result(_native.changes(pictures, scene, given, used, page, progress), align)


def _whole(source: Source, name: str, channel_axis: ChannelAxis) -> Picture:
    return compared(source, name, channel_axis, pages="compared")


def _listed(also: Iterable[Source] | Path | bytes, judged: Source | None) -> Iterator[Source]:
    """The further pictures, with each folder's in its place, and without the file that is judged."""
    given: Any = [also] if is_file(also) else also
    for other in given:
        if is_path(other):
            own = os.fspath(judged) if is_path(judged) else None
            paths, warnings = _native.references(os.fspath(other), own)
            warn_of(warnings)
            yield from paths
        else:
            yield other


def _page(report: Path | None) -> str | None:
    name = None if report is None else os.fspath(report)
    if name is not None and not name.lower().endswith((".html", ".htm")):
        raise ValueError(f"report is {name}, but needs the extension .html")
    if name is not None:
        os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
    return name


def _sensitivity(sensitivity: float | None, min_score: float | None) -> float:
    if min_score is None:
        return 1.0 if sensitivity is None else sensitivity
    if sensitivity is not None:
        raise ValueError("min_score and sensitivity set the same threshold; give only one")
    if not 0 < min_score < np.inf:
        raise ValueError(f"min_score is {min_score}, but must be positive and finite")
    return 1 / float(min_score)


def _options(
    align: bool,
    light: Light,
    strict: bool,
    motion: Motion,
    sensitivity: float,
    min_area: int,
    colour: bool,
    alpha: str,
) -> str:
    if strict and light not in ("auto", "none"):
        raise ValueError(f"strict forgives nothing, so it cannot go with light={light!r}")
    return options(
        strict=bool(strict),
        sensitivity=sensitivity,
        min_area=min_area,
        in_colour=bool(colour),
        alpha=alpha,
        light=light,
        line_up="always" if align or motion != "auto" else "if-sizes-differ",
        motion=None if motion == "auto" else motion,
    )


def _result(found: dict[str, Any], align: bool) -> Changes:
    warn_of(found.pop("notes"))
    if found["verdict"] == "misaligned" and not align:
        warn("the pictures are more than two pixels apart; align=True lines them up")
    if found.pop("is_doubtful"):
        share = f"{found['judged']:.1%}"
        warn(f"only {share} of the picture could be judged; the rest is masked or clipped")
    for name in ("regions", "lighting"):
        found[name] = [Region(*region) for region in found[name]]
    if found["transform"] is not None:
        found["transform"] = np.array(found["transform"])
    return Changes(**found)


class Scene:
    """A reference and further pictures of the unchanged scene, prepared to judge many images.

    The parameters are those of `changes`. A pickle holds the pictures, and prepares them again.

    Examples
    --------
    >>> pages = np.full((3, 40, 60), 255, np.uint8)
    >>> pages[:, :9] = np.array([0, 90, 180])[:, None, None]
    >>> scene = Scene(pages[0], [pages[1]])
    >>> [scene.changes(page).verdict for page in pages]
    ['same', 'same', 'changed']
    """

    def __init__(
        self,
        reference: Source,
        also: Iterable[Source] | Path | bytes = (),
        *,
        align: bool = False,
        light: Light = "auto",
        strict: bool = False,
        motion: Motion = "auto",
        mask: Source | None = None,
        min_score: float | None = None,
        sensitivity: float | None = None,
        min_area: int = 24,
        colour: bool = True,
        alpha: Literal["mask", "compare"] = "mask",
        channel_axis: ChannelAxis = "auto",
    ) -> None:
        sensitivity = _sensitivity(sensitivity, min_score)
        given = _options(align, light, strict, motion, sensitivity, min_area, colour, alpha)
        others = [held(other) for other in _listed(also, None)]
        self.__setstate__((given, align, channel_axis, held(reference), others, held(mask)))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._state

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._state = state
        self._options, self._align, self._channel_axis, reference, also, mask = state
        first = _whole(reference, "reference", self._channel_axis)
        others = [_whole(other, "also", self._channel_axis).native for other in also]
        self._reference, self._used = first.native, first.mask(mask)
        self._native = _native.Scene(first.native, others, self._options, self._used)

    def changes(
        self, image: Source, *, report: Path | None = None, progress: Progress = None
    ) -> Changes:
        """Find whether and where `image` differs from the scene."""
        pictures = [self._reference, _whole(image, "image", self._channel_axis).native]
        found = _native.changes(
            pictures, self._native, self._options, self._used, _page(report), progress
        )
        return _result(found, self._align)


def fuse(
    sharp: Source,
    coarse: Source,
    *,
    model: Literal["global", "tree", "dag"] = "dag",
    channel_axis: int = -1,
) -> Array:
    """Enlarge each band of `coarse` to the size of `sharp`, with its detail.

    Parameters
    ----------
    sharp, coarse : array_like or path
        Pictures of the same area, or georeferenced files.
    model : {"dag", "tree", "global"}
        The contrast changes of `sharp` that a band may be.
    channel_axis : int
        The axis of the bands, of which there may be any number.

    Returns
    -------
    ndarray
        Of the type and layout of `coarse`.

    Examples
    --------
    >>> sharp = np.random.default_rng(0).random((32, 32))
    >>> fuse(sharp, sharp.reshape(16, 2, 16, 2).mean(axis=(1, 3))).shape
    (32, 32)
    """
    first, second = pair(sharp, coarse, channel_axis, ("sharp", "coarse"))
    found = _native.fuse([first.native, second.native], options(model=model))
    warn_of(found["warnings"])
    return _masked(second.like(found["samples"], found["alpha"]), second, found["alpha"])
