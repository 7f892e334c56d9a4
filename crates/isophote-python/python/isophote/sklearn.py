"""Estimators in the manner of scikit-learn. Only this module imports scikit-learn."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.isotonic import check_increasing
from sklearn.utils import validation
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
)

from . import _native
from ._arrays import Array, doubles, masked_entries, warn_if_merged
from ._isotonic import directions, loss_name
from ._results import options, warn

__all__ = ["CurveRegression", "IsotonicRegression", "MonotoneRegression"]

_Data: TypeAlias = tuple[Array, Array | None]
# scikit-learn 1.6 renamed this argument.
_ALL_FINITE = next(
    name
    for name in ("ensure_all_finite", "force_all_finite")
    if name in inspect.signature(check_array).parameters
)
_OUT_OF_BOUNDS = {"nan": '"nan"', "clip": '"clamp"', "raise": '"error"'}


def _column(X: ArrayLike, name: str, *, finite: bool = True) -> Array:
    array: Array = check_array(
        X, ensure_2d=False, dtype=[np.float64, np.float32], **{_ALL_FINITE: finite}
    )
    warn_if_merged(np.asarray(X), name)
    if array.ndim == 2 and array.shape[1] != 1:
        raise ValueError(
            "Isotonic regression input X should be a 1d array or 2d array with 1 feature"
        )
    return array.reshape(-1)


def _targets(X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> _Data:
    """The values and their weights. A masked sample has no weight, and then may have any value."""
    values, weights = doubles(_column(y, "y", finite=False), "y"), None
    check_consistent_length(X, values)
    if sample_weight is not None:
        given = np.ma.filled(sample_weight, 0)
        if given.shape not in ((), (1,), values.shape):
            raise ValueError(f"y has shape {values.shape}, but sample_weight has {given.shape}")
        weights = doubles(np.broadcast_to(given, len(values)), "sample_weight")
    for array in (X, y):
        if (hidden := masked_entries(array)) is not None:
            is_hidden = hidden.reshape(len(values), -1).any(axis=1)
            weights = np.where(is_hidden, 0.0, 1.0 if weights is None else weights)
    if weights is not None:
        values = np.where((weights == 0) & ~np.isfinite(values), 0.0, values)
    return check_array(values, ensure_2d=False, input_name="y"), weights


def _where_known(predict: Callable[[Array], Array], X: ArrayLike, hidden: Array) -> Array:
    """The predictions for the samples without a masked feature. The others are masked."""
    is_known = ~hidden.reshape(len(hidden), -1).any(axis=1)
    found: Array = np.ma.MaskedArray(np.full(len(hidden), np.nan), ~is_known)
    if is_known.any():
        found[is_known] = predict(np.asarray(X)[is_known])
    return found


def _loss(loss: str, level: float) -> dict[str, object]:
    if loss != "quantile" and level != 0.5:
        warn(f"level is {level}, but counts only with loss='quantile'")
    return {"loss": loss_name(loss), "level": level}


class IsotonicRegression(RegressorMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A monotone function fitted to samples, linear between its knots.

    Parameters
    ----------
    y_min, y_max : float, optional
        Limits of the fit.
    increasing : bool or "auto"
        With "auto", the sign of the rank correlation decides.
    out_of_bounds : {"nan", "clip", "raise"}
        What is predicted beyond the samples.

    Attributes
    ----------
    X_thresholds_, y_thresholds_ : ndarray
        The knots.
    X_min_, X_max_ : float
    increasing_ : bool

    Examples
    --------
    >>> IsotonicRegression().fit([3, 0, 1, 2], [9, 1, 4, 2]).predict([1.5, 2.5])
    array([3., 6.])
    """

    _output_name = "isotonicregression0"

    def __init__(
        self,
        *,
        y_min: float | None = None,
        y_max: float | None = None,
        increasing: bool | Literal["auto"] = True,
        out_of_bounds: Literal["nan", "clip", "raise"] = "nan",
    ) -> None:
        self.y_min = y_min
        self.y_max = y_max
        self.increasing = increasing
        self.out_of_bounds = out_of_bounds

    def _knots(self, x: Array, data: _Data, given: Mapping[str, object]) -> tuple[Array, Array]:
        return _native.fit_curve(x, data, options(**given), False)

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "IsotonicRegression":
        """Fit the curve to samples in any order. Those of weight zero are left out."""
        if self.out_of_bounds not in _OUT_OF_BOUNDS or self.increasing not in (True, False, "auto"):
            raise ValueError(f"a parameter of {self!r} has no meaning")
        x = _column(X, "X")
        values, weights = _targets(X, y, sample_weight)
        is_rising = self.increasing
        if is_rising == "auto":
            # As in scikit-learn, every sample with a value has a say.
            known = np.isfinite(np.ma.asarray(y, dtype=np.float64).filled(np.nan).ravel())
            known &= ~np.ma.getmaskarray(np.ma.asanyarray(X)).ravel()
            is_rising = check_increasing(x[known], values[known])
        self.increasing_ = bool(is_rising)
        given = {"decreasing": not self.increasing_, "min": self.y_min, "max": self.y_max}
        knots = self._knots(doubles(x, "X"), (values, weights), given)
        self.X_thresholds_, self.y_thresholds_ = (
            part.astype(x.dtype, copy=False) for part in knots
        )
        self.X_min_, self.X_max_ = self.X_thresholds_[0], self.X_thresholds_[-1]
        return self

    def f_(self, T: ArrayLike) -> Array:
        """The curve's values, in the shape of `T`."""
        check_is_fitted(self)
        knots = doubles(self.X_thresholds_, "X"), doubles(self.y_thresholds_, "y")
        # As in scikit-learn, a single sample gives a constant everywhere.
        beyond = _OUT_OF_BOUNDS["clip" if len(knots[0]) == 1 else self.out_of_bounds]
        values = _native.predict(knots, beyond, doubles(T, "T").ravel())
        return values.reshape(np.shape(T)).astype(self.X_thresholds_.dtype, copy=False)

    def predict(self, T: ArrayLike) -> Array:
        """The curve's value at each sample."""
        if (hidden := masked_entries(T)) is not None:
            return _where_known(self.predict, T, hidden)
        check_is_fitted(self)
        return self.f_(_column(T, "T").astype(self.X_thresholds_.dtype, copy=False))

    def transform(self, T: ArrayLike) -> Array:
        """The same as `predict`."""
        return self.predict(T)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """The name of the one output."""
        check_is_fitted(self)
        return np.asarray([self._output_name], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = True, False
        return tags


class CurveRegression(IsotonicRegression):
    """`IsotonicRegression` with other losses, or centred for dose and response.

    Parameters
    ----------
    y_min, y_max, increasing, out_of_bounds
        As for `IsotonicRegression`, which has only scikit-learn's parameters.
    loss : {"l2", "l1", "quantile"}
    level : float
        The quantile that "quantile" estimates.
    centred : bool
        Centred isotonic regression (Oron and Flournoy): each flat stretch shrinks to its weighted
        centre, except at `y_min` or `y_max`. It needs the loss "l2".

    Examples
    --------
    >>> CurveRegression(centred=True).fit([1, 2, 3, 4], [1, 6, 2, 7]).predict([2, 2.5, 3])
    array([3., 4., 5.])
    """

    _output_name = "curveregression0"

    def __init__(
        self,
        *,
        y_min: float | None = None,
        y_max: float | None = None,
        increasing: bool | Literal["auto"] = True,
        out_of_bounds: Literal["nan", "clip", "raise"] = "nan",
        loss: Literal["l2", "l1", "quantile"] = "l2",
        level: float = 0.5,
        centred: bool = False,
    ) -> None:
        super().__init__(
            y_min=y_min, y_max=y_max, increasing=increasing, out_of_bounds=out_of_bounds
        )
        self.loss = loss
        self.level = level
        self.centred = centred

    def _knots(self, x: Array, data: _Data, given: Mapping[str, object]) -> tuple[Array, Array]:
        fitting = options(**_loss(self.loss, self.level), **given)
        return _native.fit_curve(x, data, fitting, bool(self.centred))


class MonotoneRegression(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A function of any number of features that is monotone in each, fitted exactly.

    A prediction is midway between the greatest fit among the samples below the point and the least
    fit among those above it. If there are none, the least or the greatest fit of all stands in.
    Beyond the samples, each feature is first clipped to its range. So predictions are monotone,
    and equal the fit at the samples. With one feature, `CurveRegression` interpolates instead.
    It needs scikit-learn 1.6 or later.

    Parameters
    ----------
    increasing : bool, or one for each feature
    loss : {"l2", "l1", "quantile"}
    level : float
        The quantile that "quantile" estimates.
    y_min, y_max : float, optional
        Limits of the fit.

    Attributes
    ----------
    increasing_ : ndarray of bool
        The direction of each feature.
    n_features_in_ : int
    feature_names_in_ : ndarray
        If the features had names.

    Examples
    --------
    >>> flats, prices = [[50, 30], [60, 20], [90, 25], [95, 5]], [200, 180, 300, 400]
    >>> model = MonotoneRegression(increasing=(True, False)).fit(flats, prices)
    >>> model.predict([[50, 30], [92, 10]])
    array([190., 350.])
    """

    def __init__(
        self,
        increasing: bool | Sequence[bool] = True,
        loss: Literal["l2", "l1", "quantile"] = "l2",
        level: float = 0.5,
        *,
        y_min: float | None = None,
        y_max: float | None = None,
    ) -> None:
        self.increasing = increasing
        self.loss = loss
        self.level = level
        self.y_min = y_min
        self.y_max = y_max

    def _points(self, X: ArrayLike, *, reset: bool) -> Array:
        points: Array = validation.validate_data(self, X, reset=reset)
        # A data frame's columns lose their own types in an array.
        features = (column for _, column in X.items()) if hasattr(X, "items") else points.T
        for feature in features:
            warn_if_merged(np.asarray(feature), "X")
        return doubles(points, "X")

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "MonotoneRegression":
        """Fit the samples. Equal rows of `X` share one value, and weight zero leaves one out."""
        points = self._points(X, reset=True)
        values = column_or_1d(y, warn=True)
        # Those checks drop masks.
        data = _targets(
            X if np.ma.isMA(X) else points, y if np.ma.isMA(y) else values, sample_weight
        )
        if np.ndim(self.increasing) == 0 and self.increasing not in (True, False):
            raise ValueError(f"increasing is {self.increasing!r}, but must be a bool")
        rises = directions(self.increasing, points.shape[1], "feature")
        given = options(**_loss(self.loss, self.level), min=self.y_min, max=self.y_max)
        self._surface = _native.Surface.fit(points.ravel(), rises, data, given)
        self.increasing_ = np.array(rises)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The function's value at each sample."""
        if (hidden := masked_entries(X)) is not None:
            return _where_known(self.predict, X, hidden)
        check_is_fitted(self, "increasing_")
        return self._surface.predict(self._points(X, reset=False).ravel())
