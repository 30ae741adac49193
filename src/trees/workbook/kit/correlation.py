"""Auer's printed table, and the pictures of the chapter on correlation.

`found` is a table from `trees.studies.resolution_table`.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from trees.checks import COUPLINGS
from trees.workbook.kit.figures import COLORS, MARKERS, chart, panels
from trees.workbook.kit.published import Digits, published

_VISIBLE = 1e-9  # of the largest state price; a node with less would only widen the picture


def auers_table() -> pd.DataFrame:
    """Table 1 as printed, laid out as `fit_quadratics` lays out its fits."""
    from trees.studies.resolutions import COLUMN, TERMS  # slow to load, and few chapters need it

    columns = pd.MultiIndex.from_product(
        [COUPLINGS, (0.9, 0.95), (0.02, 0.01, 0.005)], names=COLUMN
    )
    values = [Digits(number.printed).value for number in published("07_g2_correlation")]
    return pd.DataFrame(np.reshape(values, (len(columns), -1)), columns, TERMS)


def by_column(trials: dict[str, "pd.Series[float]"]) -> pd.DataFrame:
    """A row for each trial, under headings that name the columns of Table 1."""
    rows = {name: values.droplevel("coupling") for name, values in trials.items()}
    return pd.DataFrame(
        {name: {f"ρ = {rho:g}, e = {100 * e:g}%": row[rho, e] for rho, e in row.index}
         for name, row in rows.items()}
    ).T  # fmt: skip


def draw_factors(tree: Any) -> Axes:
    """The first steps of a `G2.tree`, beside its last state prices over x and y."""
    left, right = panels(height=3.6, width_ratios=[1.2, 1])
    steps = tree.steps
    tree.plot(left, steps=min(steps, 2), style="shape").set_title("The first steps")
    prices = tree.node_prices(steps).reshape(tree.shape(steps))
    x, y = np.meshgrid(tree.x.states(steps), tree.y.states(steps), indexing="ij")
    share = prices / prices.max()
    seen = share > _VISIBLE
    right.scatter(100 * x[seen], 100 * y[seen], s=0.3 + min(60, 900 / steps) * share[seen])
    right.set(xlabel="x (%)", ylabel="y (%)", title=f"State prices after {steps} steps")
    return right


def draw_surface(found: pd.DataFrame) -> Axes:
    """Auer's Figure 1."""
    heights = _square(found, "BM", 0.9)
    ax: Any = plt.subplots(figsize=(6, 4.2), subplot_kw={"projection": "3d"})[1]
    a, b = np.meshgrid(heights.index, heights.index)
    ax.plot_surface(a, b, heights.to_numpy(), cmap="cividis", edgecolor="0.25", linewidth=0.4)
    ax.view_init(24, -128)
    ax.set_box_aspect((1, 1, 0.7), zoom=0.9)
    ax.locator_params(nbins=4)
    ends = heights.index[0], heights.index[-1]
    ax.set(xlim=ends, ylim=ends)  # or two zeros meet at the near corner
    ax.set(xlabel="speed a", ylabel="speed b", title="Steps needed by BM")
    return ax  # type: ignore[no-any-return]


def draw_slices(found: pd.DataFrame) -> Axes:
    """Auer's Figure 2, at a low, a middle and the highest value of b."""
    squares, grid = {name: _square(found, name, 0.95) for name in COUPLINGS}, found.b.unique()
    axes = panels(3, sharey=True)
    for ax, b in zip(axes, np.quantile(grid, [0.25, 0.5, 1], method="lower"), strict=True):
        lines = {name: square[b] for name, square in squares.items()}
        chart(lines, ax=ax, log="y", xlabel="speed a", title=f"b = {b:g}").legend().remove()
    axes[0].set_ylabel("steps needed")
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return ax


def draw_agreement(printed: pd.DataFrame, fitted: pd.DataFrame, terms: Any) -> Axes:
    """Computed against printed: the coefficients, and the surfaces at the rows of `terms`."""
    left, right = panels(height=3.6)
    for name, marker, color in zip(COUPLINGS, MARKERS, COLORS, strict=False):
        theirs, ours = printed.loc[name].to_numpy(), fitted.loc[name].to_numpy()
        style = {"marker": marker, "edgecolors": color, "facecolors": "none", "linewidths": 0.8}
        left.scatter(theirs, ours, 20, label=name, **style)  # type: ignore[arg-type]
        right.scatter(theirs @ terms.T, ours @ terms.T, 8, **style)  # type: ignore[arg-type]
    for ax, title in (left, "The coefficients"), (right, "The surfaces, in steps"):
        ax.set_xscale("symlog", linthresh=10)
        ax.set_yscale("symlog", linthresh=10)
        for axis in ax.xaxis, ax.yaxis:
            axis.set_major_locator(FixedLocator([-1000, -10, 0, 10, 1000]))
            axis.set_major_formatter("{x:,.0f}")
        ends = min(*ax.dataLim.min), max(*ax.dataLim.max)
        ax.plot(ends, ends, color="0.3", linewidth=0.7, linestyle="-", zorder=0)
        ax.set(xlabel="printed", ylabel="computed", title=title)
    left.legend()
    return left


def _square(found: pd.DataFrame, coupling: str, rho: float) -> pd.DataFrame:
    """The steps for an error of 1%, with a down the side and b across."""
    rows = found[(found.coupling == coupling) & (found.rho == rho) & (found.error == 0.01)]
    half = rows.pivot(index="a", columns="b", values="steps")
    return half.combine_first(half.T)
