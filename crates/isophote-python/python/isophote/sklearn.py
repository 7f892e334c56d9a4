"""An estimator that can replace scikit-learn's. Only this module imports scikit-learn."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.isotonic import check_increasing
from sklearn.utils.validation import check_array, check_is_fitted

from . import _native
from ._arrays import Array, doubles
from ._results import options

__all__ = ["IsotonicRegression"]

_OUT_OF_BOUNDS = {"nan": '"nan"', "clip": '"clamp"', "raise": '"error"'}


def _column(X: ArrayLike) -> Array:
    array: Array = check_array(X, ensure_2d=False, dtype=[np.float64, np.float32])
    if array.ndim == 2 and array.shape[1] != 1:
        raise ValueError(
            "Isotonic regression input X should be a 1d array or 2d array with 1 feature"
        )
    return array.reshape(-1)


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

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "IsotonicRegression":
        """Fit the curve to samples in any order. Those of weight zero are left out."""
        if self.out_of_bounds not in _OUT_OF_BOUNDS or self.increasing not in (True, False, "auto"):
            raise ValueError(f"a parameter of {self!r} has no meaning")
        x, values = _column(X), doubles(_column(y), "y")
        weights = None
        if sample_weight is not None:
            weights = doubles(np.broadcast_to(sample_weight, len(x)), "sample_weight")
        self.increasing_ = bool(
            check_increasing(x, values) if self.increasing == "auto" else self.increasing
        )
        given = options(decreasing=not self.increasing_, min=self.y_min, max=self.y_max)
        knots = _native.fit_curve(doubles(x, "X"), values, weights, given)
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
        check_is_fitted(self)
        return self.f_(_column(T).astype(self.X_thresholds_.dtype, copy=False))

    def transform(self, T: ArrayLike) -> Array:
        """The same as `predict`."""
        return self.predict(T)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """The name of the one output."""
        check_is_fitted(self)
        return np.asarray(["isotonicregression0"], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = True, False
        return tags
