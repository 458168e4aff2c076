"""Public functions that load a model, solve it, and load its data."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from twostars.api import arguments
from twostars.api.arguments import ModelOrName, Params, as_path, warn
from twostars.data.build import build_dataset
from twostars.data.spec import SHIPPED, DataSpec
from twostars.errors import TwostarsError
from twostars.model import solution
from twostars.model.model import Model
from twostars.model.solution import Solution
from twostars.papers.andrade import paper
from twostars.papers.andrade.data import AndradeData
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.models import (
    BUILT_IN,
    ModelKeys,
    measurement_for,
    names_model,
)
from twostars.runtime.device import on_cpu
from twostars.runtime.files import shipped_studies

if TYPE_CHECKING:
    pass


@on_cpu()
def load_model(
    source: str | Path = BUILT_IN,
    *,
    defines: Mapping[str, Any] | None = None,
    calibration: Mapping[str, float] | None = None,
    steady_state: Mapping[str, float | str] | None = None,
    policy: Mapping[str, Any] | None = None,
) -> Model:
    """A model, to pass as `model=` to the other functions.

    Args:
        source: "andrade", a Dynare .mod file, or a study, whose model is then returned.
        defines: Values for Dynare's macro processor, as its -D option gives them.
        calibration: Parameters that the file leaves to MATLAB code.
        steady_state: Numbers or expressions, in place of an external steady-state file.
        policy: The target, r*, the loss and the bound, as in a study's `[policy]` table.
    """
    given = {"defines": defines, "calibration": calibration, "steady_state": steady_state}
    keys = {key: value for key, value in (given | {"policy": policy}).items() if value is not None}
    if not _is_study(source, with_regions=True):
        return ModelKeys.parse(keys | {"model": str(as_path(source))}, "load_model").load()
    from twostars.pipeline.study_file import load_for_data

    if keys:
        raise TwostarsError(f"{source} is a study. Set {', '.join(keys)} in it.")
    return load_for_data(source)[0].model


@on_cpu()
def solve(model: ModelOrName, params: Params | None = None) -> Solution:
    """The steady state and the first-order solution, with responses, moments and variance shares.

    Args:
        model: From `load_model`, or what that takes.
        params: Values that replace the model's calibration, or a fit for its posterior mean.
    """
    model, values = arguments.as_model_and_values({} if params is None else params, model)
    return solution.solve(model, values)


@on_cpu()
def load_data(
    source: str | Path | Model = "us", *, start: Any = None, end: Any = None
) -> pd.DataFrame:
    """The observables, a column for each, in the model's units.

    Args:
        source: "us" or "ea" (1985Q2-2008Q3 unless `start` or `end` says otherwise); a file with
            the columns output_growth, inflation, wage_inflation and policy_rate, in quarterly
            percent; a study; or a .mod file or its model, for what its estimation command selects.
        start: The first quarter or year.
        end: The last quarter or year.
    """
    sample = {key: value for key, value in (("start", start), ("end", end)) if value is not None}
    if isinstance(source, Model) or names_model(as_path(source)):
        return arguments.data_of(arguments.as_model(source), sample)
    if _is_study(source, with_regions=False):
        from twostars.pipeline.study_file import load_for_data

        study = load_for_data(source)[0]
        if study.has_models_data:
            return arguments.data_of(study.model, sample)
        spec, measurement = study.data.changed(sample, "load_data"), measurement_for(study.model)
    else:
        spec, measurement = DataSpec.parse({"source": source, **sample}, "load_data"), AndradeData()
    dataset = build_dataset(spec, measurement)
    warn(dataset.warnings)
    return dataset.observables


def paper_table(region: str = "us") -> dict[str, float]:
    """The paper's posterior means for "us" or "ea", and its calibrated parameters."""
    values = Andrade().complete(paper.table(region))
    return {name: value for name, value in values.items() if name != "convenience"}


def _is_study(source: str | Path, *, with_regions: bool) -> bool:
    """Whether it is a TOML file or a shipped study. "us" and "ea" also name the shipped data."""
    studies = set(shipped_studies()) - (set() if with_regions else set(SHIPPED))
    return as_path(source).suffix.lower() == ".toml" or source in studies
