"""Points and values go in; a smooth function comes out."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._bins.binning import binned_if_dense
from ._cokrige import cokrige, lacks_values
from ._data.axes import Axes
from ._data.bins import Bins
from ._data.covariates import Covariates, with_covariates
from ._data.given_levels import prepare_levels
from ._data.groups import checked_groups
from ._data.observations import Observations, check_noise
from ._data.settings import Settings
from ._data.sites import warn_of_repeats
from ._data.slopes import Slopes
from ._data.workload import SMALLER_FIT, check_workload
from ._fit import fit, fit_levels, observe, refit
from ._multiscale.levels import Observer
from ._multiscale.refinement import SystemCache
from ._posterior import storage
from ._posterior.cokriging import Cokriging, Fitted, parts_of, single
from ._posterior.idle_options import noise_beside_variogram, warn_of_idle_options
from ._posterior.output import Output
from ._posterior.reporting import observed
from ._posterior.thresholds import LawQuestions
from ._products.grids import Extent, Footprint, Grid, Windows
from ._products.layers import map_grid
from ._products.quantity import MAP, Quantity
from ._products.sampling import Sampling
from ._request import Request, check_eta, check_solver
from ._runtime import checks
from ._runtime.columns import Layout
from ._runtime.extras import require
from ._runtime.progress import logger, progress_bar
from ._runtime.resources import (
    available_memory,
    check_workers,
    explained_memory_errors,
    require_memory,
    thread_count,
)
from ._sums.block_grids import block_layers
from ._sums.methods import Sums
from ._validation.of_bins import cross_validate_bins
from ._validation.of_cokriging import cross_validate_columns
from ._validation.validating import cross_validate
from .exceptions import ConvergenceWarning, DataWarning, _warn
from .kernels import _check_nu
from .options import SolverOptions
from .report import Report
from .validation import CrossValidation
from .variogram import Variogram

__all__ = ["MultiscaleInterpolator", "load"]

_DEFAULT_SOLVER = SolverOptions()
_PAPER_SOLVER = SolverOptions.paper()


def _warn_of_troubles(posterior: Fitted, is_first: bool) -> None:
    """Gives the warnings of a fit that is done. Those of its options come only the first time."""
    if isinstance(posterior, Cokriging):
        for part in posterior.parts:
            _warn_of_troubles(part, is_first and part is posterior.parts[0])
        return
    if not posterior.from_levels and not posterior.summary.noise:
        warn_of_repeats(posterior.observations.network.sites(posterior.request.threads), "points")
    if is_first:
        warn_of_idle_options(posterior.request, posterior.summary, posterior.site_count)
    if posterior.zone and posterior.zone.clashes:
        _warn(posterior.zone.clashes, DataWarning)
    for trouble in posterior.troubles:
        _warn(trouble, ConvergenceWarning)


def _within_reach(observations: Observations, request: Request, is_kriged: bool) -> Observations:
    """Bins the rows if they are dense and noisy, and refuses a fit that is still too large."""
    found = binned_if_dense(observations, request)
    check_workload(found.points, found.values, is_kriged, len(request.faults), request.threads)
    return found


def _checked_slopes(
    gradients: Any, values: np.ndarray, noise: np.ndarray | None, axes: Axes, request: Request
) -> Slopes | None:
    is_exact = bool(request.variograms) or (noise is not None and not noise.any())
    slopes = Slopes.checked(gradients, axes, is_exact, request.drops_missing)
    if slopes and Layout.of(values).width > 1:
        raise ValueError("gradients needs one column of real values. Fit each column alone.")
    if slopes and slopes.noise is None and request.variograms:
        raise ValueError("With variogram nothing is learnt, so give the noise of gradients.")
    return slopes


class MultiscaleInterpolator(Sums):
    """A smooth function through, or near, scattered measurements.

    Parameters
    ----------
    points : array_like, shape (N, d) or (N,)
        One column may hold dates: datetime64 or timestamps, taken as UTC unless they have a zone.
        Targets then have dates there too, and factors and slopes are per day. If points and
        targets are DataFrames, their columns are matched by name.
    values : array_like, shape (N,) or (N, k)
        Real or complex. The values of repeated points are averaged.
    covariates : array_like of shape (N, p), DataFrame or dict, optional
        The function is linear in them, beside its field. Text and categorical columns are classes.
        They are then needed wherever it is evaluated. See `report.coefficients`.
    groups : array_like of shape (N,), optional
        A label for each row, such as its line, station or campaign. Each group has an offset of its
        own, which the map leaves out. See `report.offsets`.
    transform : {None, "log", "sqrt", "auto"}
        For skewed values. "auto" takes the likeliest root or the logarithm, if that predicts
        held-out points better. All results, and `noise` and `bounds`, stay in the values' units:
        the function is the mean, and takes as long to evaluate as `std`.
    period : float, optional
        The values are directions, such as degrees with 360. The function lies in [0, period).
    faults : list of arrays of shape (n, 2), or of shapely lines and polygons, optional
        The function may jump across them. The throw along each, and how far to trust their
        position, are learnt. They lie in the first two coordinates of space, as walls.
    break_lines : list of arrays of shape (n, 3), or of shapely lines and polygons, optional
        Lines with heights. The map follows each, straight between its vertices, and its slope may
        step there. Beside them it is a triangulation of the lines and the sites. A line without
        heights takes them from the sites on it, and must start and end on one.
    gradients : (points, vectors), or Gradients, optional
        Measured derivatives of the function, at the sites or elsewhere, with NaN for any part that
        is not known. `Gradients` also takes their noise, and dips or normals. They need one column
        of real values. The map then does not level off beyond the data.
    variogram : Variogram, or one for each column, optional
        Then the fit is textbook kriging: no variogram, noise or anisotropy is learnt, no cell is
        averaged, and the map does not level off beyond the data. The trend and the covariates are
        found by generalised least squares, and `std` is the kriging deviation. The nugget adds to
        any `noise`.
    method : {"auto", "kriging", "multiscale"}
        Kriging with a learnt variogram gives the best map. "multiscale" is the paper's method of
        Matérn levels. "auto" kriges, unless `nu` or `eta` is given or there are over three
        coordinates.
    nu : float or "auto"
        The smoothness of the multiscale method's kernel. "auto" reads it from the data.
    eta : float or "auto"
        A level's length scale over its spacing. Wider kernels are slower, and often more accurate.
    noise : float, array_like of shape (N,), or "auto"
        The standard deviation of the values. Points with zero noise are interpolated.
    degree : int
        Of the polynomial trend, which is removed first; -1 for none.
    anisotropy : "auto", "local", None, or array_like of shape (d,) or (d, d)
        Distances are measured between ``anisotropy * x``, or ``anisotropy @ x``. None is the same
        in all directions. "auto" learns a matrix, and takes as much of it as the evidence
        supports. It learns nothing for contours, with `nu` or `eta`, or above four coordinates.
        "local" does the same, and then follows a grain that turns from place to place, such as
        dykes, ridges or channels. It is for maps, and takes several times as long.
    geographic : bool
        The points are (longitude, latitude) in degrees, and may have time or depth as a third
        coordinate. `anisotropy` acts on degrees of arc to the east and north, and on that.
    contours : bool or "auto"
        The points lie on contour lines, and the function is to stay between their levels. "auto"
        recognises such data if the fit is kriged.
    robust : bool
        Leave out blunders: spikes, and tracks that miss those they cross. See `outliers`.
    bounds : (low, high), optional
        The function stays within them. Either may be None. Values beyond them are an error.
    tol : float
        Without noise, the largest misfit at the data over the range of the values.
    on_missing : {"raise", "drop", "cokrige"}
        What to do with rows that have NaN or a mask. "drop" takes such a row from all columns.
        With "cokrige" each column keeps its own rows, and borrows from the columns that have more,
        as far as they help. Its errors include theirs. See `report.coefficients`.
    solver : SolverOptions
    workers : int, optional
        Threads. By default, the cores that the job was given. The result does not depend on it.
    progress : bool
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    metadata : dict
        Yours to fill with anything that JSON can hold. It is saved with the model.

    Examples
    --------
    >>> import numpy as np
    >>> from samplets import MultiscaleInterpolator
    >>> points = np.random.default_rng(0).random((2000, 2))
    >>> s = MultiscaleInterpolator(points, points[:, 0] * points[:, 1])
    >>> s([[0.5, 0.4]]).round(4)
    array([0.2])
    >>> s.gradient([[0.5, 0.4]]).round(2)
    array([[0.4, 0.5]])
    """

    _posterior: Fitted
    _trusts_slopes = _has_classes = False
    _given_bins: Bins | None = None  # while `_of_bins` fits
    _helper_names: Sequence[str] = ()  # of the columns after the first, if they only help it

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        *,
        covariates: Any = None,
        groups: Any = None,
        transform: Literal["log", "sqrt", "auto"] | None = None,
        period: float | None = None,
        faults: Any = None,
        break_lines: Any = None,
        gradients: Any = None,
        variogram: Variogram | Sequence[Variogram] | None = None,
        method: Literal["auto", "kriging", "multiscale"] = "auto",
        nu: float | Literal["auto"] = "auto",
        eta: float | Literal["auto"] = "auto",
        noise: ArrayLike | Literal["auto"] = 0.0,
        degree: int = 0,
        anisotropy: ArrayLike | Literal["auto", "local"] | None = "auto",
        geographic: bool = False,
        contours: bool | Literal["auto"] = "auto",
        robust: bool = False,
        bounds: tuple[float | None, float | None] | None = None,
        tol: float = 1e-6,
        on_missing: Literal["raise", "drop", "cokrige"] = "raise",
        solver: SolverOptions = _DEFAULT_SOLVER,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        self._configure(workers, progress)
        sites, time_axis = checks.dated_points(points)
        columns = checks.value_array(values, len(sites))
        axes = Axes.checked(sites, geographic, time_axis, points)
        request = Request.checked(
            axes,
            thread_count(workers),
            covariates=covariates,
            groups=groups,
            transform=transform,
            period=period,
            faults=faults,
            break_lines=break_lines,
            gradients=gradients,
            variogram=variogram,
            method=method,
            nu=nu,
            eta=eta,
            degree=degree,
            anisotropy=anisotropy,
            contours=contours,
            robust=robust,
            bounds=bounds,
            tol=tol,
            on_missing=on_missing,
            solver=solver,
            trusts_slopes=self._trusts_slopes,
            has_classes=self._has_classes,
        )
        deviations = noise_beside_variogram(check_noise(noise, len(sites)), request)
        measured = (
            deviations,
            Covariates.checked(covariates, len(sites)),
            checked_groups(groups, len(sites)),
        )
        slopes = _checked_slopes(gradients, columns, deviations, axes, request)
        if request.solver.operator == "samplet":
            self._cache.budget = available_memory() / 8
        with self._fitting(len(sites), request) as observer:
            names = self._helper_names
            if names or request.cokriges:  # the columns' networks share one copy
                sites = sites.copy()
            observations = observe(sites, columns, *measured, axes, request, None, bool(names))
            observations = replace(observations, slopes=slopes, bins=self._given_bins)
            observations = _within_reach(observations, request, request.kriges(axes))
            if names or (request.cokriges and lacks_values(observations)):
                self._posterior = cokrige(
                    observations, request, checks.column_names(values), names, observer=observer
                )
            else:
                self._posterior = fit(observations, request, observer=observer, cache=self._cache)
                self._posterior.observations.copy_points(request.threads)
        _warn_of_troubles(self._posterior, is_first=True)

    @classmethod
    def from_levels(
        cls,
        points_per_level: Iterable[ArrayLike],
        values_per_level: Iterable[ArrayLike],
        *,
        spacings: Iterable[float] | None = None,
        nu: float = 1.5,
        eta: float = 2.0,
        solver: SolverOptions = _PAPER_SOLVER,
        workers: int | None = None,
        progress: bool = False,
    ) -> MultiscaleInterpolator:
        """The paper's Algorithm 1, on levels that you give: no trend and no early stop.

        Parameters
        ----------
        points_per_level, values_per_level : lists of arrays
            From coarse to fine, nested or not.
        spacings : list of float, optional
            A level's length scale is `eta` times its spacing. By default the spacing is the
            fill distance, estimated as the widest gap between nearest neighbours.
        nu, eta, solver, workers, progress
            As for the class.

        Examples
        --------
        >>> import numpy as np
        >>> from samplets import MultiscaleInterpolator
        >>> grids = [np.linspace(0, 1, 2**level + 1) for level in range(1, 7)]
        >>> s = MultiscaleInterpolator.from_levels(grids, [np.exp(x) for x in grids])
        >>> s([0.3]).round(4)
        array([1.3499])
        """
        self = cls.__new__(cls)
        self._configure(workers, progress)
        threads = thread_count(workers)
        settings = Settings(_check_nu(nu), check_eta(eta), check_solver(solver), threads)
        given = prepare_levels(points_per_level, values_per_level, spacings, threads)
        with observed(progress) as observer:
            self._posterior = fit_levels(given, settings, observer)
        _warn_of_troubles(self._posterior, is_first=True)
        return self

    @property
    def report(self) -> Report:
        """What the fit chose, and how well it went. It prints as a table. Its errors are estimated
        when it, `std` or `save` is first used."""
        return self._posterior.report

    @property
    def outliers(self) -> np.ndarray:
        """For each row of the input, whether `robust=True` left it out as a blunder."""
        return self._posterior.required_rows("outliers").network.is_blunder.copy()

    @property
    def conflicts(self) -> np.ndarray:
        """For each row of the input, whether it lies where close sites disagree."""
        return self._posterior.disagrees

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        return self._posterior.axes.dim

    def __call__(
        self, x: ArrayLike, levels: int | None = None, *, covariates: Any = None
    ) -> np.ndarray:
        """The values, (M,) or (M, k), at points x, (M, d). Rows of x with NaN give NaN.

        `covariates` are those at x, matched by name if they have names. NaN in them is an error,
        or gives NaN after a fit with ``on_missing="drop"``.

        With `levels`, only the trend and that many of the coarsest levels are summed. Only the
        whole sum is kept within `bounds`, between the levels of contour data, and on break lines.
        """
        output, x = self._output(), self._targets(x, covariates)
        if levels is None:
            return output.values(x)
        function = single(self._posterior, "levels").function
        if (count := checks.whole_number(levels, "levels", 0, function.levels)) == function.levels:
            return output.values(x)
        return output.partial_values(x, lambda at: function.partial_sum(at, count, output.settings))

    def gradient(self, x: ArrayLike, *, covariates: Any = None) -> np.ndarray:
        """The derivatives, (M, d) or (M, d, k), by the coordinates as given.

        On the sphere they are per degree. For nu <= 1/2 the function has a cusp at each site;
        there the result is the mean of the slopes on opposite sides.

        The `covariates` are held fixed: the slope that their own change adds to a map is left out.
        """
        return self._output().gradient(self._targets(x, covariates))

    def std(
        self, x: ArrayLike, include_noise: bool = False, *, covariates: Any = None
    ) -> np.ndarray:
        """The standard deviation of the error at x, shaped as the values there.

        It is near zero at exact data, grows into gaps, and is larger where the field is rough.
        `include_noise` adds the noise of a new measurement, to compare with one. For complex values
        it is that of the error's modulus. The first call takes longer than later ones.
        """
        include_noise = checks.flag(include_noise, "include_noise")
        self._posterior.required_evidence()
        return self._output().std(self._targets(x, covariates), include_noise)

    def simulate(
        self, x: ArrayLike, n: int, seed: Any = None, *, covariates: Any = None
    ) -> np.ndarray:
        """n fields at x that honour the data: (M, n) or (M, n, k).

        They scatter about the function by `std`, and vary together as its errors do. So anything
        that is computed from each, such as a volume, gets an honest range. Pass all points of one
        field in one call. `seed` is anything that `numpy.random.default_rng` takes; with the same
        points and n, one seed gives one result.
        """
        return self._draws(
            self._targets(x, covariates), checks.whole_number(n, "n", 1, 10**9), seed
        )

    def probability(
        self,
        x: ArrayLike,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        *,
        include_noise: bool = False,
        covariates: Any = None,
    ) -> np.ndarray:
        """The chance that the field at x is above a level, or below it: (M,), or (M, levels) for a
        list of levels. Any columns come last.

        It follows a transform and bounds. `include_noise` gives the chance for a new measurement.
        """
        questions = LawQuestions.probability(above, below, include_noise)
        return self._answers(self._targets(x, covariates), questions)

    def quantile(
        self, x: ArrayLike, q: ArrayLike, *, include_noise: bool = False, covariates: Any = None
    ) -> np.ndarray:
        """The value that the field at x stays below with the chance q. It is shaped like
        `probability`. With a transform the range is skewed, and it never leaves the bounds."""
        questions = LawQuestions.quantile(q, include_noise)
        return self._answers(self._targets(x, covariates), questions)

    def cross_validate(self, groups: Any = None, folds: int = 10, seed: Any = 0) -> CrossValidation:
        """Leaves out the rows of each fold in turn, and predicts them from the others.

        Each fold keeps what the whole fit has learnt: the transform, the anisotropy, the variogram,
        the noise and the blunders. The field and the coefficients are solved for anew; for many
        rows, local kriging stands in for that. Any local grain is found anew in each fold.

        Parameters
        ----------
        groups : array_like of shape (N,), optional
            A label for each row of the input, such as its line, hole or station. The rows of a
            group are left out together. Where sites lie on lines or in holes, only that shows the
            error of the map. By default those of the fit, if it has any.
        folds : int
            With as many as there are rows or groups, or more, each is left out alone. For rows of
            a kriged fit without groups, break lines or a local grain, that is quick.
        seed : anything that `numpy.random.default_rng` takes
            It decides which rows or groups share a fold.

        Returns
        -------
        CrossValidation
            It prints its error, bias and coverage, and has each row's prediction.
        """
        with (
            self._progress_bar("Validating") as advance,
            explained_memory_errors(SMALLER_FIT),
        ):
            if isinstance(self._posterior, Cokriging):
                return cross_validate_columns(self._posterior, groups, folds, seed, advance)
            if self._posterior.observations.bins:
                return cross_validate_bins(self._posterior, groups, folds, seed, advance)
            return cross_validate(self._posterior, groups, folds, seed, advance)

    def corrections(self, x: ArrayLike, *, transfer: str | None = None) -> np.ndarray:
        """What each level adds at x: (M, levels) or (M, levels, k). The trend is left out, and
        so is what keeps the function within `bounds`, between contours or on break lines.
        They add up to what the drift leaves of the values after any transform.

        `transfer` overrides that of the fit's `SolverOptions`.
        """
        posterior = single(self._posterior, "corrections")
        settings = posterior.settings(self._threads())
        if transfer is not None:
            settings = replace(settings, solver=replace(settings.solver, transfer=transfer))
        function, x = posterior.function, self._points(x)
        return replace(self._output(), layout=function.layout).in_chunks(
            x, (function.levels,), lambda at: function.by_level(at.mapped, settings)
        )

    def grid(
        self,
        spacing: ArrayLike | None = None,
        *,
        shape: Sequence[int] | None = None,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        std: bool = False,
        registration: Literal["node", "pixel"] = "node",
        covariates: Any = None,
        mask: Any = None,
        block: bool = False,
        probability_above: float | None = None,
        quantile: float | None = None,
        simulate: int | None = None,
        seed: Any = None,
        derivative: str | None = None,
    ) -> Any:
        """The values on a regular grid.

        Parameters
        ----------
        spacing : float, or one for each coordinate
            Adjusted, if needed, to divide a given region. By default a round number that gives
            a few nodes per point, and follows `anisotropy`. Time takes a duration, such as "6h"
            or a timedelta. Space or time may be left out.
        shape : tuple of int
            In place of `spacing`: the shape of the result, (ny, nx) or (nz, ny, nx).
        region : (west, east, south, north[, bottom, top])
            By default the box of the data, widened to multiples of the spacing. Time takes two
            dates, or one for a moment, also as ISO text. Space or time may be left out.
        max_distance : float
            Nodes further from all data are NaN. In the units of the coordinates as given; in
            degrees of arc on the sphere. Time does not count, nor the sphere's third coordinate.
        std : bool
            Return an `xarray.Dataset` of ``["value"]`` and ``["std"]``, its error.
        registration : {"node", "pixel"}
            Whether the outer nodes lie on the edges of the region, or half a spacing inside.
        covariates : xarray.Dataset
            A variable for each, with some or all of the result's dimensions. Numbers are
            interpolated linearly, classes take the nearest cell, and a node without one is NaN.
            If no grid is asked for, the result is on theirs.
        mask : shapely polygons, arrays of shape (n, 2), or "hull"
            Nodes outside are NaN, and are not evaluated. Of plain outlines, one within another is
            a hole. "hull" is the convex hull of the data.
        block : bool
            Each node stands for the mean over its cell. So do `std`, a probability and a quantile.
        probability_above, quantile : float
            In place of the map, that of `probability` or of `quantile`.
        simulate, seed : int
            In place of the map, this many draws, along a first dimension called draw.
        derivative : {"x", "y", "slope", "aspect"}
            In place of the map: its derivative to the east or the north, the length of its
            horizontal gradient, or the bearing downhill in degrees. On the sphere, they are per
            metre.

        Returns
        -------
        xarray.DataArray
            With dimensions (y, x), (z, y, x) or (latitude, longitude), all ascending. An axis of
            dates is called time.
        """
        require("xarray", "io")
        quantity = Quantity.checked(
            std, block, probability_above, quantile, simulate, seed, derivative
        )
        sampling = self._sampling(max_distance, covariates, mask)
        asked = spacing, shape, region
        grid = map_grid(self._extent(), sampling.layers, *asked, registration=registration)
        sampling.require_a_node(grid)
        layout, names = self._posterior.layout, quantity.names
        work = f"A grid of {' x '.join(f'{n:,}' for n in grid.counts)} nodes"
        way_out = "Use a larger spacing, or samplets.io.write_grid."
        require_memory(8.0 * len(names) * layout.width * math.prod(grid.counts), work, way_out)
        kinds = [float if name == "std" or not layout.is_complex else complex for name in names]
        layers = [np.empty(grid.shape + layout.shape, kind) for kind in kinds]
        windows, of_window = list(grid.strips()), self._windows(grid, sampling, quantity)
        with self._progress_bar("Gridding") as advance:
            for done, window in enumerate(windows, 1):
                for layer, part in zip(layers, of_window(window), strict=True):
                    layer[window] = part
                advance(done / len(windows))
        return quantity.labelled(grid, layers, self._marks())

    def refit(self, values: ArrayLike) -> MultiscaleInterpolator:
        """A new interpolator for other values at the same points, with the same kernel.

        It reuses the cluster tree and the nets. Matérn levels also keep their preconditioners and
        compressed matrices for further refits, in up to an eighth of the free memory; kriging
        makes its own anew. A local grain is found anew too, so with one the result is not linear in
        the values.
        """
        earlier = single(self._posterior, "refit")
        if earlier.from_levels:
            raise ValueError("refit does not apply to given levels. Call from_levels again.")
        if earlier.zone or earlier.observations.slopes:
            name = "break_lines" if earlier.zone else "gradients"
            raise ValueError(
                f"refit does not apply with {name}, which belong to the first values. Fit anew, "
                "with those of the new values."
            )
        before = earlier.required_rows("refit").under(earlier.function.coordinates)
        request = replace(earlier.request, threads=self._threads())
        points, columns = before.points, checks.value_array(values, len(before.points))
        other = type(self).__new__(type(self))
        other._configure(self._workers, self._progress)
        other._cache = cache = self._cache
        cache.budget = max(cache.budget, available_memory() / 8)
        with self._fitting(len(points), request) as observer:
            observations = observe(
                points,
                columns,
                before.noise,
                before.covariates,
                before.groups,
                before.axes,
                request,
                before.network,
            )
            if request.cokriges and lacks_values(observations):
                raise ValueError(
                    'refit takes no missing values. Fit anew, with on_missing="cokrige".'
                )
            observations = _within_reach(observations, request, earlier.prior.method.is_kriged)
            other._posterior = refit(earlier, observations, request, observer=observer, cache=cache)
        _warn_of_troubles(other._posterior, is_first=False)
        return other

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file under exactly this name, atomically. `samplets.load` reads it."""
        storage.save(path, storage.to_arrays(self._posterior, self.metadata))

    def __getstate__(self) -> dict[str, Any]:
        own = {
            name: value
            for name, value in vars(self).items()
            if name not in ("_posterior", "_cache")
        }
        return {"arrays": storage.to_arrays(self._posterior, {}), "attributes": own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state["attributes"], _cache=SystemCache())
        self._posterior, _ = storage.from_arrays(
            state["arrays"], "The pickle", thread_count(self._workers)
        )

    def __repr__(self) -> str:
        count = self.report.binned_rows or len(self._posterior.observations.points)
        size = f"{count:,} points in {self.dim}D"
        return f"<MultiscaleInterpolator of {size}: {self.report._headline()}>"

    @classmethod
    def _from_arrays(
        cls, arrays: dict[str, np.ndarray], source: str, workers: int | None
    ) -> MultiscaleInterpolator:
        self = cls.__new__(cls)
        self._configure(workers, False)
        self._posterior, self.metadata = storage.from_arrays(arrays, source, thread_count(workers))
        return self

    @classmethod
    def _helped(
        cls,
        points: Any,
        values: np.ndarray,
        helpers: dict[str, np.ndarray],
        options: dict[str, Any],
    ) -> MultiscaleInterpolator:
        """The fit of one column, which borrows from the named `helpers`."""
        self = cls.__new__(cls)
        self._helper_names = list(helpers)
        table = np.column_stack([values, *helpers.values()])
        cls.__init__(self, points, table, on_missing="cokrige", **options)
        return self

    @classmethod
    def _of_bins(
        cls, points: Any, means: np.ndarray, bins: Bins, options: dict[str, Any]
    ) -> MultiscaleInterpolator:
        """The fit of rows that were binned while they were read."""
        self = cls.__new__(cls)
        self._given_bins = bins
        cls.__init__(self, points, means, **options)
        del self._given_bins
        return self

    def _configure(self, workers: int | None, progress: bool) -> None:
        self._workers = check_workers(workers)
        self._progress = checks.flag(progress, "progress")
        self._cache = SystemCache()
        self.metadata: dict[str, Any] = {}

    @contextmanager
    def _fitting(self, rows: int, request: Request) -> Iterator[Observer]:
        """Shows the progress of a fit, and explains a lack of memory."""
        with observed(self._progress) as observer, explained_memory_errors(SMALLER_FIT):
            logger.info("fitting %d points on %d threads", rows, request.threads)
            yield observer

    def _points(self, x: ArrayLike) -> np.ndarray:
        axes = self._posterior.axes
        return checks.target_array(checks.by_name(x, axes.names), axes.dim, axes.time_axis)

    def _targets(self, x: ArrayLike, covariates: Any = None) -> np.ndarray:
        known, request = self._posterior.observations.covariates, self._posterior.request
        return with_covariates(self._points(x), known, covariates, request.drops_missing)

    def _values(self, x: np.ndarray) -> np.ndarray:
        return self._output().values(x)

    def _std(self, x: np.ndarray) -> np.ndarray:
        self._posterior.required_evidence()
        return self._output().std(x)

    def _extent(self) -> Extent:
        axes, anisotropy = (
            self._posterior.axes,
            parts_of(self._posterior)[0].prior.metric.anisotropy,
        )
        observations = self._posterior.observations
        bins = None if observations.unbinned else observations.bins
        return Extent.of(self._covered(), axes.geographic, anisotropy, axes.time_axis, bins)

    def _sites(self) -> np.ndarray:
        observations = self._posterior.observations
        network = (observations.unbinned or observations).network
        return network.kept(network.points)

    @property
    def _follows_grain(self) -> bool:
        return self._posterior.request.follows_grain

    def _mean_stretch(self, x: np.ndarray) -> np.ndarray:
        function = parts_of(self._posterior)[0].function
        return function.grain.mean_stretch(function.coordinates(x), self._threads())

    def _global_posterior(self) -> Fitted:
        return self._posterior

    def _answers(self, x: np.ndarray, questions: LawQuestions) -> np.ndarray:
        return self._output().from_law(x, questions)

    def _draws(self, x: np.ndarray, count: int, seed: Any) -> np.ndarray:
        output, rng = self._output(), np.random.default_rng(seed)
        self._posterior.required_evidence()
        draw = partial(self._posterior.draws, count=count, rng=rng, settings=output.settings)
        return output.simulate(x, count, draw)

    def _footprint(self, distance: float) -> Footprint:
        return Footprint(
            self._covered(distance / 4), distance, self._posterior.axes, self._threads()
        )

    def _windows(self, grid: Grid, sampling: Sampling, quantity: Quantity = MAP) -> Windows:
        distance, output = sampling.max_distance, self._output()
        near = None if distance is None else self._footprint(distance)
        if quantity.needs_errors:
            self._posterior.required_evidence()
        if quantity.question:
            output.require_order(quantity.question.name)
        if quantity.is_block:
            model = self._model("block", sampling.layers, takes_complex=True)
            return partial(
                grid.sample, partial(block_layers, model, grid, sampling, near, quantity)
            )
        if quantity.draws:  # one field needs all its nodes at once
            work, way_out = f"Draws at {math.prod(grid.counts):,} nodes", "Use a larger spacing."
            require_memory(100.0 * math.prod(grid.counts), work, way_out)
            nodes = grid.nodes([slice(None)] * len(grid.counts)).reshape(-1, len(grid.counts))
            draws = self._draws(sampling.targets(nodes, near), quantity.draws, quantity.seed)
            fields = [each.reshape(grid.shape + each.shape[1:]) for each in draws.swapaxes(0, 1)]
            return lambda window: [each[tuple(window)] for each in fields]

        def layers(nodes: np.ndarray) -> list[np.ndarray]:
            x = sampling.targets(nodes, near)
            return [
                quantity.at_points(output, x, layer, self._posterior.axes)
                for layer in range(len(quantity.names))
            ]

        return partial(grid.sample, layers)

    def _summed_output(self, name: str) -> Output:
        return self._output()

    def _progress_bar(self, label: str) -> AbstractContextManager[Callable[[float], None]]:
        return progress_bar(self._progress, label)

    def _output(self) -> Output:
        return self._posterior.output(self._threads())

    def _threads(self) -> int:
        return thread_count(self._workers)


def load(path: str | os.PathLike[str], *, workers: int | None = None) -> MultiscaleInterpolator:
    """Read a model that `MultiscaleInterpolator.save` wrote. Nothing in the file is executed.

    A damaged, foreign or newer file raises `ValueError`.
    """
    if storage.CLASSES in (arrays := storage.read(path)):
        raise ValueError(f"{path} is a map of classes. Open it with samplets.load.")
    return MultiscaleInterpolator._from_arrays(arrays, str(path), workers)
