"""Whether the losses support the owner's model, and how our own figure differs from the claim."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.findings import Finding
from oprisk.core.streams import Seed
from oprisk.distributions.frequency import Frequency
from oprisk.distributions.severity import Severity
from oprisk.inference.diagnostics.goodness import goodness_of_fit_tests
from oprisk.inference.diagnostics.statistics import FitTest
from oprisk.loss.annual import value_at_risk
from oprisk.loss.compound import Compound
from oprisk.study.cells.evidence import TESTS
from oprisk.study.cells.frequency import SIGNIFICANCE, with_moments
from oprisk.study.cells.model import ROUGH, naming, seed_for
from oprisk.study.checks.replicate import Replica
from oprisk.study.results.bank import Diversified
from oprisk.study.results.cells import CellResult
from oprisk.study.results.given import BankGiven, Challenge, Gap, GivenTest, Standing
from oprisk.study.results.record import Range, about
from oprisk.study.scope.cell_losses import CellLosses
from oprisk.study.settings.model import Model

_LEAST_CUTOFF = 0.001

# The fewest can still reject at that cutoff. A small cell can afford the most.
_FEWEST_RESAMPLES, _MOST_RESAMPLES = 999, 9999


class _Tested(NamedTuple):
    """The tests of one law by name, and the reason if the losses reject it."""

    tests: dict[str, FitTest]
    objection: str | None = None


def challenge_cell(
    model: Model, count: int, cell: tuple[Replica, CellLosses, Range]
) -> tuple[Challenge, list[Finding]]:
    """The owner's model against the losses and against our own figure, in one of `count` cells.

    The cells share the level of the tests, so that a right model of many cells is seldom rejected.
    """
    replica, losses, own = cell
    loss, cutoff = replica.loss, max(SIGNIFICANCE / count, _LEAST_CUTOFF)
    law, seed = loss.severity, seed_for(model, losses.name, "given")
    comparable, replicated = replica.stated.value, replica.figure.value
    with naming(losses.name):
        if loss.frequency.variance() == 0 and loss.frequency.mean() == 1:  # A year's total.
            start, censored, expected, frequency = 0.0, None, None, _Tested({})
            totals = np.bincount(losses.years, losses.amounts, losses.exposure.size)
            amounts = totals[losses.exposure == 1]
        else:
            # Every year is complete from the highest threshold, and a model may start higher still.
            start = max(losses.highest_threshold, law.support[0])
            kept = losses.amounts >= start
            amounts, censored = losses.amounts[kept], losses.censored[kept]
            expected = loss.frequency.mean() * _reaching(law, start) * float(losses.exposure.sum())
            frequency = _test_frequency(loss, losses, start, expected, seed, cutoff)
            # Our figure leaves out the losses below the threshold, so the claim is made to as well.
            if 0 < law.cdf(losses.threshold) < 1 and replicated > 0:
                recorded = value_at_risk(loss.above(losses.threshold), model.level, ROUGH)
                comparable *= min(recorded / replicated, 1)
        severity = _test_severity(law, amounts, censored, start, seed, cutoff)
    findings = []
    if severity.objection:
        findings.append(Finding("given-severity-rejected", "serious", severity.objection))
    if frequency.objection:
        findings.append(Finding("given-frequency-rejected", "serious", frequency.objection))
    standing = _standing(comparable, own, not findings)
    record = Challenge.of(
        standing,
        rejected=bool(findings),
        tested_from=start,
        events=amounts.size,
        expected_events=expected,
        tests=[
            GivenTest.of(test, law=part, test=name, rejects=test.p_value <= cutoff)
            for part, tested in (("severity", severity), ("frequency", frequency))
            for name, test in tested.tests.items()
        ],
    )
    return record, [*findings, *_on_place(standing, "The owner's figure", False)]


def _reaching(law: Severity, amount: float) -> float:
    """The chance of a loss of `amount` or more."""
    return float(law.sf(math.nextafter(amount, -1)))


def _test_severity(
    law: Severity, amounts: FloatArray, censored: Any, start: float, seed: Seed, cutoff: float
) -> _Tested:
    tests, seen = {}, amounts > 0
    if seen.any() and _reaching(law, start) > 0:
        resamples = int(np.clip(2e7 / (amounts.size + 1), _FEWEST_RESAMPLES, _MOST_RESAMPLES))
        censored = None if censored is None else censored[seen]
        tests = goodness_of_fit_tests(
            law, TESTS, resamples, seed, amounts=amounts[seen], threshold=start, censored=censored
        )
    if (amounts > law.support[1]).any() or any(t.p_value <= cutoff for t in tests.values()):
        why = _on_tail(law, amounts, start)
        return _Tested(tests, f"The losses reject the given severity. {why}")
    return _Tested(tests)


def _test_frequency(
    loss: Compound, losses: CellLosses, start: float, expected: float, seed: Seed, cutoff: float
) -> _Tested:
    counts = np.bincount(losses.years[losses.amounts >= start], minlength=losses.exposure.size)
    names = ["total", "dispersion"] if counts.size > 2 else ["total"]

    def test(frequency: Frequency) -> dict[str, FitTest]:
        years = losses.exposure
        if years.max() > 1:  # Undated losses give one count, of several independent years.
            spread = frequency.variance() / (frequency.mean() or 1)
            frequency, years = with_moments(frequency.mean() * years[0], spread), np.ones(1)
        return goodness_of_fit_tests(
            frequency, names, _MOST_RESAMPLES, seed, counts=counts, exposures=years
        )

    share = _reaching(loss.severity, start)
    tests = test(loss.frequency.thinned(share))
    if tests["total"].p_value <= cutoff:
        message = (
            f"The losses reject the given frequency. The model expects {about(expected)} "
            f"losses from {start:,.10g} up in these years, and there are {counts.sum():,}."
        )
        if share < 1 and test(loss.frequency)["total"].p_value > cutoff:
            message += (
                " A guess: the frequency counts recorded losses, but the severity is "
                f"ground-up, with {1 - share:.0%} of its losses below the threshold."
            )
        return _Tested(tests, message)
    if any(each.p_value <= cutoff for each in tests.values()):
        return _Tested(tests, "The yearly counts vary more than the given frequency allows.")
    return _Tested(tests)


def _on_tail(law: Severity, amounts: FloatArray, start: float) -> str:
    """The largest twentieth of the losses, or the largest five, against the number expected."""
    if amounts.max() > law.support[1]:
        return f"It allows none above {about(law.support[1])}, and one is {about(amounts.max())}."
    edge = np.sort(amounts)[-min(max(amounts.size // 20, 5), amounts.size)]
    chance = _reaching(law, edge) / _reaching(law, start)
    return (
        f"Of {amounts.size:,}, it expects {about(amounts.size * chance, 2)} to reach "
        f"{about(edge)}, and {np.sum(amounts >= edge):,} do."
    )


def _standing(comparable: float, own: Range, passed: bool) -> Standing:
    place: Any = "below" if comparable < own.low else "above" if comparable > own.high else "inside"
    return Standing(
        own=own, comparable=comparable, place=place, supported=passed and place != "below"
    )


def _on_place(standing: Standing, what: str, is_total: bool) -> Iterator[Finding]:
    if standing.place != "inside":
        message = (
            f"{what}, {about(standing.comparable)} from the threshold up, lies {standing.place} "
            f"our 95% interval of {about(standing.own.low)} to {about(standing.own.high)}. That "
            "interval rests on our own assumptions about the tail as well as on the losses."
        )
        # Among many right cells, some lie outside their intervals by chance.
        grave = is_total and standing.place == "below"
        yield Finding("claim-outside-interval", "serious" if grave else "caution", message)


def challenge_total(
    given: BankGiven,
    cells: Sequence[CellResult],
    capital: Range,
    joined: Diversified | None,
    replicas: Mapping[str, Replica],
) -> tuple[BankGiven, list[Finding]]:
    """`given` with our own total beside it, and each cell's part of the gap between the two."""
    theirs = {name: replica.stated.value for name, replica in replicas.items()}
    gaps = [Gap(cell=c.name, gap=c.capital.value - theirs.get(c.name, 0.0)) for c in cells]
    update: dict[str, Any] = {"gaps": tuple(sorted(gaps, key=lambda each: -abs(each.gap)))}
    tested = {c.name: c.given.challenge for c in cells if c.given and c.given.challenge}
    fitted, findings = [cell for cell in cells if cell.kind == "losses"], []
    if untested := [cell.name for cell in cells if cell.kind == "given"]:
        message = "There is no loss file, so nothing shows whether the given model is right."
        if fitted:
            message = (
                f"The file has no loss for {'; '.join(untested)}. The given model is not tested "
                "there, and stands in our own figure as it is."
            )
        findings.append(Finding("given-untested", "caution", message))
    if left := [cell for cell in fitted if cell.name not in replicas]:
        needed = math.fsum(cell.capital.value for cell in left)
        message = (
            f"The given model has no cell for {sum(cell.events for cell in left):,} of the losses, "
            f"which need {about(needed)} in our own figure: "
            f"{'; '.join(cell.name for cell in left[:5])}{'; and more' if left[5:] else ''}."
        )
        grave = needed > 0.1 * capital.value
        findings.append(Finding("losses-not-covered", "serious" if grave else "caution", message))
    ours = capital.value if given.total == "sum" else joined.value if joined else None
    if fitted and ours and capital.value:
        ratio, summed = ours / capital.value, math.fsum(theirs.values())
        own = Range(value=ours, low=capital.low * ratio, high=capital.high * ratio)
        total = given.claimed
        if total is None:
            total = given.replicated.value if given.total == "copula" else summed
        recorded = math.fsum(tested[n].comparable if n in tested else theirs[n] for n in theirs)
        passed = not any(each.rejected for each in tested.values())
        update["challenge"] = _standing(total * recorded / summed if summed else total, own, passed)
        findings += _on_place(update["challenge"], "The owner's total", True)
    return given.model_copy(update=update), findings
