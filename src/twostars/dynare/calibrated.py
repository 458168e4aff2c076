"""A model's parameters, steady state and covariances, at one calibration.

The file's values, the study's own and the list of what is estimated come together here. A value
that the model needs and that is still unknown is refused, with where in a study to supply it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from twostars.dynare.equations import Equations
from twostars.dynare.estimated import Estimated, corr_name, stderr_name
from twostars.dynare.matlab.calculator import Unknown
from twostars.dynare.refusals import refusal
from twostars.dynare.session import Calibration, ShockEntry
from twostars.dynare.steady_state import SEARCH, SteadySources, SteadyState
from twostars.dynare.symbolic.expressions import (
    ONE,
    ZERO,
    Expression,
    Numeric,
    SparseMatrix,
    apply,
    evaluate,
    leaves,
    number,
    substitute,
    symbol,
)
from twostars.model.parts import Parameter, Values

_RANGES = {"parameter": (-math.inf, math.inf), "stderr": (0.0, math.inf), "corr": (-1.0, 1.0)}
_MEANINGS = {"stderr": "standard deviation of {}", "corr": "correlation of {} and {}"}

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Covariance:
    """The covariance of shocks or of measurement errors, as expressions in the parameters."""

    names: tuple[str, ...]
    sizes: Mapping[str, Expression]  # standard deviations
    correlations: Mapping[frozenset[str], Expression]

    @cached_property
    def _matrices(self) -> tuple[SparseMatrix, SparseMatrix, Sequence[int]]:
        count = len(self.names)
        sizes = {(place, 0): self.sizes[n] for place, n in enumerate(self.names) if n in self.sizes}
        entries, linked = {(place, place): ONE for place in range(count)}, set()
        for pair, value in self.correlations.items():
            first, second = map(self.names.index, pair)
            # A shock of size zero carries nothing of the others, as in the covariance's own factor.
            live = [apply("!=", sizes.get((place, 0), 0.0), 0) for place in (first, second)]
            entries[first, second] = entries[second, first] = value * (live[0] * live[1])
            linked |= {first, second}
        correlations = SparseMatrix((count, count), entries)
        return SparseMatrix((count, 1), sizes), correlations, sorted(linked)

    def sizes_at(self, values: Mapping[str, Numeric], xp: ModuleType) -> np.ndarray:
        return self._matrices[0](values, xp)[:, 0]

    def factor(
        self, values: Mapping[str, Numeric], xp: ModuleType
    ) -> tuple[Float[np.ndarray, "shock shock"], Bool[np.ndarray, ""]]:
        """The lower Cholesky factor, and whether there is one. The covariance may be singular.

        The method is the outer-product form (Golub and Van Loan, section 4.2), applied to the
        correlations, with a column of zeros for each pivot that is zero.
        """
        _, correlations, linked = self._matrices
        sizes, places = self.sizes_at(values, xp), np.arange(len(self.names))
        factor, valid = np.diag(~np.isin(places, linked) * 1.0), xp.isfinite(sizes).all()
        if linked:
            rest = correlations(values, xp) - factor
            for place in linked:
                positive = rest[place, place] > _ROUNDING
                root = xp.sqrt(xp.where(positive, rest[place, place], 1.0))
                column = xp.where(positive & (places >= place), rest[:, place] / root, 0.0)
                rest = rest - column[:, None] * column
                factor = factor + column[:, None] * (places == place)
            valid = valid & (xp.abs(rest).max() < 1e-6)
        return sizes[:, None] * factor, valid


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


class Calibrator:
    """Gives a file's equations their numbers. `supplied` is the study's [calibration] table."""

    def __init__(
        self, equations: Equations, sources: SteadySources, supplied: Mapping[str, float]
    ) -> None:
        self._equations, self._sources, self._supplied = equations, sources, supplied
        written = [*equations.dynamic, *equations.static, *equations.binding]
        self._residuals = [*(e.residual for e in written), *equations.expectations.values()]

    def steady_state(self, state: Calibration) -> dict[str, float]:
        """What Dynare's `steady` finds."""
        return self.at(replace(state, sizes={}, pairs={})).reference

    def at(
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
            unset = Unknown(declared.place, f"{name} is never given a value")
            value = state.parameters.get(name, unset)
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
        _refuse(unknown, unknown_levels, self._sources)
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

        def formula(size: ShockEntry | Unknown | None, *spellings: str) -> Expression:
            if given := [self._supplied[name] for name in spellings if name in self._supplied]:
                return number(given[0])
            if isinstance(size, ShockEntry) and not math.isfinite(size.value):
                size = Unknown(state.place, f"the file computes {size.value} for {spellings[0]}")
            if isinstance(size, Unknown):
                unknown[spellings[0]] = size
            if not isinstance(size, ShockEntry):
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
                    value if kind == "corr" else _correlation(value, sds[a], sds[b])
                )
        for entry in (entry for entry in mine if entry.kind == "corr"):
            pair = frozenset(entry.subjects)
            correlations[pair] = estimate(entry, calibrated.get(pair, ZERO))
        return Covariance(names, sizes, correlations)


def _correlation(covariance: Expression, first: Expression, second: Expression) -> Expression:
    """The correlation that a covariance and two standard deviations imply; zero if one is zero."""
    scale = first * second
    return covariance / (scale + apply("==", scale, 0) * 1e-100)


def _start(entry: Estimated, calibrated: float | None, use_calibration: bool) -> float | None:
    """Where estimation starts: the initial value, or else the calibration or the prior's mean."""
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


def _refuse(
    parameters: Mapping[str, Unknown], levels: Mapping[str, Unknown], sources: SteadySources
) -> None:
    tables = {"calibration": parameters, "steady_state": levels}
    wanted = [f"{', '.join(names)} under [{table}]" for table, names in tables.items() if names]
    if wanted:
        first = next(iter((levels or parameters).values()))
        offer = (
            f' Or set steady_state = "{SEARCH}" there, to search for it from initval and from what '
            "can be read of the file."
        ) * bool(sources.offers_search and sources.set_outside and not parameters)
        supply = f"In a study file, supply {', and '.join(wanted)}."
        raise refusal(first.place, f"{first.cause}. {supply}{offer}")
