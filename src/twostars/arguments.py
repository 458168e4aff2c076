"""Private. What users pass to the public functions, checked and converted."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.estimation import arviz_compat, posterior
from twostars.papers.andrade.model import Andrade
from twostars.papers.andrade.rules import Rule
from twostars.pipeline.parameters import MODEL
from twostars.policy.economy import Economy
from twostars.policy.settings import Welfare
from twostars.runtime.schema import Settings, unknown
from twostars.runtime.seeds import check_seed


def as_parameters(params: Any) -> dict[str, Any]:
    if arviz_compat.is_fit(params):
        return posterior.as_posterior(params).centre()
    if not isinstance(params, Mapping | pd.Series):
        raise TwostarsError(
            f"params is a {type(params).__name__}. Give a mapping from names to values, such as "
            'twostars.paper_table("us"), or a fit.'
        )
    return dict(params)


def as_model(rule: Mapping[str, Any] | None) -> Andrade:
    return Andrade(Rule.parse({} if rule is None else rule, "rule"))


def as_economy(
    values: Any, rule: Any, seed: int, settings: dict[str, Any], where: str, kind: type[Settings]
) -> tuple[Economy, Any]:
    allowed = [*Welfare.model_fields, *kind.model_fields]
    if strangers := [key for key in settings if key not in allowed]:
        raise TwostarsError(f"{where}: {unknown('keyword', strangers[0], allowed)}")
    welfare = Welfare.parse({k: v for k, v in settings.items() if k in Welfare.model_fields}, where)
    effort = kind.parse({k: v for k, v in settings.items() if k in kind.model_fields}, where)
    return Economy(as_model(rule), values, welfare, check_seed(seed)), effort


def as_shocks(shocks: Any) -> pd.DataFrame:
    names = [f"eps_{shock}" for shock in MODEL.shocks]
    is_frame = isinstance(shocks, pd.DataFrame)
    for labels in (names, list(MODEL.shocks)):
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
            f"{', '.join(MODEL.shocks)}."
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
