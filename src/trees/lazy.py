"""Libraries that take longer to import than a price takes, and so load on their first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["pd", "plt", "scipy"]


class _Lazy:
    """Unlike importlib's LazyLoader, it is thread-safe and leaves `sys.modules` alone."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # asked by a tool that looks over a module's contents
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    import matplotlib.pyplot as plt
    import pandas as pd
    import scipy
else:
    pd, plt, scipy = _Lazy("pandas"), _Lazy("matplotlib.pyplot"), _Lazy("scipy")
