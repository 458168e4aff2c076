"""Reads the usual template of a NAME_steadystate.m file, as formulas in the parameters.

The template fetches the parameters in a loop, does straight-line algebra, and writes the variables
and the parameters back in two more. Nothing is run. What a solver or any other MATLAB computes is
unknown, and so is all that follows from it, unless a study supplies it.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from twostars.dynare.equations import Equations, meaning
from twostars.dynare.files import Files
from twostars.dynare.matlab.calculator import Unknown
from twostars.dynare.matlab.script import ControlBlock, flattened, grouped, statements_of
from twostars.dynare.refusals import MAX_DEPTH, Place
from twostars.dynare.symbolic.expressions import ZERO, Expression, number, symbol
from twostars.dynare.syntax.parser import Syntax, parse
from twostars.dynare.syntax.statements import Statement, Token, joined, split
from twostars.errors import TwostarsError

_SOLVERS = ("fzero", "fsolve", "csolve")  # Each takes its first guess as its second argument.
_WRITES_PARAMETERS = re.compile(r"params\([^=;]*\) ?=(?!=)|set_param_value")
_SUFFIX = re.compile(r"""['"](_\w+)['" ;]""")
_UNREAD = ""  # among a value's needs: MATLAB that no declared name stands for yet


class Reading(NamedTuple):
    """A value in the file. It is only a guess if it `needs` some names that are unknown."""

    formula: Expression | None
    needs: Mapping[str, Unknown] = {}


class SteadyStateFile:
    """What the file makes of each variable, and of each parameter that it sets.

    `supplied` has the study's own values, which take the place of the file's.
    """

    def __init__(
        self, name: str, files: Files, equations: Equations, supplied: Mapping[str, Expression]
    ) -> None:
        self._files, self._scripts = files, {name}
        self._equations, self._supplied = equations, supplied
        self._variables, self._parameters = map(equations.of_kind, ("variable", "parameter"))
        self._values = {name: Reading(symbol("parameter", name)) for name in self._parameters}
        self._suffix: str | None = None  # of the names that a loop writes into ys
        self._doubt: Unknown | None = None  # set inside a block that may or may not run
        self.unfollowed: Unknown | None = None  # a statement that may have set parameters
        self._assigned: dict[str, None] = {}
        self.found: dict[str, Reading] = {}

        items = grouped(statements_of(name, files.text(name) or ""))
        main = items[0] if items else None
        self._follow(main.branches[0][1] if isinstance(main, ControlBlock) else items)
        nowhere = _unread(Place(name, 1), "twostars cannot tell how this MATLAB file fills ys")
        for variable in self._variables:
            if self._suffix is not None or variable not in self.found:
                value = None if self._suffix is None else self._values.get(variable + self._suffix)
                self._set(variable, value or nowhere)
        if self.unfollowed:
            for parameter in self._assigned:
                self._set(parameter, Reading(None, {_UNREAD: self.unfollowed}))

    def _follow(self, items: Sequence[Statement | ControlBlock], depth: int = 0) -> None:
        for item in items:
            if isinstance(item, Statement):
                self._statement(item)
            elif item.word != "function" and not self._is_template(item):
                outer, place = self._doubt, item.branches[0][0].place
                if item.word != "try":
                    cause = f"twostars does not follow this {item.word} in a steady-state file"
                    self._doubt = outer or Unknown(place, cause)
                for _, body in item.branches[: 1 if item.word == "try" else None]:
                    self._follow(body if depth < MAX_DEPTH else list(flattened(body)), depth + 1)
                self._doubt = outer

    def _is_template(self, block: ControlBlock) -> bool:
        """Follow one of the loops over all the parameters or all the variables, if it is one."""
        tokens = [token for statement in flattened([block]) for token in statement.tokens]
        text = joined(tokens)
        if block.word != "for" or not re.search(r"M_\.(param|endo)_names", text):
            return False
        if re.search(r"ys\([^=]*= *0 *;", text):
            self.found |= dict.fromkeys(self._variables, Reading(ZERO))
        elif "endo_names" in text and "ys(" in text:
            suffix = _SUFFIX.search(" ".join(token.text for token in tokens))
            self._suffix = suffix[1] if suffix else ""
        elif _WRITES_PARAMETERS.search(text):
            if "eval" not in text:
                self.unfollowed = Unknown(tokens[0].place, "twostars does not follow this loop")
                self._assigned |= {t.text: None for t in tokens if t.text in self._parameters}
            for name in self._parameters:
                self._set(name, self._values[name])
        return True

    def _statement(self, statement: Statement) -> None:
        (target, *right), place = split(statement.tokens, "="), statement.place
        arguments = split(target[2:-1], ",")
        if not right and joined(target[:1]) == "set_param_value" and len(arguments) == 2:
            self._write(joined(arguments[0]), self._read(arguments[1], place), place)
        elif not right and joined(target[:1]) in ("eval", "evalc", "load", "run"):
            self.unfollowed = Unknown(place, f"twostars does not follow {target[0].text} here")
        elif not right and len(target) == 1:
            self._script(f"{target[0].text}.m", place)
        if not right or not target:
            return
        whole, _, index = joined(target).partition("(")
        if whole in ("ys", "params", "M_.params"):
            entries = self._variables if whole == "ys" else self._parameters
            self._fill(
                entries, target[target.index(_opening(target)) :] if index else [], right[-1]
            )
            return
        names = (
            [t.text for t in target if t.kind == "name"] if whole[0] == "[" else [target[0].text]
        )
        plain = len(right) == 1 and (len(target) == 1 or whole[0] == "[")
        several = _unread(place, "twostars reads only assignments of the form name = formula")
        for count, name in enumerate(names):
            if name in ("params", "M_"):
                self.unfollowed = several.needs[_UNREAD]
            self._assign(name, self._read(right[0], place) if plain and not count else several)

    def _script(self, name: str, place: Place) -> None:
        if name in self._scripts:
            self.unfollowed = Unknown(place, f"twostars follows {name} only once")
        elif (text := self._files.text(name)) is not None:
            self._scripts.add(name)
            self._follow(grouped(statements_of(name, text)))

    def _assign(self, name: str, value: Reading) -> None:
        if self._doubt and value.formula is not self._values.get(name, Reading(None)).formula:
            value = Reading(value.formula, {**value.needs, _UNREAD: self._doubt})
        self._values[name] = self._as_declared(name, value)
        if name in self._parameters and value.formula is not symbol("parameter", name):
            self._assigned[name] = None

    def _as_declared(self, name: str, value: Reading) -> Reading:
        """A study can supply a declared name, so what follows needs that name and no more."""
        if name in self._supplied:
            return Reading(self._supplied[name])
        if _UNREAD in value.needs and name in (*self._variables, *self._parameters):
            return Reading(value.formula, {name: value.needs[_UNREAD]})
        return value

    def _set(self, name: str, value: Reading) -> None:
        value = self._as_declared(name, value)
        if value.needs or value.formula is not symbol("parameter", name):
            self.found[name] = value

    def _write(self, name: str, value: Reading, place: Place) -> None:
        if not self._equations.kind(name):
            self.unfollowed = Unknown(place, "twostars cannot tell which name this sets")
        elif self._doubt:
            self._set(name, Reading(value.formula, {_UNREAD: self._doubt}))
        else:
            self._set(name, value)

    def _fill(self, names: Sequence[str], index: list[Token], right: list[Token]) -> None:
        """Follow an assignment to the vector of these names, or to one of its entries."""
        place, text = right[0].place if right else Place(""), joined(right)
        if index and joined(index) != "(:)":
            name = self._named(names, _tree(index[1:-1], place))
            if name or names is self._parameters:
                self._write(name, self._read(right, place), place)
        elif re.fullmatch(r"0|zeros\(.*\)", text) and names is self._variables:
            self.found |= dict.fromkeys(names, Reading(ZERO))
        elif not re.fullmatch(r"(ys|params|M_\.params)'?|(?i:nan|zeros)\(.*\)|\[\]", text):
            entries = list(_entries(_tree(right, place)))
            for count, name in enumerate(names):
                if len(entries) == len(names):
                    self._write(name, self._value(entries[count]), place)
                elif names is self._variables:
                    self._write(name, _unread(place, "twostars does not compute this ys"), place)
                else:
                    self._write("", Reading(None), place)

    def _named(self, names: Sequence[str], index: Syntax) -> str:
        """The name at a place in a vector, or "" if that place is unknown."""
        if quoted := [name for name in _strings(index) if name in names]:  # It is looked up.
            return quoted[0]
        place = self._value(index)
        if place.needs or place.formula is None or place.formula.kind != "number":
            return ""
        return dict(enumerate(names, 1)).get(place.formula.value, "")  # type: ignore[call-overload]

    def _read(self, tokens: list[Token], place: Place) -> Reading:
        if joined(tokens[:1]) not in _SOLVERS:
            return self._value(_tree(tokens, place))
        guess = split(tokens[2:-1], ",")[1:2]
        formula = self._value(_tree(guess[0], place)).formula if guess else None
        cause = Unknown(place, f"this calls the solver {tokens[0].text}, which is never run")
        return Reading(formula, {_UNREAD: cause})

    def _value(self, tree: Syntax) -> Reading:
        used: dict[str, Reading] = {}

        def plain(tree: Syntax) -> Syntax:
            """The tree with a name for each value that it fetches, and with scalar operators."""
            if fetched := self._fetched(tree):
                used[name := f"value {len(used)}"] = fetched
                return Syntax("name", tree.place, name)
            operators = tuple(operator.lstrip(".") for operator in tree.operators)
            return tree._replace(parts=tuple(map(plain, tree.parts)), operators=operators)

        tree = plain(tree)
        needs = {name: cause for value in used.values() for name, cause in value.needs.items()}
        try:
            if not set(_operators(tree)) <= set("+-*/^"):
                raise TwostarsError("It is more than arithmetic.")
            formula = meaning(tree, {name: v.formula or ZERO for name, v in used.items()})
        except TwostarsError:
            unread = _unread(tree.place, "this MATLAB is more than algebra, and is never run")
            return Reading(None, {**unread.needs, **needs})
        return Reading(formula if all(v.formula for v in used.values()) else None, needs)

    def _fetched(self, tree: Syntax) -> Reading | None:
        """The value, if the tree is a name or one of the ways to ask Dynare for something."""
        if tree.kind == "name":
            return self._values.get(
                tree.text, Reading(number(math.pi)) if tree.text == "pi" else None
            )
        if tree.kind != "call" or len(tree.parts) < 2:
            return None
        subject, first = tree.parts[:2]
        if subject.text == "get_param_by_name" and first.text in self._parameters:
            return self.found.get(first.text, Reading(symbol("parameter", first.text)))
        if subject.text == "params" and (name := self._named(self._parameters, first)):
            return self.found.get(name, Reading(symbol("parameter", name)))
        if subject.text == "exo" and (name := self._named(self._equations.of_kind("shock"), first)):
            return Reading(symbol("shock", name))
        if subject.text in ("strmatch", "find"):
            for names in (self._parameters, self._variables):
                if quoted := [name for name in _strings(tree) if name in names]:
                    return Reading(number(names.index(quoted[0]) + 1))
        return None


def _unread(place: Place, cause: str) -> Reading:
    return Reading(None, {_UNREAD: Unknown(place, cause)})


def _opening(tokens: list[Token]) -> Token:
    return next(token for token in tokens if token.text == "(")


def _tree(tokens: list[Token], place: Place) -> Syntax:
    try:
        return parse(tokens, place, "matlab")
    except TwostarsError:
        return Syntax("unread", place)


def _entries(tree: Syntax) -> Iterator[Syntax]:
    if tree.kind in ("matrix", "row", "transpose"):
        for part in tree.parts:
            yield from _entries(part)
    else:
        yield tree


def _strings(tree: Syntax) -> Iterator[str]:
    if tree.kind == "string":
        yield tree.text
    for part in tree.parts:
        yield from _strings(part)


def _operators(tree: Syntax) -> Iterator[str]:
    yield from tree.operators
    for part in tree.parts:
        yield from _operators(part)
