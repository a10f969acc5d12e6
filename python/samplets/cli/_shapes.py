"""The commands for contour lines and meshes."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from .._products.cell_table import cell_table
from .._products.contours import check_levels, contour_grid
from .._products.grids import Extent, check_max_distance
from .._products.isosurfaces import mesh_grid, require_plain_values
from .._runtime.atomic import check_writable, replacing
from .._runtime.extras import require
from ..io._parts import check_output
from ..io._reading.folders import list_files
from ..io._reading.scans import read_scan
from ..io._survey import Survey
from ..io._writing.contours import write_contours
from ..io._writing.layers import layer_driver
from ..mesh import Mesh, _writer
from ..reconstruction import reconstruct
from ._arguments import FITTING_FLAGS, changed_flags, names_time, spacing_of
from ._classes import solid_paths
from ._covariates import node_layers
from ._fitting import fitted, labels, read_options, say
from ._outlines import ground_of, mask_of


def contour(flags: Namespace) -> None:
    def check(extent: Extent, survey: Survey) -> None:
        contour_grid(extent, spacing_of(flags, extent) or survey.spacing, flags.region)
        layer_driver(flags.output, crs := labels(flags, survey).crs)
        mask_of(flags, crs)

    check_levels(flags.levels, flags.interval)
    check_max_distance(flags.max_distance)
    layer_driver(flags.output)
    with fitted(flags, 2, check) as (s, survey):
        lines = s.contours(
            flags.levels,
            flags.spacing or survey.spacing,
            interval=flags.interval,
            region=flags.region,
            max_distance=flags.max_distance,
            covariates=node_layers(flags, s, labels(flags, survey).crs),
            mask=mask_of(flags, labels(flags, survey).crs),
        )
    write_contours(lines, flags.output, crs=labels(flags, survey).crs)
    levels = {line.level for line in lines}
    if missed := sorted(set(flags.levels or ()) - levels):
        say(f"warning: the map does not reach {', '.join(f'{each:g}' for each in missed)}")
    say(f"wrote {flags.output}: {len(lines):,} lines at {len(levels):,} levels")


def mesh(flags: Namespace) -> None:
    is_picture = Path(flags.output).suffix.lower() == ".png"
    if is_picture:
        check_writable(flags.output)
        require("matplotlib", "plot")
    else:
        _writer(flags.output)
    cell_table()  # a missing extra is named before the work
    surfaces = {flags.output: _reconstructed(flags)} if flags.reconstruct else _isosurfaces(flags)
    for path, surface in surfaces.items():
        (_draw if is_picture else Mesh.save)(surface, path)
        _describe(surface, path)


def _describe(surface: Mesh, path: str) -> None:
    volume = surface.volume if surface.is_closed else None
    size = "open (see --closed)" if volume is None else f"volume {volume:.6g}"
    say(f"wrote {path}: {len(surface.vertices):,} vertices, {len(surface.faces):,} faces, {size}")
    if volume is not None and volume < 0:
        say("note: the mesh encloses the values outside the solid. For those, see --above.")


def _isosurfaces(flags: Namespace) -> dict[str, Mesh]:
    """By the file that each is for."""
    require_plain_values(flags.covariate, flags.period)
    check_max_distance(flags.max_distance)

    def check(extent: Extent, survey: Survey) -> None:
        mesh_grid(extent, spacing_of(flags, extent), flags.region)
        mask_of(flags, crs := labels(flags, survey).crs)
        ground_of(flags, crs)

    with fitted(flags, 3, check) as (s, survey):
        crs = labels(flags, survey).crs
        limits = {"region": flags.region, "max_distance": flags.max_distance}
        limits |= {"mask": mask_of(flags, crs), "ground": ground_of(flags, crs)}
        if not flags.solids:
            shape = {"closed": flags.closed, "above": flags.above}
            return {flags.output: s.isosurface(flags.level, flags.spacing, **shape, **limits)}
        paths, solids = solid_paths(flags, s.classes), s.solids(flags.spacing, **limits)
    if lacking := [str(each) for each in paths if each not in solids]:
        say(
            f"note: no solid of {', '.join(lacking)}, since no node has that as its likeliest class"
        )
    return {paths[label]: solid for label, solid in solids.items()}


def _reconstructed(flags: Namespace) -> Mesh:
    others = "covariate geographic region above max_distance mask ground"
    if unused := changed_flags(flags, f"{FITTING_FLAGS} {others}"):
        raise ValueError(f"{unused[0]} does not apply to --reconstruct. Leave it out.")
    if flags.spacing and (len(flags.spacing) > 1 or names_time(flags)):
        raise ValueError("With --reconstruct, --spacing is one number.")
    options = read_options(flags, dim=3)
    files, notes = list_files(flags.input, options)
    check_output(flags.output, files)
    points, normals, more = read_scan(files, flags.coords, options)
    for note in (*notes, *more):
        say(note)
    say(
        f"{len(points):,} points, "
        + ("whose normals are estimated" if normals is None else "with normals")
    )
    spacing = flags.spacing and flags.spacing[0]
    return reconstruct(points, normals, spacing=spacing, workers=flags.workers)


def _draw(surface: Mesh, path: str) -> None:
    from .. import plot

    figure = require("matplotlib.figure", "plot").Figure(figsize=(9, 8), layout="compressed")
    plot.mesh(surface, ax=figure.subplots())
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130, format="png", bbox_inches="tight")
