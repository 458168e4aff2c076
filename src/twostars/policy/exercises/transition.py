"""The kind `transition`: what it costs to move the target, and when the better one has repaid that.

The move is a path of the nonlinear model with no shocks, from the old steady state. The public may
believe it only by degrees, as in Erceg and Levin (2003): each quarter the bank follows its rule at
the true target, while people expect only a share of the announced move, which grows with time.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import jax
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float
from pydantic import Field, field_validator
from scipy.interpolate import BarycentricInterpolator

from twostars.errors import TwostarsError, unknown
from twostars.linear.bound.lookahead import addition
from twostars.model.model import Model
from twostars.model.parts import LOSS, QUADRATIC_LOSS, Values
from twostars.nonlinear.equations import NonlinearModel
from twostars.nonlinear.stacked import NoPath, Path, Slopes, StackedEquations, solve_path
from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import AT_A_POINT, Exercise, Experiment, Tables, TableSpec
from twostars.policy.search.grid import Search
from twostars.policy.search.profile import profile
from twostars.policy.settings import USUAL_TARGET, Rate, WelfareTables
from twostars.policy.simulation.nonlinear import require_full_attention
from twostars.runtime.compiled import compiled

TARGET, BELIEVED = "the target", "the believed target"  # among the series of the paths
ERCEG_LEVIN = 0.13  # their estimate of the speed of learning, in the Volcker disinflation

_SETTLING = 160  # quarters that a plan looks beyond the move's end
_LEARNT = 1e-4  # With this share of the move still doubted, the last plan is simply followed.
_NODES = 7  # targets at which the steady state is found. A polynomial gives it at the others.
_OUTPUT = ("output_gap", "y", "Y", "output", "x", "gdp", "GDP")


class TransitionExercise(Exercise):
    kind: str = "transition"
    reads = AT_A_POINT
    tables = {
        "costs": TableSpec(
            "The move's cost, in percent of a year's consumption, and the gain each year after it",
            (
                "old_target",
                "new_target",
                "learning",
                "cost",
                "cost_without_shocks",
                "gain",
                "years_to_repay",
            ),
            is_open=True,
        ),
        "paths": TableSpec(),
    }
    figure = "transition"

    old_target: Rate | None = None  # by default the present target
    new_target: Rate | None = None  # by default π*
    quarters: int = Field(1, ge=1, le=200)  # over which the target moves, in equal steps
    # The share of its remaining doubt that the public loses each quarter.
    learning: tuple[Annotated[float, Field(ge=0.02, le=1)], ...] = Field(
        (1.0, ERCEG_LEVIN), min_length=1
    )
    output: str | None = None  # the series to draw beside inflation and the rate

    @field_validator("learning", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        return given if isinstance(given, list | tuple) else [given]

    def check(self, model: Model, study: WelfareTables, where: str) -> None:
        super().check(model, study, where)
        if self.output is not None and self.output not in model.series:
            raise TwostarsError(f"{where}: {unknown('series', self.output, list(model.series))}")

    def run(self, e: Experiment) -> Search[Tables]:
        effort, present = e.settings.target, e.settings.target.present
        old = next(t for t in (self.old_target, present, USUAL_TARGET) if t is not None)
        if (new := self.new_target) is None:
            new = (yield from e.point.optimum(effort, e.point.welfare.caps[:1])).value
        if math.isnan(new):
            raise TwostarsError(
                f"Exercise {self.name!r} has no best target to move to. Give it a new_target."
            )
        ends = yield from profile(e.point.design(effort, e.point.welfare.caps[:1]), [old, new])
        ends = ends.set_index("target").loc[[old, new]]
        gain = ends["cost"].iloc[0] - ends["cost"].iloc[1]
        shared = {"old_target": old, "new_target": new, "gain": gain}
        shared |= {"gain_se": ends["cost_se"].max(skipna=False), "note": _note(ends["note"], gain)}
        move, costs, paths = Move(e.point, old, new, self.quarters), [], []
        for speed in dict.fromkeys(self.learning):
            path = move.path(speed)
            costs.append({"learning": speed} | _costs(path, gain) | shared)
            paths.append(self._shown(e.point.model, path).assign(learning=speed))
        return {"costs": pd.DataFrame(costs), "paths": pd.concat(paths, ignore_index=True)}

    def _shown(self, model: Model, path: dict[str, np.ndarray]) -> pd.DataFrame:
        output = self.output or next((name for name in _OUTPUT if name in model.series), None)
        names = model.require_stars().inflation_series, output, model.require_bound().series
        shown = {n: (model.series[n].scale * path[n], model.series[n].unit) for n in names if n}
        shown |= {name: (path[name], "% a year") for name in (TARGET, BELIEVED)}
        shown[LOSS] = path[LOSS], "% of consumption"
        return pd.concat(
            pd.DataFrame({"series": n, "quarter": range(len(value)), "value": value, "unit": unit})
            for n, (value, unit) in shown.items()
        )


def _costs(path: dict[str, np.ndarray], gain: float) -> dict[str, float]:
    """The loss over that of having had the new target all along, as in Ascari and Ropele (2012).

    The path has no shocks. What they add to the loss goes from the old target's to the new one's
    as people come to believe it. The move is repaid once the loss so far stays under that of
    keeping the old target. Like the search, this does not discount.
    """
    calm = path[LOSS] - path[LOSS][-1]
    losses = (calm + (gain - calm[0]) * (1 - path["progress"]))[1:]
    owed, years = np.cumsum(losses - gain), math.nan
    if gain > 0:
        years = (np.flatnonzero(owed > 0).max(initial=-1) + 1 + max(owed[-1], 0) / gain) / 4
    return {
        "cost": losses.sum() / 4,
        "cost_without_shocks": calm[1:].sum() / 4,
        "years_to_repay": years,
    }


def _note(obstacles: pd.Series, gain: float) -> str:
    said = [
        f"The gain is unknown, as at {target:g}% {why}." for target, why in obstacles.items() if why
    ]
    return " ".join(said) or "The new target is no better." * bool(gain <= 0)


@dataclass(frozen=True)
class Move:
    """The target goes from `old` to `new`, in equal steps over some `quarters`."""

    economy: Economy
    old: float
    new: float
    quarters: int

    def path(self, learning: float) -> dict[str, np.ndarray]:
        """Each series from quarter 0, with the move's believed `progress`, from 0 to 1."""
        horizon = self.quarters + _SETTLING
        replans = 1 if learning == 1 else math.ceil(math.log(_LEARNT) / math.log1p(-learning))
        dates = np.arange(replans + horizon + 1)
        announced, belief = np.minimum(dates / self.quarters, 1), 1 - (1 - learning) ** dates
        belief[replans:] = 1
        rows = [self._steady(0.0)]
        plan = np.tile(np.append(rows[0], 0.0), (horizon, 1))
        for date in range(1, replans + 1):
            expected = belief[date] * announced[date : date + horizon]
            expected[0] = announced[date]
            plan = self._foreseen(rows[-1], expected, plan)
            rows.append(plan[0, :-1])
            plan = np.vstack([plan[1:], plan[-1]])
        levels = np.vstack([rows, plan[:, :-1]])
        progress, lags = belief * announced, np.vstack([levels[0], levels[:-1]])
        found = self._formulas(announced, lags, levels)
        targets = {TARGET: self._target(announced), BELIEVED: self._target(progress)}
        return found | targets | {"progress": progress}

    def _target(self, progress: np.ndarray) -> np.ndarray:
        return self.old + progress * (self.new - self.old)

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, list[Values], list[NonlinearModel]]:
        """Chebyshev's points along the move, with the parameters and the model at each."""
        economy, model = self.economy, self.economy.model
        require_full_attention(model, economy.values)
        points = (1 - np.cos(np.linspace(0, np.pi, _NODES))) / 2
        values = [economy.stars.with_target(economy.values, t) for t in self._target(points)]
        models = [model.nonlinear(each) for each in values]
        (equations, before, steady), after = models[0], models[-1].parameters
        inflation = economy.stars.inflation_series
        ends = [equations.formulas_at(each, steady, steady)[inflation] for each in (before, after)]
        if not np.isclose(*ends):
            raise TwostarsError(
                f"In {model.name}, inflation is a gap from the target, and so would jump with it. "
                "A transition needs equations in inflation's own level."
            )
        if economy.r_star + min(self.old, self.new) <= economy.welfare.elb:
            raise TwostarsError(
                f"At a target of {min(self.old, self.new):g}%, the steady-state rate is at or "
                "under the bound. Move between higher targets."
            )
        return points, values, models

    def _between(self, at_nodes: list, progress: np.ndarray | float) -> np.ndarray:
        return BarycentricInterpolator(self._nodes[0], np.array(at_nodes), wi=_WEIGHTS)(progress)

    def _steady(self, progress: np.ndarray | float) -> np.ndarray:
        return self._between([model.steady_state for model in self._nodes[2]], progress)

    def _parameters(self, progress: np.ndarray) -> dict[str, np.ndarray]:
        each = [model.parameters for model in self._nodes[2]]
        columns = self._between([list(own.values()) for own in each], progress).T
        return dict(zip(each[0], columns, strict=True))

    def _formulas(self, progress: np.ndarray, *levels: np.ndarray) -> dict[str, np.ndarray]:
        equations = self._nodes[2][0].equations
        found = jax.device_get(jax.vmap(equations.formulas_at)(self._parameters(progress), *levels))
        # The cost is counted by the same loss as the gain, which the study's own method gives.
        exact = self.economy.simulator.takes_any_loss or QUADRATIC_LOSS not in found
        return found if exact else found | {LOSS: found[QUADRATIC_LOSS]}

    @cached_property
    def _bound(self) -> tuple[int, np.ndarray, tuple[str, ...], list[float]]:
        """The rate's place, what an addition to it pushes, the equations' names, and its floors."""
        (_, values, models), model = self._nodes, self.economy.model
        bound, (equations, parameters, steady) = model.require_bound(), models[-1]
        share = model.shared_value("unconventional", model.complete(values[-1], ranged=False))
        push, names = _push(model, dict(parameters), steady, share)
        rate, floors = equations.variables.index(bound.variable), []
        for own, (_, parameters, steady) in zip(values, models, strict=True):
            level = equations.formulas_at(parameters, steady, steady)[bound.series]
            floors.append(float(steady[rate] - level + bound.floor(own, self.economy.welfare.elb)))
        return rate, np.asarray(push), names.equations, floors

    def _foreseen(self, start: np.ndarray, progress: np.ndarray, guess: Path) -> Path:
        """The path if these targets are expected. Its last column is the addition to the rate."""
        rate, push, names, floors = self._bound
        parameters, end, size = self._parameters(progress), self._steady(progress[-1]), len(start)
        floor = self._between(floors, progress)

        def at(path: Path) -> tuple[np.ndarray, np.ndarray]:
            whole = np.vstack([start, path[:, :-1], end])
            levels = np.stack([whole[:-2], whole[1:-1], whole[2:]], axis=1)
            return jax.device_get(_sloped(self.economy.model, parameters, levels))

        def residuals(path: Path, _: float) -> np.ndarray:
            slack = np.minimum(path[:, -1], path[:, rate] - floor)
            return np.column_stack([at(path)[1] - np.outer(path[:, -1], push), slack])

        def slopes(path: Path, _: float) -> Slopes:
            table = np.pad(at(path)[0], ((0, 0), (0, 1), (0, 0), (0, 1)))
            binds = path[:, rate] - floor < path[:, -1]
            table[:, :size, 1, size] = -push
            table[:, size, 1, rate], table[:, size, 1, size] = binds, ~binds
            rows, shifts, columns = np.nonzero(table.any(axis=0))
            return Slopes(rows, columns, shifts - 1, table[:, rows, shifts, columns].T)

        named = [*(f"equation {name}" for name in names), "the lower bound"]
        try:
            return solve_path(StackedEquations(named, residuals, slopes), guess)
        except NoPath as error:
            move = f"The move from {self.old:g}% to {self.new:g}%"
            raise NoPath(f"{move} fails. {error} Make it smaller, or slower.") from None


# The barycentric weights of Chebyshev's points.
_WEIGHTS = (-1.0) ** np.arange(_NODES) / np.r_[2, np.ones(_NODES - 2), 2]


@compiled("model")
def _push(model: Model, parameters: Values, steady: Array, share: float) -> tuple:
    system, bound = model.nonlinear_equations.linearised(parameters, steady), model.require_bound()
    return addition(system, bound.equation, bound.variable, bound.channels, share), system


@compiled("model")
def _sloped(
    model: Model, parameters: Values, levels: Float[Array, "quarter 3 variable"]
) -> tuple[Float[Array, "quarter equation 3 variable"], Float[Array, "quarter equation"]]:
    equations = model.nonlinear_equations

    def twice(parameters: Values, levels: Array) -> tuple[Array, Array]:
        return (equations.residuals_at(parameters, *levels, np.zeros(len(equations.shocks))),) * 2

    return jax.vmap(jax.jacfwd(twice, argnums=1, has_aux=True))(parameters, levels)
