"""Filling the report's templates. Jinja escapes every value, so text from a file stays text."""

import base64
import inspect
import json
import re
from collections.abc import Sequence
from functools import cache, partial
from importlib import resources
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from oprisk.inference.capital.prior import FAMILY_CHANCES
from oprisk.present.reading import printable
from oprisk.present.report import plots, wording
from oprisk.records.questions import line_list
from oprisk.regulation.inputs import year_name
from oprisk.study.cells import Cell
from oprisk.study.fitted.schema import SIGNIFICANCE
from oprisk.study.steps import Json, Workers
from oprisk.study.stored import Results

# So many cells get plots of their tail, if they have so many different amounts.
_TAIL_PLOTS, _FEWEST_AMOUNTS = 3, 20
# So many cells get plots of their severity. In both cases they are those with the most capital.
_SEVERITY_PLOTS = 4


def measured_coverage() -> list[Json]:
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


def report_page(results: Results, cells: Sequence[Cell], workers: Workers) -> str:
    """The page. Every figure on it is from `results`; the `cells` are only plotted."""
    currency = results.data.currency or ""
    unit = currency if re.fullmatch("[A-Z]{3}", currency) else ""
    return _template().render(
        vars(results),
        settings=results.settings,
        unit=unit,
        plots=_plots(results, cells, unit, workers),
        coverage=measured_coverage(),
        family_chances=FAMILY_CHANCES,
        significance=SIGNIFICANCE,
    )


def _visible(value: Any) -> Any:
    """Characters that would reverse or hide the text around them are spelled out."""
    return printable(value) if type(value) is str else value


def _plots(results: Results, cells: Sequence[Cell], unit: str, workers: Workers) -> dict[str, str]:
    """Each plot as a data URL. As an image, an SVG can run no script."""
    drawn = {}
    if results.back_test:
        drawn["counts"] = plots.as_svg(lambda axes: plots.plot_counts(axes, results), 2.6)
        drawn["past"] = plots.as_svg(lambda axes: plots.plot_past_years(axes, results, unit), 3)
    if results.capital.value:
        drawn["sensitivity"] = plots.as_svg(
            lambda axes: plots.plot_sensitivity(axes, results, unit), 3.1, left=3.9
        )
    largest = sorted(range(len(cells)), key=lambda at: -results.cells[at].capital.value)
    plotted = [at for at in largest if cells[at].plotted][:_SEVERITY_PLOTS]
    laws = {f"cell-{at + 1}": cells[at].plotted for at in plotted}
    pictures = workers.map("Drawing", partial(plots.severity_svg, unit), list(laws.values()))
    drawn |= zip(laws, pictures, strict=True)
    amounts = {
        place: cell.losses.amounts
        for place, cell in enumerate(cells)
        if cell.losses and np.unique(cell.losses.amounts).size >= _FEWEST_AMOUNTS
    }
    for place in [at for at in largest if at in amounts][:_TAIL_PLOTS]:
        drawn[f"tail-{place + 1}"] = plots.tail_svg(unit, amounts[place])
    return {
        name: Markup("data:image/svg+xml;base64," + base64.b64encode(svg).decode())
        for name, svg in drawn.items()
    }
