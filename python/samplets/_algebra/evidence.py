"""The one rule by which a part of the model is taken: by the share that its evidence supports."""

from __future__ import annotations

# The chi-square up to which an estimate is left out. Chance alone gives about 1 for each parameter,
# so the first is enough where the plain model is itself arbitrary. The second is for leaving a
# plain model that most surveys suit. Real fields are neither Gaussian nor stationary, and those of
# the benchmark show a chi-square of up to about 25 for a grain that does not help their maps.
CHANCE, DOUBT = 2.0, 26.0


def supported_share(chi_square: float, doubt: float = DOUBT) -> float:
    """The share of an estimate that the model takes: 1 - doubt / chi_square, or else none.

    `chi_square` is the squared distance of the estimate from the plain model, in its standard
    errors. The share grows from 0 without a jump, so the map moves little when the data do.
    """
    return 1 - doubt / max(chi_square, doubt)
