"""The stages of a model at known parameters: its solution, and its file's own nonlinear run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from twostars.dynare.model import DynareModel
from twostars.dynare.paths import FileRun
from twostars.dynare.requests import ConditionalForecast, Requests
from twostars.errors import TwostarsError, listed
from twostars.estimation.identification import in_words, starting_values, unidentified
from twostars.inspection.bands import series_bands
from twostars.inspection.forecasts import Conditions, futures
from twostars.inspection.linear import solve_draws
from twostars.model.model import Model
from twostars.model.second_order import SecondOrderSolution
from twostars.model.solution import Solution, solve
from twostars.pipeline.stage import Output
from twostars.policy.search.grid import Runner
from twostars.reporting.results import Findings
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream

NO_FORECAST = "There is no conditional forecast."

_HORIZONS = 40
_SPREADSHEET_ROWS, _FEW_SERIES = 2**20, 8
_FORECAST_PATHS = 2000
_CORRELATED = (
    "In the conditional forecast, a controlled shock brings with it the later shocks that are "
    "correlated with it, as in an impulse response. Dynare moves it alone."
)


def requests_of(model: Model) -> Requests:
    return model.requests if isinstance(model, DynareModel) else Requests()


def file_run(model: Model) -> FileRun | None:
    return model.run if isinstance(model, DynareModel) and isinstance(model.run, FileRun) else None


def solution(
    model: Model, values: Mapping[str, float], free: Sequence[str], seed: int, runner: Runner
) -> Output:
    """The steady state, moments, variance shares and responses, and what else the file asks for."""
    try:
        solved = solve(model, values)
    except TwostarsError as error:
        if not (isinstance(model, DynareModel) and model.only_runs and file_run(model)):
            raise
        return Output({}, Findings(notes=[f"There is no first-order solution. {error}"]))
    asked, notes = requests_of(model), list[str]()
    tables = {
        "steady_state": solved.steady_state.rename_axis("series").reset_index(name="value"),
        "moments": solved.moments(),
        "variance_decomposition": solved.variance_decomposition(),
        "impulse_responses": _responses(solved, notes),
    }
    if asked.hp_filter:
        tables["hp_filtered_moments"] = solved.moments(asked.hp_filter)
        tables["hp_filtered_shares"] = solved.variance_decomposition(hp_filter=asked.hp_filter)
    if asked.second_order:
        with noting(notes, "There is no second-order solution."):
            solved = SecondOrderSolution(model, values)
            tables["second_order_moments"] = solved.moments()
            tables["second_order_responses"] = _responses(solved, notes)
    if asked.periods:
        require_memory(100 * asked.periods * len(model.series), "The simulation", "Shorten it.")
        shocks = stream(seed, "shocks").standard_normal((asked.periods, len(model.shocks)))
        tables["simulation"] = _dated(solved.simulate(shocks))
    if isinstance(model, DynareModel) and (forecast := asked.forecast):
        notes += [_CORRELATED] * bool(model.as_estimated.shocks.correlations)
        if not model.estimates:
            with noting(notes, NO_FORECAST):
                tables["conditional_forecast"] = _from_steady_state(model, values, forecast, seed)
    if isinstance(model, DynareModel) and asked.identification:
        names = free or list(model.as_estimated.parameters)
        with noting(notes):
            found = unidentified(model, names, starting_values(model) | dict(values))
            tables["identification"], given = found, "" if free else ", given the shocks' sizes"
            notes += in_words(found) or [f"All {len(names)} parameters are identified{given}."]
    return Output(tables, Findings(notes=list(dict.fromkeys(notes))), folder="solution")


def _responses(solved: Solution, notes: list[str]) -> pd.DataFrame:
    table, model = solved.impulse_responses(_HORIZONS), solved.model
    if len(table) <= _SPREADSHEET_ROWS:
        return table
    first = dict.fromkeys([*model.featured, *model.observed, *model.series])
    kept = list(first)[: max(_FEW_SERIES, len(model.featured))]
    notes.append(
        f"All the impulse responses would take {len(table):,} rows, more than a spreadsheet holds, "
        f"so those saved are of {listed(kept)}. List others after stoch_simul, or take them all "
        "from twostars.solve(model).impulse_responses()."
    )
    return table[table["series"].isin(kept)].reset_index(drop=True)


@contextmanager
def noting(notes: list[str], lack: str = "") -> Iterator[None]:
    """A further result that fails becomes a note, so that the rest of the run is not lost."""
    try:
        yield
    except TwostarsError as error:
        notes.append(f"{lack} {error}".strip())


def _from_steady_state(
    model: Model, values: Mapping[str, float], asked: ConditionalForecast, seed: int
) -> pd.DataFrame:
    """In the linear model, on antithetic shocks, so that the mean has no simulation error."""
    spaces, _ = solve_draws(model, model.as_rows(model.complete(values, ranged=False))[None])
    places = [list(model.shocks).index(name) for name in asked.shocks]
    conditions = Conditions.checked(asked.conditions, spaces, asked.quarters, places)
    half = stream(seed, "forecast").standard_normal((_FORECAST_PATHS // 2, *conditions.moved.shape))
    starts = np.zeros((1, _FORECAST_PATHS, spaces.A.shape[-1]))
    paths = futures(spaces, None, starts, np.vstack([half, -half])[None], conditions)
    return series_bands(paths.series[0], spaces.series, {"period": range(1, asked.quarters + 1)})


def path(model: Model, fixed: Mapping[str, float], seed: int, runner: Runner) -> Output:
    """The file's own run. Its failure is only a warning if the study asks for other results too."""
    run = file_run(model)
    assert run and isinstance(model, DynareModel)
    if fixed:
        note = f"{run.command} is not carried out with [fixed]. Give those values as [calibration]."
        return Output({}, Findings(notes=[note]))
    try:
        found = dict(zip(("path", "shocks"), run.solve(None, seed), strict=True))
    except TwostarsError as error:
        if model.only_runs and model.loss is None:
            raise
        return Output({}, Findings(warnings=[str(error)]))
    return Output({name: _dated(table) for name, table in found.items()}, folder="path")


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(names="the period" if "period" in table else "period")
