"""Splits a file into Dynare's commands and blocks, and the MATLAB between them."""

import re
from dataclasses import dataclass, field

from twostars.dynare.refusals import Place, refusal
from twostars.dynare.tokens import Scanner, Token, joined, options, split


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words("""
    var varexo varexo_det parameters predetermined_variables trend_var log_trend_var change_type
    model_local_variable model_options external_function varobs varexobs
""")
# The first of these fixes the calibration that is solved.
SOLVERS = _words("""
    stoch_simul estimation simul perfect_foresight_solver extended_path osr occbin_solver
    perfect_foresight_with_expectation_errors_solver calib_smoother identification
    dynare_sensitivity sensitivity method_of_moments
""")
OPTIMAL_POLICY = _words("ramsey_model ramsey_policy discretionary_policy")
# These would change the equations or their steady state.
UNSUPPORTED = _words("""
    model_remove model_replace var_remove var_model trend_component_model var_expectation_model
    pac_model pac_target_info initval_file markov_switching heterogeneity_dimension
""")
# These would change the likelihood or the priors.
UNSUPPORTED_IN_ESTIMATION = _words("""
    observation_trends deterministic_trends filter_initial_state heteroskedastic_shocks data prior
    std corr irf_calibration moment_calibration estimated_params_remove
""")
_BLOCKS = _words("""
    model steady_state_model initval endval histval shocks mshocks estimated_params
    estimated_params_init estimated_params_bounds estimated_params_remove observation_trends
    deterministic_trends optim_weights osr_params_bounds homotopy_setup conditional_forecast_paths
    svar_identification moment_calibration irf_calibration ramsey_constraints shock_groups
    init2shocks generate_irfs matched_moments matched_irfs matched_irfs_weights occbin_constraints
    filter_initial_state heteroskedastic_shocks epilogue model_replace pac_target_info
    perfect_foresight_controlled_paths shock_paths
""")
_OTHERS = _words("""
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
_KEYWORDS = (DECLARATIONS | SOLVERS | OPTIMAL_POLICY | UNSUPPORTED | UNSUPPORTED_IN_ESTIMATION) | (
    _BLOCKS | _OTHERS
)
_VERBATIM_END = re.compile(r"\bend\s*;")


@dataclass
class Statement:
    """`keyword` is a command's or block's name, "=" for a parameter's value, or "matlab"."""

    keyword: str
    place: Place
    tokens: list[Token]  # after the keyword and its options
    options: dict[str, list[Token]] = field(default_factory=dict)
    rows: list[list[Token]] = field(default_factory=list)  # of a block
    argument: str = ""  # all that is inside its brackets, for a command that takes a file's name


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
            statements.append(_statement(scanner, keyword, first.place))
            if keyword == "parameters" or "parameters" in statements[-1].options:
                parameters.update(token.text for token in statements[-1].tokens)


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
    return word if word in _KEYWORDS and not assigned else "matlab"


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


def _statement(scanner: Scanner, keyword: str, place: Place) -> Statement:
    row = _row(scanner, place)
    chosen, tokens = options(row)
    statement = Statement(keyword, place, tokens, chosen, argument=joined(row[1:-1]))
    if keyword in _BLOCKS and tokens:
        raise refusal(place, f"{keyword} must be followed by a semicolon. Add one.")
    while keyword in _BLOCKS:
        row = _row(scanner, place, block=keyword)
        if len(row) == 1 and row[0].text.lower() == "end":
            break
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
