"""Pictures of a fit. Needs the `plot` extra. Each function returns what it drew on."""

from __future__ import annotations

import math
import re
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from ._data.globe import longitudes_from
from ._data.lines import Lines
from ._grain.directions import long_axes
from ._learning.empirical import by_equal_steps, by_octaves
from ._posterior.cokriging import Cokriging, parts_of, single
from ._products.contours import check_levels, traced
from ._products.faulted_cells import beside
from ._products.grid_planning import make_grid
from ._products.grids import Marks
from ._runtime import checks
from ._runtime.dates import days_of, texts_of
from ._runtime.extras import require
from ._validation_plot import validation
from .interpolator import MultiscaleInterpolator

if TYPE_CHECKING:
    from .compression import CompressedMatrix
    from .mesh import Mesh

__all__ = [
    "convergence",
    "corrections",
    "error_map",
    "map",
    "mesh",
    "sparsity",
    "validation",
    "variogram",
]

_STROKES_ALONG_MAP = 36


def _axes(ax: Any) -> Any:
    return ax or require("matplotlib.pyplot", "plot").subplots(layout="compressed")[1]


def _label(array: Any) -> str:
    name = str(array.attrs.get("long_name", array.name or ""))
    units = "" if "axis" in array.attrs else str(array.attrs.get("units", ""))
    return f"{name} ({units})" if units and not re.search(r"[(\[]", name) else name


def _first(axis: Any) -> str:
    return (
        str(texts_of(days_of(axis.values.ravel()))[0])
        if axis.dtype.kind == "M"
        else f"{axis.item():g}"
    )


def _as_numbers(axis: Any) -> Any:
    if axis.dtype.kind != "M":
        return axis
    return axis.copy(data=require("matplotlib.dates", "plot").date2num(axis.values))


def map(
    source: Any,
    *,
    ax: Any = None,
    shade: bool = False,
    contours: Any = None,
    sites: Any = False,
    diverging: bool | None = None,
    covariates: Any = None,
    mask: Any = None,
    grain: Any = None,
    **style: Any,
) -> Any:
    """A map with a colour bar and true aspect. The colours span the 1st to the 99th percentile,
    or go round the circle for directions. Any faults are drawn.

    Parameters
    ----------
    source : an interpolator, or a 2D grid from its `grid` method
    shade : bool
        Light it from the north-west. The relief is scaled to suit the map's own slopes.
    contours : list of levels, their interval, or True
    sites : bool, or array_like of shape (N, 2)
        Mark the interpolator's sites, or these points.
    diverging : bool, optional
        Blue and red about zero. By default for anomalies: values that scatter about zero.
    covariates, mask : optional
        For the interpolator's `grid`.
    grain : bool, or an interpolator, optional
        Draw strokes along the learnt directions, longer where the grain is stronger. By default
        after a fit with ``anisotropy="local"``. A grid needs its interpolator here. Of several
        columns, it is the grain of the first.
    **style
        Goes to matplotlib's `imshow`.
    """
    if sites is True and hasattr(source, "dims"):
        raise ValueError("A grid does not know its sites. Pass their coordinates as sites.")
    grained = _model_of_grain(source, grain)
    array = source if hasattr(source, "dims") else source.grid(covariates=covariates, mask=mask)
    array = array["value"] if hasattr(array, "data_vars") else array
    layer = [
        f"{_label(array[dim])} = {_first(array[dim])}"
        for dim in array.coords
        if array[dim].size == 1
        and array[dim].dtype.kind in "fiM"
        and "axis" in array[dim].attrs
        or array.sizes.get(dim) == 1
    ]
    array = array.squeeze()
    if array.ndim != 2 or array.dtype.kind == "c":
        raise ValueError(
            f"A map needs real values in two dimensions, not {array.dtype} in {array.dims}. "
            "Select a slice of the grid first, with .sel() or .isel()."
        )
    y, x = (_as_numbers(array[dim]) for dim in array.dims)
    is_dated = [array[dim].dtype.kind == "M" for dim in array.dims]
    marks = Marks.of(array.attrs)
    if not {"X", "Y"} >= {each.attrs.get("axis", "X") for each in (x, y)}:  # a section
        marks = Marks(marks.period)
    if period := marks.period:
        if shade:
            raise ValueError("Directions have no relief, so shade does not apply with period.")
        circle = {} if "norm" in style else {"vmin": 0, "vmax": period}
        style = {"cmap": "twilight", "interpolation": "nearest"} | circle | style
    values, ax = np.asarray(array), _axes(ax)
    edges = [
        (float(end) + sign * float(axis[1] - axis[0]) / 2)
        for axis in (x, y)
        for end, sign in ((axis[0], -1), (axis[-1], 1))
    ]
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.01, 0.99]) if known.size else (0, 0)
    is_clipped = low < high and not {"norm", "vmin", "vmax"} & set(style)
    is_sphere = y.attrs.get("units") == "degrees_north"
    aspect = 1 / max(math.cos(math.radians(float(y.mean()))), 0.1) if is_sphere else 1
    defaults = {"aspect": "auto" if any(is_dated) else aspect}
    limits = {"vmin": low, "vmax": high} if is_clipped else {}
    if diverging is None:
        is_about_zero = low < 0 < high and np.quantile(known, 0.15) < 0 < np.quantile(known, 0.85)
        diverging = is_about_zero and not {"cmap", "norm", "vmin", "vmax"} & set(style)
    if diverging:
        reach = max(-low, high) or 1
        ax.set_facecolor("0.85")  # white is zero, so blanks need another colour
        limits = {"cmap": "RdBu_r"} | ({} if "norm" in style else {"vmin": -reach, "vmax": reach})
    image = ax.imshow(values, origin="lower", extent=edges, **(defaults | limits | style))
    if shade:
        steps = float(x[1] - x[0]), float(y[1] - y[0]) * aspect
        ax.imshow(_shadows(values, *steps), origin="lower", extent=edges, aspect=ax.get_aspect())
    if contours is not None and contours is not False:
        _draw_contours(ax, x, y, values, contours, marks, is_sphere)
    if marks.faults:
        _draw_faults(ax, marks.faults, edges[:2] if is_sphere else None)
    if grained:
        _draw_grain(ax, grained, np.asarray(x), np.asarray(y), np.isfinite(values))
    if sites is not False and sites is not None:
        points = checks.target_array(source._sites()[:, :2] if sites is True else sites, 2)
        east = longitudes_from(edges[0], points[:, 0]) if is_sphere else points[:, 0]
        size = float(np.clip(200 / math.sqrt(len(points) + 1), 0.5, 4))
        dots = {"markersize": size, "markeredgewidth": 0, "rasterized": True}
        ax.plot(east, points[:, 1], "k.", scalex=False, scaley=False, **dots)
    bar = ax.figure.colorbar(image, ax=ax, extend="both" if is_clipped else "neither")
    # Without parse_math=False, a name with dollar signs would be typeset, or fail to be.
    bar.set_label(_label(array), parse_math=False)
    ax.set_xlabel(_label(x), parse_math=False)
    ax.set_ylabel(_label(y), parse_math=False)
    ax.set_title(", ".join(layer), parse_math=False)
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))
    ax.locator_params(nbins=6)
    for axis in compress((ax.yaxis, ax.xaxis), is_dated):
        dates = require("matplotlib.dates", "plot")
        axis.set_major_locator(locator := dates.AutoDateLocator())
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return ax


def _shadows(values: np.ndarray, dx: float, dy: float) -> np.ndarray:
    """A layer of black and white that leaves level ground as it is."""
    north, east = np.gradient(values, dy, dx)
    slopes = np.hypot(east, north)
    steep = np.nanquantile(slopes, 0.9) if np.isfinite(slopes).any() else 0
    light = np.nan_to_num(np.tanh(0.6 * (east - north) / (steep or np.inf)))
    return np.stack([*[light > 0] * 3, np.where(light > 0, 0.3, -0.6) * light], axis=-1)


def _draw_faults(ax: Any, faults: Lines, longitudes: list[float] | None) -> None:
    lines = [
        part for line in faults for part in (beside(line, *longitudes) if longitudes else [line])
    ]
    collection = require("matplotlib.collections", "plot").LineCollection
    ax.add_collection(collection(lines, colors="firebrick", linewidths=1, label="faults"), False)


def _model_of_grain(source: Any, grain: Any) -> Any:
    """The interpolator whose grain is to be drawn, if any."""
    is_grid = hasattr(source, "dims")
    if grain is None:
        return None if is_grid or not source._follows_grain else source
    if not hasattr(grain, "_mean_stretch"):
        if not checks.flag(grain, "grain"):
            return None
        if is_grid:
            raise ValueError("A grid does not know its grain. Pass its interpolator as grain.")
        grain = source
    if not grain._global_posterior().axes.is_map:
        raise ValueError("grain is drawn only for points with two coordinates, both of space.")
    return grain


def _draw_grain(ax: Any, model: Any, x: np.ndarray, y: np.ndarray, is_known: np.ndarray) -> None:
    """Draws strokes on a square lattice of the nodes. A ratio of 4 to 1 fills a stroke's square."""
    coordinates = parts_of(model._global_posterior())[0].function.coordinates
    squeeze = max(math.cos(math.radians(y.mean())), 0.1) if coordinates.geographic else 1
    sides = np.ptp(x) * squeeze, np.ptp(y)
    step = max(sides) / _STROKES_ALONG_MAP
    counts = (max(1, round(side / step)) for side in sides)
    i, j = np.meshgrid(
        *(
            ((np.arange(count) + 0.5) / count * len(axis)).astype(int)
            for count, axis in zip(counts, (x, y), strict=True)
        )
    )
    places = np.column_stack([x[i[is_known[j, i]]], y[j[is_known[j, i]]]])
    directions, ratios = long_axes(places, model._mean_stretch(places), coordinates)
    halves = directions * (0.45 * step * np.minimum(np.log(ratios) / math.log(4), 1))[:, None]
    if coordinates.geographic:
        halves[:, 0] /= np.cos(np.radians(places[:, 1])).clip(0.1)
    strokes = np.stack([places - halves, places + halves], axis=1)[ratios > 1.1]
    # A white edge shows them on dark colours too.
    edge = require("matplotlib.patheffects", "plot").withStroke(linewidth=1.6, foreground="white")
    style = {"colors": "black", "linewidths": 0.8, "path_effects": [edge], "label": "grain"}
    collection = require("matplotlib.collections", "plot").LineCollection
    ax.add_collection(collection(strokes, **style), False)


def _draw_contours(
    ax: Any, x: Any, y: Any, values: np.ndarray, wanted: Any, marks: Marks, is_sphere: bool
) -> None:
    if wanted is True:
        period = marks.period
        if not np.fmin.reduce(values, None) < np.fmax.reduce(values, None):
            return
        locator = require("matplotlib.ticker", "plot").MaxNLocator(11, min_n_ticks=1)
        wanted = (
            period / 12 if period else locator.tick_values(np.nanmin(values), np.nanmax(values))
        )
    asked = check_levels(*((wanted, None) if np.ndim(wanted) else (None, wanted)))
    found = traced([np.asarray(x), np.asarray(y)], values, asked, marks, is_sphere)
    if not (levels := sorted({line.level for line in found})):
        return
    segments = [[line.points for line in found if line.level == level] for level in levels]
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    style = {"colors": "black", "linewidths": 0.4, "linestyles": "solid"}
    lines = require("matplotlib.contour", "plot").ContourSet(ax, levels, segments, **style)
    ax.set(**limits)
    if sum(len(line.points) for line in found) < 20_000:
        ax.clabel(lines, fontsize=6)


def error_map(
    source: Any, *, ax: Any = None, covariates: Any = None, mask: Any = None, **style: Any
) -> Any:
    """A map of `std`, from an interpolator or from its `grid(std=True)`."""
    if style.get("sites") is True and not hasattr(source, "dims"):
        style["sites"] = source._sites()
    array = (
        source
        if hasattr(source, "dims")
        else source.grid(std=True, covariates=covariates, mask=mask)
    )
    array = array["std"] if hasattr(array, "data_vars") else array
    known = np.asarray(array)[np.isfinite(array)]
    limits = {"vmin": 0, "vmax": np.quantile(known, 0.99) or None} if known.size else {}
    style = {"cmap": "magma_r"} | ({} if "norm" in style else limits) | style
    return map(array, ax=ax, **style)


def mesh(surface: Mesh, *, ax: Any = None, azimuth: float = -60, elevation: float = 25) -> Any:
    """A lit view of a mesh, on plain 2D axes. The angles are in degrees, with z up, as in
    matplotlib's 3D plots. The inner side of an open surface is blue."""
    turn, tilt, ax = math.radians(azimuth), math.radians(elevation), _axes(ax)
    toward = np.array(
        [math.cos(tilt) * math.cos(turn), math.cos(tilt) * math.sin(turn), math.sin(tilt)]
    )
    right = np.array([-math.sin(turn), math.cos(turn), 0])
    view = np.column_stack([right, np.cross(toward, right), toward])
    x, y, depth = ((surface.vertices - surface.vertices.mean(axis=0)) @ view).T
    normals, faces = surface.normals @ view, surface.faces
    is_closed = surface.is_closed
    if is_closed and surface.volume < 0:
        normals = -normals
    faces = faces[np.argsort(depth[faces].sum(axis=1))]
    is_back = (normals[:, 2] < 0) & (not is_closed)
    light = (np.where(is_back, -1, 1) * (normals @ [-0.4, 0.5, 0.768])).clip(0)
    colours = np.where(is_back[:, None], [0.55, 0.7, 0.95], [0.95, 0.8, 0.55]) * (
        0.25 + 0.75 * light[:, None]
    )
    corners = np.column_stack([x, y])[faces]
    collections = require("matplotlib.collections", "plot")
    shades = colours[faces].mean(axis=1)
    ax.add_collection(
        collections.PolyCollection(
            corners, facecolors=shades, edgecolors="none", antialiased=False, rasterized=True
        )
    )
    ax.autoscale_view()
    ax.set_aspect(1)
    ax.set_axis_off()
    return ax


def variogram(
    interpolator: MultiscaleInterpolator, *, column: int = 0, linear: bool = False, ax: Any = None
) -> Any:
    """The fit's variogram beside the empirical one, after the trend and the covariates.

    A learnt one follows the usual roughness: if a few places are far rougher, the mean lies above
    it. With anisotropy there is a curve for each principal direction. The axes are logarithmic,
    which shows all scales. With `linear` they are not, and reach half across the data.
    """
    if not isinstance(interpolator, MultiscaleInterpolator):
        raise TypeError(
            "plot.variogram needs a MultiscaleInterpolator, which has all its values. Of a tiled "
            "model, plot s.variogram(distances) yourself."
        )
    model, linear = interpolator._posterior, checks.flag(linear, "linear")
    if isinstance(model, Cokriging):
        model, column = (
            model.parts[checks.whole_number(column, "column", 0, len(model.shown) - 1)],
            0,
        )
    evidence, network = model.required_evidence(), model.observations.network
    c = checks.whole_number(column, "column", 0, model.function.layout.width - 1)
    mapped, values = network.coordinates(network.kept(network.points)), evidence.residuals[:, c]
    if not np.ptp(mapped, axis=0).any() or not values.any():
        raise ValueError("A variogram needs two or more sites whose values differ.")
    metric, coordinates, ax = model.prior.metric, network.coordinates, _axes(ax)
    noise = 0 if evidence.variances is None else np.median(evidence.variances[:, c])
    square, draw = model.function.scale[c] ** 2, ax.plot if linear else ax.loglog
    curve = ("given" if model.prior.given else "learnt") + ", with the noise" * bool(noise)
    directions = metric.principal_directions()
    for name, vectors in directions.items() or [("", None)]:
        within, unit = None, coordinates.unit
        if vectors is not None and metric.anisotropy is not None:
            within = coordinates.spanned_by(vectors)
            unit /= float(np.linalg.norm(metric.anisotropy @ vectors[0]))
        if linear:
            distances, means, medians = by_equal_steps(mapped, values, within)
        else:
            distances, means, medians = by_octaves(mapped, values, interpolator._threads(), within)
        if len(distances) == 0:
            continue
        label = name or "pairs of data, by their mean"
        style = {"color": draw(distances * unit, means * square, "o", label=label)[0].get_color()}
        if not name:
            medians, style = np.where(medians > 0, medians * square, np.nan), {}
            draw(distances * unit, medians, "+", label="by their median")
        lags = np.geomspace(distances[0] / (100 if linear else 1), distances[-1], 200)
        if model.prior.given:
            given = model.prior.given[c]
            rises = given(lags * coordinates.unit) - given.nugget
        else:
            rises = evidence.variograms[c](lags) * square
        draw(lags * unit, rises + noise * square, label=None if name else curve, **style)
    across = "distance in degrees" if metric.axes.geographic else "distance"
    if metric.axes.time_axis is not None:
        across = "days" if interpolator.dim == 1 else f"{across}, or days"
    if linear:
        ax.set(xlim=(0, None), ylim=(0, None))
    ax.set_xlabel(across)
    ax.set_ylabel("semivariance (half the mean square difference)")
    if ax.lines:
        ax.legend(title=f"dots: pairs of data; lines: {curve}" if directions else None)
    return ax


def corrections(interpolator: MultiscaleInterpolator, *, levels: int | None = None) -> Any:
    """A figure of what each level adds, for 2D points and one real column.

    By default it shows up to twelve levels, from the coarsest.
    """
    count = len(interpolator.report.levels)
    layout = single(interpolator._posterior, "plot.corrections").function.layout
    if not interpolator._posterior.axes.is_map or layout.width != 1 or count == 0:
        raise ValueError(
            "This plot needs 2D points without dates, and one column of real values that are "
            "not constant."
        )
    count = min(count, 12) if levels is None else checks.whole_number(levels, "levels", 1, count)
    grid = make_grid(interpolator._extent(), None, (300, 300), None)
    parts = interpolator.corrections(grid.nodes([slice(None)] * 2).reshape(-1, 2))
    parts = parts.reshape(300, 300, -1)
    columns, rows = min(count, 4), -(-count // 4)
    figure = require("matplotlib.pyplot", "plot").figure(
        figsize=(3.4 * columns, 2.8 * rows), layout="compressed"
    )
    for level in range(count):
        limit = np.abs(parts[..., level]).max() or 1
        ax = figure.add_subplot(rows, columns, level + 1)
        map(
            grid.labelled(parts[..., level]).rename(None),
            ax=ax,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
        )
        size = interpolator.report.levels[level].size
        ax.set(
            title=f"level {level + 1}: {size:,} points", xlabel="", ylabel="", xticks=[], yticks=[]
        )
    return figure


def convergence(interpolator: Any, *, ax: Any = None) -> Any:
    """The largest misfit after each level, with the level's CG steps beside each point."""
    if interpolator.report.columns:
        single(interpolator._posterior, "plot.convergence")
    levels, ax = interpolator.report.levels, _axes(ax)
    misfits = [max(level.residual, 1e-17) for level in levels]
    ax.semilogy(range(1, len(levels) + 1), misfits, "o-")
    for number, (level, misfit) in enumerate(zip(levels, misfits, strict=True), 1):
        ax.annotate(
            str(level.iterations), (number, misfit), xytext=(4, 4), textcoords="offset points"
        )
    ax.set(xlabel="level (labels: CG steps)", ylabel="largest misfit / range of the values")
    ax.locator_params(axis="x", integer=True)
    return ax


def sparsity(matrix: CompressedMatrix, *, ax: Any = None, cell: int | None = None) -> Any:
    """The share of nonzero entries in each square of `cell` rows and columns."""
    cell = cell or -(-max(matrix.shape) // 500)
    shares, ax = matrix.pattern(cell) / cell**2, _axes(ax)
    scale = require("matplotlib.colors", "plot").LogNorm(min(0.1 / cell, 0.01), 1)
    edges = (0, cell * shares.shape[1], cell * shares.shape[0], 0)
    ax.imshow(
        np.ma.masked_equal(shares, 0), cmap="Blues", norm=scale, extent=edges, interpolation="none"
    )
    ax.set_title(f"{matrix.shape[0]:,} x {matrix.shape[1]:,}, {matrix.nnz:,} entries stored")
    return ax
