"""Numba's compiler, with the options that every search kernel uses."""

from __future__ import annotations

from typing import Any

import numba


def kernel(function: Any, **options: Any) -> Any:
    """Compile on first call, and keep the result on disk where a folder is writable."""
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **options)(function)


def inlined(function: Any) -> Any:
    return kernel(function, inline="always")
