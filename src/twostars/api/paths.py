"""The public function that simulates a path under the lower bound."""

import pandas as pd
from numpy.typing import ArrayLike

from twostars.api import arguments
from twostars.api.arguments import ModelOrName, Params, Rule, as_percent
from twostars.api.calls import public, warn
from twostars.model.bounded import BoundSettings
from twostars.papers.andrade.model import Andrade
from twostars.policy.path import simulate_path


@public
def simulate(
    params: Params,
    shocks: ArrayLike | pd.DataFrame,
    target: float | None = None,
    elb: float | None = None,
    *,
    rule: Rule | None = None,
    horizon: int = 80,
    iterations: int = 60,
    model: ModelOrName | None = None,
) -> pd.DataFrame:
    """Simulate the economy under the lower bound, from its steady state, on given shocks.

    Args:
        params: Values by name, or a fit for its posterior mean.
        shocks: A row for each period and a column for each shock, in standard deviations. An array
            is in the model's order, which for the built-in one is R, g, u, q, z. A DataFrame may
            name its columns.
        target: The inflation target, in percent a year. By default that of `params`.
        elb: The lower bound, in percent a year. By default zero, or that of a .mod file's
            `occbin_constraints`.
        rule: Changes to the policy rule, with the keys of an exercise's `rule` table. Every model
            takes `unconventional`, and the built-in one also `window`, `price_level_weight` and
            `lags`. `{"window": 8}` targets average inflation over eight quarters.
        horizon: How many periods agents look ahead for the end of a spell at the bound.
        iterations: How many guesses of that spell are tried before a period counts as failed.
        model: From `load_model`, or what that takes. By default the fit's own, or the built-in one.

    Returns:
        A row for each period: the shocks, the series in the model's units, `at_bound`, `failed`,
        and the `loss` in percent of consumption, which is not capped.

    Warns:
        TwostarsWarning: If a period has no solution at the bound. That `failed` period has no
            values, and the path restarts from the steady state.
    """
    model, given = arguments.as_model_and_values(params, model)
    model, values = model.with_rule({} if rule is None else rule), model.complete(given)
    if target is not None:
        values = model.require_loss().with_target(values, as_percent("target", target))
    elb = model.require_bound().chosen(elb)
    keys = {"elb": elb, "horizon": horizon, "iterations": iterations}
    innovations = arguments.as_shocks(shocks, model)
    path = simulate_path(
        model, values, innovations.to_numpy(), BoundSettings.parse(keys, "simulate")
    )
    if failures := int(path["failed"].sum()):
        warn([f"{failures} quarters have no solution at the bound: see the column 'failed'."])
    if isinstance(model, Andrade):  # the released columns, in the released order
        path = path.drop(columns=["output_growth", "natural_rate"])
    return pd.concat([innovations, path.set_axis(innovations.index)], axis=1)
