"""The measurements that a model is learnt from, or conditioned on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.columns import Layout, real_columns
from .._runtime.frozen import frozen
from .._runtime.native import core
from .axes import Axes
from .bins import Bins
from .coordinates import Coordinates
from .covariates import Covariates
from .groups import Groups
from .network import Network
from .point_set import PointSet
from .slopes import Slopes

_DROP_ADVICE = 'Remove them, or pass on_missing="drop".'
_COLUMNS_ADVICE = f'{_DROP_ADVICE} With "cokrige" each column keeps its own rows.'
_UNBINNED = "unbinned_"  # before the names of its arrays, in a saved model


@frozen
class Observations:
    """A table with a row for each measurement: where it was made, its value and its noise.

    Rows that are missing, are blunders or are held out stay in the table, so that results can be
    given for the caller's rows. `network.used` says which rows count.
    """

    network: Network  # the points, and their sites and nets
    axes: Axes
    values: np.ndarray  # (rows,) or (rows, k), real or complex
    # The standard deviation of the values: one number, or one for each row. None if not known.
    noise: np.ndarray | None
    covariates: Covariates | None = None
    groups: Groups | None = None
    slopes: Slopes | None = None  # they have rows of their own
    # If the rows are means, `noise` is still that of one measurement.
    bins: Bins | None = None
    unbinned: Observations | None = None  # the caller's rows, unless they were only streamed

    @property
    def points(self) -> np.ndarray:
        return self.network.points

    @property
    def layout(self) -> Layout:
        return Layout.of(self.values)

    @property
    def has_values(self) -> bool:
        """False for given levels, the parts of a tiled model, and files before version 5."""
        return len(self.values) > 0

    @property
    def has_noise_by_row(self) -> bool:
        return self.noise is not None and self.noise.ndim > 0

    @property
    def covariate_table(self) -> np.ndarray:
        """(rows, p), where p may be 0."""
        return self.covariates.table if self.covariates else np.zeros((len(self.points), 0))

    def used_values(self) -> np.ndarray:
        """The values of the used rows, as real columns."""
        return real_columns(np.ascontiguousarray(self.network.kept(self.values)))

    def used_noise(self) -> np.ndarray | None:
        """The noise, for the used rows if it differs by row."""
        noise = self.noise
        return self.network.kept(noise) if noise is not None and noise.ndim else noise

    def used_bins(self) -> Bins | None:
        return self.bins and self.bins[self.network.is_used]

    def copy_points(self, threads: int) -> None:
        """Makes the network independent of the caller's array. A fit does this last, when the solve
        has freed memory."""
        network = (self.unbinned or self).network
        network.points = core.copy_rows(network.points, threads)

    def under(self, coordinates: Coordinates) -> Observations:
        """The same table, with distances measured in those coordinates."""
        network = self.network
        if coordinates is network.coordinates:
            return self
        return replace(
            self, network=Network(network.points, network.used, coordinates, None, network.outliers)
        )

    def take(self, rows: np.ndarray) -> Observations:
        """A table of these rows alone, given by number, which must be used. It has no slopes."""
        noise, covariates = self.noise, self.covariates
        return Observations(
            Network(self.points.take(rows, axis=0), None, self.network.coordinates),
            self.axes,
            self.values[rows],
            noise[rows] if noise is not None and noise.ndim else noise,
            covariates and replace(covariates, table=covariates.table[rows]),
            self.groups and self.groups[rows],
            bins=self.bins and self.bins[rows],
        )

    def leaving_out(self, is_left_out: np.ndarray, first_radius: float) -> Observations:
        """The same table, in which the flagged rows are not used. Its nets have the radii that
        `first_radius` gives. Any slopes at their points are left out too."""
        network, slopes = self.network, self.slopes
        used = network.is_used & ~is_left_out
        if slopes and is_left_out.any():
            left_out = PointSet(network.coordinates(self.points[is_left_out]), 1)
            is_apart = left_out.tree.nearest(network.coordinates(slopes.points), 1, 1)[1][:, 0] > 0
            slopes = slopes[is_apart] if is_apart.any() else None
        kept = Network(self.points, used, network.coordinates, first_radius)
        return replace(self, network=kept, slopes=slopes)

    def save(self, archive: Archive) -> None:
        network, axes = self.network, self.axes
        archive.header |= {
            "geographic": axes.geographic,
            "time_axis": axes.time_axis,
            "names": axes.names,
        }
        archive.put(points=self.points, used=network.used, outliers=network.outliers)
        archive.put(noise=self.noise, values=real_columns(self.values) if self.has_values else None)
        network.coordinates.save(archive)
        for part in self.covariates, self.groups, self.slopes, self.bins:
            if part:
                part.save(archive)
        if self.unbinned:
            self.unbinned.under(network.coordinates).save(inner := Archive({}, {}))
            archive.put(**{_UNBINNED + name: each for name, each in inner.arrays.items()})

    @classmethod
    def read(cls, archive: Archive, layout: Layout) -> Observations:
        """Undoes `save`. `layout` is that of the rest, which the function fits."""
        points = checks.point_array(archive.floats("points", None, None, finite=False))
        (rows, dim), header = points.shape, archive.header
        if (time_axis := header.get("time_axis")) is not None:
            time_axis = checks.whole_number(time_axis, "time_axis", 0, dim - 1)
        axes = Axes.checked(points, archive.flag("geographic"), time_axis)
        axes = replace(axes, names=tuple(map(str, header.get("names", ()))))
        used, outliers = (archive.row_flags(name, rows) for name in ("used", "outliers"))
        network = Network(points, used, Coordinates.read(archive, axes), None, outliers)
        if not len(kept := network.kept(points)) or not np.isfinite(kept).all():
            raise ValueError("points has no used rows, or has NaN or infinity")
        noise = None
        if "noise" in archive:
            shape = [rows] * min(archive.arrays["noise"].ndim, 1)
            noise = archive.floats("noise", *shape, finite=False)
            if not ((network.kept(noise) if shape else noise) >= 0).all():
                raise ValueError("noise is negative or NaN")
        if header.get("period") is not None:
            layout = replace(layout, is_complex=False)  # only the rest of directions is complex
        values = np.zeros((0, layout.width))
        if "values" in archive:
            values = archive.floats("values", rows, layout.width, finite=False)
            if not np.isfinite(network.kept(values)).all():
                raise ValueError("values has NaN or infinity")
        by_row = Covariates.read(archive, rows), Groups.read(archive, rows)
        inner = {
            name.removeprefix(_UNBINNED): each
            for name, each in archive.arrays.items()
            if name.startswith(_UNBINNED)
        }
        unbinned = cls.read(Archive(inner, header), layout) if inner else None
        slopes, bins = Slopes.read(archive, dim), Bins.read(archive, rows, dim)
        return cls(network, axes, layout.restore(values), noise, *by_row, slopes, bins, unbinned)


def check_noise(noise: ArrayLike, rows: int) -> np.ndarray | None:
    """The caller's `noise` as `Observations` holds it."""
    if checks.is_auto(noise, "noise"):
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


def complete_rows(
    points: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray | None,
    covariates: Covariates | None,
    groups: Groups | None,
    drops_missing: bool,
    threads: int = 1,
) -> np.ndarray | None:
    """Flags for the rows without NaN; None if that is all rows. Infinite and huge entries are
    refused, and so is NaN unless the caller `drops_missing`."""
    arrays = [("points", points, checks.MAX_COORDINATE), ("values", values, checks.MAX_VALUE)]
    if noise is not None and noise.ndim:
        arrays.append(("noise", noise, checks.MAX_VALUE))
    if covariates:
        arrays += [
            (f"The covariate {each.name!r}", column, checks.MAX_COORDINATE)
            for each, column in zip(covariates.columns, covariates.table.T, strict=True)
        ]
    missing = np.zeros(len(points), bool)
    if groups:
        groups.require_labels(not drops_missing, _DROP_ADVICE)
        missing |= groups.codes < 0
    for name, array, limit in arrays:
        advice = _COLUMNS_ADVICE if array is values and values[0].size > 1 else _DROP_ADVICE
        checks.require_finite(
            array, name, limit, advice=None if drops_missing else advice, threads=threads
        )
        if drops_missing:
            missing |= checks.rows_where(np.isnan(array))
    return ~missing if missing.any() else None
