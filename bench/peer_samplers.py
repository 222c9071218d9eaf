"""NumPyro's NUTS and BlackJAX's SGLD with control variates, on a logistic regression.

Both run in float32, their default, with N(0, 1) priors. Compile time is measured apart.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from blackjax.sgmcmc import gradients
from numpy.typing import NDArray
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import NUTS

Array = NDArray[np.float64]
CORES = len(os.sched_getaffinity(0))


@dataclass
class Laplace:
    mode: Array
    covariance: Array
    seconds: float


@dataclass
class Run:
    mean: Array
    compile_seconds: float
    setup_seconds: float  # the mode and the warm-up
    seconds: float
    rows: float  # visited while sampling
    least_ess: float = float("nan")


def laplace(x: Array, y: Array) -> Laplace:
    began = time.perf_counter()
    mode = np.zeros(x.shape[1])
    for _ in range(50):
        p = 1 / (1 + np.exp(-x @ mode))
        hessian = (x.T * (p * (1 - p))) @ x + np.eye(len(mode))
        step = np.linalg.solve(hessian, x.T @ (p - y) + mode)
        mode -= step
        if step @ hessian @ step < 1e-6:
            break
    return Laplace(mode, np.linalg.inv(hessian), time.perf_counter() - began)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return jax.block_until_ready(work()), time.perf_counter() - began


def nuts(x: Array, y: Array, start: Laplace | None, warmup: int, draws: int) -> Run:
    """One chain on each core. With `start`, it gets the mode and a dense mass matrix from there."""

    def model(design: jax.Array, target: jax.Array) -> None:
        beta = numpyro.sample("beta", dist.Normal(0, 1).expand([design.shape[1]]).to_event(1))
        numpyro.sample("y", dist.Bernoulli(logits=design @ beta), obs=target)

    data = (jnp.asarray(x), jnp.asarray(y))
    kernel, first = NUTS(model), None
    if start:
        mass = jnp.asarray(start.covariance)
        kernel = NUTS(model, dense_mass=True, inverse_mass_matrix=mass, adapt_mass_matrix=False)
        first = {"beta": jnp.asarray(start.mode)}
    chunk = 10

    def advance(state: Any, data: tuple[jax.Array, jax.Array]) -> Any:
        def step(state: Any, _: None) -> Any:
            state = kernel.sample(state, data, {})
            return state, (state.z["beta"], state.num_steps)

        return jax.lax.scan(step, state, None, length=chunk)

    began = time.perf_counter()
    states = [kernel.init(jax.random.PRNGKey(k), warmup, first, data, {}) for k in range(CORES)]
    compiled = jax.jit(advance).lower(states[0], data).compile()
    compile_seconds = time.perf_counter() - began

    def run_chains(iterations: int) -> list[Any]:
        def run_chain(k: int) -> Any:
            kept = []
            for _ in range(iterations // chunk):
                states[k], output = jax.block_until_ready(compiled(states[k], data))
                kept.append(output)
            return [np.concatenate(part) for part in zip(*kept, strict=True)]

        with ThreadPoolExecutor(CORES) as pool:
            return list(pool.map(run_chain, range(CORES)))

    _, warmup_seconds = timed(lambda: run_chains(warmup))
    chains, seconds = timed(lambda: run_chains(draws))
    points = np.stack([chain[0] for chain in chains]).astype(np.float64)
    return Run(
        points.mean(axis=(0, 1)),
        compile_seconds,
        warmup_seconds + (start.seconds if start else 0),
        seconds,
        float(sum(chain[1].sum() for chain in chains)) * len(y),
        float(effective_sample_size(points).min()),
    )


def sgld(
    x: Array, y: Array, start: Laplace, batch: int, chains: int, steps: int
) -> Callable[[float], Run]:
    """Compiles vmapped chains from the mode, and returns a function of the step size.

    The mean is over the second half of every chain.
    """
    design, target, mode = jnp.asarray(x), jnp.asarray(y), jnp.asarray(start.mode)

    def log_likelihood(beta: jax.Array, row: tuple[jax.Array, jax.Array]) -> jax.Array:
        return jax.nn.log_sigmoid((2 * row[1] - 1) * (row[0] @ beta))

    plain = gradients.grad_estimator(lambda beta: -beta @ beta / 2, log_likelihood, len(y))
    sampler = blackjax.sgld(gradients.control_variates(plain, mode, (design, target)))

    def run_chain(key: jax.Array, step_size: float) -> jax.Array:
        def step(carry: Any, item: Any) -> Any:
            (beta, total), (key, counts) = carry, item
            pick, noise = jax.random.split(key)
            rows = jax.random.randint(pick, (batch,), 0, len(y))
            beta = sampler.step(noise, beta, (design[rows], target[rows]), step_size)
            return (beta, total + counts * (beta - mode)), None

        items = (jax.random.split(key, steps), jnp.arange(steps) >= steps // 2)
        (_, total), _ = jax.lax.scan(step, (mode, jnp.zeros_like(mode)), items)
        return mode + total / (steps - steps // 2)

    keys = jax.random.split(jax.random.PRNGKey(0), chains).reshape(CORES, chains // CORES, -1)
    together = jax.jit(jax.vmap(run_chain, (0, None)))
    compiled, compile_seconds = timed(lambda: together.lower(keys[0], 0.1).compile())

    def run(step_size: float) -> Run:
        def run_share(share: jax.Array) -> Any:
            return jax.block_until_ready(compiled(share, step_size))

        with ThreadPoolExecutor(CORES) as pool:
            means, seconds = timed(lambda: list(pool.map(run_share, keys)))
        mean = np.concatenate(means).astype(np.float64).mean(axis=0)
        return Run(mean, compile_seconds, start.seconds, seconds, chains * steps * batch)

    return run
