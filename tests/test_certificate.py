"""A run's RMSE follows from its JSON by the formulas of docs/method.md, and from nothing else."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from helpers import EXAMPLE, estimate
from skewed import skewed_problem

STEP, HORIZON = 1, 2


def lowered(index, axis):
    return tuple(k - (a == axis) for a, k in enumerate(index))


def variance(level):
    return level["tile_effect"] * level["variance"]


def size(level):
    return np.sqrt(max(level["mean"] ** 2 - variance(level) / level["samples"], 0))


def standard_error(certificate, differences):
    total = 0
    for level in certificate["levels"]:
        n, index = level["samples"], level["index"]
        cautious = variance(level) * (1 + 2 * np.sqrt(max(level["kurtosis"] - 1, 0) / n))
        for axis in (STEP, HORIZON):
            if level["kind"] == "difference" and index[axis] >= 2 and n < 512:
                parent = differences[lowered(index, axis)]
                cautious = max(cautious, certificate["variance_rate"][axis] * variance(parent) / 2)
        total += (cautious + level["added_variance"]) / n
    return np.sqrt(total)


def bias(certificate, differences):
    """The sum over all the indices that are left out, as far as float64 can see them."""
    weights = dict.fromkeys(differences, 0)
    traced = {index: (index, 1) for index in differences}  # the source, and the factor
    for index in itertools.product([0], range(300), range(200)):
        if index not in differences:
            axis = HORIZON if index[HORIZON] else STEP
            source, factor = traced[lowered(index, axis)]
            traced[index] = source, factor * certificate["decay"][axis]
            weights[source] += traced[index][1]
    total = noise = 0
    for index, weight in weights.items():
        level, least = differences[index], 0
        if index[STEP] >= 2:
            least = certificate["mean_rate"][STEP] * size(differences[lowered(index, STEP)]) / 2
        total += weight * max(size(level), least)
        noise += weight**2 * variance(level) / level["samples"]
    return np.sqrt(total**2 + noise) + certificate["rounding"]


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (None, ""),
        (None, "--rel-eps=0.001"),
        (4, "--rel-eps=0.002"),
        (9, "--quantity=positive,mean"),
        (21, "--quantity=mean,sd --rel-eps=0.001"),
    ],
)
def test_the_rmse_can_be_recomputed(problem, options):
    words = [EXAMPLE] if problem is None else skewed_problem(problem).save(Path())
    result = estimate(*words, *options.split())
    certificate = result["certificate"]
    (stated,) = (
        e
        for e in result["estimates"]
        if (e["quantity"], e["name"]) == (certificate["quantity"], certificate["name"])
    )
    differences = {tuple(v["index"]): v for v in certificate["levels"] if v["kind"] == "difference"}
    parts = [standard_error(certificate, differences), bias(certificate, differences)]
    assert [stated["std_error"], stated["bias"]] == pytest.approx(parts, rel=1e-9)
    assert stated["rmse"] == pytest.approx(np.hypot(*parts), rel=1e-9)
