"""What a reading of a file left out, and where its results will differ from Dynare's."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from twostars.dynare import options
from twostars.dynare.calibrated import CalibratedEquations
from twostars.dynare.equations import Equations
from twostars.dynare.estimated import Estimated, stderr_name
from twostars.dynare.matlab.script import is_harmless, stem
from twostars.dynare.refusals import Place
from twostars.dynare.requests import Requests
from twostars.dynare.session import Calibration, Session
from twostars.dynare.symbolic.expressions import COMPARISONS, DYNAMIC, ZERO, leaves, walk
from twostars.dynare.symbolic.roots import TOLERANCE
from twostars.dynare.syntax.statements import DECLARATIONS, PATH_SOLVERS, Statement
from twostars.errors import TwostarsError, listed
from twostars.model.parts import LowerBound

_FOR_A_BOUND = "For a lower bound on the policy rate, give rate and rule under [policy] in a study."
_UNKNOWN = "{}: twostars does not know the option {}, and ignores it."
_KINKS = ("max", "min", "abs", "sign", *COMPARISONS)


def skipped_in(statements: Sequence[Statement], session: Session) -> tuple[str, ...]:
    """A line for each statement that cannot change the answer, and was not followed."""
    skipped = [f"{place}: {place.excerpt}" for place in session.skipped]
    if session.estimation:
        unused = [name for name in session.estimation.options if name.startswith(options.SAMPLER)]
        if unused:
            skipped.append(f"{session.estimation.place}: the options {', '.join(unused)}")
    skipped += [f"{s.place}: {s.place.excerpt}" for s in _unread(statements, session)]
    return tuple(dict.fromkeys(skipped))


def _unread(statements: Sequence[Statement], session: Session) -> list[Statement]:
    """The statements after the last that could change the model."""
    last = session.last
    if not (last and session.stopped):
        return []
    after = statements[next(i for i, s in enumerate(statements) if s is last) + 1 :]
    return [statement for statement in after if statement.keyword not in DECLARATIONS]


def on_options(
    statements: Sequence[Statement], session: Session, first: Calibration, first_line: list[str]
) -> Iterator[str]:
    for name in first_line:
        if name not in options.FIRST_LINE:
            yield _UNKNOWN.format(Place(first.place.file, 1), name)
    for block in statements:
        if block.keyword.startswith(
            ("model", "shocks", "initval", "endval", "estimated", "steady_")
        ):
            for name in block.options:
                if name not in options.READ_IN_BLOCKS and not options.is_known(name):
                    yield _UNKNOWN.format(block.place, name)
    simulates = session.solver is not None and session.solver.keyword == "stoch_simul"
    for state in (first, session.state):
        yield from on_state(session, state)
    if simulates and first.is_set("periods"):
        yield f"{first.place}: despite periods, moments are exact, and not the simulation's."
    if simulates and first.is_set("loglinear"):
        yield f"{first.place}: despite loglinear, responses are in the variables' own units."
    if session.estimated and "qz_criterium" in session.estimated.options:
        yield (
            f"{session.option_places['qz_criterium']}: despite qz_criterium, estimation counts a "
            "root as stable up to 1 + 1e-6."
        )


def on_state(session: Session, state: Calibration) -> Iterator[str]:
    for name in state.options:
        place = session.option_places[name]
        if not options.is_known(name):
            yield _UNKNOWN.format(place, name)
        elif name in options.DESPITE and state.is_set(name):
            yield f"{place}: despite {name}, {options.DESPITE[name]}."


def on_commands(
    statements: Sequence[Statement], session: Session, requests: Requests, first: Calibration
) -> Iterator[str]:
    for command in filter(None, (session.solver, session.estimation)):
        keyword, place = command.keyword, command.place
        if keyword in PATH_SOLVERS:
            continue
        written = "".join(token.text for token in command.options.get("order", []))
        if written not in ("", "1") and (keyword, written) != ("stoch_simul", "2"):
            done = "second" if keyword == "stoch_simul" else "first"
            yield f"{place}: order={written} is read at {done} order."
        if keyword not in ("stoch_simul", "estimation") and place not in requests.met:
            yield (
                f"{place}: {keyword} is not carried out. The model is solved to first order, at "
                "the parameters set by then, and at the steady state from before any endval."
            )
    yield from session.notes
    places: dict[str, list[Place]] = {}
    for place, name in session.not_done.items():
        places.setdefault(name, []).append(place)
    for state in filter(None, (first, session.estimated)):
        for name in filter(state.is_set, sorted(options.OUTPUTS.intersection(state.options))):
            places[f"the option {name}"] = [session.option_places[name]]
    for statement in _unread(statements, session):
        if statement.keyword == "matlab" and not is_harmless(statement):
            places.setdefault("MATLAB", []).append(statement.place)
        elif statement.keyword not in ("matlab", *options.COMPUTE_NOTHING):
            places.setdefault(statement.keyword, []).append(statement.place)
    places = {
        name: left
        for name, own in places.items()
        if (left := [p for p in own if p not in requests.met])
    }
    if places:
        named = (f"{name} ({_lines(found, first.place.file)})" for name, found in places.items())
        yield f"Not carried out: {'; '.join(named)}."


def _lines(places: Sequence[Place], main: str) -> str:
    lines = dict.fromkeys(f"line {p.line}" if p.file == main else str(p) for p in places)
    return listed(lines, 3)


def on_unobserved_bound(bound: LowerBound | None, observed: Sequence[str]) -> Iterator[str]:
    if bound and bound.variable not in observed:
        yield (
            f"{bound.variable} is not in varobs, so the likelihood leaves out its floor, and is "
            "the linear one. Dynare's is piecewise."
        )


def on_files(session: Session, main: str) -> Iterator[str]:
    """Notes on code that Dynare runs unasked, and on files that the file itself would write."""
    for hook in ("priorprocessing", "postprocessing"):
        if session.files.read(name := f"{stem(main)}/hooks/{hook}.m") is not None:
            yield f"Dynare would run {name}, and twostars does not."
    data = session.estimated.options.get("datafile") if session.estimated else None
    companions = (f"{stem(main)}_{kind}.m" for kind in ("steadystate", "prior_restrictions"))
    read = {stem(name): name for name in (data, *companions, *session.files.contents) if name}
    for key, name in read.items():
        if name != main and (place := session.written.get(key)):
            yield f"{place}: this would write {name}. It is skipped, and any older file is used."


def on_model(
    equations: Equations,
    as_estimated: CalibratedEquations,
    first_solved: CalibratedEquations,
    bound: LowerBound | None,
    is_stochastic: bool,
) -> Iterator[str]:
    before = first_solved.defaults
    if changed := [
        n for n, value in as_estimated.defaults.items() if before.get(n, value) != value
    ]:
        yield (
            f"The file changes {listed(changed)} between solving and estimating. The solution uses "
            "the earlier values, and estimation the later ones."
        )
    if unset := [name for name, p in first_solved.parameters.items() if p.calibrated is None]:
        yield f"With no calibration, the solution uses the initial value of {listed(unset)}."
    if first_solved.steady.is_one_of_many(before):
        yield (
            "The equations have many steady states, and the results may depend on which. This "
            "one was found from initval. To choose one, write a steady_state_model block."
        )
    if not as_estimated.steady.checked:
        yield _on_unchecked(as_estimated)
    others = [e for e in equations.dynamic if not (bound and e.name == bound.equation)]
    if bound and not equations.binding:
        yield (
            f"The floor in equation {bound.equation} is taken as the lower bound on "
            f"{bound.variable}, unless [policy] names a rule. As in Dynare, solutions, the "
            "likelihood and a calibrated forecast leave it out."
        )
    nodes = walk(equation.residual for equation in others)
    if leaves((node for node in nodes if node.kind in _KINKS), DYNAMIC):
        yield (
            "At first order, max, min, abs, sign and comparisons keep the branch that holds in the "
            f"steady state, so there they set no bound. {_FOR_A_BOUND}"
        )
    if bounded := [equation for equation in others if "mcp" in equation.tags]:
        yield f"{bounded[0].place}: the first-order solution leaves out mcp. {_FOR_A_BOUND}"
    shocks = first_solved.shocks
    if is_stochastic and shocks.names and all(size is ZERO for size in shocks.sizes.values()):
        yield "No shock has a size, so only responses with unit=True differ from zero."


def _on_unchecked(model: CalibratedEquations) -> str:
    """The equations may fail at the start, or only once an estimated parameter leaves it."""
    unchecked = "As the file asks, its steady state is not checked against the equations."
    starts = {name: p.initial for name, p in model.parameters.items() if p.initial is not None}
    for step in (0.0, 0.01):
        moved = {name: start + step * (1 + abs(start)) for name, start in starts.items()}
        values, x = model.steady.starting_point(model.defaults | moved)
        if TOLERANCE < model.steady.system.errors(values, x).max() < float("inf"):
            return (
                f"{unchecked} {'Away from the initial values, it' if step else 'It'} misses "
                f"{model.steady.failing(values, x)}. As in Dynare, that residual is dropped, so a "
                "drift or a constant there has no effect. To keep a drift, observe growth rates."
            )
    return unchecked


def on_estimation(
    state: Calibration,
    estimated: Sequence[Estimated],
    equations: Equations,
    model: CalibratedEquations,
) -> Iterator[str]:
    yield from (f"{entry.place}: {entry.note}" for entry in estimated if entry.note)
    free = {entry.name for entry in estimated}
    formulas = [*(e.residual for e in equations.dynamic), *model.steady.formulas.values()]
    used = {leaf.name for leaf in leaves(formulas, ["parameter"])} - set(model.steady.formulas)
    used |= set(map(stderr_name, state.sizes))
    stale = [
        f"{name} from {listed(sorted(inputs & free))}"
        for name, inputs in state.inputs.items()
        if name in used and name not in free and inputs & free
    ]
    if stale:
        some = "; ".join(stale[:5]) + "; and more" * (len(stale) > 5)
        yield (
            f"The file computes {some}, but only once. As in Dynare, what is computed so keeps its "
            "value during estimation. To make it follow, write it as a # variable."
        )
    if state.is_set("prefilter"):
        centre = float(state.is_set("loglinear"))
        with suppress(TwostarsError):  # The lack of a steady state is reported when it is solved.
            levels = model.reference
            if off := [n for n in model.errors.names if abs(levels[n] - centre) > 1e-9]:
                yield (
                    f"Under prefilter, the steady state of {listed(off)} is taken out like the "
                    "data's mean, so the data say nothing of it. Dynare stops unless it is zero."
                )
