"""Behaviour on a shared machine: threads, instruction sets, fork, signals and memory limits."""

import logging
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import irregular, posix_only, run_python
from workloads import rough

import samplets
from samplets._runtime import native as _native
from samplets._runtime import resources as _resources

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Sixteen cores, and a root folder of our own."""
    monkeypatch.setattr(_resources, "_ROOT", tmp_path)
    monkeypatch.setattr(_resources.core, "bound_cores", 0)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS", "MALLOC_TRIM_THRESHOLD_"):
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


V1, V2 = (
    {"proc/self/cgroup": "3:cpu,cpuacct:/job\n2:memory:/job"},
    {"proc/self/cgroup": "0::/job/step"},
)


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        ({}, {}, 16),
        ({}, {"SLURM_CPUS_PER_TASK": "6", "OMP_NUM_THREADS": "64"}, 6),
        ({}, {"OMP_NUM_THREADS": "3,2", "SLURM_CPUS_PER_TASK": "junk"}, 3),
        (
            V2
            | {
                "sys/fs/cgroup/job/cpu.max": "250000 100000",
                "sys/fs/cgroup/job/step/cpu.max": "max 100000",
            },
            {},
            3,
        ),
        (
            V1
            | {
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "400",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100",
            },
            {},
            4,
        ),
        (
            V1
            | {
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100",
            },
            {},
            16,
        ),
    ],
)
def test_default_threads_are_the_cores_of_the_job(
    machine, monkeypatch, capsys, files, variables, expected
):
    machine(files)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert _resources.thread_count(None) == expected
    samplets.show_config()
    assert f"threads: {expected}\n" in capsys.readouterr().out or not _native.core.has_openmp


@pytest.mark.parametrize("listed", ["cpu,cpuacct", "cpuacct,cpu"])
@pytest.mark.parametrize("folder", ["cpu,cpuacct", "cpuacct,cpu", "cpu"])
def test_a_quota_is_found_under_any_name_of_its_folder(machine, listed, folder):
    quota = f"sys/fs/cgroup/{folder}/job/cpu.cfs_"
    machine(
        {"proc/self/cgroup": f"3:{listed}:/job", quota + "quota_us": "5", quota + "period_us": "1"}
    )
    assert _resources.thread_count(None) == 5


COUNT_THREADS = "from samplets._runtime.resources import thread_count; print(thread_count(None))"


@linux_only
@pytest.mark.parametrize("binding", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}])
def test_bound_threads_keep_all_cores(binding):
    free, bound = (
        run_python(COUNT_THREADS, OMP_NUM_THREADS="99", **each) for each in ({}, binding)
    )
    assert int(bound.stdout) == int(free.stdout)


@linux_only
def test_a_local_dask_cluster_leaves_the_client_its_threads():
    pytest.importorskip("distributed.deploy")
    code = f"""
        import distributed
        if __name__ == "__main__":
            local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
            with distributed.LocalCluster(n_workers=1, **local):
                {COUNT_THREADS}
    """
    alone, beside = (run_python(each, OMP_NUM_THREADS="99") for each in (COUNT_THREADS, code))
    assert int(beside.stdout) == int(alone.stdout)


@pytest.mark.parametrize(
    "files",
    [
        V2
        | {
            "sys/fs/cgroup/job/memory.max": "90000000",
            "sys/fs/cgroup/job/memory.current": "80000000",
            "sys/fs/cgroup/job/memory.stat": "inactive_file 20000000",
        },
        V1 | {"sys/fs/cgroup/memory/job/memory.limit_in_bytes": "30000000"},
    ],
)
@posix_only("control groups")
def test_work_beyond_the_cgroups_memory_is_refused(machine, rng, files):
    machine(files)
    with pytest.raises(MemoryError, match=r"needs about .* 0.03 GB is available.*fewer points"):
        samplets.MultiscaleInterpolator(rng.random((500_000, 2)), np.zeros(500_000))


@linux_only
def test_under_ulimit_refusals_and_failed_allocations_are_memory_errors():
    done = run_python("""
        import resource, numpy as np, samplets
        points = np.random.default_rng(0).random((3_000_000, 2))
        basis = samplets.SampletBasis(points[:200_000], 4, workers=2)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 250_000_000, -1))

        def attempt(call):
            try:
                call()
            except MemoryError as error:
                print(error)

        attempt(lambda: samplets.MultiscaleInterpolator(points, points[:, 0]))
        attempt(lambda: samplets.compress(samplets.Matern(1.5, 0.01), basis, workers=2))
        samplets.compression.available_memory = lambda: 1e15
        attempt(lambda: samplets.compress(samplets.Matern(1.5, 0.01), basis, workers=2))
        print(samplets.MultiscaleInterpolator([0, 1], [0, 1])([1.0]).round(3))
    """)
    fit, matrix, allocation, after = done.stdout.splitlines()
    assert "3,000,000 points needs about" in fit and "compressed matrix needs about" in matrix
    assert "bad_alloc" in allocation and after == "[1.]"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": 0.01, "nu": 1.5, "eta": 2},
        {
            "solver": samplets.SolverOptions("samplet", "samplet", q=2, rho=1.5),
            "tol": 1e-3,
            "nu": 0.5,
            "eta": 1,
        },
    ],
)
def test_bits_do_not_depend_on_workers(rng, options):
    points, targets = irregular(rng, 20_000), rng.random((3000, 2))
    one, three = (
        samplets.MultiscaleInterpolator(points, rough(points), workers=n, **options)(targets)
        for n in (1, 3)
    )
    np.testing.assert_array_equal(one, three)


def test_instruction_sets_agree(tmp_path):
    results = []
    for name in _native.usable_instruction_sets():
        done = run_python(
            f"""
            import numpy as np, samplets
            x = np.random.default_rng(0).random((3000, 2))
            fits = [
                samplets.MultiscaleInterpolator(
                    x, np.sin(40 * x).sum(1), nu=nu, eta=2, solver=samplets.SolverOptions(m, m)
                )
                for nu, m in [(0.5, "direct"), (1.5, "samplet"), (2.5, "direct")]
            ]
            found = [np.c_[s(x[:, ::-1]), s.gradient(x[:, ::-1]) / 100] for s in fits]
            np.save({str(tmp_path / name)!r}, found)
            samplets.show_config()
            """,
            SAMPLETS_ISA=name,
        )
        assert f"instruction set: {name}" in done.stdout, done.stderr
        results.append(np.load(tmp_path / f"{name}.npy"))
        np.testing.assert_allclose(results[-1], results[0], atol=2e-5)


def test_an_instruction_set_that_the_cpu_lacks_is_an_error(monkeypatch):
    monkeypatch.setattr("samplets._core.widest_instruction_set", lambda: "baseline")
    monkeypatch.setenv("SAMPLETS_ISA", "v4")
    with pytest.raises(ImportError, match="SAMPLETS_ISA=v4.*baseline"):
        _native._choose()


@linux_only
def test_one_allowed_core_runs_one_thread():
    """BLAS's pool exists from import on, so this counts the CPU time of all other threads."""
    done = run_python(
        """
        import time, numpy as np, samplets
        x = np.random.default_rng(0).random((30_000, 2))
        time.sleep(0.5)
        ours, all_threads = time.thread_time(), time.process_time()
        shear = [[1, 1], [0, 2]]
        s = samplets.MultiscaleInterpolator(x, np.sin(99 * x), eta=2, degree=3, anisotropy=shear)
        s.gradient(x)
        samplets.MultiscaleInterpolator(x, x[:, 0], noise="auto", nu=1.5, eta=2)(x)
        print((time.process_time() - all_threads) / (time.thread_time() - ours))
        """,
        SLURM_CPUS_PER_TASK="1",
    )
    assert float(done.stdout) < 1.15


@posix_only("fork")
def test_a_forked_child_can_fit():
    done = run_python("""
        import os, signal, numpy as np, samplets
        x = np.random.default_rng(0).random((5000, 2))
        fit = lambda: samplets.MultiscaleInterpolator(x, x[:, 0] ** 2, eta=2, workers=2)(x / 2)
        before = fit()
        if os.fork() == 0:
            signal.alarm(100)
            os._exit(0 if (fit() == before).all() else 1)
        print(os.wait()[1])
    """)
    assert done.stdout == "0\n"


@linux_only
@pytest.mark.parametrize("first", ["import samplets", "pass"])
def test_a_child_can_fit_after_another_library_has_used_openmp(first):
    done = run_python(f"""
        import ctypes, os, signal, numpy as np
        {first}
        nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(nothing, None, 2, 0)
        if os.fork() == 0:
            signal.alarm(60)
            import samplets
            x = np.random.default_rng(0).random((5000, 2))
            samplets.MultiscaleInterpolator(x, x[:, 0] ** 2, eta=2, workers=2)
            os._exit(0)
        print(os.wait()[1])
    """)
    assert done.stdout == "0\n"


def test_without_proc_the_limit_is_the_memory_of_the_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(_resources, "_ROOT", tmp_path)
    with pytest.raises(MemoryError, match="is available"):
        _resources.require_memory(1e15, "This", "Do less.")
    _resources.require_memory(1e8, "This", "Do less.")


def test_threads_share_a_model(rng):
    points, batches = rng.random((3000, 2)), rng.random((8, 5000, 2))
    s = samplets.MultiscaleInterpolator(points, rough(points))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(s, batches)), [s(batch) for batch in batches])


def test_ctrl_c_stops_calls_that_would_take_hours():
    done = run_python("""
        import os, signal, threading, numpy as np, samplets
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x = np.random.default_rng(0).random((60_000, 3))
        s = samplets.MultiscaleInterpolator(x[:300], x[:300, 0] ** 2, nu=1.1, eta=3)
        basis = samplets.SampletBasis(x, 4)
        for call in (
            lambda: samplets.compress(samplets.Matern(1.1, 1.0), basis, rho=100, threshold=0.1),
            lambda: samplets.MultiscaleInterpolator(x, np.sin(999 * x), nu=1.1, eta=20),
            lambda: s(np.broadcast_to(x[0], (100_000_000, 3))),
        ):
            threading.Timer(1, signal.raise_signal, (signal.SIGINT,)).start()
            try:
                call()
            except KeyboardInterrupt:
                print("stopped")
        print(abs(s(x[:300]) - x[:300, 0] ** 2).max() < 1e-6)
    """)
    assert done.stdout.split() == ["stopped"] * 3 + ["True"], done.stderr


def test_progress_is_logged(caplog):
    with caplog.at_level(logging.INFO, "samplets"):
        s = samplets.MultiscaleInterpolator([0, 1, 3], [0, 1, 0])
    assert caplog.text.count("CG steps") == len(s.report.levels) > 0
