"""Dynare's macro processor: @#define, @#if, @#for, @#include and @{...}."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from twostars.dynare.files import Files
from twostars.dynare.macros.language import Macros, MacroValue, spelled
from twostars.dynare.refusals import MAX_DEPTH, MAX_TEXT, Place, refusal
from twostars.dynare.syntax.parser import Syntax, parse
from twostars.dynare.syntax.statements import Scanner, Token, split

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)", re.DOTALL)
_CONTINUED = re.compile(r"\\\\\s*(//.*)?$")
_INSERTION = re.compile(r'@\{((?:[^}"]|"[^"]*")*+)(\}?)')
_FILE_OPTIONS = re.compile(r"\s*//\s*--\+\s*options:(.*?)\+--")
_FILE_OPTION = re.compile(r'(?:"[^"]*"|\[[^][]*\]|[^\s,])+')
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_TOO_LONG = f"the model is over the limit of {MAX_TEXT:,} characters. Shorten it, or its loops."


@dataclass
class _Line:
    """A line of text, or a directive.

    A block holds its lines in `body`, and an @#if holds its @#elseif and @#else in `branches`.
    """

    directive: str
    text: str
    place: Place
    body: list["_Line"] = field(default_factory=list)
    branches: list["_Line"] = field(default_factory=list)

    @property
    def tokens(self) -> list[Token]:
        tokens = Scanner([(self.text, self.place)]).rest()
        return tokens[:-1] if tokens and tokens[-1].text == ";" else tokens


class ExpandedText:
    """A file with its macros expanded: `lines` holds each line's text and where it came from."""

    def __init__(self, files: Files, main: str, defines: Mapping[str, MacroValue]) -> None:
        self.lines: list[tuple[str, Place]] = []
        self.notes: list[str] = []
        self._files, self._defines = files, defines
        self._macros = Macros()
        self._folders = [""]
        self._size = 0
        self._trees: dict[tuple[str, Place], Syntax] = {}
        text = files.text(main) or ""
        first = _FILE_OPTIONS.match(text)
        self.options: list[str] = []  # the names of those on the first line, but for -D and -I
        for option in _FILE_OPTION.findall(first[1]) if first else []:
            if option.startswith("-D"):
                self._define(_Line("define", option[2:], Place(main, 1)))
            elif option.startswith("-I"):
                self._folders.append(option[2:])
            else:
                self.options.append(option.split("=")[0])
        self._macros.variables.update(defines)
        self._run(_blocks(main, text), 0)
        self.lines = self.lines or [("", Place(main, 1))]

    def _tree(self, text: str, place: Place) -> Syntax:
        if (text, place) not in self._trees:
            self._trees[text, place] = parse(_Line("", text, place).tokens, place, "macro")
        return self._trees[text, place]

    def _value(self, text: str, place: Place) -> MacroValue:
        return self._macros.value(self._tree(text, place))

    def _run(self, lines: list[_Line], depth: int) -> None:
        for line in lines:
            self._macros.budget.spend(line.place, 1 + len(line.text) / 20 * bool(line.directive))
            if depth > MAX_DEPTH:
                raise refusal(
                    line.place,
                    f"files and macro blocks nest over {MAX_DEPTH} deep. "
                    "Check that no file includes itself.",
                )
            match line.directive:
                case "":
                    self._emit(line)
                case "define":
                    self._define(line)
                case "if" | "ifdef" | "ifndef":
                    taken = next((b for b in (line, *line.branches) if self._holds(b)), None)
                    self._run(taken.body if taken else [], depth + 1)
                case "for":
                    for _ in self._loop(line):
                        self._run(line.body, depth + 1)
                case "include":
                    self._run(self._included(line), depth + 1)
                case "includepath":
                    self._folders.append(spelled(self._value(line.text, line.place)))
                case "error":
                    said = spelled(self._value(line.text, line.place))
                    raise refusal(line.place, f"the file stops itself: {said}. Check its macros.")
                case "echo" | "echomacrovars" | "line":
                    pass
                case other:
                    raise refusal(line.place, f"@#{other} is no directive. Check its spelling.")

    def _emit(self, line: _Line) -> None:
        def inserted(found: re.Match[str]) -> str:
            if not found[2]:
                raise refusal(line.place, "this @{ is never closed. End it with }.")
            return spelled(self._value(found[1], line.place))

        text = _INSERTION.sub(inserted, line.text)
        self._size += len(text) + 1
        if self._size > MAX_TEXT:
            raise refusal(line.place, _TOO_LONG)
        self.lines.append((text, line.place))

    def _define(self, line: _Line) -> None:
        left, *right = split(line.tokens, "=")
        target = parse(left, line.place, "macro")
        names = target.parts if target.kind == "call" else (target,)
        if len(right) > 1 or any(name.kind != "name" for name in names):
            raise refusal(line.place, "this defines no name. Write: @#define name = value.")
        body = parse(right[0], line.place, "macro") if right else Syntax("number", line.place, "1")
        if target.kind == "call":
            self._macros.functions[names[0].text] = [name.text for name in names[1:]], body
            return
        value = self._macros.variables[target.text] = self._macros.value(body)
        if self._defines.get(target.text, value) != value:
            self.notes.append(
                f"{line.place}: the file sets {target.text} itself, which overrides `defines`, as "
                f"in Dynare. To let `defines` decide, put the line inside @#ifndef {target.text}."
            )

    def _holds(self, line: _Line) -> bool:
        if line.directive == "else":
            return True
        tree = self._tree(line.text, line.place)
        if line.directive in ("if", "elseif"):
            return self._macros.holds(tree)
        defined = tree.text in self._macros.variables or tree.text in self._macros.functions
        return defined == (line.directive == "ifdef")

    def _loop(self, line: _Line) -> Iterator[None]:
        loop, *tests = split(line.tokens, "when")
        pieces = split(loop, "in")
        if len(pieces) != 2 or len(tests) > 1:
            raise refusal(line.place, "this is no loop. Write: @#for i in 1:3.")
        return self._macros.each(*(parse(piece, line.place, "macro") for piece in pieces + tests))

    def _included(self, line: _Line) -> list[_Line]:
        name = spelled(self._value(line.text, line.place))
        for folder in (*self._folders, posixpath.dirname(line.place.file)):
            path = posixpath.join(folder, name)
            self._macros.budget.spend(line.place, 10 + len(path) / 20)
            if (text := self._files.text(path)) is not None:
                self._macros.budget.spend(line.place, text.count("\n") + len(text) / 100)
                return _blocks(path, text)
        raise refusal(line.place, f"there is no file {name} to include. Put it beside the model.")


def _blocks(name: str, text: str) -> list[_Line]:
    """A file's lines, with those of each @#if and @#for inside it."""
    if len(text) > MAX_TEXT:
        raise refusal(Place(name), _TOO_LONG)
    top = _Line("", "", Place(name))
    opened = [top]
    numbered = enumerate(text.split("\n"), 1)
    for number, content in numbered:
        place, block = Place(name, number, content), opened[-1]
        found = _DIRECTIVE.match(content)
        line = _Line("", content, place)
        if found:
            pieces = [found[2]]
            while more := _CONTINUED.search(pieces[-1]):
                pieces[-1:] = [pieces[-1][: more.start()], next(numbered, (0, ""))[1]]
            line = _Line(found[1].lower() or " ", " ".join(pieces), place)
        if line.directive in ("else", "elseif", "endif", "endfor"):
            closer = "endfor" if line.directive == "endfor" else "endif"
            if _CLOSERS.get(block.directive) != closer:
                raise refusal(
                    place, f"this @#{line.directive} follows no @#{closer[3:]}. Remove it."
                )
            if line.directive == closer:
                opened.pop()
            else:
                block.branches.append(line)
            continue
        (block.branches[-1] if block.branches else block).body.append(line)
        if line.directive in _CLOSERS:
            opened.append(line)
    if len(opened) > 1:
        closer = _CLOSERS[opened[-1].directive]
        raise refusal(opened[-1].place, f"this block is never closed. End it with @#{closer}.")
    return top.body
