"""The saved form of a distributed model: a folder of parts, and a manifest that is written last."""

from __future__ import annotations

import json
import os
import re
import shutil
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._posterior import storage
from .._posterior.cokriging import single
from .._posterior.posterior import Posterior
from .._posterior.saved_report import read_report
from .._products.grids import Extent
from .._runtime.atomic import replacing
from ..report import Report
from ._tiling import Tiling

FORMAT = "samplets.DistributedInterpolator"
VERSION = storage.VERSION  # that of its parts
MANIFEST, COARSE = "manifest.json", "coarse.npz"
_PARTS = re.compile(r"parts-[0-9a-f]{12}")


def tile_name(tile: int) -> str:
    return f"tile-{tile}.npz"


def local(folder: str | os.PathLike[str]) -> Path:
    if isinstance(folder, str) and re.match(r"[\w+.-]{2,}(://|::)", folder):
        raise ValueError(
            f"{folder} is a URL, but a model needs a folder that all workers have mounted. "
            "Give its path, and copy it to other storage afterwards."
        )
    return Path(folder).resolve()


def load_part(path: Path, threads: int) -> Posterior:
    if not path.exists():
        raise FileNotFoundError(
            f"{path} is missing. The model's folder must stay in place, where all workers see it."
        )
    return single(storage.from_arrays(storage.read(path), str(path), threads)[0], "A tiled model")


class Scratch:
    """Removes a folder once nothing in this process refers to it. Copies elsewhere own nothing."""

    def __init__(self, folder: Path) -> None:
        self.remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


@dataclass(frozen=True)
class Manifest:
    parts: Path
    tiling: Tiling
    extent: Extent
    report: Report

    @property
    def files(self) -> list[str]:
        return [COARSE, *map(tile_name, range(len(self.tiling)))]


@contextmanager
def new_parts(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """A model already in the folder stays whole until `commit` has replaced its manifest."""
    folder = local(folder)
    folder.mkdir(exist_ok=True)
    foreign = [
        p.name
        for p in folder.iterdir()
        if not _PARTS.fullmatch(p.name) and not p.name.startswith(".")
    ]
    if foreign and _header(folder).get("format") != FORMAT:
        raise FileExistsError(
            f"{folder} holds other files, such as {foreign[0]}. Choose a new or empty folder."
        )
    parts = folder / f"parts-{uuid.uuid4().hex[:12]}"
    parts.mkdir()
    try:
        yield parts
    finally:
        if _header(folder).get("parts") != parts.name:
            shutil.rmtree(parts, ignore_errors=True)


def _header(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def commit(manifest: Manifest, metadata: dict[str, Any]) -> None:
    folder, tiling, extent = manifest.parts.parent, manifest.tiling, manifest.extent
    replaced = str(_header(folder).get("parts"))
    header = {
        "format": FORMAT,
        "format_version": VERSION,
        "parts": manifest.parts.name,
        "sizes": [(manifest.parts / name).stat().st_size for name in manifest.files],
        "cores": tiling.cores.tolist(),
        "halos": tiling.halos.tolist(),
        "box": extent.box.tolist(),
        "count": extent.count,
        "time_step": extent.time_step,
        "report": asdict(manifest.report),
        "metadata": metadata,
    }
    with replacing(folder / MANIFEST) as temporary:
        temporary.write_text(json.dumps(header), encoding="utf-8")
    if _PARTS.fullmatch(replaced) and replaced != manifest.parts.name:
        shutil.rmtree(folder / replaced, ignore_errors=True)


def read(folder: str | os.PathLike[str]) -> tuple[Manifest, dict[str, Any]]:
    if not local(folder).is_dir():
        raise FileNotFoundError(
            f"{folder} is not a folder. For a model in one file, use samplets.load."
        )
    header = _header(Path(folder))
    if header.get("format") != FORMAT:
        raise ValueError(
            f"{folder} is not a samplets model, or its saving was cut off: "
            f"it has no valid {MANIFEST}."
        )
    storage.check_version(header.get("format_version"), VERSION, str(folder))
    try:
        return _checked(Path(folder).resolve(), header), dict(header["metadata"])
    except (KeyError, ValueError, TypeError, FileNotFoundError) as error:
        raise ValueError(
            f"{folder} is damaged or incomplete: {error}. Copy or fit it again."
        ) from error


def _checked(folder: Path, header: dict[str, Any]) -> Manifest:
    if not _PARTS.fullmatch(header["parts"]):
        raise ValueError("the name of its parts is wrong")
    coarse = load_part(folder / header["parts"] / COARSE, 1)
    metric, coordinates = coarse.prior.metric, coarse.function.coordinates
    tiling = Tiling(np.array(header["cores"], float), np.array(header["halos"], float))
    extent = Extent(
        np.array(header["box"], float),
        int(header["count"]),
        metric.axes.geographic,
        metric.anisotropy,
        metric.axes.time_axis,
        float(header.get("time_step", 0)),
    )
    shape = (len(tiling), 2, len(coordinates.origin))
    if (
        tiling.cores.shape != shape
        or tiling.halos.shape != shape
        or extent.box.shape != (coordinates.dim, 2)
    ):
        raise ValueError("its boxes have the wrong shape")
    if not ((tiling.halos > 0).all() and (tiling.cores[:, 0] < tiling.cores[:, 1]).all()):
        raise ValueError("its boxes are empty")
    report = metric.described(read_report(header["report"]))
    manifest = Manifest(folder / header["parts"], tiling, extent, report)
    for name, size in zip(manifest.files, header["sizes"], strict=True):
        if (manifest.parts / name).stat().st_size != size:
            raise ValueError(f"{name} does not have {size} bytes")
    return manifest
