"""From a table of cap and swaption quotes to the (instrument, price) pairs that are fitted."""

import math
from typing import Any

import numpy as np
import pandas as pd

from trees import checks
from trees.curve import Curve
from trees.pricing.quotes import Quoted, bachelier_price, black_price
from trees.pricing.rate_options import Cap, Floor, Swaption, swap_rate
from trees.workbook import readers
from trees.workbook.inputs import announce_table
from trees.workbook.paths import folder
from trees.workbook.text import say

_ILLUSTRATIVE = "illustrative-swaptions.csv"


def quoted_prices(
    quotes: pd.DataFrame, curve: Curve, swap_frequency: float = 1, cap_frequency: float = 4
) -> list[tuple[Quoted, float]]:
    """Each row of `read_option_quotes` as an instrument on 100, with its price on `curve`."""
    pairs = []
    rows: Any = quotes.itertuples()
    for row in rows:
        is_cap, start, end = row.instrument in ("cap", "floor"), row.expiry, row.expiry + row.tenor
        frequency = cap_frequency if is_cap else swap_frequency
        if is_cap and not start and end > 1 / frequency:
            start = 1 / frequency  # a quoted cap leaves out the period whose rate is already set
        strike = swap_rate(curve, start, end, frequency) if math.isnan(row.strike) else row.strike
        deal: Quoted
        if is_cap:
            deal = (Cap if row.instrument == "cap" else Floor)(strike, start, end, frequency)
        else:
            side = "receiver" if row.instrument == "receiver" else "payer"
            deal = Swaption(side, strike, start, end, frequency)
        formula = {"normal": bachelier_price, "black": black_price}.get(row.kind)
        pairs.append((deal, formula(deal, curve, row.quote) if formula else row.quote))
    return pairs


def choose_quotes(path: str | None, most: int) -> pd.DataFrame:
    """A chapter's quotes: the user's file or illustrative ones, thinned to at most `most`."""
    most = checks.count("max_quotes", most)
    quotes = readers.read_option_quotes(path or folder("data") / "examples" / _ILLUSTRATIVE)
    announce_table("Quotes", quotes)
    if path is None:
        say("These quotes are **illustrative**, not market data: G2++ prices with noise added.")
    if len(quotes) <= most:
        return quotes
    # Thin each axis, so that what is left is still a grid of expiries by tenors.
    kept = quotes[quotes.expiry.isin(_spread(quotes.expiry, math.isqrt(most)))]
    kept = kept[kept.tenor.isin(_spread(kept.tenor, most // kept.expiry.nunique()))]
    kept = kept[kept.index.isin(_spread(kept.index, most))]
    say(f"**{len(kept)} of the {len(quotes)} quotes are used**; raise `max_quotes` for more.")
    return kept.reset_index(drop=True)


def _spread(values: Any, count: int) -> Any:
    """At most `count` of the distinct values, each from the middle of an equal share of them."""
    distinct = np.unique(values)
    return np.unique(distinct[((np.arange(count) + 0.5) * len(distinct) / count).astype(int)])
