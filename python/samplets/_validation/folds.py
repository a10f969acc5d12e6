"""Deals the rows, or their groups, into folds."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data.groups import Groups
from .._data.network import Network
from .._data.observations import Observations
from .._data.places import enclosed_places
from .._runtime import checks

# The map's gaps are this many times as wide as those that leaving out rows opens, or more, where
# sites lie on lines. For sites that are spread evenly or by chance the ratio is 1 or less.
_FLATTERING_RATIO = 2.0
_MEASURED_ROWS = 2000


def dealt(is_counted: np.ndarray, groups: Any, folds: int, seed: Any) -> np.ndarray:
    """The fold of each row, from 0; or -1 for a row that is not counted. With as many folds as
    rows or groups, each is a fold of its own."""
    if (folds := checks.whole_number(folds, "folds", -(2**62), 2**62)) < 2:
        raise ValueError(f"folds must be 2 or more, not {folds}.")
    try:
        rng = np.random.default_rng(seed)
    except (ValueError, TypeError) as error:
        raise type(error)(f"seed must be a whole number from 0 up, not {seed!r}.") from None
    if groups is None:
        group = np.arange(np.count_nonzero(is_counted))
    else:
        group = _group_numbers(groups, is_counted)
    fold, count = np.full(len(is_counted), -1), int(group.max()) + 1
    fold[is_counted] = group if count <= folds else (rng.permutation(count) % folds)[group]
    return fold


def _group_numbers(groups: Any, is_counted: np.ndarray) -> np.ndarray:
    """Numbers the groups of the counted rows, from 0 in the order of their labels."""
    found = groups if isinstance(groups, Groups) else Groups.checked(groups, len(is_counted))
    found.require_labels(is_counted, "Give each row a group.")
    names, numbers = np.unique(found.codes[is_counted], return_inverse=True)
    if len(names) < 2:
        raise ValueError(
            "All rows are in one group, so none would be left to predict them from. Pass two or "
            "more groups, or none."
        )
    return numbers


def clustering_note(network: Network, threads: int) -> str | None:
    """A note, if a row's nearest neighbour is much closer than the nearest site is to a typical
    point of the map."""
    hierarchy, sites = network.hierarchy(threads), network.sites(threads)
    if not len(places := enclosed_places(hierarchy, threads)):
        return None
    tree, site = sites.points.tree, sites.site_of_rows()
    some = np.random.default_rng(0).choice(site, _MEASURED_ROWS)
    apart = tree.nearest(sites.points.rows(some), 2, threads)[1][:, 1]
    of_rows = np.median(np.where(np.bincount(site)[some] > 1, 0, apart))
    of_map = np.median(tree.nearest(places, 1, threads)[1])
    if of_map < _FLATTERING_RATIO * of_rows:
        return None
    if of_rows == 0:
        cause = "Most rows share their site with another row"
    else:
        cause = (
            "The sites lie on lines, in holes or in clusters: a typical point of the map is "
            f"{of_map / of_rows:,.0f} times as far from the data as a row is from its neighbour"
        )
    return (
        f"{cause}. So this error flatters the map. Pass groups, such as the line, hole or station "
        "of each row, to leave out each as a whole."
    )


def lone_class_note(observations: Observations, fold: np.ndarray) -> str | None:
    """A note, if one fold has all rows of some class of a covariate."""
    covariates, kept, names = observations.covariates, observations.network.kept, []
    for j, each in enumerate(covariates.columns if covariates else ()):
        if each.classes and each.is_used:
            pairs = np.unique(np.c_[kept(observations.covariate_table[:, j]), kept(fold)], axis=0)
            is_lone = np.bincount(pairs[:, 0].astype(int)) == 1
            names += [f"{each.name}={each.classes[code]}" for code in np.flatnonzero(is_lone)]
    if not names:
        return None
    return (
        f"All rows of the class {names[0]!r} lie in one fold"
        f"{f', as do those of {len(names) - 1} more' * (len(names) > 1)}. Without that fold the "
        "class's effect is unknown, so their prediction and std do not hold. Merge rare classes."
    )
