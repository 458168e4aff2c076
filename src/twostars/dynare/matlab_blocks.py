"""Groups statements into MATLAB's if, for, while, switch and try blocks.

A block may hold Dynare's own commands, as when a loop solves the model at several values.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from twostars.dynare.statements import Statement

_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_BRANCHES = ("elseif", "else", "case", "otherwise", "catch")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_ALONE = ("else", "otherwise", "try")  # a statement may follow these with no separator


@dataclass
class Block:
    """Each branch is its opening statement, such as `elseif x > 0`, and its body."""

    word: str
    branches: list[tuple[Statement, list["Statement | Block"]]] = field(default_factory=list)


def grouped(statements: Iterable[Statement]) -> list[Statement | Block]:
    top: list[Statement | Block] = []
    opened: list[Block] = []
    for statement in _separated(statements):
        word = statement.tokens[0].text if statement.keyword == "matlab" else ""
        body = opened[-1].branches[-1][1] if opened else top
        if word in _OPENERS:
            opened.append(Block(word, [(statement, [])]))
            body.append(opened[-1])
        elif word in _BRANCHES and opened:
            opened[-1].branches.append((statement, []))
        elif word in _CLOSERS:
            opened = opened[:-1]
        else:
            body.append(statement)
    return top


def flattened(items: Iterable[Statement | Block]) -> Iterator[Statement]:
    pending = list(items)[::-1]
    while pending:
        item = pending.pop()
        if isinstance(item, Statement):
            yield item
        else:
            pending.extend(inner for _, body in item.branches[::-1] for inner in body[::-1])


def _separated(statements: Iterable[Statement]) -> Iterator[Statement]:
    """Split statements that share a line with no comma, as `if x > 0 y = 1 end` allows."""
    for statement in statements:
        tokens = statement.tokens
        if statement.keyword != "matlab" or tokens[0].text not in (*_OPENERS[:-1], *_BRANCHES):
            yield statement
            continue
        start = depth = 0
        for index, token in enumerate(tokens[1:], 1):
            before = tokens[index - 1]
            after_operand = before.kind in ("name", "number", "string") or before.text in ")]'"
            after_keyword = index == start + 1 and before.text in (*_OPENERS, *_BRANCHES)
            if depth == 0 and (
                before.text in _ALONE
                or (token.kind == "name" and after_operand and not after_keyword)
            ):
                yield replace(statement, tokens=tokens[start:index])
                start = index
            depth += (token.text in "([{") - (token.text in ")]}")
        yield replace(statement, tokens=tokens[start:])
