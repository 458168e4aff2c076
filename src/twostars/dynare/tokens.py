"""Splits text into names, numbers, strings and operators, for Dynare's language and MATLAB."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from twostars.dynare.refusals import Place, refusal


class Token(NamedTuple):
    kind: str  # name, number, string, tex, operator, newline or end (of the text)
    text: str  # a string keeps its quotes, so that it never passes for an operator
    place: Place
    spaced: bool = False  # whether space comes before it, which matters in a MATLAB matrix

    @property
    def unquoted(self) -> str:
        if self.kind != "string":
            return self.text
        quote = self.text[0]
        return self.text[1:-1].replace(quote * 2, quote)


_COMMON = r"""
    (?P<name>[A-Za-z_][A-Za-z0-9_]*)
  | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
  | (?P<string>'(?:[^'\n]|'')*+'|"[^"\n]*")
"""
_DYNARE = re.compile(
    _COMMON.replace(r"(?![*/^']|\.\.)", "")
    + r"| (?P<tex>\$[^$]*\$) | (?P<operator>[<>=!]=|&&|\|\||.)",
    re.VERBOSE,
)
_MATLAB = re.compile(
    _COMMON + r"| (?P<newline>\n) | (?P<operator>[<>=!~]=|&&|\|\||\.[*/^']|.)", re.VERBOSE
)
_DYNARE_SPACE = re.compile(r"(?:\s+|(?://|%)[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_MATLAB_SPACE = re.compile(
    r"(?:(?m:^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$)"
    r"|[^\S\n]+|(?://|%|\#)[^\n]*|/\*.*?\*/|\.\.\.[^\n]*\n?)*+",
    re.DOTALL,
)
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")


class Scanner:
    """Reads tokens on demand, since a statement's first word decides which language follows."""

    def __init__(self, lines: Sequence[tuple[str, Place]]) -> None:
        self.text = "\n".join(text for text, _ in lines)
        self.position = 0
        self._starts = [0, *accumulate(len(text) + 1 for text, _ in lines)][:-1]
        self._places = [place for _, place in lines]

    @classmethod
    def of_file(cls, name: str, text: str) -> "Scanner":
        return cls([(line, Place(name, n, line)) for n, line in enumerate(text.split("\n"), 1)])

    @property
    def place(self) -> Place:
        return self._places[bisect_right(self._starts, self.position) - 1]

    def skip_space(self, matlab: bool = False) -> bool:
        """Move past space and comments, and say whether there was any."""
        found = (_MATLAB_SPACE if matlab else _DYNARE_SPACE).match(self.text, self.position)
        start, self.position = self.position, found.end() if found else self.position
        if self.text.startswith("/*", self.position):
            raise refusal(self.place, "this comment is never closed. End it with */.")
        return self.position > start

    def take(self, matlab: bool = False) -> Token:
        spaced = self.skip_space(matlab)
        start, place = self.position, self.place
        if matlab and not spaced and start and self.text.startswith("'", start):
            before = self.text[start - 1]
            if before.isalnum() or before in "_)]}'.":
                self.position += 1
                return Token("operator", "'", place)
        found = (_MATLAB if matlab else _DYNARE).match(self.text, start)
        if found is None:
            return Token("end", "", place, spaced)
        self.position = found.end()
        return Token(str(found.lastgroup), found[0], place, spaced)

    def rest(self, matlab: bool = False) -> list[Token]:
        tokens = []
        while (token := self.take(matlab)).kind != "end":
            tokens.append(token)
        return tokens


def split(tokens: Sequence[Token], *separators: str) -> list[list[Token]]:
    """The pieces between those separators that stand outside all brackets."""
    pieces: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth = max(0, depth + (token.text in _OPENING) - (token.text in _CLOSING))
        if depth == 0 and token.text in separators:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def bracketed(tokens: Sequence[Token], start: int = 0) -> int:
    """The index after the bracket that closes the one at `start`."""
    depth = 0
    for index in range(start, len(tokens)):
        depth += (tokens[index].text in _OPENING) - (tokens[index].text in _CLOSING)
        if depth == 0:
            return index + 1
    raise refusal(tokens[start].place, f"this {tokens[start].text} is never closed. Close it.")


def options(
    tokens: Sequence[Token], opening: str = "("
) -> tuple[dict[str, list[Token]], list[Token]]:
    """A leading (name, name=value, ...) by name in lower case, and the tokens after it."""
    if not tokens or tokens[0].text != opening:
        return {}, list(tokens)
    end = bracketed(tokens)
    pieces = [piece for piece in split(tokens[1 : end - 1], ",") if piece]
    return {piece[0].text.lower(): piece[2:] for piece in pieces}, list(tokens[end:])


def joined(tokens: Sequence[Token]) -> str:
    """The tokens as one word, such as a file's name, with no quotes."""
    return "".join(token.unquoted for token in tokens)
