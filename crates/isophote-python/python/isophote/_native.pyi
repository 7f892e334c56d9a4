from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias, final

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Data: TypeAlias = tuple[_Array, _Array | None]
_Fields: TypeAlias = dict[str, Any]
_Progress: TypeAlias = Callable[[float], object] | None
_Pair: TypeAlias = Sequence[Picture]
_Source: TypeAlias = tuple[str, bytes | None]
_Scaling: TypeAlias = Sequence[Sequence[float]]
_Goal: TypeAlias = tuple[str, str] | list[float] | list[tuple[Picture, _Array | None, _Scaling]]
_MatchOptions: TypeAlias = tuple[str, _Array | None, _Array | None, _Scaling]

__all__ = [
    "VERSION",
    "Cone",
    "Picture",
    "Scene",
    "Surface",
    "Tree",
    "align",
    "bounded",
    "chain",
    "changes",
    "check_mapping",
    "command",
    "compare",
    "contours",
    "denoise",
    "encode_png",
    "fit_curve",
    "fit_mapping",
    "flow",
    "fuse",
    "get_threads",
    "label",
    "open",
    "opening",
    "ordered",
    "predict",
    "quality",
    "read",
    "references",
    "rows",
    "segment",
    "set_threads",
    "specify",
    "stable_regions",
    "stereo",
    "unimodal",
    "write",
    "write_text",
]

VERSION: str

@final
class Picture:
    def __new__(
        cls,
        samples: _Array,
        is_volume: bool,
        alpha: _Array | None,
        limits: Sequence[float] | None,
        full_scale: int | None,
        about: tuple[str, bytes | None],
    ) -> Picture: ...
    def suspected_fill(self) -> list[str]: ...
    def to_mask(self) -> _Array: ...

@final
class Cone:
    def __new__(cls, image: Picture, options: str, mask: _Array | None) -> Cone: ...
    def project(self, reference: Picture, progress: _Progress) -> _Fields: ...

@final
class Surface:
    def __new__(cls, stored: str) -> Surface: ...
    def __getnewargs__(self) -> tuple[str]: ...
    @staticmethod
    def fit(points: _Array, rises: Sequence[bool], data: _Data, options: str) -> Surface: ...
    def predict(self, points: _Array) -> _Array: ...

@final
class Tree:
    @staticmethod
    def build(image: Picture, options: str, mask: _Array | None) -> _Fields: ...
    def accumulate(self, values: _Array, reduction: str) -> _Array: ...
    def attribute(self, name: str) -> _Array: ...
    def border_specks(self, min_area: int) -> int: ...
    def extinction(self, attribute: str) -> _Array: ...
    def filter(self, keep: _Array, rule: str) -> _Array: ...
    def level_line(self, shape: int) -> list[tuple[int, int]] | None: ...
    def pattern_spectrum(self, values: _Array, thresholds: _Array) -> _Array: ...
    def pixels(self, shape: int) -> _Array: ...

@final
class Scene:
    def __new__(
        cls, reference: Picture, also: Sequence[Picture], options: str, mask: _Array | None
    ) -> Scene: ...

def align(pair: _Pair, options: str, mask: _Array | None, progress: _Progress) -> _Fields: ...
def bounded(
    data: _Data,
    edges: _Array,
    bounds: tuple[_Array, _Array],
    gap: float,
    progress: _Progress,
) -> _Fields: ...
def chain(
    values: _Array, weights: _Array | None, options: str | None
) -> tuple[_Array, _Array, _Array]: ...
def changes(
    pair: _Pair,
    scene: Scene | None,
    options: str,
    mask: _Array | None,
    report: str | None,
    progress: _Progress,
) -> _Fields: ...
def check_mapping(json: str) -> None: ...
def command(arguments: Sequence[str]) -> int: ...
def compare(
    pair: _Pair, options: str, mask: _Array | None, with_pictures: bool, progress: _Progress
) -> _Fields: ...
def contours(
    image: Picture, level: float | None, upper: str, mask: _Array | None
) -> tuple[_Array, list[int]]: ...
def denoise(image: Picture, weight: float | None, options: str, progress: _Progress) -> _Fields: ...
def encode_png(image: Picture) -> bytes: ...
def fit_curve(x: _Array, data: _Data, options: str, centred: bool) -> tuple[_Array, _Array]: ...
def fit_mapping(image: Picture, goal: _Goal, options: _MatchOptions) -> tuple[str, list[str]]: ...
def flow(pair: _Pair, options: str, progress: _Progress) -> _Fields: ...
def fuse(pair: _Pair, options: str) -> _Fields: ...
def get_threads() -> int: ...
def label(costs: _Array, terms: dict[str, Any], settings: str, progress: _Progress) -> _Fields: ...
def open(source: _Source, options: str, is_whole: bool) -> _Fields: ...
def opening(image: Picture, name: str, least: int, connectivity: str) -> _Array: ...
def ordered(
    data: _Data,
    axes: tuple[Sequence[int], Sequence[bool]],
    edges: _Array | None,
    options: str,
    progress: _Progress,
) -> tuple[_Array, _Array, _Array]: ...
def predict(knots: tuple[_Array, _Array], out_of_range: str, x: _Array) -> _Array: ...
def quality(pair: _Pair, options: str, mask: _Array | None, in_full: bool) -> _Fields: ...
def read(source: _Source, options: str, no_data: float | None) -> _Fields: ...
def references(path: str, judged: str | None) -> tuple[list[Path], list[str]]: ...
def rows(data: _Data, len: int, options: str) -> tuple[_Array, _Array, _Array]: ...
def segment(
    image: Picture,
    levels: int | None,
    classes: int | None,
    seeds: Picture | None,
    options: str,
    progress: _Progress,
) -> _Fields: ...
def set_threads(count: int) -> None: ...
def specify(image: Picture, goal: _Goal, options: _MatchOptions) -> tuple[_Array, list[str]]: ...
def stable_regions(image: Picture, options: str, mask: _Array | None) -> list[_Fields]: ...
def stereo(
    pair: _Pair, range: Sequence[float] | None, step: float, options: str, progress: _Progress
) -> _Fields: ...
def unimodal(data: _Data) -> tuple[_Array, int]: ...
def write(path: str, picture: Picture) -> list[str]: ...
def write_text(path: str, text: str) -> None: ...
