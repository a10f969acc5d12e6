"""Points and values go in; a smooth function comes out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._coordinates import Coordinates, bounding_box
from ._fitting import fit_sites
from ._geometry import Geometry
from ._given_levels import fit_given_levels
from ._multiscale.settings import Settings
from ._resources import thread_count
from .kernels import _check_nu
from .options import SolverOptions

__all__ = ["MultiscaleInterpolator"]


class MultiscaleInterpolator:
    def __init__(self, points: ArrayLike, values: ArrayLike, *, nu: float = 1.5, eta: float = 2.0, tol: float = 1e-6,
        solver: SolverOptions = SolverOptions(), workers: int | None = None, progress: bool = False) -> None:
        array = _checks.finite_points(points).copy()
        self._settings = Settings(_check_nu(nu), _checks.positive_number(eta, "eta"), _checks.positive_number(tol, "tol"), solver, thread_count(workers))
        geometry = Geometry(array, None, Coordinates.around(bounding_box(array)))
        self._model, self.report = fit_sites(geometry, _checks.finite_values(values, len(array)), self._settings, progress)

    @classmethod
    def from_levels(cls, points_per_level: Iterable[ArrayLike], values_per_level: Iterable[ArrayLike], *, spacings: Iterable[float] | None = None,
        nu: float = 1.5, eta: float = 2.0, solver: SolverOptions = SolverOptions.paper(), workers: int | None = None, progress: bool = False) -> MultiscaleInterpolator:
        self = cls.__new__(cls)
        self._settings = Settings(_check_nu(nu), _checks.positive_number(eta, "eta"), 1e-6, solver, thread_count(workers))
        self._model, self.report, _ = fit_given_levels(points_per_level, values_per_level, spacings, self._settings, progress)
        return self

    def __call__(self, x: ArrayLike, levels: int | None = None) -> np.ndarray:
        count = len(self._model.corrections)
        count = count if levels is None else _checks.whole_number(levels, "levels", 0, count)
        return self._model.values(_checks.target_array(x, self._model.coordinates.dim), count, self._settings)

    def corrections(self, x: ArrayLike, *, transfer: str | None = None) -> np.ndarray:
        solver = self._settings.solver
        settings = replace(self._settings, solver=replace(solver, transfer=transfer or solver.transfer))
        return self._model.by_level(_checks.target_array(x, self._model.coordinates.dim), settings)
