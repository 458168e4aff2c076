"""What surrounds each public function: its arguments checked, its device and its warnings."""

import datetime
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from twostars.data.periods import bound_by_period
from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError, TwostarsWarning, unknown, whole
from twostars.estimation import arviz_compat
from twostars.estimation.arviz_compat import Fit
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.pipeline.peaks import describe_scope
from twostars.pipeline.study.models import (
    ModelKeys,
    check_same_estimation,
    measurement_for,
    model_of,
    posterior_of,
)
from twostars.policy.economy import Economy
from twostars.policy.simulation.simulator import Welfare
from twostars.reporting.results import Scope
from twostars.runtime.device import on_cpu
from twostars.runtime.files import user_path
from twostars.runtime.schema import Settings

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Settings = TypeVar("_Settings", bound=Settings)

ModelOrName: TypeAlias = Model | str | Path
Params: TypeAlias = Mapping[str, float | jax.Array] | pd.Series | Fit
Date: TypeAlias = str | int | datetime.date | pd.Period
Bound: TypeAlias = float | Sequence[float] | Mapping[str, float] | pd.Series | Literal["none"]
RuleKeys: TypeAlias = Mapping[str, float | str]
PriorKeys: TypeAlias = str | Mapping[str, str | Mapping[str, float | str]]

# The keywords for which None means that the user gave no value.
_OPTIONAL = ("elb", "peak", "low", "high", "points", "draws", "replications")


def explains_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Answer a mistyped keyword with the nearest right one, in place of Python's TypeError."""
    allowed = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if wrong := [key for key in keywords if key not in allowed]:
            raise TwostarsError(f"{function.__name__}: {unknown('keyword', wrong[0], allowed)}")
        return function(*args, **keywords)

    return checked


def public(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a public function explain its keywords, and compute on the CPU in float64."""
    return explains_keywords(on_cpu()(function))


def warn(messages: Sequence[str], stacklevel: int = 5) -> None:
    """Warn at the line of the user's call, beyond the public function and its two wrappers."""
    for message in messages:
        warnings.warn(message, TwostarsWarning, stacklevel=stacklevel)


def as_settings(kind: type[_Settings], keywords: Mapping[str, object], where: str) -> _Settings:
    """The checked settings that a public function's keywords give. Errors name `where`."""
    own = {key: keywords[key] for key in kind.model_fields if key in keywords}
    return kind.parse({k: v for k, v in own.items() if v is not None or k not in _OPTIONAL}, where)


def as_model(model: ModelOrName | None) -> Model:
    if isinstance(model, Model):
        return model
    keys = {} if model is None else {"model": str(as_path(model))}
    return ModelKeys.parse(keys, "model").load()


def under_rule(model: Model, rule: RuleKeys | None) -> Model:
    return model if rule is None else model.with_rule(rule)


def model_for_fit(fit: Fit, model: ModelOrName | None) -> Model:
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
    return as_model(model).having(params.keys()), dict(params)


def over_fit(economy: Economy, params: Params) -> tuple[Economy, Scope]:
    """If `params` is a fit, the economy with its chains' noise, and which peaks it covers."""
    if not arviz_compat.is_fit(params):
        return economy, Scope(point="", draws="")
    found = posterior_of(params)
    return economy.at_centre(found), describe_scope(found, follows_paper=False)


def as_sample_bound(elb: Bound | None, model: Model, data: pd.DataFrame) -> np.ndarray | None:
    """The checked lower bound in each period of the data, or None for the linear likelihood."""
    if elb is None and (measurement := measurement_for(model)).bound_by_default:
        elb = measurement.elb
    if elb is None or (isinstance(elb, str) and elb == "none"):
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


def as_sample(
    data: pd.DataFrame, model: Model, elb: Bound | None
) -> tuple[pd.DataFrame, np.ndarray | None, list[str]]:
    """The checked data to estimate on, the bound in each period, and warnings about them."""
    measurement = measurement_for(model)
    settled = elb is not None or measurement.bound_by_default
    observables, doubts = measurement.check_frame(data, with_bound=settled)
    if (bound := as_sample_bound(elb, model, observables)) is not None:
        doubts += measurement.with_bound(observables, bound, None if elb is None else 0.0)
    return observables, bound, doubts


def data_of(model: Model, sample: Mapping[str, Date]) -> pd.DataFrame:
    """What a .mod file's estimation command selects."""
    if not isinstance(model, DynareModel):
        raise TwostarsError('The built-in model has no data of its own. Give "us", "ea" or a file.')
    if sample:
        raise TwostarsError(
            f"first_obs and nobs in {model.name} set its sample, so {next(iter(sample))} has no "
            "use. Remove it, and take the rows that you want."
        )
    data = model.load_data()
    warn(data.attrs.pop("warnings"), stacklevel=6)
    return data


def as_economy(
    model: Model,
    values: Values,
    rule: RuleKeys | None,
    seed: int,
    keywords: Mapping[str, object],
    where: str,
) -> Economy:
    """The economy that a search is over. `keywords` include those of a study's [welfare] table."""
    if lack := model.lacks("loss", "bound"):
        raise TwostarsError(f"There is no best target to find. {lack}")
    welfare = as_settings(Welfare, keywords, where).unless_given(elb=model.require_bound().elb)
    model.require_bound().chosen(welfare.elb)
    return Economy(under_rule(model, rule), values, welfare, whole("seed", seed, 0))


def as_shocks(shocks: ArrayLike | pd.DataFrame, model: Model) -> pd.DataFrame:
    # A .mod file's shocks have names of their own, distinct from those of its variables.
    prefix = "" if isinstance(model, DynareModel) else "eps_"
    names = [prefix + shock for shock in model.shocks]
    index = None
    if isinstance(shocks, pd.DataFrame):
        index, columns = shocks.index, set(shocks.columns)
        if labels := next((n for n in (names, list(model.shocks)) if set(n) <= columns), None):
            shocks = shocks[labels]
        elif any(isinstance(label, str) for label in columns):
            raise TwostarsError(f"Name the columns of shocks {', '.join(names)}, or give an array.")
    try:
        array = np.asarray(shocks, float)
    except (TypeError, ValueError, OverflowError):
        raise TwostarsError("shocks must hold numbers only, a row for each quarter.") from None
    if array.ndim != 2 or array.shape[1] != len(names):
        raise TwostarsError(
            f"shocks has shape {array.shape}. Give (quarters, {len(names)}), in the order "
            f"{', '.join(model.shocks)}."
        )
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise TwostarsError(f"{names[column]} is not finite in row {row}. Give 0 for no shock.")
    return pd.DataFrame(array, index, names)


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TwostarsError(f"Give a name or a path, not a {type(path).__name__}.")
    file = user_path(path)
    try:
        file.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass  # It may be the name of something shipped, and if not, its reader says so.
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise TwostarsError(f"{str(path)[:200]!r} cannot be opened: {cause}. Check it.") from None
    return file


def as_percent(name: str, value: Any) -> float:
    is_number = hasattr(value, "__float__") and np.ndim(value) == 0 and not isinstance(value, bool)
    if not (is_number and abs(value) <= 100):
        raise TwostarsError(f"{name} is {value!r}. Give a number, in percent a year, within ±100.")
    return float(value)
