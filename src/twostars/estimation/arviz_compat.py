"""The few things that differ between ArviZ 0.x (InferenceData) and 1.x (DataTree)."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import xarray as xr
from jaxtyping import Float

from twostars.runtime.files import write_bytes

# A fit is ArviZ's InferenceData under 0.x, and xarray's DataTree under 1.x. ArviZ is slow to
# import, so only type checkers see the first.
if TYPE_CHECKING:
    from arviz import InferenceData

    Fit: TypeAlias = InferenceData | xr.DataTree
else:
    Fit = xr.DataTree


def arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.x on import
        import arviz

    return arviz


def ess(draws: Float[np.ndarray, "chain draw"], method: Literal["bulk", "tail", "mean"]) -> float:
    """The effective sample size. The tails are those beyond 5% and 95%."""
    tails = {"prob": (0.05, 0.95)} if method == "tail" else {}  # 1.x has another default
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `diagnose` reports short and stuck chains itself
        return float(arviz().ess(draws, method=method, **tails))


def r_hat(draws: Float[np.ndarray, "chain draw"]) -> float:
    """Rank-normalised split R-hat. ArviZ has none for one chain, whose halves stand in for two."""
    chains = draws if len(draws) > 1 else draws[:, : draws.size // 2 * 2].reshape(2, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(arviz().rhat(chains))


def hdi(draws: Float[np.ndarray, "chain draw"], probability: float) -> tuple[float, float]:
    """The highest-density interval: the shortest that holds this share of all the draws."""
    # The two versions name the second argument differently.
    low, high = arviz().hdi(draws.ravel(), probability)
    return float(low), float(high)


def from_groups(groups: Mapping[str, xr.Dataset]) -> Fit:
    """A fit with these groups. The versions' own `from_dict` read the same call differently."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def group_names(fit: Fit) -> list[str]:
    return list(fit.children if isinstance(fit, xr.DataTree) else fit.groups())


def group(fit: Fit, name: str) -> xr.Dataset:
    return fit[name].to_dataset() if isinstance(fit, xr.DataTree) else fit[name]


def is_fit(thing: object) -> bool:
    return isinstance(thing, xr.DataTree) or type(thing).__name__ == "InferenceData"


def save(fit: Fit, path: Path) -> None:
    """Write a fit as netCDF. HDF5 crashes if the disk fills up under it, so it writes to memory."""
    groups = {name: group(fit, name).drop_encoding() for name in group_names(fit)}
    # Compressed data carry a checksum, so damage to the file cannot be read as draws.
    encoding = {
        f"/{name}": {
            variable: {"zlib": True, "complevel": 1}
            for variable, values in dataset.variables.items()
            if values.dtype.kind in "biuf" and values.size and values.ndim
        }
        for name, dataset in groups.items()
    }
    content = io.BytesIO()
    xr.DataTree.from_dict(groups).to_netcdf(content, engine="h5netcdf", encoding=encoding)
    write_bytes(path, content.getbuffer())


def load(path: Path) -> Fit:
    """Read it all, and leave the file closed so that a later run can replace it."""
    import h5py

    # h5netcdf prints a traceback of its own if it cannot read these, so they are tried first.
    with h5py.File(path) as file:
        dict(file.attrs)
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return from_groups({name: node.to_dataset().load() for name, node in tree.children.items()})
