"""Finds the slips that would make a file mean something else: a missing semicolon or comma.

Without its semicolon, a statement that ends in a list of names takes in the next statement too.
"""

from collections.abc import Sequence
from itertools import pairwise

from twostars.dynare.refusals import refusal
from twostars.dynare.syntax.statements import (
    DECLARATIONS,
    KEYWORDS,
    Statement,
    Token,
    missing_semicolon,
    split,
    words,
)

# These end in an expression, or in names that the file does not declare.
_FREE_FORM = words("""
    = prior std corr sigma_e periods planner_objective model_comparison shock_decomposition
    plot_shock_decomposition
""")


def refuse_slips(statements: Sequence[Statement]) -> None:
    # A command's name may also be that of a variable or a parameter, as `shocks` may.
    used = {t.text for s in statements if s.keyword == "model" for row in s.rows for t in row}
    used |= {s.tokens[0].text for s in statements if s.keyword == "="}
    commands = KEYWORDS - {"data", "prior"}
    declared: set[str] = set()
    for statement in (s for s in statements if s.keyword != "matlab"):
        keyword = statement.keyword
        declares, free = keyword in DECLARATIONS, keyword in _FREE_FORM
        outside = _outside_brackets(statement.written)
        for (before, token), after in zip(pairwise(outside), [*outside[2:], None], strict=False):
            if token.kind != "name":
                continue
            command = token.text.lower() in commands and token.text not in used
            new_line = token.place != before.place
            if free:
                slipped = command and new_line and _ends_operand(before)
            else:
                following = after.text if after else ""
                strange = token.text not in declared and (new_line or following == "(")
                slipped = command or following == "=" or (strange and not declares)
            if slipped:
                raise missing_semicolon(before, token)
            if declares:
                declared.add(token.text)
        if not free:
            _refuse_joined_options(statement)


def _refuse_joined_options(statement: Statement) -> None:
    after_keyword = statement.written[1 : len(statement.written) - len(statement.tokens)]
    for option in split(after_keyword[1:-1], ","):
        for before, token in pairwise(_outside_brackets(option)):
            if token.kind == "name" and token.spaced and _ends_operand(before):
                raise refusal(token.place, f"a comma is missing before {token.text}. Add it.")


def _outside_brackets(tokens: Sequence[Token]) -> list[Token]:
    """The tokens without what is inside brackets."""
    outside, depth = [], 0
    for token in tokens:
        depth -= token.text in (")", "]")
        if depth <= 0:
            outside.append(token)
        depth += token.text in ("(", "[")
    return outside


def _ends_operand(token: Token) -> bool:
    return token.kind != "operator" or token.text in (")", "]")
