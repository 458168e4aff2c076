"""What users pass to the public functions, checked and converted."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from twostars.data.bound_dates import bound_by_period
from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError, TwostarsWarning
from twostars.estimation import arviz_compat
from twostars.model.model import Model
from twostars.pipeline.models import ModelKeys, check_same_estimation, model_of, posterior_of
from twostars.pipeline.peaks import describe_scope
from twostars.policy.economy import Economy
from twostars.policy.settings import Welfare
from twostars.runtime.schema import Settings, unknown
from twostars.runtime.seeds import check_seed

ModelOrName: TypeAlias = Model | str | Path
# Values by name, or a fit, whose class differs between the versions of ArviZ.
Params: TypeAlias = Mapping[str, Any] | Any
Bound: TypeAlias = float | Sequence[float] | Mapping[Any, float] | pd.Series
Effort = TypeVar("Effort", bound=Settings)


def as_model(model: ModelOrName | None) -> Model:
    if isinstance(model, Model):
        return model
    keys = {} if model is None else {"model": str(as_path(model))}
    return ModelKeys.parse(keys, "model").load()


def model_for_fit(fit: Any, model: ModelOrName | None) -> Model:
    """The fit's own, or the same with another bound and loss."""
    if model is None:
        return model_of(fit)
    check_same_estimation(chosen := as_model(model), model_of(fit), "The fit")
    return chosen


def as_model_and_values(params: Params, model: ModelOrName | None) -> tuple[Model, dict[str, Any]]:
    if arviz_compat.is_fit(params):
        return model_for_fit(params, model), posterior_of(params).centre()
    if not isinstance(params, Mapping | pd.Series):
        raise TwostarsError(
            f"params is a {type(params).__name__}. Give a mapping from names to values, such as "
            'twostars.paper_table("us"), or a fit.'
        )
    return as_model(model), dict(params)


def over_fit(economy: Economy, params: Params) -> tuple[Economy, dict[str, str]]:
    """If `params` is a fit: with the chains' noise, and which part of the posterior it covers."""
    if not arviz_compat.is_fit(params):
        return economy, {"point": "", "draws": ""}
    found = posterior_of(params)
    return economy.at_centre(found), describe_scope(found, follows_paper=False)


def as_sample_bound(elb: Bound | None, model: Model, data: pd.DataFrame) -> np.ndarray | None:
    if elb is None:
        return None
    bound, by_period = model.require_bound(), bound_by_period(elb, data.index)
    for value in set(by_period.tolist()):
        bound.chosen(value)
    if bound.series not in model.observed:
        raise TwostarsError(
            f"The bound is on {bound.variable}, which {model.name} does not observe as it is, so "
            "the data cannot say when it binds. Put the bound on the observed rate."
        )
    return by_period


def data_of(model: Model, sample: Mapping[str, Any]) -> pd.DataFrame:
    """What a .mod file's estimation command selects."""
    if not isinstance(model, DynareModel):
        raise TwostarsError('The built-in model has no data of its own. Give "us", "ea" or a file.')
    if sample:
        raise TwostarsError(
            f"first_obs and nobs in {model.name} set its sample, so {next(iter(sample))} has no "
            "use. Remove it, and take the rows that you want."
        )
    return model.load_data()


def as_economy(
    model: Model,
    values: Mapping[str, Any],
    rule: Mapping[str, Any] | None,
    seed: int,
    settings: dict[str, Any],
    where: str,
    kind: type[Effort],
) -> tuple[Economy, Effort]:
    if lack := model.lacks("loss", "bound"):
        raise TwostarsError(f"There is no best target to find. {lack}")
    settings = {"elb": model.require_bound().elb, **settings}
    allowed = [*Welfare.model_fields, *kind.model_fields]
    if strangers := [key for key in settings if key not in allowed]:
        raise TwostarsError(f"{where}: {unknown('keyword', strangers[0], allowed)}")
    welfare = Welfare.parse({k: v for k, v in settings.items() if k in Welfare.model_fields}, where)
    effort = kind.parse({k: v for k, v in settings.items() if k in kind.model_fields}, where)
    return Economy(
        model.with_rule({} if rule is None else rule), values, welfare, check_seed(seed)
    ), effort


def as_shocks(shocks: Any, model: Model) -> pd.DataFrame:
    # A .mod file's shocks have names of their own, distinct from those of its variables.
    prefix = "" if isinstance(model, DynareModel) else "eps_"
    names = [prefix + shock for shock in model.shocks]
    is_frame = isinstance(shocks, pd.DataFrame)
    for labels in (names, list(model.shocks)):
        if is_frame and set(labels) <= set(shocks.columns):
            shocks = shocks[labels]
            break
    else:
        if is_frame and any(isinstance(label, str) for label in shocks.columns):
            raise TwostarsError(f"Name the columns of shocks {', '.join(names)}, or give an array.")
    try:
        array = np.asarray(shocks, float)
    except (TypeError, ValueError):
        raise TwostarsError("shocks must hold numbers only, a row for each quarter.") from None
    if array.ndim != 2 or array.shape[1] != len(names):
        raise TwostarsError(
            f"shocks has shape {array.shape}. Give (quarters, {len(names)}), in the order "
            f"{', '.join(model.shocks)}."
        )
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise TwostarsError(f"{names[column]} is not finite in row {row}. Give 0 for no shock.")
    return pd.DataFrame(array, shocks.index if is_frame else None, names)


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TwostarsError(f"Give a name or a path, not a {type(path).__name__}.")
    return Path(path).expanduser()


def as_percent(name: str, value: Any) -> float:
    is_number = hasattr(value, "__float__") and np.ndim(value) == 0 and not isinstance(value, bool)
    if not (is_number and abs(value) <= 100):
        raise TwostarsError(f"{name} is {value!r}. Give a number, in percent a year, within ±100.")
    return float(value)


def warn(messages: Sequence[str], stacklevel: int = 4) -> None:
    """At the line of the user's call, which lies beyond the public function and `on_cpu`."""
    for message in messages:
        warnings.warn(message, TwostarsWarning, stacklevel=stacklevel)
