"""This checkout and an earlier release, each laid out as pip leaves a wheel and started alike."""

from __future__ import annotations

import compileall
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from harness import HERE

import samplets
from samplets._runtime.native import core, instruction_set


def current(scratch: Path) -> Path:
    if (folder := scratch / "current").exists():
        return folder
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


def _run(folder: Path, *words: str | Path) -> str:
    """Without `site`, through which an editable install would take the folder's place."""
    path = os.pathsep.join([str(folder), sysconfig.get_path("purelib")])
    command, environment = [sys.executable, "-S", *words], os.environ | {"PYTHONPATH": path}
    return subprocess.check_output(command, env=environment, stderr=subprocess.PIPE, text=True)


def run_command(folder: Path, *words: str | Path) -> None:
    _run(folder, "-m", "samplets", *words)


def run_job(folder: Path, job: str, **arguments: Any) -> dict[str, Any]:
    """Runs a job as `Bench.measure` does, but with the package in that folder."""
    printed = _run(folder, HERE / "contenders.py", job, json.dumps(arguments))
    return json.loads(printed.splitlines()[-1])
