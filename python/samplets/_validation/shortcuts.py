"""The two cases in which local kriging stands in for the solves of a cross-validation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._posterior.posterior import Posterior
from .._runtime.columns import real_columns
from .forecast import Forecast, latent_mean
from .local_folds import LARGEST_LEVERAGE, LocalFolds

_NEIGHBOURS, _NEIGHBOURS_FOR_STD = 32, 16
# To leave out one row, a site takes as many neighbours as keep sites * neighbours^3 to this, which
# is about a second's work. So up to 470 sites are each kriged from all others.
_WORK = 5e10
_SOLVED_SITES = 100_000  # in all the solves for single rows together
# Local kriging is compared with a solve on a fold of this many rows or more. It counts as alike if
# their errors differ by less than this share.
FEWEST_COMPARED, _ALIKE = 2000, 0.01

# Gives the posterior without the flagged rows.
Solve = Callable[[np.ndarray], Posterior]


def one_out(whole: Posterior, solve: Solve) -> tuple[Forecast, int]:
    """Predicts each used row from all the others. A row that decides a coefficient nearly alone
    needs a solve of its own. Also returns how many such rows were too many to get one."""
    neighbours = max(round((_WORK / whole.site_count) ** (1 / 3)), _NEIGHBOURS)
    found, leverages = LocalFolds(whole).forecast(None, neighbours)
    is_used, most = whole.observations.network.is_used, max(_SOLVED_SITES // whole.site_count, 2)
    decisive = np.argsort(-leverages)[: np.count_nonzero(leverages > LARGEST_LEVERAGE)]
    for i, row in zip(decisive[:most], np.flatnonzero(is_used)[decisive], strict=False):
        solved = Forecast.by(solve(np.arange(len(is_used)) == row), np.array([row]))
        found.mean[i], found.std[i] = solved.mean[0], solved.std[0]
    return found, len(decisive[most:])


class Shortcut:
    """Serves the later folds of many rows that were dealt by chance, after one has been solved.

    Local kriging gives their standard deviations, times the factor that matches the solved fold's.
    It gives their means too, if its root mean square error on the solved fold is within `_ALIKE` of
    the solve's. That holds for rough fields. On a very smooth field, far sites count too.
    """

    def __init__(self, whole: Posterior, is_left_out: np.ndarray, solved: Forecast) -> None:
        self._network, self._local = whole.observations.network, LocalFolds(whole)
        local = self._locally(is_left_out, has_mean=True)
        latent = whole.prior.link.transform.forward(whole.observations.values[is_left_out])
        misses = (real_columns(latent) - each.mean for each in (local, solved))
        ours, theirs = (np.hypot.reduce(each, axis=0) for each in misses)
        self._is_alike = np.allclose(ours, theirs, rtol=_ALIKE, atol=0)
        if not self._is_alike:
            local = self._locally(is_left_out, has_mean=False)
        usual, wanted = (np.median(each.std, axis=0) for each in (local, solved))
        self._factors = np.divide(wanted, usual, out=np.ones(len(usual)), where=usual * wanted > 0)

    def forecast(self, is_left_out: np.ndarray, solve: Solve) -> Forecast:
        """Predicts the flagged rows."""
        local, rows = self._locally(is_left_out, self._is_alike), np.flatnonzero(is_left_out)
        mean = local.mean if self._is_alike else latent_mean(solve(is_left_out), rows)
        return Forecast(mean, local.std * self._factors)

    def _locally(self, is_left_out: np.ndarray, has_mean: bool) -> Forecast:
        neighbours = _NEIGHBOURS if has_mean else _NEIGHBOURS_FOR_STD
        return self._local.forecast(self._network.kept(is_left_out), neighbours)[0]
