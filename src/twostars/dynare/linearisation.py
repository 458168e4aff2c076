"""A model's equations to first order, with one lead and one lag, as matrices of expressions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.dynare.equations import Equations
from twostars.dynare.refusals import MAX_VARIABLES, refusal
from twostars.dynare.symbolic.derivatives import gradient
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    ONE,
    Expression,
    Numeric,
    Program,
    SparseMatrix,
    evaluate,
    leaves,
    shifted,
    substitute,
    symbol,
)
from twostars.errors import TwostarsError
from twostars.linear.equations import Quarter, Readout, System
from twostars.nonlinear.second_order import TaylorExpansion
from twostars.runtime.limits import require_memory

# A column of the system: a variable with its lag or lead (-1, 0 or 1), or a shock with None.
_Term = tuple[str, int | None]


class Linearisation:
    """A model's equations to first order, with no more than one lead and one lag.

    Longer leads and lags go through auxiliary variables, as in Dynare: "x(-1)" holds last period's
    x, so that its lag is x(-2), and "e(0)" holds the shock e, so that e can have a lag. `also` are
    other expressions whose lags the system must keep as states.
    """

    def __init__(self, equations: Equations, also: Sequence[Expression]) -> None:
        self._equations = equations
        self.shocks = equations.of_kind("shock")
        self._auxiliary: dict[str, dict[_Term, Expression]] = {}
        self._residuals = {equation.name: equation.residual for equation in equations.dynamic}
        self._residuals |= {n: symbol("variable", n) - e for n, e in equations.expectations.items()}
        rows = {name: self._slopes(residual) for name, residual in self._residuals.items()}
        kept = [self._term(leaf) for leaf in self._moving(leaves(also, DYNAMIC)) if leaf.shift < 0]
        kept += [self._carried(leaf.name) for leaf in self._moving(leaves(also, ["shock"]))]
        rows |= {f"definition of {name}": row for name, row in self._auxiliary.items()}
        self.equation_names = tuple(rows)
        self.variables = (*equations.of_kind("variable"), *equations.expectations, *self._auxiliary)
        terms = {*kept, *(term for row in rows.values() for term in row)}
        self.forwards, self.states = (
            tuple(place for place, name in enumerate(self.variables) if (name, shift) in terms)
            for shift in (1, -1)
        )
        self._groups: list[list[_Term]] = [
            [(self.variables[place], 1) for place in self.forwards],
            [(name, 0) for name in self.variables],
            [(self.variables[place], -1) for place in self.states],
            [(name, None) for name in self.shocks],
        ]
        self._edges = np.cumsum([len(group) for group in self._groups])[:-1].tolist()
        self._matrix = _matrix(list(rows.values()), [term for g in self._groups for term in g])

    def _moving(self, found: Sequence[Expression]) -> list[Expression]:
        """The leaves without the deterministic shocks, which stay at their steady states."""
        return [leaf for leaf in found if self._equations.kind(leaf.name) != "deterministic"]

    def _slopes(self, expression: Expression) -> dict[_Term, Expression]:
        slopes = gradient(expression)
        moving = self._moving(list(slopes))
        resting = self._equations.at_rest(slopes[leaf] for leaf in moving)
        return dict(zip(map(self._term, moving), resting, strict=True))

    def _carried(self, shock: str) -> _Term:
        name = f"{shock}(0)"
        self._auxiliary.setdefault(name, {(name, 0): ONE, (shock, None): -ONE})
        return name, 0

    def _term(self, leaf: Expression) -> _Term:
        """The term for a leaf, after adding any auxiliary variables that it needs."""
        if leaf.kind == "shock" and not leaf.shift:
            return leaf.name, None
        name = self._carried(leaf.name)[0] if leaf.kind == "shock" else leaf.name
        step = int(np.sign(leaf.shift))
        for periods in range(1, abs(leaf.shift)):
            previous, name = name, f"{leaf.name}({step * periods:+d})"
            self._auxiliary.setdefault(name, {(name, 0): ONE, (previous, step): -ONE})
        if len(self._auxiliary) + len(self._equations.dynamic) > MAX_VARIABLES:
            raise refusal(
                self._equations.place,
                f"with one for each extra lead and lag, the model has over {MAX_VARIABLES} "
                "variables. Shorten its leads and lags.",
            )
        return name, step

    def system(self, values: Mapping[str, Numeric], xp: ModuleType) -> System:
        """The linear system at a steady state. Its shocks have no sizes or correlations yet."""
        lead, now, lag, shock = xp.split(self._matrix(values, xp), self._edges, axis=1)
        names = self.equation_names, self.variables
        return System(lead, now, lag, shock, *names, self.states, self.forwards)

    def expansion(self, values: Mapping[str, float], factor: np.ndarray) -> TaylorExpansion:
        """The equations to second order, in shocks that are `factor` times standard normals."""
        lead, now, lag, shock = self._groups
        column = {term: place for place, term in enumerate([*lag, *now, *lead, *shock])}
        count = len(self.variables)
        require_memory(24 * count * len(column) ** 2, "The second order", "Ask for order=1.")
        entries = {
            (row, column[self._term(first)], column[self._term(second)]): curvature
            for row, residual in enumerate(self._residuals.values())
            for first, slope in gradient(residual).items()
            for second, curvature in gradient(slope).items()
            if len(self._moving([first, second])) == 2
        }
        hessian = np.zeros((count, len(column), len(column)))
        found = Program(self._equations.at_rest(entries.values()))(values)
        hessian[tuple(np.array(list(entries), int).reshape(-1, 3).T)] = found
        shocks = slice(len(column) - len(shock), None)
        hessian[..., shocks] = hessian[..., shocks] @ factor
        hessian[:, shocks] = factor.T @ hessian[:, shocks]
        system = self.system(values, np)
        system = replace(system, shock=system.shock @ factor)
        # The steady state has been checked already, to Dynare's own tolerance.
        steady, residuals = self.steady_state(values), np.zeros(count)
        return TaylorExpansion(steady, residuals, system, hessian, self.shocks)  # type: ignore[arg-type]

    def steady_state(self, values: Mapping[str, Numeric]) -> np.ndarray:
        """That of every variable, from the file's own in `values`."""
        levels = dict(values)
        for name, expected in self._equations.expectations.items():
            levels[name] = evaluate(self._equations.at_rest([expected])[0], values)
        for name, (_, (source, _)) in self._auxiliary.items():
            levels[name] = levels[source]
        return np.array([levels[name] for name in self.variables], float)

    def residuals(
        self,
        values: Mapping[str, Numeric],
        quarters: Sequence[Quarter],
        shocks: Array,
        changed: Mapping[str, Expression],
    ) -> dict[str, Numeric]:
        """The equations before they are linearised, in the levels of the same variables.

        `quarters` are the lag, now and the lead. An auxiliary lead stands for its expectation,
        which is exact with perfect foresight and to first order. `shocks` are in their own units,
        as deviations from their steady states. `changed` has other residuals for some equations.
        """
        own = {**self._residuals, **changed}

        def at(term: _Term) -> Numeric:
            name, shift = term
            if shift is None:
                return values[name] + shocks[self.shocks.index(name)]
            return getattr(quarters[shift + 1], name)

        return self._evaluated(own, values, lambda leaf: at(self._term(leaf))) | {
            f"definition of {name}": at(term) - at(source)
            for name, (term, source) in self._auxiliary.items()
        }

    def formulas(
        self, formulas: Mapping[str, Expression], values: Mapping[str, Numeric], *quarters: Quarter
    ) -> dict[str, Numeric]:
        """Expressions in this period's variables and the kept lags, from the lag and now."""

        def at(leaf: Expression) -> Numeric:
            name, shift = self._term(leaf) if leaf.shift else _held(leaf)
            return getattr(quarters[(shift or 0) + 1], name)

        return self._evaluated(formulas, values, at)

    def _evaluated(
        self,
        expressions: Mapping[str, Expression],
        values: Mapping[str, Numeric],
        at: Callable[[Expression], Numeric],
    ) -> dict[str, Numeric]:
        moving = self._moving(leaves(expressions.values(), DYNAMIC))
        known = {**values, **{f"at {leaf}": at(leaf) for leaf in moving}}
        dated = {leaf: symbol("parameter", f"at {leaf}") for leaf in moving}
        program = Program(substitute(expressions.values(), lambda leaf: dated.get(leaf, leaf)))
        return dict(zip(expressions, program(known, jnp), strict=True))

    def readout(
        self, series: Mapping[str, Expression], values: Mapping[str, Numeric], xp: ModuleType
    ) -> Readout:
        """The expressions to first order about the steady state in `values`."""
        now, lag = self._groups[1:3]
        known, rows = {*now, *lag}, []
        for name, expression in series.items():
            slopes = gradient(expression)
            moving = self._moving(list(slopes))
            if unknown := [leaf for leaf in moving if _held(leaf) not in known]:
                raise TwostarsError(
                    f"{name} uses {unknown[0]}, which is neither a variable of this period nor a "
                    "lag that the model keeps. Give it a variable and an equation in the file."
                )
            resting = self._equations.at_rest(slopes[leaf] for leaf in moving)
            rows.append(dict(zip(map(_held, moving), resting, strict=True)))
        for row, constant in zip(rows, self._equations.at_rest(series.values()), strict=True):
            row["", None] = constant
        matrix = _matrix(rows, [("", None), *lag, *now])(values, xp)
        constant, on_lag, on_now = xp.split(matrix, [1, 1 + len(lag)], axis=1)
        return Readout(constant[:, 0], on_lag, on_now, tuple(series))


def with_linear_leads(equations: Equations) -> Equations:
    """The same equations, with none that is nonlinear in its leads beyond the first.

    An auxiliary lead is an expectation, and so would lose their variance. Such an equation becomes
    the lead of its own lagged residual, which is the same by iterated expectations.
    """
    more: dict[str, Expression] = {}

    def linear(residual: Expression) -> Expression:
        far = {leaf: slope for leaf, slope in gradient(residual).items() if leaf.shift > 1}
        if far.keys().isdisjoint(leaves(far.values())):
            return residual
        periods = max(leaf.shift for leaf in far) - 1
        more[name := f"lagged residual {len(more) + 1}"] = shifted(residual, -periods)
        return symbol("variable", name, periods)

    dynamic = [replace(e, residual=linear(e.residual)) for e in equations.dynamic]
    expectations = {name: linear(e) for name, e in equations.expectations.items()}
    return equations.changed(dynamic=dynamic, expectations=expectations | more)


def _held(leaf: Expression) -> _Term:
    """The term that holds a leaf, if the system has it."""
    if abs(leaf.shift) > 1:
        step = int(np.sign(leaf.shift))
        return f"{leaf.name}({leaf.shift - step:+d})", step
    return f"{leaf.name}(0)" if leaf.kind == "shock" else leaf.name, leaf.shift


def _matrix(rows: Sequence[Mapping[_Term, Expression]], terms: Sequence[_Term]) -> SparseMatrix:
    column = {term: place for place, term in enumerate(terms)}
    entries = {(r, column[term]): e for r, row in enumerate(rows) for term, e in row.items()}
    return SparseMatrix((len(rows), len(terms)), entries)
