"""Puts a calibration and the study's own values together, and refuses what is still unknown.

A model's equations with one calibration: its parameters, steady state and shocks.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np

from twostars.dynare.calibration import Calibration, Size
from twostars.dynare.equations import Equations
from twostars.dynare.estimated import Estimated
from twostars.dynare.matlab.calculator import Unknown
from twostars.dynare.refusals import refusal
from twostars.dynare.shocks import Covariance, corr_name, correlation, stderr_name
from twostars.dynare.steady_state import SteadySources, SteadyState
from twostars.dynare.symbolic.expressions import (
    ZERO,
    Expression,
    Numeric,
    evaluate,
    leaves,
    number,
    substitute,
    symbol,
)
from twostars.model.parts import Parameter, Values


@dataclass(frozen=True)
class CalibratedEquations:
    parameters: Mapping[str, Parameter]
    steady: SteadyState
    shocks: Covariance
    errors: Covariance  # of measurement

    @property
    def defaults(self) -> dict[str, float]:
        """The calibration. A parameter that is only estimated takes its initial value."""
        found = {
            n: p.initial if p.calibrated is None else p.calibrated
            for n, p in self.parameters.items()
        }
        return {name: value for name, value in found.items() if value is not None}

    @cached_property
    def reference(self) -> dict[str, float]:
        """The steady state where estimation starts, or else at the calibration.

        Under JAX, the search for any other steady state starts from it.
        """
        starts = {name: p.initial for name, p in self.parameters.items() if p.initial is not None}
        return self.steady.solve(self.defaults | starts)

    def traced(self, values: Values) -> tuple[dict[str, Numeric], jax.Array]:
        """The parameters with all that follows from them, and whether there is a steady state."""
        return self.steady.traced({name: values[name] for name in self.parameters}, self.reference)

    def evaluate(self, expression: Expression, values: Values) -> Numeric:
        """An expression's value at the steady state. The parameters may be columns, or traced."""
        given = {name: values[name] for name in self.parameters if name in values}
        traced = any(isinstance(value, jax.Array) for value in given.values())
        xp = jnp if traced else np
        names = {leaf.name for leaf in leaves([expression])}
        if names <= set(given):
            return evaluate(expression, given, xp)
        if self.steady.exact or self.steady.is_zero or names.isdisjoint(self.steady.variables):
            return evaluate(expression, self.steady.start(given, xp), xp)
        if traced:
            return evaluate(expression, self.traced(given)[0], xp)
        columns = np.broadcast_arrays(*given.values())
        rows = (
            dict(zip(given, row, strict=True)) for row in zip(*map(np.ravel, columns), strict=True)
        )
        results = [evaluate(expression, self.steady.solve(row, self.reference)) for row in rows]
        return np.array(results).reshape(columns[0].shape)[()]


_RANGES = {"parameter": (-math.inf, math.inf), "stderr": (0.0, math.inf), "corr": (-1.0, 1.0)}
_MEANINGS = {"stderr": "standard deviation of {}", "corr": "correlation of {} and {}"}


class Assembly:
    """Builds a file's economy at a calibration. `supplied` is the study's [calibration] table."""

    def __init__(
        self, equations: Equations, sources: SteadySources, supplied: Mapping[str, float]
    ) -> None:
        self._equations, self._sources, self._supplied = equations, sources, supplied
        written = [*equations.dynamic, *equations.static, *equations.binding]
        self._residuals = [*(e.residual for e in written), *equations.expectations.values()]

    def steady_state(self, state: Calibration) -> dict[str, float]:
        """What Dynare's `steady` finds."""
        return self.economy(replace(state, sizes={}, pairs={})).reference

    def economy(
        self,
        state: Calibration,
        estimated: Sequence[Estimated] = (),
        use_calibration: bool = False,
        observed: Sequence[str] = (),
    ) -> CalibratedEquations:
        equations = self._equations
        steady, unknown_levels = self._sources.at(state)
        derived = [name for name in steady.formulas if equations.kind(name) == "parameter"]
        needed = {leaf.name for leaf in leaves(self._residuals, ["parameter"])} - set(derived)
        needed |= {leaf.name for leaf in leaves(steady.formulas.values(), ["parameter"])}
        free = {entry.name: entry for entry in estimated}
        unknown: dict[str, Unknown] = {}
        parameters: dict[str, Parameter] = {}
        for name in equations.of_kind("parameter"):
            declared = equations.declared[name]
            value = state.parameters.get(
                name, Unknown(declared.place, f"{name} is never given a value")
            )
            if name in self._sources.set_outside and name not in self._supplied:
                value = self._sources.set_outside[name]
            if isinstance(value, float) and not math.isfinite(value):
                value = Unknown(declared.place, f"the file computes {value} for {name}")
            if name in free or name in needed or (name not in derived and isinstance(value, float)):
                parameters[name] = Parameter(declared.label)
                if isinstance(value, float):
                    parameters[name] = Parameter(declared.label, calibrated=value)
                elif name not in free or name in (*state.parameters, *self._sources.set_outside):
                    unknown[name] = value
        # Dynare computes a shocks block once, so it follows no parameter that changes afterwards.
        fixed = {n: p.calibrated for n, p in parameters.items() if n not in (*free, *derived)}
        covariances = [
            self._covariance(names, state, free, fixed, parameters, unknown)
            for names in (equations.of_kind("shock"), tuple(observed))
        ]
        _refuse(unknown, unknown_levels)
        for name, entry in free.items():
            if name not in parameters:
                raise refusal(
                    entry.place,
                    "only an observed variable has a measurement error. Add it to varobs.",
                )
            parameters[name] = _estimated(parameters[name], entry, use_calibration)
        return CalibratedEquations(parameters, steady, *covariances)

    def _covariance(
        self,
        names: tuple[str, ...],
        state: Calibration,
        free: Mapping[str, Estimated],
        fixed: Mapping[str, float | None],
        parameters: dict[str, Parameter],
        unknown: dict[str, Unknown],
    ) -> Covariance:
        """Adds what is estimated to `parameters`, and what has no value to `unknown`."""

        def formula(size: Size | Unknown | None, *spellings: str) -> Expression:
            if given := [self._supplied[name] for name in spellings if name in self._supplied]:
                return number(given[0])
            if isinstance(size, Size) and not math.isfinite(size.value):
                size = Unknown(state.place, f"the file computes {size.value} for {spellings[0]}")
            if isinstance(size, Unknown):
                unknown[spellings[0]] = size
            if not isinstance(size, Size):
                return ZERO
            then = size.then
            return substitute(
                [size.formula],
                lambda x: x if fixed.get(x.name) == then[x.name] else number(then[x.name]),
            )[0]

        def estimate(entry: Estimated, calibrated: Expression) -> Expression:
            value = float(evaluate(calibrated, fixed))  # type: ignore[arg-type]
            meaning = _MEANINGS[entry.kind].format(*entry.subjects)
            parameters[entry.name] = Parameter(meaning, calibrated=value)
            return symbol("parameter", entry.name)

        given = {n: formula(state.sizes.get(n), stderr_name(n)) for n in names}
        mine = [e for e in free.values() if e.kind != "parameter" and set(e.subjects) <= set(names)]
        sizes = given | {
            e.subjects[0]: estimate(e, given[e.subjects[0]]) for e in mine if e.kind == "stderr"
        }
        pairs = {
            (min(a, b), max(a, b))
            for a, b in permutations(names if self._supplied else (), 2)
            if corr_name(a, b) in self._supplied
        }
        calibrated: dict[frozenset[str], Expression] = {}
        correlations: dict[frozenset[str], Expression] = {}
        for a, b in sorted(pairs | {pair for pair in state.pairs if set(pair) <= set(names)}):
            kind, size = ("corr", None) if (a, b) in pairs else state.pairs[a, b]
            value = formula(size, corr_name(a, b), corr_name(b, a))
            for table, sds in ((calibrated, given), (correlations, sizes)):
                table[frozenset((a, b))] = (
                    value if kind == "corr" else correlation(value, sds[a], sds[b])
                )
        for entry in (entry for entry in mine if entry.kind == "corr"):
            pair = frozenset(entry.subjects)
            correlations[pair] = estimate(entry, calibrated.get(pair, ZERO))
        return Covariance(names, sizes, correlations)


def _start(entry: Estimated, calibrated: float | None, use_calibration: bool) -> float | None:
    if entry.initial is not None:
        return entry.initial
    # A standard deviation of zero is one that the shocks block does not give.
    usable = calibrated is not None and (calibrated != 0 or entry.kind != "stderr")
    if usable and (use_calibration or entry.prior is None):
        return calibrated
    return None if entry.prior is None else entry.prior.mean


def _estimated(parameter: Parameter, entry: Estimated, use_calibration: bool) -> Parameter:
    initial = _start(entry, parameter.calibrated, use_calibration)
    low, high = max(entry.low, _RANGES[entry.kind][0]), min(entry.high, _RANGES[entry.kind][1])
    if initial is None or not math.isfinite(initial):
        raise refusal(
            entry.place, f"{entry.name} has no value to start from. Give it one after its name."
        )
    if not low <= initial <= high or low == high:
        raise refusal(
            entry.place,
            f"{entry.name} starts at {initial:g}, and its bounds are {low:g} and {high:g}. "
            "Start it between them.",
        )
    closed = math.isfinite(low), math.isfinite(high)
    return replace(parameter, low=low, high=high, closed=closed, initial=initial)


def _refuse(parameters: Mapping[str, Unknown], levels: Mapping[str, Unknown]) -> None:
    tables = {"calibration": parameters, "steady_state": levels}
    wanted = [f"{', '.join(names)} under [{table}]" for table, names in tables.items() if names]
    if wanted:
        first = next(iter((levels or parameters).values()))
        raise refusal(
            first.place, f"{first.cause}. In a study file, supply {', and '.join(wanted)}."
        )
