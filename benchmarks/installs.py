"""This checkout and an earlier release, each laid out as pip leaves a wheel and started alike."""

from __future__ import annotations

import compileall
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from harness import HERE

import samplets
from samplets._runtime.native import core, instruction_set


def current(scratch: Path) -> Path:
    folder = scratch / "current"
    shutil.copytree(Path(samplets.__file__).parent, folder / "samplets")
    for module in Path(core.__file__).parent.glob("_core*.so"):
        shutil.copy(module, folder / "samplets")
    compileall.compile_dir(folder, quiet=1)
    return folder


def released(commit: str) -> Path:
    """Built once, from the git history."""
    folder = HERE.parent / "build" / f"release-{commit}-{instruction_set}"
    if not folder.exists():
        sets = ";".join(dict.fromkeys(["baseline", instruction_set]))
        archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            install = [sys.executable, "-m", "pip", "install", "-q", "--no-build-isolation"]
            install += [
                "--no-deps",
                f"--config-settings=cmake.define.SAMPLETS_INSTRUCTION_SETS={sets}",
            ]
            subprocess.run([*install, "--target", str(folder), source], check=True)
    return folder


def run_command(folder: Path, *words: str | Path) -> None:
    """Without `site`, through which an editable install would take the folder's place."""
    path = os.pathsep.join([str(folder), sysconfig.get_path("purelib")])
    command = [sys.executable, "-S", "-m", "samplets", *words]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, check=True)
