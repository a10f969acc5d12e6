"""The cores and the memory that this process may use."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .checks import whole_number
from .native import core

_ROOT = Path("/")
_MAX_WORKERS = 1024


def _words(path: str) -> list[str]:
    """The words of a file, given by its path below `_ROOT`. Every fit and evaluation reads a dozen
    such files, for which `pathlib` and buffered text would be slow."""
    try:
        with open(os.path.join(_ROOT, path), "rb", buffering=0) as file:
            return os.fsdecode(file.readall()).split()
    except OSError:
        return []


def _number(words: list[str], after: str | None = None) -> float | None:
    """The first word, or the one that follows a key, if it is a number."""
    try:
        return float(words[0 if after is None else words.index(after) + 1])
    except (ValueError, IndexError):
        return None


def _cgroups(controller: str) -> Iterator[str]:
    """The folders of our control group and its ancestors, in either version of cgroups."""
    for line in _words("proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        mounts = [""] if controllers == "" else []
        if controller in controllers.split(","):
            # The folder may list its controllers in another order.
            with suppress(OSError):
                folders = os.listdir(os.path.join(_ROOT, "sys/fs/cgroup"))
                mounts = [each for each in folders if controller in each.split(",")]
        names = [each for each in group.split("/") if each]
        for mount in mounts:
            for depth in range(len(names) + 1):
                yield "/".join(["sys/fs/cgroup", mount, *names[:depth]])


def _is_set_by_dask() -> bool:
    """A local cluster writes the settings of its workers into the client's environment too."""
    names = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    return (
        "distributed" in sys.modules
        and "MALLOC_TRIM_THRESHOLD_" in os.environ
        and all(os.environ.get(name) == "1" for name in names)
    )


def _threads_at_start() -> str:
    with suppress(OSError):
        for entry in (_ROOT / "proc/self/environ").read_bytes().split(b"\0"):
            if entry.startswith(b"OMP_NUM_THREADS="):
                return os.fsdecode(entry.partition(b"=")[2])
    return ""


_THREADS_BEFORE_DASK = (
    _threads_at_start() if _is_set_by_dask() else os.environ.get("OMP_NUM_THREADS", "")
)


def _core_limits() -> Iterator[int]:
    if core.bound_cores:
        yield core.bound_cores
    else:
        yield (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    asked = _THREADS_BEFORE_DASK if _is_set_by_dask() else os.environ.get("OMP_NUM_THREADS", "")
    for text in (os.environ.get("SLURM_CPUS_PER_TASK", ""), asked):
        with suppress(ValueError):
            yield int(text.split(",")[0])
    for folder in _cgroups("cpu"):
        words = _words(f"{folder}/cpu.max") or (
            _words(f"{folder}/cpu.cfs_quota_us") + _words(f"{folder}/cpu.cfs_period_us")
        )
        with suppress(ValueError, ZeroDivisionError):
            quota, period = map(int, words)
            yield math.ceil(quota / period)


def check_workers(workers: int | None) -> int | None:
    """None stands for the cores of the job, and so does -1, as in SciPy."""
    if workers is None or (isinstance(workers, int) and workers == -1):
        return None
    return whole_number(workers, "workers", 1, _MAX_WORKERS)


def thread_count(workers: int | None) -> int:
    return check_workers(workers) or min(limit for limit in _core_limits() if limit > 0)


if sys.platform == "win32":

    def _uncommitted_on_windows() -> float:
        """MEMORYSTATUSEX as eight words: word 0 holds its size, and word 4 the bytes that this
        process can still commit."""
        status = (ctypes.c_uint64 * 8)(64)
        return status[4] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf


def _memory_limits() -> Iterator[float]:
    yield math.inf
    if sys.platform == "win32":
        yield _uncommitted_on_windows()
        return
    import resource

    memory = _words("proc/meminfo")
    if (free := _number(memory, "MemAvailable:")) is not None:
        yield 1024 * (free + (_number(memory, "SwapFree:") or 0))
    else:  # macOS tells only how much the machine has
        with suppress(ValueError, OSError):
            if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
                yield pages * os.sysconf("SC_PAGE_SIZE")
    for kind, key in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - 1024 * (_number(_words("proc/self/status"), key) or 0)
    for folder in _cgroups("memory"):
        for ceiling, usage, prefix in (
            ("memory.max", "memory.current", ""),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ):
            if (allowed := _number(_words(f"{folder}/{ceiling}"))) is not None:
                counts = _words(f"{folder}/memory.stat")
                # The page cache counts as used, but gives way.
                cache = sum(
                    _number(counts, prefix + key) or 0 for key in ("inactive_file", "active_file")
                )
                yield allowed - (_number(_words(f"{folder}/{usage}")) or 0) + cache


def available_memory() -> float:
    """Bytes that can still be allocated, within the limits of the machine, cgroup and ulimit."""
    return max(min(_memory_limits()), 0.0)


class ExplainedMemoryError(MemoryError):
    """Its message already names the cause and the way out."""


def require_memory(needed: float, work: str, way_out: str) -> None:
    # Reading the limits takes longer than small jobs do.
    if needed > 2e7 and needed > (available := available_memory()):
        raise ExplainedMemoryError(
            f"{work} needs about {needed / 1e9:.3g} GB of memory, but {available / 1e9:.3g} GB "
            f"is available. {way_out}"
        )


@contextmanager
def explained_memory_errors(way_out: str) -> Iterator[None]:
    """Add a way out to the bare message of an allocation that failed."""
    try:
        yield
    except ExplainedMemoryError:
        raise
    except MemoryError as error:
        raise ExplainedMemoryError(
            f"Out of memory: {error}; {available_memory() / 1e9:.3g} GB is available. {way_out}"
        ) from error
