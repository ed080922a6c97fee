"""Array expressions, which behave like NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from bigm_model._types import Ints
from bigm_model.errors import ModelError
from bigm_model.expressions import display
from bigm_model.expressions.base import Expression
from bigm_model.expressions.operands import broadcast_shape, constant, not_finite
from bigm_model.expressions.polynomials import Polynomials
from bigm_model.expressions.registry import Registry
from bigm_model.expressions.rows import Rows, offsets
from bigm_model.expressions.scalar import Scalar, gather


class Array(Expression):
    """An array of positions in a vector of polynomials, or of variable numbers if there is none.

    Indexing, rolling, reshaping and transposing move the positions only.
    """

    __slots__ = ("_index", "_source")

    def __init__(self, registry: Registry, index: Ints, source: Polynomials | None = None) -> None:
        self._registry = registry
        self._index = index
        self._source = source

    @staticmethod
    def of(expression: Expression) -> Array:
        if isinstance(expression, Array):
            return expression
        return Array(expression._registry, np.zeros((), int), expression._polynomials())

    @property
    def shape(self) -> tuple[int, ...]:
        return self._index.shape

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Any]:
        return map(self._at, self._index)

    def __getitem__(self, key: Any) -> Any:
        return self._at(self._index[key])

    @property
    def T(self) -> Any:
        return self._at(self._index.T)

    def transpose(self, *axes: Any) -> Any:
        return self._moved(lambda index: index.transpose(*axes))

    def reshape(self, *shape: Any) -> Any:
        return self._moved(lambda index: index.reshape(*shape))

    def ravel(self) -> Any:
        return self._at(self._index.ravel())

    flatten = ravel

    def roll(self, shift: Any, axis: Any = None) -> Any:
        return self._moved(lambda index: np.roll(index, shift, axis))

    def diagonal(self, offset: int = 0) -> Any:
        return self._moved(lambda index: index.diagonal(offset))

    def trace(self, offset: int = 0) -> Any:
        return self.diagonal(offset).sum(axis=-1)

    def sum(self, axis: Any = None, keepdims: bool = False) -> Any:
        try:
            axes = normalize_axis_tuple(range(self.ndim) if axis is None else axis, self.ndim)
        except (TypeError, ValueError) as error:
            raise ModelError(f"Cannot sum {display.brief(self)} of {self.shape}: {error}") from None
        kept = [k for k in range(self.ndim) if k not in axes]
        shape = tuple(self.shape[k] for k in kept)
        start = np.arange(math.prod(shape) + 1) * math.prod(self.shape[k] for k in axes)
        total = self._take(self._index.transpose(*kept, *axes)).mapped(lambda r: r.joined(start))
        if keepdims:
            shape = tuple(1 if k in axes else length for k, length in enumerate(self.shape))
        return self._holding(total, shape)

    def mean(self, axis: Any = None, keepdims: bool = False) -> Any:
        total = self.sum(axis, keepdims)
        return total * total.size / self.size

    def cumsum(self, axis: int | None = None) -> Any:
        last = self.ravel() if axis is None else self._moved(lambda i: i.swapaxes(axis, -1))
        self._registry.check_terms(last.size * last.shape[-1])
        sums = last.reshape(-1, last.shape[-1]) @ np.tri(last.shape[-1]).T
        return np.swapaxes(sums.reshape(last.shape), axis or 0, -1)

    def prod(self, axis: int | None = None) -> Any:
        first = self.ravel() if axis is None else self._moved(lambda i: np.moveaxis(i, axis, 0))
        return math.prod(first) if len(first) else first.sum(axis=0) + 1

    def copy(self) -> Array:
        return self

    def __add__(self, other: Any) -> Any:
        left, right, shape = self._aligned(other)
        return self._holding(left.plus(right), shape)

    __radd__ = __add__

    def __mul__(self, other: Any) -> Any:
        if other is self:
            return self._squared()
        if isinstance(other, sparse.spmatrix):
            raise ModelError(
                "* is ambiguous for a SciPy sparse matrix: write @ for the matrix product, or "
                "convert it with scipy.sparse.csr_array for the elementwise one."
            )
        left, right, shape = self._aligned(other)
        return self._holding(left.times(right, self._registry.check_terms), shape)

    __rmul__ = __mul__

    def __matmul__(self, other: Any) -> Any:
        return self._matmul(other, on_left=False)

    def __rmatmul__(self, other: Any) -> Any:
        return self._matmul(other, on_left=True)

    dot = __matmul__

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """An opaque box. Seeing one, SciPy's sparse operators defer to the reflected ones here."""
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:  # type: ignore[override]
        from bigm_model.expressions import numpy_protocols

        plain = method == "__call__" and not kwargs
        return numpy_protocols.ufunc(ufunc.__name__, inputs) if plain else NotImplemented

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        from bigm_model.expressions import numpy_protocols

        return numpy_protocols.function(self, function, args, kwargs)

    def _squared(self) -> Any:
        elements = self._polynomials()
        return self._holding(elements.times(elements, self._registry.check_terms), self.shape)

    def _polynomials(self, count: int | None = None) -> Polynomials:
        return self._take(self._index if count is None else self._index.flat[:count])

    def _take(self, index: Ints) -> Polynomials:
        self._registry.check_terms(index.size)
        index = index.ravel()
        if self._source is None:
            return Polynomials(Rows.single(index))
        if len(index) > len(self._source):
            self._registry.check_terms(self._source.term_counts[index].sum(dtype=float))
        return self._source.take(index)

    def _at(self, index: Any) -> Any:
        if index.ndim:
            return Array(self._registry, index, self._source)
        if self._source is None:
            return Scalar(self._registry, [(1.0, (int(index),))])
        return self._holding(self._source.take(np.array([index])), ())

    def _moved(self, move: Callable[[Ints], Any]) -> Any:
        try:
            return self._at(move(self._index))
        except (TypeError, ValueError) as error:
            raise ModelError(f"{display.brief(self)} has shape {self.shape}: {error}") from None

    def _holding(self, elements: Polynomials, shape: tuple[int, ...]) -> Any:
        if shape:
            return Array(self._registry, np.arange(len(elements)).reshape(shape), elements)
        linear = elements.linear
        if elements.products or len(linear.column) > 8:
            return Scalar(self._registry, [(1.0, elements)])
        pairs = zip(linear.value.tolist(), linear.column.tolist(), strict=True)
        return Scalar(self._registry, [(value, (v,) if v else ()) for value, v in pairs])

    def _aligned(self, other: Any) -> tuple[Polynomials, Polynomials, tuple[int, ...]]:
        other = as_operand(other, self)
        shape = broadcast_shape(self, other.shape)
        left = self._take(np.broadcast_to(self._index, shape))
        if isinstance(other, Expression):
            other = Array.of(other)
            return left, other._take(np.broadcast_to(other._index, shape)), shape
        return left, Polynomials.constant(np.broadcast_to(other, shape).flatten()), shape

    def _matmul(self, other: Any, on_left: bool) -> Any:
        if not sparse.issparse(other) or other.ndim != 2 or self.ndim > 2:
            other = as_operand(other, self)
        a, b = (other, self) if on_left else (self, other)
        if not (a.ndim and b.ndim) or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
            raise ModelError(
                f"The shapes {a.shape} and {b.shape} do not fit for @ with {display.brief(self)}."
            )
        if not isinstance(other, Expression) and max(a.ndim, b.ndim) <= 2:
            return self._combined(other) if on_left else _transposed(self.T._combined(other.T))
        if b.ndim == 1:
            return (a * b).sum(axis=-1)
        if a.ndim == 1:
            return (a[:, None] * b).sum(axis=-2)
        return (a[..., :, :, None] * b[..., None, :, :]).sum(axis=-2)

    def _combined(self, numbers: Any) -> Any:
        """`numbers @ self`, for at most two dimensions on each side."""
        matrix = sparse.csr_array(numbers if numbers.ndim == 2 else numbers[None], dtype=float)
        if not np.isfinite(matrix.data).all():
            entries = matrix.tocoo()
            k = np.argmin(np.isfinite(entries.data))
            raise not_finite(entries.data[k], (int(entries.row[k]), int(entries.col[k])), self)
        columns = (self._index if self.ndim == 2 else self._index[:, None]).T
        self._registry.check_terms(float(matrix.nnz) * len(columns))
        mapping = Rows(
            offsets(np.tile(np.diff(matrix.indptr), len(columns))),
            columns.astype(np.int32).take(matrix.indices, axis=1).ravel(),
            np.tile(matrix.data, len(columns)),
        )
        if self._source is None:
            elements = Polynomials(mapping)
        else:
            work = np.add.reduceat(
                np.r_[self._source.term_counts[mapping.column], 0], mapping.start[:-1]
            )
            width = sum(len(p.factors[0]) for p in self._source.products)
            self._registry.check_terms(np.minimum(work, width + len(self._registry.labels)).sum())
            elements = self._source.mapped(lambda rows: mapping @ rows)
        return _transposed(self._holding(elements, self.shape[1:] + numbers.shape[:-1]))


def _transposed(expression: Any) -> Any:
    return expression.T if expression.shape else expression


def as_operand(operand: Any, beside: Expression) -> Any:
    """An expression of the same model, or an array of finite floats."""
    if not isinstance(operand, Expression):
        if next(_expressions_in(operand), None) is None:
            return constant(operand, beside)
        operand = stack(operand)
    beside._same_model(operand)
    return operand


def _expressions_in(items: Any) -> Iterator[Expression]:
    if isinstance(items, Expression):
        yield items
    elif isinstance(items, list | tuple):
        for item in items:
            if type(item) not in (int, float):
                yield from _expressions_in(item)
    elif isinstance(items, np.ndarray) and items.dtype == object:
        yield from _expressions_in(items.tolist())


def stack(expressions: Iterable[Any], axis: int = 0) -> Any:
    """Join expressions and numbers of one shape along a new axis, as `numpy.stack` does."""
    items = list(expressions)
    if items and axis in (0, -1) and all(type(item) is Scalar for item in items):
        for item in items:
            items[0]._same_model(item)
        return Array(items[0]._registry, np.arange(len(items)), gather(items))
    return joined(items, lambda parts: np.stack(parts, axis))


def concatenate(expressions: Iterable[Any], axis: int = 0) -> Any:
    """Join arrays of expressions and numbers along an axis, as `numpy.concatenate` does."""
    return joined(list(expressions), lambda parts: np.concatenate(parts, axis))


def joined(items: Sequence[Any], join: Callable[[list[Ints]], Ints]) -> Array:
    first = next(_expressions_in(items), None)
    if first is None:
        raise ModelError("There is no expression among the items to join; use NumPy for numbers.")
    operands = [as_operand(item, first) for item in items]
    parts = [
        o._polynomials() if isinstance(o, Expression) else Polynomials.constant(o.flatten())
        for o in operands
    ]
    start = offsets(np.array([len(part) for part in parts]))
    places = [start[k] + np.arange(o.size).reshape(o.shape) for k, o in enumerate(operands)]
    try:
        index = join(places)
    except ValueError as error:
        raise ModelError(f"Cannot join {display.brief(first)} with the rest: {error}") from None
    return Array(first._registry, index, Polynomials.concatenate(parts))
