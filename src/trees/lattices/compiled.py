"""The one way in which inductions are compiled.

Importing numba and loading its cache takes several times as long as a small price takes in plain
Python, and compiling takes seconds. So numba is imported only when a kernel needs it, and a
process's first tree, if small, runs its `exact_kernel`s as they are written.
"""

import os
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, update_wrapper
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from trees.display import someone_is_there

F = TypeVar("F", bound=Callable[..., Any])

# Reordered sums and fused multiply-adds let any loop vectorise. The other fast-math flags would
# assume away the infinities and NaNs that the callers look for.
_FAST = {"reassoc", "contract", "nsz"}
_SMALL = 8000  # the most numbers in an argument of an uncompiled call: a lattice of 1,300 steps
_PATIENCE = 0.15  # seconds of uncompiled work, which is about what loading numba costs
_NOTICE = "trees: compiling the inductions, which takes some seconds the first time each is used"


class _Process:
    """What this process has done so far."""

    waiting = True  # whether kernels may still run uncompiled
    seconds = 0.0  # spent that way
    trees = 0
    announced = False


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk if there is anywhere to keep it."""
    return cast(F, Kernel(function, exact=False))


def exact_kernel(function: F) -> F:
    """A `kernel` that gives the same bits compiled or not, and so may run uncompiled at first.

    Its arithmetic is done in the order written. It must write x*x for x**2, take exp and log from
    `math`, and be safe to start again. A `span` keeps its uncompiled loops over nodes quick.
    """
    return cast(F, Kernel(function, exact=True))


def new_tree(planned_only: bool = False) -> None:
    """A process that starts on a second tree is likely to build many, so it stops waiting."""
    _Process.waiting &= _Process.trees < 1
    _Process.trees += not planned_only


def stop_waiting() -> None:
    """Run only compiled kernels from now on."""
    _Process.waiting = False


class Kernel:
    """A function, and numba's version of it from when that is first needed."""

    def __init__(self, function: Any, exact: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self.exact = function, exact
        self._stamp = _stamp(function.__module__)  # of the files as they were imported

    def __call__(self, *arguments: Any) -> Any:
        if _Process.waiting and self.exact and all(map(_small, arguments)):
            started = time.thread_time()
            try:
                with np.errstate(all="ignore"):
                    return self.uncompiled(*arguments)
            except (ArithmeticError, ValueError):  # compiled, it gives an infinity or a NaN
                pass
            finally:
                _Process.seconds += time.thread_time() - started
                _Process.waiting &= _Process.seconds < _PATIENCE
        return self.compiled(*arguments)

    @cached_property
    def uncompiled(self) -> Any:
        """The function, calling the exact kernels that it names uncompiled as well."""
        function = self.py_func
        names = dict(function.__globals__)
        for name in function.__code__.co_names:
            if isinstance(callee := names.get(name), Kernel) and callee.exact:
                names[name] = callee.uncompiled
        return _copy(function, names)

    @cached_property
    def compiled(self) -> Any:
        import numba

        stop_waiting()
        if numba.config.DISABLE_JIT:  # for a debugger
            return self.py_func
        options = {"fastmath": not self.exact and _FAST, "error_model": "numpy", "nogil": True}
        function = _copy(self.py_func, self.py_func.__globals__)
        function.__qualname__ += "_exact" * self.exact  # numba's cache does not note the options
        try:
            compiled = numba.njit(cache=True, **options)(function)
            # numba's own stamp is of the kernel's file, and would miss a change in a callee's.
            compiled._cache._cache_file._source_stamp = self._stamp
        except RuntimeError:  # no writable cache folder
            compiled = numba.njit(**options)(function)
        compiled._compiler.compile = _announced()(compiled._compiler.compile)  # on a cache miss
        return compiled

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)  # by name, as a function is

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this for, when it meets it inside another kernel."""
        return self.compiled._numba_type_


def _small(argument: Any) -> bool:
    return getattr(argument, "size", 1) <= _SMALL


def _copy(function: Any, names: dict[str, Any]) -> Any:
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


@cache
def _stamp(name: str) -> int:
    """A checksum of a module, of its package's modules that it draws on, and of their constants."""
    package, names, checksum = name.partition(".")[0], [name], 0
    for each in names:
        module = sys.modules[each]
        if hasattr(module, "__path__") or not Path(getattr(module, "__file__", "")).is_file():
            continue
        checksum = zlib.crc32(Path(str(module.__file__)).read_bytes(), checksum)
        values = list(vars(module).values())
        if each == name or any(isinstance(value, Kernel) for value in values):
            numbers = [value for value in values if isinstance(value, int | float | np.number)]
            checksum = zlib.crc32(repr(numbers).encode(), checksum)
        for value in values:
            is_module = isinstance(value, ModuleType)
            home = value.__name__ if is_module else str(getattr(value, "__module__", ""))
            if home.partition(".")[0] == package and home not in names:
                names.append(home)
    return checksum


@contextmanager
def _announced() -> Iterator[None]:
    """Say once that a compile has begun, where a person will see it and no file will keep it."""
    first, _Process.announced, shown = not _Process.announced, True, None
    if first and someone_is_there():
        display = import_module("IPython.display").display
        shown = display({"text/plain": _NOTICE}, raw=True, display_id=True)
    elif first and sys.stderr and "JPY_PARENT_PID" not in os.environ:  # not under a notebook
        print(_NOTICE, file=sys.stderr, flush=True)
    try:
        yield
    finally:
        if shown:
            shown.update({}, raw=True)


def _in_numpy(function: Callable[..., Any]) -> Callable[[F], F]:
    """An exact kernel that, uncompiled, is `function`."""

    def decorate(source: F) -> F:
        both = Kernel(source, exact=True)
        both.uncompiled = function
        return cast(F, both)

    return decorate


@_in_numpy(lambda start, stop: (slice(start, stop),))
def span(start: int, stop: int) -> Iterable[Any]:
    """`range` for a loop whose turns are independent. Uncompiled, it is one turn with a slice.

    It counts in unsigned integers, or numba's test for a negative index would keep the loop from
    vectorising.
    """
    return range(np.uintp(start), np.uintp(stop))


@_in_numpy(lambda n, by: slice(n.start + by, n.stop + by))
def beside(n: Any, by: int) -> Any:
    """n + by, for an n from `span`."""
    return np.uintp(np.intp(n) + by)
