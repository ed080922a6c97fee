"""Simple numbers behind rounded ones."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bigm_adapters.pyqubo.polynomials import Floats
from bigm_model.errors import ModelError

PRINT_ERROR = 1e-6
"""A number and `guess` of its text are each within half of this from that text."""

NOISE = 1e-13
"""The relative error that PyQUBO's arithmetic and ours are allowed."""

LARGEST_INTEGER = 10**7
"""Fractions are scaled to integers up to this; a penalty holds its square."""

_DENOMINATORS = np.arange(1, 101)


def check_finite(values: ArrayLike) -> None:
    if not np.isfinite(values).all():
        raise ModelError("The Hamiltonian has a coefficient that is NaN or infinite.")


def guess(printed: float) -> float:
    """The simple number that prints like this, or else the printed one. It may be wrong."""
    if round(printed, 4) == printed:
        return printed
    multiples = printed * _DENOMINATORS
    fits = np.abs(multiples - np.rint(multiples)) <= _DENOMINATORS * PRINT_ERROR / 2
    first = int(fits.argmax())
    return float(np.rint(multiples[first]) / _DENOMINATORS[first]) if fits[first] else printed


def is_simple(value: float) -> bool:
    """Whether it has at most four decimals, or a denominator of at most 100."""
    if abs(round(value, 4) - value) <= NOISE * abs(value):
        return True
    multiples = value * _DENOMINATORS
    return bool(_whole(multiples, NOISE).any())


def common_unit(values: Floats, noise: float) -> float | None:
    """The largest number of which the values, all nonzero, are whole multiples within `noise`."""
    sizes = np.abs(values)
    if _whole(sizes, min(noise, NOISE)).all() and sizes.max() < 2**53:
        return float(np.gcd.reduce(np.rint(sizes).astype(np.int64)))
    smallest = float(sizes.min())
    ratios = sizes / smallest
    # Every real number is within 1/q² of a fraction p/q, so a large q is no evidence.
    most = min((0.1 / noise) ** 0.5, LARGEST_INTEGER / ratios.max())
    multiple = 1
    while multiple <= most:
        misfits = (ratios * multiple)[~_whole(ratios * multiple, noise)]
        if not len(misfits):
            return smallest / multiple
        step = Fraction(misfits.min()).limit_denominator(int(most / multiple)).denominator
        if step == 1:
            break
        multiple *= step
    scale = 10.0
    while sizes.max() * scale * noise <= 1e-4:
        if _whole(sizes * scale, noise).all():
            unit = float(np.gcd.reduce(np.rint(sizes * scale).astype(np.int64))) / scale
            return unit if sizes.max() / unit <= LARGEST_INTEGER else None
        scale *= 10
    return None


def _whole(values: NDArray[np.floating[Any]], noise: float) -> NDArray[np.bool_]:
    return np.asarray(np.abs(values - np.rint(values)) <= noise * np.abs(values))
