"""Array types, and the compiler settings that all kernels share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def ratio(sums: Floats, weights: Floats) -> Floats:
    """Weighted means from their parts; NaN where there is no weight."""
    means = np.full(sums.shape, np.nan)
    np.divide(sums, weights, out=means, where=weights > 0)
    return means


def firsts(counts: Sequence[int] | Indices) -> Indices:
    """Where each of these groups begins if they lie in a row, and where the last one ends."""
    return np.append(0, np.cumsum(counts)).astype(int)


def compiled(function: _Function) -> _Function:
    """Compile a kernel to machine code at its first call, and cache the result on disk.

    The cache notices changes to a kernel's own file only. After editing a kernel that another file
    calls, touch that file too.
    """
    import numba

    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
