"""The tree of an expression, read from its text, which is all that PyQUBO shows of it.

Numbers are printed to six decimals, so each has a guessed value and a bound on its size.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TypeAlias

from bigm_adapters.pyqubo.numbers import PRINT_ERROR, check_finite, guess
from bigm_adapters.pyqubo.polynomials import Monomial, Poly, join, multiply
from bigm_model.errors import ModelError

Factor: TypeAlias = "str | Node"
"""A placeholder's name, or a node."""

Product: TypeAlias = tuple[float, float, Monomial, tuple[Factor, ...]]
"""A coefficient, a bound on its size, binaries and other factors, all multiplied."""


class Node:
    """A sum of products. Its kind is "sum", "Spin", or the class that wraps it."""

    __slots__ = ("constraints", "kind", "label", "placeholders", "products", "varies")

    def __init__(self, kind: str, products: list[Product], label: str = "") -> None:
        self.kind = kind
        self.products = products
        self.label = label
        self.varies = False
        self.placeholders: set[str] = set()
        # The label of one Constraint at or below this node, if there is any.
        self.constraints: tuple[str, ...] = (label,) if kind == "Constraint" else ()
        for _, _, bits, factors in products:
            self.varies = self.varies or bool(bits)
            for factor in factors:
                if isinstance(factor, str):
                    self.placeholders.add(factor)
                else:
                    self.varies = self.varies or factor.varies
                    self.placeholders |= factor.placeholders
                    self.constraints = self.constraints or factor.constraints

    def prints_like(self, other: Node) -> bool:
        def outline(node: Node) -> list[object]:
            return [
                (*p[:3], [f if isinstance(f, str) else None for f in p[3]]) for p in node.products
            ]

        def children(node: Node) -> list[Node]:
            return [f for product in node.products for f in product[3] if isinstance(f, Node)]

        pending = [(self, other)]
        while pending:
            a, b = pending.pop()
            if (a.kind, a.label) != (b.kind, b.label) or outline(a) != outline(b):
                return False
            pending += zip(children(a), children(b), strict=True)
        return True


@dataclass
class Tree:
    root: Product = (0.0, 0.0, (), ())
    variables: dict[str, int] = field(default_factory=dict)
    spins: set[int] = field(default_factory=set)
    placeholders: set[str] = field(default_factory=set)
    labels: set[str] = field(default_factory=set)
    reported: dict[str, Node] = field(default_factory=dict)
    """Of the constraints that share a label, the one that PyQUBO reports."""
    parts: dict[str, Node] = field(default_factory=dict)
    """The first `SubH` of each label."""
    attached: list[tuple[Node, bool]] = field(default_factory=list)
    """Each `WithPenalty`'s penalty, and whether it counts: one inside another does not."""


# Names are not escaped, so one ends at the first `')` that something sensible follows.
_END = r"(?=\)*(?: \+ | \* |, |\Z))"
_NUMBER = r"-?(?:\d+[.,]\d+|nan|inf)"
_LEAF = rf"(?:Binary|Spin|Placeholder)\('.*?'\){_END}|{_NUMBER}"
# Most of a large text is terms such as ((c * x) * y), which are taken as one token.
_TIMES = rf" \* (Binary\('[^']*'\)|{_NUMBER})\)"
_TOKEN = re.compile(
    rf"(\(*)(?:({_LEAF})(?:{_TIMES}(?:{_TIMES})?)?|(Constraint|SubH|WithPenalty)\("
    rf"|, '(.*?)'\){_END})(\)*)( \+ | \* |, (?!')|)",
    re.DOTALL,
)


def unreadable() -> ModelError:
    return ModelError(
        "The expression cannot be read back from its text: a name or label holds something that "
        "looks like PyQUBO's own notation, such as `') + ` or `a * b` beside variables a and b. "
        "Rename it, or pass hamiltonian.compile() instead."
    )


def parse(text: str) -> Tree:
    try:
        return _parse(text)
    except IndexError:
        raise unreadable() from None


def _parse(text: str) -> Tree:
    tree = Tree()
    leaves = _Leaves(tree)
    operands: list[Product] = []
    operator = ""
    outer: list[tuple[list[Product], str]] = []
    wrappers: list[tuple[str, int, int]] = []
    position = 0
    for token in _TOKEN.finditer(text):
        start, end = token.span()
        if start != position:
            raise unreadable()
        position = end
        opened, leaf, second, third, wrapper, label, closed, following = token.groups()
        for _ in opened[2 if third else 1 if second else 0 :]:
            outer.append((operands, operator))
            operands = []
        if wrapper:
            outer.append((operands, operator))
            operands = []
            wrappers.append((wrapper, end, len(tree.attached)))
            continue
        if leaf:
            product = _times(leaves[leaf], leaves[second]) if second else leaves[leaf]
            operands.append(_times(product, leaves[third]) if third else product)
        else:
            wrapper, inside, attached = wrappers.pop()
            if wrapper == "SubH" and start - inside < 2000 and _is_gate(text[inside:start]):
                wrapper = "gate"
            node = _wrap(tree, wrapper, operands, label, attached)
            operands, operator = outer.pop()
            operands.append((1.0, 1.0, (), (node,)))
        for _ in closed:
            if operator == " * ":
                product = _times(operands[0], operands[1])
            else:
                product = (1.0, 1.0, (), (Node("sum", operands),))
            operands, operator = outer.pop()
            operands.append(product)
        operator = following
    if position != len(text) or outer or len(operands) != 1:
        raise unreadable()
    tree.root = operands[0]
    tree.spins -= leaves.binaries  # To PyQUBO a Spin and a Binary of one name are one variable.
    return tree


def _times(a: Product, b: Product) -> Product:
    return (a[0] * b[0], a[1] * b[1], join(a[2], b[2]), a[3] + b[3])


class _Leaves(dict[str, Product]):
    """The product for the text of each number, variable and placeholder."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.binaries: set[int] = set()

    def __missing__(self, text: str) -> Product:
        kind, _, name = text[:-2].partition("('")
        self[text] = self._named(kind, name) if text.endswith(")") else _number(text)
        return self[text]

    def _named(self, kind: str, name: str) -> Product:
        if kind == "Placeholder":
            self._tree.placeholders.add(name)
            return (1.0, 1.0, (), (name,))
        index = self._tree.variables.setdefault(name, len(self._tree.variables))
        if kind == "Binary":
            self.binaries.add(index)
            return (1.0, 1.0, (index,), ())
        self._tree.spins.add(index)
        return (1.0, 1.0, (), (Node("Spin", [(2.0, 2.0, (index,), ()), (-1.0, 1.0, (), ())]),))


def _number(text: str) -> Product:
    printed = float(text.replace(",", "."))  # The C locale picks the decimal mark.
    check_finite(printed)
    value = guess(printed)
    return (value, abs(value) + PRINT_ERROR, (), ())


def _wrap(tree: Tree, kind: str, operands: list[Product], label: str, attached: int) -> Node:
    node = Node(kind, operands[:1], label)
    tree.labels.add(label)
    if kind == "Constraint":
        tree.reported.setdefault(label, node)
    if kind == "SubH":
        tree.parts.setdefault(label, node)
    if kind == "WithPenalty":
        tree.attached[attached:] = [(inner, False) for inner, _ in tree.attached[attached:]]
        tree.attached.append((Node("penalty", [operands[1]], label), True))
    return node


def _is_gate(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _gate_patterns())


@cache
def _gate_patterns() -> list[re.Pattern[str]]:
    """How the bodies of `AndConst` and its kin print, with any operands."""
    import pyqubo

    a, b, c = map(pyqubo.Binary, "abc")
    gates = [gate(a, b, c, "g") for gate in (pyqubo.AndConst, pyqubo.OrConst, pyqubo.XorConst)]
    patterns = []
    for gate in (*gates, pyqubo.NotConst(a, b, "g")):
        body = str(gate).removeprefix("SubH(").removesuffix(", 'g')")
        pieces = re.split(r"Binary\('(\w+)'\)", body)
        names = pieces[1::2]
        pieces[::2] = map(re.escape, pieces[::2])
        pieces[1::2] = [
            f"(?P={name})" if name in names[:k] else f"(?P<{name}>.+?)"
            for k, name in enumerate(names)
        ]
        patterns.append(re.compile("".join(pieces), re.DOTALL))
    return patterns


def expand(products: Iterable[Product], feed: Mapping[str, float], *, size: bool = False) -> Poly:
    """The sum of the products multiplied out, or with `size` a bound on each coefficient's size."""
    total: Poly = {}
    pending: list[tuple[float, Monomial, Iterable[Product]]] = [(1.0, (), products)]
    while pending:
        scale, shared, products = pending.pop()
        for product in products:
            value = scale * product[size]  # type: ignore[operator]
            bits = join(shared, product[2]) if shared else product[2]
            nodes = []
            for factor in product[3]:
                if isinstance(factor, str):
                    value *= abs(feed[factor]) if size else feed[factor]
                else:
                    nodes.append(factor)
            if not nodes:
                total[bits] = total.get(bits, 0.0) + value
            elif len(nodes) == 1:
                pending.append((value, bits, nodes[0].products))
            else:
                poly = {bits: value}
                for node in nodes:
                    poly = multiply(poly, expand(node.products, feed, size=size))
                for monomial, coefficient in poly.items():
                    total[monomial] = total.get(monomial, 0.0) + coefficient
    return total
