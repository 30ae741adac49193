"""Pictures of a tree: node by node, as a bare shape, or as a fan of its rate's distribution."""

from collections.abc import Callable, Iterable
from itertools import count
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from trees import checks
from trees.checks import Floats, InputError, Ints
from trees.lazy import plt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Labels = Callable[[int], Iterable[str] | None]

# The most steps and nodes at one date for which a style is the default, and is allowed.
_DEFAULT_UP_TO = {"labelled": (6, 16), "shape": (40, 130)}
_ALLOWED_UP_TO = {"labelled": (20, 64), "shape": (200, 2000)}
_FAN_DATES = 80
_INK, _LINE, _ACCENT = "#0072B2", "0.6", "#D55E00"

# The measures of a labelled tree, in points.
_TEXT, _SMALL = 9.0, 7.5  # the type of a node's label, and of a probability
_CHARACTER, _LEADING = 0.64, 1.2  # the width of a digit and the height of a line, as shares of it
_RUN, _GAP = 36, 12  # the least room for the branches between two dates, and between two nodes


class Drawable(Protocol):
    """What a picture needs of a tree."""

    times: Floats
    steps: int

    def size(self, i: int) -> int: ...
    def rates(self, i: int) -> Floats: ...
    def state_prices(self, i: int) -> Floats: ...
    def probabilities(self, i: int) -> Floats: ...
    def children(self, i: int) -> Ints: ...


def plot_tree(
    tree: Drawable,
    ax: "Axes | None" = None,
    labels: Labels | None = None,
    steps: int | None = None,
    style: str | None = None,
    *,
    letters: bool = False,
    probabilities: bool = True,
) -> "Axes":
    """Draw a tree, and return the axes.

    ax: where to draw; by default a new figure, large enough for the labels.
    labels: a function of the step i that gives the texts of its nodes, from the lowest rate to
        the highest, in place of the rates. A text may have several lines.
    steps: how many steps to draw; by default all.
    style: "labelled" (node by node), "shape" (dots and lines) or "fan" (percentiles of the
        rate); by default the most detailed that suits the tree's size.
    letters: name the labelled nodes A, B, C…, date by date from the highest rate down.
    probabilities: write each branch's probability where the branch leaves its node.

    >>> from trees import Curve, HullWhite
    >>> ax = HullWhite(Curve.flat(0.04), 0.1, 0.01).tree(3, 3).plot(letters=True)
    >>> "".join(text.get_text() for text in ax.texts if text.get_text().isalpha())
    'ABCDEFGHI'
    """
    from matplotlib.axes import Axes
    from matplotlib.ticker import PercentFormatter

    checks.instance("ax", ax, Axes | None, "matplotlib axes")
    checks.instance("labels", labels, Callable | None, "a function of the step")
    steps = tree.steps if steps is None else checks.count("steps", steps, 1, tree.steps)

    def fits(most_steps: int, most_nodes: int) -> bool:
        return steps <= most_steps and max(map(tree.size, range(steps + 1))) <= most_nodes

    if style is None:
        suited = (name for name, limits in _DEFAULT_UP_TO.items() if fits(*limits))
        style = "labelled" if labels or letters else next(suited, "fan")
    checks.choice("style", style, [*_ALLOWED_UP_TO, "fan"])
    if style != "fan" and not fits(*_ALLOWED_UP_TO[style]):
        raise InputError(f"the tree is too large for the style {style!r}; give fewer steps")
    if style == "labelled":
        texts = [_texts(tree, labels, i) for i in range(steps + 1)]
        return _labelled(tree, ax, texts, letters, probabilities)
    ax = ax or plt.subplots()[1]
    (_shape if style == "shape" else _fan)(tree, ax, min(steps, tree.steps - 1))
    ax.set(xlabel="time (years)", ylabel="short rate")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _draw_lines(ax: "Axes", x: Floats, starts: Floats, ends: Floats, widths: Any) -> None:
    """Lines from (x[0], start) to (x[1], end)."""
    from matplotlib.collections import LineCollection

    lines = [np.column_stack([x, pair]) for pair in zip(starts, ends, strict=True)]
    ax.add_collection(LineCollection(lines, colors=_LINE, linewidths=widths))


def _shape(tree: Drawable, ax: "Axes", last: int) -> None:
    rates = [tree.rates(i) for i in range(last + 1)]
    for i in range(last):
        p = tree.probabilities(i)
        nodes, children = np.nonzero(p)[0], tree.children(i)[p > 0]
        widths = list(0.2 + p[p > 0])  # a likelier move is a heavier line
        _draw_lines(ax, tree.times[i : i + 2], rates[i][nodes], rates[i + 1][children], widths)
    times = np.repeat(tree.times[: last + 1], [len(level) for level in rates])
    ax.scatter(times, np.concatenate(rates), s=min(16, 150 / (last + 1)), color=_INK, zorder=3)
    ax.grid(False)


def _fan(tree: Drawable, ax: "Axes", last: int) -> None:
    """Percentiles of the rate, with each node weighted by its state price."""
    levels = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
    times, rows = [], []
    # More dates near today, where the fan opens like a square root.
    for i in np.unique(np.round(last * np.linspace(0, 1, _FAN_DATES) ** 1.5)).astype(int):
        weights = tree.state_prices(i)
        if not weights.any():  # the discount factor has underflowed
            break
        middles = (np.cumsum(weights) - weights / 2) / weights.sum()
        times.append(tree.times[i])
        rows.append(np.interp(levels, middles, tree.rates(i)))
    bands = np.transpose(rows)
    for k, shade in enumerate(["#d5e7f2", "#a3cbe3", "#62a8d0"]):
        label = f"{levels[k]:.0%} to {levels[-1 - k]:.0%}"
        ax.fill_between(times, bands[k], bands[-1 - k], color=shade, linewidth=0, label=label)
    ax.plot(times, bands[3], color="black", linestyle="-", linewidth=1.2, label="median")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, handlelength=1.2, columnspacing=1)
    ax.margins(x=0)


def _heights(tree: Drawable, steps: int) -> list[Floats]:
    """Where to draw the nodes: a unit apart, or under their parents if no paths meet."""
    sizes = [tree.size(i) for i in range(steps + 1)]
    heights = [np.arange(size, dtype=float) - (size - 1) / 2 for size in sizes]
    if all(tree.children(i).size == sizes[i + 1] for i in range(steps)):
        for i in range(steps):
            children = tree.children(i)
            offsets = np.argsort(np.argsort(children)) - (children.shape[1] - 1) / 2
            heights[i + 1][children] = heights[i][:, None] + offsets * sizes[-1] / sizes[i + 1]
    return heights


def _texts(tree: Drawable, labels: Labels | None, i: int) -> list[str]:
    """The labels of step i's nodes: one for each, or none."""
    try:
        given = labels(i) if labels else [f"{rate:.3%}" for rate in tree.rates(i)]
    except InputError:
        if i < tree.steps:
            raise
        return []  # the last date has prices but no rates
    checks.instance(f"labels({i})", given, Iterable | None, "a text for each node")
    texts = [] if given is None else [str(text) for text in given]
    if texts and len(texts) != tree.size(i):
        raise InputError(f"labels({i}) gave {len(texts)} texts for {tree.size(i)} nodes")
    return texts


def _labelled(
    tree: Drawable, ax: "Axes | None", texts: list[list[str]], letters: bool, probabilities: bool
) -> "Axes":
    """Each node is a box with a column of probabilities beside it, from which its branches leave.

    So no label lies on a branch or can meet another, however the branches cross.
    """
    steps = len(texts) - 1
    heights, odds = _heights(tree, steps), [tree.probabilities(i) for i in range(steps)]
    branches = odds[0].shape[1]
    even = all(np.allclose(p, 1 / branches) for p in odds)
    tagged = probabilities and not even

    # Widths and heights in points.
    rows = [text.split("\n") for level in texts for text in level] or [[""]]
    longest = max(len(line) for label in rows for line in label)
    box = _TEXT * np.array([_CHARACTER * longest + 0.7, _LEADING * max(map(len, rows)) + 0.6])
    tag = tagged * _SMALL * np.array([_CHARACTER * len("0.167") + 0.8, _LEADING])
    extent = np.array([steps + 0.6, max(np.ptp(level) for level in heights) + 1])
    cell = np.array([box[0] + tag[0] + _RUN, _GAP])  # a unit of each axis
    for i, level in enumerate(heights):
        tall = max(bool(texts[i]) * (box[1] + letters * _TEXT), (i < steps) * branches * tag[1])
        cell[1] = max(cell[1], (tall + _GAP) / np.diff(np.sort(level)).min(initial=extent[1]))
    if ax is None:
        inches = np.maximum(extent * cell / 72 + [0.2, 0.6], [6, 2.6])
        ax = plt.subplots(figsize=tuple(inches), layout="constrained")[1]
    note = f"; every branch has probability 1/{branches}" if probabilities and even else ""
    ax.set(xlim=(-0.3, steps + 0.3), ylim=(-extent[1] / 2, extent[1] / 2), yticks=[])
    ax.set_xticks(range(steps + 1), [f"{time:.3g}" for time in tree.times[: steps + 1]])
    ax.set_xlabel(f"time (years){note}")
    ax.spines[["left", "right", "top"]].set_visible(False)
    ax.grid(False)
    ax.figure.canvas.draw()  # settles the layout, and so the room that there is
    room = np.array(ax.bbox.size) * 72 / ax.figure.dpi / extent
    zoom = min(1.0, *(room / cell))
    box, tag = box * zoom / room, tag * zoom / room  # now in the axes' units

    def write(x: float, y: float, text: str, size: float, **style: Any) -> None:
        style = {"ha": "center", "va": "center", **style}
        ax.text(x, y, text, size=size * zoom, in_layout=False, **style)

    frame = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": _INK}
    names = (letter * times for times in count(1) for letter in ascii_uppercase)
    for i, level in enumerate(heights):
        ax.scatter(np.full(len(level), i), level, s=14, color=_INK, zorder=2.5)
        for height, text in zip(level, texts[i], strict=False):
            write(i, height, text, _TEXT, bbox=frame)
        for height in sorted(level, reverse=True) if letters and texts[i] else []:
            above = height + box[1] / 2
            write(i, above, next(names), _TEXT, va="bottom", weight="bold", color=_ACCENT)

    edges = [box[0] / 2 if level else 0.0 for level in texts]  # a node with no label is a dot
    for i, p in enumerate(odds):
        node, branch = np.nonzero(p)
        targets = heights[i + 1][tree.children(i)]
        places = targets.argsort().argsort() - (branches - 1) / 2  # in the node's column
        starts, ends = heights[i][node] + places[node, branch] * tag[1], targets[node, branch]
        x = np.array([i + edges[i] + tag[0], i + 1 - edges[i + 1]])
        _draw_lines(ax, x, starts, ends, 0.8)
        # A label may be narrower than its room, so the branches go on behind it.
        ax.hlines(heights[i + 1], x[1], i + 1, colors=_LINE, linewidths=0.8)
        if not tagged:
            ax.hlines(heights[i], i, x[0], colors=_LINE, linewidths=0.8)
        for start, chance in zip(starts, p[node, branch], strict=True) if tagged else []:
            write(x[0] - tag[0] / 2, start, f"{chance:.3f}", _SMALL, color="0.25")
    return ax
