"""The contrast-invariant SNR."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._arrays import Array, ChannelAxis, Picture, one_of_pair, pair
from ._results import Progress, Result, options, warn, warn_of
from ._sources import Source, as_shown, held, is_file

Model: TypeAlias = Literal["none", "linear", "affine", "global", "tree", "dag", "robust"]
Channel: TypeAlias = Literal["luma", "red", "green", "blue", "each"]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """The result of `compare`.

    Attributes
    ----------
    snr_db, rmse : float
        The score, and the root mean square of the residual in the reference's units.
    fit, residual : ndarray
        The image with the reference's contrast, and the reference minus that. NaN where masked.
    centred_snr_db : float
        The SNR against the reference's variance, whose threshold carries over between scenes.
    """

    snr_db: float
    rmse: float
    fit: Array
    residual: Array
    centred_snr_db: float = field(default=float("nan"), kw_only=True)


@dataclass(frozen=True, repr=False, eq=False)
class Projection(Comparison):
    """The result of `ContrastCone.project`. Its arrays are zero where masked.

    Attributes
    ----------
    loss : float
        Half the squared distance from the reference to the cone. It is convex, but zero for a blank
        picture, so it needs a data term beside it.
    centred_loss : float
        ``|fit - reference|² / |reference - mean|²``, each channel with its own mean. Fading does not
        lower it, and a blank picture scores 1, so it can train a model by itself.
    centred_gradient : ndarray
        The gradient of `centred_loss`, in the reference's shape.
    """

    loss: float
    centred_loss: float = field(default=float("nan"), kw_only=True)
    centred_gradient: Array = field(default_factory=lambda: np.empty(0), kw_only=True, repr=False)
    _gradient: Array | None = field(default=None, kw_only=True, repr=False)

    @property
    def gradient(self) -> Array:
        """The gradient of `loss`, in the reference's shape.

        With ``channel="luma"`` it is the residual: the gradient with respect to the luma.
        """
        return self.residual if self._gradient is None else self._gradient


def _check_score(found: dict[str, Any]) -> None:
    warn_of(found.get("warnings", ()))
    if found["max_snr_db"] > found["snr_db"] + 0.01:
        warn(f"the fit ran out of iterations; its SNR may be up to {found['max_snr_db']:.3f} dB")
    if (ratio := found["contrast_beyond_bounds"]) is not None:
        warn(
            f"one picture has {ratio:.3g} times the other's contrast, which the robust model's"
            " bounds do not allow; check their units"
        )


def snr(
    reference: Source,
    image: Source,
    *,
    model: Model = "tree",
    mask: Source | None = None,
    symmetric: bool = False,
    channel: Channel = "luma",
    channel_axis: ChannelAxis = "auto",
    bounds: tuple[float, float] = (0.5, 2.0),
    quantize: int | None = None,
    progress: Progress = None,
) -> float:
    """How well `image` explains `reference` after the best change of contrast, in dB.

    Parameters
    ----------
    reference, image : array_like or path
        Pictures or volumes of one shape. NaN, masked and fully transparent pixels are left out.
    model : {"tree", "dag", "robust", "global", "affine", "linear", "none"}
        The changes of contrast to allow.
    mask : array_like, optional
        The pixels to use are not zero.
    symmetric : bool
        Fit in both directions, and score the worse.
    channel : {"luma", "red", "green", "blue", "each"}
        The part of a colour picture to compare.
    channel_axis : int, None or "auto"
        The axis of the channels. By default, the last if it has 3 or 4 entries.
    bounds : (float, float)
        The least and the most that the robust model may scale a difference by.
    quantize : int, optional
        First round `image` to this many levels, so that its noise makes fewer level lines.
    progress : callable, optional
        Hears the share that is done, from 0 to 1. An exception in it stops the job.

    Returns
    -------
    float
        Infinite for a perfect fit.

    Examples
    --------
    >>> round(snr([[1, 2, 4, 3]], [[10, 20, 30, 40]], model="global"), 2)
    17.78
    """
    first, second = pair(reference, image, channel_axis)
    cone = {"model": model, "bounds": bounds, "quantize": quantize}
    given = options(cone=cone, channel=channel, symmetric=bool(symmetric))
    found = _native.compare([first.native, second.native], given, first.mask(mask), False, progress)
    _check_score(found)
    return float(found["snr_db"])


def compare(
    reference: Source,
    image: Source,
    *,
    model: Model = "tree",
    mask: Source | None = None,
    symmetric: bool = False,
    channel: Channel = "luma",
    channel_axis: ChannelAxis = "auto",
    bounds: tuple[float, float] = (0.5, 2.0),
    quantize: int | None = None,
    progress: Progress = None,
) -> Comparison:
    """`snr`, with the fit and what it leaves. It warns of a misalignment, or of unscored colour.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> compare([[1, 2, 4, 3]], [[10, 20, 30, 40]], model="global").fit
    array([[1. , 2. , 3.5, 3.5]])
    """
    first, second = pair(reference, image, channel_axis)
    cone = {"model": model, "bounds": bounds, "quantize": quantize}
    given = options(cone=cone, channel=channel, symmetric=bool(symmetric))
    found = _native.compare([first.native, second.native], given, first.mask(mask), True, progress)
    _check_score(found)
    if found["is_misaligned"]:
        warn("the pictures do not seem to lie on each other; isophote.align lines them up")
    if found["misses_colour"]:
        warn('only luma is scored, but the colours differ; channel="each" or quality sees them')
    fit, residual = map(first.field, found["pictures"])
    centred = found["centred_snr_db"]
    return Comparison(found["snr_db"], found["rmse"], fit, residual, centred_snr_db=centred)


class ContrastCone:
    """All the contrast changes of one image, prepared once for any number of references.

    Parameters
    ----------
    image : array_like or path
        A picture or a volume.
    model, mask, channel, channel_axis, bounds, quantize
        As for `snr`. With ``channel="each"``, a grey image serves every channel of a reference.

    Examples
    --------
    >>> found = ContrastCone([[10, 20, 30, 40]], model="dag").project([[1, 2, 4, 3]])
    >>> round(found.loss, 9), found.gradient
    (0.25, array([[ 0. ,  0. ,  0.5, -0.5]]))
    >>> round(found.centred_loss, 9)
    0.1
    """

    def __init__(
        self,
        image: Source,
        *,
        model: Model = "tree",
        mask: Source | None = None,
        channel: Channel = "luma",
        channel_axis: ChannelAxis = "auto",
        bounds: tuple[float, float] = (0.5, 2.0),
        quantize: int | None = None,
    ) -> None:
        self.model = model
        given = options(model=model, bounds=bounds, quantize=quantize, channel=channel)
        self.__setstate__((model, given, channel_axis, held(image), held(mask)))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._state

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._state = state
        self.model, given, channel_axis, image, mask = state
        picture = one_of_pair(image, "image", channel_axis, fill=True)
        self.shape = picture.field_shape
        self._pixels = picture.shape
        self._channel_axis: ChannelAxis = channel_axis
        self._cone = _native.Cone(picture.native, given, picture.mask(mask))

    def __repr__(self) -> str:
        return f"ContrastCone(model={self.model!r}, shape={self.shape})"

    def _axis_of(self, reference: Source) -> ChannelAxis:
        """The cone's own axis of channels, if the reference has the cone's pixels that way."""
        if len(self._pixels) == 3:
            return None
        axis, shape = (
            self._channel_axis,
            () if is_file(reference) else np.shape(as_shown(reference)),
        )
        if axis is None or axis == "auto" or len(shape) != 3:
            return "auto"
        return axis if tuple(np.delete(shape, axis)) == self._pixels else "auto"

    def project(self, reference: Source, *, progress: Progress = None) -> Projection:
        """The contrast change that is closest to `reference`, whose values are taken as they are.

        It warns if the reference has NaN or transparent pixels, which are left out and lower the loss.

        Parameters
        ----------
        reference : array_like
            With the cone's pixels, and its channels along the cone's `channel_axis`.
        progress : callable, optional
            As for `snr`.
        """
        picture = Picture(reference, "reference", self._axis_of(reference), fill=True)
        if picture.shape != self._pixels:
            raise ValueError(f"reference has shape {picture.shape}, but the cone has {self.shape}")
        found = self._cone.project(picture.native, progress)
        _check_score(found)
        if found["missing"] and not picture.is_masked:
            warn(
                f"{found['missing']} pixels of the reference are NaN or transparent;"
                " they are left out, which lowers the loss"
            )
        gradient, centred = found["gradients"]
        keeps_channels = found["pictures"][0].shape == centred.shape and not picture.has_alpha
        fit, residual = map(picture.bands if keeps_channels else picture.field, found["pictures"])
        names = ("snr_db", "centred_snr_db", "rmse", "loss", "centred_loss")
        return Projection(
            fit=fit,
            residual=residual,
            centred_gradient=picture.bands(centred),
            _gradient=None if gradient is None else picture.bands(gradient),
            **{name: found[name] for name in names},
        )
