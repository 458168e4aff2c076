"""CPU time of the likelihood's value and gradient, by the size of the model.

    python -m benchmarks.kalman_sizes [states ...]

The models are random, with the proportions of Smets and Wouters (2007): twice as many variables as
states, three forwards for every five states, 7 shocks, 7 series and 230 periods. As there, four
series are the growth of a stationary variable, so the filter's gain never settles.

"Plain @" is the solver and the period-by-period filter with each product written as `@`, which
XLA hands to its BLAS. It is not fused, since a fused kernel cannot call BLAS.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

from twostars.linear import kalman, small
from twostars.linear.equations import Readout, System
from twostars.model import likelihood
from twostars.model.model import Linearised, Model
from twostars.model.parameter import Parameter
from twostars.model.parts import Values
from twostars.runtime.compiled import compiled, fused

SERIES, GROWTH_RATES, PERIODS = 7, 4, 230


class RandomModel(Model):
    """A determinate model, in which every matrix depends on a parameter."""

    def __init__(self, states: int, options: kalman.FilterOptions) -> None:
        generator = np.random.default_rng(0)
        size, forwards = 2 * states, 3 * states // 5
        self.name, self.filter = f"random {states}", options
        self.parameters = dict.fromkeys(["lead", "now", "lag", "shock"], Parameter(""))
        self.observed = tuple(f"series {k}" for k in range(SERIES))
        self.states = tuple(range(states))
        self.forwards = tuple(range(states - forwards // 2, states - forwards // 2 + forwards))
        # The matrices are built from their solution, whose largest root is 0.97.
        transition, foresight = (generator.standard_normal((size, k)) for k in (states, forwards))
        transition *= 0.97 / abs(np.linalg.eigvals(transition[:states])).max()
        foresight *= 0.9 / abs(np.linalg.eigvals(foresight[list(self.forwards)])).max()
        given = np.eye(size) + generator.standard_normal((size, size)) / size
        lead = -given @ foresight
        now = given - lead @ transition[list(self.forwards)] @ np.eye(states, size)
        self.matrices = lead, now, -given @ transition, generator.standard_normal((size, SERIES))

    @property
    def hash(self) -> str:
        return f"{self.name} {self.filter}"

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(map(str, range(len(self.matrices[0]))))

    def linearised(self, values: Values) -> Linearised:
        lead, now, lag, shock = (
            values[name] * matrix
            for name, matrix in zip(self.parameters, self.matrices, strict=True)
        )
        labels = self.variables, self.variables, self.states, self.forwards
        return Linearised(values, System(lead, now, lag, shock, *labels), jnp.array(True))

    def readout(self, coefficients: Values, system: System, names: Sequence[str]) -> Readout:
        size, count = system.lag.shape
        lag = -jnp.eye(SERIES, count) * (np.arange(SERIES) < GROWTH_RATES)[:, None]
        return Readout(jnp.zeros(SERIES), lag, jnp.eye(SERIES, size), tuple(names))


@contextmanager
def plain_products() -> Iterator[None]:
    with (
        patch.object(kalman, "_BLOCK_STATES", sys.maxsize),
        patch.multiple(small, prefers_panels=lambda *_: True, panel_product=jnp.matmul),
    ):
        jax.clear_caches()
        yield
    jax.clear_caches()


def milliseconds(function: Callable[..., Any], *arguments: Any) -> float:
    """The least CPU time of one call, over a second of calls."""
    assert np.isfinite(jax.tree.leaves(function(*arguments))[0])
    times: list[float] = []
    while sum(times) < 1 or len(times) < 5:
        started = time.process_time()
        jax.block_until_ready(function(*arguments))
        times.append(time.process_time() - started)
    return 1000 * min(times)


def measure(states: int) -> dict[str, float]:
    model = RandomModel(states, kalman.FilterOptions())
    wide = RandomModel(states, kalman.FilterOptions("wide", presample=4))
    values = dict.fromkeys(model.parameters, 1.0)
    data = np.random.default_rng(1).standard_normal((PERIODS, SERIES))
    gaps = np.where(np.random.default_rng(2).random(data.shape) < 0.05, np.nan, data)

    def gradient(model: Model) -> Callable[..., Any]:
        return jax.value_and_grad(partial(likelihood.log_likelihood, model))

    ours = compiled()(fused(gradient(model)))
    with_terms = jax.value_and_grad(partial(likelihood.evaluate, model), has_aux=True)
    found = {
        "complete data": milliseconds(ours, values, data),
        "5% missing": milliseconds(ours, values, gaps),
        "wide start": milliseconds(compiled()(fused(gradient(wide))), values, data),
        "with terms": milliseconds(compiled()(fused(with_terms)), values, data),
    }
    with plain_products():
        return found | {"plain @": milliseconds(jax.jit(gradient(model)), values, data)}


if __name__ == "__main__":
    print(f"JAX {jax.__version__}, milliseconds for a value and its gradient")
    for states in map(int, sys.argv[1:] or (10, 20, 40, 80)):
        cells = (f"{name} {value:.2f}" for name, value in measure(states).items())
        print(f"{states} states:", ", ".join(cells), flush=True)
