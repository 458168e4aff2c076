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

from twostars.dynare import notes, options
from twostars.dynare.bound import find_bound
from twostars.dynare.calibrated import CalibratedEquations, Calibrator
from twostars.dynare.equations import Equations
from twostars.dynare.estimated import (
    DataOptions,
    Estimated,
    corr_name,
    read_estimated,
    read_observed,
    read_options,
    stderr_name,
)
from twostars.dynare.files import Files
from twostars.dynare.macros.processor import ExpandedText
from twostars.dynare.matlab.calculator import Unknown
from twostars.dynare.model import DynareModel, SourceFiles
from twostars.dynare.occbin import OccbinRun
from twostars.dynare.paths import ExtendedPathRun, FileRun
from twostars.dynare.refusals import Place, refusal
from twostars.dynare.requests import read_requests
from twostars.dynare.session import Calibration, Session, ShockEntry
from twostars.dynare.steady_state import SEARCH, SteadySources
from twostars.dynare.symbolic.expressions import Expression, apply, limited_work, symbol
from twostars.dynare.syntax.slips import refuse_slips
from twostars.dynare.syntax.statements import PATH_SOLVERS, Scanner, Statement, read_statements
from twostars.errors import TwostarsError, unknown
from twostars.linear.filters.kalman import FilterOptions
from twostars.linear.solve.qz import STABLE_BELOW
from twostars.model.model import ModelRecord, SeriesUnit
from twostars.model.parts import SHARED_PARAMETERS
from twostars.runtime.files import user_path

_ARGUMENTS = ("defines", "calibration", "steady_state")


def load(
    path: str | Path,
    *,
    defines: Mapping[str, object] | None = None,
    calibration: Mapping[str, float] | None = None,
    steady_state: Mapping[str, float | str] | str | None = None,
) -> DynareModel:
    """The model in a .mod file. None of the file's text is ever run.

    Args:
        path: The file. Those that it includes or loads are found from its folder.
        defines: Values for the macro processor, as Dynare's -D gives them.
        calibration: Numbers that replace the file's own, for parameters, for MATLAB variables, and
            for `stderr_e` and `corr_a_b`. Whatever the file computes from them follows.
        steady_state: A number or an expression for each variable, checked against the equations.
            Or "initval", to search for it in spite of the file's formulas.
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


def _checked(tables: Sequence[object]) -> dict[str, Any]:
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

    checked: dict[str, Any] = {}
    for argument, table in zip(_ARGUMENTS, tables, strict=True):
        if argument == "steady_state" and isinstance(table, str) and table == SEARCH:
            checked[argument] = table
            continue
        if not isinstance(table, Mapping | None):
            raise TwostarsError(f"{argument} is {table!r}. Give a table of names and values.")
        checked[argument] = {str(n): plain(argument, n, v) for n, v in (table or {}).items()}
    return checked


def _read(files: Files, main: str, arguments: dict[str, Any]) -> DynareModel:
    try:
        with limited_work(Place(main)):
            return _assemble(files, main, arguments)
    except RecursionError:
        raise refusal(Place(main), "the file nests too deeply. Give its parts names.") from None


def _assemble(files: Files, main: str, arguments: dict[str, Any]) -> DynareModel:
    supplied = arguments["calibration"]
    expansion = ExpandedText(files, main, arguments["defines"])
    if refused := options.REFUSED_ON_FIRST_LINE.intersection(expansion.options):
        raise refusal(
            Place(main, 1),
            f"{min(refused)} would change the model, and twostars does not read it. Remove it, "
            "with the equations that it leaves out and their variables.",
        )
    statements = read_statements(Scanner(expansion.lines))
    refuse_slips(statements)
    equations = Equations(statements, main)
    searches = arguments["steady_state"] == SEARCH
    levels = {} if searches else arguments["steady_state"]
    sources = SteadySources(statements, equations, files, main, levels, supplied, searches)
    calibrator = Calibrator(equations, sources, supplied)
    session = Session(files, equations, supplied, calibrator.steady_state, sources.has_formulas)
    session.strict = "nostrict" not in expansion.options
    first = session.read(statements)
    _check_names(supplied, equations, session)
    if session.solver is None or session.solver is not session.estimation:
        first.refuse(options.REFUSED, "solve")
    observed = read_observed(statements, equations)
    as_estimated, first_solved, estimated, fault = _calibrations(
        calibrator, session, equations, first, observed
    )
    state = session.estimated or first
    filtering, data = FilterOptions(), DataOptions(state.place)
    try:
        filtering, data = read_options(state)
        _refuse_unsupported(session, state, estimated, main)
    except TwostarsError as error:
        fault = fault or str(error)
    asks_to_estimate = any(s.keyword.startswith("estimat") for s in statements)
    not_estimable = session.failure * asks_to_estimate or fault
    sources.check_supplied(first_solved.steady, first_solved.defaults)
    formulas, series = _series(equations, observed, session.estimated)
    bound, on_bound = find_bound(statements, equations, as_estimated)
    run = _run(statements, session, equations, calibrator)
    only_runs = session.run is not None and session.run[0] is session.solver
    requests = read_requests(statements, session, equations, first, observed)
    noted = [
        *(run.notes() if isinstance(run, FileRun) else [run] if run else ()),
        *expansion.notes,
        *sources.notes,
        *notes.on_commands(statements, session, requests, first),
        *notes.on_options(statements, session, first, expansion.options),
        *notes.on_files(session, main),
        *notes.on_model(equations, as_estimated, first_solved, bound, not only_runs),
        *notes.on_estimation(state, estimated, equations, as_estimated),
        *on_bound,
        *(
            notes.on_unobserved_bound(bound, observed)
            if session.estimation and equations.binding
            else ()
        ),
        *([f"It cannot be estimated. {not_estimable}"] if not_estimable else []),
    ]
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
        priors={entry.name: entry.prior for entry in estimated},
        filter=filtering,
        data=data,
        estimates=session.estimation is not None
        or (bool(session.failure) and any(s.keyword == "estimation" for s in statements)),
        not_estimable=not_estimable,
        run=run,
        requests=requests,
        derivations=session.derivations,
        only_runs=only_runs,
        stable_below=_stable_below(first),
        skipped=notes.skipped_in(statements, session),
        notes=tuple(dict.fromkeys(noted)),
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
) -> tuple[CalibratedEquations, CalibratedEquations, list[Estimated], str]:
    """The model as estimated and as first solved, what is estimated, and any fault in that.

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
        return solved, solved, [], str(error)
    if session.estimation is None or session.solver is session.estimation:
        return as_estimated, as_estimated, estimated, ""
    started = [replace(e, initial=as_estimated.parameters[e.name].initial) for e in estimated]
    return as_estimated, calibrator.at(first, started, observed=observed), estimated, ""


def _run(
    statements: Sequence[Statement], session: Session, equations: Equations, calibrator: Calibrator
) -> FileRun | str:
    """The file's own run, or else why it is not carried out. Empty if it asks for none."""
    if session.run is None:
        asked = [s.keyword for s in statements if s.keyword in PATH_SOLVERS]
        cause = "It follows the estimation." if session.estimation else session.failure
        return f"{asked[0]} is not carried out. {cause}" if asked and cause else ""
    command, state = session.run
    try:
        if isinstance(state, Unknown):
            raise refusal(state.place, f"{state.cause}. Give the path's data in Dynare's blocks.")
        remarks = (*notes.on_state(session, state), *session.notes)
        parts = command.keyword, equations, state, calibrator.at(state), remarks
        run = (ExtendedPathRun if command.keyword == "extended_path" else FileRun)(*parts)
        if command.keyword == "occbin_solver":
            blocks = (s for s in statements if s.keyword == "occbin_constraints")
            run = OccbinRun(*parts, tuple(row for block in blocks for row in block.rows))
        run.check()
    except TwostarsError as error:
        return f"{command.keyword} is not carried out. {error}"
    return run


def _refuse_unsupported(
    session: Session, state: Calibration, estimated: Sequence[Estimated], main: str
) -> None:
    for statement, _ in session.specification:
        if not statement.keyword.startswith("estimated_params"):
            raise refusal(
                statement.place,
                f"twostars cannot estimate with {statement.keyword}. Give priors in "
                "estimated_params, and data with no trend in the estimation command's datafile.",
            )
    restrictions = f"{main.rsplit('.', 1)[0]}_prior_restrictions.m"
    if estimated and session.files.read(restrictions) is not None:
        raise refusal(
            Place(restrictions),
            "Dynare adds this MATLAB function to the prior, and twostars never runs it. Remove "
            "the file, and give the priors in estimated_params.",
        )
    free = {entry.name: entry for entry in estimated}
    sizes = [size for name, size in state.sizes.items() if stderr_name(name) not in free]
    for size in (*sizes, *(size for _, size in state.pairs.values())):
        if isinstance(size, ShockEntry) and (names := sorted(size.then.keys() & free.keys())):
            raise refusal(
                free[names[0]].place,
                f"{names[0]} is estimated, but a shocks block that uses it is computed only once. "
                "Estimate the stderr or the corr itself, or scale the shock in its equation.",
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
        if state and state.is_set("prefilter"):
            level, units = level - steady, [*units, "deviation from the steady state"]
        formulas[name], series[name] = level, SeriesUnit(" ".join(units))
    return formulas, series


def _stable_below(state: Calibration) -> float:
    text = state.options.get("qz_criterium", str(STABLE_BELOW))
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise refusal(state.place, f"qz_criterium is {text}. Give a number near 1.")
