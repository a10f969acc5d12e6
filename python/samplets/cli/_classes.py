"""What the commands do where the value is a class."""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..classifier import Classifier
from ..io._parts import check_output
from ..io._survey import Survey
from ._arguments import NO_NOISE, changed_flags
from ._outlines import lines_of, other_inputs
from ._tables import append

_NOT_FOR_CLASSES = (
    "outliers method operator nu eta degree contours robust bounds tol groups transform period "
    "break_lines variogram covariate std block probability_above quantile simulate derivative "
    "helper gradients shade grain interval levels level above no_bins"
)


def refuse_flags(flags: Namespace) -> None:
    if flags.command in ("contour", "total"):
        raise ValueError(f"samplets {flags.command} does not take classes. Use grid or mesh.")
    if unused := changed_flags(flags, _NOT_FOR_CLASSES):
        advice = "Give --solids in its place." if unused[0] == "--level" else "Leave it out."
        raise ValueError(f"The value is a class, so {unused[0]} does not apply. {advice}")


def classifier_of(flags: Namespace, survey: Survey, crs: Any, progress: bool) -> Classifier:
    noise = "auto" if flags.noise is NO_NOISE else flags.noise
    return Classifier(
        survey.dated_points,
        survey.values,
        noise=noise if survey.noise is None else survey.noise,
        anisotropy=flags.anisotropy,
        faults=lines_of(flags.faults, crs),
        geographic=flags.geographic,
        workers=flags.workers,
        progress=progress,
    )


def solid_paths(flags: Namespace, classes: np.ndarray) -> dict[Any, str]:
    """A file for each class, beside the output. A class's name reaches the file's name only as
    letters and digits, and its number keeps any two apart."""
    output, paths = Path(flags.output), {}
    for number, label in enumerate(classes.tolist(), 1):
        name = "_".join(re.findall(r"[^\W_]+", str(label)))[:40]
        paths[label] = str(output.with_name(f"{output.stem}_{number}_{name}{output.suffix}"))
        check_output(paths[label], [*flags.input, *other_inputs(flags)])
    return paths


def append_classes(frame: Any, classes: np.ndarray, probabilities: np.ndarray) -> None:
    """Adds the likeliest class, and the probability of each. Rows with NaN get empty cells."""
    likeliest = classes.astype(str)[probabilities.argmax(axis=1)].astype(object)
    append(frame, "prediction", np.where(np.isnan(probabilities[:, 0]), "", likeliest))
    for label, column in zip(classes, probabilities.T, strict=True):
        append(frame, f"probability_{label}", column)
