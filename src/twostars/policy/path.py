"""One path under the lower bound, quarter by quarter."""

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.linear import bound
from twostars.linear.solve import Status
from twostars.model.bounded import BoundSettings, path_plan
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.runtime.compiled import compiled, fused
from twostars.runtime.limits import require_memory

_CHUNK = 4096


def simulate_path(
    model: Model,
    values: Values,
    shocks: Float[np.ndarray, "quarter shock"],
    settings: BoundSettings,
    start: Float[np.ndarray, " state"] | None = None,
) -> pd.DataFrame:
    """Simulate one path under the lower bound.

    Args:
        model: A model with a bound.
        values: Every parameter, by name.
        shocks: The shocks, in standard deviations.
        settings: The bound, and the limits of the search for each quarter's spell.
        start: The states before the first quarter. By default they are at the steady state.

    Returns:
        A row for each quarter, with the model's series, `at_bound`, `failed` and any uncapped
        `loss`. A failed quarter has no values, and the path restarts from the steady state.
    """
    require_memory(400 * len(shocks), f"A path of {len(shocks):,} quarters", "Give fewer shocks.")
    rate, loss = model.require_bound(), model.loss
    lookahead, status = path_plan(model, model.as_rows(values), settings.elb, settings.horizon)
    if int(status) != Status.SOLVED:
        where = f"At a target of {loss.target(values):g}%" if loss else "At these parameters"
        raise TwostarsError(
            f"{where} the model {Status(int(status)).meaning}. "
            "Try a lower target, or a rule that responds more to inflation."
        )
    if np.asarray(lookahead.free.steady)[lookahead.head] <= 0:
        steady = "The policy rate's steady state"
        if loss:
            steady = f"r* ({loss.r_star(values):.2f}%) plus the target ({loss.target(values):g}%)"
        raise TwostarsError(
            f"{steady} is at or under the bound ({settings.elb:g}%). Raise the target or lower "
            "the bound."
        )
    states: np.ndarray | Array = (
        np.zeros(lookahead.state_count) if start is None else np.asarray(start, float)
    )
    parts = [np.empty((0, lookahead.series_count + 2))]
    for begin in range(0, len(shocks), _CHUNK):
        part = shocks[begin : begin + _CHUNK]
        padded = np.pad(part, ((0, _CHUNK - len(part)), (0, 0)))
        states, rows = _record(
            lookahead, np.asarray(states), padded, len(part), settings.iterations
        )
        parts.append(np.asarray(rows)[: len(part)])
    table = np.concatenate(parts)
    at_bound, failed = table[:, -2] > 0, table[:, -1] > 0
    table[failed] = np.nan
    names = list(model.series)
    path = pd.DataFrame(table[:, : len(names)], columns=names)
    # Exactly on the bound, where rounding would leave it a hair under.
    path.loc[at_bound & ~failed, rate.series] = float(rate.floor(values, settings.elb))
    path = path.assign(at_bound=at_bound, failed=failed)
    return path.assign(loss=(table[:, len(names) : -2] ** 2).sum(axis=1)) if loss else path


_record = compiled()(fused(bound.trace))
