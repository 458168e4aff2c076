"""A model's solution under its lower bound, ready to simulate."""

from functools import partial

from jax import Array
from pydantic import Field

from twostars.linear.bound.lookahead import Lookahead, look_ahead
from twostars.linear.equations import joined
from twostars.model.model import Model
from twostars.runtime.compiled import compiled, fused
from twostars.runtime.schema import Settings


class BoundSettings(Settings):
    elb: float = Field(0.0, ge=-1000, le=1000)  # the effective lower bound, in percent a year
    horizon: int = Field(80, ge=4, le=1000)  # periods that agents look ahead for a spell's end
    iterations: int = Field(60, ge=1, le=10_000)  # guesses of the spell before a period fails


def plan(
    model: Model, row: Array, elb: Array, *, horizon: int, shown: tuple[str, ...]
) -> tuple[Lookahead, Array]:
    """The look-ahead at one row of parameters, and the solver's status.

    It records the series in `shown`, and after them the terms of the loss, if the model has one.
    """
    values, bound = model.as_values(row), model.require_bound()
    c, system, solution = model.solved(values)
    recorded = model.readout(c, system, shown)
    if model.loss:
        recorded = joined(recorded, model.loss.terms(c, system))
    steady_rate = model.readout(c, system, [bound.series]).constant[0]
    lookahead = look_ahead(
        system,
        solution,
        recorded,
        equation=bound.equation,
        rate=bound.variable,
        room=steady_rate - bound.floor(values, elb),
        horizon=horizon,
        channels=bound.channels,
        unconventional=model.shared_value("unconventional", values),
    )
    return lookahead, solution.status


@compiled("model", "horizon")
def path_plan(model: Model, row: Array, elb: Array, horizon: int) -> tuple[Lookahead, Array]:
    """`plan`, compiled, with every series shown."""
    return fused(partial(plan, model, horizon=horizon, shown=tuple(model.series)))(row, elb)
