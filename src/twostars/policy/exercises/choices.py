"""The keys of the exercises that choose a policy: best_rule, keep_target and options."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from twostars.policy.instruments import TARGET
from twostars.runtime.schema import Settings

USUAL_TARGET = 2.0
KEEP, RAISE = "Keep the target, and change nothing", "Move the target to the best one"


def _check_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"give the lower bound first, as in [{ends[1]:g}, {ends[0]:g}]")
    return ends


_Number = Annotated[float, Field(strict=True)]  # or true would be read as 1
_Bounds = dict[str, Annotated[tuple[_Number, _Number], AfterValidator(_check_order)]]


class Limits(Settings):
    """What a rule may not exceed."""

    at_bound: float | None = Field(None, gt=0, lt=1)  # as a share of quarters
    rate_sd: float | None = Field(None, gt=0)  # of the policy rate, in points a year


class Option(Settings):
    """One way to answer a fall in r*. The target is kept unless it names `target`."""

    label: str = Field(min_length=1)
    use: dict[str, _Number] = Field({})
    choose: _Bounds = Field({})  # set for the least loss, within these bounds


class Choices(Settings):
    over: Literal["point", "posterior"] | None = None
    shifts: tuple[Annotated[_Number, Field(ge=-25, le=25)], ...] | None = Field(None, min_length=1)
    keep: float | None = Field(None, ge=-100, le=100)  # the target, in percent a year
    choose: _Bounds | None = Field(None, min_length=1)
    limits: Limits | None = None
    # For each tool: the amount at which it is not used, and the most that may be.
    tools: dict[str, tuple[_Number, _Number]] | None = Field(None, min_length=1)
    options: tuple[Option, ...] | None = Field(None, min_length=1)
    attention: tuple[Annotated[_Number, Field(gt=0, lt=1)], ...] | None = None

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        labels = [KEEP, RAISE, *(option.label for option in self.options or ())]
        if len(set(labels)) < len(labels):
            raise ValueError("two options have the same label; give each its own")
        for option in self.options or ():
            if not (option.use or option.choose):
                raise ValueError(f"the option {option.label!r} is empty; give it use or choose")
            if both := set(option.use) & set(option.choose):
                raise ValueError(f"{option.label!r} has {min(both)} in use and in choose; keep one")
        for name, (start, most) in (self.tools or {}).items():
            if name == TARGET:
                raise ValueError("the target is what the tools keep; give it as keep")
            if start == most:
                raise ValueError(f"tools.{name} has no range; give its amount now, then the most")
        if self.limits and self.options and not any(option.choose for option in self.options):
            raise ValueError("limits hold for the options that choose, and none does; remove them")
        return self

    @property
    def kept_target(self) -> float:
        return USUAL_TARGET if self.keep is None else self.keep

    def levers(self) -> Iterator[tuple[str, float]]:
        """Each name that these keys set, with each value that they give for it."""
        options = self.options or ()
        for ranges in (self.choose, self.tools, *(option.choose for option in options)):
            yield from ((name, end) for name, ends in (ranges or {}).items() for end in ends)
        for option in options:
            yield from option.use.items()
        yield from (("attention", level) for level in self.attention or ())
