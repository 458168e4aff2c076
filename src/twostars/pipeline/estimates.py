"""The first stage of a run, which estimates the parameters, and what it reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from twostars.data.build import Dataset, hash_observables
from twostars.estimation import arviz_compat
from twostars.estimation.arviz_compat import Fit
from twostars.estimation.diagnostics import diagnose, summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.maximum_likelihood import maximise
from twostars.estimation.posterior import about, as_posterior, load_fit
from twostars.model.model import Model
from twostars.papers.andrade import paper
from twostars.pipeline.folder.run_folder import file_hash
from twostars.pipeline.stage import Output, ParameterSource, Stage, fingerprint
from twostars.pipeline.study.models import conventions, model_of, posterior_of
from twostars.pipeline.study.study import Study
from twostars.policy.search.grid import Runner
from twostars.reporting.results import Estimation, Findings
from twostars.runtime.files import write_bytes

POSTERIOR = "posterior.nc"
VAGUE_R_STAR = "The data say little about r*"
_MOSTLY_PRIOR = 0.5  # the share of its prior variance that the posterior keeps
_Printed = Mapping[str, Sequence[float]]


def estimation_stage(study: Study, dataset: Dataset | None, saved: Path | None) -> Stage | None:
    """The first stage; None for a study that estimates nothing."""
    printed = _printed(study)
    if saved:
        fit, copy = load_fit(saved), partial(write_bytes, content=saved.read_bytes())
        return Stage(file_hash(saved), lambda _: _describe_fit(fit, copy, printed, saved))
    if dataset is None:
        return None
    model, priors, fixed = study.model, study.estimated(), study.fixed
    inputs = model.hash, dataset.hash, dataset.warnings, dataset.elb, priors, fixed
    if study.parameters == "maximum_likelihood":
        return Stage(
            fingerprint(*inputs), lambda _: _maximum_likelihood(model, dataset, list(priors), fixed)
        )
    sampler, seed = study.sampler, study.seed

    def sample(runner: Runner) -> Output:
        fit = fit_model(
            model,
            dataset.observables,
            {name: prior for name, prior in priors.items() if prior},
            fixed,
            sampler,
            seed,
            runner.workers,
            runner.progress,
            provenance=dataset.provenance,
            data_warnings=dataset.warnings,
            elb=dataset.elb,
        )
        return _describe_fit(fit, partial(arviz_compat.save, fit), printed)

    return Stage(fingerprint(*inputs, sampler, seed, printed), sample)


def unestimated(study: Study) -> ParameterSource:
    table: dict[str, float] | None = dict(study.fixed)
    if study.region:
        table = paper.table(study.region) | study.fixed
    elif any(
        p.calibrated is None and n not in study.fixed for n, p in study.model.parameters.items()
    ):
        table = None
    return ParameterSource(study.model, fingerprint(table), table)


def estimated(source: ParameterSource, key: str, found: Path | dict[str, float]) -> ParameterSource:
    """With the posterior in a file, or with the estimates of maximum likelihood."""
    if not isinstance(found, Path):
        return replace(source, fingerprint=key, estimate=(source.table or {}) | found)
    posterior = posterior_of(fit := load_fit(found))
    if posterior.elb is not None and not model_of(fit).require_bound().in_annual_percent:
        # The fit had its file's own bound, which a [policy] table may since have given units.
        elb = np.full_like(posterior.elb, source.model.require_bound().elb)
        posterior = replace(posterior, elb=elb)
    return replace(source, fingerprint=key, posterior=posterior, file=found)


def _printed(study: Study) -> _Printed | None:
    """The paper's estimates, by parameter; None for a model that has no paper.

    On other data they answer another question, so their columns stay empty.
    """
    if study.region and study.data.source == study.region:
        return paper.POSTERIORS[study.region]
    return {} if conventions(study.model).regions else None


def _describe_fit(
    fit: Fit, write: Callable[[Path], None], printed: _Printed | None, saved: Path | None = None
) -> Output:
    """The tables and the summary that a run saves for a fit.

    The paper's `printed` estimates stand beside ours. `saved` is the file that the fit came
    from, if this run did not draw it.
    """
    table = summarise(fit)
    diagnostics, noted, data = diagnose(fit, table), about(fit), as_posterior(fit).data
    if printed is not None:
        columns = ["paper_mean", "paper_sd", "paper_low", "paper_high"]
        beside = pd.DataFrame(printed, index=columns, dtype=float).T.reindex(table["parameter"])
        table = table.join(beside, on="parameter")
    estimation = Estimation(seed=noted["seed"], versions=noted["versions"])
    summary = Findings(
        warnings=diagnostics.warnings + noted["data_warnings"],
        notes=diagnostics.notes + _r_star_notes(fit),
        sample=_sample(data),
        data=dict(noted["data"]),
        data_hash=hash_observables(data),
        diagnostics=diagnostics,
        bound_in_sample=bool(noted.get("elb")),
        prior_share_solved=noted["prior_share_solved"],
        estimation=estimation.model_copy(update={"file": str(saved)}) if saved else estimation,
    )
    tables = {"posterior": table, "data": _data_table(data)}
    return Output(tables, summary, files={POSTERIOR: write})


def _maximum_likelihood(
    model: Model, dataset: Dataset, names: list[str], fixed: Mapping[str, float]
) -> Output:
    found = maximise(model, dataset.observables, names, fixed, elb=dataset.elb)
    estimates = dict(zip(found.table["parameter"], found.table["estimate"], strict=True))
    summary = Findings(
        sample=_sample(dataset.observables),
        data=dict(dataset.provenance),
        data_hash=hash_observables(dataset.observables),
        bound_in_sample=dataset.elb is not None,
        estimates=estimates,
        log_likelihood=found.log_likelihood,
        warnings=[*found.warnings, *dataset.warnings],
    )
    return Output({"estimates": found.table, "data": _data_table(dataset.observables)}, summary)


def _r_star_notes(fit: Fit) -> list[str]:
    """A note if the data leave r* nearly as uncertain as its prior does."""
    prior, drawn = (arviz_compat.group(fit, name).get("r_star") for name in ("prior", "posterior"))
    if prior is None or "r_star" in about(fit)["priors"]:
        return []
    if not float(drawn.var()) > _MOSTLY_PRIOR * float(prior.var()) > 0:
        return []
    return [
        f"{VAGUE_R_STAR}, so read the curve at the r* that you believe. The prior "
        f"puts it at {float(prior.mean()):.2f}% with a standard deviation of "
        f"{float(prior.std()):.2f}, and the posterior at {float(drawn.mean()):.2f}% with one of "
        f"{float(drawn.std()):.2f}."
    ]


def _sample(data: pd.DataFrame) -> list[str]:
    return [str(data.index[0]), str(data.index[-1])]


def _data_table(data: pd.DataFrame) -> pd.DataFrame:
    dated = isinstance(data.index, pd.PeriodIndex)
    return (data.set_axis(data.index.astype(str)) if dated else data).reset_index()
