"""Follows a file from top to bottom, for its parameters, starting values and shocks.

A .mod file is a script: a value depends on the statements before it, and may change between the
commands that solve the model, find a path of it and estimate it. So each has a `Calibration`.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, TypeAlias

import numpy as np

from twostars.dynare import options
from twostars.dynare.equations import Equations, meaning
from twostars.dynare.files import Files
from twostars.dynare.matlab.calculator import Unknown, Value, matrix, not_run
from twostars.dynare.matlab.script import Script, Stop, stem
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
    PATH_SOLVERS,
    SOLVERS,
    UNSUPPORTED_IN_ESTIMATION,
    Statement,
    Token,
    bracketed,
    joined,
    split,
)
from twostars.errors import TwostarsError, listed

Scalar: TypeAlias = float | Unknown
# What `steady` finds at a calibration: the value of every parameter, variable and shock.
_Steady = Callable[["Calibration"], Mapping[str, float]]

# Other parts of the reader take these up.
_READ_ELSEWHERE = DECLARATIONS | {"model", "steady_state_model", "occbin_constraints"}
_SET_A_PATH = (
    "histval_file",
    "smoother2histval",
    "perfect_foresight_controlled_paths",
    "shock_paths",
)
_SHOCK_FORMS = "var e; stderr 1;  var e = 1;  var e, u = 0.5;  or  corr e, u = 0.5;"
_HOMOTOPY_STEPS = 10
_OF_A_PATH = ("_simul", "histval", "det_shocks", "initval_series")  # the ends of fields' names


@dataclass(frozen=True)
class ShockEntry:
    """An entry of a shocks block: `formula` in the parameters, whose values were `then`."""

    formula: Expression
    then: dict[str, float] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return float(evaluate(self.formula, self.then))


@dataclass(frozen=True)
class ShockPath:
    """A shock's known values from period `first` to `last`: one for all, or one for each."""

    name: str
    first: int
    last: int
    values: Value | Unknown
    kind: str  # "shocks"; "mshocks", which multiply; or OccBin's "surprise"
    place: Place

    def known(self) -> np.ndarray:
        values, periods = self.values, self.last - self.first + 1
        if isinstance(values, Unknown):
            raise refusal(self.place, f"these values are not known, since {values.cause}.")
        real = isinstance(values, np.ndarray) and np.isrealobj(values) and np.isfinite(values).all()
        if not real or np.size(values) not in (1, periods):  # type: ignore[arg-type]
            raise refusal(self.place, f"{self.name} needs one real number here, or {periods}.")
        return np.ravel(values)  # type: ignore[arg-type]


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
    # The estimated parameters that each parameter, MATLAB variable or stderr was computed from.
    inputs: dict[str, frozenset[str]] = field(default_factory=dict)
    # For a deterministic path: the levels before endval, histval's by period, and the shocks.
    initial: dict[str, Scalar] | None = None
    history: dict[tuple[str, int], Scalar] | None = None
    paths: tuple[ShockPath, ...] = ()

    def copy(self, place: Place) -> "Calibration":
        tables = ("parameters", "levels", "sizes", "pairs", "options", "inputs")
        copies: dict[str, Any] = {name: dict(getattr(self, name)) for name in tables}
        return replace(self, place=place, **copies)

    def is_set(self, option: str) -> bool:
        text = self.options.get(option, "0")
        with suppress(ValueError):
            return float(text) != 0
        return text.lower() != "false"

    def refuse(self, unsupported: Collection[str], verb: str) -> None:
        for name in filter(self.is_set, self.options):
            if name.split(".")[0].lower() in unsupported:
                raise refusal(
                    self.place, f"twostars cannot {verb} with {name}. Remove that option."
                )


class Session(Script):
    """Dynare's state, as a file's statements change it.

    Attributes:
        first: The calibration at the first command that solves the model, if there is one.
        estimated: The calibration at the first estimation command, if there is one.
        run: The first command that finds a nonlinear path, and its calibration or why that is
            unknown.
    """

    def __init__(
        self,
        files: Files,
        equations: Equations,
        supplied: Mapping[str, float],
        steady: _Steady,
        has_formulas: bool,
    ) -> None:
        """`has_formulas` says whether the steady state comes from elsewhere than a search."""
        super().__init__(files)
        self._has_formulas = has_formulas
        self._equations, self._supplied, self._steady = equations, supplied, steady
        given = {n: value for n, value in supplied.items() if equations.kind(n) == "parameter"}
        self.state = Calibration(equations.place, dict(given))
        self.first: Calibration | None = None
        self.solver: Statement | None = None  # the command at `first`
        self.estimated: Calibration | None = None
        self.estimation: Statement | None = None  # the command at `estimated`
        self.run: tuple[Statement, Calibration | Unknown] | None = None
        self.last: Statement | None = None  # the last of those commands that was reached
        # Each statement about estimation, with the value of every comma-separated piece of a row.
        self.specification: list[tuple[Statement, list[list[Scalar | None]]]] = []
        # The formula, in parameters, behind each parameter or MATLAB variable that has one.
        self.derivations: dict[str, Expression] = {}
        self.strict = True  # false under Dynare's nostrict
        self.stopped = False  # whether the statements after the last solve were left out
        # Why the levels are not the steady state, once `steady` has failed to find it.
        self._unsolved: Unknown | None = None
        self.failure = ""  # what was refused between the first solve and the estimation
        self.notes: list[str] = []
        self.option_places: dict[str, Place] = {}  # where each was last set
        self._estimates = self._simulates = False
        self._set_up: Calibration | None = None  # by perfect_foresight_setup
        self._path_doubt: Unknown | None = None  # a change to a path's data that is not followed
        self._free: set[str] = set()  # the parameters that any estimated_params names
        self._inputs: frozenset[str] = frozenset()  # those behind the last value computed
        self._computed: tuple[Sequence[Token], Place, Language] = (), equations.place, "matlab"
        self._only_in_matlab: dict[str, Place] = {}  # where MATLAB assigned to a parameter's name
        self._correlations: dict[tuple[str, str], ShockEntry | Unknown] = {}
        self._initial: dict[str, Scalar] | None = None  # the levels before endval changed them
        self._declared_first = False  # whether a declared name hides a MATLAB variable
        self._homotopy: dict[str, tuple[Scalar | None, Scalar]] = {}

    def read(self, statements: Sequence[Statement]) -> Calibration:
        self._estimates = any(s.keyword.startswith("estimat") for s in statements)
        self._simulates = any(s.keyword in PATH_SOLVERS for s in statements)
        blocks = (s for s in statements if s.keyword == "estimated_params")
        self._free = {row[0].text for block in blocks for row in block.rows}
        try:
            self.follow(statements)
        except Stop:
            self.stopped = True
        except TwostarsError as error:
            if self.first is None:
                raise
            self.failure, self.stopped = str(error), True
        if self.first is None:
            self._note_unassigned()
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

    def compute(
        self, tokens: Sequence[Token], place: Place, language: Language = "matlab"
    ) -> Value | Unknown:
        names = {token.unquoted for token in tokens}
        behind = [self.state.inputs.get(name, ()) for name in names]
        self.calculator.budget.spend(place, sum(map(len, behind)) / 50)
        self._inputs = frozenset(names & self._free).union(*behind)
        self._computed = tokens, place, language
        return super().compute(tokens, place, language)

    def _load(self, name: str, place: Place) -> Value:
        self._inputs = frozenset()
        return super()._load(name, place)

    def _scalar(
        self, tokens: Sequence[Token], place: Place, language: Language = "dynare"
    ) -> Scalar:
        """Compute one number."""
        value = (self._in_dynare if language == "dynare" else self.compute)(tokens, place)
        if isinstance(value, Unknown) and not value.place.file:
            value = Unknown(place, value.cause)
        return self.doubt or _as_number(value, place)

    def _in_dynare(self, tokens: Sequence[Token], place: Place) -> Value | Unknown:
        """In Dynare's own statements a declared name comes before MATLAB's."""
        self._declared_first = True
        try:
            return self.compute(tokens, place, "dynare")
        finally:
            self._declared_first = False

    def lose(self, cause: Unknown, everything: bool = True) -> None:
        super().lose(cause)
        if everything:
            self.calculator.budget.spend(cause.place, len(self._equations.declared) / 5)
            for name in self._equations.of_kind("parameter"):
                self._set_parameter(name, cause)

    def _set_parameter(self, name: str, value: Scalar) -> None:
        self.state.parameters[name] = self._supplied.get(name, self.doubt or value)

    def _assign(self, parameter: str, value: Scalar) -> None:
        """Set a parameter to the value just computed, and MATLAB's variable of its name too."""
        self._set_parameter(parameter, value)
        self.variables[parameter] = _as_value(self.state.parameters[parameter])  # type: ignore[assignment]
        self.state.inputs[parameter] = frozenset() if parameter in self._supplied else self._inputs
        self._only_in_matlab.pop(parameter, None)
        self._derive(parameter)

    def _derive(self, name: str) -> None:
        """Note the formula of the value just computed, if it is one in other parameters."""
        names, used = {}, {token.text for token in self._computed[0]}
        for other in used:
            if self._equations.kind(other) == "parameter":
                names[other] = symbol("parameter", other)
            elif isinstance(value := _as_number(self.variables.get(other), Place("")), float):
                names[other] = self.derivations.get(other) or number(value)
        self.derivations.pop(name, None)
        if name not in (*used, *self._supplied) and leaves(names.values()):
            with suppress(TwostarsError, KeyError):  # It is more than arithmetic.
                self.derivations[name] = meaning(parse(*self._computed), names)

    def call(self, name: str, statement: Statement) -> bool:
        if name not in ("set_param_value", "set_shock_stderr_value"):
            return False
        place, arguments = statement.place, split(statement.tokens[2:-1], ",")
        subject = self.compute(arguments[0], place)
        if name == "set_shock_stderr_value":
            shocks = [subject] if isinstance(subject, str) else self._equations.of_kind("shock")
            self.state.sizes.update(dict.fromkeys(shocks, not_run(name, place)))
        elif not isinstance(subject, str) or len(arguments) != 2:
            self.lose(Unknown(place, "twostars cannot tell which parameter this sets"))
        elif self._equations.kind(subject) != "parameter":
            raise refusal(place, f"{subject} is not a parameter. Declare it with parameters.")
        else:
            self._assign(subject, self._scalar(arguments[1], place, "matlab"))
        return True

    def store(self, target: list[Token], value: Value | Unknown) -> None:
        """Assign in MATLAB. A change to one of Dynare's own structures may change the model."""
        name, place, state = target[0].text, target[0].place, self.state
        field = target[2].text if len(target) > 2 else ""
        cause = Unknown(place, f"twostars does not follow this change to Dynare's {name}")
        is_part = name in ("M_", "oo_") and field.endswith(_OF_A_PATH)
        if is_part or name in ("ys0_", "ex0_") or ((name, field) == ("oo_", "") and self._set_up):
            self._path_doubt = cause
        if name not in ("M_", "oo_", "options_", "estim_params_", "bayestopt_"):
            super().store(target, value)
            if self._equations.kind(name) == "parameter":
                self._only_in_matlab[name] = place
            else:
                earlier = state.inputs.get(name, ()) if len(target) > 1 else ()
                state.inputs[name] = self._inputs.union(earlier)
                self._derive(name)
            return
        self.calculator.budget.spend(place, len(self._equations.declared) / 10)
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
            state.sizes.update(dict.fromkeys(self._equations.of_kind(kind), cause))
            self.not_done[place] = "MATLAB"  # Sizes that are given later leave out a covariance.
        elif name == "M_" and not field.endswith(("name", "_tex", "_long", "histval")):
            self.lose(cause)
        elif name == "oo_" and field in ("steady_state", "exo_steady_state"):
            kind = "variable" if field == "steady_state" else "shock"
            state.levels.update(dict.fromkeys(self._equations.of_kind(kind), cause))
        elif name in ("oo_", "options_") and not field:
            self.not_done[place] = f"a change to {name}"
        elif name == "options_":
            path = joined(target[2:])
            option = options.FIELDS.get(path, path)
            found = self.doubt or (value if isinstance(value, str) else _as_number(value, place))
            if isinstance(found, Unknown) and option in ("hp_filter", "periods"):
                # These only ask for further results, so the model itself is still known.
                self.not_done[place], found = f"the option {option}", 0.0
            if isinstance(found, Unknown) and option in options.READ:
                raise refusal(
                    place, f"{option} is unknown here, since {found.cause}. Write it out."
                )
            self._set_option(option, f"{found:.15g}" if isinstance(found, float) else found, place)
            self.skipped[place] = None
        elif name in ("estim_params_", "bayestopt_"):
            self.specification.append((Statement(f"a change to {name}", place, []), []))
        else:
            self.skipped[place] = None

    def _set_option(self, name: str, value: object, place: Place) -> None:
        self.state.options[name], self.option_places[name] = str(value), place

    def command(self, statement: Statement) -> None:
        keyword, place, state = statement.keyword, statement.place, self.state
        if keyword in options.LASTING:
            for name, tokens in statement.options.items():
                self._set_option(
                    "ep." * (keyword == "extended_path") + name, joined(tokens) or "1", place
                )
        elif keyword == "periods":
            self._set_option(keyword, joined(statement.tokens).lstrip("="), place)
        elif keyword == "save_params_and_steady_state":
            self.written[stem(statement.argument)] = place
        if keyword == "=":
            self._assign(statement.tokens[0].text, self._scalar(statement.tokens[2:], place))
        elif keyword in ("initval", "endval"):
            if keyword == "endval":
                state.initial = (
                    dict.fromkeys(state.levels, self._unsolved)
                    if self._unsolved
                    else dict(state.levels)
                )
                self._initial = dict(state.levels) if self._initial is None else self._initial
            self._read_levels(statement)
        elif keyword == "histval":
            self._read_history(statement)
        elif keyword in ("shocks", "mshocks"):
            self._read_shocks(statement)
        elif keyword == "perfect_foresight_setup":
            self._set_up = self._for_a_path(statement)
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
            self._set_option("diffuse_filter", 1, place)
        elif keyword in SOLVERS:
            self._solve(statement)
        elif keyword.startswith("estimated_params") or keyword in UNSUPPORTED_IN_ESTIMATION:
            rows = statement.rows if keyword.startswith("estimated_params") else []
            numbers = [[self._entry(piece) for piece in split(row, ",")] for row in rows]
            self.specification.append((statement, numbers))
        elif keyword not in _READ_ELSEWHERE:
            self.skipped[place] = None
            if keyword in _SET_A_PATH:
                self._path_doubt = Unknown(place, f"twostars does not read {keyword}")
            # The solve makes the same check.
            if keyword not in options.COMPUTE_NOTHING and keyword != "check":
                self.not_done[place] = keyword

    def _entry(self, tokens: list[Token]) -> Scalar | None:
        if not tokens or tokens[0].text.lower() in ("stderr", "corr"):
            return None
        return self._scalar(tokens, tokens[0].place)

    def _solve(self, statement: Statement) -> None:
        runs = statement.keyword in PATH_SOLVERS and self.run is None
        is_followed = self.first is None or statement.keyword == "estimation" or runs
        if is_followed:
            self.last = statement
            self._note_unassigned()
            start = f"{statement.place}: {statement.keyword}"
            if self.doubt:
                self.notes.append(f"{start} is taken to run once, though {self.doubt.cause}.")
            elif self.loops:
                self.notes.append(f"{start} is in a loop, and only its first pass is made.")
        if statement.keyword == "estimation":
            # Here Dynare goes back to each correlation but zero, whatever has changed since.
            for pair, size in self._correlations.items():
                if isinstance(size, Unknown) or size.value:
                    self.state.pairs[pair] = "corr", size
        if self.first is None:
            self.first, self.solver = self.state.copy(statement.place), statement
            if statement.keyword not in ("stoch_simul", "estimation"):
                self.first = self._before_endval(self.first)
        if runs:
            self.run = statement, self._run_state(statement)
        if not is_followed:
            self.skipped[statement.place], self.not_done[statement.place] = None, statement.keyword
        if statement.keyword == "estimation":
            self.estimated, self.estimation = self.state.copy(statement.place), statement
        if self.estimation or not (self._estimates or (self._simulates and self.run is None)):
            raise Stop
        if statement.keyword in ("osr", "method_of_moments"):
            self.lose(Unknown(statement.place, f"{statement.keyword} changes the parameters"))

    def _for_a_path(self, command: Statement) -> Calibration:
        """Dynare works out a steady state's formulas here, whether or not the file asks."""
        place = command.place
        if "datafile" in command.options:
            self._path_doubt = Unknown(place, "twostars does not read a path's datafile")
        if self._has_formulas or self.state.is_set("endval_steady"):
            self._find_steady_state(place)
        state = self.state.copy(place)
        if self._unsolved:
            state.levels = dict.fromkeys(self._equations.of_kind("variable"), self._unsolved)
        return state

    def _run_state(self, statement: Statement) -> Calibration | Unknown:
        """A path's data are those of its set-up, and its parameters those of its solver."""
        place, data = statement.place, self._set_up
        if statement.keyword == "occbin_solver":
            self._find_steady_state(place)
        if statement.keyword != "perfect_foresight_solver":
            data = self._for_a_path(statement)
        if data is None:
            return Unknown(place, "no perfect_foresight_setup comes before it")
        ends = {name: getattr(data, name) for name in ("levels", "initial", "history", "paths")}
        return self._path_doubt or replace(self.state.copy(place), **ends)

    def _note_unassigned(self) -> None:
        """Note the parameters that look as if they were set, where only MATLAB's variables were."""
        kept = {
            name: place
            for name, place in self._only_in_matlab.items()
            if name not in self._supplied
            and isinstance(value := self.state.parameters.get(name), float)
            and _as_number(self.variables[name], place) != value
        }
        if kept:
            self.notes.append(
                f"{next(iter(kept.values()))}: as in Dynare, MATLAB's value for {listed(kept)} "
                "does not reach the model. Start a line with name = value; or use set_param_value."
            )

    def _is_news(self, block: Statement) -> bool:
        """Whether a block is for a solver that twostars lacks, and so is skipped."""
        if news := block.options.keys() & {"learnt_in", "heterogeneity"}:
            self.skipped[block.place] = None
            self._path_doubt = Unknown(block.place, f"twostars does not read {min(news)}")
        return bool(news)

    def _read_history(self, block: Statement) -> None:
        history: dict[tuple[str, int], Scalar] = {}
        for row in block.rows:
            (name, *date), *right = split(row, "=") if row[0].text != "=" else [row]
            period = joined(date[1:-1]) if date else "0"
            if len(right) != 1 or not period.lstrip("-").isdecimal() or int(period) > 0:
                self._path_doubt = Unknown(
                    name.place, "histval takes x(0) = 1; x(-1) = 1; and so on"
                )
            elif self._equations.kind(name.text) in ("", "parameter"):
                self._path_doubt = Unknown(name.place, f"{name.text} is not a variable or a shock")
            else:
                history[name.text, int(period)] = self._scalar(right[0], name.place)
        self.state.history = history

    def _read_levels(self, block: Statement) -> None:
        if self._is_news(block):
            return
        self._unsolved = None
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

    def _read_shocks(self, block: Statement) -> None:
        state = self.state
        if self._is_news(block):
            return
        if "overwrite" in block.options:
            surprises = "surprise" in block.options
            state.paths = tuple(p for p in state.paths if (p.kind == "surprise") != surprises)
        if "overwrite" in block.options and _kind(block) == "shocks":
            state.sizes.clear()
            state.pairs.clear()
            self._correlations.clear()
        # Dynare makes a correlation a covariance at once, so a later variance does not move it.
        self.calculator.budget.spend(block.place, len(state.pairs) + len(state.sizes) / 200)
        sizes = dict(state.sizes)
        earlier = {pair for pair, (kind, _) in state.pairs.items() if kind == "corr"}
        current = ""
        dates: list[Token] = []
        for (word, *rest), following in zip_longest(block.rows, block.rows[1:]):
            place, completed = word.place, following and following[0].text.lower()
            kind, (left, *right) = word.text.lower(), split(rest, "=")
            if kind == "periods" and current and completed == "values":
                dates = rest
                continue
            if kind == "values" and dates:
                state.paths += tuple(self._paths(current, dates, rest, _kind(block)))
                dates = []
                continue
            if kind == "stderr" and current:
                self._set_size(current, self._size(rest, place, "abs"))
                continue
            names = [token.text for token in left if token.text != ","]
            form = (kind, len(names), len(right))
            if form not in (("var", 1, 0), ("var", 1, 1), ("var", 2, 1), ("corr", 2, 1)) or not (
                right or completed in ("stderr", "periods")
            ):
                raise refusal(
                    place, f"this is no line of a shocks block. Write one of: {_SHOCK_FORMS}"
                )
            kinds = {self._equations.kind(name) for name in names}
            if kinds not in ({"shock"}, {"variable"}, {"deterministic"}):
                raise refusal(place, "name shocks here, or observed variables, that are declared.")
            current = "" if right else names[0]
            if right and len(set(names)) == 1 and kind == "var":
                self._set_size(names[0], self._size(right[0], place, "sqrt"))
            elif right and len(set(names)) == 2:
                pair = min(names), max(names)
                state.pairs[pair] = kind, self._size(right[0], place)
                earlier.discard(pair)
                if kind == "corr":
                    self._correlations[pair] = state.pairs[pair][1]
        for pair in earlier:
            if any(sizes.get(name) != state.sizes.get(name) for name in pair):
                parts = [state.pairs[pair][1], *(sizes.get(n, ShockEntry(ZERO)) for n in pair)]
                state.pairs[pair] = "var", _product(parts)

    def paths_of(self, block: Statement) -> list[ShockPath]:
        """Those of a block whose rows come in threes: var, periods and values."""
        paths: list[ShockPath] = []
        rows = iter(block.rows)
        for (_, *name), (_, *dates), (_, *values) in zip(rows, rows, rows, strict=False):
            paths += self._paths(joined(name), dates, values, "shocks") if dates else []
        return paths

    def _paths(
        self, name: str, dates: list[Token], values: list[Token], kind: str
    ) -> Iterator[ShockPath]:
        """Read `periods 1, 3:5; values 0.1, (x);`, in which the commas are optional."""
        place = dates[0].place
        spans = re.sub(" ?: ?", ":", " ".join(t.text for t in dates if t.text != ",")).split()
        pieces = list(_values(values))
        ends = [re.fullmatch(r"([1-9]\d{0,8})(?::(\d{1,9}))?", span) for span in spans]
        rising = all(end and int(end[1]) <= int(end[2] or end[1]) for end in ends)
        if len(spans) != len(pieces) or not rising:
            cause = "values needs one entry for each of periods"
            cause = cause if rising else "periods are like 1 or 2:5, and histval sets period 0"
            yield ShockPath(name, 1, 1, Unknown(place, cause), kind, place)
            return
        for found, piece in zip(filter(None, ends), pieces, strict=True):
            first, last = int(found[1]), int(found[2] or found[1])
            known = self.doubt or self._in_dynare(piece, place)
            yield ShockPath(name, first, last, known, kind, piece[0].place)

    def _set_size(self, name: str, size: ShockEntry | Unknown) -> None:
        self.state.sizes[name], self.state.inputs[f"stderr_{name}"] = size, self._inputs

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
            except TwostarsError as error:  # It is reported if anything needs this steady state.
                reason = str(error).partition("\n")[0].rstrip(".")
                self._unsolved = Unknown(place, f"the steady state was not found here ({reason})")
                self.calculator.budget.spend(place, 20_000)
                continue
            self._unsolved = None
            for name, value in found.items():
                if not self.doubt:
                    self._set(name, value)

    def _load_values(self, statement: Statement) -> None:
        name = statement.argument
        words = (self.files.text(name) or "missing").split()
        self.calculator.budget.spend(statement.place, len(words) / 4)
        try:
            for key, value in zip(words[::2], words[1::2], strict=True):
                self._set(key, float(value))
        except ValueError:
            cause = Unknown(
                statement.place, f"{name} is missing, or is not a list of names and values"
            )
            self.lose(cause)
            self.state.levels.update(dict.fromkeys(self._equations.of_kind("variable"), cause))


def _kind(block: Statement) -> str:
    return "surprise" if "surprise" in block.options else block.keyword


def _values(tokens: list[Token]) -> Iterator[list[Token]]:
    """Each entry after `values`: a number with its sign, or an expression in brackets."""
    start = index = 0
    while index < len(tokens):
        text = tokens[index].text
        index = bracketed(tokens, index) if text == "(" else index + 1
        if text not in ("+", "-", ","):
            yield tokens[start:index]
        start = start if text in ("+", "-") else index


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
