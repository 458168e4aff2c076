"""A study's priors and parameter values, checked against the model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, create_model

from twostars.errors import TwostarsError
from twostars.estimation.coordinates import allowed_range
from twostars.model.priors import Prior
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.runtime.schema import Settings, one_of

MODEL = Andrade()


def _checked(values: Any, *, ranged: bool = True) -> Any:
    if not isinstance(values, Mapping):
        return values
    try:
        return {name: MODEL.check_value(name, v, ranged=ranged) for name, v in values.items()}
    except TwostarsError as error:
        raise ValueError(str(error)) from None


ParameterValues = Annotated[dict[str, float], BeforeValidator(_checked)]
ParameterFactors = Annotated[
    dict[str, float], BeforeValidator(lambda given: _checked(given, ranged=False))
]
ParameterName = Annotated[str, one_of("parameter", list(MODEL.parameters))]
Driver = Annotated[str, one_of("driver of r*", list(MODEL.loss.drivers))]


class _Priors(Settings):
    """The paper's priors for a region, and any that replace them or free a calibrated parameter."""

    base: Literal["us", "ea"] | None = None

    def stated(self) -> dict[str, Prior]:
        return {name: prior for name in MODEL.parameters if (prior := getattr(self, name))}

    def resolved(self, fixed: Mapping[str, float]) -> dict[str, Prior]:
        """A prior for each parameter that is estimated, in the model's order."""
        stated = self.stated()
        if both := [name for name in stated if name in fixed]:
            raise TwostarsError(f"{', '.join(both)} is fixed and has a prior. Remove one of them.")
        inherited = {
            name: Prior(family=family, mean=mean, sd=sd)  # type: ignore[arg-type]
            for name, (family, mean, sd) in paper.PRIORS.get(self.base or "", {}).items()
        }
        priors = {name: p for name, p in (inherited | stated).items() if name not in fixed}
        lacking = [
            name
            for name, parameter in MODEL.parameters.items()
            if name not in priors and name not in fixed and parameter.calibrated is None
        ]
        if lacking:
            raise TwostarsError(
                f'There is no prior for {", ".join(lacking)}. Set base to "us" or "ea" in the '
                "priors to start from the paper's, or give each a prior or a fixed value."
            )
        for name, prior in priors.items():
            allowed_range(MODEL, name, prior)
        return {name: priors[name] for name in MODEL.parameters if name in priors}


if TYPE_CHECKING:
    Priors = _Priors
else:
    Priors = create_model(
        "Priors", __base__=_Priors, **dict.fromkeys(MODEL.parameters, (Prior | None, None))
    )
