"""How often value +- 2 RMSE covers the truth, for each mean and sd, or quantile, by itself.

Each problem is asked for half the error that the least number of samples gives, or 0.01 sd if that
is less, so that the stopping rule decides when it ends; --defaults keeps to 0.01 sd. The truth of a
generated problem is from quadrature. The references of the corpus are too rough to test an error
bar, so there the truth is a run 16 times more accurate, which must itself agree with the reference.

Fails if a coverage is lower than 93% and binomial noise explain. The worst of many coverages is
low by chance, so the worst problem of each group is measured again with four times as many new
seeds.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from os import cpu_count
from pathlib import Path

import numpy as np
from scipy import stats

from common import LIMITS, MOMENTS, Array, Json, corpus_file, masga, moments, table, values, worst_z
from few_rows import FewRows, few_rows_problem
from skewed import Problem, skewed_problem

PROMISE = 0.93
DEFAULT_EPS, DEFAULT_QUANTITIES = 0.01, MOMENTS + LIMITS

# The sd of a normal sample's 2.5% quantile, over that of its mean.
LIMIT_FACTOR = 2.6713


@dataclass
class Case:
    name: str
    words: list[object]
    judged: tuple[str, ...]  # the quantities
    eps: float = DEFAULT_EPS
    truth: Array = field(default_factory=lambda: np.zeros(0))

    def run(self, eps: float, seed: int, *more: str) -> Json:
        listed = ",".join(dict.fromkeys(MOMENTS + self.judged))
        return masga(
            "estimate", *self.words, "--quantity", listed, "--rel-eps", eps, "--seed", seed, *more
        )

    def units(self, result: Json) -> Array:
        """What --rel-eps is a share of."""
        factors = [LIMIT_FACTOR if quantity in LIMITS else 1 for quantity in self.judged]
        return np.outer(factors, values(result, "sd")).ravel()

    def stated(self, result: Json) -> float:
        return float(np.max(moments(result, "rmse", self.judged) / self.units(result)))

    def choose_eps(self) -> None:
        if self.judged != DEFAULT_QUANTITIES:
            self.eps = float(f"{min(self.stated(self.run(0.02, 0)) / 2, DEFAULT_EPS):.2g}")


def exact_case(problem: Problem | FewRows, folder: Path, judged: tuple[str, ...]) -> Case:
    words = problem.save(folder)
    case = Case(Path(str(words[0])).stem, words, judged)
    case.choose_eps()
    exact = [*problem.moments().reshape(2, -1), problem.quantiles(0.025), problem.quantiles(0.975)]
    case.truth = np.concatenate([exact[DEFAULT_QUANTITIES.index(q)] for q in judged])
    return case


def corpus_case(name: str, judged: tuple[str, ...]) -> Case:
    case = Case(name, corpus_file(name), judged)
    case.choose_eps()
    tight = case.run(case.eps / 16, 0)
    if not worst_z(tight, f"corpus/{name}", judged) <= 4.5:
        sys.exit(f"{name} does not agree with its reference")
    case.truth = moments(tight, "value", judged)
    return case


def measure(case: Case, seeds: range) -> tuple[Array, float, float]:
    """Each estimate's coverage; the worst true RMSE over eps; the typical stated one over eps."""
    with ThreadPoolExecutor(cpu_count()) as pool:
        results = list(pool.map(lambda seed: case.run(case.eps, seed, "--threads=1"), seeds))
    misses = np.array([moments(result, "value", case.judged) for result in results]) - case.truth
    covered = np.abs(misses) <= 2 * np.array([moments(r, "rmse", case.judged) for r in results])
    achieved = np.sqrt(np.mean(misses**2, axis=0)) / case.units(results[0])
    stated = np.median([case.stated(result) for result in results])
    print(case.name, case.eps, covered.mean(axis=0).min(), file=sys.stderr)
    return covered.mean(axis=0), float(achieved.max() / case.eps), float(stated / case.eps)


def least_allowed(seeds: int, estimates: int) -> float:
    """If every estimate keeps the promise exactly, one falls below this once in 100 runs."""
    return float(stats.binom.ppf(0.01 / estimates, seeds, PROMISE) / seeds)


def judge(name: str, cases: list[Case], seeds: int) -> list[object]:
    coverages, achieved, stated = zip(
        *(measure(c, range(1, seeds + 1)) for c in cases), strict=True
    )
    worst = int(np.argmin([coverage.min() for coverage in coverages]))
    again = measure(cases[worst], range(seeds + 1, 5 * seeds + 1))[0]
    every = np.concatenate(coverages)
    passed = every.min() >= least_allowed(seeds, len(every))
    passed &= again.min() >= least_allowed(4 * seeds, len(again))
    figures = (np.median(stated), max(achieved), every.mean(), every.min(), again.min())
    return [name, len(every), *map(float, figures), bool(passed)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--problems", type=int, default=70)
    parser.add_argument("--files", nargs="*", default=["mtcars", "sonar", "german"])
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--quantiles", action="store_true", help="judge the interval's limits")
    choice.add_argument("--defaults", action="store_true", help="judge all that a default run says")
    options = parser.parse_args()
    judged = DEFAULT_QUANTITIES if options.defaults else LIMITS if options.quantiles else MOMENTS
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        cases = [
            exact_case(skewed_problem(k), Path(folder), judged) for k in range(options.problems)
        ]
        if cases:
            rows.append(judge(f"{len(cases)} skewed problems", cases, options.seeds))
        if options.defaults:
            cases = [exact_case(few_rows_problem(k), Path(folder), judged) for k in range(11)]
            rows.append(judge("11 Gaussian models with few rows", cases, options.seeds))
    rows += [judge(name, [corpus_case(name, judged)], options.seeds) for name in options.files]
    header = ["Data", "Estimates", "Stated RMSE / ε", "Worst true RMSE / ε", "Mean coverage"]
    print(table([*header, "Lowest", "Lowest, again", "Passed"], rows))
    sys.exit(not all(row[-1] for row in rows))


if __name__ == "__main__":
    main()
