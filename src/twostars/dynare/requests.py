"""The further results that a file asks for, and that a run then gives."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from twostars.dynare.equations import Equations
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.session import Calibration, Session
from twostars.dynare.syntax.statements import Statement, joined, split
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
    met: frozenset[Place] = frozenset()  # the commands behind these


def read_requests(
    statements: Sequence[Statement],
    session: Session,
    equations: Equations,
    first: Calibration,
    observed: Sequence[str],
) -> Requests:
    """A command that cannot be read is left out, and so is noted as not carried out."""
    found = {statement.keyword: statement for statement in reversed(statements)}
    options = first.options if session.solver and session.solver.keyword == "stoch_simul" else None
    identifies = "identification" in found and bool(observed)
    met = [found["identification"].place] if identifies else []
    forecast, groups = None, {}
    # With no estimation Dynare starts from the steady state, unless it has a history or data.
    has_start = session.estimation or not (first.history or "datafile" in session.state.options)
    with suppress(TwostarsError):
        if {"conditional_forecast", "conditional_forecast_paths"} <= found.keys() and has_start:
            forecast = _forecast(found, session, equations)
            met.append(found["conditional_forecast"].place)
    if "shock_groups" in found and session.estimation:
        pieces = (split(row, "=", ",") for row in found["shock_groups"].rows)
        named = {joined(name): [t.text for part in rest for t in part] for name, *rest in pieces}
        if all(equations.kind(shock) == "shock" for group in named.values() for shock in group):
            groups = named
    if session.estimation and "shock_decomposition" in found:
        command = found["shock_decomposition"]
        met += [command.place] * bool(groups or "use_shock_groups" not in command.options)
    return Requests(
        second_order=options is not None and options.get("order") != "1" and not equations.linear,
        hp_filter=_number(first, "hp_filter") or None if options else None,
        periods=int(_number(first, "periods")) if options else 0,
        identification=identifies,
        forecast=forecast,
        groups=groups,
        met=frozenset(met),
    )


def _number(state: Calibration, option: str) -> float:
    with suppress(ValueError):
        if 0 <= (value := float(state.options.get(option, 0))) < 1e12:
            return value
    raise refusal(state.place, f"{option} is {state.options[option]}. Give a positive number.")


def _forecast(
    found: Mapping[str, Statement], session: Session, equations: Equations
) -> ConditionalForecast:
    command, block = found["conditional_forecast"], found["conditional_forecast_paths"]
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
