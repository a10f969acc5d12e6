"""The saved form of a fit: plain arrays and a JSON header, as docs/formats.md describes."""

from __future__ import annotations

import json
import math
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._breaks.zone import Zone
from .._data.observations import Observations
from .._prior.prior import Prior
from .._request import Request
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.atomic import replacing
from .._runtime.columns import Layout
from .._runtime.resources import require_memory
from .cokriging import Cokriging, Fitted
from .function import Function
from .migrations import VERSION, upgrade
from .posterior import Posterior
from .saved_report import read_report
from .uncertainty import Evidence

FORMAT = "samplets.MultiscaleInterpolator"
CLASSES = "classes"  # the array that only a saved Classifier has
_SHARED = "format", "format_version", "points"  # by the columns of a cokriging


class UnreadableError(ValueError):
    """A file cannot be opened as a model. The message says why, and needs no addition."""


def to_arrays(posterior: Fitted, metadata: Mapping[str, Any]) -> dict[str, np.ndarray]:
    if isinstance(posterior, Cokriging):
        return _arrays_of_columns(posterior, metadata)
    layout = posterior.function.layout
    header = {
        "value_shape": layout.shape,
        "complex": layout.is_complex,
        "from_levels": posterior.from_levels,
        "report": asdict(replace(posterior.report, offsets={})),  # those are saved as arrays
        "metadata": dict(metadata),
    }
    archive = Archive({"format": np.array(FORMAT), "format_version": np.array(VERSION)}, header)
    for part in posterior.request, posterior.observations, posterior.prior, posterior.function:
        part.save(archive)
    for optional in posterior.evidence, posterior.zone:
        if optional:
            optional.save(archive)
    return archive.arrays | {"header": np.array(json.dumps(archive.header))}


def _arrays_of_columns(model: Cokriging, metadata: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Each column is a whole model, whose arrays have a prefix. They share the points."""
    header = {"value_shape": model.layout.shape, "helpers": model.helpers, "metadata": metadata}
    arrays = {"header": np.array(json.dumps(header))}
    for c, part in enumerate(model.parts):
        for name, array in to_arrays(part, {}).items():
            arrays[name if name in _SHARED else f"column_{c}_{name}"] = array
    return arrays


def _read_cokriging(archive: Archive, threads: int) -> Cokriging:
    helpers, parts = tuple(map(tuple, archive.header["helpers"])), []
    for c, own in enumerate(helpers):
        arrays = {
            name.removeprefix(f"column_{c}_"): array
            for name, array in archive.arrays.items()
            if name.startswith(f"column_{c}_") or name in _SHARED
        }
        parts.append(_read_posterior(Archive(arrays, json.loads(str(arrays["header"]))), threads))
        if not all(h in range(len(helpers)) and set(helpers[h]) < set(own) for h in own):
            raise ValueError("helpers has a column that cannot help")
    counts = {
        x.observations.covariate_table.shape[1] - len(h)
        for x, h in zip(parts, helpers, strict=True)
    }
    shape = tuple(archive.header["value_shape"])
    if len(counts) != 1 or min(counts) < 0 or shape not in ((), (len(parts),)):
        raise ValueError("helpers does not match the columns")
    return Cokriging(tuple(parts), helpers, Layout(shape, False))


def _read_posterior(archive: Archive, threads: int) -> Posterior:
    header = archive.header
    shape = tuple(checks.whole_number(k, "value_shape", 1, 2**31) for k in header["value_shape"])
    if len(shape) > 1:
        raise ValueError(f"value_shape is {shape}")
    layout, report = Layout(shape, archive.flag("complex")), read_report(header["report"])
    observations = Observations.read(archive, layout)
    prior = Prior.read(archive, observations, layout.width, report)
    function = Function.read(archive, prior, layout, report, threads)
    evidence = Evidence.read(archive, observations.network.used_count, layout.width)
    if evidence and not prior.fields:
        raise KeyError("prior_noise_0")
    report = prior.metric.described(report)
    report = prior.link.offsets.described(report) if prior.link.offsets else report
    request = Request.read(archive, prior, threads)
    zone = Zone.read(archive, observations.axes, layout.width, threads)
    if bool(zone) != bool(request.break_lines):
        raise KeyError("break_vertices" if zone else "zone")
    return Posterior(
        prior,
        observations,
        request,
        function,
        report,
        (lambda: (report, evidence)) if evidence else None,
        zone=zone,
        from_levels=archive.flag("from_levels"),
    )


def save(path: str | os.PathLike[str], arrays: dict[str, Any]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def read(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    with open(path, "rb") as file:
        if not zipfile.is_zipfile(file):
            raise UnreadableError(
                f"{path} is not a samplets model, or it was cut off: it is no .npz file."
            )
        try:
            with zipfile.ZipFile(file) as archive:
                members = archive.infolist()
                require_memory(
                    2.0 * sum(m.file_size for m in members),
                    f"Loading {path}",
                    "Use a larger machine.",
                )
                return {m.filename.removesuffix(".npy"): _read_member(archive, m) for m in members}
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy have no common class
            raise UnreadableError(
                f"{path} is damaged, or is not a samplets model: {error}"
            ) from error


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    """NumPy would allocate whatever a header claims, and stop short of the checksum."""
    formats = np.lib.format
    with archive.open(member) as stream:
        is_first = formats.read_magic(stream) == (1, 0)
        read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            raise ValueError(f"{member.filename} holds pickled objects")
        if stream.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
            raise ValueError(f"{member.filename} does not have the size that its header gives")
        stream.seek(0)
        return formats.read_array(stream, allow_pickle=False)


def check_version(found: Any, newest: int, source: str) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise UnreadableError(f"{source} is damaged: it has no valid format version.")
    if found > newest:
        raise UnreadableError(
            f"{source} has format version {found}, which is newer than this samplets reads "
            f"({newest}). Upgrade samplets."
        )


def from_arrays(
    arrays: Mapping[str, np.ndarray], source: str, threads: int
) -> tuple[Fitted, dict[str, Any]]:
    if str(arrays.get("format")) != FORMAT:
        raise UnreadableError(f"{source} is not a samplets model. Models are written by save().")
    check_version(np.asarray(arrays.get("format_version")).tolist(), VERSION, source)
    try:
        archive = Archive(arrays, json.loads(str(arrays["header"])))
        upgrade(archive, int(arrays["format_version"]))
        read = _read_cokriging if "helpers" in archive.header else _read_posterior
        return read(archive, threads), dict(archive.header["metadata"])
    except KeyError as error:
        raise UnreadableError(f"{source} is damaged: {error} is missing. Fit it again.") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise UnreadableError(
            f"{source} is damaged: {str(error).rstrip('.')}. Fit it again."
        ) from error
