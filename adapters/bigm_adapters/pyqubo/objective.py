"""An expression's objective: PyQUBO's expansion less the penalties, checked against the text."""

from __future__ import annotations

import numpy as np

from bigm_adapters.pyqubo.evidence import Unknowns
from bigm_adapters.pyqubo.penalties import Part
from bigm_adapters.pyqubo.polynomials import Floats, Poly, coefficients, degree, values_at
from bigm_adapters.pyqubo.printed import expand
from bigm_adapters.pyqubo.terms import Term, square_root
from bigm_model.errors import ModelError

_ROUNDING = 1e-15


class PrintedObjective:
    def __init__(self, terms: list[Term], feed: dict[str, float]) -> None:
        self._terms, self._feed = terms, feed
        products = [term.product for term in terms]
        self._printed = expand(products, feed)
        sizes = expand(products, feed, size=True)
        self._size = coefficients(sizes)
        self.hidden = {monomial for monomial, size in sizes.items() if size}
        """The monomials in which the objective hides what a penalty adds."""

    def exact(
        self, total: Poly, unknowns: Unknowns, theta: Floats, gains: Floats
    ) -> tuple[Poly, list[Part]]:
        """Its terms and its squares, given `total`, which also holds penalties with `gains`."""
        printed, index = self._printed, unknowns.index
        penalty, bound = np.zeros((2, len(printed)))
        found = values_at(total, printed)
        # `total` has no zeros, so the count shows whether it has terms beyond the printed ones.
        beyond = np.count_nonzero(found) < len(total)
        unexplained = [monomial for monomial in total if monomial not in printed] if beyond else []
        if gains.any():
            row = np.array([index.get(monomial, -1) for monomial in printed], dtype=np.int64)
            bounds = np.append(unknowns.expansion(unknowns.size, np.abs(gains)), 0.0)
            penalty, bound = np.append(unknowns.expansion(theta, gains), 0.0)[row], bounds[row]
            unexplained = [m for m in unexplained if not bounds[index.get(m, -1)]]
        values = found - penalty
        text, size = coefficients(printed), self._size + bound
        allowed = size - np.abs(text) - np.abs(penalty) + 1e-10 * size
        if unexplained or (np.abs(values - text) > allowed).any():
            raise differs()
        # Subtracting a large penalty leaves rounding error that the text does not have.
        values = np.where(np.abs(values - text) <= _ROUNDING * bound, text, values)
        terms = {m: value for m, value in zip(printed, values.tolist(), strict=True) if value}
        return terms, self._take_squares(terms)

    def _take_squares(self, terms: Poly) -> list[Part]:
        """Move the squares out of the terms, since a model knows that they are nonnegative."""
        squares = [part for term in self._terms if (part := self._linear_square(term))]
        size: Poly = {}
        for part in squares:
            for monomial, value in part.expanded().items():
                terms[monomial] = terms.get(monomial, 0.0) - value
                size[monomial] = size.get(monomial, 0.0) + abs(value)
        for monomial, bound in size.items():
            if abs(terms[monomial]) <= _ROUNDING * bound:
                del terms[monomial]
        return squares

    def _linear_square(self, term: Term) -> Part | None:
        if len(term.nodes) != 2 or term.bits or not (root := square_root(term, self._feed)):
            return None
        weight = term.scale.number * term.scale.gain(self._feed)
        base = expand(root[0].products, self._feed)
        return Part(base, True, weight) if weight > 0 and degree(base) == 1 else None


def differs() -> ModelError:
    return ModelError(
        "The expression's text and PyQUBO's expansion of it disagree by more than rounding, so it "
        "cannot be converted safely. Check for names that look like PyQUBO's own notation, such as "
        "`a * b`, and for coefficients below 1e-6 under a weight; or pass hamiltonian.compile()."
    )
