"""Black (lognormal) and Bachelier (normal) volatilities, to and from prices.

A cap or floor is quoted with one volatility for all its periods.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeGuard

import numpy as np

from trees import checks
from trees.checks import Floats, InputError
from trees.curve import Curve
from trees.instruments.base import Instrument, require
from trees.instruments.european import swaps
from trees.instruments.rate_options import Cap, Floor, Swaption, swap_rate
from trees.lazy import pd, scipy

Quoted = Cap | Floor | Swaption

# Markets' volatilities, with room on both sides. A price that implies one outside them is most
# likely out by a factor of 100. Black's have no upper bound, since they soar as rates near zero.
USUAL_NORMAL, USUAL_BLACK = (0.0003, 0.1), (0.01, math.inf)
UNITS = (
    "check that it is not per 1 or in basis points: a price is in the money of the instrument's "
    "notional, which is 100 by default"
)


def black_price(instrument: Quoted, curve: Curve, volatility: float, *, shift: float = 0) -> float:
    """The price by Black's formula, in which the rate plus `shift` is lognormal.

    instrument: a `Cap`, a `Floor` or a European `Swaption`. The price is in its notional's money.
    curve: the `Curve` that discounts, and gives the forward rates.
    volatility: of the logarithm, as a decimal a year: 0.2 for 20%.
    shift: a decimal added to the rate and the strike, which lets them be as low as −shift.

    >>> from trees import Curve, Swaption, black_price
    >>> round(black_price(Swaption("payer", 0.04, 1, 6), Curve.flat(0.04), 0.2), 4)
    1.5534
    """
    formula = QuoteFormula([instrument], curve, checks.likely_spread("shift", shift))
    return formula.price(checks.volatility("volatility", volatility, lognormal=True))


def bachelier_price(instrument: Quoted, curve: Curve, volatility: float) -> float:
    """The price by Bachelier's formula, in which the rate is normal.

    instrument: a `Cap`, a `Floor` or a European `Swaption`. The price is in its notional's money.
    curve: the `Curve` that discounts, and gives the forward rates.
    volatility: of the rate, as a decimal a year: 0.008 for 80 basis points.

    >>> from trees import Curve, Swaption, bachelier_price
    >>> round(bachelier_price(Swaption("payer", 0.04, 1, 6), Curve.flat(0.04), 0.008), 4)
    1.542
    """
    return QuoteFormula([instrument], curve).price(checks.volatility("volatility", volatility))


def black_volatility(instrument: Quoted, curve: Curve, price: float, *, shift: float = 0) -> float:
    """The volatility, as a decimal a year, at which `black_price` gives `price`.

    instrument: a `Cap`, a `Floor` or a European `Swaption`.
    curve: the `Curve` that discounts, and gives the forward rates.
    price: in the money of the instrument's notional, which is 100 unless it says otherwise.
    shift: a decimal added to the rate and the strike.

    >>> from trees import Curve, Swaption, black_volatility
    >>> round(black_volatility(Swaption("payer", 0.04, 1, 6), Curve.flat(0.04), 1.5534), 3)
    0.2
    """
    return _implied(instrument, curve, price, checks.likely_spread("shift", shift))


def bachelier_volatility(instrument: Quoted, curve: Curve, price: float) -> float:
    """The normal volatility, as a decimal a year, at which `bachelier_price` gives `price`.

    instrument: a `Cap`, a `Floor` or a European `Swaption`.
    curve: the `Curve` that discounts, and gives the forward rates.
    price: in the money of the instrument's notional, which is 100 unless it says otherwise.

    >>> from trees import Curve, Swaption, bachelier_volatility
    >>> round(bachelier_volatility(Swaption("payer", 0.04, 1, 6), Curve.flat(0.04), 1.542), 5)
    0.008
    """
    return _implied(instrument, curve, price, None)


def quoted_prices(
    quotes: "pd.DataFrame", curve: Curve, swap_frequency: float = 1, cap_frequency: float = 4
) -> list[tuple[Quoted, float]]:
    """Each row of a table of quotes as an instrument on 100 and its price, ready for `calibrate`.

    quotes: a table from `read_option_quotes`, or one with the same columns: instrument, expiry
        and tenor in years, strike (NaN for at the money), kind ("normal", "black" or "price"),
        quote (a decimal, or a price per 100) and, for shifted Black volatilities, shift.
    curve: the `Curve` that discounts, and gives the forward rates.
    swap_frequency, cap_frequency: payments a year.

    >>> import pandas as pd
    >>> from trees import Curve, quoted_prices
    >>> row = dict(instrument="payer", expiry=1, tenor=5, strike=0.04, kind="black", quote=0.2)
    >>> [(deal, price)] = quoted_prices(pd.DataFrame([row]), Curve.flat(0.04))
    >>> round(price, 4)
    1.5534
    """
    checks.instance("quotes", quotes, pd.DataFrame, "a table from read_option_quotes")
    checks.instance("curve", curve, Curve, "a Curve")
    for column in ("instrument", "expiry", "tenor", "strike", "kind", "quote"):
        if column not in quotes:
            raise InputError(f"quotes has no column {column!r}; read it with read_option_quotes")
    swaps_a_year = checks.positive("swap_frequency", swap_frequency)
    caps_a_year = checks.positive("cap_frequency", cap_frequency)
    pairs = []
    for row in quotes.to_dict("records"):
        deal = _instrument(row, curve, swaps_a_year, caps_a_year)
        quote = checks.number("quote", row["quote"], low=0)
        if checks.choice("kind", row["kind"], ("normal", "black", "price")) == "normal":
            quote = bachelier_price(deal, curve, quote)
        elif row["kind"] == "black":
            quote = black_price(deal, curve, quote, shift=_given(row.get("shift")) or 0.0)
        pairs.append((deal, quote))
    return pairs


def _given(cell: Any) -> Any:
    """A table's cell, or None if it is empty."""
    return None if pd.isna(cell) is True else cell


def _instrument(row: Any, curve: Curve, swap_frequency: float, cap_frequency: float) -> Quoted:
    names = ("cap", "floor", "swaption", "payer", "receiver")
    name, strike = checks.choice("instrument", row["instrument"], names), _given(row["strike"])
    start, is_cap = checks.number("expiry", row["expiry"], low=0), name in ("cap", "floor")
    end = start + checks.positive("tenor", row["tenor"])
    frequency = cap_frequency if is_cap else swap_frequency
    if is_cap and not start and end > 1 / frequency:
        start = 1 / frequency  # a quoted cap leaves out the period whose rate is already set
    if strike is None:
        strike = swap_rate(curve, start, end, frequency)
    if is_cap:
        return (Cap if name == "cap" else Floor)(strike, start, end, frequency)
    return Swaption("receiver" if name == "receiver" else "payer", strike, start, end, frequency)


def is_quoted(instrument: Instrument) -> TypeGuard[Quoted]:
    """Whether the market quotes such an instrument by a volatility."""
    return isinstance(instrument, Quoted) and not instrument.early_exercise


class QuoteFormula:
    """Black's formula for several instruments at once, or with no `shift`, Bachelier's.

    A price is its value at no volatility, `intrinsic`, plus a time value. Calls and puts share
    that time value, which is the value of the one that is out of the money.
    """

    def __init__(
        self, instruments: Sequence[Any], curve: Curve, shift: float | None = None
    ) -> None:
        checks.instance("curve", curve, Curve, "a Curve")
        deals: list[Any] = [require(instrument, curve) for instrument in instruments]
        if not all(map(is_quoted, deals)):
            raise InputError("instrument must be a cap, a floor or a European swaption")
        owned = [(k, deal.sign, *swap) for k, deal in enumerate(deals) for swap in swaps(deal)]
        if not owned:
            raise InputError("the instrument has no period left, so it has no volatility")
        owners, signs, expiries, times, *legs = zip(*owned, strict=True)
        firsts = np.cumsum([0, *map(len, times[:-1])])
        worth = np.array([np.concatenate(leg) for leg in legs]) * curve.discount(
            np.concatenate(times)
        )
        floating, fixed, annuities = np.add.reduceat(worth, firsts, axis=1)
        self.intrinsic = np.bincount(owners, np.maximum(signs * (floating - fixed), 0), len(deals))

        live = (np.array(expiries) > 0) & (annuities > 0)
        self._owners, self._annuities = np.array(owners)[live], annuities[live]
        self._roots, self._lognormal = np.sqrt(expiries)[live], shift is not None
        rates = np.sort([floating[live], fixed[live]], axis=0) / self._annuities + (shift or 0)
        self._lower, self._upper = rates  # of the forward rate and the strike
        self.highest = 5.0 if self._lognormal else 1.0
        if self._lognormal and (lowest := rates.min(initial=1)) <= 0:
            raise InputError(
                "Black's formula needs a positive strike and forward rates, and one is "
                f"{lowest - (shift or 0):.3%}; lift it above 0 with shift=, or use Bachelier's"
            )

    def price(self, volatility: float) -> float:
        """The first instrument's price."""
        time_value = self._time_values(np.array([volatility]))[0][0] if volatility else 0.0
        return float(self.intrinsic[0] + time_value)

    def implied(self, prices: Floats) -> tuple[Floats, Floats]:
        """The volatilities from 0 to `highest` that come nearest to `prices`, and their vegas.

        This is Newton's method in logarithms, where an option at the money is a straight line.
        """
        wanted = prices - self.intrinsic
        low, high = np.full(len(prices), 1e-20), np.full(len(prices), self.highest)
        guess, done = high / 50, wanted <= 0
        with np.errstate(all="ignore"):  # far from the money a time value underflows
            for _ in range(100):
                values, vegas = self._time_values(guess)
                low, high = np.where(values < wanted, (guess, high), (low, guess))
                better = guess * (wanted / values) ** (values / (vegas * guess))
                better = np.where((low <= better) & (better <= high), better, np.sqrt(low * high))
                done, guess = done | (np.abs(better / guess - 1) < 1e-12), better
                if done.all():
                    break
        return np.where(wanted > 0, guess, 0.0), np.where(wanted > 0, vegas, 0.0)

    def _time_values(self, volatilities: Floats) -> tuple[Floats, Floats]:
        """Time values at positive volatilities, and their slopes in those volatilities."""
        ndtr = scipy.special.ndtr
        s, lower, upper = volatilities[self._owners] * self._roots, self._lower, self._upper
        d = np.log(lower / upper) / s + s / 2 if self._lognormal else (lower - upper) / s
        density = np.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        if self._lognormal:
            values, density = lower * ndtr(d) - upper * ndtr(d - s), lower * density
        else:
            values = s * (d * ndtr(d) + density)
        total: Any = partial(np.bincount, self._owners, minlength=len(volatilities))
        return total(self._annuities * values), total(self._annuities * self._roots * density)


def _implied(instrument: Quoted, curve: Curve, price: float, shift: float | None) -> float:
    formula, price = QuoteFormula([instrument], curve, shift), checks.number("price", price)
    low, high = formula.price(0.0), formula.price(formula.highest)
    if low == high:
        raise InputError("the instrument's rates are already set, so it has no volatility")
    if not low * (1 - 1e-12) <= price <= high:
        raise InputError(
            f"no volatility gives the price {price:.8g}: from 0 to {formula.highest:g} the price "
            f"runs from {low:.8g} to {high:.8g}; check the quote and the notional"
        )
    volatility = float(formula.implied(np.array([price]))[0][0])
    least, most = USUAL_NORMAL if shift is None else USUAL_BLACK
    if volatility and not least <= volatility <= most:
        checks.warn(f"the price {price:.8g} implies a volatility of {volatility:.2g}; {UNITS}")
    return volatility


def check_units(quotes: Sequence[tuple[Instrument, float]], curve: Curve) -> None:
    """Warn of the first (instrument, price) pair that no market's volatility would give."""
    places = [k for k, (deal, _) in enumerate(quotes) if is_quoted(deal) and any(swaps(deal))]
    if not places:
        return
    formula = QuoteFormula([quotes[k][0] for k in places], curve)
    prices = np.array([quotes[k][1] for k in places])
    volatilities, (least, most) = formula.implied(prices)[0], USUAL_NORMAL
    for k, price, floor, found in zip(places, prices, formula.intrinsic, volatilities, strict=True):
        if price < 0.99 * floor:
            doubt = f"is below the {floor:.6g} that it is worth with no volatility"
        elif found and not least <= found <= most:
            doubt = f"implies a normal volatility of {1e4 * found:,.1f} bp"
        else:
            continue
        mend = "A quoted volatility becomes a price by bachelier_price or black_price"
        checks.warn(f"the price of quote {k}, {price:.6g}, {doubt}; {UNITS}. {mend}")
        return
