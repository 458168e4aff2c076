"""A fit as plain tables: its draws, its data, and what it was estimated with."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.estimation import arviz_compat
from twostars.model.priors import Prior


@dataclass(frozen=True)
class Posterior:
    draws: pd.DataFrame  # every parameter, fixed ones too; one chain after another
    priors: dict[str, Prior]  # of the estimated parameters
    fixed: dict[str, float]
    mode: dict[str, float]
    data: pd.DataFrame

    def centre(self, statistic: str = "mean") -> dict[str, float]:
        """Every parameter at the posterior "mean", "median" or "mode"."""
        estimated = self.mode if statistic == "mode" else self.draws.agg(statistic).to_dict()
        return {**estimated, **self.fixed}

    def columns(self) -> dict[str, np.ndarray]:
        return {name: column.to_numpy(float) for name, column in self.draws.items()}

    def thinned(self, count: int) -> pd.DataFrame:
        return self.draws.iloc[evenly_spaced(count, len(self.draws))].reset_index(drop=True)


def evenly_spaced(count: int, total: int) -> np.ndarray:
    """The places of at most `count` draws, spread over all chains."""
    count = min(count, total)
    return np.arange(count) * total // count


def about(fit: Any) -> dict[str, Any]:
    """What `fit_model` noted beside the draws."""
    is_ours = (
        arviz_compat.is_fit(fit)
        and {"posterior", "observed_data"} <= set(arviz_compat.group_names(fit))
        and "twostars" in arviz_compat.group(fit, "posterior").attrs
    )
    if not is_ours:
        raise TwostarsError(
            f"This {type(fit).__name__} is not a whole twostars fit. Give the result of "
            "twostars.estimate, or the posterior.nc of a run."
        )
    return json.loads(arviz_compat.group(fit, "posterior").attrs["twostars"])


def as_posterior(fit: Any) -> Posterior:
    noted = about(fit)
    samples = arviz_compat.group(fit, "posterior")
    draws = pd.DataFrame({name: samples[name].to_numpy().ravel() for name in noted["priors"]})
    if len(draws) < 2 or not np.isfinite(draws.to_numpy()).all():
        raise TwostarsError("This fit has under two draws, or a missing one. Give the whole fit.")
    observed = arviz_compat.group(fit, "observed_data")["observables"]
    quarters = pd.PeriodIndex(observed["quarter"].to_numpy().tolist(), freq="Q", name="quarter")
    return Posterior(
        draws.assign(**noted["fixed"]),
        {name: Prior(**prior) for name, prior in noted["priors"].items()},
        noted["fixed"],
        noted["mode"] | noted["fixed"],
        pd.DataFrame(observed.to_numpy(), quarters, observed["series"].to_numpy().tolist()),
    )


def load_fit(path: Path) -> Any:
    """From a posterior.nc, or the run folder that holds one."""
    file = path / "posterior.nc" if path.is_dir() else path
    if not file.is_file():
        raise TwostarsError(
            f"There is no posterior at {file}. Run `twostars estimate` to make one."
        )
    try:
        fit = arviz_compat.load(file)
    except (OSError, ValueError, KeyError) as error:
        raise TwostarsError(
            f"{file} cannot be read as a posterior ({error}). Give the posterior.nc of a run."
        ) from None
    about(fit)
    return fit
