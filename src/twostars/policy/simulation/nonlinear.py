"""The simulator of the nonlinear model, by the extended path. Its loss is exact.

As in the piecewise-linear one, each quarter's shocks are a surprise, and agents expect no more.
"""

from functools import cache, partial
from types import MappingProxyType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Bool, Float

from twostars.errors import TwostarsError
from twostars.linear.bound.lookahead import addition
from twostars.linear.solve.doubling import Status
from twostars.model.model import Model
from twostars.model.parts import LOSS, Values
from twostars.nonlinear import extended_path
from twostars.nonlinear.extended_path import Outlook, Plan
from twostars.policy.simulation import shocks as streams
from twostars.policy.simulation.simulator import Averages, Batch, Simulator, means_of
from twostars.runtime.compiled import compiled, fused, padded
from twostars.runtime.limits import require_memory

_CHUNK = 2048  # A fixed size, so that one compilation serves every request.
# The largest last step of a quarter's solver, in standard deviations. The error left is about a
# tenth of it, and mostly averages out: at the paper's US table it moves π* by about 0.001.
_FOR_A_PATH, _FOR_A_MEAN = 1e-8, 1e-2
_UNREAL = 0.25


class Nonlinear(Simulator):
    method = "nonlinear"
    tilts_shocks = True
    has_spirals = False
    takes_any_loss = True
    usual_effort = MappingProxyType({"target": {"replications": 64}, "bayesian": {"draws": 200}})
    quarter_cost = 200

    def path(self, values: Values, shocks: Float[np.ndarray, "quarter shock"]) -> pd.DataFrame:
        """After a quarter with no path it restarts from the steady state."""
        length = f"A path of {len(shocks):,} quarters"
        require_memory(800 * len(shocks), length, "Give fewer shocks.")
        plan = self._nonlinear_plan(values)
        self._require_room(values, Status(int(plan.solution.status)), float(plan.room))
        branches = np.zeros(len(shocks), bool)
        _, path = self._advance(plan, _at_rest(plan), shocks, branches, _FOR_A_PATH)
        rate, failed = self.model.require_bound().series, path["failed"]
        path[rate] = np.where(path["at_bound"], self._floor(values), path[rate])
        columns = {name: np.where(failed, np.nan, path[name]) for name in self.model.series}
        columns |= {"at_bound": path["at_bound"], "failed": failed}
        loss = {"loss": np.where(failed, np.nan, path[LOSS])} if self.model.loss else {}
        return pd.DataFrame(columns | loss)

    def idle_shocks(self, values: Values) -> Bool[np.ndarray, " shock"]:
        return np.count_nonzero(self._nonlinear_plan(values).on_shocks, axis=(1, 2)) == 0

    def averages(self, batch: Batch) -> Averages:
        @cache
        def plan_at(row: tuple[float, ...]) -> Plan | None:
            if self.obstacles(np.array([row]))[0]:
                return None
            return self._nonlinear_plan(self.model.as_values(np.array(row)))

        guide, states = None, []
        if batch.guide is not None and (plan := plan_at(tuple(batch.guide))):
            states, solution = list(plan.system.states), jax.device_get(plan.solution)
            motion = np.hstack([solution.transition, solution.impact])[states].T
            guide = streams.Guide.of(np.asarray(plan.on_shocks)[:, _rate(self.model)].T, motion)
        means = []
        for index, rows in zip(batch.indices.tolist(), batch.points, strict=True):
            draw = partial(
                streams.replication,
                *(batch.seed, index, len(self.model.shocks), guide),
                *(self.welfare.burn_in, batch.quarters),
            )
            means.append(
                [self._mean(plan_at(tuple(row)), states, draw(), batch.caps) for row in rows]
            )
            if not np.array_equal(rows, batch.points[-1]):  # Each draw has plans of its own.
                plan_at.cache_clear()
        return Averages.gathered(means)

    def _mean(
        self, plan: Plan | None, states: list[int], drawn: streams.Replication, caps: tuple
    ) -> tuple:
        """The fields of `Averages` on one path."""
        if plan is None:
            return Averages.unknown(caps)
        model, outlooks = self.model, _at_rest(plan)
        inflation, rate = model.require_stars().inflation_series, model.require_bound().series
        steady = jax.device_get(_steady(model, plan))
        to_annual = model.series[inflation].scale
        # Minus utility has no natural zero, so a failure's charge counts from its steady state. It
        # also swings both ways with the shocks themselves, so to cut its top would bias the mean.
        has_zero = not model.require_loss().not_quadratic
        zero = 0.0 if has_zero else float(steady[LOSS])
        if plan.room <= 0:
            return Averages.all_failed(np.add(caps, zero), to_annual * steady[inflation])
        outlooks[0].lag[states] = drawn.start
        means, weight = [], 0.0
        for shocks, branches, weights in drawn.chunks:
            outlooks, path = self._advance(plan, outlooks, shocks, branches, _FOR_A_MEAN)
            columns = path[LOSS] - zero, path["at_bound"], path["failed"]
            gaps = path[inflation] - steady[inflation], path[rate] - steady[rate]
            shares = weights / drawn.counted
            means.append(means_of(*columns, *gaps, caps, shares, truncated=has_zero))
            weight += shares.sum()
        found = Averages._make(map(sum, zip(*means, strict=True)))
        return found._replace(
            loss=found.loss + zero,
            inflation=to_annual * (steady[inflation] + found.inflation),
            surplus=weight - 1,  # type: ignore[arg-type]
        )

    def _advance(
        self,
        plan: Plan,
        outlooks: tuple[Outlook, Outlook],
        shocks: np.ndarray,
        branches: np.ndarray,
        tolerance: float,
    ) -> tuple[tuple[Outlook, Outlook], dict[str, np.ndarray]]:
        parts, limits = [], (self.welfare.iterations, tolerance)
        for begin in range(0, max(len(shocks), 1), _CHUNK):
            length = len(shocks[begin : begin + _CHUNK])
            given = (padded(part[begin : begin + _CHUNK], _CHUNK) for part in (shocks, branches))
            outlooks, found = _simulate(self.model, plan, outlooks, *given, length, limits)
            parts.append({name: np.asarray(column)[:length] for name, column in found.items()})
        path = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if not self.model.loss:
            return outlooks, path
        # The equations may have a root at which utility has no value, such as consumption under
        # its habit. That is no path, unless it is so common that the fault must be the loss's.
        unreal = ~np.isfinite(path[LOSS])
        if unreal.sum() > _UNREAL * len(unreal):
            raise TwostarsError(
                f"The loss of {self.model.name} has no real value in {unreal.mean():.0%} of "
                "quarters. Look in it for the logarithm or the root of a negative number."
            )
        known = {LOSS: np.where(unreal, 0, path[LOSS]), "failed": path["failed"] | unreal}
        return outlooks, path | known

    def _floor(self, values: Values) -> float:
        return float(self.model.require_bound().floor(values, self.welfare.elb))

    def _nonlinear_plan(self, values: Values) -> Plan:
        require_full_attention(self.model, values := self.model.complete(values, ranged=False))
        _, parameters, steady = self.model.nonlinear(values)
        share = float(self.model.shared_value("unconventional", values))
        settings = self._floor(values), share, self.welfare.horizon
        return _plan(self.model, dict(parameters), steady, *settings)


def require_full_attention(model: Model, values: Values) -> None:
    if model.shared_value("attention", values) != 1:
        raise TwostarsError(
            "attention scales the leads of the linear equations, and has no nonlinear form. Leave "
            "it at 1 for the nonlinear model."
        )


def _rate(model: Model) -> int:
    return model.nonlinear_equations.variables.index(model.require_bound().variable)


def _at_rest(plan: Plan) -> tuple[Outlook, Outlook]:
    return (Outlook(np.zeros(len(plan.steady)), np.zeros(plan.on_additions.shape[1:])),) * 2  # type: ignore[arg-type]


@compiled("model")
def _steady(model: Model, plan: Plan) -> dict[str, Array]:
    return model.nonlinear_equations.formulas_at(plan.parameters, plan.steady, plan.steady)


@compiled("model", "horizon")
def _plan(
    model: Model, parameters: Values, steady: Array, floor: Array, share: Array, horizon: int
) -> Plan:
    equations, bound = model.nonlinear_equations, model.require_bound()
    system = equations.linearised(parameters, steady)
    push = addition(system, bound.equation, bound.variable, bound.channels, share)
    room = equations.formulas_at(parameters, steady, steady)[bound.series] - floor
    return extended_path.make_plan(parameters, steady, system, push, _rate(model), room, horizon)


@compiled("model")
def _simulate(model: Model, plan: Plan, *inputs: Any) -> tuple[tuple, dict[str, Array]]:
    equations = model.nonlinear_equations
    run = fused(partial(extended_path.simulate, equations, _rate(model)))
    outlooks, table = run(plan, *inputs)
    lags, levels = jnp.hsplit(table[:, :-2], 2)
    found = jax.vmap(partial(equations.formulas_at, plan.parameters))(lags, levels)
    return outlooks, found | {"at_bound": table[:, -2] > 0, "failed": table[:, -1] > 0}
