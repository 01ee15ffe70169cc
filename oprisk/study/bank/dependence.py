"""The VaR of the cells' total under a copula."""

from collections.abc import Mapping
from concurrent.futures import Executor

from oprisk.core.errors import AccuracyError
from oprisk.core.findings import Finding
from oprisk.loss.compound import Compound
from oprisk.loss.portfolio import Portfolio, PortfolioSimulation
from oprisk.study.cells.model import seed_for
from oprisk.study.results.bank import Alternative, Diversified
from oprisk.study.results.record import Range
from oprisk.study.settings.dependence import Dependence
from oprisk.study.settings.model import Model

# Every task carries all the cells' tables. For fewer years that costs much memory and saves little.
_YEARS_WORTH_SHARING = 2_000_000


def simulated(portfolio: Portfolio, model: Model, executor: Executor | None) -> PortfolioSimulation:
    """The years of `portfolio`. Every portfolio of a study gets the same random numbers."""
    years, seed = model.computation.simulated_years, seed_for(model, "", "copula")
    shared = executor if years >= _YEARS_WORTH_SHARING else None
    return portfolio.simulate(years, seed, executor=shared)


def diversify(
    losses: Mapping[str, Compound], capital: float, model: Model, executor: Executor | None
) -> tuple[Diversified | None, PortfolioSimulation | None, list[Finding]]:
    """The VaR of the total under the model's copula and under others, and its allocation."""
    if len(losses) == 1:
        return None, None, []
    settings, findings = model.dependence, []
    if settings.labels and set(settings.labels) != set(losses):
        settings = settings.evened()
        message = (
            "The correlation matrix does not name the cells that the given model lacks, so our own "
            f"diversified figure takes {settings.correlation:g}, its average, for every pair."
        )
        findings.append(Finding("average-correlation", "note", message))
    settings.require_labels(list(losses))
    name, copula = settings.chosen()
    portfolio, years = Portfolio(dict(losses), copula), model.computation.simulated_years
    try:
        simulation = simulated(portfolio, model, executor)
    except AccuracyError as error:
        message = f"There is no diversified figure and no back-test. {error}"
        return None, None, [Finding("no-diversified-figure", "caution", message)]
    diversified = simulation.value_at_risk(model.level)
    others = [
        Dependence(copula="independent").chosen(),
        *([] if settings.theta else [settings.model_copy(update={"copula": "gaussian"}).chosen()]),
        (name, copula),
        Dependence(kendall_tau=0.5, df=settings.df).chosen(),
    ]
    alternatives = []
    for label, other in dict(others).items():
        estimate = diversified
        if label != name:
            again = simulated(portfolio.with_copula(other), model, executor)
            estimate = again.value_at_risk(model.level)
        alternatives.append(Alternative(copula=label, **Range.of(estimate).model_dump()))

    # VaR is allocated, not ES: with a heavy tail, one or two simulated years would decide the ES.
    parts = simulation.allocate(model.level, measure="var")
    record = Diversified(
        copula=name,
        years=years,
        **Range.of(diversified).model_dump(),
        alternatives=alternatives,
        allocation={cell: part.value for cell, part in parts.items()},
    )
    if any(each.code == "few-years" for each in diversified.findings):
        message = (
            f"The diversified figure rests on the worst {years * (1 - model.level):.3g} of "
            f"{years:,} simulated years. Raise computation.simulated_years."
        )
        findings.append(Finding("few-years", "caution", message))
    if diversified.low > capital:
        message = "The VaR of the total is above the sum of the VaRs, so the sum is not prudent."
        findings.append(Finding("negative-diversification", "caution", message))
    if model.dependence.copula == "gaussian":
        message = "A Gaussian copula seldom lets extreme years coincide, which understates risk."
        findings.append(Finding("gaussian-copula", "caution", message))
    return record, simulation, findings
