"""Public functions that load a model, solve it, and load its data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pandas as pd

from twostars.api import arguments
from twostars.api.arguments import (
    Date,
    ModelOrName,
    Params,
    as_path,
    explains_keywords,
    public,
    warn,
)
from twostars.data.build import build_dataset
from twostars.data.spec import SHIPPED, DataSpec
from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError, whole
from twostars.model import solution
from twostars.model.model import Model
from twostars.model.parts import SHARED_PARAMETERS
from twostars.model.second_order import SecondOrderSolution
from twostars.model.solution import Solution
from twostars.papers.andrade import paper
from twostars.papers.andrade.data import AndradeData
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.models import BUILT_IN, Define, ModelKeys, measurement_for, names_model
from twostars.runtime.files import shipped_studies
from twostars.runtime.seeds import DEFAULT_SEED


@public
def load_model(
    source: str | Path = BUILT_IN,
    *,
    defines: Mapping[str, Define] | None = None,
    calibration: Mapping[str, float] | None = None,
    steady_state: Mapping[str, float | str] | Literal["initval"] | None = None,
    policy: Mapping[str, object] | None = None,
) -> Model:
    """Load a model, to pass as `model=` to the other functions.

    Args:
        source: "andrade" for the built-in model, a Dynare .mod file, or a study, whose model is
            then returned.
        defines: Values for Dynare's macro processor, as its -D option gives them.
        calibration: The values of parameters that the file leaves to MATLAB code.
        steady_state: A number or an expression for each variable, where the file leaves it to
            MATLAB code. Or "initval", to search for it.
        policy: The target, r*, the loss and the bound, as in a study's `[policy]` table.

    Returns:
        The model, which is immutable.
    """
    given = {"defines": defines, "calibration": calibration, "steady_state": steady_state}
    keys = {key: value for key, value in (given | {"policy": policy}).items() if value is not None}
    if not _is_study(source, with_regions=True):
        return ModelKeys.parse(keys | {"model": str(as_path(source))}, "load_model").load()
    from twostars.pipeline.study.reading import load_for_data

    if keys:
        raise TwostarsError(f"{source} is a study. Set {', '.join(keys)} in it.")
    return load_for_data(source)[0].model


@public
def solve(model: ModelOrName, params: Params | None = None, *, order: int = 1) -> Solution:
    """Find a model's steady state and its solution, away from any lower bound.

    Args:
        model: From `load_model`, or what that takes.
        params: Values that replace the model's calibration, or a fit for its posterior mean.
        order: 1 or 2, whatever a .mod file asks for.

    Returns:
        A `Solution`, with the steady state, responses, simulations, moments and variance shares.

    Raises:
        TwostarsError: If the model has no steady state, or no unique stable solution.
    """
    model, values = arguments.as_model_and_values({} if params is None else params, model)
    if whole("order", order, high=2) == 2:
        return SecondOrderSolution(model, values)
    return solution.solve(model, values)


@public
def perfect_foresight(
    model: ModelOrName, *, periods: int | None = None, seed: int = DEFAULT_SEED
) -> pd.DataFrame:
    """Find the nonlinear path that a .mod file asks for, with no approximation.

    That is its first `perfect_foresight_solver`, `simul` or `extended_path`. To change a parameter,
    give `calibration` to `load_model`.

    Args:
        model: From `load_model`, or what that takes.
        periods: In place of the file's own number of periods.
        seed: The seed of the shocks of `extended_path`.

    Returns:
        A column for each variable, and a row for each `period`, from 1. `attrs["shocks"]` has each
        shock's path, as a list.

    Raises:
        TwostarsError: If the file asks for no path, or none is found. The error then names the
            equation and the period, and says how far the homotopy got.
    """
    model = arguments.as_model(model)
    run = model.run if isinstance(model, DynareModel) else ""
    if isinstance(run, str):
        raise TwostarsError(
            run
            or f"{model.name} asks for no deterministic path. Give a .mod file that ends with "
            "perfect_foresight_setup(periods=200); perfect_foresight_solver;"
        )
    count = None if periods is None else whole("periods", periods)
    warn(list(run.notes()))
    path, shocks = run.solve(count, whole("seed", seed, 0))
    path.attrs["shocks"] = shocks.to_dict("list")
    return path


@public
def load_data(
    source: str | Path | Model = "us", *, start: Date | None = None, end: Date | None = None
) -> pd.DataFrame:
    """Load and check the series that a model observes.

    Args:
        source: "us" or "ea" for the shipped data (1985Q2-2008Q3 unless `start` or `end` says
            otherwise); a file with the columns output_growth, inflation, wage_inflation and
            policy_rate, in quarterly percent; a study; or a .mod file or its model, for what its
            estimation command selects.
        start: The first quarter or year, such as "1990Q1" or 1990.
        end: The last quarter or year.

    Returns:
        A row for each period and a column for each observable, in the model's units.

    Warns:
        TwostarsWarning: If a series looks to be in the wrong units, or has an outlier.
    """
    sample = {key: value for key, value in (("start", start), ("end", end)) if value is not None}
    if isinstance(source, Model) or names_model(as_path(source)):
        return arguments.data_of(arguments.as_model(source), sample)
    if _is_study(source, with_regions=False):
        from twostars.pipeline.study.reading import load_for_data

        study = load_for_data(source)[0]
        if study.has_models_data:
            return arguments.data_of(study.model, sample)
        spec, measurement = study.data.changed(sample, "load_data"), measurement_for(study.model)
    else:
        spec, measurement = DataSpec.parse({"source": source, **sample}, "load_data"), AndradeData()
    dataset = build_dataset(spec, measurement)
    warn(dataset.warnings)
    return dataset.observables


@explains_keywords
def paper_table(region: str = "us") -> dict[str, float]:
    """The posterior means that Andrade et al. print, and their calibrated parameters.

    Args:
        region: "us" for the United States, or "ea" for the euro area.

    Returns:
        The built-in model's parameters by name, to pass as `params`. Rates are in quarterly
        percent.
    """
    values = Andrade().complete(paper.table(str(region)))
    ours = ("convenience", *SHARED_PARAMETERS)
    return {name: value for name, value in values.items() if name not in ours}


def _is_study(source: str | Path, *, with_regions: bool) -> bool:
    """Whether it is a TOML file or a shipped study. "us" and "ea" also name the shipped data."""
    studies = set(shipped_studies()) - (set() if with_regions else set(SHIPPED))
    return as_path(source).suffix.lower() == ".toml" or source in studies
