"""A scikit-learn regressor. Needs the `sklearn` extra."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._runtime.dates import with_days
from ._runtime.extras import require
from .interpolator import MultiscaleInterpolator
from .options import SolverOptions

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["MultiscaleRegressor"]


def _as_numbers(X: Any) -> Any:
    """scikit-learn checks no dates, so it is shown their days. Without any, X itself."""
    days, axis = with_days(X, "X")
    if axis is None:
        return X
    days = days.reshape(len(days), -1)
    return type(X)(days, columns=X.columns) if hasattr(X, "columns") else days


class MultiscaleRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """`samplets.MultiscaleInterpolator` as an estimator, with the same parameters.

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
    method: str = "auto"
    contours: bool | str = "auto"
    robust: bool = False
    bounds: tuple[float | None, float | None] | None = None

    def __init__(
        self,
        *,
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
        solver: SolverOptions | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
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
        self.solver = solver
        self.workers = workers
        self.progress = progress

    def fit(
        self, X: ArrayLike, y: ArrayLike, noise: ArrayLike | None = None
    ) -> MultiscaleRegressor:
        """Fit points X, (N, d), and values y, (N,) or (N, k).

        Give `noise` per point here, so that cross-validation splits it with the rows:
        ``cross_val_score(regressor, X, y, params={"noise": deviations})``.
        """
        dated, X = X, _as_numbers(X)
        is_dated = X is not dated
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True)
        options: dict[str, Any] = self.get_params(deep=False)
        options["solver"] = SolverOptions() if self.solver is None else self.solver
        if noise is not None:
            options["noise"] = noise
        elif np.ndim(self.noise) == 1 and np.size(self.noise) != np.shape(X)[0]:
            raise ValueError(
                f"noise has {np.size(self.noise):,} entries, but X has {np.shape(X)[0]:,} rows. "
                "Cross-validation splits only the arguments of fit, so pass it there: "
                'cross_val_score(..., params={"noise": noise}), or search.fit(X, y, noise=noise).'
            )
        self.interpolator_ = MultiscaleInterpolator(dated if is_dated else X, y, **options)
        self.report_ = self.interpolator_.report
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The values at X; with `return_std`, also the standard deviation of their error."""
        check_is_fitted(self)
        s, numbers = self.interpolator_, _as_numbers(X)
        checked = validate_data(self, numbers, reset=False)
        X = checked if numbers is X else X
        return (s(X), s.std(X)) if return_std else s(X)
