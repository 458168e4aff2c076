"""Every result that the paper prints in its text and Table 3, and which exercise gives ours."""

from dataclasses import dataclass, field

from twostars.policy.one_path import LOWER

# The kinds of exercise that repeat the paper's own method over seeds.
AT_A_POINT, OVER_DRAWS = "one_path", "one_path_bayesian"


@dataclass(frozen=True)
class Claim:
    """`printed` is for the US and the euro area, with its digits; "" where the paper gives none.

    Ours is `column` of the row that matches `where`, in the `table` of an `exercise`.
    """

    quantity: str
    printed: tuple[str, str]
    exercise: str
    table: str
    column: str
    where: dict[str, str | float] = field(default_factory=dict)
    scale: float = 1.0

    @property
    def by_papers_method(self) -> tuple[str, str, str] | None:
        """The kind of exercise, the variant and the quantity that give its range over seeds."""
        if self.column == "r_star":  # estimated, and not simulated
            return None
        lower = LOWER * (self.where.get("case") == "lower r*")
        if self.exercise == "distribution":
            return OVER_DRAWS, "baseline", f"{self.column}_pi_star{lower}"
        variant = str(self.where.get("variant", "mean"))
        if self.exercise == "uncertainty":
            return OVER_DRAWS, variant, self.column.replace("value", "pi_double_star") + lower
        if self.exercise == "loss":
            return AT_A_POINT, variant, f"{self.column}_at_{self.where['target']:g}"
        if self.exercise == "fixed-target":
            return AT_A_POINT, variant, "at_bound_old_target"
        # The paper's main figures lie on its grid. For its curves it refines that (footnote 14).
        grid = "refined_" * (self.exercise != "centres")
        return AT_A_POINT, variant, grid + self.column.replace("value", "pi_star") + lower


def _pair(
    quantity: str, before: tuple[str, str], after: tuple[str, str], *place: str, **where: str
) -> list[Claim]:
    """Before and after the one-point fall in r*. Shares are printed in percent."""
    exercise, table, column = place
    scale = 100.0 if column == "at_bound" else 1.0
    cases = (quantity, before, "baseline"), (f"{quantity}, lower r*", after, "lower r*")
    return [
        Claim(name, printed, exercise, table, column, {"case": case, **where}, scale)
        for name, printed, case in cases
    ]


def _slope(quantity: str, printed: tuple[str, str], exercise: str, variant: str) -> Claim:
    return Claim(f"Slope, {quantity}", printed, exercise, "slope", "slope", {"variant": variant})


_NONE = ("", "")
_CENTRES = ("centres", "targets")
_NEGATIVE = ("negative-bound", "targets")

# fmt: off
TABLE_3 = [
    *_pair("Mean of π*", ("2.00", "1.79"), ("3.00", "2.60"), "distribution", "summary", "mean"),
    *_pair("Median of π*", ("1.96", "1.47"), ("2.90", "2.28"), "distribution", "summary", "median"),
    *_pair("π* at the posterior mean", ("2.21", "1.58"), ("3.20", "2.39"),
           *_CENTRES, "value", variant="mean"),
    *_pair("π* at the posterior median", ("2.12", "1.49"), ("3.11", "2.30"),
           *_CENTRES, "value", variant="median"),
    *_pair("π**", ("2.40", "2.20"), ("3.30", "3.10"),
           "uncertainty", "targets", "value", variant="baseline"),
    *_pair("π**, rule known", ("2.24", "2.36"), ("3.16", "3.28"),
           "uncertainty", "targets", "value", variant="rule known"),
    *_pair("π*, bound at -0.40", ("", "1.31"), ("", "2.08"),
           *_NEGATIVE, "value", variant="bound -0.40"),
    *_pair("Realised inflation", ("2.20", "1.56"), ("3.19", "2.36"),
           *_CENTRES, "inflation", variant="mean"),
    *_pair("Realised inflation, bound at -0.40", ("", "1.24"), ("", "1.97"),
           *_NEGATIVE, "inflation", variant="bound -0.40"),
]

TEXT = [
    *_pair("π* at the paper's table", ("2.21", "1.58"), ("3.20", "2.39"),
           *_CENTRES, "value", variant="paper's table"),
    *_pair("π* at the posterior mode", ("1.85", "1.31"), _NONE,
           *_CENTRES, "value", variant="mode"),
    *_pair("r*", ("2.5", "2.7"), _NONE, *_CENTRES, "r_star", variant="mean"),
    _slope("π*", ("-0.99", "-0.81"), "centres", "mean"),
    _slope("π**", ("-0.90", "-0.90"), "uncertainty", "baseline"),
    _slope("π**, rule known", ("-0.92", "-0.92"), "uncertainty", "rule known"),
    *_pair("Quarters at the bound at π*, %", ("5.5", "9.4"), ("6", "11"),
           *_CENTRES, "at_bound", variant="mean"),
    Claim("Quarters at the bound, lower r* and the old target, %", ("11", "16"),
          "fixed-target", "crossed", "at_bound", scale=100.0),
    Claim("Cost of a 4% target, % of consumption", ("0.25", "0.30"),
          "loss", "losses", "cost", {"variant": "mean", "target": 4.0}),
    Claim("Cost of a 1.6% target, % of consumption", ("0.25", ""),
          "loss", "losses", "cost", {"variant": "mean", "target": 1.6}),
    Claim("Cost of a 0.5% target, % of consumption", ("", "0.30"),
          "loss", "losses", "cost", {"variant": "mean", "target": 0.5}),
    Claim("Realised inflation at a 1% target (\"roughly zero\")", ("0.0", ""),
          "loss", "losses", "inflation", {"variant": "mean", "target": 1.0}),
    _slope("bound at -0.40", ("", "-0.9"), "negative-bound", "bound -0.40"),
    *_pair("π*, rho_i 0.80", ("3.5", "4"), _NONE,
           "smoothing", "targets", "value", variant="rho_i 0.80"),
    _slope("rho_i 0.80", ("-1", "-1"), "smoothing", "rho_i 0.80"),
    *_pair("π*, rho_i 0.95", ("0.5", "0.5"), _NONE,
           "smoothing", "targets", "value", variant="rho_i 0.95"),
    _slope("rho_i 0.95", ("-0.7", "-0.6"), "smoothing", "rho_i 0.95"),
    *_pair("π*, larger demand shocks", ("3.7", "2.7"), _NONE,
           "larger-shocks", "targets", "value", variant="30% larger"),
    *_pair("Quarters at the bound, larger demand shocks, %", ("5.3", "10.1"), _NONE,
           "larger-shocks", "targets", "at_bound", variant="30% larger"),
    _slope("larger demand shocks", ("-0.9", "-0.9"), "larger-shocks", "30% larger"),
]
# fmt: on

# π** less π* at the posterior mean.
SPREAD = ("0.19", "0.62")
SPREAD_BY_PAPERS_METHOD = OVER_DRAWS, "baseline", "spread"
