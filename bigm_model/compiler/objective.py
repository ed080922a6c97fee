"""The objective, expanded into a quadratic function of bits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bigm_model._types import Floats, Sparse, totals
from bigm_model.compiler.scaling import all_binary
from bigm_model.errors import ModelError
from bigm_model.expressions import Registry
from bigm_model.expressions.monomials import Monomials, expand
from bigm_model.expressions.polynomials import Polynomials
from bigm_model.expressions.rows import Rows
from bigm_model.program import Quadratic


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Σₖ weight[k] · left[k]·z · right[k]·z, for z = (1, x)."""

    weight: Floats
    left: Rows
    right: Rows
    never_negative: bool

    def matrix(self, width: int) -> Sparse:
        return self.right.scaled(self.weight).csr(width).T.tocsr() @ self.left.csr(width)


@dataclass(frozen=True, eq=False)
class Objective:
    """An objective over bits, split by how each part is expanded."""

    linear: Rows
    pairs: list[_Pairs]
    higher: Monomials
    """What products of three or more factors expand to."""

    @staticmethod
    def of(polynomial: Polynomials, sign: int, registry: Registry) -> Objective:
        pairs = []
        for products in polynomial.products:
            if len(products.factors) == 2:
                left, right = products.factors
                weight = sign * totals(products.mix.column, products.mix.value, len(left))
                positive = products.square & (weight > 0)
                for chosen, flag in ((positive, True), (~positive & (weight != 0), False)):
                    if chosen.all():
                        pairs.append(_Pairs(weight, left, right, flag))
                    elif chosen.any():
                        used = np.flatnonzero(chosen)
                        pairs.append(_Pairs(weight[used], left.take(used), right.take(used), flag))
        rest = tuple(products for products in polynomial.products if len(products.factors) > 2)
        nothing = Polynomials.constant(np.zeros(1)).linear
        higher = expand(Polynomials(nothing, rest), all_binary, registry.check_terms)
        higher = replace(higher, value=sign * higher.value)
        return Objective(polynomial.linear.scaled(sign), pairs, higher)

    def coupled(self, width: int) -> list[tuple[Sparse, Sparse]]:
        """Pairs of matrices: each row of one couples its bits with that row of the other."""
        return [(pairs.left.csr(width), pairs.right.csr(width)) for pairs in self.pairs]

    def quadratic(self, reduced: Monomials, width: int) -> Quadratic:
        """The whole objective, given `higher` reduced to degree two."""
        variables = np.pad(reduced.variables, ((0, 0), (1, 0)))[:, -2:]
        matrix = sparse.csr_array((reduced.value, tuple(variables.T)), shape=(width, width))
        with np.errstate(over="ignore", invalid="ignore"):
            others = [pairs.matrix(width) for pairs in self.pairs if not pairs.never_negative]
            total = Quadratic.from_matrix(
                sum(others, matrix) if matrix.nnz else _sum(others, matrix)
            )
            linear = totals(self.linear.column, self.linear.value, width)
            total = Quadratic(total.linear + linear[1:], total.upper, total.offset + linear[0])
            squares = [pairs.matrix(width) for pairs in self.pairs if pairs.never_negative]
            if squares:
                nonnegative = Quadratic.from_matrix(_sum(squares, matrix))
                floor = total.negative_sum - nonnegative.offset
                total = replace(total.plus(nonnegative), floor=floor)
            if not np.isfinite(total.norm + total.offset):
                raise ModelError("A coefficient of the objective overflows float64; rescale it.")
        return total


def _sum(matrices: list[Sparse], empty: Sparse) -> Sparse:
    return sum(matrices[1:], matrices[0]) if matrices else empty
