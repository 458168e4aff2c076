"""A small model with a bound, samples from any model, and a particle filter to check against."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import norm

from twostars.linear.bound import occbin
from twostars.linear.bound.lookahead import Channels
from twostars.linear.filters.kalman import FilterOptions
from twostars.model import bounded_likelihood
from twostars.model.bounded import BoundSettings, path_plan
from twostars.model.model import SeriesUnit
from twostars.model.parts import SHARED_PARAMETERS, LowerBound, Parameter
from twostars.model.written import WrittenModel
from twostars.policy.simulation.piecewise import Piecewise
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.compiled import compiled, fused

SMALL = {"steady": 0.25, "inertia": 0.8, "persistence": 0.8, "demand": 0.4, "error": 0.3}
SMALL |= {"unconventional": 0.15}


class Bound(LowerBound):
    equation, variable, series = "rate", "i", "rate"
    channels = Channels(("demand",))

    def floor(self, values, elb):
        return elb / 4


@dataclass(frozen=True, eq=False, repr=False)
class Small(WrittenModel):
    """The three-equation model. Its rule is slow, so spells are often foreseen."""

    filter: FilterOptions = field(default_factory=FilterOptions)

    name = "small"
    parameters: ClassVar = {name: SHARED_PARAMETERS.get(name, Parameter(name, 0)) for name in SMALL}
    shocks: ClassVar = {"d": "demand", "u": "supply", "r": "policy"}
    # The first two are the states, the notional rate less its steady state and demand.
    series: ClassVar = dict.fromkeys(("stance", "demand", "gap", "prices", "rate"), SeriesUnit())
    observed = ("gap", "prices", "rate")
    variables = ("i_n", "d", "x", "p", "i")
    bound = Bound()

    @property
    def hash(self):
        return f"small {self.filter}"

    def coefficients(self, values):
        return SimpleNamespace(**values)

    def equations(self, c, lag, now, lead, shock):
        wanted = c.inertia * lag.i_n + (1 - c.inertia) * (2 * now.p + 0.5 * now.x)
        return {
            "demand": now.x - (0.9 * lead.x - 0.5 * (now.i - lead.p) + now.d),
            "supply": now.p - (0.95 * lead.p + 0.05 * now.x + 0.1 * shock.u),
            "rule": now.i_n - wanted - 0.1 * shock.r,
            "rate": now.i - now.i_n,
            "shock": now.d - (c.persistence * lag.d + c.demand * shock.d),
        }

    def formulas(self, c, lag, now):
        states = {"stance": now.i_n, "demand": now.d}
        return states | {"gap": now.x, "prices": now.p, "rate": c.steady + now.i}

    def measurement_errors(self, c):
        return c.error * jnp.array([[1.0, 0.0], [0.0, 0.3], [0.0, 0.0]])


def first_states(plan, count, generator):
    """Draws from the linear model's stationary distribution, where the filters start."""
    states = plan.state_count
    transition, impact = plan.free.on_states[:, :states].T, plan.free.on_shocks[:, :states].T
    variances, axes = np.linalg.eigh(solve_discrete_lyapunov(transition, impact @ impact.T))
    return generator.standard_normal((count, states)) @ (axes * np.sqrt(variances.clip(0))).T


def samples(model, values, count, periods, generator):
    """The data and the whole path of each of `count` simulations, with a bound of zero."""
    plan = jax.device_get(path_plan(model, model.as_rows(values), 0.0, BoundSettings().horizon)[0])
    errors = np.asarray(model.measurement_errors(model.coefficients(values)))
    for start in first_states(plan, count, generator):
        shocks = generator.standard_normal((periods, len(model.shocks)))
        path = Piecewise(model, Welfare()).path(values, shocks, start)
        noise = generator.standard_normal((periods, errors.shape[1])) @ errors.T
        yield path[list(model.observed)].to_numpy() + noise, path


_trace = compiled()(fused(occbin.trace))


def particle_terms(values, data, count, generator):
    """Each period's log likelihood for `Small`, by a particle filter on the exact simulation.

    A rate above the bound is seen without error, so each particle's policy shock is solved to
    give it, and the weight is that shock's density over the rate's slope in it.
    """
    model = Small()
    plan = jax.device_get(path_plan(model, model.as_rows(values), 0.0, BoundSettings().horizon)[0])
    states = first_states(plan, count, generator)
    error_sds = np.diag(model.measurement_errors(model.coefficients(values)))

    def states_as_shocks(table):
        on_shocks = np.vstack([table.on_states, table.on_shocks])
        return table._replace(on_states=0 * table.on_states, on_shocks=on_shocks)

    # Each "period" of one long simulation is then one particle's step.
    plan = replace(plan, free=states_as_shocks(plan.free), screen=states_as_shocks(plan.screen))

    def advance(causes, policy):
        causes = np.column_stack([causes, policy])
        return np.asarray(_trace(plan, np.zeros(2), causes, count, 60)[1])

    terms = []
    for *others, rate in data:
        causes = np.column_stack([states, generator.standard_normal((count, 2))])
        policy = generator.standard_normal(count)
        rows = advance(causes, policy)
        if rate > 0:
            for _ in range(4):
                slope = (advance(causes, policy + 1e-6)[:, 0] - rows[:, 0]) / 1e-6
                slope = np.where(slope == 0, 1.0, slope)  # a failed step
                policy = policy + (rate - values["steady"] - rows[:, 0]) / slope
                rows = advance(causes, policy)
            weights = norm.pdf(policy) / np.abs(slope) * (np.abs(rows[:, 4] - rate) < 1e-3)
        else:
            weights = rows[:, -2]
        weights = weights * (1 - rows[:, -1]) * norm.pdf(others, rows[:, 2:4], error_sds).prod(1)
        terms.append(np.log(weights.mean()))
        chosen = (np.arange(count) + generator.random()) / count * weights.sum()
        states = rows[np.searchsorted(weights.cumsum(), chosen).clip(max=count - 1), :2]
    return np.array(terms)


@compiled("model")
def value_and_gradient(model, row, data, elb):
    """The filter's log likelihood, its gradient (zero at -inf) and its terms, at one row."""

    def run(row, data, elb):
        (total, (terms, _)), gradient = jax.value_and_grad(
            lambda row: bounded_likelihood.evaluate(model, model.as_values(row), data, elb),
            has_aux=True,
        )(row)
        return total, jnp.where(jnp.isfinite(total), gradient, 0.0), terms

    return fused(run)(row, data, elb)
