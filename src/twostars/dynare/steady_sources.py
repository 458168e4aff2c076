"""Where a steady state comes from: initval, steady_state_model, or the study's own values."""

import math
import re
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from twostars.dynare.calibration import Calibration
from twostars.dynare.equations import Equations
from twostars.dynare.expressions import ZERO, Expression, leaves, number, substitute
from twostars.dynare.files import Files
from twostars.dynare.matlab_values import Unknown
from twostars.dynare.meaning import is_function, meaning, parse_text
from twostars.dynare.refusals import Place, listed, refusal
from twostars.dynare.statements import Statement
from twostars.dynare.steady import SteadyState
from twostars.dynare.syntax import parse
from twostars.dynare.tokens import Token
from twostars.errors import TwostarsError
from twostars.runtime.schema import unknown

# A supplied value may be rounded, as in Dynare's printout, but must be this near to the root.
_ROUNDED = 1e-4
_ASSIGNMENT = re.compile(r"(?:^|[;,])\s*(\[[^\]=\n]*\]|\w+)\s*=(?!=)([^;\n]*)", re.MULTILINE)
_READS_PARAMETER = re.compile(r"\s*(M_\.params\s*\(|params\s*\(|get_param_by_name\s*\()[^-+*/^]*")


class SteadySources:
    """`supplied` is the study's [steady_state]: a number or an expression for each variable."""

    def __init__(
        self,
        statements: Sequence[Statement],
        equations: Equations,
        files: Files,
        main: str,
        supplied: Mapping[str, float | str],
        calibrated: Mapping[str, float],
    ) -> None:
        self._equations, self._calibrated = equations, calibrated
        self._place = equations.place
        self._formulas: dict[str, Expression] = {}
        # The names whose values come from MATLAB code, with the reason that they are unknown.
        self.set_outside: dict[str, Unknown] = {}
        blocks = [s for s in statements if s.keyword == "steady_state_model"]
        self._exact = bool(blocks) and not supplied
        external = f"{main.rsplit('.', 1)[0]}_steadystate.m"
        if (text := files.text(external)) is not None:
            self._note_external(external, text)
        elif blocks:
            self._place = blocks[0].place
            self._read_block([row for block in blocks for row in block.rows])
        self._supplied = self._read_supplied(supplied)

    def _note_external(self, name: str, text: str) -> None:
        cause = Unknown(
            Place(name, 1), "this MATLAB file computes the steady state, and is never run"
        )
        self.set_outside = dict.fromkeys(self._equations.of_kind("variable"), cause)
        code = re.sub(r"%[^\n]*", "", text)
        targets = [
            left
            for left, right in _ASSIGNMENT.findall(code)
            if not _READS_PARAMETER.fullmatch(right)
        ]
        targets += re.findall(r"set_param_value\s*\(\s*'(\w+)'", code)
        for word in re.findall(r"\w+", " ".join(targets)):
            if self._equations.kind(word) == "parameter":
                self.set_outside[word] = cause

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
                if (
                    following.text == "("
                    and token.kind == "name"
                    and not is_function(token.text, names)
                ):
                    cause = Unknown(
                        place, f"{token.text} is MATLAB code that twostars does not run"
                    )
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
            if isinstance(level, Unknown) and name not in (*self._formulas, *self._supplied):
                lacking[name] = level
            levels[name] = ZERO if isinstance(level, Unknown) else number(level)
        levels |= {n: e for n, e in self._supplied.items() if not leaves([e])}
        filled = substitute(self._formulas.values(), lambda leaf: levels.get(leaf.name, leaf))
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
        given = {name: float(value) for name, value in steady.start(parameters).items()}
        start = np.array([given[name] for name in steady.variables])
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
