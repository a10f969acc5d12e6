"""A regressor and a classifier for scikit-learn. Needs the `sklearn` extra."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._runtime.dates import with_days
from ._runtime.extras import require
from .classifier import Classifier
from .interpolator import MultiscaleInterpolator
from .options import SolverOptions

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["MultiscaleClassifier", "MultiscaleRegressor"]


def _as_numbers(X: Any) -> Any:
    """scikit-learn checks no dates, so it is shown their days. Without any, X itself."""
    days, axis = with_days(X, "X")
    if axis is None:
        return X
    days = days.reshape(len(days), -1)
    return type(X)(days, columns=X.columns) if hasattr(X, "columns") else days


def _checked_targets(estimator: Any, X: Any) -> Any:
    """X as scikit-learn has checked it; or X itself, if it has dates."""
    checked = validate_data(estimator, numbers := _as_numbers(X), reset=False)
    return checked if numbers is X else X


def _places_of(coordinates: Any, X: Any) -> list[int]:
    names, places = list(getattr(X, "columns", ())), []
    if len(shape := np.shape(X)) != 2:
        raise ValueError(f"With coordinates, X must have two dimensions, not shape {shape}.")
    for each in [coordinates] if np.ndim(coordinates) == 0 else coordinates:
        if isinstance(each, str) and each in names:
            places.append(names.index(each))
        elif isinstance(each, (int, np.integer)) and -shape[1] <= each < shape[1]:
            places.append(int(each) % shape[1])
        else:
            raise ValueError(
                f"coordinates has {each!r}, but the columns of X are "
                f"{names or f'the positions 0 to {shape[1] - 1}'}."
            )
    if not places or len(set(places)) < len(places):
        raise ValueError(f"coordinates must name one or more columns once each, not {coordinates}.")
    return places


def _split(X: Any, places: list[int]) -> tuple[Any, Any]:
    """The points, and any covariates."""
    others = [i for i in range(np.shape(X)[1]) if i not in places]
    if hasattr(X, "iloc"):
        X = X.iloc
    elif not hasattr(X, "shape"):
        X = np.array(X, object)
    return X[:, places], X[:, others] if others else None


class MultiscaleRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """`samplets.MultiscaleInterpolator` as an estimator, with the same parameters.

    Parameters
    ----------
    coordinates : list of column names or positions from 0, optional
        Those of X that are coordinates. The others are covariates. By default all are coordinates.

    Attributes
    ----------
    interpolator_ : MultiscaleInterpolator
    report_ : Report

    Examples
    --------
    >>> import numpy as np
    >>> from samplets.sklearn import MultiscaleRegressor
    >>> X = np.random.default_rng(0).random((500, 2))
    >>> MultiscaleRegressor().fit(X, X.sum(axis=1)).predict([[0.5, 0.25]]).round(3)
    array([0.75])
    """

    # For pickles from before these options.
    coordinates: Sequence[str | int] | None = None
    _places: list[int] | None = None
    period: float | None = None
    faults: Any = None
    break_lines: Any = None
    gradients: Any = None
    variogram: Any = None
    method: str = "auto"
    contours: bool | str = "auto"
    robust: bool = False
    bounds: tuple[float | None, float | None] | None = None
    on_missing: str = "raise"

    def __init__(
        self,
        *,
        coordinates: Sequence[str | int] | None = None,
        transform: str | None = None,
        period: float | None = None,
        faults: Any = None,
        break_lines: Any = None,
        gradients: Any = None,
        variogram: Any = None,
        method: str = "auto",
        nu: float | str = "auto",
        eta: float | str = "auto",
        noise: ArrayLike | str = 0.0,
        degree: int = 0,
        anisotropy: ArrayLike | str | None = "auto",
        geographic: bool = False,
        contours: bool | str = "auto",
        robust: bool = False,
        bounds: tuple[float | None, float | None] | None = None,
        tol: float = 1e-6,
        on_missing: str = "raise",
        solver: SolverOptions | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        self.coordinates = coordinates
        self.transform = transform
        self.period = period
        self.faults = faults
        self.break_lines = break_lines
        self.gradients = gradients
        self.variogram = variogram
        self.method = method
        self.nu = nu
        self.eta = eta
        self.noise = noise
        self.degree = degree
        self.anisotropy = anisotropy
        self.geographic = geographic
        self.contours = contours
        self.robust = robust
        self.bounds = bounds
        self.tol = tol
        self.on_missing = on_missing
        self.solver = solver
        self.workers = workers
        self.progress = progress

    @property
    def transform(self) -> Any:
        """Read it with `get_params`. scikit-learn takes whatever has this for a transformer."""
        raise AttributeError('Use get_params()["transform"].')

    @transform.setter
    def transform(self, name: str | None) -> None:
        self.__dict__["transform"] = name

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, by name."""
        return {
            name: vars(self).get(name) if name == "transform" else getattr(self, name)
            for name in sorted(inspect.signature(type(self)).parameters)
        }

    def fit(
        self, X: ArrayLike, y: ArrayLike, noise: ArrayLike | None = None, groups: Any = None
    ) -> MultiscaleRegressor:
        """Fit points X, (N, d), and values y, (N,) or (N, k).

        Give `noise` per point here, so that cross-validation splits it with the rows:
        ``cross_val_score(regressor, X, y, params={"noise": deviations})``. Likewise, the `groups`
        that have offsets go in ``params={"groups": labels}``; ``groups=`` reaches only the
        splitter.
        """
        options: dict[str, Any] = self.get_params(deep=False)
        if options.pop("coordinates") is None:
            numbers = _as_numbers(X)
            if self.on_missing == "raise":
                checked, y = validate_data(self, numbers, y, multi_output=True, y_numeric=True)
            else:  # scikit-learn would refuse the gaps
                checked = validate_data(self, numbers, ensure_all_finite="allow-nan")
            X, self._places = checked if numbers is X else X, None
        else:
            validate_data(self, X, y, skip_check_array=True)
            self._places = _places_of(self.coordinates, X)
            X, options["covariates"] = _split(X, self._places)
        options["solver"] = SolverOptions() if self.solver is None else self.solver
        if noise is not None:
            options["noise"] = noise
        elif np.ndim(self.noise) == 1 and np.size(self.noise) != np.shape(X)[0]:
            raise ValueError(
                f"noise has {np.size(self.noise):,} entries, but X has {np.shape(X)[0]:,} rows. "
                "Cross-validation splits only the arguments of fit, so pass it there: "
                'cross_val_score(..., params={"noise": noise}), or search.fit(X, y, noise=noise).'
            )
        self.interpolator_ = MultiscaleInterpolator(X, y, groups=groups, **options)
        self.report_ = self.interpolator_.report
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The values at X; with `return_std`, also the standard deviation of their error."""
        check_is_fitted(self)
        s, covariates = self.interpolator_, None
        if self._places is None:
            X = _checked_targets(self, X)
        else:
            validate_data(self, X, reset=False, skip_check_array=True)
            X, covariates = _split(X, self._places)
        values = s(X, covariates=covariates)
        return (values, s.std(X, covariates=covariates)) if return_std else values


class MultiscaleClassifier(ClassifierMixin, BaseEstimator):
    """`samplets.Classifier` as an estimator, with the same parameters.

    Attributes
    ----------
    classifier_ : Classifier
    classes_ : ndarray
    """

    def __init__(
        self,
        *,
        noise: float | str = "auto",
        anisotropy: ArrayLike | str | None = "auto",
        faults: Any = None,
        geographic: bool = False,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        self.noise = noise
        self.anisotropy = anisotropy
        self.faults = faults
        self.geographic = geographic
        self.workers = workers
        self.progress = progress

    def fit(self, X: ArrayLike, y: ArrayLike) -> MultiscaleClassifier:
        """Fit points X, (N, d), and labels y, (N,)."""
        checked, y = validate_data(self, numbers := _as_numbers(X), y)
        check_classification_targets(y)
        self.classifier_ = Classifier(checked if numbers is X else X, y, **self.get_params())
        self.classes_ = self.classifier_.classes
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likeliest class at X."""
        found = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[found])

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """The probabilities at X, in the order of `classes_`."""
        check_is_fitted(self)
        return self.classifier_.probabilities(_checked_targets(self, X))
