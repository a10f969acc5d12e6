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
        archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            _install(source, folder, ";".join(dict.fromkeys(["baseline", instruction_set])))
    return folder


def timing_its_tasks() -> Path:
    """This checkout, built to time the tasks of each loop in place of starting threads."""
    build = HERE.parent / "build" / f"timed-{instruction_set}"
    settings = f"build-dir={build / 'cmake'}", "cmake.define.CMAKE_CXX_FLAGS=-DSAMPLETS_TIME_TASKS"
    _install(HERE.parent, build / "package", instruction_set, *settings)
    return build / "package"


def _install(source: str | Path, folder: Path, instruction_sets: str, *settings: str) -> None:
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-build-isolation", "--no-deps"]
    for each in (f"cmake.define.SAMPLETS_INSTRUCTION_SETS={instruction_sets}", *settings):
        install.append(f"--config-settings={each}")
    subprocess.run([*install, "--upgrade", "--target", str(folder), str(source)], check=True)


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
