"""The further results that a file asks for, and that a run then gives."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from twostars.dynare.equations import Equations
from twostars.dynare.matlab.script import is_harmless
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.session import Calibration, Session
from twostars.dynare.syntax.statements import Statement, Token, joined, split
from twostars.errors import TwostarsError

_FORECAST_PERIODS = 40  # Dynare's default


@dataclass(frozen=True)
class ConditionalForecast:
    """The arguments of `Inspection.forecast` that the file's command stands for."""

    quarters: int
    conditions: Mapping[str, list[float]]  # NaN where a series is free
    shocks: list[str]


@dataclass(frozen=True)
class Requests:
    second_order: bool = False
    hp_filter: float | None = None
    periods: int = 0  # of a simulation
    identification: bool = False
    forecast: ConditionalForecast | None = None
    groups: Mapping[str, list[str]] = field(default_factory=dict)  # of shocks
    shown: tuple[str, ...] = ()  # the variables that stoch_simul lists
    met: frozenset[Place] = frozenset()  # the commands behind these


def read_requests(
    statements: Sequence[Statement],
    session: Session,
    equations: Equations,
    first: Calibration,
    observed: Sequence[str],
) -> Requests:
    """A command that cannot be read is left out, and so is noted as not carried out."""
    found = {s.keyword: s for s in reversed(_until_a_change(statements, session))}
    options = first.options if session.solver and session.solver.keyword == "stoch_simul" else None
    identifies = "identification" in found and bool(observed)
    met = [found["identification"].place] if identifies else []
    forecast, groups = None, {}
    with suppress(TwostarsError):
        if {"conditional_forecast", "conditional_forecast_paths"} <= found.keys():
            forecast = _forecast(found, session, equations, first)
            met.append(found["conditional_forecast"].place)
    if session.estimation:
        command = found.get("shock_decomposition")
        wanted = command.options.get("use_shock_groups") if command else None
        groups = _groups(statements, wanted, equations)
        met += [command.place] if command and (groups or wanted is None) else []
    listed = session.solver.tokens if session.solver and options is not None else []
    return Requests(
        second_order=options is not None and options.get("order") != "1" and not equations.linear,
        hp_filter=_number(first, "hp_filter") or None if options else None,
        periods=int(_number(first, "periods")) if options else 0,
        identification=identifies,
        forecast=forecast,
        groups=groups,
        shown=tuple(dict.fromkeys(t.text for t in listed if equations.kind(t.text) == "variable")),
        met=frozenset(met),
    )


def _until_a_change(statements: Sequence[Statement], session: Session) -> Sequence[Statement]:
    """A command is about another model once the file has changed the one that is solved."""
    solver, is_solved = session.estimation or session.solver, False
    for place, statement in enumerate(statements):
        is_code = statement.keyword == "matlab" and not is_harmless(statement)
        if is_solved and (is_code or statement.keyword in ("=", "shocks", "initval", "endval")):
            return statements[:place]
        is_solved |= statement is solver
    return statements


def _groups(
    statements: Sequence[Statement], wanted: list[Token] | None, equations: Equations
) -> dict[str, list[str]]:
    """Those of the block with the wanted name, or of the first if none is asked for."""
    for block in (s for s in statements if s.keyword == "shock_groups"):
        name = joined(block.options.get("name", [])) or "default"
        if wanted is None or name == (joined(wanted) or "default"):
            pieces = (split(row, "=", ",") for row in block.rows)
            named = {joined(n): [t.text for part in rest for t in part] for n, *rest in pieces}
            kinds = {equations.kind(shock) for group in named.values() for shock in group}
            return named if kinds == {"shock"} else {}
    return {}


def _number(state: Calibration, option: str) -> float:
    with suppress(ValueError):
        if 0 <= (value := float(state.options.get(option, 0))) < 1e12:
            return value
    raise refusal(state.place, f"{option} is {state.options[option]}. Give a positive number.")


def _forecast(
    found: Mapping[str, Statement], session: Session, equations: Equations, first: Calibration
) -> ConditionalForecast:
    command, block = found["conditional_forecast"], found["conditional_forecast_paths"]
    chosen = joined(command.options.get("parameter_set", []))
    # With no estimation Dynare starts from the steady state, unless it has a history or data.
    has_history = first.history or "datafile" in session.state.options
    if chosen.startswith(("calibration", "prior")) if session.estimation else has_history:
        raise TwostarsError("The forecast would start elsewhere, or at other parameters.")
    shocks = [t.text for t in command.options.get("controlled_varexo", []) if t.kind == "name"]
    periods = joined(command.options.get("periods", [])) or str(_FORECAST_PERIODS)
    paths = session.paths_of(block)
    kinds = {*map(equations.kind, shocks)}, {equations.kind(path.name) for path in paths}
    last = max((path.last for path in paths), default=0)
    if kinds != ({"shock"}, {"variable"}) or not (
        periods.isdecimal() and last <= int(periods) <= 1000
    ):
        raise TwostarsError("The command is incomplete.")
    conditions = {path.name: np.full(last, np.nan) for path in paths}
    for path in paths:
        conditions[path.name][path.first - 1 : path.last] = path.known()
    return ConditionalForecast(int(periods), {n: c.tolist() for n, c in conditions.items()}, shocks)
