"""Follows the MATLAB statements of a file, and tracks what the ones it cannot follow may change.

Nothing is run: assignments, `load`, `if`, `switch` and `for` are interpreted here. Any other
statement that could set a variable makes it `Unknown`, which matters only if the model or its data
depend on it. A block may hold Dynare's own commands, as when a loop solves at several values.
"""

import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from twostars.dynare.files import Files
from twostars.dynare.matlab.calculator import (
    Calculator,
    Unknown,
    Value,
    assigned,
    computing,
    is_true,
    matrix,
    not_run,
)
from twostars.dynare.matlab.loading import loaded
from twostars.dynare.refusals import MAX_DEPTH, Place, refusal
from twostars.dynare.syntax.parser import Language, Syntax, parse
from twostars.dynare.syntax.statements import (
    Scanner,
    Statement,
    Token,
    joined,
    matlab_statements,
    refuse_strange,
    split,
    words,
)
from twostars.errors import TwostarsError

_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_BRANCHES = ("elseif", "else", "case", "otherwise", "catch")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_ALONE = ("else", "otherwise", "try")  # a statement may follow these with no separator

# These only show, plot or save, and so change no variable.
_HARMLESS = re.compile(
    r"""clc|close|clear|clearvars|clf|format|warning|more|diary|echo|beep|tic|toc|pause|global|who|whos
    |addpath|rmpath|path|pkg|mkdir|delete|rng|rand|randn|set_dynare_seed|dbstop|profile|assert
    |disp|display|fprintf|sprintf|printf|skipline|dyntable|fopen|fclose|save|savefig|saveas|print
    |xlswrite|csvwrite|dlmwrite|writetable|writematrix|datatomfile|copyfile|movefile|rmdir
    |dir|ls|pwd|type|dynare_version|cd|chdir|error
    |figure|subplot|plot|plot3|bar|hist|histogram|scatter|surf|mesh|contour|area|line|fill|text|set
    |hold|grid|box|axis|[xyz]lim|[xyz]label|[xy]line|title|sgtitle|suptitle|legend|orient|drawnow
    |(write|collect)_latex_\w+|collect_LaTeX_Files|generate_trace_plots|trace_plot
    |send_\w+_to_workspace""",
    re.VERBOSE,
)
# Which argument names the file that each of these writes.
_WRITERS = dict.fromkeys(("save", "xlswrite", "csvwrite", "dlmwrite", "datatomfile"), 0)
_WRITERS |= dict.fromkeys(("copyfile", "movefile", "writetable", "writematrix"), 1)
# Code that holds one of these can change variables other than its own results.
_REACHES_OUT = words(
    "global eval evalc evalin assignin feval run set_param_value set_shock_stderr_value"
)
_EXITS = ("break", "continue", "return")
_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|%[^\n]*""")
_FUNCTION_FILE = re.compile(r"(?:\s|[%#][^\n]*)*+function\b")


@dataclass
class ControlBlock:
    """Each branch is its opening statement, such as `elseif x > 0`, and its body."""

    word: str
    branches: list[tuple[Statement, list["Statement | ControlBlock"]]]


class Stop(Exception):
    """Raised where nothing later in the file can change the model."""


class _Leave(Exception):
    """Raised for `break`, `continue` or `return`, with that word as its argument."""


class Script:
    """MATLAB's workspace, as a file's statements change it."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.variables: dict[str, Value | Unknown] = {}
        self.skipped: dict[Place, None] = {}  # an ordered set
        # The name of each statement that was left out, though it would have computed something.
        self.not_done: dict[Place, str] = {}
        self.written: dict[str, Place] = {}  # the stem of each file that would be overwritten
        self.calculator = Calculator(self.lookup, self._missing, self._load, self._is_users)
        self.doubt: Unknown | None = None  # set inside a block that may or may not run
        self.lost: Unknown | None = None  # the last statement that could have set any variable
        self.loops = 0  # how many surround the statement that is being followed
        self._folders = [""]  # where code is looked for
        self._code: dict[str, str | None] = {}  # the user's own, by the name that calls it
        self._loaded: dict[str, Value] = {}
        self._moved = False  # whether `cd` has made it unclear where files are
        self._depth = 0

    def lookup(self, name: str) -> Value | Unknown | None:
        return self.variables.get(name)

    def command(self, statement: Statement) -> None:
        """Follow one of Dynare's own statements. A plain script has none."""

    def call(self, name: str, statement: Statement) -> bool:
        """Follow a function of Dynare's, and say whether it was one."""
        return False

    def store(self, target: list[Token], value: Value | Unknown) -> None:
        """Assign to a name, to some of its elements or to one of its fields."""
        name, place = target[0].text, target[0].place
        try:
            if len(target) > 1 and not isinstance(value, Unknown):
                with computing(place):
                    value = self._updated(self._tree(target, place), value)
        except Unknown as unknown:
            value = unknown
        self.variables[name] = self.doubt or value

    def lose(self, cause: Unknown, everything: bool = True) -> None:
        """Mark every variable as unknown, and with `everything` Dynare's parameters too."""
        self.calculator.budget.spend(cause.place, len(self.variables) / 50)
        self.lost = cause
        self.not_done.setdefault(cause.place, "MATLAB")
        self.variables = dict.fromkeys(self.variables, cause)

    def compute(
        self, tokens: Sequence[Token], place: Place, language: Language = "matlab"
    ) -> Value | Unknown:
        self._lose_to_calls(tokens)
        try:
            with computing(place):
                return self.calculator.value(self._tree(tokens, place, language))
        except Unknown as unknown:
            return unknown

    def follow(self, statements: Sequence[Statement]) -> None:
        with suppress(_Leave):
            self._run(grouped(statements))

    def follow_file(self, name: str, text: str) -> None:
        self.calculator.budget.spend(Place(name), len(text) / 200)
        self.follow(statements_of(name, text))

    def _tree(self, tokens: Sequence[Token], place: Place, language: Language = "matlab") -> Syntax:
        try:
            return parse(tokens, place, language)
        except TwostarsError:
            if language == "dynare":
                raise
            raise Unknown(place, "twostars does not read this kind of MATLAB") from None

    def _missing(self, name: Syntax) -> Unknown:
        cause = f"{name.text} has no value here, and is no function that twostars computes"
        return self.lost or Unknown(name.place, cause)

    def _run(self, items: Sequence[Statement | ControlBlock]) -> None:
        self._depth += 1
        try:
            for item in items:
                first = item if isinstance(item, Statement) else item.branches[0][0]
                size = len(first.tokens) + sum(map(len, first.rows))
                self.calculator.budget.spend(first.place, 3 + size / 4)
                if self._depth > MAX_DEPTH:
                    raise refusal(first.place, f"MATLAB nests over {MAX_DEPTH} deep. Flatten it.")
                if isinstance(item, ControlBlock):
                    self._block(item)
                elif item.keyword == "matlab":
                    self._statement(item)
                else:
                    self.command(item)
        finally:
            self._depth -= 1

    def _block(self, block: ControlBlock) -> None:
        opening, body = block.branches[0]
        cause = Unknown(opening.place, f"twostars does not follow MATLAB's {block.word}")
        try:
            if block.word == "function":
                self._define(opening, body)
                return
            if block.word in ("if", "switch"):
                self._run(self._chosen(block))
                return
            if block.word == "for":
                self._loop(opening, body)
                return
        except Unknown as unknown:
            cause = unknown
        # The block may or may not run, so it is followed once, and all that it sets is unknown.
        outer, self.doubt = self.doubt, self.doubt or cause
        if block.word.endswith("for"):
            self.variables |= {t.text: cause for t in opening.tokens[1:3] if t.kind == "name"}
        inner = list(flattened([block]))
        self._run(inner)
        # After a break or a return that may have been taken, what follows is in doubt too.
        exits = ("return",) if block.word in ("for", "parfor", "while") else _EXITS
        if not any(s.keyword == "matlab" and s.tokens[0].text in exits for s in inner):
            self.doubt = outer

    def _define(self, opening: Statement, body: list[Statement | ControlBlock]) -> None:
        tokens = [token for statement in flattened(body) for token in statement.tokens]
        self.calculator.budget.spend(opening.place, len(tokens) / 20)
        for name in split(opening.tokens[1:], "=")[-1][:1]:
            self._code[name.text] = " ".join(["function", *(token.text for token in tokens)])

    def _known(self, tokens: Sequence[Token], place: Place) -> Value:
        value = self.compute(tokens, place)
        if isinstance(value, Unknown):
            raise value
        return value

    def _chosen(self, block: ControlBlock) -> list[Statement | ControlBlock]:
        subject: Value = ""
        for (word, *test), place, body in ((s.tokens, s.place, b) for s, b in block.branches):
            if word.text in ("else", "otherwise"):
                return body
            self.calculator.budget.spend(place, len(test) / 4)
            value = self._known(test, place)
            with computing(place):
                if word.text == "switch":
                    subject = value
                elif np.array_equal(subject, value) if word.text == "case" else is_true(value):  # type: ignore[arg-type]
                    return body
        return []

    def _loop(self, opening: Statement, body: list[Statement | ControlBlock]) -> None:
        header, place = opening.tokens[1:], opening.place
        header = header[1:-1] if header and header[0].text == "(" else header
        values = self._known(header[2:], place)
        with computing(place):
            columns = matrix(values).T
        for column in columns:
            self.calculator.budget.spend(place)
            self.store(header[:1], column[:, None])
            self.loops += len(columns) > 1
            try:
                self._run(body)
            except _Leave as leave:
                if leave.args[0] == "return":
                    raise
                if leave.args[0] == "break":
                    break
            finally:
                self.loops -= len(columns) > 1

    def _statement(self, statement: Statement) -> None:
        tokens, place = statement.tokens, statement.place
        refuse_strange(tokens)
        name = tokens[0].text
        target, *values = split(tokens, "=")
        self._note_writing(values[-1] if values else tokens)
        if values and name == "[":
            self._lose_to_calls(values[-1])
            several = Unknown(place, "twostars does not run MATLAB functions with several results")
            for before, token in pairwise(target):
                if token.kind == "name" and before.text not in (".", "("):
                    self.store([token], several)
        elif len(values) == 1 and _is_target(target):
            self.store(target, self.compute(values[0], place))
        elif values or "++" in (ends := (joined(tokens[:2]), joined(tokens[-2:]))) or "--" in ends:
            # Octave has other ways to assign, such as x += 1, x++ and x = y = 1.
            self._lose_to_calls(tokens)
            cause = Unknown(place, "twostars reads only assignments of the form name = value")
            for token in (token for piece in (target, *values[:-1]) for token in piece):
                if token.kind == "name":
                    self.store([token], cause)
        elif name in _EXITS:
            if not self.doubt:
                raise _Leave(name)
        elif name == "error" and not self.doubt:
            raise refusal(place, "the file stops itself here. Check its settings.")
        elif name == "load":
            self._load_all(statement)
        elif not self.call(name, statement):
            self._other(name, statement)

    def _other(self, name: str, statement: Statement) -> None:
        """Skip a harmless statement, follow a script, or else give up every variable as unknown."""
        tokens, place = statement.tokens, statement.place
        is_value = tokens[0].kind != "name" or self.lookup(name) is not None
        if is_value or joined(tokens[1:2]) == "(":  # In `hold on`, the second word is no call.
            self._lose_to_calls(tokens[1:])
        self._moved |= name in ("cd", "chdir")
        if name == "addpath":
            self._folders += filter(None, self._words(tokens))
            self._code = {name: text for name, text in self._code.items() if text is not None}
        if is_value or (_HARMLESS.fullmatch(name) and not self._is_users(name)):
            self.skipped[place] = None
            # What starts with !, or has no operator after its first word, only looks like a value.
            if is_value and (name == "!" or any(t.kind != "operator" for t in tokens[1:2])):
                self.not_done[place] = "MATLAB"
            return
        if name == "run":
            name = "".join(self._words(tokens)).removesuffix(".m")
        text = None if self._moved else self._source(name)
        if text is not None and not _FUNCTION_FILE.match(text):
            self.follow_file(f"{name}.m", text)
        elif text is not None and not self._reaches_out(name, place):
            self.skipped[place], self.not_done[place] = None, name
        else:
            self.lose(not_run(name, place))

    def _note_writing(self, call: list[Token]) -> None:
        if call and (position := _WRITERS.get(call[0].text)) is not None:
            names = [word for word in self._words(call) if not word.startswith("-")] or ["matlab"]
            # A file that is copied to a folder keeps its name.
            name = names[min(position, len(names) - 1)]
            name = names[0] if name.endswith((".", "/")) else name
            self.written[stem(name)] = call[0].place

    def _source(self, name: str) -> str | None:
        """The user's own function or script of this name."""
        if name not in self._code:
            self.calculator.budget.spend(Place(f"{name}.m"), len(self._folders))
            texts = (self.files.text(posixpath.join(f, f"{name}.m")) for f in self._folders)
            self._code[name] = next((text for text in texts if text is not None), None)
        return self._code[name]

    def _is_users(self, name: str) -> bool:
        return self._source(name) is not None

    def _lose_to_calls(self, tokens: Sequence[Token]) -> None:
        """Give up every variable if an expression calls a function that could set any of them."""
        texts = ["", *(token.text for token in tokens)]
        for token, before, after in zip_longest(tokens, texts[:-1], texts[2:]):
            name = token.unquoted
            # A function needs no brackets, and a solver may be given its name in quotes.
            quoted = token.kind == "string" and before == "(" and name.isidentifier()
            called = token.kind == "name" and before != "." and self.lookup(name) is None
            if (called and after == "(" and name in _REACHES_OUT) or (
                (called or quoted)
                and _FUNCTION_FILE.match(self._source(name) or "")
                and self._reaches_out(name, token.place)
            ):
                self.lose(not_run(name, token.place))

    def _reaches_out(self, name: str, place: Place) -> bool:
        """Whether the user's function, or any that it names, can set more than its results."""
        pending, seen = [name], {name}
        while pending:
            text = self._source(pending.pop()) or ""
            self.calculator.budget.spend(place, len(text) / 200)
            named = set(re.findall(r"[A-Za-z]\w*", _COMMENT.sub(r"\1", text)))
            if named & _REACHES_OUT:
                return True
            pending += sorted(named - seen)
            seen |= named
        return False

    def _updated(self, target: Syntax, value: Value) -> Value:
        """The whole variable after an assignment to the part of it that `target` names."""
        if target.kind == "name":
            return value
        if target.kind not in ("field", "call"):
            raise TypeError("not a variable")
        subject = target.parts[0]
        empty: Value = {} if target.kind == "field" else np.zeros((0, 0))
        old = empty if self._is_new(subject) else self.calculator.value(subject)
        if target.kind == "field":
            return self._updated(subject, old | {target.text: value})  # type: ignore[operator]
        indices = self.calculator.indices(matrix(old), target.parts[1:])
        new = assigned(matrix(old), indices, matrix(value))
        self.calculator.budget.spend(target.place, new.size / 200)
        return self._updated(subject, new)

    def _is_new(self, target: Syntax) -> bool:
        if target.kind != "field":
            return target.kind == "name" and self.lookup(target.text) is None and not self.lost
        owner = target.parts[0]
        return self._is_new(owner) or target.text not in self.calculator.value(owner)

    def _words(self, call: list[Token]) -> list[str]:
        """The arguments of `load a b` or of load('a', 'b'). One that is not a string is ""."""
        rest = call[1:]
        if rest and rest[0].text == "(":
            values = (self.compute(piece, call[0].place) for piece in split(rest[1:-1], ","))
            return [value if isinstance(value, str) else "" for value in values]
        starts = [index for index, token in enumerate(rest) if token.spaced or not index]
        return [joined(rest[a:b]) for a, b in zip(starts, [*starts[1:], len(rest)], strict=False)]

    def _load(self, name: str, place: Place) -> Value:
        if self._moved or self.written.keys() & {stem(name), ""}:
            raise Unknown(place, f"an earlier save, copy or cd decides what {name} holds")
        for path in (f"{name}.mat", name):
            if name and (content := self.files.read(path)) is not None:
                self.calculator.budget.spend(place, 1000 + len(content) / 1000)
                if path not in self._loaded:
                    self._loaded[path] = loaded(path, content, place)
                return self._loaded[path]
        raise Unknown(place, f"there is no file {name or 'of this name'} to load")

    def _load_all(self, statement: Statement) -> None:
        name, *wanted = [w for w in self._words(statement.tokens) if not w.startswith("-")] or [""]
        try:
            if not all(word.isidentifier() for word in wanted):
                raise Unknown(statement.place, "twostars loads variables by their full names only")
            content = self._load(name, statement.place)
        except Unknown as unknown:
            self.lose(unknown, everything=False)
            return
        variables = content if isinstance(content, dict) else {stem(name): content}
        for key, value in variables.items():
            if key in wanted or not wanted:
                self.store([Token("name", key, statement.place)], value)


def statements_of(name: str, text: str) -> list[Statement]:
    lines = [(line, Place(name, n, line)) for n, line in enumerate(text.split("\n"), 1)]
    return matlab_statements(Scanner(lines).rest(matlab=True))


def is_harmless(statement: Statement) -> bool:
    """Whether a MATLAB statement only shows, plots or saves, or steers those that may."""
    word = statement.tokens[0].text
    return word in (*_OPENERS, *_BRANCHES, *_CLOSERS) or bool(_HARMLESS.fullmatch(word))


def _is_target(tokens: Sequence[Token]) -> bool:
    """Whether this is a name, or some of its elements or fields."""
    if not tokens or tokens[0].kind != "name":
        return False
    last = tokens[-1]
    return len(tokens) == 1 or (
        tokens[1].text in "(.{" and (last.kind == "name" or last.text in ")}")
    )


def grouped(statements: Iterable[Statement]) -> list[Statement | ControlBlock]:
    """The statements, with those of each if, for, while, switch or try gathered in a block."""
    top: list[Statement | ControlBlock] = []
    opened: list[ControlBlock] = []
    for statement in _separated(statements):
        word = statement.tokens[0].text if statement.keyword == "matlab" else ""
        body = opened[-1].branches[-1][1] if opened else top
        if word in _OPENERS:
            opened.append(ControlBlock(word, [(statement, [])]))
            body.append(opened[-1])
        elif word in _BRANCHES and opened:
            opened[-1].branches.append((statement, []))
        elif word in _CLOSERS:
            opened = opened[:-1]
        else:
            body.append(statement)
    return top


def flattened(items: Iterable[Statement | ControlBlock]) -> Iterator[Statement]:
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


def stem(name: str) -> str:
    return posixpath.splitext(posixpath.basename(name.replace("\\", "/")))[0]
