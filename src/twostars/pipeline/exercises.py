"""The stage of one exercise: each variant's economy, the kind's work on it, and the tables."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from twostars.errors import TwostarsError
from twostars.estimation.diagnostics import summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.posterior import Posterior, about, as_posterior, load_fit
from twostars.estimation.sampler.settings import Sampler
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.pipeline import peaks
from twostars.pipeline.stage import Output, ParameterSource
from twostars.policy.curves import stack
from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import (
    LESS_ATTENTION,
    Alternative,
    Exercise,
    Experiment,
    Variant,
)
from twostars.policy.instruments import refuse_targets_parameter
from twostars.policy.search.grid import Runner
from twostars.policy.settings import WelfareTables
from twostars.reporting.results import ExerciseResults, Findings
from twostars.runtime.schema import checking
from twostars.runtime.workers import Threads, silent

# Only the means of an alternative are wanted, so short chains that agree less closely will do.
_CHAINS, _DRAWS = 2, 400
_MAX_R_HAT = 1.05

_Alternatives = Callable[[Sequence[float]], dict[str, Alternative]]


def exercise_work(
    exercise: Exercise,
    study: WelfareTables,
    seed: int,
    source: ParameterSource,
    follows_paper: bool,
) -> Callable[[Runner], Output]:
    """Check each variant's economy now, and return the work that is to be done on them."""
    estimated = cache(partial(_estimated_alternatives, source, follows_paper))  # for all variants
    experiments, skipped = {}, []
    for variant in exercise.variants:
        at = variant.at or exercise.at or "mean"
        if source.posterior is None and (exercise.needs_draws or at in ("median", "mode")):
            skipped.append(f"Variant {variant.label!r} needs a posterior, and was skipped.")
        else:
            settings = exercise.tables_for(variant, study)
            experiments[variant.label] = _experiment(
                exercise, variant, at, settings, seed, source, estimated
            )
    return partial(_run, exercise, experiments, skipped)


def _run(
    exercise: Exercise, experiments: dict[str, Experiment], skipped: list[str], runner: Runner
) -> Output:
    """Each table has a first column that names the variant."""
    searches = [exercise.run(experiment) for experiment in experiments.values()]
    found = dict(zip(experiments, runner.run(searches, exercise.name), strict=True))
    tables = {
        name: stack({label: own[name] for label, own in found.items() if name in own}, "variant")
        for name in dict.fromkeys(name for own in found.values() for name in own)
    }
    listed = ExerciseResults(
        name=exercise.name,
        title=exercise.title or exercise.name,
        kind=exercise.kind,
        tables=list(tables),
        notes=skipped,
    )
    best = {name: spec.best for name, spec in exercise.tables.items()}
    return Output(tables, Findings(exercises=[listed]), f"exercises/{exercise.name}", targets=best)


def _experiment(
    exercise: Exercise,
    variant: Variant,
    at: str,
    settings: WelfareTables,
    seed: int,
    source: ParameterSource,
    estimated: _Alternatives,
) -> Experiment:
    model = exercise.model_for(variant, source.model)

    def changed(values: Values) -> Values:
        draws = np.shape(next(iter(values.values())))
        for changes in (exercise, variant):
            values = {**values, **{n: np.mean(values[n]) for n in changes.known}, **changes.set}
            values = {n: changes.scale.get(n, 1) * value for n, value in values.items()}
        return {name: np.broadcast_to(value, draws)[()] for name, value in values.items()}

    def economy(given: Values, batches: Values | None = None) -> Economy:
        values = changed(given)
        for name, parameter in model.parameters.items():
            scaled = name in exercise.scale or name in variant.scale
            if scaled and not np.all(parameter.allows(values[name])):
                raise TwostarsError(
                    f"Exercise {exercise.name!r} scales {name} out of {parameter.range}. "
                    "Change its factor."
                )
        own = Economy(model, values, settings.welfare, seed, batches=batches and changed(batches))
        return own.as_stated(settings.target)

    def alternatives(levels: Sequence[float]) -> dict[str, Alternative]:
        found = {} if at == "table" else estimated(levels)
        others = {name: a._replace(values=economy(a.values).values) for name, a in found.items()}
        for level in levels:
            name = f"{LESS_ATTENTION}{level:g}"
            other = others.get(name, Alternative(point.values, fitted=False))
            others[name] = other._replace(values={**other.values, "attention": level})
        return others

    point = economy(source.point(at), source.batches(at))
    with checking("The study", f"exercise {exercise.name!r}"):
        refuse_targets_parameter(point, dict(exercise.instruments()))
    posterior = source.posterior if exercise.needs_draws or exercise.draws == "optional" else None
    return Experiment(
        point, economy(posterior.columns()) if posterior else None, settings, alternatives
    )


def _estimated_alternatives(
    source: ParameterSource, follows_paper: bool, attention: Sequence[float]
) -> dict[str, Alternative]:
    """The posterior's other peaks, and its heaviest one with `attention` held at each level.

    Less attention changes what the same shocks do: a lasting shift in preferences, say, then moves
    the natural rate several times as much. So the other parameters are fitted to the data again.
    """
    model, posterior, file = source.model, source.posterior, source.file
    if posterior is None or file is None:
        return {}
    means = peaks.other_means(posterior, file, follows_paper)
    return {name: Alternative(model.complete(mean), True) for name, mean in means.items()} | {
        f"{LESS_ATTENTION}{level:g}": _refitted(model, posterior, file, level)
        for level in attention
    }


def _refitted(model: Model, posterior: Posterior, file: Path, attention: float) -> Alternative:
    noted = about(load_fit(file))
    own = Sampler.parse(noted["sampler"], str(file))
    # The run's own peak need not exist at this attention, so the data choose one.
    sampler = own.changed(
        chains=min(own.chains, _CHAINS), draws=min(own.draws, _DRAWS), peak="heaviest"
    )
    priors = {name: prior for name, prior in posterior.priors.items() if name != "attention"}
    fixed = posterior.fixed | {"attention": attention}
    if not priors:
        return Alternative(model.complete(fixed), True)
    settings = sampler, noted["seed"], Threads(), silent
    fit = fit_model(model, posterior.data, priors, fixed, *settings, elb=posterior.elb)
    r_hat = summarise(fit).set_index("parameter")["r_hat"][list(priors)].max(skipna=False)
    doubt = (
        f"At attention {attention:g} the chains disagree (R-hat {r_hat:.2f}), so that column is "
        "rough. Estimate a study of its own with attention fixed there."
    )
    values = model.complete(as_posterior(fit).centre())
    return Alternative(values, True, "" if r_hat <= _MAX_R_HAT else doubt)
