"""What every job's options, results and warnings share."""

import dataclasses
import inspect
import json
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

Progress: TypeAlias = Callable[[float], object] | None


class IsophoteWarning(UserWarning):
    """A result that is in doubt, or something that was left out."""


def warn(message: str) -> None:
    """Warns from the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, IsophoteWarning, stacklevel=level)


def warn_of(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def options(**given: object) -> str:
    """The library's JSON for the options that are not `None`."""

    def plain(name: str, value: object) -> object:
        if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
            raise ValueError(f"{name} is masked")
        if isinstance(value, (np.generic, np.ndarray)):
            value = value.tolist()
        if isinstance(value, dict):
            return {key: plain(key, part) for key, part in value.items() if part is not None}
        if isinstance(value, (list, tuple)):
            return [plain(name, part) for part in value]
        if isinstance(value, float) and np.isnan(value):
            raise ValueError(f"{name} is NaN")
        return str(value) if isinstance(value, float) and np.isinf(value) else value

    return json.dumps(plain("", given))


class Result:
    """A dataclass whose `repr` gives the shapes of its arrays, not their contents."""

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, np.ndarray) and value.size > 9:
                return f"<{value.dtype} array of shape {value.shape}>"
            if isinstance(value, list) and len(value) > 3:
                return f"[{value[0]!r}, and {len(value) - 1} more]"
            return f"{value:.6g}" if isinstance(value, float) else " ".join(repr(value).split())

        own: Any = self
        names = (field.name for field in dataclasses.fields(own) if field.repr)
        parts = ", ".join(f"{name}={shown(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}({parts})"
