"""Figures in one style, sliders and progress bars. Importing this module sets the style."""

import base64
import io
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike
from PIL import Image

from trees.checks import InputError
from trees.display import someone_is_there
from trees.workbook import mime
from trees.workbook.kit.text import emit

T = TypeVar("T")

# Okabe and Ito's palette for colour-blind readers, without its pale yellow.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 3)))
_DPI = 130
_CSS_PIXELS_AN_INCH = 100

plt.rcParams.update(
    {
        "axes.axisbelow": True,
        "axes.edgecolor": "0.4",
        "axes.grid": True,
        "axes.prop_cycle": cycler(color=COLORS, linestyle=_DASHES),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "figure.constrained_layout.use": True,
        "figure.figsize": (7, 3.6),
        "font.size": 9.5,
        "grid.color": "0.92",
        "image.cmap": "cividis",
        "legend.fontsize": 9,
        "legend.frameon": False,
        "legend.handlelength": 2.8,
        "lines.linewidth": 1.6,
        "lines.markersize": 4.5,
    }
)


def show(figure: Figure | Axes, caption: str, alt: str) -> None:
    """Show a figure with its caption (Markdown) and alternative text, and close it."""
    _present(*_render(figure), caption, alt, {})


def chart(
    lines: Mapping[Any, Any] | pd.DataFrame,
    x: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    percent: str = "",
    log: str = "",
    style: str = "",
    **labels: Any,
) -> Axes:
    """A line for each named column, against `x` or else the column's own index.

    `percent` and `log` name axes: "x", "y" or "xy". `style` is a matplotlib format, such as "o-".
    `labels` go to `Axes.set`: `xlabel`, `ylabel`, `title`, `ylim` and so on.
    """
    ax = ax or plt.subplots()[1]
    for name, values in lines.items():
        column = pd.Series(values)
        ax.plot(
            column.index if x is None else x, column.to_numpy(), *style.split(), label=str(name)
        )
    ax.set(**labels, **{f"{axis}scale": "log" for axis in log})
    for axis in percent:
        getattr(ax, f"{axis}axis").set_major_formatter(PercentFormatter(1))
    if len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend()
    return ax


def panels(count: int = 2, height: float = 3.2, **options: Any) -> list[Axes]:
    """Axes side by side, for `chart(ax=…)`. `show` takes any one of them."""
    return list(plt.subplots(1, count, figsize=(7, height), squeeze=False, **options)[1][0])


def explore(draw: Callable[..., Figure | Axes], caption: str, alt: str, **ranges: Any) -> None:
    """Show `draw(**values)` under sliders, or as a still figure where nobody can move them.

    A range is `(start, low, high, step)`, or `(start, choices)` for a menu.
    """
    # Drawn outside any widget, so that an error stops the notebook.
    png, size = _render(draw(**{name: spec[0] for name, spec in ranges.items()}))
    view = _view(_panel(draw, ranges, png, size["width"])) if someone_is_there() else {}
    names = " and ".join(", ".join(f"`{name}`" for name in ranges).rsplit(", ", 1))
    _present(png, size, f"{caption} In JupyterLab you can move {names}.", alt, view)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Iterate under a progress bar, which a batch run leaves out of its stored outputs."""
    if not someone_is_there():
        yield from items
        return
    import ipywidgets

    total = total or operator.length_hint(items)
    bar = ipywidgets.IntProgress(max=total, description=label, style={"description_width": "auto"})
    emit(_view(bar))
    for item in items:
        yield item
        bar.value += 1


def _view(widget: Any) -> dict[str, Any]:
    """A widget without its text form, so that nbval passes a notebook saved from JupyterLab."""
    return {mime.WIDGET_VIEW: {"model_id": widget.model_id, "version_major": 2, "version_minor": 0}}


def _render(drawing: Figure | Axes) -> tuple[bytes, dict[str, int]]:
    """A figure as a PNG with a palette, a third of the size of one in full colour."""
    figure = drawing.figure
    assert isinstance(figure, Figure)
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="tiff", dpi=_DPI, facecolor="white", bbox_inches="tight")
    plt.close(figure)
    image = Image.open(full).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    width, height = (round(pixels * _CSS_PIXELS_AN_INCH / _DPI) for pixels in image.size)
    return small.getvalue(), {"width": width, "height": height}


def _present(
    png: bytes, size: dict[str, int], caption: str, alt: str, more: dict[str, Any]
) -> None:
    picture = {"image/png": base64.b64encode(png).decode(), **more}
    emit(picture, {"image/png": {"alt": alt, **size}})
    emit({"text/markdown": f"**Figure.** {caption}"}, {"caption": True})


def _panel(
    draw: Callable[..., Figure | Axes], ranges: dict[str, Any], png: bytes, width: int
) -> Any:
    import ipywidgets

    def control(name: str, start: Any, *rest: Any) -> Any:
        if len(rest) == 1:
            return ipywidgets.Dropdown(description=name, value=start, options=rest[0])
        low, high, step = rest
        whole = all(isinstance(number, int) for number in (start, low, high, step))
        return (ipywidgets.IntSlider if whole else ipywidgets.FloatSlider)(
            description=name,
            value=start,
            min=min(low, start),
            max=max(high, start),
            step=step,
            readout_format="d" if whole else ".4g",
            continuous_update=False,
        )

    controls = {name: control(name, *spec) for name, spec in ranges.items()}
    picture = ipywidgets.Image(value=png, format="png", width=width)
    message = ipywidgets.Label()

    def redraw(_change: object) -> None:
        message.value, picture.layout.visibility = "", "visible"
        open_before = set(plt.get_fignums())
        try:
            picture.value = _render(draw(**{name: c.value for name, c in controls.items()}))[0]
        except Exception as error:
            # The last picture belongs to other values, so it must not stay in view.
            message.value, picture.layout.visibility = f"{type(error).__name__}: {error}", "hidden"
            for number in set(plt.get_fignums()) - open_before:
                plt.close(number)
            if not isinstance(error, InputError):
                raise

    for each in controls.values():
        each.observe(redraw, "value")
    return ipywidgets.VBox([*controls.values(), message, picture])
