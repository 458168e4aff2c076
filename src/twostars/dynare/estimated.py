"""What a file asks of an estimation: the parameters and their priors, the data, and the filter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
from pydantic import ValidationError

from twostars.dynare.equations import Equations
from twostars.dynare.matlab.calculator import Unknown
from twostars.dynare.options import REFUSED_IN_ESTIMATION
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.session import Calibration, Scalar
from twostars.dynare.syntax.statements import Statement, Token, split
from twostars.linear.filters.kalman import FilterOptions
from twostars.model.priors import Prior

_FAMILIES = {
    "beta_pdf": "beta",
    "gamma_pdf": "gamma",
    "normal_pdf": "normal",
    "uniform_pdf": "uniform",
    "inv_gamma_pdf": "inverse_gamma",
    "inv_gamma1_pdf": "inverse_gamma",
    "inv_gamma2_pdf": "inverse_gamma_2",
    "weibull_pdf": "weibull",
}


@dataclass(frozen=True)
class Estimated:
    """A line of estimated_params.

    `subjects` is a parameter, or the one or two shocks or variables of a stderr or a corr.
    """

    kind: str  # "parameter", "stderr" or "corr"
    subjects: tuple[str, ...]
    place: Place
    initial: float | None = None
    low: float = -math.inf
    high: float = math.inf
    prior: Prior | None = None
    note: str = ""  # on a part of the prior that is not read as one might expect

    @property
    def name(self) -> str:
        naming = {"stderr": stderr_name, "corr": corr_name, "parameter": str}
        return naming[self.kind](*self.subjects)  # type: ignore[operator]


@dataclass(frozen=True)
class DataOptions:
    """How the estimation command selects its data."""

    place: Place
    file: str = ""
    sheet: str = ""
    cells: str = ""
    first: int = 1
    count: int | None = None
    take_logs: bool = False
    demean: bool = False

    def unmet_by(self, data: pd.DataFrame) -> list[str]:
        """A warning for each transformation that data from elsewhere may be lacking."""
        warnings = []
        if self.take_logs:
            warnings.append(
                "The estimation command says loglinear, but a study's [data] is used as it is, so "
                "its series must be in logs. If they are, add logdata to that command."
            )
        uncentred = data.columns[data.mean().abs() > 1e-6 * data.std()]
        if self.demean and len(uncentred):
            warnings.append(
                "The estimation command says prefilter, but a study's [data] is used as it is. "
                f"Take the mean out of {', '.join(uncentred)}, as demean = true does."
            )
        return warnings


def stderr_name(name: str) -> str:
    return f"stderr_{name}"


def corr_name(first: str, second: str) -> str:
    return f"corr_{first}_{second}"


def read_estimated(
    specification: Sequence[tuple[Statement, list[list[Scalar | None]]]], equations: Equations
) -> tuple[list[Estimated], bool]:
    """The estimated parameters, and whether any with no initial value start as calibrated."""
    found: dict[tuple[str, frozenset[str]], Estimated] = {}
    use_calibration = False
    for statement, rows in specification:
        block = statement.keyword.removeprefix("estimated_params")
        if block == statement.keyword:
            continue
        use_calibration |= "use_calibration" in statement.options
        if "overwrite" in statement.options:
            found.clear()
        for row, numbers in zip(statement.rows, rows, strict=True):
            pieces = split(row, ",")
            entry = _subject(pieces, row[0].place, equations)
            key, skip = (entry.kind, frozenset(entry.subjects)), len(entry.subjects)
            if not block:
                if key in found:
                    raise refusal(entry.place, f"{entry.name} is estimated twice. Remove one line.")
                found[key] = _declared(entry, pieces[skip:], numbers[skip:])
            elif block == "_remove":
                found.pop(key, None)
            elif key in found:
                given = _numbers(numbers[skip:], entry.place)
                fields = ("initial",) if block == "_init" else ("low", "high")
                if len(given) != len(fields):
                    raise refusal(entry.place, f"after the name, give: {', '.join(fields)}.")
                changes = {f: v for f, v in zip(fields, given, strict=True) if v is not None}
                found[key] = replace(found[key], **changes)  # type: ignore[arg-type]
    return list(found.values()), use_calibration


def _subject(pieces: list[list[Token]], place: Place, equations: Equations) -> Estimated:
    words = [token.text for token in pieces[0]]
    kind = words[0].lower() if len(words) > 1 else "parameter"
    subjects = words[1:] if len(words) > 1 else words
    if kind == "corr" and len(pieces) > 1:
        subjects += [token.text for token in pieces[1]]
    kinds = {equations.kind(name) for name in subjects}
    allowed = [{"parameter"}] if kind == "parameter" else [{"shock"}, {"variable"}]
    count = {"parameter": 1, "stderr": 1, "corr": 2}.get(kind)
    if kinds not in allowed or not len(subjects) == len(set(subjects)) == count:
        raise refusal(
            place,
            "this estimates nothing that is declared. Start the line with a parameter, "
            "with stderr and a shock, or with corr and two shocks.",
        )
    entry = Estimated(kind, tuple(subjects), place)
    if kind != "parameter" and equations.kind(entry.name):
        raise refusal(place, f"twostars calls this {entry.name}, which is taken. Rename the other.")
    return entry


def _numbers(values: Sequence[Scalar | None], place: Place) -> list[float | None]:
    for value in values:
        if isinstance(value, Unknown):
            raise refusal(
                place, f"a number here is unknown ({value.place}: {value.cause}). Write it out."
            )
    return [v if isinstance(v, float) and not math.isnan(v) else None for v in values]


def _declared(
    entry: Estimated, pieces: list[list[Token]], values: list[Scalar | None]
) -> Estimated:
    """Read the rest of a line: [initial[, low, high]][, family, mean, sd[, third, fourth]]."""
    families = [_FAMILIES.get(piece[0].text.lower()) if piece else None for piece in pieces]
    at = next((index for index, family in enumerate(families) if family), len(pieces))
    if len(pieces) > at + 6:
        raise refusal(entry.place, "a prior takes at most five numbers. End it with a semicolon.")
    before = _numbers(values[:at], entry.place)
    after = _numbers(values[at + 1 : at + 5], entry.place)
    if len(before) not in (0, 1, 3):
        raise refusal(entry.place, "give an initial value alone, or with both of its bounds.")
    initial, low, high = [*before, None, None, None][:3]
    bounds = {"low": -math.inf if low is None else low, "high": math.inf if high is None else high}
    entry = replace(entry, initial=initial, **bounds)  # type: ignore[arg-type]
    if at == len(pieces):
        return entry
    given = dict(zip(("mean", "sd", "low", "high"), after, strict=False))
    ends = {key for key in ("low", "high") if given.get(key) not in (None, -math.inf, math.inf)}
    if families[at] == "normal" and ends:
        note = "is cut at its third and fourth parameters, which Dynare 5 ignores"
    elif families[at] not in ("beta", "uniform") and "high" in ends:
        given["high"] = None
        note = "is not cut at its fourth parameter, as in Dynare. To cut it, give bounds"
    elif families[at] == "weibull" and given.get("low"):
        note = "begins at its third parameter, which Dynare 5's density ignores"
    else:
        note = ""
    entry = replace(entry, note=note and f"the prior of {entry.name} {note}.")
    if families[at] == "uniform" and None not in (given.get("low"), given.get("high")):
        given["mean"] = given["sd"] = None
    try:
        known = {key: value for key, value in given.items() if value is not None}
        return replace(entry, prior=Prior.model_validate({"family": families[at], **known}))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = " ".join([*map(str, problem["loc"]), problem["msg"].removeprefix("Value error, ")])
        raise refusal(entry.place, f"the prior of {entry.name} is impossible: {cause}.") from None


def read_observed(statements: Sequence[Statement], equations: Equations) -> tuple[str, ...]:
    tokens = [t for s in statements if s.keyword == "varobs" for t in s.tokens if t.text != ","]
    for token in tokens:
        if equations.kind(token.text) != "variable":
            raise refusal(token.place, f"{token.text} is observed but is no variable. Declare it.")
    return tuple(dict.fromkeys(token.text for token in tokens))


def read_options(state: Calibration) -> tuple[FilterOptions, DataOptions]:
    def count(option: str, default: int, least: int) -> int:
        text = state.options.get(option, str(default))
        if not (text.isascii() and text.isdigit() and least <= int(text[:10]) < 10**9):
            raise refusal(state.place, f"{option} is {text}. Give one whole number, from {least}.")
        return int(text)

    state.refuse(REFUSED_IN_ESTIMATION, "estimate")
    start = {1: "stationary", 2: "wide", 3: "diffuse"}.get(count("lik_init", 1, 1))
    if state.is_set("diffuse_filter") or count("kalman_algo", 0, 0) > 2:
        if start == "wide":
            raise refusal(state.place, "lik_init=2 contradicts the diffuse filter. Choose one.")
        start = "diffuse"
    if start is None:
        raise refusal(state.place, "twostars reads lik_init 1, 2 and 3. Choose one of those.")
    if start == "wide" and (state.is_set("loglinear") or count("harvey_scale_factor", 10, 1) != 10):
        raise refusal(
            state.place,
            "lik_init=2 is read only with its usual scale, in the variables' own units. "
            "Remove it, or write the model in logs in place of loglinear.",
        )
    data = DataOptions(
        state.place,
        file=state.options.get("datafile", ""),
        sheet=state.options.get("xls_sheet", ""),
        cells=state.options.get("xls_range", ""),
        first=count("first_obs", 1, 1),
        count=count("nobs", 1, 1) if "nobs" in state.options else None,
        take_logs=state.is_set("loglinear") and not state.is_set("logdata"),
        demean=state.is_set("prefilter"),
    )
    return FilterOptions(start=start, presample=count("presample", 0, 0)), data  # type: ignore[arg-type]
