"""The one rule by which a part of the model is taken: by the share that its evidence supports."""

from __future__ import annotations

# Thresholds on the evidence. Chance alone gives a chi-square of about 1 for each parameter, so
# CHANCE is enough where there is no reason to prefer the model without the part. DOUBT is for
# leaving a plain model that most surveys suit. Real fields are neither Gaussian nor stationary, and
# those of the benchmark show up to about 25 for an anisotropy that does not help their maps.
CHANCE, DOUBT = 2.0, 26.0


def supported_share(evidence: float, doubt: float = DOUBT) -> float:
    """The share of an estimate that the model takes: max(0, 1 - doubt / evidence).

    The evidence is mostly a chi-square: the squared distance of the estimate from the model without
    it, in standard errors. The share grows from 0 without a jump, so the map moves little when the
    data do.
    """
    return 1 - doubt / max(evidence, doubt)
