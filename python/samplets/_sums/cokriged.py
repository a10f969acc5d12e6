"""A cokriging as a `Model`. Each source of its errors varies over the distances between its own
column's sites, which may be far longer than another's. So each is summed on nodes of its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._algebra.variogram import Scales
from .._posterior.block_errors import SameShapeBlocks, block_errors
from .._posterior.cokriging import Cokriging
from .._posterior.output import Output, Targets
from .._posterior.simulation import JointErrors, SumOfErrors
from .._products.layers import Layers
from .._runtime.frozen import frozen
from .cells import Cells, gauss, product
from .model import Model


@frozen
class CokrigedModel(Model):
    """Its values are those of the whole cokriging. The `posterior` is that of one column, and says
    only how far apart the nodes lie."""

    whole: Cokriging
    source: int | None  # if given, the errors are only those that stem from this column's own

    @classmethod
    def of(cls, whole: Cokriging, output: Output, layers: Layers) -> CokrigedModel:
        return cls(whole.densest, output, layers, whole, None)

    @property
    def fitted(self) -> Cokriging:
        return self.whole

    @property
    def sources(self) -> list[Model]:
        if self.source is not None:
            return []
        parts = enumerate(self.whole.parts)
        return [replace(self, posterior=part, source=m) for m, part in parts]

    @property
    def variograms(self) -> list[Scales]:
        return super().variograms * len(self.scale)

    @property
    def has_terms(self) -> bool:
        return bool(self.whole.observations.covariates or self.whole.request.faults)

    def beside_field(self, at: Targets) -> np.ndarray:
        zeros, threads = np.zeros((len(at.given), 1)), self.output.settings.threads
        found = self.whole.chained(at, lambda part, own: part.output(threads).latent(own, zeros))
        return found[0][:, : len(self.scale)]

    def joint_errors(self, places: np.ndarray) -> list[JointErrors | SumOfErrors]:
        threads, parts = self.output.settings.threads, self.whole.parts
        sources = self.whole.sources(self.targets(places)[0], threads)
        own = {
            m: next(parts[m].uncertainty.joint(sources.targets[m], parts[m].settings(threads)))
            for m in (range(len(parts)) if self.source is None else [self.source])
        }
        found = [
            [x.times(sources.factors[:, c, m] * (parts[m].scale / scale)) for m, x in own.items()]
            for c, scale in enumerate(self.scale)
        ]
        return [SumOfErrors(each) if self.source is None else each[0] for each in found]

    def block_errors(
        self, cells: Cells, blocks: SameShapeBlocks
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """A block takes the root mean square of the source's factor at a few of its places."""
        part, m, threads = self.posterior, self.source, self.output.settings.threads
        assert m is not None
        probes = self.targets(cells.at(product([gauss(2)] * cells.lows.shape[1])[0]))[0]
        factors = self.whole.sources(probes, threads).factors[:, : len(self.scale), m]
        factors = (factors * (part.scale / self.scale)).reshape(len(cells), -1, len(self.scale))
        factors, out = np.sqrt(np.mean(factors**2, axis=1)), []
        nodes = self.whole.latents(blocks.nodes, threads)[1][m]
        for c, factor in enumerate(factors.T):
            own = replace(blocks, nodes=nodes, weights=blocks.weights[..., [c]])
            ((variances, terms),) = block_errors(part.uncertainty, own, part.settings(threads))
            out.append((variances * factor**2, terms * factor[:, None]))
        return out
