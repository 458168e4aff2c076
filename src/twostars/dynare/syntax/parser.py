"""Parses an expression of Dynare's language, of its macros or of MATLAB into a syntax tree.

The method is precedence climbing (Pratt, 1973). The languages differ in their operators and in
what square brackets mean.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from twostars.dynare.refusals import MAX_NESTING, Place, refusal
from twostars.dynare.syntax.statements import Token
from twostars.errors import TwostarsError

Language = Literal["dynare", "macro", "matlab"]


class Syntax(NamedTuple):
    """A node of the tree. A "chain" applies its `operators` from left to right to its parts, so
    that a long sum is not a deep tree. The first part of a "call" or a "field" is its subject.
    """

    kind: str
    place: Place
    text: str = ""
    parts: tuple["Syntax", ...] = ()
    operators: tuple[str, ...] = ()


def _levels(*levels: str) -> dict[str, int]:
    return {name: rank for rank, level in enumerate(levels, 1) for name in level.split()}


_PRECEDENCE = {
    "dynare": _levels("== !=", "< > <= >=", "+ -", "* /", "^"),
    "macro": _levels("||", "&&", "== !=", "< > <= >=", "in", ":", "|", "&", "+ -", "* /", "^"),
    "matlab": _levels(
        "||", "&&", "|", "&", "== ~= != < > <= >=", ":", "+ -", "* / \\ .* ./", "^ .^"
    ),
}
_CASTS = ("bool", "real", "string", "tuple", "array")


def parse(tokens: Sequence[Token], place: Place, language: Language = "dynare") -> Syntax:
    """The tree of an expression that takes up all the tokens. `place` serves if there are none."""
    parser = _Parser(tokens, place, language)
    tree = parser.expression()
    if parser.next.kind != "end":
        raise parser.unexpected("an operator or the end of the statement")
    return tree


class _Parser:
    def __init__(self, tokens: Sequence[Token], place: Place, language: Language) -> None:
        last = Token("end", "", tokens[-1].place if tokens else place)
        self._tokens, self._index = [*tokens, last, last, last], 0
        self._language, self._ranks = language, _PRECEDENCE[language]
        self._depth = 0
        self._in_matrix = False

    @property
    def next(self) -> Token:
        return self._tokens[self._index]

    def _accept(self, *texts: str) -> str:
        text = self.next.text
        if text not in texts:
            return ""
        self._index += 1
        return text

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self.unexpected(text)

    def unexpected(self, wanted: str) -> TwostarsError:
        found = (
            "the statement ends" if self.next.kind == "end" else f"{self.next.text[:40]!r} stands"
        )
        return refusal(
            self.next.place,
            f"{found} where {wanted} should be. Look for a missing semicolon, bracket or operator.",
        )

    def expression(self, lowest: int = 1) -> Syntax:
        """An expression whose operators all rank at least `lowest`."""
        place = self.next.place
        self._descend()
        parts, operators = [self._operand(lowest)], list[str]()
        while (rank := self._ranks.get(self.next.text, 0)) >= lowest and not self._starts_element():
            operator = self._accept(self.next.text)
            right = self.expression(rank + 1)
            if operator == ":":
                ends = [_chain(place, parts, operators), right]
                if self._accept(":"):
                    ends.append(self.expression(rank + 1))
                parts, operators = [Syntax("range", place, parts=tuple(ends))], []
                if self.next.text == ":":
                    raise self.unexpected("the end of the range")
            else:
                parts.append(right)
                operators.append(operator)
        self._depth -= 1
        return _chain(place, parts, operators)

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise refusal(
                self.next.place,
                f"this expression is nested over {MAX_NESTING} deep. Give its parts names.",
            )

    def _starts_element(self) -> bool:
        """In MATLAB, [a -b] has two elements and [a - b] has one."""
        sign = self.next.text in ("+", "-") and self.next.spaced
        return self._in_matrix and sign and not self._tokens[self._index + 1].spaced

    def _operand(self, lowest: int) -> Syntax:
        place, power = self.next.place, self._ranks["^"]
        if sign := self._accept("-", "+", "!", "~"):
            rank = max(power, lowest) if self._language == "matlab" else power
            return Syntax("unary", place, sign, (self.expression(rank),))
        ahead = [token.text for token in self._tokens[self._index : self._index + 3]]
        if self._language == "macro" and ahead[::2] == ["(", ")"] and ahead[1] in _CASTS:
            self._index += 3
            return Syntax("cast", place, ahead[1], (self.expression(power),))
        tree, depth = self._primary(), self._depth
        while not (self._in_matrix and self.next.spaced):
            if self._accept("("):
                tree = Syntax("call", place, parts=(tree, *self._list(")")))
            elif self._language == "macro" and self._accept("["):
                tree = Syntax("index", place, parts=(tree, *self._list("]")))
            elif self._language == "matlab" and (mark := self._accept("'", ".'")):
                tree = Syntax("transpose", place, mark, (tree,))
            elif self.next.text == "." and self._tokens[self._index + 1].kind == "name":
                tree = Syntax("field", place, self._tokens[self._index + 1].text, (tree,))
                self._index += 2
            else:
                break
            self._descend()
        self._depth = depth
        return tree

    def _primary(self) -> Syntax:
        token = self.next
        if token.kind in ("name", "number", "string"):
            self._index += 1
            if token.kind == "number":  # An exponent may be written as in Fortran: 1d-3.
                return Syntax("number", token.place, token.text.lower().replace("d", "e"))
            return Syntax(token.kind, token.place, token.unquoted)
        if self._accept("("):
            parts = self._list(")")
            if len(parts) == 1 and self._tokens[self._index - 2].text != ",":
                return parts[0]
            return Syntax("tuple", token.place, parts=parts)
        if self._language == "matlab" and self._accept("["):
            return self._matrix(token.place)
        if self._language == "macro" and self._accept("["):
            return self._array(token.place)
        raise self.unexpected("a number, a name or a bracket")

    def _list(self, closing: str) -> tuple[Syntax, ...]:
        outer, self._in_matrix = self._in_matrix, False
        parts = []
        while not self._accept(closing):
            if self.next.text == ":" and self._tokens[self._index + 1].text in (",", ")"):
                parts.append(Syntax("all", self.next.place, self._accept(":")))
            else:
                parts.append(self.expression())
            if self.next.text != closing and not self._accept(","):
                raise self.unexpected(closing)
        self._in_matrix = outer
        return tuple(parts)

    def _array(self, place: Place) -> Syntax:
        """A macro's [a, b], [x in xs when test] or [f for x in xs when test]."""
        if self._accept("]"):
            return Syntax("array", place)
        first = self.expression()
        if self.next.text not in ("for", "when"):
            if self.next.text != "]":
                self._expect(",")
            return Syntax("array", place, parts=(first, *self._list("]")))
        mapped = self._accept("for")
        loop = self.expression() if mapped else first
        if loop.kind != "chain" or loop.operators[-1] != "in" or len(loop.parts) != 2:
            raise refusal(place, "this array has no loop. Write [f(x) for x in values].")
        test = (self.expression(),) if self._accept("when") else ()
        self._expect("]")
        element = first if mapped else loop.parts[0]
        return Syntax("comprehension", place, parts=(element, *loop.parts, *test))

    def _matrix(self, place: Place) -> Syntax:
        outer, self._in_matrix = self._in_matrix, True
        rows: list[list[Syntax]] = [[]]
        while not self._accept("]"):
            if self._accept(";", "\n"):
                rows.append([])
            elif not self._accept(","):
                rows[-1].append(self.expression())
        self._in_matrix = outer
        filled = (Syntax("row", place, parts=tuple(row)) for row in rows if row)
        return Syntax("matrix", place, parts=tuple(filled))


def _chain(place: Place, parts: list[Syntax], operators: list[str]) -> Syntax:
    return Syntax("chain", place, "", tuple(parts), tuple(operators)) if operators else parts[0]
