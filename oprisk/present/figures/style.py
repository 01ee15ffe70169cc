"""One look for every figure, and output that is the same from run to run."""

import io
import textwrap
from itertools import pairwise
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's palette survives colour blindness; the dashes survive a grey print.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, GREY, INK = "#E69F00", "#56B4E9", "#777777", "#222222"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "figure.figsize": (7.2, 3.8),
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
}


def amounts_on(axis: Axis) -> None:
    """Label an axis 20k, 3M and 4bn in place of an offset or a power of ten."""

    def label(value: float, _: object) -> str:
        for unit, suffix in ((1e15, None), (1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k")):
            if abs(value) >= unit:
                return f"{value / unit:g}{suffix}" if suffix else f"{value:.3g}"
        return f"{value:g}"

    axis.set_major_formatter(FuncFormatter(label))


def with_unit(label: str, unit: str) -> str:
    """An axis label such as "One loss (EUR)"."""
    return f"{label} ({unit})" if unit else label


def stacked(figure: Any) -> Figure:
    """Rearrange `figure` for a phone: narrow, so that its labels show larger, and in one column."""
    panels = figure.axes
    figure.set_size_inches(4.6, 2.8 * len(panels) if len(panels) > 1 else figure.get_figheight())
    for axes, place in zip(panels, figure.add_gridspec(len(panels)), strict=True):
        axes.set_subplotspec(place)
        axes.tick_params(labelleft=True, labelbottom=True)
        if axes.get_shared_y_axes().joined(axes, panels[0]):
            axes.set_ylabel(panels[0].get_ylabel())
        names = [label.get_text() for label in axes.get_yticklabels()]
        if any(len(name) > 30 and "$" not in name for name in names):
            axes.set_yticks(axes.get_yticks(), [textwrap.fill(name, 26) for name in names])
            figure.set_figheight(figure.get_figheight() + 0.27 * len(names))
    for legend in figure.findobj(Legend):
        if legend.get_window_extent().width > 0.7 * figure.bbox.width:
            legend.remove()
            texts = [text.get_text() for text in legend.texts]
            figure.legend(legend.legend_handles, texts, loc="outside upper center", ncols=2)
    figure.draw_without_rendering()
    for axes in panels:
        boxes = [label.get_window_extent().padded(1) for label in axes.get_xticklabels()]
        if any(one.overlaps(other) for one, other in pairwise(boxes)):
            axes.tick_params("x", labelrotation=45)
    return figure


def render(figure: Figure, kind: str, **options: Any) -> bytes:
    """The figure as "svg" or "png", with no date or random id in it."""
    buffer = io.BytesIO()
    metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    with mpl.rc_context({"svg.hashsalt": "oprisk"}):
        figure.savefig(buffer, format=kind, dpi=150, metadata=metadata, **options)
    return buffer.getvalue()
