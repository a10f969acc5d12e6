"""Maps that take a second kind of measurement: another column, or slopes."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

import field_workloads
import numpy as np
from harness import HAS_DATA, Bench, rms
from survey_workloads import read_table

from samplets import Gradients, MultiscaleInterpolator

# The points, a sparse and a dense column, the targets, and the sparse column there.
_Pair = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
_Function = Callable[[np.ndarray], np.ndarray]


def _thinned(points: np.ndarray, values: np.ndarray, share: float) -> _Pair:
    """A fifth of the rows are the targets, and a `share` of all keep the first column."""
    is_complete = ~np.isnan(values).any(axis=1)
    points, values = points[is_complete], values[is_complete]
    lot = np.random.default_rng(2).random(len(points))
    given = np.where((lot < share)[:, None] | [False, True], values, np.nan)
    return points[lot < 0.8], given[lot < 0.8], points[lot >= 0.8], values[lot >= 0.8, 0]


def _pairs() -> Iterator[tuple[str, float, _Pair]]:
    """Each with the error of gstat's cokriging, under a linear model of coregionalisation."""

    def columns(table: Any, names: str) -> np.ndarray:
        return table[names.split()].to_numpy(float)

    known, truth = read_table("walker.csv"), read_table("walker-truth.csv.xz")[::19]
    pair = columns(known, "x y"), columns(known, "u v"), columns(truth, "x y"), truth.u.to_numpy()
    yield "Walker Lake: U with V", 472.5, pair
    kola, jura = read_table("kola.csv"), field_workloads.read_table("jura.csv")
    nickel = np.log(columns(kola, "humus_ni moss_ni"))
    yield "Kola: nickel in humus with moss", 0.684, _thinned(columns(kola, "x y"), nickel, 0.1)
    yield (
        "Jura: zinc with nickel",
        24.7,
        _thinned(columns(jura, "x y"), columns(jura, "Zn Ni"), 0.2),
    )


def cokriging(bench: Bench) -> None:
    if not HAS_DATA:
        return
    heads = "over gstat's", "over the column alone", "within 1.96 std", "with a helper of noise"
    bench.table("Cokriging: error", "case", "noise", *heads)
    for noise in 0, "auto":
        shares = []
        for name, of_peer, (points, values, x, truth) in _pairs():
            s = MultiscaleInterpolator(points, values, on_missing="cokrige", noise=noise)
            errors, is_known = s(x)[:, 0] - truth, ~np.isnan(values[:, 0])
            alone = MultiscaleInterpolator(points[is_known], values[is_known, 0], noise=noise)
            useless = []
            for seed in range(10):
                drawn = np.c_[values[:, 0], np.random.default_rng(seed).normal(size=len(points))]
                other = MultiscaleInterpolator(points, drawn, on_missing="cokrige", noise=noise)
                useless.append(rms(other(x)[:, 0] - truth) / rms(alone(x) - truth))
            shares.append(float(np.mean(np.abs(errors) < 1.96 * s.std(x, True)[:, 0])))
            ratios = (
                bench.check(name, rms(errors) / of_peer, most=0.97),
                rms(errors) / rms(alone(x) - truth),
            )
            harm = bench.check(f"{name}, noise", float(np.mean(useless)), most=1.02)
            bench.row([name, noise, *ratios, shares[-1], f"{harm}; at worst {max(useless):.3g}"])
        bench.row(
            ["mean", noise, "", "", bench.check("share", np.mean(shares), least=0.9, most=0.99), ""]
        )


def _waves(rng: np.random.Generator, decay: float, narrowest: float) -> tuple[_Function, _Function]:
    """A field of the unit square with a variance of 1, and its gradient."""
    numbers, (angles, phases) = np.geomspace(3, narrowest, 100), rng.uniform(0, 7, (2, 100))
    vectors = numbers * np.array([np.cos(angles), np.sin(angles)])
    heights = numbers**-decay * np.sqrt(2 / np.sum(numbers ** (-2 * decay)))
    return (
        lambda x: np.cos(x @ vectors + phases) @ heights,
        lambda x: -(np.sin(x @ vectors + phases) * heights) @ vectors.T,
    )


def _seconds(*given: Any, **options: Any) -> float:
    start = time.perf_counter()
    MultiscaleInterpolator(*given, **options)
    return time.perf_counter() - start


def slopes(bench: Bench) -> None:
    bench.table("Slopes: over the values alone", "case", "ratio")
    for seed in range(3):
        field, gradient = _waves(rng := np.random.default_rng(seed), 1.5, 40)
        points, x = rng.random((150, 2)), rng.uniform(0.05, 0.95, (3000, 2))
        with_slopes, alone = (
            rms(MultiscaleInterpolator(points, field(points), gradients=each)(x) - field(x))
            for each in ((points, gradient(points)), None)
        )
        name = f"error of 150 values with gradients, seed {seed}"
        bench.row([name, bench.check(name, with_slopes / alone, most=0.35)])
    for kind, decay, narrowest in ("smooth", 1.5, 40), ("middling", 1.5, 600), ("rough", 0.7, 4000):
        field, gradient = _waves(rng := np.random.default_rng(0), decay, narrowest)
        points = rng.random((bench.size(200_000, 20_000), 2))
        given, measured = (points, field(points)), (points, gradient(points))
        turns = [(_seconds(*given, gradients=measured), _seconds(*given)) for _ in range(3)]
        name = f"time of {len(points):,} {kind} values with gradients"
        bench.row([name, bench.check(name, np.divide(*np.median(turns, axis=0)), most=8)])
    others = rng.random(points.shape)
    apart = _seconds(*given, gradients=(others, gradient(others))) / _seconds(*given)
    bench.row(["the last, with the gradients at other points", apart])
    if not HAS_DATA:
        return
    contacts, normals = read_table("claudius-contacts.csv.xz"), read_table("claudius-normals.csv")
    bedding = Gradients.from_normals(normals[["x", "y", "z"]], normals[["nx", "ny", "nz"]])
    for count in 3, 10, 30:
        errors = []
        for seed in range(5):
            known = contacts.groupby("level").sample(count, random_state=seed)
            others = contacts.drop(known.index)
            fits = (
                MultiscaleInterpolator(known[["x", "y", "z"]], known.level, gradients=each)
                for each in (bedding, None)
            )
            errors.append([rms(s(others[["x", "y", "z"]]) - others.level) for s in fits])
        name = f"error at Claudius, from {count} contacts of each horizon and 25 normals"
        bench.row([name, np.divide(*np.mean(errors, axis=0))])
