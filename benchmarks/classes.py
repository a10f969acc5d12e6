"""Maps of classes, beside a random forest on the coordinates."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from field_workloads import dealt, read_table
from harness import HAS_DATA, Bench
from survey_workloads import path_of
from sweep_workloads import waves

import samplets

_Case = tuple[
    str, np.ndarray, np.ndarray, np.ndarray
]  # the name, points, labels and targets' flags


def _cases() -> Iterator[_Case]:
    rng = np.random.default_rng(0)
    points, is_target = rng.random((4600, 2)), np.arange(4600) >= 600
    labels = np.argmax([waves(rng, np.eye(2), 1.5)(points) for _ in range(5)], axis=0)
    yield "made-up patches", points, labels, is_target
    drawn = np.where(rng.random(4600) < 0.25, rng.integers(5, size=4600), labels)
    yield "the same, with a fifth of the labels wrong", points, drawn, is_target
    if not HAS_DATA:
        return
    jura = read_table("jura.csv")
    yield (
        "Jura's rocks",
        jura[["x", "y"]].to_numpy(),
        jura.Rock.to_numpy(),
        jura.test.to_numpy() == 1,
    )
    tables = (path_of(f"copper-creek-{each}.csv.xz") for each in ("collar", "survey", "lithology"))
    with warnings.catch_warnings(action="ignore", category=samplets.DataWarning):
        holes = samplets.io.read_holes(*tables, composite=15).dropna(subset="rock class")
    points, labels = holes[["x", "y", "z"]].to_numpy(), holes["rock class"].to_numpy()
    yield "Copper Creek's rocks, by holes", points, labels, dealt(holes.hole_ID, 5, 1)[0]


def classes(bench: Bench) -> None:
    from sklearn.ensemble import RandomForestClassifier

    bench.table("Classes: Brier score", "case", "samplets", "random forest", "ratio")
    forest = RandomForestClassifier(200, min_samples_leaf=3, random_state=0)
    for name, points, labels, is_target in _cases():
        scores = []
        for model in samplets.sklearn.MultiscaleClassifier(), forest:
            found = model.fit(points[~is_target], labels[~is_target]).predict_proba(
                points[is_target]
            )
            misses = found - (labels[is_target, None] == model.classes_)
            scores.append(float(np.mean(np.sum(misses**2, axis=1))))
        bench.row([name, *scores, bench.check(name, scores[0] / scores[1], most=1.01)])
