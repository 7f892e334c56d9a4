"""Assertions for tests."""

import os
import tempfile
from typing import Any

from ._changes import Changes, changes
from ._files import imwrite
from ._sources import Path, Source

__all__ = ["assert_same"]

_MOST_REGIONS = 10


def assert_same(
    reference: Source, image: Source, *, overlay: Path | None = None, **options: Any
) -> None:
    """Fail unless `changes` finds two pictures the same. An inconclusive pair fails too.

    Parameters
    ----------
    reference, image : array_like, path or bytes
        Bytes are an encoded picture, such as Playwright's `page.screenshot()` returns.
    overlay : path, optional
        Where to write the image with its regions marked, if it fails. By default that is a new
        file in the temporary folder.
    **options
        Those of `changes`, such as `light`, `strict`, `mask` or `report`.

    Raises
    ------
    AssertionError
        With the verdict, the regions and the path of the overlay.

    Examples
    --------
    >>> import numpy as np
    >>> page = np.full((40, 60), 255, np.uint8)
    >>> assert_same(page, page.copy(), strict=True)
    """
    __tracebackhide__ = True
    found = changes(reference, image, **options)
    if found.verdict != "same":
        raise AssertionError("\n".join([*_described(found), _saved(found, overlay)]))


def _described(found: Changes) -> list[str]:
    reason = f" ({found.reason})" if found.reason else ""
    lines = [f"the pictures are not the same: {found.verdict}{reason}, score {found.score:.2f}"]
    lines += [
        f"  region x={r.x} y={r.y} width={r.width} height={r.height} score={r.score:.2f}"
        for r in found.regions[:_MOST_REGIONS]
    ]
    if (more := len(found.regions) - _MOST_REGIONS) > 0:
        lines.append(f"  and {more} more")
    return lines


def _saved(found: Changes, path: Path | None) -> str:
    """Writes the overlay, and says where. A failure to do so must not hide the verdict."""
    try:
        if path is None:
            handle, path = tempfile.mkstemp(prefix="isophote-", suffix=".png")
            os.close(handle)
        path = os.path.abspath(path)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        imwrite(path, found.overlay)
    except (OSError, ValueError) as error:
        return f"the overlay could not be written: {error}"
    return f"overlay: {path}"
