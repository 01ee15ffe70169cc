"""Small simulated registers, and quick ways to study them."""

import contextlib
import io
import json
import tomllib
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from oprisk.cli import main
from oprisk.core.findings import carrying_findings
from oprisk.inference.capital.posterior import Posterior
from oprisk.present.report.study import run_study
from oprisk.study.fitted.history import history_of
from oprisk.study.fitted.single import SingleFits
from oprisk.study.model import model_from
from oprisk.study.reading import read_register
from oprisk.study.scope import settle_scope

QUICK = "\n[computation]\ndraws = 39\nresamples = 99\nsimulated_years = 50_000\n"
# With the first of these lines, `study` treats every family as one that cannot be averaged. So the
# single fit is tested on the lognormal too, whose likelihood has a closed form.
SINGLE, AVERAGED = "# single fit\n", ""
ONE_FAMILY = 'families = "lognormal"\n'
LOGNORMAL = SINGLE + ONE_FAMILY
OWN_CELL = ONE_FAMILY + '[[cells]]\nname = "Mine"\n'
FRAUD, DAMAGE = "External fraud", "Damage to physical assets"

# Runs a test twice, with the first line of a model file as its argument `method`.
both_methods = pytest.mark.parametrize("method", [SINGLE, AVERAGED], ids=["single", "averaged"])


def lognormal(size, mu=9.0, sigma=1.5):
    """A sample with no sampling error: the law's quantiles, to the cent."""
    return np.exp(mu + sigma * stats.norm.ppf((np.arange(size) + 0.5) / size)).round(2)


def register(amounts, start="2016-01-01", end="2025-12-31", line="Retail banking", kind=FRAUD):
    """`amounts` in random order, on evenly spaced days."""
    days = pd.date_range(start, end, periods=len(amounts)).strftime("%Y-%m-%d")
    amounts = np.random.default_rng(0).permutation(amounts)
    return pd.DataFrame(
        {"Date": days, "Business line": line, "Event type": kind, "Gross loss": amounts}
    )


def random_register(law, rates, seed, line="Retail banking", kind=FRAUD):
    """Poisson counts of losses from `law` in 2016 to 2025, at one rate or one for each year."""
    random = np.random.default_rng(seed)
    years = np.repeat(np.arange(2016, 2026), random.poisson(rates, 10))
    days = pd.to_datetime(years.astype(str), format="%Y") + pd.to_timedelta(
        random.integers(365, size=years.size), "D"
    )
    amounts = law.sample(years.size, random).round(2)
    return register(amounts, line=line, kind=kind).assign(Date=days.strftime("%Y-%m-%d"))


def joined(*registers):
    return pd.concat(registers, ignore_index=True)


def bank(*laws, rates=30):
    lines = ["Retail banking", "Commercial banking", "Asset management"]
    return joined(*(random_register(law, rates, n, lines[n]) for n, law in enumerate(laws)))


def two_cells():
    return joined(register(lognormal(200)), register(lognormal(120, 10, 1), kind=DAMAGE))


def study(losses, model="", **options):
    """The results for a DataFrame or a path, and the text of a model file."""
    settings = tomllib.loads(QUICK) | tomllib.loads(model)
    single = mock.patch("oprisk.study.fitted.estimate.can_average", return_value=False)
    with single if SINGLE in model else contextlib.nullcontext():
        return run_study(losses, settings, **options).results


def without_simulated_check():
    """Spare a study the simulation that checks each cell's VaR, a quarter of its time."""
    return mock.patch("oprisk.study.cells._simulated", return_value=None)


def scope_of(losses, model="", **settings):
    """The scope, with nothing fitted. The settings are text or keywords."""
    model = model_from(tomllib.loads(model) | settings)
    return settle_scope(read_register(losses, model.reading, model.period), model)


def cells_of(losses, model="", **settings):
    return scope_of(losses, model, **settings).cells


def fitted(losses, model=""):
    """The single fits to the first cell, with no interval and no checks."""
    with carrying_findings():
        cell, settings = cells_of(losses, model)[0], model_from(tomllib.loads(model))
        history = replace(history_of(cell, settings, []), restated=False)
        [weighed] = Posterior({"": history}, settings.prior.belief, settings.infer).weighed.values()
        return SingleFits.of(cell, weighed.candidates.ahead, settings)


def grades(results):
    """The gravest grade of each code."""
    return {each["code"]: each["grade"] for each in reversed(results["findings"])}


def results_in(folder):
    return json.loads((folder / "results.json").read_text("utf-8"))


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def oprisk(*words):
    """Run the command in this process. Whatever would be a traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main([str(word) for word in words])
    return Ran(ended.value.code, out.getvalue(), err.getvalue())


def report(folder, losses, model="", *words):
    """Write the register and a quick model file to `folder`, and the report to `folder/out`."""
    folder.mkdir(exist_ok=True)
    losses.to_csv(folder / "losses.csv", index=False)
    (folder / "model.toml").write_text(model + QUICK, "utf-8")
    files = folder / "losses.csv", "--model", folder / "model.toml", "--out", folder / "out"
    ran = oprisk("report", *files, *words)
    assert ran.status == 0, ran.err
    return folder / "out"
