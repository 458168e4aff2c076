"""A model that comes from a Dynare file."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from twostars.dynare.bound import written_floors
from twostars.dynare.calibrated import CalibratedEquations
from twostars.dynare.datafile import find_data, read_data
from twostars.dynare.equations import Equations, parse_text
from twostars.dynare.estimated import DataOptions
from twostars.dynare.files import Files
from twostars.dynare.linearisation import Linearisation, with_linear_leads
from twostars.dynare.make_up import with_make_up
from twostars.dynare.paths import FileRun
from twostars.dynare.refusals import refusal
from twostars.dynare.requests import Requests
from twostars.dynare.symbolic.expressions import ZERO, Expression, Numeric, leaves, symbol
from twostars.errors import TwostarsError, listed
from twostars.linear.algebra import product
from twostars.linear.equations import Quarter, Readout, System, rows
from twostars.linear.filters.kalman import FilterOptions
from twostars.model.model import (
    RULE_PARAMETERS,
    FirstOrder,
    Linearised,
    MakeUpRule,
    Model,
    ModelRecord,
    SeriesUnit,
)
from twostars.model.parts import LOSS, Coefficients, Loss, LowerBound, Parameter, Stars, Values
from twostars.model.priors import Prior
from twostars.nonlinear.equations import NonlinearEquations, NonlinearModel
from twostars.nonlinear.second_order import TaylorExpansion
from twostars.runtime.schema import checking


@dataclass(frozen=True)
class SourceFiles:
    """All that decides a model: the files that it read, and the arguments of `load`."""

    main: str
    contents: Mapping[str, bytes]
    arguments: Mapping[str, Any]
    folder: Path | None  # where its data are; None for a model restored from a record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynareModel(Model):
    """A model read from a .mod file. Its coefficients are its parameters and its steady state."""

    name: str
    source: SourceFiles
    equations: Equations
    as_estimated: CalibratedEquations
    first_solved: CalibratedEquations  # the file may set more values before it estimates
    parameters: Mapping[str, Parameter]
    shocks: Mapping[str, str]
    series: Mapping[str, SeriesUnit]
    formulas: Mapping[str, Expression]  # of each series
    observed: tuple[str, ...]
    priors: Mapping[str, Prior | None] = field(default_factory=dict)
    filter: FilterOptions = field(default_factory=FilterOptions)
    data: DataOptions
    estimates: bool  # whether the file has an estimation command
    not_estimable: str  # why the likelihood would not be Dynare's; empty if it would
    run: FileRun | str  # its nonlinear run, or else why that is not carried out, if it has one
    only_runs: bool  # whether that run is its first solver, so that it may have no other solution
    stable_below: float  # Dynare's qz_criterium
    skipped: tuple[str, ...] = ()
    notes: tuple[str, ...]
    bound: LowerBound | None = None
    stars: Stars | None = None
    loss: Loss | None = None
    loss_formula: Expression | None = None
    rate_formula: Expression | None = None  # in percent a year
    # The parameters that the file computes from others, each after those that it uses.
    derivations: Mapping[str, Expression] = field(default_factory=dict)
    requests: Requests = field(default_factory=Requests)
    plain: "DynareModel | None" = None  # the same under the file's own rule, if that has changed
    rule_keys = MakeUpRule
    periods_a_year: int | None = None
    uses: tuple[Expression, ...] = ()  # other expressions whose lags the system keeps
    additions: tuple[str, ...] = ()  # the key of each call of `extended`
    policy: Mapping[str, object] | None = None  # the study's table that gave it its bound and loss
    still: tuple[str, ...] = ()  # the shocks that `held_still` has yet to switch off

    @cached_property
    def hash(self) -> str:
        digests = {n: hashlib.sha256(c).hexdigest() for n, c in self.source.contents.items()}
        described = [self.source.main, digests, self.source.arguments, self.additions]
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()

    @cached_property
    def featured(self) -> tuple[str, ...]:  # type: ignore[override]
        return () if self.observed else self.requests.shown

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.equations, (*self.formulas.values(), *self.uses))

    def __getstate__(self) -> dict[str, object]:
        return {k: v for k, v in vars(self).items() if k not in ("linearisation", "_held_still")}

    @property
    def variables(self) -> tuple[str, ...]:
        return self.linearisation.variables

    @property
    def equation_names(self) -> tuple[str, ...]:
        """Each equation's name tag, or else its number."""
        return tuple(equation.name for equation in self.equations.dynamic)

    def linearised(self, values: Values) -> Linearised:
        coefficients, has_steady_state = self.as_estimated.traced(values)
        if self.plain:
            coefficients |= {name: values[name] for name in RULE_PARAMETERS if name in values}
        system = self.linearisation.system(coefficients, jnp)
        covariance = self.as_estimated.shocks
        factor, valid = covariance.factor(coefficients, jnp)
        if covariance.correlations:
            shock = product(system.shock, factor)
        else:
            shock = system.shock * covariance.sizes_at(coefficients, jnp)
        valid = valid & self.as_estimated.errors.factor(coefficients, jnp)[1]
        return Linearised(coefficients, replace(system, shock=shock), has_steady_state & valid)

    def readout(self, coefficients: Coefficients, system: System, names: Sequence[str]) -> Readout:
        return self.readout_of(coefficients, {name: self.formulas[name] for name in names})

    @property
    def nonlinear_equations(self) -> NonlinearEquations:
        shocks = self.linearisation.shocks
        return NonlinearEquations(self.variables, shocks, self._residuals, self._exact)

    def nonlinear(self, values: Values) -> NonlinearModel:
        complete = self.complete(values, ranged=False)
        solved = self.as_estimated.steady.solve(complete, self.as_estimated.reference)
        steady = self.linearisation.steady_state(solved)
        return NonlinearModel(self.nonlinear_equations, solved, steady)

    def _exact(self, values: Values, lag: Quarter, now: Quarter) -> dict[str, Any]:
        loss = {LOSS: self.loss_formula} if self.loss_formula else {}
        return self.linearisation.formulas({**self.formulas, **loss}, values, lag, now)

    def _residuals(
        self, values: Values, lag: Quarter, now: Quarter, lead: Quarter, shock: Quarter
    ) -> dict[str, Any]:
        standard = jnp.stack([getattr(shock, name) for name in self.linearisation.shocks])
        sized = self.as_estimated.shocks.factor(values, jnp)[0] @ standard
        return self.linearisation.residuals(values, (lag, now, lead), sized, self._unbounded)

    @cached_property
    def _unbounded(self) -> dict[str, Expression]:
        """The bound's equation without the file's own floor, since a study can move that."""
        floors = written_floors(self.equations, self.as_estimated) if self.bound else []
        return {
            f.equation: f.rule
            for f in floors
            if f.rule and self.bound and f.equation == self.bound.equation
        }

    def measurement_errors(self, coefficients: Coefficients) -> Array | np.ndarray:
        self._require_estimable()
        errors = self.as_estimated.errors
        columns = [
            place for place, name in enumerate(errors.names) if errors.sizes[name] is not ZERO
        ]
        return rows(errors.factor(coefficients, jnp)[0].T, columns).T  # type: ignore[arg-type]

    def first_order(self, params: Values) -> FirstOrder:
        calibrated, place = self.first_solved, self.equations.place
        given = {name: self.check_value(name, v, ranged=False) for name, v in params.items()}
        values = calibrated.defaults | given | dict(self.rule_values)
        solved = calibrated.steady.solve(values)
        system = self.with_attention(self.linearisation.system(solved, np), values)
        finite = np.isfinite(np.hstack([system.lead, system.now, system.lag, system.shock])).all(1)
        if not finite.all():
            written = self.equations.dynamic
            broken = written[min(int(np.argmin(finite)), len(written) - 1)]
            raise refusal(
                broken.place,
                f"equation {broken.name} has no finite derivative at the steady state. Look for a "
                "division by zero, or the logarithm or root of a number that is not positive.",
            )
        factor, valid = calibrated.shocks.factor(solved, np)
        if not valid:
            raise refusal(place, "no shocks can have these covariances. Lower their correlations.")
        series = self.linearisation.readout(self._in_own_units, solved, np)
        return FirstOrder(values, system, series, factor, self.stable_below)

    @property
    def _in_own_units(self) -> dict[str, Expression]:
        """The series, with the file's variables in their own units even where its data are not."""
        own = {name: self.equations.names[name] for name in self.equations.of_kind("variable")}
        return {**self.formulas, **own}

    def expansion(
        self, params: Values, series: Sequence[str]
    ) -> tuple[TaylorExpansion, Sequence[str]]:
        """The derivatives are symbolic, so nothing is compiled."""
        formulas = {name: self._in_own_units[name] for name in series}
        more = {
            name: formula for name, formula in formulas.items() if not self.equations.kind(name)
        }
        linearisation = Linearisation(with_linear_leads(self.equations.defining(more)), ())
        solved = self.first_solved.steady.solve(params)
        return linearisation.expansion(
            solved, self.first_solved.shocks.factor(solved, np)[0]
        ), series

    def at_estimation(self) -> "DynareModel":
        """The model whose `first_order` is at the values that the file has when it estimates."""
        return replace(self, first_solved=self.as_estimated)

    def with_rule(self, rule: Mapping[str, object], where: str = "rule") -> Model:
        if isinstance(rule, Mapping) and "lags" in rule:
            raise TwostarsError(f"{where}: lags is for the built-in model. Edit the file's rule.")
        keys = {**self.rule_values, **rule} if isinstance(rule, Mapping) else rule
        wanted, plain = MakeUpRule.parse(keys, where), self.plain or self
        model = object.__new__(DynareModel)  # A copy would drop what the model has cached.
        with checking(where, next(iter(wanted.parameters), "")):
            vars(model).update(vars(plain._made_up(wanted) if wanted.parameters else plain))
        vars(model).update(rule_values=wanted.values)
        share = {"unconventional": wanted.unconventional}
        Model.with_rule(model, share, where)  # It checks that other tools can act.
        return model

    def _made_up(self, rule: MakeUpRule) -> "DynareModel":
        if taken := [name for name in rule.parameters if name in self.equations.names]:
            raise TwostarsError(
                f"{self.name} uses the name {taken[0]} for its own ends. Rename it."
            )
        if not (self.stars and self.rate_formula):
            raise TwostarsError(
                f"this needs a [policy] table, to say what inflation is in {self.name}."
            )
        formulas = self.rate_formula, self.formulas[self.stars.inflation_series]
        equations, inverse = with_make_up(
            self.equations, rule, self.require_bound().equation, *formulas
        )
        if (
            rule.price_level_weight
            and not self.evaluate(inverse, self.as_estimated.defaults) > 1e-8
        ):
            raise TwostarsError(
                "the rule has no finite and positive response to inflation in the long run, to "
                "measure that weight against. Write the price level into the file's own rule."
            )
        parameters = {**self.parameters, **rule.parameters}
        changed = self.extended(
            str(rule.form), equations=equations, parameters=parameters, plain=self
        )
        return replace(changed, loss=replace(self.loss, model=changed))  # type: ignore[type-var]

    def check_value(self, name: str, value: object, *, ranged: bool = True) -> float:
        if name not in self.parameters and name in self.as_estimated.steady.formulas:
            kind = self.equations.kind(name)
            cause = "is set by steady_state_model" if kind == "parameter" else "is not a parameter"
            raise TwostarsError(f"{name} {cause}. Change the parameters that it follows from.")
        return super().check_value(name, value, ranged=ranged)

    def parse(self, text: str, where: str = "expression") -> Expression:
        """An expression in the model's own names, its # variables included. Errors name `where`."""
        estimated = {name: symbol("parameter", name) for name in self.as_estimated.parameters}
        expression = parse_text(text, estimated | self.equations.names, where)
        known = {*estimated, *self.as_estimated.steady.formulas, *self.equations.expectations}
        if lacking := [leaf.name for leaf in leaves([expression]) if leaf.name not in known]:
            raise TwostarsError(
                f"{where}: {listed(lacking)} has no value. Give it one in the file."
            )
        return expression

    def evaluate(self, expression: Expression, values: Values) -> Numeric:
        """Its value at the steady state, from parameters that are numbers, columns or tracers."""
        return self.as_estimated.evaluate(self.equations.at_rest([expression])[0], values)

    def readout_of(self, coefficients: Coefficients, series: Mapping[str, Expression]) -> Readout:
        """Expressions in this period's variables and the kept lags, to first order."""
        return self.linearisation.readout(series, coefficients, jnp)

    def extended(
        self,
        key: str,
        *,
        series: Mapping[str, tuple[Expression, SeriesUnit]] | None = None,
        uses: Sequence[Expression] = (),
        **parts: Any,
    ) -> "DynareModel":
        """A copy with more series, and other `parts` such as a bound, a loss or periods_a_year.

        `key` must say all that the additions depend on: it goes into the hash. The lags in the
        new series and in `uses` become states, so that `readout_of` can read them.
        """
        more = series or {}
        return replace(
            self,
            series={**self.series, **{name: shown for name, (_, shown) in more.items()}},
            formulas={**self.formulas, **{name: formula for name, (formula, _) in more.items()}},
            uses=(*self.uses, *uses),
            additions=(*self.additions, key),
            **parts,
        )

    @property
    def drifts(self) -> bool:
        return bool(self.still)

    def held_still(self) -> Model:
        if not self.still:
            return self
        still = (self.plain or self)._held_still
        return still.with_rule(self.rule_values) if self.rule_values else still

    @cached_property
    def _held_still(self) -> "DynareModel":
        """The shocks have size zero. The others keep their own sizes and correlations."""

        def without(calibrated: CalibratedEquations) -> CalibratedEquations:
            sizes = {**calibrated.shocks.sizes, **dict.fromkeys(self.still, ZERO)}
            return replace(calibrated, shocks=replace(calibrated.shocks, sizes=sizes))

        return self.extended(
            "held still",
            as_estimated=without(self.as_estimated),
            first_solved=without(self.first_solved),
            still=(),
        )

    def record(self) -> ModelRecord:
        arguments = self.source.arguments
        record = ModelRecord(
            name=self.name,
            file=self.source.main,
            files=Files(None, self.source.contents).record(),
            defines=dict(arguments["defines"]),
            calibration=dict(arguments["calibration"]),
            steady_state=copy(arguments["steady_state"]),
        )
        return record | {"policy": dict(self.policy)} if self.policy else record

    def write_source(self, folder: str | Path) -> Path:
        """Copy the model's files and its data into `folder`, and return the copied .mod file."""
        files = Files(self.source.folder, self.source.contents)
        # Reading the data finds the files that a data script loads. Faulty data are still copied.
        with suppress(TwostarsError):
            find_data(files, self.data)
            read_data(files, self.data, self.observed)
        try:
            return files.write(Path(folder)) / self.source.main
        except OSError as error:
            raise TwostarsError(
                f"{folder} cannot be written: {error.strerror}. Choose another."
            ) from None

    def load_data(self) -> pd.DataFrame:
        """The observed series, as the estimation command selects and transforms them."""
        self._require_estimable()
        if self.source.folder is None:
            raise TwostarsError(
                f"{self.name} was restored from a record, which holds no data. Load its .mod file."
            )
        return read_data(Files(self.source.folder, self.source.contents), self.data, self.observed)

    def _require_estimable(self) -> None:
        if self.not_estimable:
            raise TwostarsError(self.not_estimable)
