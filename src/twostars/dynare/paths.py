"""A file's own nonlinear run: `perfect_foresight_solver` or `simul`, or else `extended_path`.

The equations keep their leads and lags, whatever their length, and are evaluated in NumPy for all
periods at once. No first-order solution is needed, and no steady state unless the file asks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.dynare.calibrated import CalibratedEquations
from twostars.dynare.equations import Equation, Equations, parse_text
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.session import Calibration, Scalar, ShockPath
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
Given: TypeAlias = dict[str, Float[np.ndarray, " period"]]

_BYTES_A_SLOPE = 300  # with its share of the factors
_SOLVER_PERIODS = 200  # Dynare's default for each of an extended path's own paths


@dataclass(frozen=True)
class FileRun:
    """A deterministic run, as a file has set it up by the command at `state.place`."""

    command: str
    equations: Equations
    state: Calibration
    calibrated: CalibratedEquations

    remarks: tuple[str, ...] = ()  # notes on the file that bear on the run

    kinds: ClassVar[tuple[str, ...]] = ("shocks", "mshocks")  # of the blocks that give its shocks
    prefix: ClassVar[str] = ""  # of its options' names

    @property
    def periods(self) -> int:
        return self._count("periods")

    def check(self) -> None:
        """Raise unless all that the run needs is known."""
        last = max((path.last for path in self._own_paths), default=1)
        self._horizon(last)
        self._shocks(self._checked(self.periods))
        list(self.notes())  # This reads the equations, and the levels at both ends.

    def notes(self) -> Iterator[str]:
        yield from self.remarks
        history = self._history
        tagged = [equation for equation in self.equations.dynamic if "mcp" in equation.tags]
        if tagged and not self._is_complementary:
            yield f"{tagged[0].place}: as in Dynare, the path ignores mcp without the option lmmcp."
        if self.state.history is not None:
            lagged = [leaf for leaf in self._stack.dated if leaf.shift < 0]
            names = [
                leaf.name
                for leaf in lagged
                if (leaf.name, leaf.shift + 1) not in self.state.history
                and history[leaf.name][leaf.shift] != self._ends[leaf.name]
            ]
            if names:
                yield (
                    f"{self.state.place}: histval leaves out a lag of "
                    f"{listed(dict.fromkeys(names))}, which is then zero, as in Dynare."
                )

    def solve(self, periods: int | None, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The paths of the variables, and of the shocks."""
        periods = self._checked(periods or self.periods)
        slopes, levels = (
            len(self._stack.entries) * self._horizon(periods),
            len(self._ends) * periods,
        )
        require_memory(
            _BYTES_A_SLOPE * slopes + 100 * levels,
            f"A path of {periods:,} periods",
            "Ask for fewer.",
        )
        try:
            path, shocks = self._path(periods, seed)
        except NoPath as error:
            raise NoPath(
                f"{self.state.place}: {error} Check the equations and the values at the end, and "
                "try smaller shocks or more periods."
            ) from None
        index = pd.RangeIndex(1, periods + 1, name="period")
        own = list(self.equations.of_kind("variable"))
        return pd.DataFrame(path[:, : len(own)], index, own), pd.DataFrame(shocks, index)

    def _horizon(self, periods: int) -> int:
        """The periods that are solved at once."""
        return periods

    def _path(self, periods: int, seed: int) -> tuple[Path, Given]:
        shocks = self._shocks(periods)
        return self._stack.solve(self._history, shocks, self._at_end(periods)), shocks

    @property
    def _own_paths(self) -> list[ShockPath]:
        return [path for path in self.state.paths if path.kind in self.kinds]

    def _checked(self, periods: int) -> int:
        for path in self._own_paths:
            if path.last > periods:
                raise refusal(
                    path.place,
                    f"{path.name} is given in period {path.last}, and the run has only {periods}. "
                    "Raise its periods.",
                )
        return periods

    def _shocks(self, periods: int) -> Given:
        names = self.equations.of_kind("shock", "deterministic")
        shocks = {name: np.full(periods, self._ends[name]) for name in names}
        for path in self._own_paths:
            if path.name not in shocks:
                raise refusal(path.place, f"{path.name} is not a shock, and so takes no values.")
            span = shocks[path.name][path.first - 1 : path.last]
            span[:] = span * path.known() if path.kind == "mshocks" else path.known()
        return shocks

    def _as_surprise(self, shocks: Given, period: int, horizon: int) -> Given:
        """What is expected in a period: its own shocks, and then no more."""
        expected = {name: np.full(horizon, self._ends[name]) for name in shocks}
        for name, levels in shocks.items():
            expected[name][0] = levels[period]
        return expected

    def _at_end(self, periods: int) -> Path:
        return np.tile([self._ends[name] for name in self._stack.unknowns], (periods, 1))

    def _count(self, option: str, default: int = 0) -> int:
        text = self.state.options.get(self.prefix + option, str(default))
        if not (text.isdecimal() and int(text)):
            raise refusal(
                self.state.place, f"{self.command} needs its {option}, as in {option}=200."
            )
        return int(text)

    @property
    def _is_complementary(self) -> bool:
        prefix, state = self.prefix, self.state
        by_method = [state.options.get(f"{prefix}{key}solve_algo") for key in ("stack_", "")]
        return state.is_set(f"{prefix}lmmcp") or by_method in (["7", "10"], ["7", "11"])

    @cached_property
    def _ends(self) -> dict[str, float]:
        """The parameters, with each variable and shock after the last period."""
        # One that steady_state_model sets keeps the value that it got when that was last run.
        held = {n: value for n, value in self.state.parameters.items() if isinstance(value, float)}
        computed = self.calibrated.steady.starting_point(self.calibrated.defaults)[0]
        return self._levels(self.state.levels, computed | held)

    @cached_property
    def _history(self) -> Given:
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
    def _stack(self) -> "Stack":
        written = self.equations.dynamic
        residuals = {f"equation {e.name} ({e.place})": self._residual(e) for e in written}
        residuals |= {n: symbol("variable", n) - e for n, e in self.equations.expectations.items()}
        unknowns = (*self.equations.of_kind("variable"), *self.equations.expectations)
        return Stack(residuals, unknowns, self._ends)

    def _residual(self, equation: Equation) -> Expression:
        """With lmmcp, it is also zero if the equation's variable is on its limit instead."""
        if not self._is_complementary or not (limit := condition_of(equation, self.equations)):
            return equation.residual
        gap = limit.arguments[0] - limit.arguments[1]
        return apply("min" if ">" in limit.kind else "max", gap, equation.residual)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_stack"}


class ExtendedPathRun(FileRun):
    """Each period's shocks are a surprise, and no more are expected (Fair and Taylor, 1983)."""

    kinds, prefix = (), "ep."

    def check(self) -> None:
        super().check()
        if self.state.is_set("ep.order") or self.state.is_set("ep.stochastic.order"):
            raise refusal(
                self.state.place, "twostars has no stochastic extended path. Set order=0."
            )

    def _horizon(self, periods: int) -> int:
        return self._count("solver_periods", _SOLVER_PERIODS)

    def _path(self, periods: int, seed: int) -> tuple[Path, Given]:
        shocks, horizon = self._drawn(periods, seed), self._horizon(periods)
        history, plan, rows = self._history, self._at_end(horizon), []
        for period in range(periods):
            expected = self._as_surprise(shocks, period, horizon)
            try:
                plan = self._stack.solve(history, expected, plan)
            except NoPath as error:
                raise NoPath(f"Looking ahead from period {period + 1}: {error}") from None
            rows.append(plan[0].copy())
            history = self._stack.after(history, plan, expected)
            plan = np.vstack([plan[1:], self._at_end(1)])
        return np.array(rows), shocks

    def _drawn(self, periods: int, seed: int) -> Given:
        covariance, shocks = self.calibrated.shocks, self._shocks(periods)
        factor, valid = covariance.factor(self._ends, np)
        if not valid:
            raise refusal(self.state.place, "no shocks can have these covariances. Lower them.")
        drawn = stream(seed, "shocks").standard_normal((periods, len(factor))) @ factor.T
        return shocks | {n: shocks[n] + x for n, x in zip(covariance.names, drawn.T, strict=True)}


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


def _known(name: str, value: Scalar, place: Place) -> float:
    if not isinstance(value, float):
        raise refusal(value.place, f"{name} is not known, since {value.cause}. Write it out.")
    if not np.isfinite(value):
        raise refusal(place, f"the file computes {value} for {name}. Correct its formula.")
    return value


class Stack:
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

    def after(self, history: Given, path: Path, shocks: Given) -> Given:
        """The history once the path's first period is over."""
        now = dict(zip(self.unknowns, path.T, strict=True)) | shocks
        return {name: np.append(past, now[name][0])[1:] for name, past in history.items()}

    def solve(self, history: Given, shocks: Given, guess: Path) -> Path:
        periods, (rows, columns, shifts) = len(guess), np.array(list(self.entries)).T

        def evaluated(program: Program, path: Path, share: float) -> np.ndarray:
            inputs: dict[str, float | np.ndarray] = dict(self._ends)
            whole = {}
            for name, levels in (*zip(self.unknowns, path.T, strict=True), *shocks.items()):
                end = self._ends[name]
                levels = end + share * (levels - end) if name in shocks else levels
                before = end + share * (history.get(name, np.full(self.lags, end)) - end)
                whole[name] = np.concatenate([before, levels, np.full(self._leads, end)])
            for leaf in self.dated:
                inputs[f"at {leaf}"] = whole[leaf.name][self.lags + leaf.shift :][:periods]
            return np.array([np.broadcast_to(row, periods) for row in program(inputs)], float)

        equations = StackedEquations(
            self._names,
            lambda path, share: evaluated(self._residuals, path, share).T,
            lambda path, share: Slopes(rows, columns, shifts, evaluated(self._slopes, path, share)),
        )
        return solve_path(equations, guess)
