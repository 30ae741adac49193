"""The one way in which inductions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Reordered sums and fused multiply-adds let loops vectorise. The other fast-math flags would
# assume away the infinities and NaNs that the callers look for.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk if there is anywhere to keep it.

    A kernel may call only kernels of its own file: numba misses a change in any other.
    """
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(F, numba.njit(**_OPTIONS)(function))
