"""Two tests of the capital model that need no known law, on any registers of real losses.

    OPRISK_REGISTERS=registers.toml python reproduce.py bench trust_real

The file has a table `[[registers]]` for each, with its `name`, `file`, `threshold`, Basel
`event_type`, `group` and `source`. The results of a group are pooled.

- **Samples.** 100 losses are drawn and called ten years. The truth is the register's own VaR, at
  the level that leaves about ten of its losses beyond, or at the median if it is too short.
- **Out of time.** From the sixth year on, each year is set against the loss of once in ten years
  by the years before it. The last year is left out, since it is often incomplete.

The samples are also tried with a prior whose factor for the event type comes from the other
registers alone: the mean tail weight of those with that type, over that of all of them.
"""

import os
import tomllib
from pathlib import Path

import numpy as np

import oprisk as op
from benchmarks.harness import Result
from oprisk.core.streams import generator
from oprisk.examples.trials import Trial, scores
from oprisk.inference.capital.estimate import histories_of
from oprisk.inference.capital.posterior import Posterior

SEED, SAMPLES, SIZE, YEARS = 0, 40, 100, 10
FEWEST_YEARS, FEWEST_LOSSES = 5, 30


class Register:
    def __init__(self, entry: dict, home: Path) -> None:
        self.name, self.group, self.source = entry["name"], entry["group"], entry["source"]
        self.threshold, self.event_type = entry["threshold"], entry["event_type"]
        events = op.read_losses(home / entry["file"]).events
        events = events[events.gross >= self.threshold]
        self.amounts, days = events.gross.to_numpy(), events.date.dt
        self.times = (days.year - days.year.min() + (days.month - 0.5) / 12).to_numpy()

    def posterior(self, amounts, years, prior, times=None) -> Posterior:
        cells = histories_of(amounts, years, self.threshold, times, event_types=self.event_type)
        return Posterior(cells, prior)

    def tail_weight(self) -> float:
        """From all its losses, under a prior that says almost nothing."""
        vague = op.CapitalPrior(1, 1, by_event_type=False)
        [cell] = self.posterior(self.amounts, YEARS, vague).cells.values()
        return cell.tail_weight

    def samples(self, prior: op.CapitalPrior) -> list[Trial]:
        random, level = generator(SEED), max(1 - SIZE / self.amounts.size, 0.5)
        own = op.Compound(op.Poisson(SIZE / YEARS), op.Discrete(self.amounts))
        truth = own.simulate(1_000_000, SEED).value_at_risk(level).value
        drawn = [random.choice(self.amounts, SIZE, replace=False) for _ in range(SAMPLES)]
        return [Trial(truth, *self.posterior(x, YEARS, prior).summed(level).total) for x in drawn]

    def out_of_time(self) -> list[bool]:
        exceeded = []
        for year in range(FEWEST_YEARS, int(self.times.max())):
            if (past := self.times < year).sum() >= FEWEST_LOSSES:
                bank = self.posterior(self.amounts[past], year, op.CapitalPrior(), self.times[past])
                total = self.amounts[self.times.astype(int) == year].sum()
                exceeded.append(bool(total > bank.summed(0.9).total.value))
        return exceeded


def prior_from_others(own: Register, weights: dict[Register, float]) -> op.CapitalPrior:
    others = {each: weight for each, weight in weights.items() if each is not own}
    alike = [weight for each, weight in others.items() if each.event_type == own.event_type]
    factor, usual = np.mean(alike) / np.mean([*others.values()]) if alike else 1, op.CapitalPrior()
    return op.CapitalPrior(factor * usual.tail_weight, factor * usual.spread, by_event_type=False)


def measure() -> list[Result]:
    if not (listed := os.environ.get("OPRISK_REGISTERS")):
        print("trust_real is skipped: set OPRISK_REGISTERS to a list of registers.")
        return []
    entries = tomllib.loads(Path(listed).read_text("utf-8"))["registers"]
    with op.carrying_findings():
        return results_for([Register(entry, Path(listed).parent) for entry in entries])


def results_for(registers: list[Register]) -> list[Result]:
    weights = {each: each.tail_weight() for each in registers}
    usual = {each: each.samples(op.CapitalPrior()) for each in registers}
    apart = {each: each.samples(prior_from_others(each, weights)) for each in registers}
    years = {each: each.out_of_time() for each in registers}
    results = []
    for group in dict.fromkeys(each.group for each in registers):
        own = [each for each in registers if each.group == group]
        found, other = (scores([t for each in own for t in by[each]]) for by in (usual, apart))
        for key, measure, target in (
            ("ratio", "estimate over truth", (0.6, 1.7)),
            ("held", "share of intervals that hold the truth", (0.85, None)),
        ):
            detail = f"With the prior from the other registers: {other[key]:.2f}."
            results.append(Result(f"Samples of {group}", measure, found[key], *target, detail))
    every = [each for own in years.values() for each in own]
    if every:
        measure, detail = "share above the loss of once in ten years", f"{len(every)} years."
        results.append(Result("Years out of time", measure, np.mean(every), 0.05, 0.15, detail))
    for each in registers:
        found = scores(usual[each])
        detail = (
            f"Intervals held {found['held']:.0%}. Out of time, {sum(years[each])} of "
            f"{len(years[each])} years exceeded. Tail weight {weights[each]:.2f}, from "
            f"{each.amounts.size:,} losses. Source: {each.source}."
        )
        results.append(Result(each.name, "estimate over truth", found["ratio"], detail=detail))
    return results
