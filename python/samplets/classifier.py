"""Points and their classes go in; the likeliest class at any place comes out."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._data.labels import Labels, cf_flags
from ._posterior import storage
from ._posterior.cokriging import single
from ._posterior.posterior import Posterior
from ._products.grids import Extent, Grid, Marks, Windows
from ._products.isosurfaces import mesh_grid, warn_of_coarse_cells
from ._products.partition import Partition
from ._products.quantity import Quantity
from ._products.sampling import Sampling
from ._runtime import checks
from ._runtime.extras import require
from ._validation.folds import clustering_note, dealt
from ._validation.validating import MOST_FITS, require_sites, without
from .exceptions import DataWarning, _warn
from .interpolator import MultiscaleInterpolator
from .mesh import Mesh
from .report import Report

__all__ = ["ClassValidation", "Classifier"]

_TOL = 1e-4  # of a probability


class _Indicators(MultiscaleInterpolator):
    _has_classes = True


class Classifier:
    """A map of classes, such as rocks or soils, by kriging an indicator of each.

    Parameters
    ----------
    points : array_like, shape (N, d) or (N,)
    labels : array_like, shape (N,)
        Text, whole numbers or booleans; up to 100 classes.
    noise : float, array_like of shape (N,), or "auto"
        The standard deviation of an indicator. If a share p of the labels is wrong, that is about
        the root of p. With 0, each site gets its own class.
    anisotropy, faults, geographic, on_missing, workers, progress
        As for `MultiscaleInterpolator`, but without ``anisotropy="local"``.

    Attributes
    ----------
    metadata : dict
        Yours to fill with anything that JSON can hold. It is saved with the model.

    Examples
    --------
    >>> import numpy as np
    >>> from samplets import Classifier
    >>> points = np.random.default_rng(0).random((500, 2))
    >>> c = Classifier(points, np.where(points[:, 0] < 0.5, "clay", "sand"))
    >>> c([[0.2, 0.5], [0.9, 0.1]]).tolist()
    ['clay', 'sand']
    >>> c.probabilities([[0.2, 0.5]]).round(1)
    array([[1., 0.]])
    """

    def __init__(
        self,
        points: ArrayLike,
        labels: ArrayLike,
        *,
        noise: ArrayLike | Literal["auto"] = "auto",
        anisotropy: ArrayLike | Literal["auto"] | None = "auto",
        faults: Any = None,
        geographic: bool = False,
        on_missing: Literal["raise", "drop"] = "raise",
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        if isinstance(anisotropy, str) and anisotropy == "local":
            raise ValueError('anisotropy="local" does not work with classes. Pass "auto".')
        drops_missing = checks.one_of(on_missing, "on_missing", ("raise", "drop")) == "drop"
        rows = len(checks.dated_points(points)[0])
        self._labels, indicators = Labels.checked(labels, rows, drops_missing)
        self._indicators: MultiscaleInterpolator = _Indicators(
            points,
            indicators,
            noise=noise,
            anisotropy=anisotropy,
            faults=faults,
            geographic=geographic,
            contours=False,
            tol=_TOL,
            on_missing=on_missing,
            workers=workers,
            progress=progress,
        )
        # No error bars are asked of the indicators, so their assessment is dropped.
        self._indicators._posterior = replace(self._global_posterior(), assessment=None)
        self.metadata: dict[str, Any] = {}

    @property
    def classes(self) -> np.ndarray:
        """The distinct labels, sorted."""
        return self._labels.classes.copy()

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        return self._indicators.dim

    @property
    def report(self) -> Report:
        """What the fit chose. It has no errors: `cross_validate` gives those."""
        report = self._indicators.report
        return replace(report, variograms=report.variograms[:1])

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """The likeliest class at points x, (M, d), which must have no NaN."""
        found = self.probabilities(x)
        if (is_blank := np.isnan(found[:, 0])).any():
            raise ValueError(
                f"x has NaN in {checks.describe_rows(is_blank)}, where there is no class. Remove "
                "them, or use probabilities."
            )
        return np.asarray(self._labels.classes[found.argmax(axis=1)])

    def probabilities(self, x: ArrayLike) -> np.ndarray:
        """(M, classes), in the order of `classes`. Each row sums to 1; NaN in x gives NaN."""
        return self._labels.probabilities(self._indicators(x))

    def grid(
        self,
        spacing: ArrayLike | None = None,
        *,
        shape: Any = None,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        registration: Literal["node", "pixel"] = "node",
        mask: Any = None,
        probabilities: bool = False,
    ) -> Any:
        """The likeliest class on a regular grid, which is chosen as for an interpolator.

        Returns
        -------
        xarray.DataArray
            Indices into `classes`, and -1 for blanks. Its attributes name them as CF flags. With
            `probabilities`, a Dataset of that ``["class"]``, and of ``["probability"]``, which has
            one more dimension, called label.
        """
        with_chances = checks.flag(probabilities, "probabilities")
        limits = {"max_distance": max_distance, "mask": mask}
        found = self._indicators.grid(
            spacing, shape=shape, region=region, registration=registration, **limits
        )
        chances = found.copy(data=self._labels.probabilities(found.values))
        is_blank = np.isnan(chances.values[..., 0])
        codes = np.where(is_blank, -1, chances.values.argmax(axis=-1)).astype(np.int8)
        flags = cf_flags(self._labels.classes.tolist())
        classes = found.isel(column=0).copy(data=codes).rename("class").assign_attrs(flags)
        classes.encoding["_FillValue"] = -1
        if not with_chances:
            return classes
        chances = chances.rename(column="label").assign_coords(label=self._labels.classes)
        return require("xarray", "io").Dataset({"class": classes, "probability": chances})

    def solids(
        self,
        spacing: ArrayLike | None = None,
        *,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        mask: Any = None,
        ground: Any = None,
    ) -> dict[Any, Mesh]:
        """A closed solid for each class that is the likeliest at some node, for points in 3D.

        Neighbouring solids share their triangles, so they fill the region without gaps or
        overlaps. The arguments are those of `MultiscaleInterpolator.isosurface`.
        """
        partition = self._partition(spacing, region, max_distance, mask, ground)
        names, present = self._labels.classes.tolist(), np.unique(partition.labels)
        return {names[k]: partition.solid(k) for k in present[present >= 0]}

    def isosurface(
        self,
        label: Any,
        spacing: ArrayLike | None = None,
        *,
        region: ArrayLike | None = None,
        max_distance: float | None = None,
        mask: Any = None,
        ground: Any = None,
    ) -> Mesh:
        """The closed solid of one class, as `solids` gives it. For several, `solids` is quicker."""
        number = self._labels.number_of(label)
        solid = self._partition(spacing, region, max_distance, mask, ground).solid(number)
        if not len(solid.faces):
            raise ValueError(
                f"{label!r} is the likeliest class at no node. Use a finer spacing, in a smaller "
                "region about its sites."
            )
        return solid

    def cross_validate(self, groups: Any = None, folds: int = 10, seed: Any = 0) -> ClassValidation:
        """Predicts the rows of each fold from the others, as an interpolator's does."""
        whole = self._global_posterior()
        observations, network = whole.observations, whole.observations.network
        fold = dealt(network.is_used, groups, folds, seed)
        require_sites(whole, fold)
        if (count := int(fold.max()) + 1) > MOST_FITS:
            raise ValueError(f"{count:,} folds take as many fits. Ask for fewer, such as 10.")
        if groups is None and (note := clustering_note(network, whole.request.threads)):
            _warn(note, DataWarning)
        found = np.full(observations.values.shape, np.nan)
        with self._indicators._progress_bar("Validating") as advance:
            for each in range(count):
                rest = without(whole, fold == each, whole.request)
                found[fold == each] = rest.output().values(observations.points[fold == each])
                advance((each + 1) / count)
        measured = observations.values[:, self._labels.columns].argmax(axis=1)
        chances = self._labels.probabilities(found)
        return ClassValidation(self.classes, chances, fold, np.where(fold < 0, -1, measured))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file under exactly this name, atomically. `samplets.load` reads it."""
        arrays = storage.to_arrays(self._indicators._posterior, self.metadata)
        storage.save(path, arrays | {storage.CLASSES: np.array(self._labels.as_json())})

    @classmethod
    def _from_arrays(
        cls, arrays: dict[str, np.ndarray], source: str, workers: int | None
    ) -> Classifier:
        self = cls.__new__(cls)
        self._indicators = _Indicators._from_arrays(arrays, source, workers)
        self.metadata, shape = self._indicators.metadata, self._indicators._posterior.layout.shape
        try:
            self._labels = Labels.from_json(str(arrays[storage.CLASSES]), shape)
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(
                f"{source} is damaged: its classes are unsound. Fit it again."
            ) from error
        return self

    def __repr__(self) -> str:
        size = f"{len(self._indicators.outliers):,} points in {self.dim}D"
        return f"<Classifier of {size}: {len(self._labels.classes)} classes>"

    def _extent(self) -> Extent:
        return self._indicators._extent()

    def _sites(self) -> np.ndarray:
        return self._indicators._sites()

    def _marks(self) -> Marks:
        return self._indicators._marks()

    def _global_posterior(self) -> Posterior:
        return single(self._indicators._posterior, "Classifier")

    def _sampling(self, max_distance: float | None, covariates: Any, mask: Any) -> Sampling:
        return self._indicators._sampling(max_distance, covariates, mask)

    def _windows(self, grid: Grid, sampling: Sampling, quantity: Quantity) -> Windows:
        """For the writers of grids: the index of the likeliest class, or NaN for a blank."""
        if quantity.needs_errors or quantity.is_block or quantity.derivative:
            raise ValueError("A grid file of classes holds only the likeliest class.")
        indicators = self._indicators._windows(grid, sampling)

        def codes(window: Sequence[slice]) -> list[np.ndarray]:
            found = indicators(window)[0][..., self._labels.columns]
            return [np.where(np.isnan(found[..., 0]), np.nan, found.argmax(axis=-1))]

        return codes

    def _partition(self, spacing: Any, region: Any, max_distance: Any, *others: Any) -> Partition:
        model, columns = self._indicators, self._labels.columns
        grid = mesh_grid(model._extent(), spacing, region)
        limits = model._limits(max_distance, *others)
        warn_of_coarse_cells(max_distance, grid)
        return Partition.of(lambda x: model._values(x)[:, columns], len(columns), grid, limits)


@dataclass(frozen=True, eq=False, repr=False)
class ClassValidation:
    """What `Classifier.cross_validate` found. It prints as a table of confusions.

    Attributes
    ----------
    classes : ndarray, shape (K,)
    probabilities : ndarray, shape (N, K)
        Of each row of the input, from the other folds; NaN for a row that was dropped.
    fold : ndarray of int, shape (N,)
        -1 for a row that was dropped.
    """

    classes: np.ndarray
    probabilities: np.ndarray
    fold: np.ndarray
    _measured: np.ndarray  # indices into the classes

    @property
    def predicted(self) -> np.ndarray:
        """The likeliest class of each row. It is masked if any rows were dropped, and for those."""
        found = self.classes[self.probabilities.argmax(axis=1)]
        return np.ma.masked_where(self.fold < 0, found) if (self.fold < 0).any() else found

    @property
    def confusion(self) -> np.ndarray:
        """(K, K): how many rows of class i were predicted as class j."""
        rows, count = self.fold >= 0, len(self.classes)
        pairs = self._measured[rows] * count + self.probabilities[rows].argmax(axis=1)
        return np.bincount(pairs, minlength=count**2).reshape(count, count)

    @property
    def accuracy(self) -> float:
        """The share of the rows whose class was the likeliest."""
        return float(self.confusion.trace() / self.confusion.sum())

    @property
    def brier_score(self) -> float:
        """The mean square error of the probabilities, summed over the classes: from 0 to 2."""
        rows = self.fold >= 0
        misses = self.probabilities[rows] - np.eye(len(self.classes))[self._measured[rows]]
        return float(np.mean(np.sum(misses**2, axis=1)))

    def __repr__(self) -> str:
        table, names = self.confusion, list(map(str, self.classes))
        shares = table.sum(axis=1) / table.sum()
        left, width = max(map(len, names)) + 4, 2 + int(math.log10(table.max() + len(names)))
        lines = [
            f"cross-validation of {table.sum():,} rows in {self.fold.max() + 1:,} folds",
            f"{self.accuracy:.1%} right; the most frequent class alone gives {shares.max():.1%}",
            f"Brier score {self.brier_score:.3g}; the classes' shares alone give "
            f"{1 - shares @ shares:.3g}",
            "rows: the measured class; columns: the predicted class, by its number",
            " " * left + "".join(f"{k:{width}}" for k in range(1, len(names) + 1)),
        ]
        for k, (name, row) in enumerate(zip(names, table, strict=True), 1):
            lines.append(f"{k:<4}{name}".ljust(left) + "".join(f"{n:{width}}" for n in row))
        return "\n".join(lines)
