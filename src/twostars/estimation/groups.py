"""Draws and data as the labelled datasets that ArviZ expects."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int

from twostars.estimation.posterior import describe_index
from twostars.estimation.settings import Sampler
from twostars.estimation.transitions import Draws
from twostars.model.model import Model
from twostars.model.priors import Prior


class Layout:
    """The names of a fit's variables and dimensions."""

    def __init__(
        self,
        model: Model,
        priors: Mapping[str, Prior],
        fixed: dict[str, float],
        data: pd.DataFrame,
    ) -> None:
        self._loss, self._priors, self.fixed, self._data = model.loss, priors, fixed, data
        self._r_star = _unused("r_star", priors)
        names = [*priors, *([self._r_star] if model.loss else [])]
        self.variables = {name: _variable_name(name, names) for name in names}
        self.peak_variable = _unused("peak", self.variables.values())
        self.index = describe_index(data.index)
        frequency = self.index["frequency"] or ""
        self._period = "quarter" if frequency.startswith("Q") else "period"
        self._periods = {self._period: [str(p) if frequency else p for p in data.index]}

    def parameters(
        self,
        table: Float[np.ndarray, "chain draw parameter"],
        peaks: Int[np.ndarray, "chain draw"] | None = None,
    ) -> xr.Dataset:
        """The draws, with r* if the model has a loss, and each draw's peak if `peaks` is given."""
        columns = dict(zip(self._priors, np.moveaxis(table, -1, 0), strict=True))
        if self._loss:
            r_star = self._loss.r_star({**self.fixed, **columns})
            columns[self._r_star] = np.broadcast_to(r_star, table.shape[:2]).copy()
        dataset = _by_draw({self.variables[name]: column for name, column in columns.items()})
        if self._loss:
            dataset[self._r_star].attrs["units"] = "percent a year"
        if peaks is not None:
            dataset[self.peak_variable] = ("chain", "draw"), peaks
        return dataset

    def log_prior(self, table: Float[np.ndarray, "chain draw parameter"]) -> xr.Dataset:
        columns = zip(self._priors.items(), np.moveaxis(table, -1, 0), strict=True)
        return _by_draw({self.variables[name]: p.log_density(x) for (name, p), x in columns})

    def log_likelihood(self, by_period: Float[np.ndarray, "chain draw period"]) -> xr.Dataset:
        coords = {"chain": np.arange(len(by_period)), "draw": np.arange(by_period.shape[1])}
        return _observables(by_period, coords | self._periods)

    def posterior_predictive(
        self,
        made_up: Float[np.ndarray, "chain draw period series"],
        draws: Int[np.ndarray, " draw"],
    ) -> xr.Dataset:
        """`draws` gives the places in each chain of the draws that made the data sets."""
        coords = {"chain": np.arange(len(made_up)), "draw": draws, **self._periods}
        return _observables(made_up, coords | {"series": list(self._data)})

    def observed_data(self) -> xr.Dataset:
        return _observables(self._data.to_numpy(), {**self._periods, "series": list(self._data)})


def _observables(values: np.ndarray, coords: Mapping[str, object]) -> xr.Dataset:
    return xr.Dataset({"observables": (tuple(coords), values)}, coords)


def _variable_name(name: str, names: Collection[str]) -> str:
    """A parameter's own name, unless netCDF forbids it or ArviZ uses it for a dimension."""
    allowed = name.replace("/", "_")
    if allowed == name and name not in ("chain", "draw"):
        return name
    return _unused(allowed, {*names, "chain", "draw"})


def _unused(name: str, taken: Collection[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _by_draw(columns: Mapping[str, np.ndarray]) -> xr.Dataset:
    chains, draws = next(iter(columns.values())).shape
    return xr.Dataset(
        {name: (("chain", "draw"), column) for name, column in columns.items()},
        {"chain": np.arange(chains), "draw": np.arange(draws)},
    )


def sample_stats(
    draws: Draws, log_posterior: Float[np.ndarray, "chain draw"], sampler: Sampler
) -> xr.Dataset:
    """NUTS's statistics for each draw, under the names that ArviZ looks for."""
    depth = np.floor(np.log2(draws.n_steps)).astype(int) + 1
    kept = ("energy", "n_steps", "acceptance_rate", "diverging", "step_size")
    return _by_draw(
        {name: getattr(draws, name) for name in kept}
        | {"lp": log_posterior, "tree_depth": depth}
        | {"reached_max_treedepth": depth >= sampler.max_tree_depth}
    )
