"""Reading and writing files."""

import os

import numpy as np

from . import _native
from ._arrays import Array, ChannelAxis, Picture
from ._results import warn
from ._sources import Source, read


def imread(
    path: str | os.PathLike[str] | bytes, *, volume: bool = False, nodata: float | None = None
) -> Array:
    """Read a picture, upright and with its stored values.

    Parameters
    ----------
    path : str, path or bytes
        A PNG, JPEG, TIFF, PGM, PPM, BMP, GIF, WebP, HEIC, AVIF, JPEG XL, OpenEXR, Radiance, TGA,
        QOI, NIfTI, PFM, .flo or .npy file, or its contents.
    volume : bool
        Read the pages of a TIFF, a NIfTI or a 3-D .npy, as slices.
    nodata : float, optional
        A value that means no data, besides any that the file declares.

    Returns
    -------
    ndarray
        Channels come last. The transparency of a colour picture of `uint8` or `uint16` is a fourth
        one. Any other picture with transparent or no-data pixels is a masked array.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     imwrite(f"{folder}/depth.tif", np.int16([[-5, 7]]))
    ...     imread(f"{folder}/depth.tif")
    array([[-5,  7]], dtype=int16)
    """
    samples, file = read(path, no_data=nodata, volume=bool(volume))
    if (alpha := file.alpha) is not None:
        if samples.shape[2] == 3 and samples.dtype in (np.uint8, np.uint16):
            samples = np.dstack(
                [samples, (alpha * np.iinfo(samples.dtype).max).round().astype(samples.dtype)]
            )
        else:
            if ((alpha > np.finfo(alpha.dtype).tiny) & (alpha < 1)).any():
                name = "<bytes>" if isinstance(path, bytes) else os.fspath(path)
                warn(f"{name}: a masked array cannot hold its partial transparency")
            samples = np.ma.MaskedArray(
                samples, np.repeat(alpha[..., None] == 0, samples.shape[2], 2)
            )
    if volume:
        return samples.reshape(file.slices or 1, -1, samples.shape[1])
    return samples[..., 0] if samples.shape[2] == 1 else samples


def imwrite(
    path: str | os.PathLike[str], image: Source, *, channel_axis: ChannelAxis = "auto"
) -> None:
    """Write a picture or a volume, whole or not at all. A warning names what the format lost.

    Parameters
    ----------
    path : str or path
        Its extension picks the format. .npy, .pfm, .tif, .exr and .nii keep real values.
    image : array_like or path
        Masked pixels are written as transparent. A file is converted, with its pages and metadata.
    channel_axis
        As for `snr`. For .flo, the last axis holds the two components.
    """
    name = os.fspath(path)
    axis = -1 if channel_axis == "auto" and name.lower().endswith(".flo") else channel_axis
    holds_bands = name.lower().endswith((".tif", ".tiff", ".npy"))
    picture = Picture(image, "image", axis, rgba=not holds_bands, pages="all")
    if (
        isinstance(image, str | os.PathLike)
        and os.path.exists(name)
        and os.path.samefile(image, name)
    ):
        # Writing it again could only lose something.
        if os.path.splitext(image)[1].lower() != os.path.splitext(name)[1].lower():
            raise ValueError(f"{name} is the file that is read; write the result to another")
        return
    for message in _native.write(name, picture.native):
        warn(f"{name}: {message}")
