"""Splits a file into tokens, and those into Dynare's commands and blocks and the MATLAB between.

The two languages differ in their comments, quotes and line ends, and only a statement's first word
says which follows. So tokens are read on demand, and not in a pass of their own.
"""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from twostars.dynare.refusals import Place, refusal
from twostars.errors import TwostarsError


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


@dataclass
class Statement:
    """`keyword` is a command's or block's name, "=" for a parameter's value, or "matlab"."""

    keyword: str
    place: Place
    tokens: list[Token]  # after the keyword and its options
    options: dict[str, list[Token]] = field(default_factory=dict)
    rows: list[list[Token]] = field(default_factory=list)  # of a block
    argument: str = ""  # all that is inside its brackets, for a command that takes a file's name
    written: list[Token] = field(default_factory=list)  # all before its first semicolon


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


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
    r"(?:(?m:^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z))"
    r"|[^\S\n]+|(?://|%|\#)[^\n]*|/\*.*?\*/|\.\.\.[^\n]*\n?)*+",
    re.DOTALL,
)
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")

DECLARATIONS = words("""
    var varexo varexo_det parameters predetermined_variables trend_var log_trend_var change_type
    model_local_variable model_options external_function varobs varexobs
""")
PATH_SOLVERS = words("simul perfect_foresight_solver extended_path occbin_solver")
# The first of these fixes the calibration that is solved.
SOLVERS = PATH_SOLVERS | words("""
    stoch_simul estimation osr
    perfect_foresight_with_expectation_errors_solver calib_smoother identification
    dynare_sensitivity sensitivity method_of_moments
""")
OPTIMAL_POLICY = words("ramsey_model ramsey_policy discretionary_policy")
# These would change the equations or their steady state.
UNSUPPORTED = words("""
    model_remove model_replace var_remove var_model trend_component_model var_expectation_model
    pac_model pac_target_info initval_file markov_switching heterogeneity_dimension
""")
# These would change the likelihood or the priors.
UNSUPPORTED_IN_ESTIMATION = words("""
    observation_trends deterministic_trends filter_initial_state heteroskedastic_shocks data prior
    std corr irf_calibration moment_calibration estimated_params_remove varexobs
""")
_BLOCKS = words("""
    model steady_state_model initval endval histval shocks mshocks estimated_params
    estimated_params_init estimated_params_bounds estimated_params_remove observation_trends
    deterministic_trends optim_weights osr_params_bounds homotopy_setup conditional_forecast_paths
    svar_identification moment_calibration irf_calibration ramsey_constraints shock_groups
    init2shocks generate_irfs matched_moments matched_irfs matched_irfs_weights occbin_constraints
    filter_initial_state heteroskedastic_shocks epilogue model_replace pac_target_info
    perfect_foresight_controlled_paths shock_paths
""")
_OTHERS = words("""
    steady check resid periods model_info model_diagnostics perfect_foresight_setup rplot forecast
    perfect_foresight_with_expectation_errors_setup occbin_setup occbin_graph occbin_write_regimes
    planner_objective evaluate_planner_objective osr_params unit_root_vars dsample set_time sigma_e
    load_params_and_steady_state save_params_and_steady_state histval_file smoother2histval
    shock_decomposition realtime_shock_decomposition plot_shock_decomposition dynatype dynasave
    initial_condition_decomposition squeeze_shock_decomposition conditional_forecast
    plot_conditional_forecast model_comparison bvar_density bvar_forecast bvar_irf prior_function
    posterior_function write_latex_dynamic_model write_latex_static_model verbatim
    write_latex_original_model write_latex_steady_state_model compilation_setup
    print_bytecode_dynamic_model print_bytecode_static_model
""")
KEYWORDS = _OTHERS.union(
    DECLARATIONS, SOLVERS, OPTIMAL_POLICY, UNSUPPORTED, UNSUPPORTED_IN_ESTIMATION, _BLOCKS
)
_VERBATIM_END = re.compile(r"\bend\s*;")


class Scanner:
    """Reads tokens from lines of text, each with the place that it came from."""

    def __init__(self, lines: Sequence[tuple[str, Place]]) -> None:
        self.text = "\n".join(text for text, _ in lines)
        self.position = 0
        self._starts = [0, *accumulate(len(text) + 1 for text, _ in lines)][:-1]
        self._places = [place for _, place in lines]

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
        # In MATLAB, a quote straight after a value transposes it, and starts no string.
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


def read_statements(scanner: Scanner) -> list[Statement]:
    """A file's statements. As in Dynare, a line that starts with an unknown name is MATLAB."""
    statements: list[Statement] = []
    parameters: set[str] = set()
    matlab: list[Token] = []
    while True:
        scanner.skip_space()
        start = scanner.position
        first = scanner.take()
        if first.kind == "end":
            return statements + matlab_statements(matlab)
        refuse_strange([first])
        after_first = scanner.position
        second = scanner.take().text if first.kind == "name" else ""
        keyword = _keyword(first, second, parameters)
        scanner.position = start if keyword in ("matlab", "=", "prior") else after_first
        if keyword == "matlab":
            if first.text == ";" and not matlab:
                scanner.position = after_first
            else:
                matlab += _matlab_line(scanner)
        elif keyword == "verbatim":
            matlab += _verbatim(scanner, first.place)
        else:
            statements += matlab_statements(matlab)
            matlab = []
            statements.append(_statement(scanner, keyword, first))
            if keyword == "parameters" or "parameters" in statements[-1].options:
                parameters.update(token.text for token in statements[-1].tokens)


def refuse_strange(tokens: Sequence[Token]) -> None:
    """Refuse a character that belongs to neither language, and may pass for one that does."""
    for token in tokens:
        if token.kind == "operator" and not " " <= token.text[0] <= "~":
            character = f"U+{ord(token.text):04X} {unicodedata.name(token.text, '')}".strip()
            raise refusal(
                token.place,
                f"the character {character} may stand only in a comment or in quotes. "
                "Type the line again without it.",
            )


def missing_semicolon(last: Token, following: Token) -> TwostarsError:
    return refusal(last.place, f"a semicolon is missing before {following.text[:40]}. Add it.")


def matlab_statements(tokens: list[Token]) -> list[Statement]:
    pieces = split(tokens, ";", ",", "\n")
    return [Statement("matlab", piece[0].place, piece) for piece in pieces if piece]


def _keyword(first: Token, second: str, parameters: set[str]) -> str:
    word = first.text.lower()
    if first.kind != "name":
        return "matlab"
    if first.text in parameters and second in ("=", "."):
        return "=" if second == "=" else "prior"
    if word in ("data", "prior", "std", "corr") and second != "(":
        return "matlab"
    assigned = second in ("=", ".") and word not in ("periods", "sigma_e")
    return word if word in KEYWORDS and not assigned else "matlab"


def _matlab_line(scanner: Scanner) -> list[Token]:
    tokens = [scanner.take(matlab=True)]
    while tokens[-1].kind not in ("newline", "end"):
        tokens.append(scanner.take(matlab=True))
    return [*tokens[:-1], tokens[-1]._replace(kind="newline", text="\n")]


def _verbatim(scanner: Scanner, place: Place) -> list[Token]:
    _row(scanner, place)
    tokens: list[Token] = []
    while True:
        scanner.skip_space(matlab=True)
        if end := _VERBATIM_END.match(scanner.text, scanner.position):
            scanner.position = end.end()
            return [*tokens, Token("newline", "\n", place)]
        tokens.append(scanner.take(matlab=True))
        if tokens[-1].kind == "end":
            raise refusal(place, "this verbatim block is never closed. Close it with end;")


def _statement(scanner: Scanner, keyword: str, first: Token) -> Statement:
    place = first.place
    row = _row(scanner, place)
    chosen, tokens = options(row)
    written = row if keyword in ("=", "prior") else [first, *row]
    statement = Statement(keyword, place, tokens, chosen, [], joined(row[1:-1]), written)
    if keyword in _BLOCKS and tokens:
        raise refusal(place, f"{keyword} must be followed by a semicolon. Add one.")
    while keyword in _BLOCKS:
        row = _row(scanner, place, block=keyword)
        if len(row) == 1 and row[0].text.lower() == "end":
            break
        if len(row) > 1 and "end" in (row[0].text.lower(), row[-1].text.lower()):
            raise missing_semicolon(*(row[:2] if row[0].text.lower() == "end" else row[-2:]))
        if row:
            statement.rows.append(row)
    return statement


def _row(scanner: Scanner, place: Place, block: str = "") -> list[Token]:
    """The tokens up to the next semicolon that is outside square brackets."""
    tokens, depth = [], 0
    while (token := scanner.take()).text != ";" or depth > 0:
        if token.kind == "end":
            if block:
                raise refusal(place, f"this {block} block is never closed. Close it with end;")
            raise refusal(place, "this statement never ends. End it with a semicolon.")
        depth += (token.text == "[") - (token.text == "]")
        tokens.append(token)
    return tokens
