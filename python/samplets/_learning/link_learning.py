"""Learns the transform and the drift, from an excerpt of the rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.covariates import Covariates
from .._data.fit_options import FitOptions
from .._data.network import Network
from .._data.transforms import LOG, Circle, Identity, Root, Transform
from .._data.trend import Trend
from .._prior.drift import NUMBER, Terms
from .._prior.link import Asked, Link
from .._runtime.columns import Layout
from ..exceptions import DataWarning, _warn
from ..report import Coefficient
from .faults.learning import learn_jumps
from .link_excerpt import Whole, excerpt_of
from .regression import Regression, regress
from .skew import chosen_order

_NEGATIVE = 'some values are negative, so transform="auto" left them as they are'


def learn_link(
    network: Network,
    values: np.ndarray,
    options: FitOptions,
    kept: Transform | None = None,
    whole: Whole | None = None,
) -> tuple[Link, FitOptions]:
    """Also the options with what is settled. A refit has `kept` its transform. Dask passes an
    excerpt, with what it knows of the `whole`."""
    if not options.has_link:
        return Link(), options
    learner = _Learner(*excerpt_of(network, values, options, whole))
    transform = kept or _named_transform(learner.values, options) or learner.likeliest_root()
    if options.transform == "auto" and not kept and learner.whole.lowest.min() < 0:
        options = replace(options, fallbacks=(*options.fallbacks, _NEGATIVE))
    if options.covariates:
        options = replace(options, covariates=_with_usage(options.covariates, learner.terms))
    link = learner.link(transform)
    if isinstance(transform, Identity) and not link.has_terms:
        return link, options
    link = link.measured(learner.network.points, learner.values, learner.options)
    return replace(link, asked=Asked(options.noise, options.tol)), replace(options, contours=False)


class _Learner:
    def __init__(
        self, network: Network, values: np.ndarray, options: FitOptions, whole: Whole
    ) -> None:
        self.network, self.values, self.options, self.whole = network, values, options, whole
        mapped, covariates = network.coordinates(network.points), options.covariates
        self._trend = Trend.fit(mapped, mapped[:, :1], max(options.degree, 0)).design(mapped)
        table = options.covariate_table(len(values))
        self.terms = Terms.of(covariates.columns if covariates else (), table, self._trend)

    def likeliest_root(self) -> Transform:
        def regression(transform: Transform, values: np.ndarray, options: FitOptions) -> Regression:
            return self._regression(Link(transform), values, options)

        columns = zip(self.values.reshape(len(self.values), -1).T, self.whole.lowest, strict=True)
        orders = tuple(chosen_order(v.copy(), low, self.options, regression) for v, low in columns)
        return Identity() if set(orders) == {1} else Root.of(orders)

    def link(self, transform: Transform) -> Link:
        """The drift and the jumps are each learnt from what the other leaves."""
        link, traces = self._with_drift(Link(transform)), self.whole.traces
        if not (traces and traces.lines):
            return link
        for _ in range(1 + bool(link.drift)):
            rest = self._rest(replace(link, jumps=None), self.values, self.options)
            link = self._with_drift(replace(link, jumps=learn_jumps(self.network, *rest, traces)))
        return link

    def _with_drift(self, link: Link) -> Link:
        if not (len(self.terms) and (covariates := self.options.covariates)):
            return link
        found = self._regression(replace(link, drift=None), self.values, self.options)
        named = _coefficients(found, covariates, link.transform, Layout.of(self.values))
        return replace(link, drift=found.drift, coefficients=named)

    def _regression(self, link: Link, values: np.ndarray, options: FitOptions) -> Regression:
        return regress(self.network, *self._rest(link, values, options), self.terms, self._trend)

    def _rest(
        self, link: Link, values: np.ndarray, options: FitOptions
    ) -> tuple[np.ndarray, FitOptions]:
        link = replace(link, asked=Asked(options.noise, options.tol))
        rest, options = link.rest(self.network.points, values, options)
        return np.ascontiguousarray(rest), options


def _named_transform(values: np.ndarray, options: FitOptions) -> Transform | None:
    if options.period:
        return Circle.about(values, options.period)
    if options.transform in ("log", "sqrt"):
        return Root.of((LOG if options.transform == "log" else 2,) * Layout.of(values).width)
    return None if options.transform else Identity()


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
