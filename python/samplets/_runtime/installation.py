"""Facts about this installation."""

from __future__ import annotations

import platform
from pathlib import Path

import numpy as np

from .native import core, instruction_set, usable_instruction_sets
from .resources import available_memory, thread_count
from .version import __version__

_NAMES = {"baseline": "portable", "v3": "AVX2", "v4": "AVX-512"}


def get_include() -> str:
    """The folder to add to a C++ include path, for ``#include <samplets/samplets.hpp>``."""
    return str(Path(core.__file__).parent / "include")


def get_cmake_dir() -> str:
    """The value of ``samplets_DIR`` for CMake's ``find_package(samplets)``."""
    return str(Path(core.__file__).parent / "share" / "cmake" / "samplets")


def show_config() -> None:
    """Print the version, the instruction set in use, and the default number of threads."""
    import scipy

    print(
        f"samplets {__version__} (Python {platform.python_version()}, NumPy "
        f"{np.__version__}, SciPy {scipy.__version__})\n"
        f"instruction set: {instruction_set} ({_NAMES[instruction_set]}); usable: "
        f"{', '.join(usable_instruction_sets())}\n"
        f"threads: {thread_count(None) if core.has_openmp else '1 (built without OpenMP)'}\n"
        f"available memory: {available_memory() / 1e9:.1f} GB"
    )
