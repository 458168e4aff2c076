"""A model's steady state at any parameters: in NumPy, or traced by JAX with its gradient.

A steady_state_model block or a _steadystate.m file gives it as formulas, which are checked against
the equations. Otherwise it is searched for, from initval or from the study's own values. Under JAX
the search is Newton's method, and the gradient comes from the implicit function theorem.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from twostars.dynare.equations import Equation, Equations, is_function, meaning, parse_text
from twostars.dynare.files import Files
from twostars.dynare.matlab.calculator import Unknown, not_run
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.session import Calibration
from twostars.dynare.steady_state_file import SteadyStateFile
from twostars.dynare.symbolic.expressions import (
    ZERO,
    Expression,
    Numeric,
    Program,
    SparseMatrix,
    leaves,
    number,
    substitute,
    symbol,
)
from twostars.dynare.symbolic.roots import TOLERANCE, StaticSystem, independent
from twostars.dynare.syntax.parser import parse
from twostars.dynare.syntax.statements import Statement, Token
from twostars.errors import TwostarsError, listed, unknown
from twostars.linear.algebra import linear_solve, product

_MAX_EVALUATIONS = 100

# A supplied value may be rounded, as in Dynare's printout, but must be this near to the root.
_ROUNDED = 1e-4
SEARCH = "initval"  # as a study's steady_state, it asks for a search in spite of any formulas


@dataclass(frozen=True)
class SteadyState:
    """How to find a model's steady state at any parameters.

    Attributes:
        equations: The model's static equations.
        variables: Their unknowns.
        formulas: An expression in the parameters for each variable, each shock, and any parameter
            that follows from the others.
        exact: Whether the formulas are the steady state, or only where the search for it starts.
        checked: Whether to check exact formulas against the equations, which Dynare's nocheck
            skips.
        place: The line that errors point to.
    """

    equations: tuple[Equation, ...]
    variables: tuple[str, ...]
    formulas: Mapping[str, Expression]
    exact: bool
    checked: bool
    place: Place

    @cached_property
    def system(self) -> StaticSystem:
        return StaticSystem([equation.residual for equation in self.equations], self.variables)

    @cached_property
    def _formulas(self) -> Program:
        return Program(self.formulas.values())

    def start(self, parameters: Mapping[str, Numeric], xp: ModuleType = np) -> dict[str, Numeric]:
        """The parameters with the value of each formula: the steady state, or the first guess."""
        computed = self._formulas(parameters, xp)
        return {**parameters, **dict(zip(self.formulas, computed, strict=True))}

    def starting_point(
        self, parameters: Mapping[str, float]
    ) -> tuple[dict[str, float], np.ndarray]:
        """`start` in plain numbers, and its variables as a vector."""
        values = {name: float(value) for name, value in self.start(parameters).items()}
        return values, self._vector(values)

    def _vector(self, values: Mapping[str, float]) -> Float[np.ndarray, " variable"]:
        return np.array([values[name] for name in self.variables])

    def solve(
        self, parameters: Mapping[str, float], near: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """The parameters, with the steady state of each variable and shock.

        `near` is a steady state at other parameters, which is a better start than the file's.
        """
        values, x = self.starting_point(parameters)
        if lacking := [name for name in self.formulas if not np.isfinite(values[name])]:
            raise refusal(
                self.place,
                f"the steady state's formulas give no real number for {listed(lacking)}. Check "
                "them and the parameters for a division by zero or a root of a negative number.",
            )
        if self.exact:
            if self.checked and self.system.errors(values, x).max() > TOLERANCE:
                source = "this file" if self.place.file.endswith(".m") else "steady_state_model"
                raise refusal(
                    self.place,
                    f"{source} does not solve {self.failing(values, x)}. Correct it, or the "
                    "equations. If it holds only at other parameters, search from it with "
                    f'steady_state = "{SEARCH}" in a study.',
                )
            return values
        x, found = self.system.solve(values, x if near is None else self._vector(near))
        if not found and self.system.has_drift(values, x):
            raise refusal(
                self.place,
                f"there is no steady state: a unit root has a drift, or equations contradict one "
                f"another, at {self.failing(values, x)}. Write a drifting variable as a growth "
                "rate, and observe that in place of its level.",
            )
        if not found:
            raise refusal(
                self.place,
                f"no steady state was found: the closest point misses {self.failing(values, x)}. "
                "Give initval values nearer to it, or write a steady_state_model block.",
            )
        return values | dict(zip(self.variables, x.tolist(), strict=True))

    def failing(self, values: Mapping[str, float], x: np.ndarray) -> str:
        """The equations that a point misses most, in words."""
        errors, residuals = self.system.errors(values, x), self.system.residuals(values, x)
        order = np.argsort(-errors, kind="stable")
        worst = [row for row in order[:3] if errors[row] > TOLERANCE] or order[:1]
        return ", ".join(
            f"equation {self.equations[row].name} ({self.equations[row].place}, residual "
            f"{residuals[row]:.3g})"
            for row in worst
        )

    @cached_property
    def is_zero(self) -> bool:
        """Whether the search starts at zero, and zero solves the equations at any parameters."""
        residuals = substitute(self.system.expressions, lambda x: self.formulas.get(x.name, x))
        return all(e is ZERO for e in (*(self.formulas[n] for n in self.variables), *residuals))

    def is_one_of_many(self, parameters: Mapping[str, float]) -> bool:
        """Whether the search ends at a steady state that is not isolated.

        That is no matter in a linear model whose variables are deviations from zero.
        """
        if self.exact or (self.system.is_linear and self.is_zero):
            return False
        try:
            values = self.solve(parameters)
        except TwostarsError:
            return False
        x = self._vector(values)
        if self.system.is_linear and not x.any():
            return False
        return len(independent(self.system.jacobian(values, x))[0]) < len(x)

    def traced(
        self, parameters: Mapping[str, Numeric], reference: Mapping[str, float]
    ) -> tuple[dict[str, Numeric], Array]:
        """`solve` under JAX, and whether it succeeded. `reference` is its result at the start.

        With a unit root, the variables that the equations leave free stay where they start.
        """
        values = self.start(parameters, jnp)
        if self.is_zero or not self.checked:
            return values, jnp.asarray(True)
        x = self._vector(reference)
        slopes = self.system.jacobian(reference, x)
        # Each equation is scaled by its largest term, so that one tolerance suits them all.
        terms = np.nan_to_num(np.abs(slopes * x), posinf=0).max(axis=1)
        scaled = [
            e / max(size, 1.0) for e, size in zip(self.system.expressions, terms, strict=True)
        ]
        rows, columns = ([], []) if self.exact else independent(slopes)
        residuals: list[Numeric] = []
        if rows:
            origin = self.start({name: reference[name] for name in parameters})
            for name in self.variables:
                values[name] = reference[name] + (values[name] - origin[name])
            unknowns = [self.variables[column] for column in columns]
            root, left = _root(StaticSystem([scaled[row] for row in rows], unknowns), values)
            values, residuals = values | root, [jnp.abs(left).sum()]
        residuals += Program(e for row, e in enumerate(scaled) if row not in rows)(values, jnp)
        return values, (jnp.abs(jnp.stack(residuals)) < TOLERANCE).all()


class _Search(NamedTuple):
    best: Float[Array, " unknown"]  # the point with the smallest residuals so far
    size: Float[Array, ""]  # their sum of squares
    jacobian: Float[Array, "equation unknown"]  # at that point
    step: Float[Array, " unknown"]  # from it, to be tried next
    evaluations: int


def _root(
    system: StaticSystem, values: Mapping[str, Numeric]
) -> tuple[dict[str, Numeric], Float[Array, " equation"]]:
    """The root and its residuals, by Newton's method with step halving. They are inf if it fails.

    The search carries no gradient. One last step from its end does, and that step's derivative,
    -J⁻¹ ∂f/∂θ, is the root's by the implicit function theorem. Unlike `lax.custom_root`, this uses
    the search's last Jacobian again, and so has less to compile.
    """
    size = len(system.unknowns)
    program, jacobian = Program(system.expressions), SparseMatrix((size, size), system.slopes)
    fixed = lax.stop_gradient({name: jnp.asarray(value, float) for name, value in values.items()})

    def at(known: Mapping[str, Numeric], x: Array) -> dict[str, Numeric]:
        return {**known, **_unstacked(system.unknowns, x)}

    def moving(search: _Search) -> Array:
        return (jnp.abs(search.step) > 1e-9 * (1 + jnp.abs(search.best))).any()

    def unfinished(search: _Search) -> Array:
        return (search.evaluations == 0) | (
            moving(search) & (search.evaluations < _MAX_EVALUATIONS)
        )

    def advance(search: _Search) -> _Search:
        x = search.best + search.step
        point = at(fixed, x)
        residuals, slopes = jnp.stack(program(point, jnp)), jacobian(point, jnp)
        step = -linear_solve(slopes, residuals[:, None])[:, 0]  # type: ignore[arg-type]
        total = (residuals**2).sum()
        better = (total < search.size) & jnp.isfinite(step).all()
        taken = _Search(x, total, jnp.asarray(slopes), step, search.evaluations + 1)
        halved = search._replace(step=search.step / 2, evaluations=taken.evaluations)
        return jax.tree.map(partial(jnp.where, better), taken, halved)

    x = jnp.stack([fixed[name] for name in system.unknowns])
    unsettled: Numeric = 0.0
    if not system.is_linear:
        first = _Search(x, jnp.asarray(jnp.inf), jnp.eye(size), jnp.zeros(size), 0)
        last = lax.while_loop(unfinished, advance, first)
        x, inverse = last.best, linear_solve(last.jacobian, jnp.eye(size))
        # Small residuals are no proof of a root, since exp(x) = 0 has them far out.
        unsettled = jnp.where(moving(last), jnp.inf, 0.0)
    else:  # Linear equations are solved by a single step.
        inverse = linear_solve(jacobian(fixed, jnp), jnp.eye(size))  # type: ignore[arg-type]
        x = x - product(inverse, jnp.stack(program(fixed, jnp)))
    residuals = jnp.stack(program(at(values, x), jnp))
    return _unstacked(system.unknowns, x - product(inverse, residuals)), residuals + unsettled


def _unstacked(names: Sequence[str], x: Array) -> dict[str, Numeric]:
    return dict(zip(names, jnp.unstack(x), strict=True))


class SteadySources:
    """What a file and a study say of the steady state, apart from initval.

    `supplied` is the study's [steady_state], a number or an expression for each variable, and
    `calibrated` its [calibration]. If it `searches`, the file's formulas are only a first guess.
    """

    def __init__(
        self,
        statements: Sequence[Statement],
        equations: Equations,
        files: Files,
        main: str,
        supplied: Mapping[str, float | str],
        calibrated: Mapping[str, float],
        searches: bool,
    ) -> None:
        self._equations, self._calibrated, self._searches = equations, calibrated, searches
        self._place = equations.place
        self._formulas: dict[str, Expression] = {}
        # The names whose values come from MATLAB code, with the reason that they are unknown.
        self.set_outside: dict[str, Unknown] = {}
        self.notes: list[str] = []
        self.offers_search = True  # whether that code sets no parameter, so that a search will do
        blocks = [s for s in statements if s.keyword == "steady_state_model"]
        self._supplied = self._read_supplied(supplied)
        external = f"{main.rsplit('.', 1)[0]}_steadystate.m"
        if has_file := files.text(external) is not None:
            self._place = Place(external, 1)
            self._read_file(external, files)
        elif blocks:
            self._place = blocks[0].place
            self._read_block([row for block in blocks for row in block.rows])
        self.has_formulas = bool(blocks or has_file or supplied)
        self._exact = self.has_formulas and not (supplied or searches)

    def _read_file(self, name: str, files: Files) -> None:
        own = {n: symbol("parameter", n) for n in self._calibrated if self._is_parameter(n)}
        own |= {n: self._equations.names[n] for n in self._supplied}
        file = SteadyStateFile(name, files, self._equations, own)
        if doubt := file.unfollowed:
            self.notes.append(f"{doubt.place}: {doubt.cause}. It is taken to set no parameter.")
        found = file.found
        only_variables = not any(self._is_parameter(n) and v.needs for n, v in found.items())
        for name, (formula, needs) in found.items():
            guesses = self._searches and only_variables
            if formula and name not in own and (guesses or not needs):
                self._formulas[name] = formula
            if not guesses:
                self.set_outside |= needs
        self.offers_search = only_variables

    def _is_parameter(self, name: str) -> bool:
        return self._equations.kind(name) == "parameter"

    def _read_block(self, rows: list[list[Token]]) -> None:
        """Each variable and parameter of steady_state_model, with its temporaries put in."""
        equations = self._equations
        names = equations.steady_names
        lost: dict[str, Unknown] = {}
        for row in rows:
            place, texts = row[0].place, [token.text for token in row]
            if "=" not in texts or not (texts[0] == "[" or texts.index("=") == 1):
                raise refusal(place, "each line of steady_state_model must read: name = formula;")
            left, right = row[: texts.index("=")], row[texts.index("=") + 1 :]
            tree = parse(right, place)
            cause = next((lost[token.text] for token in right if token.text in lost), None)
            for token, following in pairwise(right):
                called = token.kind == "name" and following.text == "("
                if called and not is_function(token.text, names):
                    cause = not_run(token.text, place)
            for name in (token.text for token in left if token.kind == "name"):
                if name in self._calibrated and equations.kind(name) == "parameter":
                    continue
                if cause or len(left) > 1:
                    lost[name] = cause or Unknown(place, "this formula has one result, not several")
                    self._formulas.pop(name, None)
                    continue
                lost.pop(name, None)
                names[name] = meaning(tree, names)
                if equations.kind(name) in ("variable", "parameter"):
                    self._formulas[name] = names[name]
        self.offers_search = not any(map(self._is_parameter, lost))
        if not (self._searches and self.offers_search):
            self.set_outside = {name: cause for name, cause in lost.items() if equations.kind(name)}

    def _read_supplied(self, supplied: Mapping[str, float | str]) -> dict[str, Expression]:
        equations = self._equations
        allowed = equations.of_kind("variable", "shock", "deterministic")
        names = equations.steady_names
        written = {}
        for name, value in supplied.items():
            if name not in allowed:
                raise TwostarsError(f"steady_state: {unknown('variable', name, list(allowed))}")
            where = f"steady_state.{name}"
            written[name] = (
                parse_text(value, names, where) if isinstance(value, str) else number(value)
            )
        needs = {n: [x.name for x in leaves([e]) if x.name in written] for n, e in written.items()}
        try:
            return {name: written[name] for name in TopologicalSorter(needs).static_order()}
        except CycleError as cycle:
            raise TwostarsError(
                f"steady_state: {listed(dict.fromkeys(cycle.args[1]))} depend on one another in a "
                "circle. Give one of them in terms of the parameters."
            ) from None

    def at(self, state: Calibration) -> tuple[SteadyState, dict[str, Unknown]]:
        """The steady state from these starting values, and the names that it still lacks."""
        equations = self._equations
        lacking: dict[str, Unknown] = {}
        levels: dict[str, Expression] = {}
        for name in equations.of_kind("variable", "shock", "deterministic"):
            level = self.set_outside.get(name, state.levels.get(name, 0.0))
            if isinstance(level, float) and not math.isfinite(level):
                level = Unknown(state.place, f"initval computes {level} for {name}")
            known = name in self._formulas and name not in self.set_outside
            if isinstance(level, Unknown) and not known and name not in self._supplied:
                lacking[name] = level
            levels[name] = ZERO if isinstance(level, Unknown) else number(level)
        levels |= {n: e for n, e in self._supplied.items() if not leaves([e])}
        given = dict(levels)
        for name, written in self._supplied.items():
            given[name] = substitute([written], lambda leaf: given.get(leaf.name, leaf))[0]
        filled = substitute(self._formulas.values(), lambda leaf: given.get(leaf.name, leaf))
        formulas = levels | dict(zip(self._formulas, filled, strict=True))
        for name, written in self._supplied.items():
            formulas[name] = substitute([written], lambda leaf: formulas.get(leaf.name, leaf))[0]
        unchecked = self._exact and (state.is_set("nocheck") or state.is_set("diffuse_filter"))
        variables = equations.of_kind("variable")
        steady = SteadyState(
            tuple(equations.static), variables, formulas, self._exact, not unchecked, self._place
        )
        return steady, lacking

    def check_supplied(self, steady: SteadyState, parameters: Mapping[str, float]) -> None:
        """Refuse a supplied steady state unless the equations have a root right beside it."""
        if not self._supplied:
            return
        given, start = steady.starting_point(parameters)
        root, found = steady.system.solve(given, start)
        far = [
            f"{name} is {value:.6g} and not {given[name]:.6g}"
            for name, value in zip(steady.variables, root, strict=True)
            if name in self._supplied
            and not abs(value - given[name]) <= _ROUNDED * (1e-2 + abs(value))
        ]
        if far or not found:
            nearest = f" In the steady state found from it, {listed(far, 4)}." if found else ""
            raise TwostarsError(
                f"steady_state: these values do not solve {steady.failing(given, start)}.{nearest} "
                "Correct them, or the parameters under [calibration]."
            )
