"""What results.json holds. docs/results.schema.json is made from these records.

Rates are in percent a year, losses in percent of consumption, and shares are fractions.
"""

import math
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from twostars.estimation.diagnostics import ChainStatistics
from twostars.policy.curves import Response
from twostars.policy.search.optimum import Estimand, as_row
from twostars.runtime.records import MaybeFloat, Parsed, Record

WHOLE_POSTERIOR = "the whole posterior"  # as a `Scope` words it
_SLOPE_KEYS = {Estimand.PI_STAR: "slope", Estimand.PI_DOUBLE_STAR: "slope_double_star"}
_SLOPE = "^slope(_double_star)?(_cap_[^_]+|_uncapped)?(_se)?$"
ParameterOrigin = Literal["posterior", "maximum_likelihood", "calibration", "table"]


class BestTarget(Record):
    """A best target under the cap in force, a cap of 25 and no cap, and the economy at the first.

    Each `se` is a Monte Carlo standard error. With no cap, `cap` is null.
    """

    r_star: MaybeFloat
    value: MaybeFloat
    se: MaybeFloat
    cap: MaybeFloat
    cap_25: MaybeFloat
    cap_25_se: MaybeFloat
    uncapped: MaybeFloat
    uncapped_se: MaybeFloat
    uncapped_left_out: MaybeFloat
    uncapped_note: str
    loss: MaybeFloat
    loss_se: MaybeFloat
    at_bound: MaybeFloat
    at_bound_se: MaybeFloat
    inflation: MaybeFloat
    inflation_se: MaybeFloat
    capped: MaybeFloat
    failed: MaybeFloat
    left_out: MaybeFloat
    on_edge: bool
    note: str
    # For π** with the risk: the lowest target that has an equilibrium in 90% of the draws.
    safe_target: MaybeFloat | None = None
    safe_target_se: MaybeFloat | None = None
    # For π* in the nonlinear model: the mean loss with no bound, to second order, and how far the
    # effect of risk on that mean would move π*.
    second_order_loss: MaybeFloat | None = None
    risk_shift: MaybeFloat | None = None


class Answer(NamedTuple):
    """A best target before and after the fall in r*, and its slopes with their standard errors."""

    estimand: Estimand
    before: BestTarget
    after: BestTarget
    slope: tuple[float, float]
    slope_cap_25: tuple[float, float]
    slope_uncapped: tuple[float, float]


class Answers(Record):
    """π* and π**, before and after the fall in r*. A slope's key names its cap, so it may vary."""

    model_config = ConfigDict(
        extra="allow",
        json_schema_extra={
            "patternProperties": {_SLOPE: {"type": ["number", "null"]}},
            "additionalProperties": False,
        },
    )

    __pydantic_extra__: dict[str, MaybeFloat]

    pi_star: BestTarget | None = None
    pi_star_lower_r: BestTarget | None = None
    pi_double_star: BestTarget | None = None
    pi_double_star_lower_r: BestTarget | None = None

    @model_validator(mode="before")
    @classmethod
    def _pass_over_strangers(cls, given: object) -> object:
        """A key that a user has added must not keep a run from opening."""
        if not isinstance(given, dict):
            return given
        return {k: v for k, v in given.items() if k in cls.model_fields or re.match(_SLOPE, k)}

    def answer(self, estimand: Estimand) -> Answer | None:
        before, after = self.pi_star, self.pi_star_lower_r
        if estimand is Estimand.PI_DOUBLE_STAR:
            before, after = self.pi_double_star, self.pi_double_star_lower_r
        if before is None or after is None:
            return None

        def slope(cap: str) -> tuple[float, float]:
            saved, key = self.__pydantic_extra__, _SLOPE_KEYS[estimand] + cap
            return saved.get(key, math.nan), saved.get(f"{key}_se", math.nan)

        return Answer(estimand, before, after, slope(""), slope("_cap_25"), slope("_uncapped"))

    @property
    def answers(self) -> list[Answer]:
        return [found for estimand in Estimand if (found := self.answer(estimand))]

    def with_answer(self, estimand: Estimand, found: Response) -> Self:
        slopes = {k.replace("slope", _SLOPE_KEYS[estimand]): v for k, v in found.slopes().items()}
        ends = {estimand.value: as_row(found.before), f"{estimand}_lower_r": as_row(found.after)}
        return self.model_validate(self.as_json() | ends | slopes)


class PeakResults(Answers):
    """One peak of the posterior, with π* at its mean. The run's own π* is on the `headline` one."""

    peak: int  # its place, heaviest first
    name: str
    share: float
    share_se: MaybeFloat
    headline: bool


class WholePosterior(Answers):
    """Where the draws from all the peaks are. If the run's own are not, it has their π** too."""

    file: str = ""
    diagnostics: ChainStatistics | None = None


class Scope(Record):
    """In words: the part of the posterior at whose mean π* is, and the part that was drawn."""

    point: str
    draws: str


class Estimation(Record):
    """How the posterior was drawn, and its file if the run started from a saved one."""

    seed: int
    versions: dict[str, str]
    file: str = ""


class ExerciseResults(Record):
    """An exercise that has run. Its tables are in exercises/NAME/."""

    name: str
    title: str
    kind: str
    tables: list[str]
    notes: list[str]


class PresentTarget(Record):
    """The target as it stands. `cost` is its loss over π*'s, unless there is an `obstacle`."""

    target: float
    cost: MaybeFloat
    cost_se: MaybeFloat
    at_bound: MaybeFloat
    inflation: MaybeFloat
    obstacle: str


class PosteriorRange(Record):
    """The 5%, 50% and 95% quantiles of some draws' own π*, and the share `without` one."""

    low: MaybeFloat
    median: MaybeFloat
    high: MaybeFloat
    draws: int
    without: float


class OverSpecifications(Record):
    """The range of π* over the specifications, and the candidate targets with the least regret."""

    count: int
    low: MaybeFloat
    high: MaybeFloat
    without: int  # those that have no best target
    least_worst: MaybeFloat
    worst_regret: MaybeFloat
    best_on_average: MaybeFloat
    mean_regret: MaybeFloat


class Findings(Answers):
    """What the stages of a run find. Each gives a few of these keys."""

    warnings: list[str] = Field([])
    notes: list[str] = Field([])
    exercises: list[ExerciseResults] = Field([])
    over: Scope | None = None
    sample: list[str] = Field([])  # its first and last period
    data: Parsed = Field({})  # the data's `Provenance`
    data_hash: str | None = None
    diagnostics: ChainStatistics | None = None
    bound_in_sample: bool = False
    prior_share_solved: MaybeFloat = math.nan
    estimation: Estimation | None = None
    estimates: dict[str, float] = Field({})  # by maximum likelihood
    log_likelihood: MaybeFloat = math.nan
    baseline_r_star: MaybeFloat = math.nan
    present: PresentTarget | None = None
    posterior_range: PosteriorRange | None = None
    specifications: OverSpecifications | None = None
    peaks: list[PeakResults] = Field([])
    whole_posterior: WholePosterior = WholePosterior()


class ModelSummary(Record):
    """All that a report knows of the model."""

    name: str
    hash: str
    credit: str
    has_bound: bool
    has_loss: bool
    featured: list[str]  # the series that figures show first
    drivers: dict[str, str]  # the meaning of each parameter that can move r*
    units: dict[str, str]
    presample: int
    filter_start: str
    skipped: list[str]  # the statements of its file that cannot change a result
    has_errors: bool = False  # whether the built-in model was given measurement errors
    drifts: bool = False  # whether estimation has a shock that the search holds still


class PrintedFigures(Record):
    """The paper's own figures with their digits, under the names that its scorecard gives them."""

    pi_star: str = Field("", alias="π* at the posterior mean")
    pi_double_star: str = Field("", alias="π**")
    at_bound: str = Field("", alias="Quarters at the bound at π*, %")
    pi_star_lower_r: str = Field("", alias="π* at the posterior mean, lower r*")
    pi_double_star_lower_r: str = Field("", alias="π**, lower r*")
    at_bound_lower_r: str = Field("", alias="Quarters at the bound at π*, %, lower r*")
    slope: str = Field("", alias="Slope, π*")
    slope_double_star: str = Field("", alias="Slope, π**")

    def of(self, estimand: Estimand) -> tuple[str, str, str]:
        """The best target before and after the fall, and its slope."""
        if estimand is Estimand.PI_STAR:
            return self.pi_star, self.pi_star_lower_r, self.slope
        return self.pi_double_star, self.pi_double_star_lower_r, self.slope_double_star


class PaperSummary(Record):
    """The paper's region, and its figures if the study asks the paper's question."""

    region: str
    printed: PrintedFigures


class RunSummary(Record):
    """What a study asked, and what it ran on."""

    format_version: int
    name: str
    title: str
    parameters: ParameterOrigin
    model: ModelSummary
    paper: PaperSummary | None
    omitted: list[str]  # the parts of a report that the model does not allow
    region: str | None
    follows_paper: bool
    cap: MaybeFloat
    method: str = "piecewise"
    elb: float
    fall: float
    driver: str | None
    seconds: Mapping[str, float]  # by stage
    seed: int
    versions: dict[str, str]


class Results(Findings, RunSummary):
    """The results of a twostars run, from whichever stages have finished."""

    # A file without these is damaged. Read as empty, they would hide the reasons to doubt a run.
    warnings: list[str]
    notes: list[str]
    exercises: list[ExerciseResults]
    over: Scope | None

    def scope(self, estimand: Estimand) -> str:
        """The part of the posterior that a best target is for, or "" if there is no posterior."""
        if self.over is None:
            return ""
        return self.over.point if estimand is Estimand.PI_STAR else self.over.draws

    @property
    def scope_statement(self) -> str:
        """The same in two sentences, for π* and for π**."""
        if self.over is None:
            return ""
        point, draws = self.over.point, self.over.draws
        return (
            f"π* is the best target if the parameters are known to be at the mean of {point}. π** "
            f"is the best target on average over {'the same draws' if draws == point else draws}."
        )

    @property
    def is_partial(self) -> bool:
        """Whether π* is for one peak among several."""
        return self.over is not None and self.over.point != WHOLE_POSTERIOR

    @property
    def whole_answer(self) -> Answer | None:
        """π** over the whole posterior, wherever the run keeps it."""
        is_own = self.whole_posterior.file == "posterior.nc"
        return (self if is_own else self.whole_posterior).answer(Estimand.PI_DOUBLE_STAR)

    @property
    def printed(self) -> PrintedFigures:
        """The paper's figures, which are all empty unless this study asks the paper's question."""
        return self.paper.printed if self.paper and self.follows_paper else PrintedFigures()
