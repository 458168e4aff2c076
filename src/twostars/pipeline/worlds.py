"""The other economies in which an options exercise tries each policy."""

from collections.abc import Sequence
from pathlib import Path

from twostars.estimation.diagnostics import summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.posterior import Posterior, about, as_posterior, load_fit
from twostars.estimation.sampler.settings import Sampler
from twostars.model.model import Model
from twostars.pipeline import peaks
from twostars.pipeline.stage import ParameterSource
from twostars.policy.exercises.options import Alternative, attention_world
from twostars.runtime.workers import Threads, silent

# Only the means are wanted, so a short run will do, and its chains need agree less closely.
_CHAINS, _DRAWS = 2, 400
_MAX_R_HAT = 1.05


def estimated_worlds(
    source: ParameterSource, follows_paper: bool, attention: Sequence[float]
) -> dict[str, Alternative]:
    """The posterior's other peaks, and its heaviest one with `attention` held at each level.

    Less attention changes what the same shocks do: a lasting shift in preferences, say, then moves
    the natural rate several times as much. So the other parameters are fitted to the data again.
    """
    if source.posterior is None or source.file is None:
        return {}
    means = peaks.other_means(source.posterior, source.file, follows_paper)
    worlds = {name: Alternative(source.model.complete(mean), True) for name, mean in means.items()}
    for level in attention:
        worlds[attention_world(level)] = _refitted(
            source.model, source.posterior, source.file, level
        )
    return worlds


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
