"""Gaussian regressions with few rows, and their posteriors under the default priors.

Given sigma the coefficients are normal, so every result is an integral over sigma alone.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import optimize, special
from scipy.interpolate import CubicSpline

from common import Array


@dataclass
class FewRows:
    x: Array  # without the intercept's column
    y: Array

    def save(self, folder: Path) -> list[object]:
        """Writes the table, and returns the arguments that run it."""
        path = folder / f"few-{len(self.y)}-{self.x.shape[1]}.npy"
        np.save(path, np.c_[self.x, self.y])
        return [path, "--model=gaussian"]

    @cached_property
    def mixture(self) -> tuple[Array, Array, Array, Array]:
        """Even points of log sigma; and at each the probability, and the coefficients' means and
        sds. The coefficients are `centre + root @ z`, where z is standard normal in the prior."""
        x, unit = self.x, self.y.std()
        root = np.diag(np.r_[10, 2.5 / x.std(axis=0)] * unit)
        root[0, 1:] = -x.mean(axis=0) @ root[1:, 1:]
        centre = np.r_[self.y.mean(), np.zeros(x.shape[1])]
        left, found, right = np.linalg.svd(np.c_[np.ones(len(x)), x] @ root)
        rows, width = len(left), len(right)
        gains = np.r_[found, np.zeros(max(rows, width))]
        residuals = np.r_[left.T @ (self.y - centre[0]), np.zeros(width)]
        logs = np.log(unit) + np.linspace(-30, 5, 7001)
        sigma = np.exp(logs)[:, None]
        spreads = sigma**2 + gains**2
        energy = np.sum((np.log(spreads) + residuals**2 / spreads)[:, :rows], axis=1) / 2
        axes = right @ root.T
        means = centre + (gains * residuals / spreads)[:, :width] @ axes
        sds = np.sqrt((sigma**2 / spreads)[:, :width] @ axes**2)
        return logs, special.softmax(logs - sigma[:, 0] / unit - energy), means, sds

    def moments(self) -> Array:
        """The means of the coefficients and of sigma, and then their sds."""
        logs, weights, means, sds = self.mixture
        means, sds = np.c_[means, np.exp(logs)], np.c_[sds, 0 * logs]
        mean = weights @ means
        return np.array([*mean, *np.sqrt(weights @ (sds**2 + (means - mean) ** 2))])

    def quantiles(self, probability: float) -> Array:
        logs, weights, means, sds = self.mixture

        def excess(t: float, j: int) -> float:
            return float(weights @ special.ndtr((t - means[:, j]) / sds[:, j])) - probability

        found = [optimize.brentq(excess, -1e6, 1e6, (j,), 1e-14) for j in range(means.shape[1])]
        below = CubicSpline(logs, weights / (logs[1] - logs[0])).antiderivative()
        log_sigma = optimize.brentq(lambda t: below(t) - probability, logs[0], logs[-1])
        return np.array([*found, np.exp(log_sigma)])


def few_rows_problem(freedom: int, predictors: int = 2) -> FewRows:
    """`freedom` is the rows less the coefficients, and may be negative."""
    rng = np.random.default_rng(100 + freedom)
    x = rng.normal(3, 2, (1 + predictors + freedom, predictors))
    return FewRows(x, 1 + x[:, 0] + rng.normal(0, 0.1, len(x)))
