"""Parameters that vary: step functions, and users' own functions made safe to call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trees.checks import Floats, Frozen, InputError, increasing, numbers

Parameter = float | Callable[..., Any]


@dataclass(frozen=True, init=False)
class Piecewise(Frozen):
    """A step function of time: `values[k]` holds up to and including `ends[k]`.

    The last value also holds ever after, so its end may be left out or infinite.
    """

    ends: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, ends: ArrayLike, values: ArrayLike) -> None:
        given: list[Any] = list(ends) if np.iterable(ends) else [ends]
        levels, finite = numbers("values", values).ravel(), [t for t in given if t != np.inf]
        times = increasing("ends", finite) if finite else np.empty(0)
        if len(levels) < max(len(given), 1) or len(levels) > len(times) + 1:
            raise InputError(
                f"Piecewise has {len(given)} ends and {len(levels)} values; give each value an end"
            )
        self._keep(ends=tuple(times.tolist()), values=tuple(levels.tolist()))

    @property
    def jumps(self) -> tuple[float, ...]:
        """The times at which one value gives way to the next."""
        return self.ends[: len(self.values) - 1]

    def __call__(self, t: ArrayLike) -> Any:
        return np.array(self.values)[np.searchsorted(self.jumps, t)]


class UserFunction:
    """A user's function that takes arrays, gives finite numbers and can be sent to a worker."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        check: Callable[[str, float], float] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function, not {function!r:.60}")
        self.name, self.check = name, check
        self.function: Callable[..., Any] = (
            function.function if isinstance(function, UserFunction) else function
        )

    def __call__(self, *arguments: Any) -> Floats:
        with np.errstate(all="ignore"):
            try:
                result = np.asarray(self.function(*arguments), dtype=float)
                values, *points = np.broadcast_arrays(result, *arguments)
            except (TypeError, ValueError, IndexError):
                points = list(np.broadcast_arrays(*arguments))
                result = values = self._on_lists(points)
        if not np.isfinite(result).all():
            i = np.argmin(np.isfinite(values))
            at = ", ".join(f"{point.flat[i]:g}" for point in points)
            raise InputError(f"{self.name}({at}) is {values.flat[i]}; it must be a finite number")
        if self.check and result.size:
            self.check(self.name, float(result.min()))
            self.check(self.name, float(result.max()))
        return values

    def _on_lists(self, points: list[Floats]) -> Floats:
        """For a function written for flat arrays of one length, or for one number at a time."""
        try:
            flat = np.asarray(self.function(*(point.flatten() for point in points)), dtype=float)
            return flat.reshape(points[0].shape)
        except (TypeError, ValueError, IndexError):
            try:
                result: Floats = np.vectorize(self.function, otypes=[float])(*points)
            except InputError:
                raise
            except (TypeError, ValueError, IndexError, ArithmeticError) as error:
                raise InputError(
                    f"{self.name} must take {len(points)} number(s) and give one, but: {error}"
                ) from error
            return result

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle refuses a lambda, and a function defined in a notebook.
        import cloudpickle

        return _restore, (
            type(self),
            cloudpickle.dumps((self.name, self.function, self.check)),
        )

    def __repr__(self) -> str:
        return f"<function {getattr(self.function, '__name__', type(self.function).__name__)}>"


def _restore(kind: type[UserFunction], payload: bytes) -> UserFunction:
    import cloudpickle

    return kind(*cloudpickle.loads(payload))


def parameter(name: str, value: Any, check: Callable[[str, Any], float]) -> Parameter:
    """A number or a function of time, with `check` applied to every value that it takes."""
    if isinstance(value, Piecewise):
        for level in value.values:
            check(name, level)
        return value
    return UserFunction(name, value, check) if callable(value) else check(name, value)


def at(value: Parameter, times: Floats) -> Floats:
    """A parameter's values at `times`."""
    return np.asarray(value(times)) if callable(value) else np.full(np.shape(times), value)


def jumps(*values: Parameter) -> tuple[float, ...]:
    """The times at which any of these parameters is known to jump."""
    return tuple(t for value in values if isinstance(value, Piecewise) for t in value.jumps)
