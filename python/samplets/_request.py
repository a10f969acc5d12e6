"""What the caller asked for. It is checked once, and never changes."""

from __future__ import annotations

from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from ._data.axes import Axes
from ._data.bounds import Bounds
from ._data.coordinates import check_anisotropy
from ._data.lines import Lines, as_one_array, check_faults, saved_lines
from ._prior.prior import Prior
from ._prior.transforms import check_transform, require_transformable
from ._prior.trend import check_degree
from ._runtime import checks
from ._runtime.archive import Archive
from ._runtime.frozen import frozen
from .kernels import _check_nu
from .options import SolverOptions

METHODS = ("auto", "kriging", "multiscale")


@frozen
class Request:
    """The options of a fit. The noise and the covariates are data, and belong to `Observations`.

    None stands for "auto" in `nu`, `eta` and `contours`.
    """

    solver: SolverOptions
    threads: int = 1
    tol: float = 1e-6
    method: str = "auto"
    nu: float | None = None
    eta: float | None = None
    degree: int = -1
    anisotropy: np.ndarray | None = None  # as given
    learns_metric: bool = False
    contours: bool | None = False
    robust: bool = False
    bounds: Bounds | None = None
    transform: str | None = None
    period: float | None = None
    faults: Lines = ()
    drops_missing: bool = False
    trusts_slopes: bool = False  # then gaps are not checked, and the map does not level off

    @classmethod
    def checked(cls, axes: Axes, threads: int, **given: Any) -> Request:
        """From the keyword arguments of `MultiscaleInterpolator`."""
        transform, period = check_transform(given)
        nu = None if checks.is_auto(given["nu"], "nu") else _check_nu(given["nu"])
        eta = None if checks.is_auto(given["eta"], "eta") else check_eta(given["eta"])
        contours = _check_contours(given["contours"], axes.dim)
        can_learn_metric = 2 <= axes.dim <= 4 and not (nu or eta or contours)
        on_missing = checks.one_of(given["on_missing"], "on_missing", ("raise", "drop"))
        request = cls(
            solver=check_solver(given["solver"]),
            threads=threads,
            tol=_check_tol(given["tol"]),
            method=checks.one_of(given["method"], "method", METHODS),
            nu=nu,
            eta=eta,
            degree=check_degree(given["degree"], axes.dim + axes.geographic),
            anisotropy=check_anisotropy(given["anisotropy"], axes.dim),
            learns_metric=_is_auto_metric(given["anisotropy"]) and can_learn_metric,
            contours=contours,
            robust=checks.flag(given["robust"], "robust"),
            bounds=Bounds.checked(given["bounds"]),
            transform=transform,
            period=period,
            faults=check_faults(given["faults"], axes.geographic),
            drops_missing=on_missing == "drop",
            trusts_slopes=given.get("trusts_slopes", False),
        )
        request._refuse_clashes(axes, given["covariates"] is not None)
        return request

    def _refuse_clashes(self, axes: Axes, has_covariates: bool) -> None:
        if self.method == "kriging" and (self.nu or self.eta):
            name = "nu" if self.nu else "eta"
            raise ValueError(
                f'method="kriging" learns its own kernel, so {name} does not apply. '
                f'Drop {name}, or pass method="multiscale".'
            )
        if self.method == "kriging" and axes.dim > 3:
            raise ValueError(
                f'method="kriging" takes up to three coordinates, not {axes.dim}. '
                'Pass method="multiscale".'
            )
        if self.faults and len(axes.of_map) < 2:
            raise ValueError(
                "faults are lines on a map, so the points need two coordinates of space."
            )
        if self.contours and (has_covariates or self.transform or self.period or self.faults):
            raise ValueError(
                "contours=True keeps the map between the values' levels, so covariates, transform, "
                "period and faults do not apply. Drop one or the other."
            )

    @property
    def asks_for_levels(self) -> bool:
        """Whether the caller chose the multiscale method, by name or by its kernel."""
        return bool(self.method == "multiscale" or self.nu or self.eta)

    def kriges(self, axes: Axes) -> bool:
        return not self.asks_for_levels and axes.dim <= 3

    def require_suitable(
        self, values: np.ndarray, used: np.ndarray | None, noise: np.ndarray | None
    ) -> None:
        """Refuses used rows whose values the bounds or the transform do not allow."""
        if self.bounds:
            self.bounds.require_within(values, used)
        if (self.transform or self.period) and values.dtype.kind == "c":
            name = "transform" if self.transform else "period"
            raise ValueError(f"{name} needs real values, not complex ones.")
        if self.transform:
            if values[0].size > 1 and noise is not None and noise.any():
                raise ValueError(
                    "With transform, a given noise needs one column of values. Fit each column "
                    'alone, or pass noise="auto".'
                )
            require_transformable(values, used, self.transform)

    def save(self, archive: Archive) -> None:
        """The method, the metric and the degree are saved with the prior, which settles them."""
        archive.header |= {
            "solver": asdict(self.solver),
            "tol": self.tol,
            "contours": self.contours,
            "robust": self.robust,
            "bounds": self.bounds and astuple(self.bounds),
            "transform": self.transform,
            "period": self.period,
            "drops_missing": self.drops_missing,
        }
        if self.faults:
            archive.header["has_faults"] = True
            archive.put(faults=as_one_array(self.faults))

    @classmethod
    def read(cls, archive: Archive, prior: Prior, threads: int) -> Request:
        header = archive.header
        transform, period = check_transform(
            {name: header.get(name) for name in ("transform", "period", "bounds")}
        )
        return cls(
            solver=SolverOptions(**header["solver"]),
            threads=threads,
            tol=_check_tol(header["tol"]),
            method="auto" if prior.method.is_kriged else "multiscale",
            degree=prior.degree,
            anisotropy=prior.metric.anisotropy,
            contours=None if header["contours"] is None else archive.flag("contours"),
            robust=archive.flag("robust"),
            bounds=Bounds.checked(header.get("bounds")),
            transform=transform,
            period=period,
            faults=saved_lines(archive, "faults") if "has_faults" in header else (),
            drops_missing=archive.flag("drops_missing"),
        )


def check_eta(eta: Any) -> float:
    return checks.real_number(eta, "eta", 1e-3, 1e3)


def check_solver(solver: Any) -> SolverOptions:
    if not isinstance(solver, SolverOptions):
        raise TypeError(f"solver must be a samplets.SolverOptions, not {solver!r}.")
    return solver


def _check_tol(tol: Any) -> float:
    return checks.real_number(tol, "tol", 0, 1, strict=True)


def _check_contours(contours: Any, dim: int) -> bool | None:
    if isinstance(contours, str) and contours == "auto":
        return None
    if not isinstance(contours, (bool, np.bool_)):
        raise TypeError(f'contours must be True, False or "auto", not {contours!r}.')
    if contours and dim != 2:
        raise ValueError(f"contours=True needs points of two coordinates, not {dim}.")
    return bool(contours)


def _is_auto_metric(anisotropy: Any) -> bool:
    if isinstance(anisotropy, str) and anisotropy != "auto":
        raise ValueError(
            f'anisotropy must be "auto", None, factors or a matrix, not {anisotropy!r}.'
        )
    return isinstance(anisotropy, str)
