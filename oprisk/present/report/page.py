"""Filling the report's templates. Jinja escapes every value, so text from a file stays text."""

import base64
import inspect
import json
import re
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib import resources
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from oprisk.core.arrays import FloatArray
from oprisk.inference.capital.prior import FAMILY_CHANCES
from oprisk.inference.severity.best_fit import MARGIN
from oprisk.present.reading import printable
from oprisk.present.report import plots, wording
from oprisk.present.report.wording import Record
from oprisk.records.log import line_list
from oprisk.regulation.inputs import year_name
from oprisk.study.cells.frequency import SIGNIFICANCE
from oprisk.study.workers import Workers

# So many cells get plots of their tail, if they have so many different amounts.
_TAIL_PLOTS, _FEWEST_AMOUNTS = 3, 20


def measured_coverage() -> list[Record]:
    """How often the interval held the truth, as `benchmarks/trust_report.py` recorded it."""
    return json.loads((resources.files("oprisk.present.report") / "coverage.json").read_bytes())


@cache
def _template() -> Template:
    """One for all reports, because compiling it takes longer than filling it."""
    environment = Environment(
        loader=PackageLoader("oprisk.present.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        optimized=False,  # It would cost more than it saves.
    )
    environment.filters.update(inspect.getmembers(wording, inspect.isfunction))
    environment.filters.update(line_list=line_list, year_name=year_name, count="{:,}".format)
    return environment.get_template("report.html")


def report_page(
    results: Record,
    fits: Mapping[str, Sequence[Any]],
    amounts: Mapping[str, FloatArray],
    workers: Workers,
) -> str:
    """The page. Every figure on it is from `results`; `fits` and `amounts` are only plotted."""
    currency = results["data"]["currency"] or ""
    unit = currency if re.fullmatch("[A-Z]{3}", currency) else ""
    return _template().render(
        results,
        unit=unit,
        plots=_plots(results, fits, amounts, unit, workers),
        coverage=measured_coverage(),
        family_chances=FAMILY_CHANCES,
        margin=MARGIN,
        significance=SIGNIFICANCE,
    )


def _visible(value: Any) -> Any:
    """Characters that would reverse or hide the text around them are spelled out."""
    return printable(value) if type(value) is str else value


def _plots(
    results: Record,
    fits: Mapping[str, Sequence[Any]],
    amounts: Mapping[str, FloatArray],
    unit: str,
    workers: Workers,
) -> Record:
    """Each plot as a data URL. As an image, an SVG can run no script."""
    drawn = {}
    if results["back_test"]:
        drawn["counts"] = plots.as_svg(lambda axes: plots.plot_counts(axes, results), 2.6)
        drawn["past"] = plots.as_svg(lambda axes: plots.plot_past_years(axes, results, unit), 3)
    if results["capital"]["value"]:
        drawn["sensitivity"] = plots.as_svg(
            lambda axes: plots.plot_sensitivity(axes, results, unit), 3.1, left=3.9
        )
    anchors = {cell["name"]: f"cell-{number}" for number, cell in enumerate(results["cells"], 1)}
    pictures = workers.map("Drawing", partial(plots.severity_svg, unit), list(fits.values()))
    drawn |= {anchors[name]: picture for name, picture in zip(fits, pictures, strict=True)}
    for name in _with_tail_plots(results, amounts):
        drawn[anchors[name].replace("cell", "tail")] = plots.tail_svg(unit, amounts[name])
    return {
        name: Markup("data:image/svg+xml;base64," + base64.b64encode(svg).decode())
        for name, svg in drawn.items()
    }


def _with_tail_plots(results: Record, amounts: Mapping[str, FloatArray]) -> list[str]:
    """The cells with the most capital, of those that have enough losses."""
    cells = sorted(results["cells"], key=lambda cell: -(cell["capital"]["value"] or 0))
    names = (cell["name"] for cell in cells)
    enough = [name for name in names if np.unique(amounts.get(name, [])).size >= _FEWEST_AMOUNTS]
    return enough[:_TAIL_PLOTS]
