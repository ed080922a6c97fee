"""The model: variables, an objective and constraints."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import sparse

from bigm_model import _checks, tuning
from bigm_model._tables import html_table
from bigm_model.compiled import CompiledModel, checked
from bigm_model.compiler import Decoder, lower
from bigm_model.compiler.decoding import UnknownVariable
from bigm_model.compiler.integers import ENCODINGS
from bigm_model.errors import InfeasibleError, ModelError
from bigm_model.expressions import Array, Constraint, Declaration, Registry, Relation, Scalar
from bigm_model.expressions.display import brief, cut
from bigm_model.expressions.registry import MAX_COUPLINGS, is_label
from bigm_model.program import Program
from bigm_model.result import Result
from bigm_model.weight import Analysis, Call, PaperOptions, Report, Target
from bigm_model.weight.choose import check_method, choose, required_beta

_SHOWN = 8


class Model:
    """A constrained problem over binary, spin and integer variables.

    A model whose BQM would have more than `max_couplings` is refused before it is allocated.
    """

    def __init__(self, name: str = "model", *, max_couplings: int = MAX_COUPLINGS) -> None:
        self.name = name
        self._registry = Registry(_checks.whole("max_couplings", max_couplings))
        self._objective = Scalar(self._registry, [])
        self._sign = 1
        self._constraints: dict[Hashable, Constraint] = {}

    @classmethod
    def from_matrices(
        cls, Q: Any, A: Any, b: Any, offset: float = 0.0, *, max_couplings: int = MAX_COUPLINGS
    ) -> Model:
        """Minimise xᵀQx + offset subject to Ax = b, over one binary array `x`."""
        if A is None and b is None:
            A = b = ()
        Q, A, b = (
            m if sparse.issparse(m) else _checks.array(n, m)
            for n, m in zip("QAb", (Q, A, b), strict=True)
        )
        b = (b.toarray() if sparse.issparse(b) else b).ravel()
        if Q.ndim != 2 or Q.shape[0] != Q.shape[1]:
            raise ModelError(f"Q must be a square matrix, not of shape {Q.shape}.")
        shape = len(b), Q.shape[0]
        if A.ndim < 2 and len(b) <= 1 and A.size == shape[0] * shape[1]:
            A = A.reshape(shape)
        if A.shape != shape:
            raise ModelError(f"A has shape {A.shape}, but the sizes of b and Q ask for {shape}.")
        model = cls(max_couplings=max_couplings)
        x = model.binary("x", Q.shape[0])
        model.minimize(x @ (Q @ x) + offset)
        model.add_constraint(A @ x == b, label="Ax = b")
        return model

    def binary(self, name: Hashable, shape: Any = ()) -> Any:
        """A variable that is 0 or 1, or an array of them, labelled `name[i][j]`."""
        return self._variable(self._registry.declare(name, "binary", shape, 0, 1, "binary"))

    def spin(self, name: Hashable, shape: Any = ()) -> Any:
        """A variable that is −1 or 1, or an array of them. Its bit x in the BQM means 2x − 1."""
        return self._variable(self._registry.declare(name, "spin", shape, -1, 1, "binary"))

    def integer(
        self, name: Hashable, lower: Any, upper: Any, shape: Any = (), encoding: str = "binary"
    ) -> Any:
        """An integer from `lower` to `upper` inclusive, or an array; the bounds may be arrays.

        `encoding` is "binary", "unary", "one-hot" or "domain-wall".
        """
        if encoding not in ENCODINGS:
            raise ModelError(
                f"The encoding of {name!r} must be one of {', '.join(ENCODINGS)}, not {encoding!r}."
            )
        return self._variable(
            self._registry.declare(name, "integer", shape, lower, upper, encoding)
        )

    def define(self, name: Hashable, expression: Any) -> Any:
        """Name an expression, so that `solution[name]` gives its value. Returns the expression."""
        self._registry.check_free(name)
        if not isinstance(expression, Array):
            expression = self._scalar(expression, f"The definition of {name!r}")
        self._own(expression, f"The definition of {name!r}")
        self._registry.definitions[name] = expression
        return expression

    def minimize(self, objective: Any) -> None:
        """Set the objective, replacing any earlier one."""
        self._objective, self._sign = self._scalar(objective), 1

    def maximize(self, objective: Any) -> None:
        """Set the objective to maximise. Thresholds and results keep this sense."""
        self._objective, self._sign = self._scalar(objective), -1

    def add_constraint(
        self,
        relation: Any,
        label: Hashable = None,
        priority: int = 1,
        *,
        resolution: float | None = None,
    ) -> Hashable:
        """Require a relation (`==`, `<=`, `>=` or `between`), elementwise. Returns its label.

        `priority` multiplies its penalty. `resolution` rounds its coefficients to multiples of that
        number, for those that cannot be scaled to integers exactly.
        """
        if label is None:
            count = len(self._constraints)
            label = next(
                f"c{k}" for k in range(count, 2 * count + 1) if f"c{k}" not in self._constraints
            )
        elif not is_label(label) or label in self._constraints:
            raise ModelError(f"The constraint label {label!r} is in use or unfit; choose another.")
        if isinstance(relation, bool | np.bool_):  # what a sum over no variables compares to
            if not relation:
                raise InfeasibleError(f"The constraint {label!r} has no variables, and is false.")
            relation = Scalar(self._registry, []) == 0
        if not isinstance(relation, Relation):
            raise ModelError(
                f"The constraint {label!r} must be one relation, such as x.sum() == 1, not "
                f"{cut(repr(relation))}. To compare many expressions at once, stack() them."
            )
        self._own(relation._expression, f"The constraint {label!r}")
        priority = _checks.whole(f"The priority of {label!r}", priority)
        if resolution is not None:
            resolution = _checks.positive(f"The resolution of {label!r}", resolution)
        self._constraints[label] = Constraint(label, priority, resolution, relation)
        return label

    def compile(
        self,
        *,
        beta: float | None = None,
        eta: float = 0.9,
        threshold: float | None = None,
        method: str | PaperOptions = "algorithm1",
        weight: float | None = None,
        recenter: bool = False,
        seed: int = 0,
        lower_eta: bool = False,
    ) -> CompiledModel:
        """Build the BQM, at a weight M that makes reads succeed with probability `eta`.

        The promise is for a Gibbs sampler at inverse temperature `beta` (by default one that suits
        annealers). A read succeeds if it is feasible and no worse than `threshold`, the paper's
        E_f. Where `eta` is out of reach this raises `UnattainableError`, or with `lower_eta` lowers
        it. A given `weight` is used as it is. `recenter` adds terms that vanish on feasible points.
        """
        target = Target.checked(self._sign, beta, eta, threshold, lower_eta)
        seed = _checks.seed(seed)
        check_method(method)
        if weight is not None:
            weight = _checks.positive("weight", weight, or_zero=True)
        program, decoder = self._lower()
        if recenter:
            return checked(
                tuning.compile_recentred(Analysis(program, seed), decoder, target, method, weight)
            )
        if weight is None:
            report = choose(Analysis(program, seed), target, method)
        else:
            report = Report._given(weight, target.sign)
        return checked(CompiledModel(program, decoder, report))

    def required_beta(
        self, weight: float, eta: float = 0.9, threshold: float | None = None, *, seed: int = 0
    ) -> float:
        """The least β at which Algorithm 1's bounds show that this weight reaches `eta`."""
        weight = _checks.positive("weight", weight, or_zero=True)
        target = Target.checked(self._sign, None, eta, threshold)
        return required_beta(Analysis(self._lower()[0], _checks.seed(seed)), target, weight)

    def calibrate(
        self,
        sampler: Any = None,
        *,
        eta: float = 0.9,
        max_calls: int = 12,
        recenter: bool = True,
        seed: int = 0,
        progress: Callable[[Call], object] | None = None,
        **sample_kwargs: Any,
    ) -> CompiledModel:
        """Find the lowest weight at which a share `eta` of this sampler's reads is feasible.

        Sample the result with `**compiled.sample_kwargs`. `progress` is told of each call.
        """
        session = tuning.Session(*self._lower(), sampler, eta, seed, progress, sample_kwargs)
        return checked(tuning.calibrate(session, max_calls, recenter))

    def solve(
        self,
        sampler: Any = None,
        *,
        eta: float = 0.9,
        polish: bool = True,
        seed: int = 0,
        max_calls: int = 12,
        recenter: bool = True,
        time_limit: float | None = None,
        progress: Callable[[Call], object] | None = None,
        **sample_kwargs: Any,
    ) -> Result:
        """Calibrate, sample, decode and polish, in at most `max_calls` sampler calls in all.

        No call starts that would end after `time_limit` seconds, except the first. After Ctrl-C
        this returns the reads so far; a sampler's error carries them as `error.result`.
        """
        deadline = tuning.deadline(time_limit)
        session = tuning.Session(*self._lower(), sampler, eta, seed, progress, sample_kwargs)
        return tuning.solve(session, max_calls, recenter, polish, deadline)

    def sweep(
        self,
        sampler: Any = None,
        weights: Iterable[float] | None = None,
        *,
        eta: float = 0.9,
        seed: int = 0,
        recenter: bool = False,
        executor: Any = None,
        progress: Callable[[Call], object] | None = None,
        **sample_kwargs: Any,
    ) -> tuning.Sweep:
        """Sample at each weight; by default at a range around Algorithm 1's.

        `executor` is a `concurrent.futures.Executor` or a Dask client.
        """
        session = tuning.Session(*self._lower(), sampler, eta, seed, progress, sample_kwargs)
        return tuning.sweep(session, weights, recenter, executor)

    @property
    def max_couplings(self) -> int:
        return self._registry.max_couplings

    @max_couplings.setter
    def max_couplings(self, limit: int) -> None:
        self._registry.max_couplings = _checks.whole("max_couplings", limit)

    @property
    def sense(self) -> str:
        return "minimize" if self._sign > 0 else "maximize"

    @property
    def objective(self) -> Any:
        return self._objective

    @property
    def variables(self) -> Mapping[Hashable, Declaration]:
        return MappingProxyType(self._registry.declarations)

    @property
    def constraints(self) -> Mapping[Hashable, Constraint]:
        return MappingProxyType(self._constraints)

    def __getitem__(self, name: Hashable) -> Any:
        """The variable or definition with this name, or the element with this label."""
        if name in self._registry.declarations:
            return self._variable(self._registry.declarations[name])
        if name in self._registry.definitions:
            return self._registry.definitions[name]
        if name in self._registry.numbers:
            return Scalar(self._registry, [(1.0, (self._registry.numbers[name],))])
        raise UnknownVariable(f"The model has no variable named {name!r}.")

    __iter__ = None

    def __repr__(self) -> str:
        variables = len(self._registry.labels) - 1
        rows = sum(c._relation._expression.size for c in self._constraints.values())
        return f"Model({self.name!r}, {self.sense}, {variables:,} variables, {rows:,} constraints)"

    def _repr_html_(self) -> str:
        rows: list[tuple[object, ...]] = [(self.sense, "", repr(self._objective))]
        for declared in islice(self.variables.values(), _SHOWN):
            rows.append(
                (declared.kind, declared.name, f"shape {declared.shape}" * bool(declared.shape))
            )
        for label, constraint in islice(self._constraints.items(), _SHOWN):
            rows.append(("subject to", label, cut(repr(constraint._relation), 160)))
        more = max(len(self.variables), len(self._constraints)) > _SHOWN
        return html_table(repr(self), (), rows + [("...", "", "")] * more)

    def _variable(self, declared: Declaration) -> Any:
        if not declared.shape:
            return Scalar(self._registry, [(1.0, (declared._first,))])
        numbers = declared._first + np.arange(len(declared.labels))
        return Array(self._registry, numbers.reshape(declared.shape))

    def _scalar(self, value: Any, what: str = "The objective") -> Scalar:
        if isinstance(value, Relation):
            raise ModelError(f"{what} is a relation; pass relations to add_constraint.")
        if isinstance(value, Array | Scalar):
            self._own(value, what)
        else:
            value = Scalar(self._registry, []) + value
        if value.size != 1:
            raise ModelError(f"{what} has shape {value.shape}; sum() it to a scalar.")
        total: Scalar = value.sum()
        return total

    def _own(self, expression: Any, what: str) -> None:
        if expression._registry is not self._registry:
            raise ModelError(
                f"{what} uses variables of another model than {self.name!r}: {brief(expression)}."
            )

    def _lower(self) -> tuple[Program, Decoder]:
        return lower(self._registry, self._objective, self._sign, list(self._constraints.values()))
