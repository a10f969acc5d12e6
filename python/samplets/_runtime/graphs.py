"""The connected pieces of a graph."""

from __future__ import annotations

import numpy as np


def components(a: np.ndarray, b: np.ndarray, size: int) -> np.ndarray:
    """The piece of each node, where a[i] is linked with b[i]."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = a.ravel().astype(np.int32), b.ravel().astype(np.int32)
    graph = coo_array((np.ones(a.size, bool), ends), shape=(size, size))
    return connected_components(graph, directed=False)[1]
