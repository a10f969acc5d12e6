"""The arguments of a fit, checked."""

from __future__ import annotations

from dataclasses import field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.frozen import frozen
from ..kernels import _check_nu
from ..options import SolverOptions
from .bounds import Bounds
from .coordinates import check_anisotropy
from .covariates import Covariates
from .globe import check_geographic
from .lines import Lines, check_faults
from .settings import Settings
from .transforms import check_transform, require_transformable
from .trend import check_degree

AUTO = 0.0
METHODS = ("auto", "kriging", "multiscale")
_DROP_ADVICE = 'Remove them, or pass on_missing="drop".'


def check_eta(eta: Any) -> float:
    return checks.real_number(eta, "eta", 1e-3, 1e3)


def check_solver(solver: Any) -> SolverOptions:
    if not isinstance(solver, SolverOptions):
        raise TypeError(f"solver must be a samplets.SolverOptions, not {solver!r}.")
    return solver


def is_auto(value: Any, name: str) -> bool:
    if isinstance(value, str) and value != "auto":
        raise ValueError(f'{name} must be a number or "auto", not {value!r}.')
    return isinstance(value, str)


def _check_noise(noise: ArrayLike, rows: int) -> np.ndarray | None:
    if is_auto(noise, "noise"):
        return None
    array = checks.numeric_array(noise, "noise")
    if array.ndim == 0:
        return np.array(checks.real_number(array, "noise", 0, checks.MAX_VALUE))
    if array.shape != (rows,):
        raise ValueError(
            f'noise must be a number, "auto", or one number for each of the {rows} points, '
            f"not shape {array.shape}."
        )
    if (negative := array < 0).any():
        raise ValueError(
            f"noise is a standard deviation, but is negative in {checks.describe_rows(negative)}."
        )
    return array.astype(np.float64)


def _check_contours(contours: Any, dim: int) -> bool | None:
    if isinstance(contours, str) and contours == "auto":
        return None
    if not isinstance(contours, (bool, np.bool_)):
        raise TypeError(f'contours must be True, False or "auto", not {contours!r}.')
    if contours and dim != 2:
        raise ValueError(f"contours=True needs points of two coordinates, not {dim}.")
    return bool(contours)


def _learns_metric(given: dict[str, Any], dim: int) -> bool:
    anisotropy = given["anisotropy"]
    if not isinstance(anisotropy, str):
        return False
    if anisotropy != "auto":
        raise ValueError(
            f'anisotropy must be "auto", None, factors or a matrix, not {anisotropy!r}.'
        )
    has_kernel = not (is_auto(given["nu"], "nu") and is_auto(given["eta"], "eta"))
    return 2 <= dim <= 4 and not has_kernel and not _check_contours(given["contours"], dim)


def _choose_method(given: dict[str, Any], dim: int) -> tuple[bool, tuple[str, ...]]:
    """Whether the fit is kriged; and the fallback, if "auto" has to take one."""
    method = checks.one_of(given["method"], "method", METHODS)
    kernel = [name for name in ("nu", "eta") if not is_auto(given[name], name)]
    if method == "kriging" and kernel:
        raise ValueError(
            f'method="kriging" learns its own kernel, so {kernel[0]} does not apply. '
            f'Drop {kernel[0]}, or pass method="multiscale".'
        )
    if method == "multiscale" or kernel:
        return False, ()
    if dim <= 3:
        return True, ()
    if method == "kriging":
        raise ValueError(
            f'method="kriging" takes up to three coordinates, not {dim}. Pass method="multiscale".'
        )
    return False, ("kriging takes up to three coordinates, so the multiscale method was used",)


@frozen
class FitOptions(Settings):
    """A `nu` or `eta` of AUTO, and a `noise` of None, are still to be learnt. Otherwise `noise` is
    one number, or one for each row."""

    noise: np.ndarray | None = field(default_factory=lambda: np.array(0.0))
    degree: int = -1
    drops_missing: bool = False
    anisotropy: np.ndarray | None = None
    geographic: bool = False
    contours: bool | None = False  # None to recognise them
    is_kriged: bool = False  # with a learnt variogram, ahead of any Matérn levels
    bounds: Bounds | None = None
    robust: bool = False
    method: str = "auto"  # as asked for
    fallbacks: tuple[str, ...] = ()  # taken while these options were settled
    trusts_slopes: bool = False  # then gaps are not checked, and the map does not level off
    learns_metric: bool = False  # and until it has, `anisotropy` is None
    time_axis: int | None = None  # it was given as dates, and is in days
    covariates: Covariates | None = None
    transform: str | None = None  # as asked for
    period: float | None = None
    faults: Lines = ()
    names: tuple[str, ...] = ()  # of the coordinates, if they were given any

    @classmethod
    def checked(cls, points: np.ndarray, threads: int, **given: Any) -> FitOptions:
        rows, dim = points.shape
        geographic = checks.flag(given["geographic"], "geographic")
        if geographic:
            check_geographic(points, "points")
            if given.get("time_axis") not in (None, 2):
                raise ValueError("With geographic=True, the dates must be the third column.")
        is_kriged, fallbacks = _choose_method(given, dim)
        transform, period = check_transform(given)
        options = cls(
            nu=AUTO if is_auto(given["nu"], "nu") else _check_nu(given["nu"]),
            eta=AUTO if is_auto(given["eta"], "eta") else check_eta(given["eta"]),
            noise=_check_noise(given["noise"], rows),
            degree=check_degree(given["degree"], dim + geographic),
            tol=checks.real_number(given["tol"], "tol", 0, 1, strict=True),
            drops_missing=checks.one_of(given["on_missing"], "on_missing", ("raise", "drop"))
            == "drop",
            solver=check_solver(given["solver"]),
            threads=threads,
            anisotropy=check_anisotropy(given["anisotropy"], dim),
            learns_metric=_learns_metric(given, dim),
            time_axis=given.get("time_axis"),
            geographic=geographic,
            contours=_check_contours(given["contours"], dim),
            is_kriged=is_kriged,
            method=given["method"],
            fallbacks=fallbacks,
            bounds=Bounds.checked(given["bounds"]),
            robust=checks.flag(given["robust"], "robust"),
            covariates=Covariates.checked(given["covariates"], rows),
            transform=transform,
            period=period,
            faults=check_faults(given["faults"], geographic),
        )
        if options.faults and len(options.map_axes(dim)) < 2:
            raise ValueError(
                "faults are lines on a map, so the points need two coordinates of space."
            )
        if options.contours and options.has_link:
            raise ValueError(
                "contours=True keeps the map between the values' levels, so covariates, transform, "
                "period and faults do not apply. Drop one or the other."
            )
        return options

    @property
    def has_link(self) -> bool:
        return bool(self.covariates or self.transform or self.period or self.faults)

    def map_axes(self, dim: int) -> list[int]:
        return [axis for axis in range(dim) if axis != self.time_axis][:2]

    def with_noise(self, per_row: np.ndarray) -> FitOptions:
        return replace(self, noise=_check_noise(per_row, len(per_row)))

    def covariate_table(self, rows: int) -> np.ndarray:
        return self.covariates.table if self.covariates else np.zeros((rows, 0))

    def with_covariates(self, table: np.ndarray) -> FitOptions:
        """For other rows."""
        return replace(self, covariates=self.covariates and replace(self.covariates, table=table))

    def usable_rows(self, points: np.ndarray, values: np.ndarray) -> np.ndarray | None:
        """Which rows have no NaN; None if all. Rows that are wrong in other ways are refused."""
        arrays = [("points", points, checks.MAX_COORDINATE), ("values", values, checks.MAX_VALUE)]
        if self.noise is not None and self.noise.ndim:
            arrays.append(("noise", self.noise, checks.MAX_VALUE))
        if covariates := self.covariates:
            arrays += [
                (f"The covariate {each.name!r}", column, checks.MAX_COORDINATE)
                for each, column in zip(covariates.columns, covariates.table.T, strict=True)
            ]
        missing = np.zeros(len(points), bool)
        for name, array, limit in arrays:
            checks.require_finite(
                array, name, limit, advice=None if self.drops_missing else _DROP_ADVICE
            )
            if self.drops_missing:
                missing |= checks.rows_where(np.isnan(array))
        used = ~missing if missing.any() else None
        if self.bounds:
            self.bounds.require_within(values, used)
        if self.transform or self.period:
            self._require_transformable(values, used)
        return used

    def _require_transformable(self, values: np.ndarray, used: np.ndarray | None) -> None:
        if values.dtype.kind == "c":
            name = "transform" if self.transform else "period"
            raise ValueError(f"{name} needs real values, not complex ones.")
        if self.transform:
            if values[0].size > 1 and self.noise is not None and self.noise.any():
                raise ValueError(
                    "With transform, a given noise needs one column of values. Fit each column "
                    'alone, or pass noise="auto".'
                )
            require_transformable(values, used, self.transform)
