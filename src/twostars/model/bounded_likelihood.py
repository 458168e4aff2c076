"""The likelihood of data in which the policy rate met its lower bound, and their history."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.linear.algebra import product
from twostars.linear.bound import gaussian_sum, smoother, spells
from twostars.linear.bound.gaussian_sum import Observation
from twostars.linear.bound.lookahead import look_ahead
from twostars.linear.equations import System, rows
from twostars.linear.filters import initialisation
from twostars.linear.filters.initialisation import Opening, filter_opening
from twostars.linear.filters.recursions import Belief, Dynamics
from twostars.linear.solve.doubling import SaddlePath, StateSpace, Status, state_space
from twostars.model.bounded import BoundSettings, path_plan
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.runtime.compiled import compiled, fused_apart

_ROUNDING = 1e-10  # a rate this close to its floor is on it


class _FilterInputs(NamedTuple):
    """The filter's arguments at one parameter vector, and what else its callers need."""

    tables: spells.Spells
    opening: Opening
    periods: Observation
    errors: Float[Array, "observed error"]
    status: Array

    @property
    def arguments(self) -> tuple[spells.Spells, Belief, Observation, Array]:
        return self.tables, self.opening.belief, self.periods, self.opening.periods

    @property
    def room(self) -> Float[Array, " period"]:
        """The steady-state rate less the floor."""
        return self.periods.drivers[:, 1]


class BoundHistory(NamedTuple):
    """A path of the piecewise-linear model through the data. Its rows start at `first_period`."""

    first_period: int  # 0, unless a wide or diffuse start uses up the first periods
    start: Float[np.ndarray, " state"]  # in the period before
    end: Float[np.ndarray, " state"]  # in the last period
    shocks: Float[np.ndarray, "period shock"]  # in standard deviations
    errors: Float[np.ndarray, "period observed"]  # of measurement, in the series' units
    series: Float[np.ndarray, "period series"]  # all of the model's, in levels
    notional: Float[np.ndarray, " period"]  # in the units of the bound's series
    wait: Float[np.ndarray, " period"]  # periods until the expected spell starts; 0 if none
    spell: Float[np.ndarray, " period"]  # the periods at the bound expected on this path
    mean_spell: Float[np.ndarray, " period"]  # its mean over all paths, given all the data
    miss: float  # the path's largest distance from a cell of the data, in that series' units


def evaluate(
    model: Model, values: Values, data: ArrayLike, elb: ArrayLike
) -> tuple[Array, tuple[Array, Array]]:
    """The log likelihood with the bound, then its terms by period and the solver's status.

    It is -inf wherever the linear likelihood is, and where the steady-state rate is not above the
    bound. There its gradient may hold NaN, so mask it.

    Args:
        model: A model with a lower bound on an observed rate.
        values: Every parameter, by name.
        data: A row for each period and a column for each observed series. NaN is missing. A period
            is at the bound when its rate is at or under the floor.
        elb: The bound in percent a year, for each period or one for all. Agents expect the
            current bound to last.
    """
    problem = _set_up(model, values, data, elb)
    return _total(model, values, problem, gaussian_sum.log_densities(*problem.arguments))


def evaluate_apart(
    model: Model, values: Values, data: ArrayLike, elb: ArrayLike
) -> tuple[Array, tuple[Array, Array, tuple, gaussian_sum.Saved]]:
    """`evaluate`, but its gradient leaves out the filter, which is slow to compile with the rest.

    It also gives the filter's inputs, and what `filter_slopes` needs for the gradient in those.
    """
    problem = _set_up(model, values, data, elb)
    terms, saved = gaussian_sum.forward(*lax.stop_gradient(problem.arguments))
    total, details = _total(model, values, problem, terms)
    return total, (
        *details,
        (problem.tables, problem.opening.belief, problem.periods.drivers),
        saved,
    )


def filter_slopes(model: Model, saved: gaussian_sum.Saved) -> tuple:
    counted = np.arange(len(saved[1].side)) >= model.filter.presample
    return gaussian_sum.backward(saved, jnp.asarray(counted, float), fused_apart)[:3]


def _total(
    model: Model, values: Values, problem: _FilterInputs, filtered: Float[Array, " period"]
) -> tuple[Array, tuple[Array, Array]]:
    terms = problem.opening.terms + filtered
    terms = jnp.where(np.arange(len(terms)) < model.filter.presample, 0.0, terms)
    total, solved = terms.sum(), problem.status == Status.SOLVED
    allowed = jnp.array([p.allows(values[name]) for name, p in model.parameters.items()]).all()
    accepted = allowed & solved & (problem.room > 0).all() & jnp.isfinite(total)
    return jnp.where(accepted, total, -jnp.inf), (lax.stop_gradient(terms), problem.status)


def history(
    model: Model,
    values: Values,
    data: ArrayLike,
    elb: ArrayLike,
    settings: BoundSettings | None = None,
) -> BoundHistory:
    """The smoothed history under the bound, at one parameter vector.

    The model is not linear, so the smoothed means of the shocks do not quite give the data. They
    are moved as little as will make them do so, and `miss` says how near they came. The arguments
    are those of `evaluate`; `settings` gives the simulation's horizon and iterations.
    """
    bound, settings, row = model.require_bound(), settings or BoundSettings(), model.as_rows(values)
    inputs = np.asarray(data, float), np.asarray(elb, float)
    problem, (start, shocks, mean_spell) = jax.device_get(_smoothed(model, row, *inputs))
    if problem.status != Status.SOLVED:
        meaning = Status(int(problem.status)).meaning
        raise TwostarsError(f"At these parameters the model {meaning}. Try other parameters.")
    if (problem.room <= 0).any():
        raise TwostarsError(
            "At these parameters the policy rate's steady state is at or under the bound. Raise "
            "the steady state or lower the bound."
        )
    if not np.isfinite(shocks).all():
        raise TwostarsError(
            "At these parameters the model cannot produce the data. Check that it has a shock or a "
            "measurement error for each observed series."
        )
    first, names = int(problem.opening.periods), list(model.series)
    periods = jax.tree.map(lambda array: array[first:], problem.periods)
    plan = jax.device_get(path_plan(model, row, bound.elb, settings.horizon)[0])
    rate = plan.state_count + names.index(bound.series)
    observed = np.array([plan.state_count + names.index(name) for name in model.observed])
    sample = smoother.DataToFit(periods, observed, rate, problem.errors)
    path = smoother.fit_path(
        plan, sample, start, problem.opening.belief.covariance, shocks[first:], settings.iterations
    )
    count, floor = len(model.shocks), plan.free.steady[rate] - problem.room[first:]
    return BoundHistory(
        first,
        path.start,
        path.outcomes[-1, : plan.state_count],
        path.shocks[:, :count],
        path.shocks[:, count:] @ problem.errors.T,
        path.outcomes[:, plan.state_count : plan.state_count + len(names)],
        floor + path.outcomes[:, plan.head],
        path.held.argmax(axis=1),
        path.held.sum(axis=1),
        # The derivative of an approximation can dip under the least that a spell can be.
        np.maximum(mean_spell[first:], periods.side < 0),
        path.miss,
    )


@compiled("model")
def _smoothed(model: Model, row: Array, data: Array, elb: Array) -> tuple[_FilterInputs, tuple]:
    # Speed does not call for kernels here, but compiling many small ones takes far more memory.
    @fused_apart
    def filtered(row: Array, data: Array, elb: Array) -> tuple[_FilterInputs, gaussian_sum.Saved]:
        problem = _set_up(model, model.as_values(row), data, elb)
        return problem, gaussian_sum.forward(*problem.arguments)[1]

    problem, saved = filtered(row, data, elb)
    slopes = gaussian_sum.backward(saved, jnp.ones(len(data)), fused_apart)
    return problem, gaussian_sum.smoothed(problem.opening.belief, slopes)


def _set_up(model: Model, values: Values, data: ArrayLike, elb: ArrayLike) -> _FilterInputs:
    bound, data, elb = model.require_bound(), jnp.asarray(data), jnp.asarray(elb, float)
    if elb.shape not in ((), (len(data),)):
        raise TwostarsError(
            f"elb has {elb.size} values for {len(data)} periods of data. Give one value for each "
            "period, or one number for all."
        )
    c, system, solution = model.solved(values)
    observed = model.readout(c, system, model.observed)
    plan = look_ahead(
        system,
        _with_news_gradients(system, solution),
        observed,
        equation=bound.equation,
        rate=bound.variable,
        room=jnp.zeros(()),  # it changes with the date, so the filter adds it
        horizon=spells.HORIZON,
        channels=bound.channels,
        unconventional=model.shared_value("unconventional", values),
    )
    errors = jnp.asarray(model.measurement_errors(c))

    elb = jnp.broadcast_to(elb, len(data))
    # A file's own floor ignores `elb`, and XLA aborts on this fused kernel if it is a constant.
    floor = jax.vmap(partial(bound.floor, values))(elb) + 0 * elb
    room = model.readout(c, system, [bound.series]).constant[0] - floor
    is_rate = np.array([name == bound.series for name in model.observed])
    at_bound = is_rate & (data <= floor[:, None] + _ROUNDING)
    seen = ~jnp.isnan(data) & ~at_bound
    side = (seen & is_rate).sum(axis=1) - at_bound.sum(axis=1)
    shock_means = jnp.zeros((len(data), len(model.shocks) + errors.shape[1]))
    drivers = jnp.hstack([jnp.ones((len(data), 1)), room[:, None], shock_means])
    periods = Observation(jnp.where(seen, data, 0.0), seen, side, drivers, jnp.zeros(len(data)))
    opening, integrated = _opening(model, system, state_space(solution, observed), errors, periods)
    no_start = (integrated & seen).any() & (solution.status == Status.SOLVED)
    status = jnp.where(no_start, Status.UNIT_ROOT_OBSERVED.value, solution.status)
    return _FilterInputs(spells.tabulate(plan, errors), opening, periods, errors, status)


def _opening(
    model: Model, system: System, space: StateSpace, errors: Array, periods: Observation
) -> tuple[Opening, Array]:
    """Where this filter takes over, and the series whose unit root leaves it no start.

    A wide or diffuse start has no distribution of the states before the first period. The linear
    filter then takes that period and any others that are diffuse, and skips a rate at the bound.
    """
    count = len(system.states)
    if model.filter.start == "stationary":
        space, integrated = initialisation.stationary_part(space, model.may_have_unit_roots)
        belief = Belief(jnp.zeros(count), initialisation.stationary_covariance(space))
        return Opening(jnp.array(0), belief, jnp.zeros(len(periods.side))), integrated
    errors = jnp.pad(errors, ((0, count), (0, 0)))
    space = space._replace(impact=jnp.hstack([space.impact, errors]))
    if model.filter.start == "wide":
        states = [system.variables[place] for place in system.states]
        first = initialisation.wide_start([*model.observed, *states], errors)
    else:
        first = initialisation.diffuse_start(space)
    dynamics = Dynamics(space.transition, product(space.impact, space.impact.T))
    opening = filter_opening(dynamics, first, periods.values - space.constant, periods.seen, 0)
    return opening, jnp.zeros(len(model.observed), bool)


def _with_news_gradients(system: System, solution: SaddlePath) -> SaddlePath:
    """The same solution, with gradients for the responses to news, which the solver leaves out.

    The multiplier is the inverse of B + A X, so its change is -multiplier d(B + A X) multiplier.
    """
    to_states = np.eye(len(system.variables))[list(system.states)]
    expected = product(system.lead, rows(solution.transition, system.forwards))
    inverted = system.now + expected @ to_states
    fixed = lax.stop_gradient(solution.multiplier)
    multiplier = fixed - fixed @ (inverted - lax.stop_gradient(inverted)) @ fixed
    return replace(solution, multiplier=multiplier, foresight=-multiplier @ system.lead)
