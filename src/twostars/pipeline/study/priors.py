"""A study's `[priors]`, and which parameters they leave to estimate."""

from collections.abc import Mapping
from typing import Literal

from pydantic import ConfigDict

from twostars.errors import TwostarsError, unknown
from twostars.estimation.coordinates import allowed_range
from twostars.model.model import Model
from twostars.model.priors import Prior
from twostars.papers.andrade import paper
from twostars.pipeline.study.models import conventions
from twostars.runtime.schema import Settings

_SMALLEST, _LARGEST = 1e-14, 1e14


def beyond_precision(prior: Prior) -> str:
    """Why the prior's formulas would overflow or lose all their digits, or else nothing."""
    sizes = [prior.width, prior.mean - prior.support[0] if prior.family != "normal" else 1.0]
    if min(sizes) < _SMALLEST * max(abs(prior.mean), 1) or max(*sizes, abs(prior.mean)) > _LARGEST:
        return (
            f"a mean of {prior.mean:g} with an sd of {prior.sd:g} is too extreme to compute with. "
            "Give it a moderate mean and sd"
        )
    return ""


class Priors(Settings):
    """Priors by parameter, on top of the model's own or the paper's for the region in `base`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Prior]

    base: Literal["us", "ea"] | None = None

    @property
    def stated(self) -> dict[str, Prior]:
        return self.__pydantic_extra__

    def resolved(self, model: Model, fixed: Mapping[str, float]) -> dict[str, Prior | None]:
        """The prior of each estimated parameter, in the model's order; None if it has no prior."""
        stated = self.stated
        if strangers := [name for name in stated if name not in model.parameters]:
            raise TwostarsError(unknown("parameter", strangers[0], ["base", *model.parameters]))
        if both := [name for name in stated if name in fixed]:
            raise TwostarsError(f"{', '.join(both)} is fixed and has a prior. Remove one of them.")
        regions = conventions(model).regions
        if self.base and self.base not in regions:
            raise TwostarsError(f"base is for the built-in model, not {model.name}. Remove it.")
        inherited = paper.priors(self.base) if self.base else model.priors
        given = {name: p for name, p in {**inherited, **stated}.items() if name not in fixed}
        priors = {name: given[name] for name in model.parameters if name in given}
        lacking = [
            name
            for name, parameter in model.parameters.items()
            if name not in priors and name not in fixed and parameter.calibrated is None
        ]
        if any(priors.values()):
            lacking += [name for name, prior in priors.items() if prior is None]
        if lacking:
            start = 'Set base to "us" or "ea" in the priors to start from the paper\'s, or give'
            raise TwostarsError(
                f"There is no prior for {', '.join(lacking)}. "
                f"{start if regions else 'Give'} each a prior or a fixed value."
            )
        for name, prior in priors.items():
            if prior:
                if fault := beyond_precision(prior):
                    raise TwostarsError(f"The prior of {name}: {fault}, or fix it.")
                allowed_range(model, name, prior)
        return priors
