"""C++ programs against the package, by each way of finding it."""

import importlib.util
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import samplets

PROJECT = Path(__file__).parents[2]
EIGEN = f"-DCMAKE_PREFIX_PATH={sysconfig.get_path('purelib')}"

pytestmark = pytest.mark.skipif(
    not (shutil.which("cmake") and importlib.util.find_spec("cmeel")),
    reason="needs cmake and cmeel-eigen",
)


def run(*command):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_examples_build_and_pass_against_the_python_package(tmp_path):
    assert (Path(samplets.get_include()) / "samplets" / "samplets.hpp").exists()
    found = f"-Dsamplets_DIR={samplets.get_cmake_dir()}"
    run(
        "cmake",
        "-S",
        PROJECT / "examples/cpp",
        "-B",
        tmp_path,
        found,
        "-DCMAKE_CXX_FLAGS_RELEASE=-Og",
    )
    run("cmake", "--build", tmp_path, "--parallel", 2)
    run(tmp_path / "compress_kernel")
    run(tmp_path / "factor_and_solve")
    run(tmp_path / "kriging")
    run(tmp_path / "multiscale_interpolation")


@pytest.mark.parametrize("installed", [True, False])
def test_target_works_installed_or_as_a_subdirectory_without_openmp(tmp_path, installed):
    if installed:
        run("cmake", "-S", PROJECT, "-B", tmp_path / "library", EIGEN)
        run("cmake", "--install", tmp_path / "library", "--prefix", tmp_path / "prefix")
    found, added = "find_package(samplets 0.1 REQUIRED)", f'add_subdirectory("{PROJECT}" samplets)'
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.20)
        project(user CXX)
        {found if installed else added}
        add_executable(user user.cpp)
        target_link_libraries(user PRIVATE samplets::samplets)
    """)
    (tmp_path / "user.cpp").write_text("""
        #include <samplets/geometry/cluster_tree.hpp>
        #ifdef _OPENMP
        #error OpenMP was to be off
        #endif
        int main() { return samplets::ClusterTree(samplets::Matrix::Identity(9, 2)).size() != 9; }
    """)
    places = f"{EIGEN};{tmp_path / 'prefix'}"
    run("cmake", "-S", tmp_path, "-B", tmp_path / "user", places, "-DSAMPLETS_USE_OPENMP=OFF")
    run("cmake", "--build", tmp_path / "user")
    run(tmp_path / "user" / "user")
