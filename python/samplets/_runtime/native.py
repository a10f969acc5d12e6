"""Imports the build of the core that suits the processor."""

from __future__ import annotations

import os
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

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


instruction_set = _choose()

if TYPE_CHECKING:
    from .. import _core as core
else:
    core = import_module(_MODULES[instruction_set])

__all__ = ["core", "instruction_set", "usable_instruction_sets"]
