"""Draws a cross-validation in three panels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._data.globe import longitude_ranges, narrowest_longitudes
from ._products.grids import axis_names
from ._runtime import checks
from ._runtime.columns import Layout
from ._runtime.dates import dates_of
from ._runtime.extras import require
from .validation import CrossValidation

FIGURE = {"figsize": (15, 4.8), "layout": "constrained"}
# More rows than this would hide each other as dots, so their density is drawn.
_MOST_DOTS = 3000
# The map averages the rows in each of this many cells along its longer side. A cell is about as
# wide as the smallest dot that still shows its colour.
_MAP_CELLS = 120
_Z_REACH = 5.0


def validation(cv: CrossValidation, *, column: int = 0) -> Any:
    """Draws a cross-validation: the predicted against the measured values, the z-scores
    beside the normal density, and a map of the residuals.

    Blunders are crosses, which stay at the edge of a panel if they lie beyond it. They count in no
    figure. The map is a plan view, and shows the mean of rows that would hide each other.

    Parameters
    ----------
    cv : CrossValidation
        From an interpolator's `cross_validate`.
    column : int
        Of the values. A complex column counts as two: its real and its imaginary part.
    """
    one = one_column(cv, column)
    figure = require("matplotlib.pyplot", "plot").figure(**FIGURE)
    draw(figure, one, coordinate_names(cv), "value")
    return figure


def coordinate_names(cv: CrossValidation, known: Sequence[str] = ()) -> list[str]:
    """Returns a name for each coordinate, beginning with those that are `known`."""
    dim = cv.points.shape[1]
    names = list(known or axis_names(dim, cv._geographic, cv._time_axis))[:dim]
    return [*names, *(f"x{axis + 1}" for axis in range(len(names), dim))]


def one_column(cv: CrossValidation, column: int) -> CrossValidation:
    """Picks one real column of the result. There a row without a residual counts as dropped."""
    if not isinstance(cv, CrossValidation):
        raise TypeError(f"cv must be the result of cross_validate, not {type(cv).__name__}.")
    layout = Layout.of(cv.values)
    column = checks.whole_number(column, "column", 0, layout.width - 1)
    index, part = divmod(column, 1 + layout.is_complex)
    values, predicted, std = (
        each.reshape(len(each), -1)[:, index] for each in (cv.values, cv.predicted, cv.std)
    )
    if layout.is_complex:
        # std is that of the modulus. Each part gets the share that it has of the residuals.
        sizes = np.abs(values - predicted)
        values, predicted = ((each.real, each.imag)[part] for each in (values, predicted))
        own, both = (np.hypot.reduce(np.nan_to_num(x)) for x in (values - predicted, sizes))
        std = std.real * (abs(own) / both if own else 1)
    fold = np.where(np.isfinite(values) & np.isfinite(predicted), cv.fold, -1)
    if not ((fold >= 0) & ~cv.outliers).any():
        raise ValueError("No row has both a value and a prediction, so there is nothing to draw.")
    return replace(cv, values=values, predicted=predicted, std=std, fold=fold)


def draw(figure: Any, cv: CrossValidation, coordinates: Sequence[str], value: str) -> None:
    """Fills an empty figure with a result of `one_column`, under these names."""
    is_counted, is_blunder = (cv.fold >= 0) & ~cv.outliers, (cv.fold >= 0) & cv.outliers
    pairs, scores, places = figure.subplots(1, 3, width_ratios=[1, 1, 1.15])
    _draw_pairs(pairs, cv, is_counted, is_blunder, value)
    _draw_scores(scores, cv, is_counted)
    _draw_residuals(places, cv, is_counted, is_blunder, coordinates)


def _draw_pairs(
    ax: Any, cv: CrossValidation, is_counted: np.ndarray, is_blunder: np.ndarray, name: str
) -> None:
    measured, predicted = cv.values, cv.predicted
    if cv._period:  # a prediction is drawn in the turn that is nearest to its measurement
        measured = measured % cv._period
        predicted = measured - cv.residuals
    x, y = measured[is_counted], predicted[is_counted]
    ends = _padded(min(x.min(), y.min()), max(x.max(), y.max()))
    if len(x) <= _MOST_DOTS:
        ax.scatter(x, y, _dot_area(len(x)), alpha=0.7, linewidths=0)
    else:
        scale = require("matplotlib.colors", "plot").LogNorm(1)
        cells = ax.hexbin(x, y, gridsize=70, extent=ends * 2, mincnt=1, norm=scale, linewidths=0.1)
        ax.figure.colorbar(cells, ax.inset_axes([1.02, 0, 0.035, 1]), label="rows")
    ax.plot(ends, ends, color="0.3", linewidth=1, label="1:1")
    _mark_blunders(ax, measured[is_blunder].clip(*ends), predicted[is_blunder].clip(*ends))
    ax.set(xlim=ends, ylim=ends, aspect=1, title=f"error {cv.error:.3g}, bias {cv.bias:+.3g}")
    _label(ax, f"measured {name}", f"predicted {name}")
    ax.legend(loc="upper left")


def _draw_scores(ax: Any, cv: CrossValidation, is_counted: np.ndarray) -> None:
    z = cv.z[is_counted]
    z = z[~np.isnan(z)]
    # An odd number of bins has one about zero.
    bins = 2 * int(np.clip(3 * len(z) ** (1 / 3), 6, 40)) + 1
    counts, edges = np.histogram(z.clip(-_Z_REACH, _Z_REACH), bins, (-_Z_REACH, _Z_REACH))
    density = counts / (max(len(z), 1) * (edges[1] - edges[0]))
    ax.stairs(density, edges, fill=True, alpha=0.7, label=f"{len(z):,} rows")
    x = np.linspace(-_Z_REACH, _Z_REACH, 201)
    ax.plot(x, np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), color="0.15", label="normal")
    for end in -1.96, 1.96:
        ax.axvline(end, color="0.5", linewidth=1, linestyle=":")
    ax.set_title(f"coverage {cv.coverage:.1%} within 1.96 std")
    beyond = np.count_nonzero(np.abs(z) > _Z_REACH)
    ends = f" ({beyond:,} beyond ±{_Z_REACH:g} are in the outer bins)" if beyond else ""
    _label(ax, f"z-score{ends}", "density")
    ax.legend(loc="upper right")


def _draw_residuals(
    ax: Any,
    cv: CrossValidation,
    is_counted: np.ndarray,
    is_blunder: np.ndarray,
    names: Sequence[str],
) -> None:
    """Draws a plan view if space has two coordinates. Otherwise any time runs along x."""
    space = [axis for axis in range(cv.points.shape[1]) if axis != cv._time_axis]
    axes = space[:2] if len(space) > 1 or cv._time_axis is None else [cv._time_axis, *space]
    is_shown, is_map = is_counted | is_blunder, len(space) > 1
    x = cv.points[is_shown, axes[0]]
    residuals, is_blunder = cv.residuals[is_shown], is_blunder[is_shown]
    if len(axes) > 1:
        y = cv.points[is_shown, axes[1]]
    else:
        reach = 1.05 * np.abs(residuals[~is_blunder]).max() or 1.0
        y = residuals.clip(-reach, reach)
        ax.axhline(0, color="0.3", linewidth=1)
    aspect = 1.0 if is_map else None
    if is_map and cv._geographic:
        west = narrowest_longitudes(longitude_ranges(x))[0]
        x = x - 360 * np.floor((x - west) / 360 + 1e-9)
        aspect = 1 / max(math.cos(math.radians((y.min() + y.max()) / 2)), 0.1)
    if axes[0] == cv._time_axis:
        dates = require("matplotlib.dates", "plot")
        x = dates.date2num(dates_of(x))
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(maxticks=8))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    rows = np.column_stack([x, y, residuals])[~is_blunder]
    means = _cell_means(rows, aspect)
    limit = np.quantile(np.abs(means[:, 2]), 0.98) or np.abs(means[:, 2]).max() or 1.0
    colours = {"c": means[:, 2], "cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    dots = ax.scatter(*means.T[:2], _dot_area(len(means)), linewidths=0, rasterized=True, **colours)
    _mark_blunders(ax, x[is_blunder], y[is_blunder])
    ax.set_facecolor("0.75")  # white is zero, so the ground needs another colour
    if aspect:
        ax.set_aspect(aspect, adjustable="datalim")
    ax.figure.colorbar(dots, ax=ax, extend="both", label="measured less predicted")
    is_averaged = len(axes) > 1 and len(means) < len(rows)
    ax.set_title("residuals" + ", averaged where rows overlap" * is_averaged)
    _label(ax, names[axes[0]], names[axes[1]] if len(axes) > 1 else "residual")


def _cell_means(rows: np.ndarray, aspect: float | None) -> np.ndarray:
    """Averages the rows (x, y, residual) in each cell, and puts the largest residual last.
    Without an `aspect`, each axis fills the panel."""
    offsets = (rows[:, :2] - rows[:, :2].min(axis=0)) * [1, aspect or 1]
    sides = offsets.max(axis=None if aspect else 0)
    cells = (offsets / np.where(sides > 0, sides, 1) * _MAP_CELLS).astype(int)
    index = cells[:, 0] * (_MAP_CELLS + 1) + cells[:, 1]
    counts = np.bincount(index)
    sums = np.column_stack([np.bincount(index, each) for each in rows.T])
    means = sums[counts > 0] / counts[counts > 0, None]
    return means[np.argsort(np.abs(means[:, 2]))]


def _mark_blunders(ax: Any, x: np.ndarray, y: np.ndarray) -> None:
    if len(x):
        size, width = (7, 1.4) if len(x) <= 100 else (3, 0.5)
        style = {"markersize": size, "markeredgewidth": width, "clip_on": False}
        ax.plot(x, y, "kx", label=f"blunders: {len(x):,}", rasterized=True, **style)


def _padded(low: float, high: float) -> tuple[float, float]:
    """Returns the limits of an axis. Values that are equal but for rounding get a range too."""
    size = max(abs(low), abs(high))
    margin = 0.04 * (high - low if high - low > 1e-12 * size else size or 1)
    return low - margin, high + margin


def _dot_area(count: int) -> float:
    """Returns the area of each of that many dots, in square points."""
    return float(np.clip(700 / math.sqrt(count), 7, 50))


def _label(ax: Any, x: str, y: str) -> None:
    # Without parse_math=False, a name with dollar signs would be typeset, or fail to be.
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    plain = require("matplotlib.ticker", "plot").ScalarFormatter
    for axis in ax.xaxis, ax.yaxis:
        if isinstance(axis.get_major_formatter(), plain):
            ax.ticklabel_format(axis=axis.axis_name, useOffset=False, scilimits=(-4, 8))
            ax.locator_params(axis.axis_name, nbins=5)
