"""Learns the transform and the drift, from an excerpt of the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._runtime.columns import Layout
from .._sample.covariates import Covariate, Covariates
from .._sample.fit_options import FitOptions
from .._sample.network import Network
from .._sample.transforms import LOG, Circle, Identity, Root, Transform
from .._sample.trend import Trend
from ..exceptions import DataWarning, _warn
from ..report import Coefficient
from .drift import NUMBER, Terms
from .link import Asked, Link
from .regression import Regression, regress
from .skew import chosen_order

# Beyond twice the first number of sites, an excerpt has that many that are spread over all, patches
# at full density, and the rows at each end of every term.
SPREAD_SITES, _PATCHES, _PATCH_SIZE, _EXTREMES = 6000, 32, 125, 20
_NEGATIVE = 'some values are negative, so transform="auto" left them as they are'


def learn_link(
    network: Network,
    values: np.ndarray,
    options: FitOptions,
    kept: Transform | None = None,
    lowest: np.ndarray | None = None,
) -> tuple[Link, FitOptions]:
    """Also the options with what is settled. A refit has `kept` its transform. Where these rows are
    not all, `lowest` is the least value of each column."""
    if not options.has_link:
        return Link(), options
    if lowest is None and options.transform == "auto":
        lowest = network.kept(values).reshape(-1, Layout.of(values).width).min(axis=0)
    excerpt, some, few = _excerpt(network, values, options)
    trend = Trend.fit(
        mapped := excerpt.coordinates(excerpt.points), 0 * mapped[:, :1], max(options.degree, 0)
    )
    polynomials, covariates = trend.design(mapped), few.covariates
    terms = Terms.of(
        *((covariates.columns, covariates.table) if covariates else ((), mapped)), polynomials
    )

    def regression(transform: Transform, given: np.ndarray, options: FitOptions) -> Regression:
        latent, inner = Link(transform, asked=Asked(None, 0)).rest(given, options)
        return regress(excerpt, np.ascontiguousarray(latent), inner, terms, polynomials)

    transform = kept or _named_transform(some, options)
    if transform is None:
        assert lowest is not None
        columns = zip(some.reshape(len(some), -1).T, lowest, strict=True)
        orders = tuple(chosen_order(v.copy(), low, few, regression) for v, low in columns)
        transform = Identity() if set(orders) == {1} else Root.of(orders)
        options = replace(
            options, fallbacks=options.fallbacks + (_NEGATIVE,) * int(lowest.min() < 0)
        )
    link = Link(transform)
    if covariates and options.covariates:
        options = replace(options, covariates=_with_usage(options.covariates, terms))
        if len(terms):
            found = regression(transform, some, few)
            named = _coefficients(found, covariates, transform, Layout.of(values))
            link = Link(transform, found.drift, coefficients=named)
    if link.drift is None and isinstance(transform, Identity):
        return link, options
    link = replace(link.measured(some, few), asked=Asked(options.noise, options.tol))
    return link, replace(options, contours=False)


def _named_transform(values: np.ndarray, options: FitOptions) -> Transform | None:
    if options.period:
        return Circle.about(values, options.period)
    if options.transform in ("log", "sqrt"):
        return Root.of((LOG if options.transform == "log" else 2,) * Layout.of(values).width)
    return None if options.transform else Identity()


def _excerpt(
    network: Network, values: np.ndarray, options: FitOptions
) -> tuple[Network, np.ndarray, FitOptions]:
    """Of whole sites, and without dropped rows."""
    sites, noise, covariates = network.sites(options.threads), options.noise, options.covariates
    rows = np.flatnonzero(np.ones(len(values), bool) if network.used is None else network.used)
    if (size := sites.points.size) > 2 * SPREAD_SITES:
        spread = np.random.default_rng(0).choice(size, SPREAD_SITES, replace=False)
        centres = sites.points.rows(spread[:_PATCHES])
        is_taken = np.zeros(size, bool)
        is_taken[spread] = True
        is_taken[sites.points.tree.nearest(centres, _PATCH_SIZE, options.threads)[0]] = True
        is_taken = sites.spread(is_taken)
        if covariates:
            is_taken[extreme_rows(covariates.columns, network.kept(covariates.table))] = True
        rows = rows[is_taken]
    if noise is not None and noise.ndim:
        options = replace(options, noise=noise[rows])
    if covariates:
        options = options.with_covariates(covariates.table[rows])
    if len(rows) < len(values):
        network = Network(network.points[rows], None, network.coordinates)
    return network, values[rows], replace(options, contours=options.contours and False)


def extreme_rows(covariates: Sequence[Covariate], table: np.ndarray) -> np.ndarray:
    """Some of each class, and the least and the largest of each number. A draw may miss them."""
    found = [np.zeros(0, np.intp)]
    for each, column in zip(covariates, table.T, strict=True):
        if each.classes:
            groups = [np.flatnonzero(column == code) for code in range(len(each.classes))]
        elif len(column):
            # One row of each slice, since a sort of all would take longer than the regression.
            parts = np.array_split(column, min(_EXTREMES, len(column)))
            starts = np.cumsum([0, *map(len, parts[:-1])])
            groups = [starts + [end(part) for part in parts] for end in (np.argmin, np.argmax)]
        found += [rows[:: 1 + len(rows) // (_EXTREMES + 1)] for rows in groups if len(column)]
    return np.unique(np.concatenate(found))


def _with_usage(covariates: Covariates, terms: Terms) -> Covariates:
    columns = (
        replace(each, is_used=j in terms.columns) for j, each in enumerate(covariates.columns)
    )
    return replace(covariates, columns=tuple(columns))


def warn_of_terms_left_out(link: Link, covariates: Covariates | None) -> None:
    terms, names = link.drift.terms if link.drift else None, []
    for j, each in enumerate(covariates.columns if covariates else ()):
        codes = terms.codes[terms.columns == j] if terms else np.zeros(0)
        if len(codes) == 0:
            names.append(each.name)
        elif NUMBER not in codes:
            names += [
                f"{each.name}={c}" for i, c in enumerate(each.classes) if i and i not in codes
            ]
    if names:
        _warn(
            f"Left out of the covariates: {', '.join(map(repr, names))}. At the sites, each is "
            "constant, or follows from the earlier ones and the trend.",
            DataWarning,
        )


def _coefficients(
    found: Regression, covariates: Covariates, transform: Transform, layout: Layout
) -> tuple[Coefficient, ...]:
    """Per unit of each covariate."""
    terms, out = found.drift.terms, []
    has_parts = layout.is_complex or isinstance(transform, Circle)
    parts = [" (real part)", " (imaginary part)"] if has_parts else [""]
    for c, estimate in enumerate(found.estimates):
        column, part = divmod(c, len(parts))
        factors = found.units[c] / terms.sizes
        numbers = estimate.values * factors, estimate.standard_errors * factors, found.weights[:, c]
        out += [
            Coefficient(name + parts[part], float(value), float(error), float(weight), column)
            for name, value, error, weight in zip(
                terms.names(covariates.columns), *numbers, strict=True
            )
        ]
    return tuple(out)
