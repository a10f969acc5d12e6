"""Records many small fits, with every option among them, and compares two such records.

A change that only moves code must leave every result bit-identical. For any other change, the
comparison says how far each map moved, and how its error changed:

    python benchmarks/recorded_fits.py record before.npz
    python benchmarks/recorded_fits.py record after.npz      # with the change
    python benchmarks/recorded_fits.py compare before.npz after.npz
"""

from __future__ import annotations

import argparse
import pickle
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import conflict_workloads
import field_workloads
import gap_workloads
import numpy as np
from workloads import rough

import samplets

_TARGETS = 400


@dataclass(frozen=True)
class Case:
    """The last `_TARGETS` rows are left out of the fit, and have no noise."""

    points: np.ndarray
    values: np.ndarray
    options: dict[str, Any] = field(default_factory=dict)
    covariates: dict[str, np.ndarray] | None = None
    refits: bool = False
    tile_points: int | None = None  # to fit on Dask

    def using(self, **options: Any) -> Case:
        return replace(self, options=self.options | options)

    def plus(self, added: np.ndarray) -> Case:
        """With errors in the rows that are fitted."""
        return replace(self, values=self.values + np.r_[added, np.zeros(_TARGETS)])

    def noisy(self, deviation: float) -> Case:
        rng = np.random.default_rng(1)
        return self.plus(rng.normal(0, deviation, len(self.values) - _TARGETS))

    def spiked(self) -> Case:
        is_spike = np.arange(len(self.values) - _TARGETS) % 70 == 5
        return self.plus(3 * np.std(self.values) * is_spike).using(robust=True)


def _waves(points: np.ndarray) -> np.ndarray:
    rng, numbers = np.random.default_rng(3), np.geomspace(3, 40, 20)
    waves = rng.normal(size=(points.shape[1], 20)) * numbers
    return np.sum(np.cos(points @ waves + numbers) / numbers, axis=1)


def _scattered(count: int, dim: int = 2) -> Case:
    points = np.random.default_rng(count).random((count + _TARGETS, dim))
    return Case(points, _waves(points))


def _of_workload(work: Any) -> Case:
    some = np.linspace(0, len(work.targets) - 1, _TARGETS, dtype=int)
    return Case(np.r_[work.points, work.targets[some]], np.r_[work.values, work.truth[some]])


def _with_covariates(case: Case) -> Case:
    rng, count = np.random.default_rng(2), len(case.values)
    height, soil = rng.normal(size=count), rng.choice(["clay", "sand", "peat"], count)
    values = case.values + 0.3 * height + 0.2 * (soil == "sand")
    return replace(case, values=values, covariates={"height": height, "soil": soil})


def _faulted(count: int) -> Case:
    made, rows = field_workloads.dying_faults(1, count, 2), slice(count + _TARGETS)
    return Case(made.points[rows], made.values[rows], {"faults": made.faults})


def _skewed(case: Case) -> Case:
    return replace(case, values=np.exp(2 * case.values))


def with_everything(count: int = 600) -> Case:
    """A covariate, a fault, blunders, and an automatic transform and noise."""
    case = _scattered(count)
    height = np.random.default_rng(2).normal(size=len(case.values))
    values = case.values + 0.3 * height + 0.6 * (case.points[:, 0] > 0.5)
    case = _skewed(Case(case.points, values, covariates={"height": height}).noisy(0.03)).spiked()
    fault = np.array([[0.5, -0.1], [0.5, 1.1]])
    return case.using(faults=[fault], transform="auto", noise="auto")


def cases() -> Iterator[tuple[str, Case]]:
    plain, large, solid = _scattered(900), _scattered(16_000), _scattered(1500, 3)
    noisy, deviations = plain.noisy(0.05), np.linspace(0, 0.1, 900)
    grained = replace(plain, points=plain.points @ [[8, 3], [-0.4, 1]])
    globe = replace(plain, points=(plain.points - 0.5) * [360, 170])
    repeated = Case(
        *(np.concatenate([each[:300]] * 2 + [each]) for each in (plain.points, plain.values))
    )
    gappy = plain.plus(np.where(np.arange(900) % 50, 0, np.nan))
    dates = np.datetime64("2020-01-01") + (solid.points[:, 2] * 40).astype("m8[D]")
    dated = np.rec.fromarrays([*solid.points.T[:2], dates], names="x,y,date")
    pairs = np.column_stack([plain.values, rough(plain.points)])
    walls = _of_workload(conflict_workloads.make("fault-sides", 0))
    contours = _of_workload(gap_workloads.along_contours(gap_workloads.terrain()[:120, :120], 50))
    yield from {
        "plain": plain,
        "large": large,
        "one dimension": _scattered(300, 1),
        "three dimensions": solid,
        "four dimensions": _scattered(500, 4),
        "given noise": noisy.using(noise=0.05),
        "noise by row": noisy.using(noise=deviations),
        "learnt noise": noisy.using(noise="auto"),
        "dense noise": large.noisy(0.3).using(noise="auto"),
        "repeats": repeated.noisy(0.05).using(noise="auto"),
        "missing rows": gappy.using(on_missing="drop"),
        "trend": plain.using(degree=2, tol=1e-4),
        "no trend": plain.using(degree=-1, anisotropy=None),
        "given metric": plain.using(anisotropy=[1, 2]),
        "learnt metric": grained,
        "sphere": globe.using(geographic=True),
        "dates": replace(solid, points=dated).using(noise="auto"),
        "columns": replace(plain, values=pairs),
        "complex": replace(plain, values=pairs @ [1, 1j]),
        "given variogram": _with_covariates(noisy).using(
            variogram=samplets.Variogram.matern(1.5, 0.3, 0.3, 0.0025), degree=1
        ),
        "multiscale": plain.using(method="multiscale"),
        "the paper": plain.using(nu=1.5, eta=2, solver=samplets.SolverOptions.paper()),
        "noisy multiscale": noisy.using(method="multiscale", noise="auto"),
        "conflicts": walls,
        "crossing offsets": _of_workload(conflict_workloads.make("crossing-offsets", 0)),
        "contours": contours,
        "bounds": replace(plain, values=plain.values.clip(0)).using(bounds=(0, None)),
        "robust": plain.spiked(),
        "noisy robust": noisy.spiked().using(noise="auto"),
        "logarithm": _skewed(plain).using(transform="log", noise=0.01),
        "learnt transform": _skewed(noisy).using(transform="auto", noise="auto"),
        "directions": replace(plain, values=200 * plain.values % 360).using(period=360),
        "covariates": _with_covariates(noisy).using(noise="auto"),
        "large covariates": _with_covariates(large),
        "covariates and grain": _with_covariates(grained),
        "faults": _faulted(1200),
        "large faults": _faulted(16_000),
        "covariates and faults": _with_covariates(_faulted(1200)),
        "everything": with_everything(),
        "refit": replace(plain, refits=True),
        "refit of conflicts": replace(walls, refits=True),
        "refit with noise": replace(_with_covariates(noisy).using(noise="auto"), refits=True),
        "refit of multiscale": replace(plain.using(method="multiscale"), refits=True),
        "tiles": replace(large, tile_points=5000),
        "noisy tiles": replace(large.noisy(0.05).spiked().using(noise="auto"), tile_points=5000),
        "tiles of contours": replace(contours, tile_points=2000),
        "linked tiles": replace(
            _skewed(_with_covariates(_faulted(6000))).using(transform="log", noise=0.01),
            tile_points=3000,
        ),
    }.items()


def _covariates(case: Case, rows: slice) -> dict[str, np.ndarray] | None:
    return case.covariates and {name: each[rows] for name, each in case.covariates.items()}


def fitted(case: Case) -> Any:
    rows = slice(-_TARGETS)
    points, values, covariates = case.points[rows], case.values[rows], _covariates(case, rows)
    if case.tile_points:
        import dask.dataframe
        import pandas

        table = pandas.DataFrame({"x": points[:, 0], "y": points[:, 1], "value": values})
        return samplets.distributed.fit(
            dask.dataframe.from_pandas(table.assign(**covariates or {}), 3),
            coords=["x", "y"],
            value="value",
            covariates=covariates and list(covariates),
            tile_points=case.tile_points,
            **case.options,
        )
    first = values + 0.1 * np.std(values) * points[:, 0] if case.refits else values
    s = samplets.MultiscaleInterpolator(points, first, covariates=covariates, **case.options)
    return s.refit(values) if case.refits else s


def _results(case: Case) -> dict[str, np.ndarray]:
    s, rows = fitted(case), slice(-_TARGETS, None)
    x, z, report = case.points[rows], {"covariates": _covariates(case, rows)}, s.report
    figures = report.map_error, report.holdout_error, report.noise, report.misfit, report.exponent
    found = {
        "truth": case.values[rows],
        "map": s(x, **z),
        "gradient": s.gradient(x, **z),
        "std": s.std(x, True, **z),
        "report": np.array([*figures, report.outlier_count, report.conflict_count]),
        "unpickled std": pickle.loads(pickle.dumps(s)).std(x, True, **z),
    }
    if not case.tile_points:
        found |= {"draws": s.simulate(x, 2, 0, **z), "folds": s.cross_validate(folds=2).z}
    return found


def record(path: str) -> None:
    warnings.simplefilter("ignore", samplets.DataWarning)
    found = {
        f"{name}: {kind}": result
        for name, case in cases()
        for kind, result in _results(case).items()
    }
    np.savez(path, **found)


def compare(first: str, second: str) -> int:
    """Prints a line for each fit that differs, and returns their number."""
    before, after, differing = np.load(first), np.load(second), 0
    names = dict.fromkeys(key.partition(": ")[0] for key in before)
    for name in names:
        keys = [key for key in before if key.startswith(f"{name}: ")]
        if changed := [k for k in keys if not np.array_equal(before[k], after[k], equal_nan=True)]:
            truth, old, new = before[f"{name}: truth"], before[keys[1]], after[keys[1]]
            move, error = (np.linalg.norm(new - each) for each in (old, truth))
            size, differing = np.linalg.norm(old - truth), differing + 1
            print(
                f"{name}: the map moved by {move / size:.2g} of its error, which is now "
                f"{error / size:.4f} of what it was ({len(changed)} results differ)"
            )
    print(f"{len(names) - differing} of {len(names)} fits are bit-identical")
    return differing


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("files", nargs="+", metavar="FILE")
    flags = parser.parse_args()
    sys.exit(bool({"record": record, "compare": compare}[flags.action](*flags.files)))
