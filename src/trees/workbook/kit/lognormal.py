"""What a chapter on a lognormal model does with a curve that the model cannot fit."""

import numpy as np

from trees.checks import Floats, InputError
from trees.curve import Curve
from trees.lattices.tree import lifting_shift, positive_forwards
from trees.workbook.kit.text import escape, say

_POSITIVE = 1e-7  # a smaller forward rate may be rounding noise around zero
_SAMPLES = 4000  # periods in which the forward rate is looked at


def shift_if_needed(curve: Curve, horizon: float) -> float:
    """The `shift` that lets a lognormal model fit `curve` to `horizon`, and a word on why.

    It is 0, and nothing is said, if every forward rate is positive.
    """
    times = np.append(np.linspace(0, horizon, _SAMPLES + 1), curve.times[curve.times < horizon])
    lowest, shift = _lift(curve, np.unique(times.round(6)))
    if shift:
        say(
            f"**A plain lognormal model cannot fit this curve,** because a forward rate is as low "
            f"as {lowest:z.2%} and such a model has only positive rates. This chapter therefore "
            f"uses a **shift** of {shift:.0%}: it is the rate plus {shift:.0%} that is lognormal."
        )
    return shift


def raised_if_needed(curve: Curve, times: Floats) -> Curve:
    """`curve` if its forward rates are positive; else say so, and raise it until they are."""
    try:
        positive_forwards(curve, times)
    except InputError as refusal:
        shift = _lift(curve, times)[1]
        say(
            f"**A lognormal model cannot fit this curve:** {escape(str(refusal))}. The chapter "
            f"goes on with every rate raised by {shift:.0%}, so its prices are not this curve's."
        )
        return curve.shifted(shift)
    return curve


def _lift(curve: Curve, times: Floats) -> tuple[float, float]:
    """The lowest forward rate, and if need be the shift that lifts it."""
    lowest = float(np.min(-np.diff(curve.log_discount(times)) / np.diff(times)))
    return lowest, 0.0 if lowest > _POSITIVE else lifting_shift(lowest)
