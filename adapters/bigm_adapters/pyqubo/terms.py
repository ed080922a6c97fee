"""The summands of an expression, each with its multipliers and the wrappers around it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from bigm_adapters.pyqubo.polynomials import Monomial, Poly, degree, multiply
from bigm_adapters.pyqubo.printed import Factor, Node, Product, Tree, expand


@dataclass(frozen=True, slots=True)
class Scale:
    """A printed number, a bound on its size, and factors without variables."""

    number: float = 1.0
    size: float = 1.0
    factors: tuple[Factor, ...] = ()

    def __mul__(self, other: Scale) -> Scale:
        return Scale(
            self.number * other.number, self.size * other.size, self.factors + other.factors
        )

    @property
    def placeholders(self) -> set[str]:
        return {n for f in self.factors for n in ([f] if isinstance(f, str) else f.placeholders)}

    def gain(self, feed: Mapping[str, float]) -> float:
        """The value of the factors."""
        return expand([(1.0, 1.0, (), self.factors)], feed)[()] if self.factors else 1.0


@dataclass(frozen=True, slots=True)
class Term:
    """outer · inner · bits · nodes, where `inner` is what lies inside the `owner`."""

    outer: Scale = Scale()
    inner: Scale = Scale()
    owner: Node | None = None
    """The Constraint, logic gate or attached penalty that it is part of."""
    labels: tuple[str, ...] = ()
    """The labels around it, the innermost last."""
    soft: bool = False
    """The user put it in the objective by name."""
    bits: Monomial = ()
    nodes: tuple[Node, ...] = ()

    @property
    def scale(self) -> Scale:
        return self.outer * self.inner

    @property
    def product(self) -> Product:
        scale = self.scale
        return (scale.number, scale.size, self.bits, scale.factors + self.nodes)

    @property
    def varies(self) -> bool:
        return bool(self.bits) or any(node.varies for node in self.nodes)

    @property
    def squares_its_owner(self) -> bool:
        """It is `Constraint(...) ** 2`."""
        return bool(self.nodes) and self.nodes[0] is self.owner


def list_terms(tree: Tree, soft: frozenset[str]) -> Iterator[Term]:
    """Multiply numbers and placeholders into sums, and stop at products of variables."""
    pending = [(Term(), tree.root)]
    for node, counts in tree.attached:
        start = Term(inner=Scale(float(counts), float(counts)))
        pending.append((start, (1.0, 1.0, (), (node,))))
    while pending:
        around, (number, size, bits, factors) = pending.pop()
        nodes = tuple(f for f in factors if isinstance(f, Node) and (f.varies or f.constraints))
        scalars = tuple(factor for factor in factors if factor not in nodes)
        term = replace(around, inner=around.inner * Scale(number, size, scalars))
        if bits or len(nodes) != 1:
            if not bits and _is_squared_constraint(nodes):
                term = _inside(term, nodes[0], soft)
            yield replace(term, bits=bits, nodes=nodes)
            continue
        term = _inside(term, nodes[0], soft)
        monomials: dict[tuple[Factor, ...], list[Product]] = defaultdict(list)
        for product in nodes[0].products:
            if not product[3]:
                monomials[()].append(product)
            elif all(isinstance(factor, str) for factor in product[3]):
                monomials[product[3]].append((*product[:3], ()))
            else:
                pending.append((term, product))
        for names, products in monomials.items():
            inner = term.inner * Scale(factors=names)
            yield replace(term, inner=inner, nodes=(Node("sum", products),))


def _is_squared_constraint(nodes: tuple[Node, ...]) -> bool:
    return len(nodes) == 2 and nodes[0].kind == "Constraint" and nodes[0].prints_like(nodes[1])


def _inside(term: Term, node: Node, soft: frozenset[str]) -> Term:
    if node.kind in ("sum", "Spin", "WithPenalty"):
        return term
    labels = (*term.labels, node.label)
    if node.label in soft:
        return Term(Scale(), term.scale, None, labels, soft=True)
    if node.kind == "Constraint" or (node.kind != "SubH" and term.owner is None):
        return Term(term.scale, Scale(), node, labels)
    return replace(term, labels=labels)


@dataclass(frozen=True)
class Shape:
    """A term's bits and nodes: `poly`, or its square."""

    poly: Poly
    sizes: Poly
    squared: bool

    @staticmethod
    def of(term: Term, feed: Mapping[str, float]) -> Shape:
        root = square_root(term, feed)
        product = [(1.0, 1.0, term.bits, root or term.nodes)]
        return Shape(expand(product, feed), expand(product, feed, size=True), bool(root))


def square_root(term: Term, feed: Mapping[str, float]) -> tuple[Node, ...]:
    """The nodes whose square, with the bits, is the term; none if it is no square.

    A factor that is 0 or 1 is its own square, as x is in x·(y + z − 1)².
    """
    paired: list[Node] = []
    single: list[Node] = []
    for node in term.nodes:
        twin = next((other for other in single if other.prints_like(node)), None)
        if twin is None:
            single.append(node)
        else:
            single.remove(twin)
            paired.append(twin)
    if all(node.kind == "Spin" for node in paired):
        return ()
    for node in single:
        poly = {m: value for m, value in expand(node.products, feed).items() if value}
        if len(poly) > 16 or poly != {m: v for m, v in multiply(poly, poly).items() if v}:
            return ()
    return (*paired, *single)


def range_sign(term: Term, feed: Mapping[str, float]) -> float:
    """±1 for a product such as ±(s − 1)(s − 2), which is a square but for a constant; else 0."""
    if len(term.nodes) != 2 or term.bits or term.nodes[0].kind == "Spin":
        return 0.0
    first, second = (
        {m: value for m, value in expand(node.products, feed).items() if m and value}
        for node in term.nodes
    )
    if len(first) < 2 or first.keys() != second.keys() or degree(first) > 1:
        return 0.0
    ratios = [first[monomial] / second[monomial] for monomial in first]
    return math.copysign(1, ratios[0]) if math.isclose(min(ratios), max(ratios)) else 0.0
