"""A file's `occbin_solver`: the piecewise-linear path on its own surprise shocks.

The method is that of Guerrieri and Iacoviello (2015), for any constraints. Each equation is the
first-order form of the variant that its period's regime selects. After each surprise the regimes
are guessed, the stacked equations are solved, and the conditions give the next guess.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twostars.dynare.equations import Equation, at_steady_state, meaning
from twostars.dynare.paths import FileRun, Given
from twostars.dynare.refusals import refusal
from twostars.dynare.session import Scalar
from twostars.dynare.symbolic.derivatives import gradient
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    ONE,
    ZERO,
    Expression,
    evaluate,
    leaves,
    substitute,
    symbol,
)
from twostars.dynare.syntax.parser import parse
from twostars.dynare.syntax.statements import Token, joined
from twostars.nonlinear.stacked import NoPath, Path

_PERIODS, _AHEAD, _GUESSES = 100, 200, 30  # Dynare's defaults


@dataclass(frozen=True)
class OccbinRun(FileRun):
    rows: tuple[list[Token], ...] = ()  # of occbin_constraints

    kinds = ("surprise",)

    @property
    def periods(self) -> int:
        return max([self._count("simul_periods", _PERIODS), *(p.last for p in self._own_paths)])

    def check(self) -> None:
        super().check()
        named = {name for equation in self.equations.binding for name in _listed(equation, "bind")}
        if not named or named != self._conditions.keys():
            raise refusal(self.state.place, "each constraint needs a bind line, and an equation.")

    def _horizon(self, periods: int) -> int:
        return periods + self._count("simul_check_ahead_periods", _AHEAD)

    def _path(self, periods: int, seed: int) -> tuple[Path, Given]:
        surprises, horizon = self._shocks(periods), self._horizon(periods)
        plan, history, rows = self._at_end(horizon), self._history, []
        regimes = {name: np.zeros(horizon) for name in self._conditions}
        for period in range(periods):
            expected = self._as_surprise(surprises, period, horizon)
            if any(levels[0] != self._ends[name] for name, levels in expected.items()):
                plan, regimes = self._settled(history, expected, regimes, period)
            rows.append(plan[0])
            history = self._stack.after(history, plan, expected)
            plan = np.vstack([plan[1:], plan[-1]])
            regimes = {name: np.append(binds[1:], 0) for name, binds in regimes.items()}
        return np.array(rows), surprises

    def _settled(
        self, history: Given, shocks: Given, regimes: Given, period: int
    ) -> tuple[Path, Given]:
        stack, start = self._stack, self._at_end(len(next(iter(regimes.values()))))
        for _ in range(self._count("simul_maxit", _GUESSES)):
            indicators = {_binds(name).name: binds for name, binds in regimes.items()}
            plan = stack.solve(history, shocks | indicators, start)
            levels = self._ends | {
                f"at {n}": x for n, x in zip(stack.unknowns, plan.T, strict=True)
            }
            tested = {
                name: np.where(regimes[name], 1 - evaluate(relax, levels), evaluate(bind, levels))
                for name, (bind, relax) in self._conditions.items()
            }
            if all(np.array_equal(tested[name], binds) for name, binds in regimes.items()):
                break
            regimes = tested
        else:
            raise NoPath(f"After the shock in period {period + 1}, the regimes do not settle.")
        if any(binds[-1] for binds in regimes.values()):
            raise NoPath(f"After the shock in period {period + 1}, a constraint binds for good.")
        return plan, regimes

    @cached_property
    def _conditions(self) -> dict[str, tuple[Expression, Expression]]:
        """For each constraint: when it starts to bind, and when it stops."""
        tests: dict[str, dict[str, Expression]] = {}
        for word, *rest in self.rows:
            if word.text.lower() == "name":
                tests[joined(rest)] = {}
            elif tests and word.text.lower() in ("bind", "relax"):
                test = meaning(parse(rest, word.place), self.equations.names)
                if any(
                    x.shift or x.kind == "shock" or x.name not in self._ends for x in leaves([test])
                ):
                    raise refusal(word.place, "a condition holds current variables and parameters.")
                dated = {x: symbol("parameter", f"at {x}") for x in leaves([test], DYNAMIC)}
                (test,) = substitute([test], lambda x, dated=dated: dated.get(x, x))  # type: ignore[misc]
                tests[list(tests)[-1]][word.text.lower()] = test
        return {
            name: (own["bind"], own.get("relax", ONE - own["bind"]))
            for name, own in tests.items()
            if "bind" in own
        }

    def _residual(self, equation: Equation) -> Expression:
        name = equation.tags.get("name")
        variants = [e for e in self.equations.binding if name and e.tags.get("name") == name]
        return sum((_selects(e) * self._linear(e.residual) for e in (equation, *variants)), ZERO)

    def _linear(self, residual: Expression) -> Expression:
        def at_rest(expression: Expression) -> Expression:
            return at_steady_state(self.equations.at_rest([expression])[0])

        moves = (at_rest(slope) * (x - at_rest(x)) for x, slope in gradient(residual).items())
        return sum(moves, at_rest(residual))

    def _levels(
        self, levels: Mapping[str, Scalar], parameters: Mapping[str, float]
    ) -> dict[str, float]:
        slack = {
            _binds(joined(rest)).name: 0.0
            for word, *rest in self.rows
            if word.text.lower() == "name"
        }
        return super()._levels(levels, {**parameters, **slack})


def _listed(equation: Equation, tag: str) -> list[str]:
    return equation.tags.get(tag, "").replace(",", " ").split()


def _binds(constraint: str) -> Expression:
    return symbol("shock", f"{constraint} binds")


def _selects(equation: Equation) -> Expression:
    """1 in the regime in which the equation holds, and otherwise 0."""
    weight = ONE
    for name in _listed(equation, "bind"):
        weight *= _binds(name)
    for name in _listed(equation, "relax"):
        weight *= ONE - _binds(name)
    return weight
