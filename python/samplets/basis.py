"""The samplet basis of a point set."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._runtime import checks
from ._runtime.columns import Layout, real_columns
from ._runtime.native import core
from ._runtime.resources import check_workers, require_memory, thread_count

if TYPE_CHECKING:
    import scipy.sparse

__all__ = ["SampletBasis"]

_MAX_Q = 12
_MAX_MOMENTS = 500


def _native_basis(points: np.ndarray, q: int, threads: int) -> core.SampletBasis:
    size, dim = points.shape
    moments = math.comb(q + dim, dim)
    if moments > _MAX_MOMENTS:
        largest = max(p for p in range(q) if math.comb(p + dim, dim) <= _MAX_MOMENTS)
        raise ValueError(
            f"q={q} in {dim} dimensions means {moments:,} polynomials, and the limit is "
            f"{_MAX_MOMENTS}. Choose q={largest} or less."
        )
    require_memory(
        size * (32.0 * moments + 16 * dim + 40),
        f"A basis of {size:,} points with q={q}",
        "Use a smaller q or fewer points.",
    )
    return core.SampletBasis(points, q, threads)


class SampletBasis:
    """An orthonormal multiscale basis for values at scattered points.

    Coefficients run from coarse to fine. The first `scaling_count` belong to scaling
    distributions; all others belong to samplets, which annihilate polynomials of degree `q`.

    Parameters
    ----------
    points : array_like, shape (N, d) or (N,)
    q : int
        The degree of the polynomials that samplets annihilate.
    workers : int, optional
        Threads. By default, the cores that the job was given.

    Examples
    --------
    >>> import numpy as np
    >>> from samplets import SampletBasis
    >>> x = np.linspace(0, 1, 1000)
    >>> coefficients = SampletBasis(x, q=2).transform(1 + x**2)
    >>> int(np.sum(abs(coefficients) > 1e-10))
    3
    """

    def __init__(self, points: ArrayLike, q: int = 3, *, workers: int | None = None) -> None:
        array = checks.finite_points(points)
        self._q = checks.whole_number(q, "q", 0, _MAX_Q)
        self._dim = array.shape[1]
        self._workers = check_workers(workers)
        self._native = _native_basis(array, self._q, thread_count(workers))

    @property
    def q(self) -> int:
        """The degree of the polynomials that samplets annihilate."""
        return self._q

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        return self._dim

    @property
    def scaling_count(self) -> int:
        """The number of leading coefficients that do not belong to samplets."""
        return self._native.scaling_count

    @property
    def levels(self) -> np.ndarray:
        """For each coefficient, the depth of its cluster in the tree: (N,), from 0 at the root."""
        return self._native.levels()

    @property
    def boxes(self) -> np.ndarray:
        """For each coefficient, the bounding box of its cluster: (N, d, 2), low and high."""
        return self._native.boxes().reshape(len(self), self.dim, 2)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.points_and_factors()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        points, factors = state["_native"]
        vars(self).update(state, _native=core.SampletBasis(points, state["_q"], factors))

    def __len__(self) -> int:
        return self._native.size

    def __repr__(self) -> str:
        return f"<SampletBasis of {len(self):,} points in {self.dim}D, q={self.q}>"

    def transform(self, values: ArrayLike) -> np.ndarray:
        """The coefficients of values, (N,) or (N, k), given in the order of the points."""
        return self._apply(self._native.transform, values, "values")

    def inverse_transform(self, coefficients: ArrayLike) -> np.ndarray:
        """The values, in the order of the points, of dense or sparse coefficients."""
        import scipy.sparse

        if scipy.sparse.issparse(coefficients):
            coefficients = scipy.sparse.coo_array(coefficients).toarray()
        return self._apply(self._native.inverse_transform, coefficients, "coefficients")

    def threshold(
        self, values: ArrayLike, tol: float, weights: ArrayLike | None = None
    ) -> scipy.sparse.coo_array:
        """The fewest coefficients that keep the values to a relative 2-norm of `tol`.

        The result has the shape of `values`, and `inverse_transform` takes it as it is. Each
        column meets the tolerance by itself. With `weights`, one for each of the `levels`, the norm
        is that of the coefficients times their weights: larger ones keep more of a level.
        """
        import scipy.sparse

        tol = checks.real_number(tol, "tol", 0, 1)
        coefficients = self.transform(values)
        factors = 1.0 if weights is None else self._by_coefficient(weights)
        for column in coefficients.reshape(len(self), -1).T:
            sizes = np.abs(column) * factors
            order = np.argsort(sizes, kind="stable")
            dropped = np.cumsum((sizes[order] / (sizes.max() or 1)) ** 2)
            column[order[: np.searchsorted(dropped, tol**2 * dropped[-1], side="right")]] = 0
        return scipy.sparse.coo_array(coefficients)

    def to_sparse(self) -> scipy.sparse.csr_array:
        """The orthogonal matrix T of the transform, with O(N log N) entries."""
        import scipy.sparse

        entries = len(self) * self.scaling_count * (2 + math.log2(len(self) / self.scaling_count))
        require_memory(56 * entries, "The matrix T", "Use transform(), which does not form it.")
        return scipy.sparse.csr_array(self._native.to_sparse())

    def _by_coefficient(self, weights: ArrayLike) -> np.ndarray:
        levels, given = self.levels, checks.numeric_array(weights, "weights")
        if given.shape != (levels.max() + 1,) or not (np.isfinite(given) & (given > 0)).all():
            raise ValueError(
                f"weights must be {levels.max() + 1} positive numbers, one for each level."
            )
        return (given / given.max()).take(levels)

    def _apply(
        self, function: Callable[[np.ndarray, int], np.ndarray], data: ArrayLike, name: str
    ) -> np.ndarray:
        array = checks.finite_values(data, len(self), name)
        return Layout.of(array).restore(function(real_columns(array), thread_count(self._workers)))
