"""What a reader of the results should know about how a file was read."""

from collections.abc import Sequence

from twostars.dynare.economy import Economy
from twostars.dynare.equations import Equations
from twostars.dynare.expressions import DYNAMIC, ZERO, leaves, walk
from twostars.dynare.refusals import listed
from twostars.dynare.session import Session
from twostars.dynare.statements import DECLARATIONS, Statement

# These choose how Dynare finds the mode and samples, which twostars does in its own way.
_SAMPLER_OPTIONS = ("mode_", "mh_", "optim", "posterior_sampl", "load_mh", "mcmc_")


def skipped_in(statements: Sequence[Statement], session: Session) -> tuple[str, ...]:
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


def notes_on(
    session: Session, equations: Equations, economy: Economy, first_solved: Economy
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
        if filters := [
            name for name in command.options if name.endswith(("hp_filter", "pass_filter"))
        ]:
            notes.append(
                f"{place}: despite {filters[0]}, moments are those of the unfiltered series."
            )
        if keyword not in ("stoch_simul", "estimation"):
            notes.append(
                f"{place}: {keyword} is not carried out. The model is solved to first order, at "
                "the parameters set by then, and at the steady state from before any endval."
            )
    before = first_solved.defaults
    if changed := [n for n, value in economy.defaults.items() if before.get(n, value) != value]:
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
    if not economy.steady.checked:
        notes.append("As the file asks, its steady state is not checked against the equations.")
    nodes = walk(equation.residual for equation in equations.dynamic)
    if leaves((node for node in nodes if node.kind in ("max", "min", "abs")), DYNAMIC):
        notes.append(
            "At first order, max, min and abs keep the branch that holds in the steady state."
        )
    if first_solved.shocks.names and all(
        size is ZERO for size in first_solved.shocks.sizes.values()
    ):
        notes.append("No shock has a size, so only responses with unit=True differ from zero.")
    return notes
