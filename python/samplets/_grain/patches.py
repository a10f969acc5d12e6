"""What a local grain adds to the map of one column."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._algebra.variogram import Scales
from .._runtime.archive import Archive
from .._runtime.frozen import frozen
from .._runtime.native import core
from .stretches import ACROSS, ALONG, ANGLE


@frozen
class Patches:
    """A smooth blend of overlapping patches, at mapped coordinates and in units of the range.

    Each patch kriges its members with a few stretched variograms, and with the plain one. It adds

        sum of share * (stretched kriging - plain kriging)

    The kriging weights are many, and quick to find. So they are not saved.
    """

    variogram: Scales
    sites: np.ndarray  # the coordinates, then the value and the variance of its noise
    centres: np.ndarray
    radii: np.ndarray
    members: np.ndarray  # (patches, n): rows of the sites, padded with -1
    stretches: np.ndarray
    chosen: np.ndarray  # (patches, k): rows of the stretches
    shares: np.ndarray  # (patches, k): the weight of each in the sum, falling along each row
    reductions: np.ndarray  # the fraction by which each patch lowers the variance of the error
    threads: int

    def __call__(self, x: np.ndarray, threads: int) -> np.ndarray:
        return self._native(x, False, threads)[:, 0]

    def gradient(self, x: np.ndarray, threads: int) -> np.ndarray:
        return self._native(x, True, threads)[:, 1:]

    def reduction(self, x: np.ndarray, threads: int) -> np.ndarray:
        """The fraction by which the grain lowers the variance of the error."""
        return self._native.blend(self.reductions[:, None], x, threads)[:, 0]

    def mean_stretch(self, x: np.ndarray, threads: int) -> np.ndarray:
        """Returns the mean of log(along / across) * exp(2i * angle), over the stretches and the
        patches. In that mean, crossed directions cancel."""
        along, across, angle = self.stretches[:, [ALONG, ACROSS, ANGLE]].T
        each = np.log(along / across) * np.exp(2j * angle)
        mean = np.sum(self.shares * each[self.chosen], axis=1)
        real, imaginary = self._native.blend(np.column_stack([mean.real, mean.imag]), x, threads).T
        return np.asarray(real + 1j * imaginary)

    @cached_property
    def _native(self) -> core.Patches:
        values, variances = np.ascontiguousarray(self.sites[:, -2:].T)
        data = self.variogram.native, self.sites[:, :-2], values, variances, self.variogram.ridge
        choices = self.stretches, self.chosen, self.shares
        return core.Patches(*data, self.centres, self.radii, self.members, *choices, self.threads)

    def save(self, archive: Archive, c: int) -> None:
        self.variogram.save(archive, f"grain_variogram_{c}")
        arrays = {
            "sites": self.sites,
            "centres": self.centres,
            "radii": self.radii,
            "members": self.members + 1,
            "stretches": self.stretches,
            "chosen": self.chosen,
            "shares": self.shares,
            "reductions": self.reductions,
        }
        archive.put(**{f"grain_{name}_{c}": each for name, each in arrays.items()})

    @classmethod
    def read(cls, archive: Archive, c: int, dim: int, threads: int) -> Patches:
        sites = archive.floats(f"grain_sites_{c}", None, dim + 2)
        if (sites[:, -1] < 0).any():
            raise ValueError(f"a variance in grain_sites_{c} is negative")
        stretches = archive.floats(f"grain_stretches_{c}", None, 4)
        count = len(centres := archive.floats(f"grain_centres_{c}", None, dim))
        found = cls(
            Scales.read(archive, f"grain_variogram_{c}"),
            sites,
            centres,
            archive.floats(f"grain_radii_{c}", count),
            archive.indices(f"grain_members_{c}", len(sites) + 1, count, None) - 1,
            stretches,
            archive.indices(f"grain_chosen_{c}", len(stretches), count, None),
            archive.floats(f"grain_shares_{c}", count, None),
            archive.floats(f"grain_reductions_{c}", count),
            threads,
        )
        if not ((found.reductions >= 0) & (found.reductions <= 1)).all():
            raise ValueError(f"grain_reductions_{c} must lie between 0 and 1")
        found(centres[:1], threads)  # C++ checks the rest, and should do so now
        return found
