"""One path under the lower bound, quarter by quarter."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jax import Array

from twostars.errors import TwostarsError
from twostars.linear import bound
from twostars.linear.lookahead import Lookahead
from twostars.linear.solve import Status
from twostars.model.model import Model, Values
from twostars.policy.kernel import as_rows, plan
from twostars.policy.settings import Welfare
from twostars.runtime.compiled import compiled, fused
from twostars.runtime.limits import require_memory

_CHUNK = 4096


def simulate_path(
    model: Model,
    values: Values,
    shocks: np.ndarray,
    welfare: Welfare,
    start: np.ndarray | None = None,
) -> pd.DataFrame:
    """The model's series, `at_bound`, `failed` and the uncapped `loss`, a row for each quarter.

    The path starts from the states `start`, or the steady state. A failed quarter has no values,
    and the path restarts from the steady state.
    """
    require_memory(400 * len(shocks), f"A path of {len(shocks):,} quarters", "Give fewer shocks.")
    target, r_star = model.target(values), model.r_star(values)
    lookahead, status = path_plan(model, as_rows(model, values), welfare.elb, welfare.horizon)
    if int(status) != Status.SOLVED:
        raise TwostarsError(
            f"At a target of {target:g}% the model {Status(int(status)).meaning}. "
            "Try a lower target, or a rule that responds more to inflation."
        )
    if r_star + target <= welfare.elb:
        raise TwostarsError(
            f"r* ({r_star:.2f}%) plus the target ({target:g}%) is at or under the bound "
            f"({welfare.elb:g}%). Raise the target or lower the bound."
        )
    states: Any = np.zeros(lookahead.state_count) if start is None else np.asarray(start, float)
    parts = [np.empty((0, lookahead.series_count + 2))]
    for begin in range(0, len(shocks), _CHUNK):
        part = shocks[begin : begin + _CHUNK]
        padded = np.pad(part, ((0, _CHUNK - len(part)), (0, 0)))
        states, rows = _record(lookahead, np.asarray(states), padded, len(part), welfare.iterations)
        parts.append(np.asarray(rows)[: len(part)])
    table = np.concatenate(parts)
    at_bound, failed = table[:, -2] > 0, table[:, -1] > 0
    table[failed] = np.nan
    names = [name for name in lookahead.series if not name.startswith("loss: ")]
    path = pd.DataFrame(table[:, : len(names)], columns=names)
    # Exactly on the bound, where rounding would leave it a hair under.
    path.loc[at_bound & ~failed, model.rate_series] = welfare.elb / 4
    loss = (table[:, len(names) : -2] ** 2).sum(axis=1)
    return path.assign(at_bound=at_bound, failed=failed, loss=loss)


def spell_lengths(at_bound: np.ndarray) -> np.ndarray:
    """The length of each run of quarters at the bound."""
    edges = np.flatnonzero(np.diff(at_bound, prepend=False, append=False))
    return edges[1::2] - edges[::2]


@compiled("model", "horizon")
def path_plan(model: Model, row: Array, elb: Array, horizon: int) -> tuple[Lookahead, Array]:
    """The look-ahead that records every series, and the solver's status."""
    return fused(partial(plan, model, horizon=horizon, shown=None))(row, elb)


_record = compiled()(fused(bound.trace))
