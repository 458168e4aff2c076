"""Reads a Dynare .mod file as a model.

The macros are expanded, the text is split into statements, the equations are read, and the other
statements are followed for their values. The model also gets a list of what was skipped, and notes
on where its results will differ from Dynare's.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from twostars.dynare.bound import find_bound
from twostars.dynare.calibrated import CalibratedEquations, Calibrator
from twostars.dynare.equations import Equations
from twostars.dynare.estimated import (
    DataOptions,
    corr_name,
    read_estimated,
    read_observed,
    read_options,
    stderr_name,
)
from twostars.dynare.files import Files
from twostars.dynare.macros.processor import ExpandedText
from twostars.dynare.model import DynareModel, SourceFiles
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.session import Calibration, Session
from twostars.dynare.steady_state import SteadySources
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    ZERO,
    Expression,
    apply,
    leaves,
    limited_work,
    symbol,
    walk,
)
from twostars.dynare.syntax.statements import DECLARATIONS, Scanner, Statement, read_statements
from twostars.errors import TwostarsError, listed, unknown
from twostars.linear.filters.kalman import FilterOptions
from twostars.linear.solve.qz import STABLE_BELOW
from twostars.model.model import ModelRecord, SeriesUnit
from twostars.model.parts import SHARED_PARAMETERS
from twostars.model.priors import Prior
from twostars.runtime.files import user_path

# These choose how Dynare finds the mode and samples, which twostars does in its own way.
_SAMPLER_OPTIONS = ("mode_", "mh_", "optim", "posterior_sampl", "load_mh", "mcmc_")

_ARGUMENTS = ("defines", "calibration", "steady_state")


def load(
    path: str | Path,
    *,
    defines: Mapping[str, object] | None = None,
    calibration: Mapping[str, float] | None = None,
    steady_state: Mapping[str, float | str] | None = None,
) -> DynareModel:
    """The model in a .mod file. None of the file's text is ever run.

    Args:
        path: The file. Those that it includes or loads are found from its folder.
        defines: Values for the macro processor, as Dynare's -D gives them.
        calibration: Numbers that replace the file's own, for parameters, for MATLAB variables, and
            for `stderr_e` and `corr_a_b`. Whatever the file computes from them follows.
        steady_state: A number or an expression for each variable, checked against the equations.
    """
    file = user_path(path).absolute()
    files = Files(file.parent)
    if files.read(file.name) is None:
        raise TwostarsError(f"There is no file {path}. Check its name and folder.")
    return _read(files, file.name, _checked([defines, calibration, steady_state]))


def restore(record: ModelRecord) -> DynareModel:
    """The model whose `record()` this is."""
    try:
        files, main = Files.restore(record["files"]), record["file"]
        files.contents[main]
    except (KeyError, TypeError, AttributeError, ValueError):
        raise TwostarsError("This record of a model is damaged. Load its .mod file.") from None
    tables = record.get("defines"), record.get("calibration"), record.get("steady_state")
    return _read(files, main, _checked(tables))


def _checked(tables: Sequence[Mapping[str, object] | None]) -> dict[str, dict[str, Any]]:
    """The arguments as plain JSON, with every number a float so that 1 and 1.0 hash alike."""

    def plain(argument: str, name: str, value: object, depth: int = 0) -> object:
        if argument == "defines" and depth < 5:
            if isinstance(value, bool):
                return value
            if isinstance(value, list | tuple):
                return [plain(argument, name, v, depth + 1) for v in value]
        if isinstance(value, str) and argument != "calibration":
            return value
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < 1e308:  # type: ignore[operator]
            return float(value)
        other = {
            "defines": ", a string, true, false or a list",
            "steady_state": " or an expression",
        }
        raise TwostarsError(
            f"{argument}: {name} is {value!r}. Give a number{other.get(argument, '')}."
        )

    checked = {}
    for argument, table in zip(_ARGUMENTS, tables, strict=True):
        if not isinstance(table, Mapping | None):
            raise TwostarsError(f"{argument} is {table!r}. Give a table of names and values.")
        checked[argument] = {str(n): plain(argument, n, v) for n, v in (table or {}).items()}
    return checked


def _read(files: Files, main: str, arguments: dict[str, dict[str, Any]]) -> DynareModel:
    try:
        with limited_work(Place(main)):
            return _assemble(files, main, arguments)
    except RecursionError:
        raise refusal(Place(main), "the file nests too deeply. Give its parts names.") from None


def _assemble(files: Files, main: str, arguments: dict[str, dict[str, Any]]) -> DynareModel:
    supplied = arguments["calibration"]
    expansion = ExpandedText(files, main, arguments["defines"])
    statements = read_statements(Scanner(expansion.lines))
    equations = Equations(statements, main)
    sources = SteadySources(statements, equations, files, main, arguments["steady_state"], supplied)
    calibrator = Calibrator(equations, sources, supplied)
    session = Session(files, equations, supplied, calibrator.steady_state)
    session.strict = "nostrict" not in expansion.options
    first = session.read(statements)
    _check_names(supplied, equations, session)
    observed = read_observed(statements, equations)
    as_estimated, first_solved, priors, fault = _calibrations(
        calibrator, session, equations, first, observed
    )
    state = session.estimated or first
    filtering, data = FilterOptions(), DataOptions(state.place)
    try:
        filtering, data = read_options(state)
        _refuse_unsupported(session)
    except TwostarsError as error:
        fault = fault or str(error)
    not_estimable = session.failure or fault
    sources.check_supplied(first_solved.steady, first_solved.defaults)
    formulas, series = _series(equations, observed, session.estimated)
    notes = [*expansion.notes, *_notes_on(session, equations, as_estimated, first_solved)]
    bound = find_bound(statements, equations, as_estimated) if equations.binding else None
    if isinstance(bound, str):
        notes.append(f"The OccBin constraints never bind here: {bound}.")
        bound = None
    shared = {name: p for name, p in SHARED_PARAMETERS.items() if name not in equations.names}
    model = DynareModel(
        name=main,
        source=SourceFiles(main, dict(files.contents), arguments, files.folder),
        equations=equations,
        as_estimated=as_estimated,
        first_solved=first_solved,
        parameters={**as_estimated.parameters, **shared},
        shocks={name: name for name in equations.of_kind("shock")},
        series=series,
        formulas=formulas,
        observed=observed,
        priors=priors,
        filter=filtering,
        data=data,
        estimates=session.estimation is not None
        or (bool(session.failure) and any(s.keyword == "estimation" for s in statements)),
        not_estimable=not_estimable,
        stable_below=_stable_below(first),
        skipped=_skipped_in(statements, session),
        notes=(*notes, *([f"It cannot be estimated. {not_estimable}"] if not_estimable else [])),
        bound=bound,
    )
    if bound and formulas[bound.variable] is not equations.names[bound.variable]:
        # The bound is on the variable itself, which the data hold in logs or less its mean.
        level = f"{bound.variable} in levels"
        more = {level: (equations.names[bound.variable], SeriesUnit())}
        model = model.extended("", series=more, bound=replace(bound, series=level))
    model.linearisation  # noqa: B018 (this checks the limits on its size)
    return model


def _calibrations(
    calibrator: Calibrator,
    session: Session,
    equations: Equations,
    first: Calibration,
    observed: tuple[str, ...],
) -> tuple[CalibratedEquations, CalibratedEquations, dict[str, Prior | None], str]:
    """The model as estimated and as first solved, the priors, and any fault in the estimation.

    Such a fault must not stop the model from being solved, so it is kept for later.
    """
    try:
        estimated, use_calibration = read_estimated(session.specification, equations)
        as_estimated = calibrator.at(
            session.estimated or first, estimated, use_calibration, observed
        )
    except TwostarsError as error:
        try:
            solved = calibrator.at(first, observed=observed)
        except TwostarsError:
            if session.solver is session.estimation:
                raise error from None
            raise
        return solved, solved, {}, str(error)
    priors = {entry.name: entry.prior for entry in estimated}
    if session.estimation is None or session.solver is session.estimation:
        return as_estimated, as_estimated, priors, ""
    started = [replace(e, initial=as_estimated.parameters[e.name].initial) for e in estimated]
    return as_estimated, calibrator.at(first, started, observed=observed), priors, ""


def _refuse_unsupported(session: Session) -> None:
    for statement, _ in session.specification:
        if not statement.keyword.startswith("estimated_params"):
            raise refusal(
                statement.place,
                f"twostars cannot estimate with {statement.keyword}. Give priors in "
                "estimated_params, and data with no trend in the estimation command's datafile.",
            )


def _check_names(supplied: Mapping[str, float], equations: Equations, session: Session) -> None:
    """Refuse a name in the study's [calibration] that the file has no use for."""
    noisy = equations.of_kind("shock", "variable")
    allowed = [*equations.of_kind("parameter"), *session.variables, *map(stderr_name, noisy)]
    for name in supplied:
        firsts = [first for first in noisy if name.startswith(corr_name(first, ""))]
        if name not in allowed and all(name != corr_name(a, b) for a in firsts for b in noisy):
            parameters = list(equations.of_kind("parameter"))
            raise TwostarsError(f"calibration: {unknown('parameter', name, parameters)}")


def _series(
    equations: Equations, observed: tuple[str, ...], state: Calibration | None
) -> tuple[dict[str, Expression], dict[str, SeriesUnit]]:
    """Each variable. An observed one is as the data hold it: perhaps in logs, or less its mean."""
    formulas = {name: equations.names[name] for name in equations.of_kind("variable")}
    series = dict.fromkeys(formulas, SeriesUnit())
    for name in observed:
        level, steady, units = formulas[name], symbol("steady", name), []
        if state and state.is_set("loglinear"):
            level, steady, units = apply("log", level), apply("log", steady), ["log"]
        if state and (state.is_set("prefilter") or state.is_set("noconstant")):
            level, units = level - steady, [*units, "deviation from the steady state"]
        formulas[name], series[name] = level, SeriesUnit(" ".join(units))
    return formulas, series


def _stable_below(state: Calibration) -> float:
    text = state.options.get("qz_criterium", str(STABLE_BELOW))
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise refusal(state.place, f"qz_criterium is {text}. Give a number near 1.")


def _skipped_in(statements: Sequence[Statement], session: Session) -> tuple[str, ...]:
    """A line for each statement that cannot change the answer, and was not followed."""
    skipped = [f"{place}: {place.excerpt}" for place in session.skipped]
    if session.estimation:
        unused = [name for name in session.estimation.options if name.startswith(_SAMPLER_OPTIONS)]
        if unused:
            skipped.append(f"{session.estimation.place}: the options {', '.join(unused)}")
    last = session.estimation or session.solver
    if last and session.stopped:
        after = statements[next(i for i, s in enumerate(statements) if s is last) + 1 :]
        places = (s.place for s in after if s.keyword not in DECLARATIONS)
        skipped += [f"{place}: {place.excerpt}" for place in places]
    return tuple(dict.fromkeys(skipped))


def _notes_on(
    session: Session,
    equations: Equations,
    as_estimated: CalibratedEquations,
    first_solved: CalibratedEquations,
) -> list[str]:
    """Notes on where the results will differ from what Dynare would print for this file."""
    notes = []
    commands = [session.solver] + [session.estimation] * (session.estimation is not session.solver)
    for command in filter(None, commands):
        keyword, place = command.keyword, command.place
        written = "".join(token.text for token in command.options.get("order", []))
        if written not in ("", "1"):
            notes.append(f"{place}: order={written} is read at first order.")
        elif keyword == "stoch_simul" and not written and not equations.linear:
            notes.append(
                f"{place}: Dynare's default here is order=2, which is read at first order."
            )
        if keyword == "stoch_simul" and "loglinear" in command.options:
            notes.append(f"{place}: despite loglinear, responses are in the variables' own units.")
        filters = [name for name in command.options if name.endswith(("hp_filter", "pass_filter"))]
        if filters:
            notes.append(
                f"{place}: despite {filters[0]}, moments are those of the unfiltered series."
            )
        if keyword not in ("stoch_simul", "estimation"):
            notes.append(
                f"{place}: {keyword} is not carried out. The model is solved to first order, at "
                "the parameters set by then, and at the steady state from before any endval."
            )
    before = first_solved.defaults
    if changed := [
        n for n, value in as_estimated.defaults.items() if before.get(n, value) != value
    ]:
        notes.append(
            f"The file changes {listed(changed)} between solving and estimating. The solution uses "
            "the earlier values, and estimation the later ones."
        )
    if unset := [name for name, p in first_solved.parameters.items() if p.calibrated is None]:
        notes.append(
            f"With no calibration, the solution uses the initial value of {listed(unset)}."
        )
    if first_solved.steady.is_one_of_many(before):
        notes.append(
            "The equations have many steady states, and the responses may depend on which. This "
            "one was found from initval. To choose one, write a steady_state_model block."
        )
    if not as_estimated.steady.checked:
        notes.append("As the file asks, its steady state is not checked against the equations.")
    nodes = walk(equation.residual for equation in equations.dynamic)
    if leaves((node for node in nodes if node.kind in ("max", "min", "abs")), DYNAMIC):
        notes.append(
            "At first order, max, min and abs keep the branch that holds in the steady state."
        )
    shocks = first_solved.shocks
    if shocks.names and all(size is ZERO for size in shocks.sizes.values()):
        notes.append("No shock has a size, so only responses with unit=True differ from zero.")
    return notes
