"""A fitted function, at mapped coordinates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from .._data.coordinates import Coordinates
from .._data.point_set import PointSet
from .._data.settings import Settings
from .._grain.grain import Grain
from .._kriging.field import Field
from .._multiscale.correction import Correction
from .._prior.prior import Prior, read_contour_levels
from .._prior.residuals import Residuals
from .._prior.trend import Trend
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.columns import Layout
from .._runtime.frozen import frozen
from .._runtime.native import core
from ..kernels import Matern
from ..report import Report
from .bands import Bands
from .solution import Solution


@frozen
class Function:
    """The solved function, trend + scale * (field + corrections + grain), kept within any contour
    bands. It takes mapped coordinates, and does not include the link."""

    coordinates: Coordinates
    trend: Trend
    scale: np.ndarray
    field: Field
    corrections: Sequence[Correction]
    layout: Layout
    bands: Mapping[int, Bands]  # by column
    grain: Grain = Grain()

    @classmethod
    def of(
        cls, prior: Prior, residuals: Residuals, trend: Trend, solution: Solution, grain: Grain
    ) -> Function:
        sites, threads = residuals.sites.points, residuals.threads
        bands = {
            c: Bands(sites, residuals.means[:, c], each.contours, threads)
            for c, each in enumerate(prior.fields)
            if each.contours is not None
        }
        return cls(
            prior.metric.coordinates,
            trend,
            prior.scale,
            solution.kriging.field,
            solution.levels.corrections,
            residuals.rest.layout,
            bands,
            grain,
        )

    def save(self, archive: Archive) -> None:
        self.trend.save(archive)
        self.field.save(archive)
        self.grain.save(archive)
        archive.put(
            length_scales=np.array([each.kernel.length_scale for each in self.corrections]),
            cutoffs=np.array([each.cutoff for each in self.corrections]),
        )
        for level, each in enumerate(self.corrections):
            archive.put(
                **{f"centres_{level}": each.centres.points, f"weights_{level}": each.weights}
            )
        for c, bands in self.bands.items():
            arrays = {f"contour_values_{c}": bands.values, f"contour_levels_{c}": bands.levels}
            archive.put(contour_sites=bands.sites.points, **arrays)

    @classmethod
    def read(
        cls, archive: Archive, prior: Prior, layout: Layout, report: Report, threads: int
    ) -> Function:
        coordinates, width = prior.metric.coordinates, layout.width
        dim = len(coordinates.origin)
        trend, field = (
            Trend.read(archive, prior.degree, dim, width),
            Field.read(archive, dim, width, threads),
        )
        if len(report.levels) < len(field.widths):
            raise ValueError("the report lacks levels")
        sizes, corrections = [each.size for each in report.levels[len(field.widths) :]], []
        length_scales, cutoffs = (
            archive.floats(x, len(sizes)) for x in ("length_scales", "cutoffs")
        )
        for level, size in enumerate(sizes):
            centres = PointSet(archive.floats(f"centres_{level}", size, dim), threads)
            weights = archive.floats(f"weights_{level}", size, width).take(centres.order, axis=0)
            kernel = Matern(prior.method.nu, length_scales[level])
            cutoff = checks.real_number(cutoffs[level], "cutoffs", 0, 0.5)
            corrections.append(Correction(centres, kernel, weights, cutoff))
        has_bands = report.contour_interval is not None
        bands = _read_bands(archive, dim, width, threads) if has_bands else {}
        grain = Grain.read(archive, dim, width, threads)
        return cls(coordinates, trend, prior.scale, field, corrections, layout, bands, grain)

    @property
    def levels(self) -> int:
        return len(self.field.widths) + len(self.corrections)

    def values(
        self, mapped: np.ndarray, settings: Settings, beneath: np.ndarray | None = None
    ) -> np.ndarray:
        """Returns the function at the mapped points, (M, k). For a tile, the bands limit the sum of
        the function and the values `beneath` it."""
        own = self.partial_sum(mapped, self.levels, settings)
        if not self.bands:
            return own
        total = own if beneath is None else own + beneath
        for c, bands in self.bands.items():
            bands(mapped, total[:, c], None, settings.threads)
        return total if beneath is None else total - beneath

    def slopes(
        self,
        mapped: np.ndarray,
        settings: Settings,
        beneath: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> np.ndarray:
        """Returns the derivatives by the mapped coordinates, (M, D, k). For a tile, `beneath` has
        the values and the slopes of the global levels."""
        slopes = self.field.gradient(mapped, settings.threads)
        if self.corrections and (found := self._in_reach(mapped, settings.threads)):
            targets, rows = found
            for correction in self.corrections:
                added = correction.gradient(targets, settings.threads)
                slopes[rows] += added.reshape(-1, *slopes.shape[1:])
        if self.grain:
            slopes += self.grain.gradient(mapped, settings.threads)
        slopes = slopes * self.scale + self.trend.gradient(mapped)
        if not self.bands:
            return slopes
        values = self.partial_sum(mapped, self.levels, settings)
        if beneath:
            values, slopes = values + beneath[0], slopes + beneath[1]
        for c, bands in self.bands.items():
            bands(mapped, values[:, c], slopes[..., c], settings.threads)
        return slopes - beneath[1] if beneath else slopes

    def partial_sum(self, mapped: np.ndarray, levels: int, settings: Settings) -> np.ndarray:
        """The trend and the coarsest `levels`, without the bands. Any grain counts as the last."""
        total = self.field(mapped, levels, settings.threads)
        corrections = self.corrections[: max(0, levels - len(self.field.widths))]
        if corrections and (found := self._in_reach(mapped, settings.threads)):
            total[found[1]] += sum(each(found[0], settings) for each in corrections)
        if self.grain and levels == self.levels:
            total += self.grain(mapped, settings.threads)
        total *= self.scale
        total += self.trend.broadcastable(mapped)
        return total

    def residuals(
        self, mapped: np.ndarray, settings: Settings, beneath: np.ndarray | float
    ) -> np.ndarray:
        """Returns (function - trend + beneath) / scale, without the bands. `beneath` is what other
        models add to this one."""
        own = self.partial_sum(mapped, self.levels, settings) - self.trend(mapped)
        return (own + beneath) / self.scale

    def by_level(self, mapped: np.ndarray, settings: Settings) -> np.ndarray:
        """Returns what each level adds to the function, (M, levels, k)."""
        out, below = np.empty((len(mapped), self.levels, self.layout.width)), np.zeros(1)
        for level in range(len(self.field.widths)):
            total = self.field(mapped, level + 1, settings.threads)
            out[:, level], below = total - below, total
        targets = PointSet(mapped, settings.threads)
        for level, correction in enumerate(self.corrections, len(self.field.widths)):
            out[targets.order, level] = correction(targets, settings)
        if self.grain and self.levels:
            out[:, -1] += self.grain(mapped, settings.threads)
        out *= self.scale
        return out

    def _in_reach(self, mapped: np.ndarray, threads: int) -> tuple[PointSet, np.ndarray] | None:
        """Returns the points that a correction may reach, and their rows; None if there are none.
        After kriging few points are in reach, and a tree of all would take longer than the sums."""
        if self.field.widths and len(mapped) > sum(each.centres.size for each in self.corrections):
            rows = np.flatnonzero(self._vicinity.contains(mapped, threads))
            mapped = mapped.take(rows, axis=0)
        else:
            rows = np.arange(len(mapped))
        if len(rows) == 0:
            return None
        targets = PointSet(mapped, threads)
        return targets, rows.take(targets.order)

    @cached_property
    def _vicinity(self) -> core.Vicinity:
        centres = np.concatenate([each.centres.points for each in self.corrections])
        reach = max(each.kernel._native.reach(each.cutoff) for each in self.corrections)
        return core.Vicinity(centres, min(max(reach, 1e-150), 1e150))

    def chunk_size(self, row_size: int, settings: Settings) -> int:
        """Returns the number of targets to evaluate at once. It grows with the number of centres,
        since targets that are much sparser share few centres, which wastes vector lanes."""
        finest = max(
            [each.centres.size for each in self.corrections]
            + [len(each.sum.weights) for each in self.field.columns if each],
            default=0,
        )
        size = min(max(finest, 2**18), 2**19 if settings.solver.transfer == "samplet" else 2**21)
        return max(1024, min(size, 2**23 // max(row_size, 1)))


def _read_bands(archive: Archive, dim: int, width: int, threads: int) -> dict[int, Bands]:
    sites, found = PointSet(archive.floats("contour_sites", None, dim), threads), {}
    for c in range(width):
        if (levels := read_contour_levels(archive, c)) is not None:
            values = archive.floats(f"contour_values_{c}", sites.size).take(sites.order)
            found[c] = Bands(sites, values, levels, threads)
    if not found:
        raise KeyError("contour_levels")
    return found
