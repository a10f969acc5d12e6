"""The flags and the help of the command line."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NoReturn

from .._prior.transforms import TRANSFORMS
from .._products.derivatives import DERIVATIVES
from .._products.grids import Extent
from .._request import METHODS
from .._runtime.dates import day_of, days_in
from .._runtime.version import __version__
from ..io._dates import ORDERS
from ..io._numbers import BELOW_LIMIT, angle, is_number
from ..io._reading.holes.surveys import DIPS
from ..variogram import Variogram

_EXAMPLES = {
    "grid": """\
  samplets grid soundings.xyz -o depth.tif --spacing 5 --crs EPSG:32633
  samplets grid survey.csv -o map.png --coords lon,lat --value anomaly --geographic
  samplets grid cloud.laz -o ground.nc --class 2 --max-distance 10
  samplets grid survey.csv -o west.nc --region -8/-2/50/56 --noise auto
  samplets grid soil.csv -o zinc.tif --covariate river.tif --transform auto --noise auto --std
  samplets grid soil.csv -o chance.tif --transform log --noise auto --probability-above 500
  samplets grid stations.csv -o cube.nc --coords lon,lat,date --geographic --noise auto""",
    "contour": "  samplets contour ground.laz -o lines.gpkg --class 2 --interval 20",
    "mesh": """\
  samplets mesh holes.csv -o ore.ply --level 0 --spacing 5 --closed
  samplets mesh model.npz -o shell.obj --level 2.5 --above --closed
  samplets mesh scan.ply -o solid.stl --reconstruct""",
    "total": """\
  samplets total ground.laz --class 2 --within site.gpkg --above 412.5
  samplets total after.laz --minus before.laz --class 2 --above 0 -o fill.csv
  samplets total holes.csv --above 0.2,0.4,0.6 --block 50/50/20 --max-distance 150""",
    "fit": "  samplets fit holes.csv -o model.npz --coords X,Y,Z --value grade",
    "predict": "  samplets predict model.npz targets.csv -o predicted.csv",
    "validate": """\
  samplets validate holes.csv --by hole -o checked.csv --coords X,Y,Z --value grade
  samplets validate soil.csv -o check.png --value zinc --covariate dist --noise auto
  samplets validate model.npz --folds all""",
    "info": "  samplets info model.npz",
}
_SUMMARIES = {
    "grid": "fit a file of points, and write a map",
    "contour": "fit points, and write contour lines",
    "mesh": "write the surface of a level in 3D, or of a scan",
    "total": "sum the values over polygons, or what they have beyond a level",
    "fit": "fit a file of points, and save the model",
    "predict": "add a model's prediction to each row of a table",
    "validate": "predict each row from the others, and say how well that went",
    "info": "describe a saved model",
}
NO_NOISE = float("0")  # the default of --noise, which `is` tells from a given 0
HOLE_FLAGS = "collar survey composite dips"
# Those that mean nothing once there is a function.
FITTING_FLAGS = (
    "outliers method operator nu eta noise degree anisotropy contours robust bounds tol "
    "groups offsets levelled transform period faults break_lines variogram to_crs value scheduler "
    + "helper gradients no_bins "
    + HOLE_FLAGS
)
READING_FLAGS = "nodata classes layer encoding delimiter decimal below_limit date_order"
DASK_FLAGS = "scheduler tile_points store"


# The models of --variogram, and how many numbers each takes before the nugget.
_MODELS = {"matern": 3, "gaussian": 2, "spherical": 2}
_ARC_ADVICE = (
    "d, m and s in --spacing are units of arc, and need --geographic; metres need no unit. "
    "With dates, end it in a duration such as 1d or 10min"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"samplets: error: {message}. See {self.prog} --help.\n")


class _Once(argparse.Action):
    """For a flag that looks as if it could be repeated."""

    def __call__(self, parser: Any, flags: Any, value: Any, flag: str | None = None) -> None:
        if getattr(flags, self.dest) is not None:
            parser.error(f"{flag} takes one file, so join them first")
        setattr(flags, self.dest, value)


def _list_of(kind: Callable[[str], Any], example: str) -> Callable[[str], list[Any]]:
    def convert(text: str) -> list[Any]:
        try:
            return [kind(part) for part in re.split("[/,]", text)]
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"expected numbers such as {example}, not {text!r}"
            ) from None

    return convert


class _Arc(float):
    """Degrees that were given with a unit of arc. On a time axis, d and s are days and seconds."""

    text: str


def _step(text: str) -> float | str:
    """A duration stays text."""
    if not text[-1:].isalpha() or text.lower().lstrip("+-") in ("nan", "inf"):
        return float(text)
    if not re.fullmatch(r"[-+.\deE]+[dms]", text):
        days_in(text)
        return text
    step = _Arc(float(text[:-1]) / {"d": 1, "m": 60, "s": 3600}[text[-1]])
    step.text = text
    return step


def _coordinate(text: str) -> float | str:
    """A date stays text."""
    if re.match(r"\d{4}-\d\d-", text):
        day_of(text)
        return text
    degrees = angle(text)
    return float(text) if degrees is None else degrees


def names_time(flags: argparse.Namespace) -> bool:
    """Whether the region has a date, or the spacing surely a duration."""
    names = ("between", "block") if flags.command == "total" else ("region", "spacing")
    region, spacing = (getattr(flags, name, None) or [0] for name in names)
    is_no_arc = isinstance(spacing[-1], _Arc) and not flags.geographic
    return is_no_arc or any(isinstance(each, str) for each in (*region, *spacing))


def spacing_of(
    flags: argparse.Namespace, extent: Extent, name: str = "spacing"
) -> list[Any] | None:
    """With the units of its last step settled, now that it is known whether there are dates."""
    if not getattr(flags, name):
        return None
    *steps, last = getattr(flags, name)
    if extent.time_axis is not None and isinstance(last, _Arc) and last.text[-1] != "m":
        if extent.geographic and not steps:
            raise ValueError(
                f"--{name} {last.text} may be an arc or a duration. Give both: 0.5/1d."
            )
        last = last.text
    if not (flags.geographic or extent.geographic) and any(
        isinstance(each, _Arc) for each in (*steps, last)
    ):
        raise ValueError(f"{_ARC_ADVICE}.")
    return [*steps, last]


def _number_or_auto(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or auto, not {text!r}") from None


def _noise(text: str) -> float | str:
    """What is neither a number nor auto stays text, as the name of a column."""
    try:
        return _number_or_auto(text)
    except argparse.ArgumentTypeError:
        if not text.strip() or is_number(text):  # such as 0,5
            raise argparse.ArgumentTypeError(
                f"expected a number such as 0.5, auto, or the name of a column, not {text!r}"
            ) from None
        return text


def noise_column(flags: argparse.Namespace) -> str | None:
    """Returns the name of the column that --noise gives, if it gives one."""
    return flags.noise if isinstance(flags.noise, str) and flags.noise != "auto" else None


def _folds(text: str) -> int | str:
    if text.lower() == "all":
        return "all"
    if not text.isdecimal() or int(text) < 2:
        raise argparse.ArgumentTypeError(f"expected a whole number from 2, or all, not {text!r}")
    return int(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0, not {text!r}")
    return int(text)


def _anisotropy(text: str) -> list[float] | str | None:
    words = {"auto": "auto", "local": "local", "none": None}
    return (
        words[text.lower()]
        if text.lower() in words
        else _list_of(float, "1,1,10, or auto, local or none")(text)
    )


def _bounds(text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(part) if part.strip() else None for part in re.split("[/,]", text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected LOW/HIGH, such as 0/100, 0/ or /0, not {text!r}"
        ) from None
    return low, high


def _variogram(text: str) -> Variogram:
    total = Variogram()
    for part in re.split(r"\s*\+\s*(?=[a-z]+:)", text.strip().lower()):
        name, _, numbers = part.partition(":")
        try:
            values = [float(each) for each in numbers.split(",")]
        except ValueError:
            values = []
        if name not in _MODELS or len(values) - _MODELS[name] not in (0, 1):
            raise argparse.ArgumentTypeError(
                "expected matern:NU,LENGTH,SILL[,NUGGET], gaussian:LENGTH,SILL[,NUGGET] or "
                f"spherical:RANGE,SILL[,NUGGET], such as matern:0.5,400,0.7,0.03; not {part!r}"
            )
        try:
            total += getattr(Variogram, name)(*values)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None
    return total


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _add_reading(parser: argparse.ArgumentParser, with_value: bool) -> None:
    add = parser.add_argument_group("reading").add_argument
    add(
        "--coords",
        metavar="A,B[,C]",
        type=lambda text: text.split(","),
        help="coordinate columns: names in any case, or positions from 1",
    )
    if with_value:
        add("--value", metavar="V", help="the value column; text, or class:COLUMN, gives classes")
    add(
        "--nodata",
        metavar="N",
        type=float,
        action="append",
        default=[],
        help="a number that marks missing data, such as -9999; may be repeated",
    )
    add(
        "--class",
        "--classes",
        dest="classes",
        metavar="C[,C]",
        type=_list_of(int, "2,9"),
        help="LAS classes to keep; 2 is the ground (default: all but noise)",
    )
    add("--layer", metavar="NAME", help="the layer, sheet or variable, if there are several")
    add("--encoding", help="of text (default: detected)")
    add("--delimiter", type=_delimiter, help="a character, tab or space (default: detected)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="point or comma (default: detected)")
    add(
        "--below-limit",
        choices=BELOW_LIMIT,
        help="take cells such as <70 as 35, or drop their rows",
    )
    add(
        "--date-order",
        choices=ORDERS,
        help="of dates such as 03/04/2020 (default: detected); ymd reads 20200403 as a date",
    )


def _add_covariate(add: Callable[..., Any], text: str) -> None:
    add("--covariate", metavar="RASTER|COLUMN", action="append", default=[], help=text)


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="INPUT",
        nargs="+",
        help="text, Excel, LAS, LAZ, PLY, OBJ, Parquet, NPY, netCDF, a GIS layer or a "
        "raster; a folder or a quoted pattern of them; - for standard input; or a saved model",
    )
    _add_reading(parser, with_value=True)
    add = parser.add_argument_group("drill holes, whose intervals are the input").add_argument
    add("--collar", metavar="FILE[:LAYER]", help="the name, x, y and z of each hole")
    add("--survey", metavar="FILE[:LAYER]", help="the hole, depth, azimuth and dip of each station")
    add(
        "--composite",
        metavar="LENGTH",
        type=float,
        help="join the intervals into this length, with means weighted by length",
    )
    add("--dips", choices=DIPS, help="how they count (default: so that most holes lead down)")
    add = parser.add_argument_group("fitting").add_argument
    add(
        "--geographic",
        action="store_true",
        help="the coordinates are longitude, latitude, and any time or depth",
    )
    add(
        "--noise",
        metavar="SD|auto|COLUMN",
        type=_noise,
        default=NO_NOISE,
        help="standard deviation of the values, or the name of a column with one for each row "
        "(default: 0, which interpolates; auto for classes)",
    )
    _add_covariate(
        add,
        "the map is linear in it; may be repeated. Text, and a raster of a few whole numbers, "
        "are classes; class: or number: before it overrules that, and NAME= names it",
    )
    add(
        "--helper",
        metavar="COLUMN",
        action="append",
        default=[],
        help="a column that was measured more often, which the map borrows from (cokriging); "
        "may be repeated",
    )
    add(
        "--gradients",
        metavar="FILE[:LAYER]",
        action=_Once,
        help="measured slopes: the coordinates, and dx, dy[, dz]; or dip and dip_direction; or nx, "
        "ny, nz. A column noise has their standard deviations",
    )
    add(
        "--groups",
        metavar="COLUMN",
        help="each line, station or campaign has an offset, which the map leaves out; "
        "segment or line takes the headers of GMT's or Geosoft's text",
    )
    add("--offsets", metavar="FILE", help="write each group's offset, as a table")
    add("--levelled", metavar="FILE", help="write the rows, with their values less the offsets")
    add(
        "--faults",
        metavar="FILE[:LAYER]",
        action="append",
        default=[],
        help="lines or polygons that the map may jump across; may be repeated",
    )
    add(
        "--break-lines",
        metavar="FILE[:LAYER]",
        action="append",
        default=[],
        help="lines with heights that the map follows, and may bend at; may be repeated",
    )
    add(
        "--variogram",
        metavar="matern:NU,LENGTH,SILL,NUGGET",
        type=_variogram,
        help="plain kriging with it; nothing is learnt. Also gaussian:LENGTH,SILL,NUGGET and "
        "spherical:RANGE,SILL,NUGGET, or a sum with +. The nugget may be left out",
    )
    add("--transform", choices=TRANSFORMS, help="for skewed values; the map keeps their units")
    add("--period", metavar="P", type=float, help="the values are directions; 360 for degrees")
    add(
        "--method",
        choices=METHODS,
        default="auto",
        help="multiscale is the paper's (default: kriging, unless --nu or --eta is given)",
    )
    add(
        "--operator",
        choices=["auto", "samplet", "direct"],
        default="auto",
        help="the multiscale method's matrices: compressed or summed (default: the faster)",
    )
    add(
        "--no-bins",
        action="store_true",
        help="fit each row as it is (default: dense, noisy rows are averaged in bins)",
    )
    add(
        "--nu",
        type=_number_or_auto,
        default="auto",
        help="smoothness of the multiscale kernel (default: read from the data)",
    )
    add("--eta", type=_number_or_auto, default="auto", help="kernel width (default: auto)")
    add("--degree", type=int, default=0, help="of the trend; -1 for none (default: 0)")
    add(
        "--anisotropy",
        metavar="auto|local|none|F,F[,F]",
        type=_anisotropy,
        default="auto",
        help="auto learns one for the whole map (default); local also follows a grain that turns; "
        "none is the same in all directions; or a factor for each coordinate",
    )
    add(
        "--contours",
        action=argparse.BooleanOptionalAction,
        help="the points lie on contour lines; keep the map between them (default: recognised)",
    )
    add(
        "--robust",
        action="store_true",
        help="leave out spikes, and tracks that miss their crossings",
    )
    add(
        "--outliers",
        metavar="FILE",
        help="write the rows that --robust left out: .csv, .tsv, .xyz or .parquet",
    )
    add(
        "--bounds",
        metavar="LOW/HIGH",
        type=_bounds,
        help="keep the map within them; either may be empty",
    )
    add("--tol", type=float, default=1e-6, help="largest misfit / range (default: 1e-6)")
    add("--crs", help="of the input, such as EPSG:32633 (default: each file's own)")
    add("--to-crs", metavar="CRS", help="reproject the input to this, before the fit")


def _add_gridding(parser: argparse.ArgumentParser, is_solid: bool) -> None:
    add = parser.add_argument_group("the grid").add_argument
    add(
        "--spacing",
        metavar="S",
        type=_list_of(_step, "10, 10/10/2, 30s or 10/6h"),
        help="one number, or DX/DY[/DZ]; with --geographic also 1m or 30s of arc; for dates "
        "a duration such as 1d or 6h "
        "(default: a few nodes per point, or a raster's own)",
    )
    add(
        "--region",
        metavar="W/E/S/N",
        type=_list_of(_coordinate, "-8/2/50/61"),
        help="nodes lie on its edges; in 3D add /BOTTOM/TOP, equal for a slice; for time, "
        "one or two ISO dates",
    )
    verb = "cut off what lies" if is_solid else "blank the nodes"
    add("--max-distance", metavar="D", type=float, help=f"{verb} further from the data")
    add("--mask", metavar="FILE|hull", help=f"{verb} outside polygons, or the data's hull")
    if is_solid:
        add("--ground", metavar="RASTER", help=f"{verb} above it")
    add = parser.add_argument_group("on a Dask cluster").add_argument
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="of a running cluster, whose workers see the files",
    )
    add("--tile-points", metavar="N", type=int, help="points in a tile (default: 500000)")
    add("--store", metavar="FOLDER", help="keep the model there; all workers must see it")


def _add_levels(group: Any) -> None:
    add = group.add_argument
    add("--interval", metavar="STEP", type=float, help="contour lines at its multiples")
    add("--levels", metavar="A,B,..", type=_list_of(float, "0,50,100"), help="or at these levels")


def _add_map_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the map").add_argument
    add(
        "--registration",
        choices=["node", "pixel"],
        help="pixel: the region's edges are those of cells, with nodes at their centres "
        "(default: node, but pixel for a raster)",
    )
    add("--like", metavar="RASTER", help="give the map exactly its pixels, and its CRS")
    add("--std", action="store_true", help="add the map's error: a second band, variable or column")
    add("--block", action="store_true", help="each node stands for the mean over its cell")
    instead = parser.add_argument_group("in place of the map")
    add = instead.add_mutually_exclusive_group().add_argument
    _add_law_flags(add)
    add(
        "--simulate", metavar="N", type=int, help="draws of the field: bands, or a netCDF dimension"
    )
    add(
        "--derivative",
        choices=DERIVATIVES,
        help="in place of the map: x (to the east), y (north), slope, or aspect (degrees downhill)",
    )
    instead.add_argument("--seed", metavar="N", type=_seed, help="of the draws (default: 0)")
    picture = parser.add_argument_group("in a .png")
    picture.add_argument("--shade", action="store_true", help="hill shading")
    picture.add_argument("--sites", action="store_true", help="mark the data")
    picture.add_argument("--grain", action="store_true", help="draw the learnt directions")
    _add_levels(picture.add_mutually_exclusive_group())


def _add_law_flags(add: Callable[..., Any]) -> None:
    add("--probability-above", metavar="V", type=float, help="the chance that the value exceeds V")
    add(
        "--quantile",
        metavar="Q",
        type=float,
        help="the value that it stays below with the chance Q",
    )


def _add_total_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .tsv or .parquet; - for CSV on standard output; or a layer: .gpkg, .geojson or "
        ".shp (default: only the printed table)",
    )
    group = parser.add_argument_group("the total")
    add, add_level = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--within", metavar="POLYGONS", help="a row for each (default: the data's hull)")
    add("--name", metavar="COLUMN", help="of the polygons' names (default: detected)")
    add(
        "--between",
        metavar="LOW/HIGH",
        type=_list_of(_coordinate, "0/250, or dates"),
        help="the ends of a third coordinate, or of time (default: the data's)",
    )
    for side in "above", "below":
        text = f"sum only what lies {side} each level, and give the area there"
        add_level(f"--{side}", metavar="V[,V]", type=_list_of(float, "0 or 0.2,0.4"), help=text)
    add(
        "--block",
        metavar="SIZE",
        type=_list_of(_step, "10 or 10/10/5"),
        help="the level applies to the means of blocks, given like a spacing",
    )
    add("--minus", metavar="FILE_OR_MODEL", help="another survey, which is fitted alike")
    add("--max-distance", metavar="D", type=float, help="leave out what is further from the data")
    add("--ground", metavar="RASTER", help="leave out what lies above it")
    _add_refused_dask_flags(add)


def _add_refused_dask_flags(add: Callable[..., Any]) -> None:
    """They are known so that they can be refused with a reason."""
    for name in DASK_FLAGS.split():
        add("--" + name.replace("_", "-"), help=argparse.SUPPRESS)


def _add_mesh_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the surface")
    add = group.add_mutually_exclusive_group(required=True).add_argument
    add("--level", metavar="L", type=float, help="inside is where the function is below it")
    add("--solids", action="store_true", help="of classes: a closed solid of each, as OUT_N_NAME")
    add("--reconstruct", action="store_true", help="the points are a scan of the surface itself")
    group.add_argument("--closed", action="store_true", help="cap the solid where it is cut off")
    group.add_argument(
        "--above", action="store_true", help="inside is above the level, as for a grade"
    )


def _add_validation_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .tsv, .xyz or .parquet for each row's prediction, or - for CSV on standard "
        "output; .png for a picture (default: only the summary)",
    )
    add = parser.add_argument_group("the folds").add_argument
    add("--by", metavar="COLUMN", help="leave out whole groups, such as holes, lines or stations")
    add(
        "--folds",
        metavar="N|all",
        type=_folds,
        default=10,
        help="all leaves out one row or group at a time (default: 10)",
    )
    add("--seed", metavar="N", type=_seed, default=0, help="for dealing the folds (default: 0)")
    _add_refused_dask_flags(add)


@cache
def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="samplets",
        description="Turn scattered measurements into a smooth function or a map.",
        epilog="examples:\n" + "\n".join(text.split("\n")[0] for text in _EXAMPLES.values()),
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"samplets {__version__}")
    chooser = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    grid, contour, mesh, total, fit, predict, validate, info = (
        chooser.add_parser(
            name,
            help=text,
            description=text,
            epilog=f"examples:\n{_EXAMPLES[name]}",
            formatter_class=layout,
            allow_abbrev=False,
        )
        for name, text in _SUMMARIES.items()
    )
    for each in (predict, info):
        each.add_argument("model", metavar="MODEL")
    predict.add_argument("input", metavar="TARGETS", help="a table; - for standard input")
    for each, formats in (
        (grid, ".nc, .tif, .png, .csv, .tsv or .xyz"),
        (contour, ".gpkg, .geojson or .shp"),
        (mesh, ".ply, .obj or .stl; .png for a preview"),
        (fit, "the model, an .npz file"),
        (predict, ".csv, .tsv, .xyz or .parquet; - for CSV on standard output"),
    ):
        each.add_argument("-o", "--output", metavar="OUT", required=True, help=formats)
    for each in (grid, contour, mesh):
        _add_fitting(each)
        _add_gridding(each, is_solid=each is mesh)
    _add_map_flags(grid)
    _add_levels(contour.add_mutually_exclusive_group(required=True))
    _add_mesh_flags(mesh)
    _add_total_flags(total)
    _add_fitting(total)
    _add_fitting(fit)
    _add_validation_flags(validate)
    _add_fitting(validate)
    _add_reading(predict, with_value=False)
    _add_covariate(
        predict.add_argument,
        "NAME=RASTER or NAME=COLUMN; may be repeated (default: the columns of the model's names)",
    )
    predict.add_argument("--crs", help="of the targets (default: their own, or the model's)")
    predict.add_argument("--std", action="store_true", help="add a column with the error")
    _add_law_flags(predict.add_argument_group("further columns").add_argument)
    for each in (parser, grid, contour, mesh, total, fit, predict, validate, info):
        default = None if each is parser else argparse.SUPPRESS
        each.add_argument(
            "--workers",
            metavar="N",
            type=int,
            default=default,
            help="threads (default: the cores of the job)",
        )
    return parser


def default_flags(command: str) -> argparse.Namespace:
    needed = {"contour": ["--interval=1"], "mesh": ["--reconstruct"], "predict": ["-"]}
    return _parser().parse_args([command, "-", *needed.get(command, []), "-o", "-"])


def changed_flags(flags: argparse.Namespace, names: str) -> list[str]:
    """Those of the named ones that are not at their defaults."""
    defaults = default_flags(flags.command)
    return [
        "--" + name.replace("_", "-")
        for name in names.split()
        if getattr(flags, name, None) != getattr(defaults, name, None)
    ]


@contextmanager
def as_flags(names: str) -> Iterator[None]:
    """Makes an error about these arguments of Python name the flags instead."""
    try:
        yield
    except ValueError as error:
        pattern = rf"\b({'|'.join(names.split())})\b"
        raise ValueError(
            re.sub(pattern, lambda m: f"--{m[1].replace('_', '-')}", str(error))
        ) from None


def parse(argv: Sequence[str]) -> argparse.Namespace:
    words: list[str] = []
    for word in argv:
        # argparse would take -8/2/50/61 for a flag.
        if words and re.fullmatch(r"--[a-z-]+", words[-1]) and re.match(r"-(\.?\d|inf)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    parser = _parser()
    flags = parser.parse_args(words)
    steps = getattr(flags, "spacing", None) or ()
    if (
        any(isinstance(step, _Arc) and step.text[-1] == "m" for step in steps)
        and not flags.geographic
    ):
        parser.error(_ARC_ADVICE)
    return flags
