"""One pack's part of the likelihood of fixes, with its derivatives.

    log L = sum over fixes of w log[(1 - epsilon) u(x) + epsilon / A],    log u = potential + s - log Z

The score of a fix is the Jacobian of potential + s there, less its mean under u, and Fisher's information is the
covariance of that Jacobian under u. Derivatives are first taken in the pack's own *features*: the parameters of its
potential, the outliers' share, and the unknowns that s depends on. The chain rule then takes them to the unknowns.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...core.arrays import Floats, Ints
from ...model.keys import Values
from ...model.model import Model
from ...model.term import Derivatives, Term
from ...model.terms import OUTLIER_SHARE
from ...results.density import with_strays
from ...results.points import Places
from .integration import IntegrationPoints, normalised
from .parameters import Parametrisation

PackTangents = Mapping[int, Floats]  # ds/dtheta at the nodes, by the unknown's column

_STEP = 1e-6  # of a parameter's scale, for finite differences
_LEAST_CURVATURE = 0.05  # as a share of Fisher's information


class InColumns(NamedTuple):
    """A vector, a matrix or rows of values over the few unknowns that bear on one pack."""

    columns: Ints
    values: Floats


class LinearisedPack(NamedTuple):
    """One pack's log density, normalised on some of the mesh's nodes, and how it responds to the unknowns."""

    nodes: Ints
    log_density: Floats
    columns: Ints  # the unknowns that bear on it
    jacobian: Floats  # by those and by node


class _GaussNewton(NamedTuple):
    """The derivatives of a potential whose second ones are 0, or are not known."""

    jacobian: Floats

    def hessian(self, weights: Floats) -> Floats:
        return np.zeros((len(self.jacobian),) * 2)


@dataclass(frozen=True, eq=False)
class PackData:
    """What one pack's likelihood is made from, whatever the values."""

    name: str
    model: Model
    parametrisation: Parametrisation
    area_km2: float
    fixes: Ints  # among all the fixes
    at_fixes: Places
    integration: IntegrationPoints
    rough: IntegrationPoints  # enough for the information; they may be the same points

    @cached_property
    def terms(self) -> list[Term]:
        """Those whose potential depends on an unknown."""
        potentials = (term for term in self.model.terms if term.may_set_potential)
        return [term for term in potentials if any(map(self._dependence, term.parameters))]

    @cached_property
    def direct_features(self) -> list[Mapping[int, float]]:
        """For each parameter of `terms`, and last for the outliers' share, its slope in each unknown."""
        names = [*(name for term in self.terms for name in term.parameters), OUTLIER_SHARE]
        return list(map(self._dependence, names))

    def chain(self, tangent_columns: Sequence[int]) -> InColumns:
        """The Jacobian of the features in the unknowns: a row for each feature, and a column for each unknown."""
        features = [*self.direct_features, *({column: 1.0} for column in tangent_columns)]
        columns = sorted({column for feature in features for column in feature})
        position = {column: at for at, column in enumerate(columns)}
        matrix = np.zeros((len(features), len(columns)))
        for row, feature in zip(matrix, features, strict=True):
            row[[position[column] for column in feature]] = list(feature.values())
        return InColumns(np.array(columns, int), matrix)

    def derivatives(self, term: Term, places: Places, values: Values) -> Derivatives:
        """Of one term's potential: analytic where the term has them, and otherwise by finite differences."""
        own = self.model.values_of(term, values, self.name)
        if term.derivatives:
            return term.derivatives(places.site.points, own)
        if term.is_linear:
            return _GaussNewton(places.design_matrix(term))
        site, rows = places.site.of(self.name), np.zeros((len(own), len(places.site.points)))
        here = term.movement(site, own).potential
        for row, (name, parameter) in zip(rows, term.parameters.items(), strict=True):
            if scales := [self.parametrisation.unknowns[column].scale for column in self._dependence(name)]:
                step = _STEP * min(scales)
                step = step if own[name] + step <= parameter.maximum else -step
                row[:] = (term.movement(site, own | {name: own[name] + step}).potential - here) / step
        return _GaussNewton(rows)

    def _dependence(self, parameter: str) -> Mapping[int, float]:
        return self.parametrisation.dependence.get(self.model.key(parameter, self.name), {})


class PackEvaluation:
    """One pack at one value of the unknowns. `field` gives its s, at the mesh's nodes."""

    def __init__(self, data: PackData, weights: Floats, values: Values, field: Callable[[], Floats]) -> None:
        self.data, self._weights, self._values, self._field = data, weights, values, field
        self._share = data.model.outlier_share(values, data.name)
        self._derivatives: dict[Places, list[Derivatives]] = {}
        integration = data.integration
        self.log_integral, self._masses = normalised(self._unnormalised(integration.places), integration.areas_km2)
        self._log_density = self._unnormalised(data.at_fixes) - self.log_integral
        self.log_likelihoods = with_strays(self._log_density, self._share, data.area_km2)  # of each fix
        self.value = float(weights @ self.log_likelihoods)

    def direct_gradient(self) -> InColumns:
        """The gradient with s held as it is."""
        columns, chain = self.data.chain(())
        gradient = self._contrast(lambda derivatives, weights: derivatives.jacobian @ weights)
        return InColumns(columns, np.concatenate([*gradient, [self._weights @ self._outlier_scores]]) @ chain)

    def field_gradient(self) -> Floats:
        """The gradient in s, at the nodes: what was seen there, less what was expected."""
        seen, data = self._resident_weights, self.data
        return data.at_fixes.to_nodes(seen) - seen.sum() * data.integration.places.to_nodes(self._masses)

    def information(self, tangents: PackTangents) -> InColumns:
        """Fisher's."""
        columns, chain = self.data.chain(list(tangents))
        return InColumns(columns, chain.T @ self._fisher(tangents) @ chain)

    def curvature(self, tangents: PackTangents) -> InColumns:
        """Fisher's information, less the second derivatives of the potentials that have them.

        Real fixes never follow a model exactly, so without those, scoring would crawl toward the optimum.
        """
        fisher = self._fisher(tangents)
        second, first = np.zeros_like(fisher), 0
        for block in self._contrast(lambda derivatives, weights: derivatives.hessian(weights)):
            span = slice(first, first + len(block))
            second[span, span], first = block, span.stop
        columns, chain = self.data.chain(list(tangents))
        return InColumns(columns, _positive_difference(chain.T @ fisher @ chain, chain.T @ second @ chain))

    def scores(self, tangents: PackTangents) -> InColumns:
        """The gradient of each fix's log-likelihood, times its weight, with a row for each fix."""
        data = self.data
        means = self._jacobian(data.integration.places, tangents) @ self._masses
        scores = (self._jacobian(data.at_fixes, tangents) - means[:, None]) * self._resident_weights
        scores[len(data.direct_features) - 1] = self._weights * self._outlier_scores
        columns, chain = data.chain(list(tangents))
        return InColumns(columns, scores.T @ chain)

    def linearised_on(self, nodes: IntegrationPoints, tangents: PackTangents, depth: float) -> LinearisedPack:
        """At those of the mesh's nodes that lie within this `depth` of its peak, in log density."""
        log_density, places = self._unnormalised(nodes.places), nodes.places
        own = np.flatnonzero(log_density >= log_density.max() - depth)
        if len(own) < len(log_density):
            places = places.at_some_nodes(own)
        log_integral, masses = normalised(log_density[own], nodes.areas_km2[own])
        rows = self._jacobian(places, tangents)
        self._derivatives.pop(places)  # they are large, and not needed again
        columns, chain = self.data.chain(list(tangents))
        return LinearisedPack(
            own, log_density[own] - log_integral, columns, chain.T @ (rows - (rows @ masses)[:, None])
        )

    def _unnormalised(self, places: Places) -> Floats:
        return places.log_density(self.data.model, self._values, self.data.name, self._field())

    @cached_property
    def _resident_weights(self) -> Floats:
        """Each fix's weight, times the chance that it is no outlier."""
        if not self._share:
            return self._weights
        return self._weights * (1 - self._share) * np.exp(self._log_density - self.log_likelihoods)

    @cached_property
    def _outlier_scores(self) -> Floats:
        if not self._share:
            return np.zeros(len(self._weights))
        return (1 / self.data.area_km2 - np.exp(self._log_density)) * np.exp(-self.log_likelihoods)

    def _of_terms(self, places: Places) -> list[Derivatives]:
        if places not in self._derivatives:
            self._derivatives[places] = [self.data.derivatives(term, places, self._values) for term in self.data.terms]
        return self._derivatives[places]

    def _contrast(self, summed: Callable[[Derivatives, Floats], Floats]) -> list[Floats]:
        """For each term, a derivative's sum over the fixes, less what the density expects of as many."""
        seen, data = self._resident_weights, self.data
        expected = seen.sum() * self._masses
        pairs = zip(self._of_terms(data.at_fixes), self._of_terms(data.integration.places), strict=True)
        return [summed(at_fixes, seen) - summed(around, expected) for at_fixes, around in pairs]

    def _jacobian(self, places: Places, tangents: PackTangents) -> Floats:
        """Of potential + s, with a row for each feature. The outliers' share has no part in it."""
        of_terms = (derivatives.jacobian for derivatives in self._of_terms(places))
        return np.vstack([*of_terms, np.zeros(len(places.site.points)), *map(places.interpolate, tangents.values())])

    def _fisher(self, tangents: PackTangents) -> Floats:
        rough, masses = self.data.rough, self._masses
        if rough is not self.data.integration:
            masses = normalised(self._unnormalised(rough.places), rough.areas_km2)[1]
        rows = self._jacobian(rough.places, tangents)
        rows -= (rows @ masses)[:, None]
        rows *= np.sqrt(masses)
        fisher = self._resident_weights.sum() * (rows @ rows.T)
        outliers = len(self.data.direct_features) - 1
        fisher[outliers, outliers] = self._weights @ self._outlier_scores**2
        return fisher


def _positive_difference(fisher: Floats, second: Floats) -> Floats:
    """fisher - second, with its eigenvalues relative to `fisher` kept above a floor."""
    if not second.any():
        return fisher
    unit = np.sqrt(np.diag(fisher)) + np.finfo(float).tiny ** 0.25
    units = np.outer(unit, unit)
    metric = fisher / units + 1e-9 * np.eye(len(unit))
    shares, directions = eigh(second / units, metric)
    spanning = metric @ directions
    return (spanning * np.maximum(1 - shares, _LEAST_CURVATURE)) @ spanning.T * units
