"""Follows a file from top to bottom, for its parameters, starting values and shocks.

A .mod file is a script: a value depends on the statements before it, and may change between the
command that solves the model and the one that estimates it. So each gets its own `Calibration`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from twostars.dynare.equations import Equations, meaning
from twostars.dynare.files import Files
from twostars.dynare.matlab.calculator import Unknown, Value, matrix
from twostars.dynare.matlab.script import Script, Stop
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.symbolic.expressions import (
    ZERO,
    Expression,
    apply,
    evaluate,
    leaves,
    limited_work,
    number,
    symbol,
)
from twostars.dynare.syntax.parser import Language, parse
from twostars.dynare.syntax.statements import (
    DECLARATIONS,
    SOLVERS,
    UNSUPPORTED_IN_ESTIMATION,
    Statement,
    Token,
    joined,
    split,
)
from twostars.errors import TwostarsError

Scalar: TypeAlias = float | Unknown
# What `steady` finds at a calibration: the value of every parameter, variable and shock.
_Steady = Callable[["Calibration"], Mapping[str, float]]

# Other parts of the reader take these up.
_READ_ELSEWHERE = DECLARATIONS | {"model", "steady_state_model", "occbin_constraints"}
_SHOCK_FORMS = "var e; stderr 1;  var e = 1;  var e, u = 0.5;  or  corr e, u = 0.5;"
_HOMOTOPY_STEPS = 10


@dataclass(frozen=True)
class ShockEntry:
    """An entry of a shocks block: `formula` in the parameters, whose values were `then`."""

    formula: Expression
    then: dict[str, float] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return float(evaluate(self.formula, self.then))


@dataclass
class Calibration:
    """The numbers that a file has set by the line at `place`."""

    place: Place
    parameters: dict[str, Scalar] = field(default_factory=dict)
    # Where the search for each variable's steady state starts, and each shock's steady state.
    levels: dict[str, Scalar] = field(default_factory=dict)
    # By shock, or by the variable whose measurement error it is.
    sizes: dict[str, ShockEntry | Unknown] = field(default_factory=dict)
    # By pair: "corr" or "var", and the correlation or the covariance.
    pairs: dict[tuple[str, str], tuple[str, ShockEntry | Unknown]] = field(default_factory=dict)
    # Dynare's options last from one command to the next. One with no value is "1".
    options: dict[str, str] = field(default_factory=dict)

    def copy(self, place: Place) -> "Calibration":
        tables = ("parameters", "levels", "sizes", "pairs", "options")
        return replace(self, place=place, **{name: dict(getattr(self, name)) for name in tables})

    def is_set(self, option: str) -> bool:
        return self.options.get(option, "0").lower() not in ("0", "false")


class Session(Script):
    """Dynare's state, as a file's statements change it.

    Attributes:
        first: The calibration at the first command that solves the model, if there is one.
        estimated: The calibration at the first estimation command, if there is one.
    """

    def __init__(
        self, files: Files, equations: Equations, supplied: Mapping[str, float], steady: _Steady
    ) -> None:
        super().__init__(files)
        self._equations, self._supplied, self._steady = equations, supplied, steady
        given = {n: value for n, value in supplied.items() if equations.kind(n) == "parameter"}
        self.state = Calibration(equations.place, dict(given))
        self.first: Calibration | None = None
        self.solver: Statement | None = None  # the command at `first`
        self.estimated: Calibration | None = None
        self.estimation: Statement | None = None  # the command at `estimated`
        # Each statement about estimation, with the value of every comma-separated piece of a row.
        self.specification: list[tuple[Statement, list[list[Scalar | None]]]] = []
        self.strict = True  # false under Dynare's nostrict
        self.stopped = False  # whether the statements after the last solve were left out
        # Why the levels are not the steady state, once `steady` has failed to find it.
        self._unsolved: Unknown | None = None
        self.failure = ""  # what was refused between the first solve and the estimation
        self._estimates = False
        self._initial: dict[str, Scalar] | None = None  # the levels before endval changed them
        self._declared_first = False  # whether a declared name hides a MATLAB variable
        self._homotopy: dict[str, tuple[Scalar | None, Scalar]] = {}

    def read(self, statements: Sequence[Statement]) -> Calibration:
        self._estimates = any(s.keyword.startswith("estimat") for s in statements)
        try:
            self.follow(statements)
        except Stop:
            self.stopped = True
        except TwostarsError as error:
            if self.first is None:
                raise
            self.failure = str(error)
        return self.first or self._before_endval(self.state)

    def _before_endval(self, state: Calibration) -> Calibration:
        """A deterministic simulation's model is solved where it starts, and not where it ends."""
        return replace(state, levels=self._initial) if self._initial is not None else state

    def lookup(self, name: str) -> Value | Unknown | None:
        state = self.state
        if name.startswith("parameter "):
            return _as_value(state.parameters.get(name.removeprefix("parameter ")))
        if self._declared_first and self._equations.kind(name) == "parameter":
            unset = Unknown(Place(""), f"{name} is used before it has a value")
            return _as_value(state.parameters.get(name, unset))
        if self._declared_first and self._equations.kind(name):
            return _as_value(state.levels.get(name, 0.0))
        if name in self._supplied and name in self.variables:
            return matrix(self._supplied[name])
        if name in ("M_", "oo_"):
            self.calculator.budget.spend(state.place, len(self._equations.declared) / 10)
        if name == "M_":
            names = self._equations.of_kind("parameter")
            values = _column([state.parameters.get(name, np.nan) for name in names])
            return {"params": values, "param_nbr": matrix(len(names))}
        if name == "oo_":
            names = self._equations.of_kind("variable")
            levels = _column([state.levels.get(name, 0.0) for name in names])
            return {"steady_state": self._unsolved or levels}
        return self.variables.get(name)

    def _scalar(
        self, tokens: Sequence[Token], place: Place, language: Language = "dynare"
    ) -> Scalar:
        """Compute one number. In Dynare's own statements a declared name comes before MATLAB's."""
        self._declared_first = language == "dynare"
        try:
            value = self.compute(tokens, place, language)
        finally:
            self._declared_first = False
        if isinstance(value, Unknown) and not value.place.file:
            value = Unknown(place, value.cause)
        return self.doubt or _as_number(value, place)

    def lose(self, cause: Unknown, everything: bool = True) -> None:
        super().lose(cause)
        if everything:
            self.calculator.budget.spend(cause.place, len(self._equations.declared) / 5)
            for name in self._equations.of_kind("parameter"):
                self._set_parameter(name, cause)

    def _set_parameter(self, name: str, value: Scalar) -> None:
        self.state.parameters[name] = self._supplied.get(name, self.doubt or value)

    def call(self, name: str, statement: Statement) -> bool:
        if name != "set_param_value":
            return False
        place, arguments = statement.place, split(statement.tokens[2:-1], ",")
        parameter = self.compute(arguments[0], place)
        if not isinstance(parameter, str) or len(arguments) != 2:
            self.lose(Unknown(place, "twostars cannot tell which parameter this sets"))
        elif self._equations.kind(parameter) != "parameter":
            raise refusal(place, f"{parameter} is not a parameter. Declare it with parameters.")
        else:
            self._set_parameter(parameter, self._scalar(arguments[1], place, "matlab"))
        return True

    def store(self, target: list[Token], value: Value | Unknown) -> None:
        """Assign in MATLAB. A change to one of Dynare's own structures may change the model."""
        name, place, state = target[0].text, target[0].place, self.state
        if name not in ("M_", "oo_", "options_", "estim_params_", "bayestopt_"):
            super().store(target, value)
            return
        field = target[2].text if len(target) > 2 else ""
        cause = Unknown(place, f"twostars does not follow this change to Dynare's {name}")
        if (name, field) == ("M_", "params"):
            super().store(target, value)
            changed, names = self.variables.pop(name), self._equations.of_kind("parameter")
            values = changed["params"] if isinstance(changed, dict) else changed
            fits = isinstance(values, np.ndarray) and values.size == len(names)
            entries: list = list(matrix(values).ravel()) if fits else [values] * len(names)
            for parameter, new in zip(names, entries, strict=True):
                if not (fits and np.isnan(new) and parameter not in state.parameters):
                    self._set_parameter(parameter, _as_number(new, place))
        elif name == "M_" and field in ("Sigma_e", "Correlation_matrix", "H"):
            kind = "variable" if field == "H" else "shock"
            declared = self._equations.of_kind(kind)
            noisy = [n for n in declared if kind == "shock" or n in state.sizes]
            state.sizes.update(dict.fromkeys(noisy, cause))
        elif name == "M_" and not field.endswith(("name", "_tex", "_long", "histval")):
            self.lose(cause)
        elif name == "oo_" and field in ("steady_state", "exo_steady_state"):
            kind = "variable" if field == "steady_state" else "shock"
            state.levels.update(dict.fromkeys(self._equations.of_kind(kind), cause))
        elif name == "options_":
            option = target[-1].text.lower()
            found = value if isinstance(value, str) else self.doubt or _as_number(value, place)
            state.options[option] = f"{found:.15g}" if isinstance(found, float) else str(found)
            self.skipped[place] = None
        elif name in ("estim_params_", "bayestopt_"):
            self.specification.append((Statement(f"a change to {name}", place, []), []))
        else:
            self.skipped[place] = None

    def command(self, statement: Statement) -> None:
        keyword, place, state = statement.keyword, statement.place, self.state
        if keyword in ("steady", "check", "stoch_simul", "estimation"):
            state.options |= {n: joined(tokens) or "1" for n, tokens in statement.options.items()}
        if keyword == "=":
            name = statement.tokens[0].text
            self._set_parameter(name, self._scalar(statement.tokens[2:], place))
            self.variables[name] = _as_value(state.parameters[name])  # type: ignore[assignment]
        elif keyword in ("initval", "endval"):
            if keyword == "endval" and self._initial is None:
                self._initial = dict(state.levels)
            self._read_levels(statement)
        elif keyword == "shocks":
            if self._read_shocks(statement):
                self.skipped[place] = None
        elif keyword == "sigma_e":
            cause = Unknown(place, "twostars reads shocks blocks, and not the older Sigma_e")
            state.sizes.update(dict.fromkeys(self._equations.of_kind("shock"), cause))
        elif keyword == "homotopy_setup":
            for row in statement.rows:
                *ends, last = [self._scalar(piece, place) for piece in split(row, ",")]
                self._homotopy[row[0].text] = ends[1] if len(ends) > 1 else None, last
        elif keyword == "steady":
            self._find_steady_state(place)
        elif keyword == "load_params_and_steady_state":
            self._load_values(statement)
        elif keyword == "unit_root_vars":
            state.options["diffuse_filter"] = "1"
        elif keyword in SOLVERS:
            self._solve(statement)
        elif keyword.startswith("estimated_params") or keyword in UNSUPPORTED_IN_ESTIMATION:
            rows = statement.rows if keyword.startswith("estimated_params") else []
            numbers = [[self._entry(piece) for piece in split(row, ",")] for row in rows]
            self.specification.append((statement, numbers))
        elif keyword not in _READ_ELSEWHERE:
            self.skipped[place] = None

    def _entry(self, tokens: list[Token]) -> Scalar | None:
        if not tokens or tokens[0].text.lower() in ("stderr", "corr"):
            return None
        return self._scalar(tokens, tokens[0].place)

    def _solve(self, statement: Statement) -> None:
        if self.first is None:
            self.first, self.solver = self.state.copy(statement.place), statement
            if statement.keyword not in ("stoch_simul", "estimation"):
                self.first = self._before_endval(self.first)
        elif statement.keyword != "estimation":
            self.skipped[statement.place] = None
        if statement.keyword == "estimation":
            self.estimated, self.estimation = self.state.copy(statement.place), statement
        if self.estimation or not self._estimates:
            raise Stop
        if statement.keyword in ("osr", "method_of_moments"):
            self.lose(Unknown(statement.place, f"{statement.keyword} changes the parameters"))

    def _read_levels(self, block: Statement) -> None:
        if set(block.options) - {"all_values_required"}:
            self.skipped[block.place] = None
            return
        for (name, *rest), place in ((row, row[0].place) for row in block.rows):
            if not rest or rest[0].text != "=":
                raise refusal(place, f"each line of {block.keyword} must read: variable = value;")
            if self._equations.kind(name.text) not in ("", "parameter"):
                self.state.levels[name.text] = self._scalar(rest[1:], place)
            elif self.strict:
                raise refusal(
                    place,
                    f"{name.text} is not a variable or a shock. Declare it, or remove the line.",
                )
            else:
                self.skipped[place] = None

    def _read_shocks(self, block: Statement) -> bool:
        """Read a shocks block, and say whether it has deterministic shocks to skip."""
        state = self.state
        if set(block.options) - {"overwrite"}:
            return True
        if "overwrite" in block.options:
            state.sizes.clear()
            state.pairs.clear()
        # Dynare makes a correlation a covariance at once, so a later variance does not move it.
        earlier = {
            pair: dict(state.sizes) for pair, (kind, _) in state.pairs.items() if kind == "corr"
        }
        has_path, current = False, ""
        for (word, *rest), place in ((row, row[0].place) for row in block.rows):
            kind, (left, *right) = word.text.lower(), split(rest, "=")
            if kind in ("periods", "values"):
                has_path = True
                continue
            if kind == "stderr" and current:
                state.sizes[current] = self._size(rest, place, "abs")
                continue
            names = [token.text for token in left if token.text != ","]
            form = (kind, len(names), len(right))
            if form not in (("var", 1, 0), ("var", 1, 1), ("var", 2, 1), ("corr", 2, 1)):
                raise refusal(
                    place, f"this is no line of a shocks block. Write one of: {_SHOCK_FORMS}"
                )
            kinds = {self._equations.kind(name) for name in names}
            if kinds not in ({"shock"}, {"variable"}, {"deterministic"}):
                raise refusal(place, "name shocks here, or observed variables, that are declared.")
            current = "" if right else names[0]
            if right and len(set(names)) == 1 and kind == "var":
                state.sizes[names[0]] = self._size(right[0], place, "sqrt")
            elif right and len(set(names)) == 2:
                pair = min(names), max(names)
                state.pairs[pair] = kind, self._size(right[0], place)
                earlier.pop(pair, None)
        for pair, sizes in earlier.items():
            if any(sizes.get(name) != state.sizes.get(name) for name in pair):
                parts = [state.pairs[pair][1], *(sizes.get(n, ShockEntry(ZERO)) for n in pair)]
                state.pairs[pair] = "var", _product(parts)
        return has_path

    def _size(
        self, tokens: Sequence[Token], place: Place, function: str = ""
    ) -> ShockEntry | Unknown:
        """An entry, as a formula in the parameters if it is one, so that it can move with them."""
        value = self._scalar(tokens, place)
        if isinstance(value, Unknown):
            return value
        if function == "sqrt" and value < 0:
            raise refusal(place, f"this variance is {value:g}. Give one that is not negative.")
        parameters = self.state.parameters
        known = {t.text: v for t in tokens if isinstance(v := parameters.get(t.text), float)}
        try:
            formula = meaning(parse(tokens, place), {n: symbol("parameter", n) for n in known})
        except TwostarsError:
            formula = number(value)
        if function == "sqrt":
            # The root's slope is infinite at a variance of zero, and would spoil a gradient.
            is_zero = apply("==", formula, 0)
            formula = apply("sqrt", formula + is_zero) - is_zero
        elif function:
            formula = apply(function, formula)
        return ShockEntry(formula, {leaf.name: known[leaf.name] for leaf in leaves([formula])})

    def _set(self, name: str, value: Scalar) -> None:
        if self._equations.kind(name) == "parameter":
            self._set_parameter(name, value)
        elif self._equations.kind(name):
            self.state.levels[name] = self.doubt or value

    def _find_steady_state(self, place: Place) -> None:
        """Follow `steady`, whose result later statements read and later searches start from."""
        state = self.state
        now = state.levels | state.parameters
        paths = {
            n: (now.get(n, 0.0) if a is None else a, b) for n, (a, b) in self._homotopy.items()
        }
        for share in np.linspace(0, 1, _HOMOTOPY_STEPS + 1).tolist() if paths else [1.0]:
            self.calculator.budget.spend(place, 2000)
            for name, (a, b) in paths.items():
                known = isinstance(a, float) and isinstance(b, float)
                self._set(name, a * (1 - share) + b * share if known else b)  # type: ignore[operator]
            try:
                with limited_work(place):
                    found: Mapping[str, Scalar] = self._steady(state)
            except TwostarsError:  # It is reported when the model is solved, if it still fails.
                self._unsolved = Unknown(place, "the steady state could not be found here")
                self.calculator.budget.spend(place, 20_000)
                continue
            self._unsolved = None
            for name, value in found.items():
                if not self.doubt:
                    self._set(name, value)

    def _load_values(self, statement: Statement) -> None:
        name = statement.argument
        words = (self.files.text(name) or "missing").split()
        try:
            for key, value in zip(words[::2], words[1::2], strict=True):
                self._set(key, float(value))
        except ValueError:
            cause = Unknown(
                statement.place, f"{name} is missing, or is not a list of names and values"
            )
            self.lose(cause)
            self.state.levels.update(dict.fromkeys(self._equations.of_kind("variable"), cause))


def _as_number(value: object, place: Place) -> Scalar:
    if isinstance(value, Unknown):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.size == 1 and not value.imag.any():
        return float(value.real.item())
    return Unknown(place, "this gives something other than one real number")


def _as_value(value: Scalar | None) -> Value | Unknown | None:
    return matrix(value) if isinstance(value, float) else value


def _column(values: list[Scalar]) -> Value | Unknown:
    return next((v for v in values if isinstance(v, Unknown)), None) or matrix(values).T


def _product(entries: list[ShockEntry | Unknown]) -> ShockEntry | Unknown:
    """The product of the entries' values, or the first that is unknown."""
    product = ShockEntry(number(1))
    for entry in entries:
        if isinstance(entry, Unknown):
            return entry
        product = ShockEntry(number(product.value * entry.value))
    return product
