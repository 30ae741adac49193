"""Yields of a bond: the one rate at which its payments are worth its price."""

import math
from datetime import date
from typing import Any

import numpy as np

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError
from trees.curve import from_continuous
from trees.dates import DAYS, When, as_time, shown
from trees.instruments.bonds import Bond, ZeroBond
from trees.lazy import scipy


def bond_yield(
    bond: Bond | ZeroBond,
    price: float,
    today: When | None = None,
    to: When = "maturity",
    *,
    clean: bool = False,
) -> float:
    """The yield, as a decimal, by the bond's own day count and compounded at its frequency.

    bond: a `Bond`, or a `ZeroBond`, whose yield compounds once a year.
    price: in units of the face. It is the full price, or with `clean` the quoted one.
    today: the day of purchase, which a bond with dates needs.
    to: "maturity"; a time (years or a date) at which the bond can be called or put; or "worst",
        the lowest of the yields to maturity and to each call.

    >>> from trees import Bond, bond_yield
    >>> bond = Bond(0.05, "2036-02-15", calls={"2031-02-15": 100})
    >>> for to in ("maturity", "worst"):
    ...     print(f"{bond_yield(bond, 103, '2026-03-16', to, clean=True):.4%}")
    4.6189%
    4.3151%
    """
    checks.instance("bond", bond, Bond | ZeroBond, "a Bond or a ZeroBond (try oas for a floater)")
    checks.instance("clean", clean, bool | np.bool_, "True or False")
    bond = bond.seen_from(today)
    if bond._waiting:
        raise InputError("the bond has dates, so give the day of purchase, as today='2026-03-16'")
    full = checks.positive("price", price) + (bond.accrued() if clean else 0)
    checks.likely_amount("price", price, bond.outstanding())

    named = to if isinstance(to, str) and to.isalpha() else None
    if named:
        checks.choice("to", named, ("maturity", "worst"))
    outcomes = [bond.flows()] if named else [_redeemed_at(bond, as_time("to", to))]
    if named == "worst" and isinstance(bond, Bond):
        outcomes += [bond.redemption(time, call, 0.0) for time, call in _calls(bond)]
    spans = [(_years(bond, times), amounts) for times, amounts in outcomes]
    rates = [_rate(years, amounts, full) for years, amounts in spans if years[-1] > 0]
    if not rates:
        raise InputError("no interest accrues before the bond is redeemed, so it has no yield")
    with np.errstate(over="ignore"):
        result = float(from_continuous(min(rates), getattr(bond, "frequency", 1)))
    if not math.isfinite(result):
        raise InputError(f"price {price:g} is too low for any yield; it is in units of the face")
    return result


def _calls(bond: Bond) -> list[tuple[float, float]]:
    """The times and prices of the calls that may be worst.

    Inside a window the yield moves one way, so its ends and its coupon dates are enough. A window
    that is open today offers its first yield tomorrow, or a day later if 30/360 skips that day.
    """
    rights = bond.rights
    times = {*rights.marks, *bond.periods.times, 1 / DAYS, 2 / DAYS}
    prices = ((time, rights.at(time).get("calls")) for time in times if time > SAME_DATE)
    return [(time, price) for time, price in prices if price]


def _redeemed_at(bond: Bond | ZeroBond, to: Any) -> tuple[Floats, Floats]:
    if isinstance(to, date) and bond._today is None:
        raise InputError(f"to is the date {to}, but the bond's terms are in years; give years")
    time = bond.redeemed_on(to) if isinstance(bond, Bond) else bond._years(to)
    if abs(time - bond.end) <= SAME_DATE:
        return bond.flows()
    if isinstance(bond, Bond) and (prices := bond.rights.at(time)):
        return bond.redemption(time, prices.get("calls") or prices["puts"], 0.0)
    raise InputError(
        f"to is {shown(to)}, when the bond cannot be called or put, or not with notice from today; "
        "give one of those times, 'maturity' or 'worst'"
    )


def _years(bond: Bond | ZeroBond, times: Floats) -> Floats:
    """The years of interest from today to each time."""
    if isinstance(bond, ZeroBond):
        return times
    schedule = bond.periods
    starts = np.cumsum([0.0, *schedule.fractions])

    def since_start(time: float) -> float:
        k = schedule.period(time)
        if k < 0:  # the bond is yet to be issued
            return time - schedule.times[0]
        return float(starts[k] + (schedule.earned(k, time) if k < len(starts) - 1 else 0))

    return np.array([since_start(time) - since_start(0.0) for time in times])


def _rate(years: Floats, amounts: Floats, price: float) -> float:
    """The continuous rate at which `amounts` are worth `price`."""

    def excess(rate: float) -> float:
        exponents = -rate * years  # scaled, so that no rate overflows
        top = exponents.max()
        return float(amounts @ np.exp(exponents - top) - price * math.exp(min(-top, 600)))

    for bound in (1, 30, 1e4):  # a call tomorrow can yield thousands of percent a year
        if excess(-bound) > 0 > excess(bound):
            return float(scipy.optimize.brentq(excess, -bound, bound, xtol=1e-15))
    raise InputError(f"no yield gives the full price {price:g}; it is in units of the face")
