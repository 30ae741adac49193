"""The errors and warnings, the size limits, and the checks that every argument passes through."""

import difflib
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Set, ValuesView
from contextvars import ContextVar
from numbers import Real
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_STEPS = 1_000_000
MAX_NODES = 5_000_000  # at any one date
MAX_WORK = 2e10  # nodes visited in one pass through a tree
COUPLINGS = ("BM", "BM'", "BF")  # here so that the command line can check one without numba
SAME_DATE = 1e-9  # years; two times closer than this differ by rounding alone

# NumPy would make floats of these, such as 365 of a year in days.
_NOT_NUMBERS = (np.timedelta64, np.datetime64, complex, np.complexfloating)

# Few markets have seen these, while rates of 0.25% and spreads of 0.1% are everyday.
WILD_RATE, WILD_SPREAD = 0.25, 0.1
# Markets put a rate's volatility at 0.002 to 0.025, and its logarithm's at 0.1 to 1.
_WILD_NORMAL, _WILD_LOGNORMAL = 0.1, 2.5
_LOOKS_NORMAL = (0.001, 0.025)  # anything smaller is taken for a wish to switch volatility off

_OURS = ("trees.", "dataclasses", "functools")  # modules that stand between a user and a cause


class InputError(ValueError):
    """A refusal. The message names the argument or place, the cause and the mend.

    >>> from trees import Curve
    >>> Curve.flat(4)
    Traceback (most recent call last):
    trees.checks.InputError: rate of 4 is 400% a year; rates are decimals, so write 0.04 for 4%
    """


class TooLarge(InputError):
    """A tree past a size limit, which fewer steps would bring within it."""


class InputWarning(UserWarning):
    """The input was used as given, but is probably not what was meant.

    >>> import warnings
    >>> from trees import Curve, HullWhite, InputWarning
    >>> with warnings.catch_warnings(action="ignore", category=InputWarning):
    ...     wild = HullWhite(Curve.flat(0.04), 0.1, sigma=0.8)  # 80% a year, on purpose
    """


class AccuracyWarning(UserWarning):
    """The result is further from the model's true value than usual.

    >>> import warnings
    >>> from trees import AccuracyWarning, Curve, HullWhite, ZeroBond, price
    >>> with warnings.catch_warnings(action="error", category=AccuracyWarning):  # stop at one
    ...     value = price(ZeroBond(5), HullWhite(Curve.flat(0.04), 0.1, 0.01))
    """


#: While this holds a list, `warn` adds to it instead. Unlike `catch_warnings` it is thread-safe.
COLLECTED: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the user's own line, however deep in the package the cause was found."""
    if (kept := COLLECTED.get()) is not None:
        return kept.append(category(message))
    frame, level = sys._getframe(), 1
    while frame.f_back and _module(frame).startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def doubt(message: str) -> None:
    """Warn of a likely slip of units, if the value is the user's own.

    It is not if the package varied an object, called a function, or read a file with its units.
    The user has then been warned already, or never chose it.
    """
    frame = sys._getframe()
    while (caller := frame.f_back) and (module := _module(frame)).startswith(_OURS):
        varied = module == "dataclasses" and _module(caller).startswith("trees.")
        if varied or frame.f_code.co_name == "__call__" or module.startswith("trees.readers"):
            return
        frame = caller
    warn(message)


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


class Frozen:
    """For frozen dataclasses that check their arguments."""

    def _keep(self, **checked: Any) -> None:
        """Replace arguments by their checked forms, which `frozen` otherwise forbids."""
        vars(self).update(checked)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if type(value) is not int and (
            isinstance(value, (bool, *_NOT_NUMBERS)) or not isinstance(value, Real)
        ):
            raise InputError(f"{name} must be a number, not {value!r:.60}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}")
    if not low <= result <= high:
        bound = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {bound}, not {result:g}")
    return result


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return result


def count(name: str, value: Any, low: int = 1, high: int = MAX_STEPS) -> int:
    """`value` as a whole number in [low, high]."""
    result = number(name, value)
    if result != int(result) or not low <= result <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value}")
    return int(result)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """`value` if it is one of `options`; a near miss gets a suggestion."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    lower = {option.lower(): option for option in options}
    near = difflib.get_close_matches(str(value).lower(), lower, n=1)
    hint = f"; did you mean {lower[near[0]]!r}?" if near else ""
    raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}{hint}")


def instance(name: str, value: Any, kind: Any, what: str) -> None:
    """Refuse a `value` that is not of this `kind`, which the message calls `what`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {what}, not {value!r:.60}")


def numbers(name: str, values: Any) -> Floats:
    """`values` as an array of finite floats, of any shape."""
    array = (
        values if type(values) is np.ndarray and values.dtype == float else _floats(name, values)
    )
    if not np.isfinite(array).all():
        place = f" at position {np.argmin(np.isfinite(array))}" if array.ndim else ""
        raise InputError(f"{name} has a missing or infinite value{place}; give finite numbers")
    return array


def _floats(name: str, values: Any) -> Floats:
    if isinstance(values, Set | ValuesView | Iterator):  # which NumPy does not unpack
        values = list(values)
    try:
        given = np.asarray(values)
        items = (
            values if type(values) in (list, tuple) else given.flat if given.dtype == object else ()
        )
        kinds = {given.dtype.type, *map(type, items)}
        if any(issubclass(kind, _NOT_NUMBERS) for kind in kinds):
            raise TypeError
        array = given.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, not {values!r:.60}") from None
    if any(issubclass(kind, str | bytes | bool | np.bool_) for kind in kinds):
        warn(f"{name} has text or Booleans, {values!r:.60}, which were read as numbers")
    return array


def increasing(name: str, values: Any) -> Floats:
    """`values` as a new, non-empty array of times from today on, each later than the last."""
    times = np.array(numbers(name, values), ndmin=1)
    if times.ndim != 1 or not times.size:
        raise InputError(f"{name} must be a list of at least one time")
    if times[0] < 0:
        raise InputError(f"{name} has the past time {times[0]:g}; times are years from today")
    late = times[1:] - times[:-1] <= SAME_DATE
    if late.any():
        i = int(late.argmax())
        raise InputError(
            f"{name} must increase, but {times[i + 1]:g} follows {times[i]:g}; "
            "sort them and drop repeats"
        )
    return times


def decimal_rate(name: str, value: Any) -> float:
    """A rate, refused if it looks like a percentage."""
    rate = number(name, value)
    if abs(rate) > 1:
        raise InputError(f"{_in_percent(name, rate)}; {_mend('rates', rate)}")
    return rate


def likely_rate(name: str, value: Any, wild: float = WILD_RATE) -> float:
    """A rate, with a warning if it is small enough to be a decimal but more like a percentage."""
    rate = decimal_rate(name, value)
    if not -WILD_SPREAD < rate < wild:
        doubt(f"{_in_percent(name, rate)}; {_mend('rates', rate)}")
    return rate


def likely_spread(name: str, value: Any) -> float:
    return likely_rate(name, value, WILD_SPREAD)


def likely_amount(name: str, amount: float, face: float) -> None:
    """Warn of a bond's price, in units of `face`, that looks like one per 100 or per 1."""
    share = amount / face
    per_100 = 0 < amount <= 200 and abs(math.log(amount / 100)) < abs(math.log(share))
    if amount and not (0.7 < share < 1.25 if per_100 else 0.02 <= share <= 3):
        doubt(
            f"{name} {amount:g} is {100 * share:g}% of the bond's face; it is in units of the "
            f"face, so par is {face:g}"
        )


def volatility(name: str, value: Any, lognormal: float = False) -> float:
    """A volatility of a rate (at most 1) or of its logarithm (at most 5).

    One that looks like a slip of units gets a warning. For dr = σ·r^p dW, `lognormal` is p.
    """
    sigma, limit = number(name, value, low=0), 5 if lognormal else 1
    if sigma >= min(_WILD_NORMAL * (_WILD_LOGNORMAL / _WILD_NORMAL) ** lognormal, limit):
        said, mend = _in_percent(name, sigma), _mend("volatilities", sigma)
        if sigma > limit:
            raise InputError(f"{said}, past the limit of {limit}; {mend}")
        if not lognormal:
            mend += ". This one is in units of the rate, not a share of it as Black's is"
        doubt(f"{said}, far above any market's; {mend}")
    elif lognormal >= 1 and _LOOKS_NORMAL[0] <= sigma < _LOOKS_NORMAL[1]:
        doubt(
            f"{_in_percent(name, sigma)}, but as a share of the rate, which leaves it almost "
            "still; divide a normal volatility by the rate, so that 0.01 at 4% becomes 0.25"
        )
    return sigma


def _in_percent(name: str, value: float) -> str:
    return f"{name} of {value:g} is {100 * value:g}% a year"


def _mend(kind: str, value: float) -> str:
    points = f", or {value / 1e4:g} for {value:g} bp" if abs(value) >= 5 else ""
    return f"{kind} are decimals, so write {value / 100:g} for {value:g}%{points}"


def affordable(widest: float, total: float, mend: str = "take fewer steps") -> None:
    """Refuse a tree by its node counts, before anything is allocated."""
    if widest > MAX_NODES:
        raise TooLarge(
            f"this tree needs {widest:,.0f} nodes at one date, "
            f"past the limit of {MAX_NODES:,}; {mend}"
        )
    if total > MAX_WORK:
        raise TooLarge(
            f"this tree needs {total:.2g} nodes in all, past the limit of {MAX_WORK:.0e}; {mend}"
        )
