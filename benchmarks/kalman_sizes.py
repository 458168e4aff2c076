"""CPU time of the likelihood's value and gradient, by the size of the model.

The models are random, with the proportions of Smets and Wouters (2007): twice as many variables as
states, three forwards for every five states, 7 shocks, 7 series and 230 periods. As there, four
series are the growth of a stationary variable, so the filter's gain never settles.

"Plain @" is the solver and the period-by-period filter with each product written as `@`, which
XLA hands to its BLAS. It is not fused, since a fused kernel cannot call BLAS.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.job import timed
from benchmarks.sides import Row, Side, at_once
from twostars.linear import algebra
from twostars.linear.equations import Readout, System
from twostars.linear.filters import kalman
from twostars.model import likelihood
from twostars.model.model import Linearised, Model
from twostars.model.parts import Parameter, Values
from twostars.runtime.compiled import compiled, fused

SERIES, GROWTH_RATES, PERIODS = 7, 4, 230


class RandomModel(Model):
    """A determinate model, in which every matrix depends on a parameter."""

    def __init__(self, states: int) -> None:
        generator = np.random.default_rng(0)
        size, forwards = 2 * states, 3 * states // 5
        self.name = f"random {states}"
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
        return self.name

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
        patch.multiple(algebra, prefers_panels=lambda *_: True, panel_product=jnp.matmul),
    ):
        jax.clear_caches()
        yield
    jax.clear_caches()


def milliseconds(calls: dict[str, Callable[[], Any]]) -> dict[str, float]:
    """The median CPU time of each call. They take turns, so that a busy host slows all alike."""
    turns = [
        [timed(lambda c=call: jax.block_until_ready(c()))[0] for call in calls.values()]
        for _ in range(25)
    ]
    return dict(zip(calls, 1000 * np.median(turns, axis=0), strict=True))


def measure(states: int) -> dict[str, float]:
    model = RandomModel(states)
    values = dict.fromkeys(model.parameters, 1.0)
    data = np.random.default_rng(1).standard_normal((PERIODS, SERIES))
    gaps = np.where(np.random.default_rng(2).random(data.shape) < 0.05, np.nan, data)

    def gradient(model: Model) -> Callable[..., Any]:
        return jax.value_and_grad(partial(likelihood.log_likelihood, model))

    ours = compiled()(fused(gradient(model)))
    with plain_products():
        plain = jax.jit(gradient(model)).lower(values, data).compile()
    for sample in (data, gaps):
        found, expected = (jax.tree.leaves(function(values, sample)) for function in (ours, plain))
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    calls = {
        "complete data": partial(ours, values, data),
        "5% missing": partial(ours, values, gaps),
    }
    return milliseconds(calls | {"plain @": partial(plain, values, data)})


def measure_blocks(states: int) -> dict[str, float]:
    model = RandomModel(states)
    values = dict.fromkeys(model.parameters, 1.0)
    data = np.random.default_rng(1).standard_normal((PERIODS, SERIES))
    data[-1, 0] = np.nan  # Complete data would be inverted, and need no blocks.
    calls, compiling = {}, {}
    for name, least in {"blocks": kalman._BLOCK_STATES, "none": sys.maxsize}.items():
        gradient = jax.value_and_grad(partial(likelihood.log_likelihood, model))
        calls[name] = partial(compiled()(fused(gradient)), values, data)
        with patch.object(kalman, "_BLOCK_STATES", least):
            compiling[name], _ = timed(calls[name])
    np.testing.assert_allclose(*(jax.tree.leaves(call()) for call in calls.values()), rtol=1e-6)
    running = milliseconds(calls)
    return {
        "speed": running["none"] / running["blocks"],
        "time to compile": compiling["blocks"] / compiling["none"],
    }


def block_filter(ours: list[Side]) -> Iterator[Row]:
    """The gradient by blocks, as a ratio to that by periods, where the data lack one cell."""
    for states in (20, 40, 80):
        for side in ours:
            found = side.job("kalman_sizes.measure_blocks", states)
            yield {"on": side.name, "states": states, **found}


def kalman_sizes(ours: list[Side]) -> Iterator[Row]:
    """Milliseconds for the likelihood and its gradient, beside a plain filter written with `@`."""
    for states in (40, 80):
        runs = at_once(*(partial(side.job, "kalman_sizes.measure", states) for side in ours))
        for side, found in zip(ours, runs, strict=True):
            yield {"on": side.name, "states": states, **found}
