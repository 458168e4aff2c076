"""The numbers that a file has set by some point in it."""

from dataclasses import dataclass, field, replace
from typing import TypeAlias

from twostars.dynare.matlab.calculator import Unknown
from twostars.dynare.refusals import Place
from twostars.dynare.symbolic.expressions import Expression, evaluate

Number: TypeAlias = float | Unknown


@dataclass(frozen=True)
class Size:
    """An entry of a shocks block: `formula` in the parameters, which had the values in `then`."""

    formula: Expression
    then: dict[str, float] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return float(evaluate(self.formula, self.then))


@dataclass
class Calibration:
    place: Place
    parameters: dict[str, Number] = field(default_factory=dict)
    # Where the search for each variable's steady state starts, and each shock's steady state.
    levels: dict[str, Number] = field(default_factory=dict)
    # By shock, or by the variable whose measurement error it is.
    sizes: dict[str, Size | Unknown] = field(default_factory=dict)
    # By pair: "corr" or "var", and the correlation or the covariance.
    pairs: dict[tuple[str, str], tuple[str, Size | Unknown]] = field(default_factory=dict)
    # Dynare's options last from one command to the next. One with no value is "1".
    options: dict[str, str] = field(default_factory=dict)

    def copy(self, place: Place) -> "Calibration":
        tables = ("parameters", "levels", "sizes", "pairs", "options")
        return replace(self, place=place, **{name: dict(getattr(self, name)) for name in tables})

    def is_set(self, option: str) -> bool:
        return self.options.get(option, "0").lower() not in ("0", "false")
