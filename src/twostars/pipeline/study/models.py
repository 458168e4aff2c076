"""From a name, a file or a fit to the model that it stands for."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field

from twostars.data.measurement import Measurement
from twostars.dynare import load as dynare
from twostars.dynare.policy import PolicyTable, with_policy
from twostars.errors import TwostarsError, TwostarsWarning
from twostars.estimation.arviz_compat import Fit
from twostars.estimation.posterior import Posterior, about, as_posterior
from twostars.model.model import Model, ModelRecord
from twostars.model.parts import SHARED_PARAMETERS
from twostars.papers.andrade.data import AndradeData
from twostars.papers.andrade.model import Andrade
from twostars.papers.andrade.paper import REGIONS
from twostars.runtime.files import shipped_models, user_path
from twostars.runtime.schema import Settings

BUILT_IN = Andrade.name
SUFFIXES = (".mod", ".dyn")

Define = bool | int | float | str | list[int | float | str]


class ModelKeys(Settings):
    """The keys of a study that say what its model is."""

    model_config = ConfigDict(protected_namespaces=())

    model_file: str = Field(BUILT_IN, alias="model", min_length=1)
    defines: dict[str, Define] | None = None  # for Dynare's macro processor
    # What the file leaves to MATLAB code, which is never run.
    calibration: dict[str, float] | None = None
    steady_state: dict[str, float | str] | Literal["initval"] | None = None
    policy: PolicyTable | None = None

    def load(self) -> Model:
        supplied = {key: getattr(self, key) for key in ("defines", "calibration", "steady_state")}
        if self.model_file.lower() != BUILT_IN:
            model = dynare.load(locate_model(self.model_file, Path()), **supplied)
            return with_policy(model, self.policy) if self.policy else model
        if given := [key for key, value in (supplied | {"policy": self.policy}).items() if value]:
            raise TwostarsError(
                f"{given[0]} is for a .mod file, and this is the built-in model. Name the file, "
                'as in model = "mine.mod", or remove it.'
            )
        return Andrade()


def names_model(name: str | Path) -> bool:
    return Path(name).suffix.lower() in SUFFIXES


def locate_model(name: str, folder: Path) -> Path:
    """A file in `folder`, or else the shipped example of that name."""
    path = folder / user_path(name)
    if not names_model(path):
        raise TwostarsError(
            f'model is {name!r}. Give "{BUILT_IN}", or a Dynare file whose name ends in .mod.'
        )
    if path.exists() or name not in shipped_models():
        return path
    warnings.warn(
        f"No file {name} was found, so the example of that name that comes with twostars is used. "
        "If you meant your own model, correct its path. If not, copy the example from twostars' "
        "folder pipelines.",
        TwostarsWarning,
        stacklevel=2,
    )
    return shipped_models()[name]


def model_of(fit: Fit) -> Model:
    """Fits of format 1 do not name their model, as there was only one."""
    return restore(about(fit).get("model", Andrade().record()))


def posterior_of(fit: Fit) -> Posterior:
    """With each parameter that the model has gained since, at its default."""
    posterior = as_posterior(fit)
    is_built_in = "file" not in about(fit).get("model", {})
    if not is_built_in and set(SHARED_PARAMETERS) <= set(posterior.draws):
        return posterior  # Its file need not be read.
    values = model_of(fit).complete(posterior.mode, ranged=False)
    gained = {name: value for name, value in values.items() if name not in posterior.draws}
    return replace(
        posterior, draws=posterior.draws.assign(**gained), fixed=posterior.fixed | gained
    )


def restore(record: ModelRecord) -> Model:
    """The inverse of `Model.record`."""
    if "file" not in record:
        return Andrade().having(record.get("optional", ()))
    model = dynare.restore(record)
    if policy := record.get("policy"):
        return with_policy(model, PolicyTable.parse(policy, "The fit's model"))
    return model


def check_same_estimation(model: Model, estimated: Model, fit: str) -> None:
    """A model may add a bound and a loss to a fit, since the likelihood uses neither."""
    if {**model.record(), "policy": None} != {**estimated.record(), "policy": None}:
        raise TwostarsError(
            f"{fit} is a posterior of {estimated.name}, and {model.name} is another model or has "
            "been edited since. Estimate it again, or give the model as it was."
        )


@dataclass(frozen=True)
class Conventions:
    """What studies assume of a model, beyond its equations. The defaults suit any model.

    Attributes:
        measurement: How its observables come from data.
        regions: Those for which its paper gives priors and estimates, and whose data are shipped.
        unestimated: What a study calls its parameters when it estimates none.
        peak: The default of `sampler.peak`.
        extras: The default of `report.extras`.
        companion_scenarios: Whether the companion papers' scenarios can move its parameters.
        unsimulated: Series that `twostars.simulate` leaves out.
    """

    measurement: Callable[[Model], Measurement] = Measurement
    regions: tuple[str, ...] = ()
    unestimated: Literal["calibration", "table"] = "calibration"
    peak: str = "all"
    extras: tuple[str, ...] = ("inspection",)
    companion_scenarios: bool = False
    unsimulated: tuple[str, ...] = ()


# Programs and studies written for the first release rely on each of these.
_BUILT_IN_CONVENTIONS = Conventions(
    measurement=lambda _: AndradeData(),
    regions=tuple(REGIONS),
    unestimated="table",
    peak="nearest",
    extras=(),
    companion_scenarios=True,
    unsimulated=("output_growth", "natural_rate"),
)


def conventions(model: Model) -> Conventions:
    """The one place in which the built-in model is told from the others."""
    return _BUILT_IN_CONVENTIONS if isinstance(model, Andrade) else Conventions()


def measurement_for(model: Model) -> Measurement:
    return conventions(model).measurement(model)
