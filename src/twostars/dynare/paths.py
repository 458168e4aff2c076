"""A file's own nonlinear run: `perfect_foresight_solver` or `simul`, or else `extended_path`.

The equations keep their leads and lags, whatever their length, and are evaluated in NumPy for all
periods at once. No first-order solution is needed, and no steady state unless the file asks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.dynare.calibrated import CalibratedEquations
from twostars.dynare.equations import Equation, Equations, parse_text
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.session import Calibration, Scalar
from twostars.dynare.symbolic.derivatives import gradient
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    Expression,
    Program,
    apply,
    evaluate,
    leaves,
    substitute,
    symbol,
)
from twostars.errors import listed
from twostars.nonlinear.stacked import NoPath, Path, Slopes, StackedEquations, solve_path
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream

# Each shock's level in the periods of a path, and each variable's and shock's before them.
_Given: TypeAlias = dict[str, Float[np.ndarray, " period"]]

_BYTES_A_SLOPE = 300  # with its share of the factors
_SOLVER_PERIODS = 200  # Dynare's default for each of an extended path's own paths


@dataclass(frozen=True)
class FileRun:
    """What a file has set up for its nonlinear run, by the command at `state.place`."""

    command: str
    equations: Equations
    state: Calibration
    calibrated: CalibratedEquations

    @property
    def is_stochastic(self) -> bool:
        return self.command == "extended_path"

    def check(self) -> None:
        """Raise unless all that the run needs is known."""
        periods, state = self._count("periods"), self.state
        self._stack, self._history, self._ends  # noqa: B018 (each checks its own part)
        if self.is_stochastic:
            self._count("solver_periods", _SOLVER_PERIODS)
            if state.is_set("ep.order") or state.is_set("ep.stochastic.order"):
                raise refusal(state.place, "twostars has no stochastic extended path. Set order=0.")
            return
        for path in state.paths:
            if path.last > periods:
                raise refusal(
                    path.place,
                    f"{path.name} is given in period {path.last}, and the run has only {periods}. "
                    "Raise its periods.",
                )
        self._shocks(periods)

    def notes(self) -> Iterator[str]:
        tagged = [equation for equation in self.equations.dynamic if "mcp" in equation.tags]
        if tagged and not self._is_complementary:
            yield f"{tagged[0].place}: as in Dynare, the path ignores mcp without the option lmmcp."
        if self.state.history is not None:
            lagged = [leaf for leaf in self._stack.dated if leaf.shift < 0]
            names = [
                leaf.name
                for leaf in lagged
                if (leaf.name, leaf.shift + 1) not in self.state.history and self._ends[leaf.name]
            ]
            if names:
                yield (
                    f"{self.state.place}: histval leaves out a lag of "
                    f"{listed(dict.fromkeys(names))}, which is then zero, as in Dynare."
                )

    def solve(self, periods: int | None, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The paths of the variables, and of the shocks."""
        periods = periods or self._count("periods")
        horizon = self._count("solver_periods", _SOLVER_PERIODS) if self.is_stochastic else periods
        need = _BYTES_A_SLOPE * len(self._stack.entries) * horizon + 100 * len(self._ends) * periods
        require_memory(need, f"A path of {periods:,} periods", "Ask for fewer.")
        try:
            if self.is_stochastic:
                shocks = self._drawn(periods, seed)
                path = self._extended(shocks, periods, horizon)
            else:
                shocks = self._shocks(periods)
                path = self._stack.solve(self._history, shocks, self._at_end(periods))
        except NoPath as error:
            raise NoPath(
                f"{self.state.place}: {error} Check that equation and the values at the end, and "
                "try smaller shocks or more periods."
            ) from None
        index = pd.RangeIndex(1, periods + 1, name="period")
        own = list(self.equations.of_kind("variable"))
        return pd.DataFrame(path[:, : len(own)], index, own), pd.DataFrame(shocks, index)

    def _extended(self, shocks: _Given, periods: int, horizon: int) -> Path:
        """Each period's shocks are a surprise, and no more are expected (Fair and Taylor, 1983)."""
        stack, history, plan, rows = self._stack, self._history, self._at_end(horizon), []
        for period in range(periods):
            expected = {name: np.full(horizon, self._ends[name]) for name in shocks}
            for name, levels in shocks.items():
                expected[name][0] = levels[period]
            try:
                plan = stack.solve(history, expected, plan)
            except NoPath as error:
                raise NoPath(f"Looking ahead from period {period + 1}: {error}") from None
            rows.append(plan[0].copy())
            now = dict(zip(stack.unknowns, plan.T, strict=True)) | expected
            history = {name: np.append(past, now[name][0])[1:] for name, past in history.items()}
            plan = np.vstack([plan[1:], self._at_end(1)])
        return np.array(rows)

    def _drawn(self, periods: int, seed: int) -> _Given:
        covariance = self.calibrated.shocks
        factor, valid = covariance.factor(self._ends, np)
        if not valid:
            raise refusal(self.state.place, "no shocks can have these covariances. Lower them.")
        drawn = stream(seed, "shocks").standard_normal((periods, len(factor))) @ factor.T
        moves = dict(zip(covariance.names, drawn.T, strict=True))
        names = self.equations.of_kind("shock", "deterministic")
        return {name: self._ends[name] + moves.get(name, np.zeros(periods)) for name in names}

    def _shocks(self, periods: int) -> _Given:
        names = self.equations.of_kind("shock", "deterministic")
        shocks = {name: np.full(periods, self._ends[name]) for name in names}
        for path in self.state.paths:
            if path.first <= periods:
                span = shocks[path.name][path.first - 1 : path.last]
                values = np.resize(path.known(), len(span))
                span[:] = span * values if path.multiplies else values
        return shocks

    def _at_end(self, periods: int) -> Path:
        return np.tile([self._ends[name] for name in self._stack.unknowns], (periods, 1))

    def _count(self, option: str, default: int = 0) -> int:
        options = self.state.options
        text = options.get(f"ep.{option}" if self.is_stochastic else option, str(default))
        if not (text.isdecimal() and int(text)):
            raise refusal(
                self.state.place, f"{self.command} needs its {option}, as in {option}=200."
            )
        return int(text)

    @property
    def _is_complementary(self) -> bool:
        prefix, state = "ep." * self.is_stochastic, self.state
        by_method = [state.options.get(f"{prefix}{key}solve_algo") for key in ("stack_", "")]
        return state.is_set(f"{prefix}lmmcp") or by_method in (["7", "10"], ["7", "11"])

    @cached_property
    def _ends(self) -> dict[str, float]:
        """The parameters, with each variable and shock after the last period."""
        parameters = self.calibrated.steady.starting_point(self.calibrated.defaults)[0]
        return self._levels(self.state.levels, parameters)

    @cached_property
    def _history(self) -> _Given:
        state, lags = self.state, self._stack.lags
        start = self._ends if state.initial is None else self._levels(state.initial, self._ends)
        names = [*self._stack.unknowns, *self.equations.of_kind("shock", "deterministic")]
        if state.history is None:
            return {name: np.full(lags, start[name]) for name in names}
        if state.initial is not None:
            raise refusal(state.place, "Dynare refuses histval with endval. Remove one of them.")
        given, dates = state.history, range(1 - lags, 1)
        return {
            name: np.array([_known(name, given.get((name, t), 0.0), state.place) for t in dates])
            for name in names
        }

    def _levels(
        self, levels: Mapping[str, Scalar], parameters: Mapping[str, float]
    ) -> dict[str, float]:
        equations, place = self.equations, self.state.place
        names = equations.of_kind("variable", "shock", "deterministic")
        found = {**parameters, **{n: _known(n, levels.get(n, 0.0), place) for n in names}}
        for name, expected in equations.expectations.items():
            found[name] = float(evaluate(equations.at_rest([expected])[0], found))
        return found

    @cached_property
    def _stack(self) -> "_Stack":
        written = list(self.equations.dynamic)
        if self._is_complementary:
            written = [replace(e, residual=complementary(e, self.equations)) for e in written]
        residuals = {f"equation {e.name} ({e.place})": e.residual for e in written}
        residuals |= {n: symbol("variable", n) - e for n, e in self.equations.expectations.items()}
        unknowns = (*self.equations.of_kind("variable"), *self.equations.expectations)
        return _Stack(residuals, unknowns, self._ends)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_stack"}


def condition_of(equation: Equation, equations: Equations) -> Expression | None:
    """The inequality of an equation's mcp tag, with its variable on the left."""
    if "mcp" not in equation.tags:
        return None
    condition = parse_text(equation.tags["mcp"], equations.names, f"{equation.place}, in mcp")
    if condition.kind in ("<", "<=", ">", ">="):
        variable, limit = condition.arguments
        if variable.kind == "variable" and not variable.shift and not leaves([limit], DYNAMIC):
            return condition
    raise refusal(equation.place, "mcp must set one limit on one variable. Write: mcp = 'i > 0'.")


def complementary(equation: Equation, equations: Equations) -> Expression:
    """A residual that is zero if the equation holds, or its variable is on the limit instead."""
    if (condition := condition_of(equation, equations)) is None:
        return equation.residual
    variable, limit = condition.arguments
    return apply("min" if ">" in condition.kind else "max", variable - limit, equation.residual)


def _known(name: str, value: Scalar, place: Place) -> float:
    if not isinstance(value, float):
        raise refusal(value.place, f"{name} is not known, since {value.cause}. Write it out.")
    if not np.isfinite(value):
        raise refusal(place, f"the file computes {value} for {name}. Correct its formula.")
    return value


class _Stack:
    """Equations in all periods at once. `ends` has the parameters, and the levels after them."""

    def __init__(
        self,
        residuals: Mapping[str, Expression],
        unknowns: tuple[str, ...],
        ends: Mapping[str, float],
    ) -> None:
        self.unknowns, self._names, self._ends = unknowns, list(residuals), ends
        self.dated = leaves(residuals.values(), DYNAMIC)
        shifts = [0, *(leaf.shift for leaf in self.dated)]
        self.lags, self._leads = -min(shifts), max(shifts)
        column = {name: place for place, name in enumerate(unknowns)}
        self.entries = {
            (row, column[leaf.name], leaf.shift): slope
            for row, residual in enumerate(residuals.values())
            for leaf, slope in gradient(residual, ["variable"]).items()
        }
        named = {leaf: symbol("parameter", f"at {leaf}") for leaf in self.dated}
        self._residuals, self._slopes = (
            Program(substitute(part.values(), lambda leaf: named.get(leaf, leaf)))
            for part in (residuals, self.entries)
        )

    def solve(self, history: _Given, shocks: _Given, guess: Path) -> Path:
        periods, places = len(guess), np.array(list(self.entries)).T

        def evaluated(program: Program, path: Path, share: float) -> np.ndarray:
            inputs: dict[str, float | np.ndarray] = dict(self._ends)
            whole = {}
            for name, levels in (*zip(self.unknowns, path.T, strict=True), *shocks.items()):
                end = self._ends[name]
                levels = end + share * (levels - end) if name in shocks else levels
                before = end + share * (history[name] - end)
                whole[name] = np.concatenate([before, levels, np.full(self._leads, end)])
            for leaf in self.dated:
                inputs[f"at {leaf}"] = whole[leaf.name][self.lags + leaf.shift :][:periods]
            return np.array([np.broadcast_to(row, periods) for row in program(inputs)], float)

        equations = StackedEquations(
            self._names,
            lambda path, share: evaluated(self._residuals, path, share).T,
            lambda path, share: Slopes(*places, evaluated(self._slopes, path, share)),
        )
        return solve_path(equations, guess)
