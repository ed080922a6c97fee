"""What PyQUBO itself says about a Hamiltonian: its text, its expansion and its constraints."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bigm_adapters.pyqubo.isolation import Isolated, PyQuboError
from bigm_adapters.pyqubo.polynomials import Floats, Ints, Monomial, Poly, join
from bigm_model.errors import ModelError

HUGE = 2.0**128
"""A placeholder value that leaves all else below the rounding error, and divides out exactly."""

MOST_DECODED = 12_000
"""`decode_sample` fills a dense matrix, which is 1.2 GB for this many variables."""

LARGE = 2.0**64
"""A coefficient above this has `HUGE` for a factor."""

# Budgets in terms that PyQUBO evaluates, at a microsecond or two each.
ROUTINE = 200_000
WHEN_NEEDED = 10_000_000

_MISSING = re.compile(r"the value of (.*) is not provided in feed_dict\.", re.DOTALL)


@dataclass(frozen=True)
class Readings:
    """Each `Constraint` (a column) at some points (the rows)."""

    points: Ints
    labels: list[str]
    values: Floats
    satisfied: NDArray[np.bool_]


class _Session:
    """The only code that touches PyQUBO's objects."""

    def __init__(self, hamiltonian: Any) -> None:
        import pyqubo

        self._print = pyqubo.Base.__str__  # The integer classes override `str`.
        self._hamiltonian = hamiltonian
        self._model = hamiltonian if isinstance(hamiltonian, pyqubo.Model) else None
        self._expandable: set[str] | None = None

    def __call__(self, method: str, *arguments: Any) -> Any:
        return getattr(self, method)(*arguments)

    def text(self) -> Any:
        return self._print(self._hamiltonian)

    def variables(self) -> Any:
        if self._model is None:
            self._model = self._hamiltonian.compile(strength=0)
        return self._model.variables

    def expand(self, feed: dict[str, float]) -> Any:
        assert self._model is not None
        bqm = self._model.to_bqm(index_label=True, feed_dict=feed)
        self._expandable = set(feed)
        order = list(bqm.variables)
        linear, (heads, tails, quadratic), offset = bqm.to_numpy_vectors(order)
        own = np.array(order, dtype=np.int64)
        return own, linear, own[heads], own[tails], quadratic, float(offset)

    def decode(self, points: Ints, feed: dict[str, float]) -> Any:
        assert self._model is not None
        # Where `to_bqm` raises for a missing placeholder, `decode_sample` aborts.
        if self._expandable is None or not self._expandable <= feed.keys():
            self.expand(feed)
        names = self._model.variables
        return [
            self._model.decode_sample(
                dict(zip(names, point, strict=True)), "BINARY", feed
            ).constraints(False)
            for point in points.tolist()
        ]

    def release(self) -> None:
        self._model = None


class Oracle:
    """PyQUBO's answers, over the user's own variables, with products of any degree restored."""

    def __init__(self, hamiltonian: Any) -> None:
        self._pyqubo = Isolated(_Session(hamiltonian))
        self.names: list[str] = []
        self._meaning: list[Monomial] = []
        self._expansions: dict[tuple[tuple[str, float], ...], Future[Any]] = {}
        self._variables: Future[Any] | None = None
        self.size = 0
        """About how many terms the expansion has."""

    def close(self) -> None:
        self._pyqubo.close("release")

    def text(self) -> str:
        text = self._pyqubo.submit("text")
        self._variables = self._pyqubo.submit("variables")  # compiles while the text is parsed
        return str(_result(text))

    def adopt(self, names: Sequence[str]) -> bool:
        """Number the variables as in `names`; False if these are not PyQUBO's variables."""
        theirs: list[str] = _result(self._variables or self._pyqubo.submit("variables"))
        meaning: dict[str, Monomial] = {name: (k,) for k, name in enumerate(names)}
        if set(theirs[: len(names)]) != meaning.keys():
            return False
        for name in theirs[len(names) :]:
            halves = _halves(name, meaning)
            if not halves:
                return False
            meaning[name] = join(meaning[halves[0][0]], meaning[halves[0][1]])
        self.names, self._meaning = list(names), [meaning[name] for name in theirs]
        return True

    def discover(self, given: Mapping[str, float]) -> dict[str, float]:
        """For a compiled model: a value for each placeholder, which is 1 if none is given.

        It also finds which variables are PyQUBO's own, and numbers the others.
        """
        zeros: dict[str, float] = {}
        while error := self.prepare(zeros).exception():
            missing = _MISSING.fullmatch(str(error))
            if missing and missing[1] not in zeros:
                zeros[missing[1]] = 0.0
            elif given.keys() - zeros.keys():  # The message ends at a NUL in the name.
                zeros |= dict.fromkeys(given, 0.0)
            else:
                break
        couplings = _result(self.prepare(zeros))[2:5]
        theirs: list[str] = _result(self._pyqubo.submit("variables"))
        self.adopt(theirs[: _count_own(theirs, *couplings)])
        return {name: given.get(name, 1.0) for name in zeros}

    def prepare(self, feed: Mapping[str, float]) -> Future[Any]:
        """Have PyQUBO start on an expansion that will be asked for."""
        key = tuple(sorted(feed.items()))
        if key not in self._expansions:
            self._expansions[key] = self._pyqubo.submit("expand", dict(feed))
        return self._expansions[key]

    def expand(self, feed: Mapping[str, float], above: float | None = None) -> Poly:
        """The Hamiltonian multiplied out: every term, even those that come to zero, or else those
        whose size is `above` a bound."""
        return self._restore(above, *_result(self.prepare(feed)))

    def affords(self, terms: float) -> int:
        """How many calls evaluate this many terms in all; each call evaluates every term."""
        return int(terms // (self.size + len(self._meaning) ** 2 // 200 + 20))

    @property
    def can_read(self) -> bool:
        return len(self._meaning) <= MOST_DECODED

    def read(self, points: Ints, feed: Mapping[str, float]) -> Callable[[], Readings]:
        """Have PyQUBO start to evaluate the constraints; call the result to wait for them."""
        # No constraint holds one of PyQUBO's own variables, so their values do not matter.
        full = np.zeros((len(points), len(self._meaning)), dtype=np.int64)
        own = len(self.names)
        full[:, :own] = points[:, [monomial[0] for monomial in self._meaning[:own]]]
        future = self._pyqubo.submit("decode", full, dict(feed))

        def wait() -> Readings:
            answers = _result(future)
            labels = sorted(answers[0])
            table = np.array([[answer[label] for label in labels] for answer in answers], float)
            table = table.reshape(len(points), len(labels), 2)
            return Readings(points, labels, table[..., 1], table[..., 0] != 0)

        return wait

    def _restore(
        self,
        above: float | None,
        own: Ints,
        linear: Floats,
        heads: Ints,
        tails: Ints,
        quadratic: Floats,
        offset: float,
    ) -> Poly:
        """Put each product back for its auxiliary; the penalty that tied them then cancels."""
        if not all(np.isfinite(part).all() for part in (linear, quadratic, offset)):
            raise ModelError("The Hamiltonian has a coefficient that is NaN or infinite.")
        self.size = len(linear) + len(quadratic)
        meaning = self._meaning
        poly: Poly = {(): offset}
        if above is not None:
            poly = poly if abs(offset) > above else {}
            keep = np.abs(linear) > above
            own, linear = own[keep], linear[keep]
            keep = np.abs(quadratic) > above
            heads, tails, quadratic = heads[keep], tails[keep], quadratic[keep]
        monomials = [meaning[k] for k in own.tolist()]
        values = linear.tolist() + quadratic.tolist()
        if len(meaning) == len(self.names):
            ours = np.array(meaning, dtype=np.int64).reshape(-1)
            low, high = np.sort([ours[heads], ours[tails]], axis=0).tolist()
            monomials += zip(low, high, strict=True)
            poly.update(zip(monomials, values, strict=True))
            return poly
        pairs = zip(heads.tolist(), tails.tolist(), strict=True)
        monomials += [join(meaning[head], meaning[tail]) for head, tail in pairs]
        size: Poly = {(): 0.0}
        for monomial, value in zip(monomials, values, strict=True):
            poly[monomial] = poly.get(monomial, 0.0) + value
            size[monomial] = size.get(monomial, 0.0) + abs(value)
        poly = {m: value if abs(value) > 4e-16 * size[m] else 0.0 for m, value in poly.items()}
        return poly if above is None else {m: v for m, v in poly.items() if abs(v) > above}


def _result(future: Future[Any]) -> Any:
    try:
        return future.result()
    except PyQuboError as error:
        raise ModelError(
            f"PyQUBO could not evaluate this Hamiltonian: {str(error)!r}. Check that its own "
            "compile(), to_bqm() and decode_sample() work, with every Constraint's condition, and "
            "that no placeholder's name looks like PyQUBO's own notation."
        ) from None


def _halves(name: str, known: Mapping[str, object]) -> list[tuple[str, str]]:
    """The ways to read a name as "left * right" of two known names."""
    cuts = (match.start() for match in re.finditer(r"(?= \* )", name))
    halves = ((name[:cut], name[cut + 3 :]) for cut in cuts)
    return [(left, right) for left, right in halves if left in known and right in known]


def _count_own(names: list[str], heads: Ints, tails: Ints, values: Floats) -> int:
    """How many variables are the user's.

    PyQUBO's own come last. One called "a * b" is tied to a and b by s·(ab − 2az − 2bz + 3z),
    which tells it from a variable of the user's with such a name.
    """
    if not names or " * " not in names[-1]:
        return len(names)
    index = {name: k for k, name in enumerate(names)}
    pairs = map(frozenset, zip(heads.tolist(), tails.tolist(), strict=True))
    couplings = dict(zip(pairs, values.tolist(), strict=True))

    def tied(left: str, right: str, product: str) -> bool:
        ab, az, bz = (
            couplings.get(frozenset((index[u], index[v])), np.nan)
            for u, v in ((left, right), (left, product), (right, product))
        )
        return bool(max(index[left], index[right]) < index[product] and az == bz == -2 * ab)

    count = len(names)
    while any(tied(*halves, names[count - 1]) for halves in _halves(names[count - 1], index)):
        count -= 1
    return count
