"""The part of the latent values that jumps across the faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.lines import Lines, as_one_array, saved_lines
from .._data.observations import Observations
from .._runtime import checks
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core
from ..report import Report
from .plane import Plane


def potential(
    lines: Sequence[np.ndarray],
    densities: np.ndarray,
    blur: float,
    x: np.ndarray,
    threads: int,
    slopes: bool = False,
) -> np.ndarray:
    """Evaluates at x the layer potential of the `densities`, (nodes, 2, k), along the lines:

        Re 1 / (2 pi i) * integral of density(s) / (s - x) ds

    Points and densities are taken as complex numbers. Returns the values, (M, k); or with `slopes`
    the derivatives, (M, 2 k).
    """
    ends = np.cumsum([len(line) for line in lines])
    starts = np.delete(np.arange(ends[-1], dtype=np.int32), ends - 1)
    segments, flat = np.column_stack([starts, starts + 1]), densities.reshape(len(densities), -1)
    return core.layer_potential(np.vstack(lines), segments, flat, blur, x, slopes, threads)


@frozen
class Jumps:
    """The `Term` that jumps across the faults: a layer potential along their lines."""

    plane: Plane
    lines: Lines  # in the plane
    densities: np.ndarray  # (nodes, 2, k); the real part is the throw
    # (k, nodes, 2, m): the error of a column's densities is these times m standard normal numbers.
    errors: np.ndarray
    blur: float  # how far the step spreads to each side of a line, in the plane's units
    has_throw: np.ndarray  # for each line

    def __call__(self, points: np.ndarray, covariates: np.ndarray, threads: int) -> np.ndarray:
        return potential(self.lines, self.densities, self.blur, self.plane(points), threads)

    def slopes(self, points: np.ndarray, threads: int) -> np.ndarray:
        found = potential(self.lines, self.densities, self.blur, self.plane(points), threads, True)
        return self.plane.slopes(points, found.reshape(len(points), 2, -1))

    def error_terms(
        self, c: int, points: np.ndarray, covariates: np.ndarray, threads: int
    ) -> np.ndarray:
        """See `Term.error_terms`. With a blur, one more column has the sharp step less the blurred
        one, since it is not known on which side of the true step a point lies."""
        x = self.plane(points)
        terms = potential(self.lines, self.errors[c], self.blur, x, threads)
        if self.blur == 0:
            return terms
        own = self.densities[..., c : c + 1]
        sharp, blurred = (potential(self.lines, own, b, x, threads) for b in (0.0, self.blur))
        return np.hstack([terms, sharp - blurred])

    @property
    def reach(self) -> float:
        """The blur in the caller's units."""
        return self.blur * self.plane.coordinates.unit

    def breaks(self) -> Lines:
        """The lines with a throw, in the caller's coordinates."""
        pairs = zip(self.lines, self.has_throw, strict=True)
        return tuple(self.plane.coordinates.inverse(line) for line, has in pairs if has)

    def described(self, report: Report) -> Report:
        words = f"{np.count_nonzero(self.has_throw):,} of {len(self.lines):,} show a throw"
        if self.blur and self.has_throw.any():
            reach = f"{self.reach:.3g}{'°' * self.plane.coordinates.geographic}"
            words += f"; the steps are not quite on the lines, so they spread {reach} to each side"
        return replace(report, faults=words)

    def save(self, archive: Archive) -> None:
        archive.header["jumps"] = self.plane.save(archive, "jump_origin") | {"blur": self.blur}
        archive.put(
            jump_lines=as_one_array(self.lines),
            jump_densities=self.densities,
            jump_errors=self.errors,
            jump_has_throw=self.has_throw.astype(float),
        )

    @classmethod
    def read(cls, archive: Archive, observations: Observations, width: int) -> Jumps | None:
        if (header := archive.header.get("jumps")) is None:
            return None
        lines = saved_lines(archive, "jump_lines")
        nodes = sum(map(len, lines))
        return cls(
            Plane.read(archive, "jump_origin", header, observations.axes),
            lines,
            archive.floats("jump_densities", nodes, 2, width),
            archive.floats("jump_errors", width, nodes, 2, None),
            checks.real_number(header["blur"], "blur", 0, np.inf),
            archive.floats("jump_has_throw", len(lines)) > 0,
        )
