"""Figures that a reader can move: their controls, panels and marks, and how they are drawn.

The build computes a frame for every setting of the controls, and the page only looks them up, so
the book has one numerical engine.
"""

import itertools
import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import vl_convert
from numpy.typing import ArrayLike

from oprisk.book.display import html
from oprisk.book.paths import output_folder
from oprisk.present.figures.style import BLUE, GREY, INK, ORANGE, VERMILION

Spec = dict[str, Any]

_COLOURS = (BLUE, GREY, VERMILION)
_DASHES = ([1, 0], [6, 3], [8, 3, 2, 3])
_CONFIG = {
    "font": "Liberation Sans, Arial, sans-serif",
    "axis": {"labelFontSize": 12, "titleFontSize": 12, "titleFontWeight": "normal"},
    "legend": {
        "labelFontSize": 12,
        "labelLimit": 0,
        "orient": "bottom",
        "direction": "vertical",
        "clipHeight": 14,
        "offset": 8,
    },
    "view": {"stroke": None},
    "aria": False,  # The sentence speaks for the figure.
}
# A label stands to the right of its mark, if there is room.
_ON_THE_RIGHT = "scale('x', datum.x) + 7 * length(datum.label) + 10 > width"
_LABEL = {
    "type": "text",
    "fontSize": 12,
    "align": {"expr": f"{_ON_THE_RIGHT} ? 'right' : 'left'"},
    "dx": {"expr": f"{_ON_THE_RIGHT} ? -7 : 7"},
    "dy": -10,
}


class Control(NamedTuple):
    """A slider over `values`, or a menu if they are names. `text` writes a value for the reader."""

    label: str
    values: Sequence[Any]
    start: Any
    text: Callable[[Any], str] = "{:,g}".format


class Axis(NamedTuple):
    """An axis that stays fixed, so that only the result moves. `format` is one of d3-format's."""

    title: str
    low: float
    high: float
    log: bool = False
    format: str = ",~g"


class Panel(NamedTuple):
    """A plot. `series` names up to three kinds of line or dots: blue, grey and red."""

    x: Axis
    y: Axis
    series: Sequence[str] = ()


class Mark(NamedTuple):
    """One thing drawn on a panel. Make it with the functions below."""

    kind: str
    label: str
    xs: tuple[float, ...]
    ys: tuple[float, ...]


# The result of one setting: a sentence that stands alone, and each panel's marks.
Frame = tuple[str, list[list[Mark]]]


class Explorer(NamedTuple):
    """`frame` takes one value from each control, in their order."""

    controls: Sequence[Control]
    panels: Sequence[Panel]
    frame: Callable[..., Frame]
    caption: str
    alt: str


def line(series: str, x: ArrayLike, y: ArrayLike) -> Mark:
    return _mark("line", series, x, y)


def dots(series: str, x: ArrayLike, y: ArrayLike) -> Mark:
    return _mark("dots", series, x, y)


def spot(label: str, x: float, y: float) -> Mark:
    """The point that the sentence is about."""
    return _mark("spot", label, x, y)


def upright(label: str, x: float, height: float) -> Mark:
    """A vertical line at `x`, labelled at `height`."""
    return _mark("upright", label, x, height)


def across(label: str, y: float, place: float) -> Mark:
    """A horizontal line at `y`, labelled at the x of `place`."""
    return _mark("across", label, place, y)


def span(label: str, start: float, end: float, height: float) -> Mark:
    """A thick bar from `start` to `end`, at `height`."""
    return _mark("span", label, [start, end], [height, height])


def _mark(kind: str, label: str, x: ArrayLike, y: ArrayLike) -> Mark:
    # Four digits are finer than a pixel, and keep the page small.
    xs, ys = (tuple(float(f"{value:.4g}") for value in np.ravel(each)) for each in (x, y))
    return Mark(kind, label, xs, ys)


def _chart(panel: Panel, marks: Sequence[Mark]) -> Spec:
    """A Vega-Lite chart of `marks`, from which both the page and the still figure are drawn.

    The page moves it by replacing the data set called "marks".
    """
    x, y = _position("x", panel.x), _position("y", panel.y)
    dotted = sorted({mark.label for mark in marks if mark.kind == "dots"})
    patterns = [_DASHES[0 if name in dotted else at] for at, name in enumerate(panel.series)]
    colour = {"color": _by_series(panel, _COLOURS, dotted)}
    dashes = {"strokeDash": _by_series(panel, patterns, dotted)}
    path = {"x": x, "y": y, "detail": {"field": "part"}}
    labelled = ["spot", "upright", "across", "span"]
    words = {"x": x, "y": y, "text": {"field": "label"}}
    halo = {"stroke": "white", "strokeWidth": 3, "strokeJoin": "round"}

    def layer(kinds: list[str], mark: Spec, encoding: Spec, *only: Spec) -> Spec:
        chosen = [{"filter": {"field": "kind", "oneOf": kinds}}, *only]
        return {"transform": chosen, "mark": mark, "encoding": encoding}

    first = {"filter": "datum.x == datum.xs[0]"}
    rule = {"type": "rule", "color": INK, "strokeDash": [2, 2], "clip": True}
    return {
        "data": {"name": "marks"},
        # `part` keeps two lines of one series apart.
        "datasets": {"marks": [mark._asdict() | {"part": at} for at, mark in enumerate(marks)]},
        "transform": [{"flatten": ["xs", "ys"], "as": ["x", "y"]}],
        "layer": [
            layer(["span"], {"type": "line", "color": ORANGE, "strokeWidth": 7}, path),
            layer(["dots"], {"type": "circle", "size": 16, "clip": True}, path | colour),
            layer(["line"], {"type": "line", "clip": True}, path | colour | dashes),
            layer(["upright"], rule, {"x": x}),
            layer(["across"], rule, {"y": y}),
            layer(["spot"], {"type": "circle", "size": 90, "color": INK, "opacity": 1}, path),
            layer(labelled, _LABEL | halo, words, first),
            layer(labelled, _LABEL | {"color": INK}, words, first),
        ],
        "height": 250,
        "background": "white",
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _CONFIG,
    }


def _still(charts: Sequence[Spec]) -> str:
    """The charts side by side, as one SVG."""
    width, drawn, height = 690 // len(charts), [], 0.0
    for index, each in enumerate(charts):
        svg = vl_convert.vegalite_to_svg(each | {"width": width})
        height = max(height, float(svg.split('height="', 1)[1].split('"', 1)[0]))
        # Vega numbers its clip paths by how many it has drawn before, in any chart.
        for number, name in enumerate(re.findall(r'id="(clip\d+)"', svg)):
            svg = re.sub(rf"\b{name}\b", f"panel{index}-{number}", svg)
        drawn.append(f'<g transform="translate({index * width})">{svg}</g>')
    size = f'width="690" height="{height:g}" viewBox="0 0 690 {height:g}"'
    ground = '<rect width="100%" height="100%" fill="white"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{ground}{"".join(drawn)}</svg>'


def _position(field: str, axis: Axis) -> Spec:
    ticks: Spec = {"tickCount": 5}
    if axis.log:
        powers = range(math.ceil(math.log10(axis.low)), math.floor(math.log10(axis.high)) + 1)
        ticks = {"values": [10.0**power for power in powers]}
    scale = {"type": "log" if axis.log else "linear", "domain": [axis.low, axis.high]}
    # Vega blanks some labels of a logarithmic axis unless it is told how to write each.
    labels = {"labelExpr": f"format(datum.value, '{axis.format}')", "gridColor": "#E6E6E6"}
    return {
        "field": field,
        "type": "quantitative",
        "scale": scale | {"nice": False},
        "axis": {"title": axis.title, **labels, **ticks},
    }


def _by_series(panel: Panel, looks: Sequence[Any], dotted: list[str]) -> Spec:
    scale = {"domain": list(panel.series), "range": looks[: len(panel.series)]}
    is_dot = f"indexof({json.dumps(dotted)}, datum.value) >= 0"
    key = {
        "title": None,
        "symbolOpacity": 1,
        "symbolType": {"expr": f"{is_dot} ? 'circle' : 'stroke'"},
        "symbolSize": {"expr": f"{is_dot} ? 20 : 400"},
    }
    legend = key if len(panel.series) > 1 else None
    return {"field": "label", "type": "nominal", "scale": scale, "legend": legend}


def explorer_html(explorer: Explorer, name: str) -> str:
    """The still figure and its sentence. A build adds the controls and every frame."""
    sentence, marks = explorer.frame(*(control.start for control in explorer.controls))
    charts = [_chart(*each) for each in zip(explorer.panels, marks, strict=True)]
    svg = _still(charts)
    grid = None
    if folder := output_folder("figures"):
        (folder / f"{name}.svg").write_text(svg, "utf-8")
        (folder / f"{name}.png").write_bytes(vl_convert.svg_to_png(svg, scale=1.5))
        grid = {"charts": charts, **_grid(explorer)}
    return html("display", "moving", svg.encode(), name, explorer, sentence, grid)


def write_vega(static: Path, cache: Path) -> None:
    """Write Vega, which takes some seconds to bundle and so is kept in `cache`."""
    kept = cache / f"vega-{vl_convert.__version__}.js"  # type: ignore[attr-defined]
    if not kept.exists():
        bundle = vl_convert.javascript_bundle()  # type: ignore[call-arg]
        cache.mkdir(exist_ok=True)
        # The bundle has one-letter globals, which the function keeps from the page.
        draft = static / "vega.js"
        draft.write_text(f"/* See vega-notices.txt. */\n(() => {{{bundle}\n}})();\n", "utf-8")
        draft.replace(kept)
    (static / "vega.js").write_bytes(kept.read_bytes())


def _grid(explorer: Explorer) -> dict[str, object]:
    """Every frame, the last control running fastest. A mark that frames share is stored once."""
    marks: dict[Mark, int] = {}
    frames = []
    for setting in itertools.product(*(control.values for control in explorer.controls)):
        sentence, panels = explorer.frame(*setting)
        drawn = [[marks.setdefault(mark, len(marks)) for mark in panel] for panel in panels]
        frames.append([sentence, drawn])
    return {
        "texts": [list(map(control.text, control.values)) for control in explorer.controls],
        "marks": [mark._asdict() | {"part": part} for mark, part in marks.items()],
        "frames": frames,
    }
