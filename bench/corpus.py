"""Real tables with default settings: agreement with exact HMC, work, and CPU time beside the fitted
chain's.

z is the distance from the reference over the combined error, for the worst mean or sd. The fitted
chain is stopped after --limit seconds, and its ratio is then a lower bound. Fails unless every run
of the default chain converges with z <= 4.5.
"""

import argparse
import sys

import numpy as np

from common import CORPUS, LIMITS, corpus_file, data_file, masga, table, worst_z


def cases() -> dict[str, tuple[list[object], str | None]]:
    """The arguments and the reference of each."""
    target = ["--target=Cover_Type", "--positive=1"]
    fifth, whole = data_file("data/covtype-20.csv.gz"), data_file("data/covtype.csv.gz")
    unit_prior = "--prior=normal:0,1"
    credit = [data_file("data/german-credit.csv"), "--no-intercept", unit_prior, "--rel-eps=0.001"]
    return {
        **{name: (corpus_file(name), f"corpus/{name}") for name in CORPUS},
        "covertype": ([fifth, *target], "corpus/covertype"),
        "covertype-all": ([whole, *target], None),
        "covertype-stiff": ([fifth, *target, unit_prior, "--standardize=all"], "covertype-stiff"),
        "credit-0.001": (credit, None),
    }


def with_limits(name: str, seeds: int, eps: float) -> tuple[list[object], bool]:
    """The default four quantities, beside the means and sds alone."""
    words, reference = cases()[name]
    words = [*words, "--rel-eps", eps]
    pairs = [
        [masga("estimate", *words, "--seed", seed, *more) for more in ([], ["--quantity=mean,sd"])]
        for seed in range(1, seeds + 1)
    ]
    z = np.max([worst_z(four, reference, LIMITS) for four, _ in pairs]) if reference else 0
    cpu = np.array([[result["cpu"] for result in pair] for pair in pairs])
    ratios = [float(cpu[:, 0].sum() / cpu[:, 1].sum()), float(np.max(cpu[:, 0] / cpu[:, 1]))]
    work = [four["row_gradients"] for four, _ in pairs]
    figures = [
        f"{np.median(work):.1e}",
        float(max(work) / np.median(work)),
        float(np.median(cpu[:, 0])),
    ]
    return [name, f"{z:.1f}" if reference else "", *figures, *ratios], bool(z <= 4.5)


def measure(name: str, seeds: int, limit: float) -> tuple[list[object], bool]:
    words, reference = cases()[name]
    words = ["estimate", *words, "--quantity=mean,sd"]
    results, fitted_seconds, bounded = [], [], False
    for seed in range(1, seeds + 1):
        results.append(masga(*words, "--seed", seed))
        if limit and (seed == 1 or results[0]["fitted"]["wall"] < 10):
            old = masga(
                *words, "--seed", seed, "--chain=fitted", "--max-time", limit, accept=(0, 3)
            )
            results[-1]["fitted"] = old
            fitted_seconds.append(old["cpu"])
            bounded |= old["status"] != "converged"
    z = np.max([worst_z(result, reference) for result in results]) if reference else 0
    work = [result["row_gradients"] for result in results]
    cpu = float(np.median([result["cpu"] for result in results]))
    fit = np.median([result["seconds"]["fit"] / result["seconds"]["read"] for result in results])
    size = results[0]["data"]
    return [
        name,
        f"{size['rows']:,} by {size['coefficients']}",
        f"{z:.1f}" if reference else "",
        f"{np.median(work):.1e}",
        f"{max(work):.1e}",
        float(fit),
        cpu,
        f"{'over ' * bounded}{np.median(fitted_seconds) / cpu:.3g}" if fitted_seconds else "",
    ], bool(z <= 4.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the cases to run; all")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=150, help="0 leaves the fitted chain out")
    parser.add_argument("--quantiles", action="store_true", help="judge the default quantiles")
    parser.add_argument("--rel-eps", type=float, default=0.01, help="with --quantiles")
    options = parser.parse_args()
    if options.quantiles:
        measured = [
            with_limits(name, options.seeds, options.rel_eps)
            for name in options.names or [*CORPUS, "covertype"]
        ]
        header = [
            "Data",
            "Worst z",
            "Row gradients",
            "Most / median",
            "CPU seconds",
            "Over means and sds alone",
            "Worst seed",
        ]
    else:
        measured = [
            measure(name, options.seeds, options.limit) for name in options.names or cases()
        ]
        header = [
            "Data",
            "Size",
            "Worst z",
            "Row gradients",
            "Most",
            "Fit / reading",
            "CPU seconds",
        ]
        header.append("Times faster than `fitted`")
    print(table(header, [row for row, _ in measured]))
    sys.exit(not all(passed for _, passed in measured))


if __name__ == "__main__":
    main()
