"""What the caller asked for. It is checked once, and never changes."""

from __future__ import annotations

from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from ._data.axes import Axes
from ._data.bounds import Bounds
from ._data.break_lines import BreakLines
from ._data.coordinates import check_anisotropy
from ._data.lines import Lines, as_one_array, check_faults, saved_lines
from ._prior.drift import Drift
from ._prior.prior import Prior
from ._prior.transforms import check_transform, require_transformable
from ._prior.trend import check_degree
from ._runtime import checks
from ._runtime.archive import Archive
from ._runtime.frozen import frozen
from .kernels import _check_nu
from .options import SolverOptions
from .variogram import Variogram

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
    follows_grain: bool = False  # with anisotropy="local"
    contours: bool | None = False
    robust: bool = False
    bounds: Bounds | None = None
    transform: str | None = None
    period: float | None = None
    faults: Lines = ()
    break_lines: BreakLines | None = None
    variograms: tuple[Variogram, ...] = ()  # one for all columns, or one for each
    drops_missing: bool = False
    cokriges: bool = False  # then a row is dropped only if it lacks all values, or something else
    trusts_slopes: bool = False  # as a scan's signed distances do
    has_classes: bool = False  # the columns are the indicators of classes

    @classmethod
    def checked(cls, axes: Axes, threads: int, **given: Any) -> Request:
        """From the keyword arguments of `MultiscaleInterpolator`."""
        transform, period = check_transform(given)
        nu = None if checks.is_auto(given["nu"], "nu") else _check_nu(given["nu"])
        eta = None if checks.is_auto(given["eta"], "eta") else check_eta(given["eta"])
        contours = _check_contours(given["contours"], axes.dim)
        variograms, anisotropy = _check_variograms(given["variogram"]), given["anisotropy"]
        follows_grain = isinstance(anisotropy, str) and anisotropy == "local"
        can_learn_metric = 2 <= axes.dim <= 4 and not (nu or eta or contours or variograms)
        if variograms and _is_auto_metric(anisotropy):
            anisotropy = _anisotropy_of(variograms, axes)
        on_missing = checks.one_of(given["on_missing"], "on_missing", ("raise", "drop", "cokrige"))
        request = cls(
            solver=check_solver(given["solver"]),
            threads=threads,
            tol=_check_tol(given["tol"]),
            method=checks.one_of(given["method"], "method", METHODS),
            nu=nu,
            eta=eta,
            degree=check_degree(given["degree"], axes.dim + axes.geographic),
            anisotropy=check_anisotropy(anisotropy, axes.dim),
            learns_metric=_is_auto_metric(anisotropy) and can_learn_metric,
            follows_grain=follows_grain,
            contours=contours,
            robust=checks.flag(given["robust"], "robust"),
            bounds=Bounds.checked(given["bounds"]),
            transform=transform,
            period=period,
            faults=check_faults(given["faults"], axes.geographic),
            break_lines=BreakLines.checked(given["break_lines"], axes.geographic),
            variograms=variograms,
            drops_missing=on_missing != "raise",
            cokriges=on_missing == "cokrige",
            trusts_slopes=given.get("trusts_slopes", False),
            has_classes=given.get("has_classes", False),
        )
        if given.get("groups") is not None:
            request._refuse_beside_groups()
        if given.get("gradients") is not None:
            request._refuse_beside_gradients(axes, given["covariates"] is not None)
        request._refuse_clashes(axes, given["covariates"] is not None)
        return request

    def _refuse_clashes(self, axes: Axes, has_covariates: bool) -> None:
        if self.variograms:
            self._refuse_beside_variogram(axes)
        if self.follows_grain:
            self._refuse_beside_local_grain(axes)
        if self.break_lines:
            self._refuse_beside_break_lines(axes, has_covariates)
        if self.cokriges and (self.period or self.contours or self.break_lines):
            name = "period" if self.period else "contours=True" if self.contours else "break_lines"
            raise ValueError(
                f'on_missing="cokrige" (--helper) does not work with {name}. Drop one of them.'
            )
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

    def _refuse_beside_groups(self) -> None:
        if self.period or self.contours:
            name = "period" if self.period else "contours=True"
            raise ValueError(f"groups does not apply with {name}. Drop one of them.")
        if self.break_lines:
            raise ValueError(
                "groups does not work with break_lines, since the offsets are found only up to a "
                "constant, which the lines' heights would not share. Fit with groups first, take "
                "the offsets off the values, and fit those with the lines."
            )

    def _refuse_beside_gradients(self, axes: Axes, has_covariates: bool) -> None:
        clashes = {
            "covariates": has_covariates,
            "transform": self.transform,
            "period": self.period,
            "break_lines": self.break_lines,
            "contours=True": self.contours,
            'anisotropy="local"': self.follows_grain,
            "nu": self.nu,
            "eta": self.eta,
            'method="multiscale"': self.method == "multiscale",
        }
        if name := next((name for name, is_given in clashes.items() if is_given), None):
            raise ValueError(f"gradients does not work with {name}. Drop one of them.")
        if axes.dim + axes.geographic > 3:
            raise ValueError(
                "gradients takes up to three coordinates, or longitude and latitude alone. Project "
                "the points, or drop a coordinate."
            )
        if not all(each._has_slopes for each in self.variograms):
            raise ValueError(
                "A field with this variogram is too rough to have slopes, so gradients would say "
                "nothing. Give a Gaussian one, or a Matérn one with nu above 1; or none."
            )

    def _refuse_beside_local_grain(self, axes: Axes) -> None:
        if not axes.is_map:
            raise ValueError(
                'anisotropy="local" works only on maps, whose points have two coordinates of '
                'space. Pass anisotropy="auto", or fit each level or date alone.'
            )
        clashes = {
            "nu": self.nu,
            "eta": self.eta,
            'method="multiscale"': self.method == "multiscale",
            "variogram": self.variograms,
        }
        if name := next((name for name, is_given in clashes.items() if is_given), None):
            raise ValueError(
                f'anisotropy="local" learns a kernel for each place, so {name} does not apply. '
                "Drop one of them."
            )
        if self.contours:
            raise ValueError(
                'anisotropy="local" does not apply with contours=True, since the equal values '
                "along a contour would always look like a grain. Drop one of them."
            )

    def _refuse_beside_break_lines(self, axes: Axes, has_covariates: bool) -> None:
        if not axes.is_map:
            raise ValueError(
                "break_lines are lines on a map with the value as their height, so the points "
                "need just two coordinates, both of space. Give any heights as the values."
            )
        clashes = {"covariates": has_covariates, "transform": self.transform, "period": self.period}
        if name := next((name for name, is_given in clashes.items() if is_given), None):
            raise ValueError(
                f"break_lines does not work with {name}, since the map must run straight from "
                "height to height along them. Drop one of the two."
            )

    def _refuse_beside_variogram(self, axes: Axes) -> None:
        clashes = {
            "nu": self.nu,
            "eta": self.eta,
            'method="multiscale"': self.method == "multiscale",
            "contours=True": self.contours,
            "period": self.period,
        }
        if name := next((name for name, is_given in clashes.items() if is_given), None):
            raise ValueError(
                f"With variogram, the fit is plain kriging with that kernel, so {name} does not "
                "apply. Drop one of them."
                + " Variogram.matern takes a smoothness."
                * (name == "nu")
            )
        if self.transform == "auto":
            raise ValueError(
                'A variogram is in the units of the transformed values, so transform="auto" does '
                'not apply. Name the transform that it was made for: "log", "sqrt" or None.'
            )
        if axes.dim > 3:
            raise ValueError(
                f"variogram is for kriging, which takes up to three coordinates, not {axes.dim}. "
                "Drop it, or pass some columns as covariates."
            )

    def variograms_for(self, columns: int) -> tuple[Variogram, ...]:
        """One for each real column; none if they are to be learnt."""
        if len(self.variograms) not in (0, 1, columns):
            raise ValueError(
                f"variogram has {len(self.variograms)} entries, but there are {columns} real "
                "columns of values; a complex value is two. Give one variogram for "
                "all, or one for each."
            )
        return self.variograms * columns if len(self.variograms) == 1 else self.variograms

    @property
    def is_guarded(self) -> bool:
        """Whether the gaps are checked for conflicts, and the map levels off beyond the data."""
        return not (self.trusts_slopes or self.has_classes or self.variograms)

    @property
    def trend_degree(self) -> int:
        """The degree of the trend that is fitted to all sites by plain least squares. With a given
        variogram there is none: the trend is then solved for with the covariates."""
        return -1 if self.variograms else self.degree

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
        if self.break_lines and (values[0].size > 1 or values.dtype.kind == "c"):
            raise ValueError(
                "break_lines have one height at each vertex, so they need one column of real "
                "values. Fit each column alone."
            )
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
        for name in "follows_grain", "has_classes", "cokriges":
            archive.header |= {name: True} if getattr(self, name) else {}
        if self.faults:
            archive.header["has_faults"] = True
            archive.put(faults=as_one_array(self.faults))
        if self.break_lines:
            self.break_lines.save(archive)

    @classmethod
    def read(cls, archive: Archive, prior: Prior, threads: int) -> Request:
        header, drift = archive.header, prior.link.term(Drift)
        transform, period = check_transform(
            {name: header.get(name) for name in ("transform", "period", "bounds")}
        )
        return cls(
            solver=SolverOptions(**header["solver"]),
            threads=threads,
            tol=_check_tol(header["tol"]),
            method="auto" if prior.method.is_kriged else "multiscale",
            degree=drift.polynomial.trend.degree if drift and drift.polynomial else prior.degree,
            variograms=prior.given[:1] if len(set(prior.given)) == 1 else prior.given,
            anisotropy=prior.metric.anisotropy,
            follows_grain="follows_grain" in header and archive.flag("follows_grain"),
            has_classes="has_classes" in header and archive.flag("has_classes"),
            cokriges="cokriges" in header and archive.flag("cokriges"),
            contours=None if header["contours"] is None else archive.flag("contours"),
            robust=archive.flag("robust"),
            bounds=Bounds.checked(header.get("bounds")),
            transform=transform,
            period=period,
            faults=saved_lines(archive, "faults") if "has_faults" in header else (),
            break_lines=BreakLines.read(archive),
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
    if isinstance(anisotropy, str) and anisotropy not in ("auto", "local"):
        raise ValueError(
            f'anisotropy must be "auto", "local", None, factors or a matrix, not {anisotropy!r}.'
        )
    return isinstance(anisotropy, str)


def _check_variograms(given: Any) -> tuple[Variogram, ...]:
    found = tuple(given) if isinstance(given, (list, tuple)) and given else (given,)
    if given is None:
        return ()
    if not all(isinstance(each, Variogram) for each in found):
        raise TypeError(
            f"variogram must be a samplets.Variogram, or one for each column, not {given!r}. "
            "See Variogram.matern and Variogram.from_function."
        )
    if not all(each.sill + each.nugget > 0 for each in found):
        raise ValueError("variogram is zero at all distances. Give it a positive sill.")
    return found


def _anisotropy_of(variograms: tuple[Variogram, ...], axes: Axes) -> np.ndarray | None:
    """No metric is learnt beside a given variogram. So "auto" takes the one that it came with."""
    matrices = {each._anisotropy for each in variograms} - {()}
    if len(matrices) > 1 or any(len(each) != axes.dim for each in matrices):
        raise ValueError(
            "variogram was learnt under an anisotropy that does not suit these points, or under "
            "several. Pass anisotropy too: a matrix, or None."
        )
    if not matrices and axes.are_unlike and axes.dim > 1:
        raise ValueError(
            "With variogram no anisotropy is learnt, but these axes have unlike units. Pass "
            "anisotropy with a factor for each, such as [1, 1, distance per day]."
        )
    return np.array(matrices.pop()) if matrices else None
