"""Imports the build of the core that suits the processor."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

_FORKED_WITHOUT_EXEC = 0x40  # among the flags of a process in Linux
_MODULES = {"baseline": "samplets._core", "v3": "samplets._core_v3", "v4": "samplets._core_v4"}


def usable_instruction_sets() -> list[str]:
    """Those that were built and that this processor runs, narrowest first."""
    names = list(_MODULES)
    if find_spec(_MODULES["baseline"]):
        # Only the portable build is safe to ask.
        widest = import_module(_MODULES["baseline"]).widest_instruction_set()
        names = names[: names.index(widest) + 1]
    return [name for name in names if find_spec(_MODULES[name])]


def _choose() -> str:
    usable = usable_instruction_sets()
    if not usable:
        raise ImportError("The compiled core of samplets is missing. Build it with `pip install .`")
    wanted = os.environ.get("SAMPLETS_ISA") or usable[-1]
    if wanted not in usable:
        raise ImportError(
            f"SAMPLETS_ISA={wanted} is not available on this processor and build. "
            f"Unset it, or choose from: {', '.join(usable)}."
        )
    return wanted


def _may_have_inherited_openmp() -> bool:
    """Whether this process was forked before the import, and has GNU's OpenMP loaded already. The
    core's own guard sees only later forks."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        is_fork = bool(flags & _FORKED_WITHOUT_EXEC)
        return is_fork and b"libgomp" in Path("/proc/self/maps").read_bytes()
    except (OSError, ValueError, IndexError):
        return False


if sys.platform == "win32":
    # LLVM's OpenMP, which the wheel brings, would otherwise end a process that also has Intel's.
    os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "TRUE")
_is_forked = _may_have_inherited_openmp()
instruction_set = _choose()

if TYPE_CHECKING:
    from .. import _core as core
else:
    core = import_module(_MODULES[instruction_set])
if _is_forked:
    core.note_fork()

__all__ = ["core", "instruction_set", "usable_instruction_sets"]
