"""The stages for a posterior with several peaks: their shares, and the best target on each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from twostars.estimation import arviz_compat
from twostars.estimation.diagnostics import diagnose, summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.peaks.contrast import contrast_peaks
from twostars.estimation.posterior import Posterior, about, as_posterior, load_fit
from twostars.estimation.sampler.settings import Sampler
from twostars.model.model import Model
from twostars.pipeline.stage import Output
from twostars.policy.curves import CurvePoints, curve, response, stack
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.search.optimum import Estimand
from twostars.policy.settings import DrawEffort, Effort, TargetSettings
from twostars.reporting.results import WHOLE_POSTERIOR, Findings, PeakResults, Scope, WholePosterior

WHOLE_FILE = "whole_posterior.nc"
_WORTH_SAMPLING = 0.05  # If a fit leaves out more of the mass, a run samples it all.
_WORTH_SHOWING = 0.01
_MOST_SHOWN = 4


@dataclass(frozen=True)
class PeakSearches:
    """How to find each peak's π* and curve, and π** over them all."""

    effort: TargetSettings
    draw_effort: DrawEffort
    curve_effort: Effort
    fall: float
    driver: str
    drawn: CurvePoints


def has_other_peaks(posterior: Posterior) -> bool:
    """Whether a run should show several peaks, sampling them first if the fit left them out."""
    sampled = [peak for peak in posterior.peaks if peak.sampled and peak.share >= _WORTH_SHOWING]
    return posterior.left_out > _WORTH_SAMPLING or len(sampled) > 1


def whole_file(posterior: Posterior, own: Path) -> Path:
    """Where the draws from the whole posterior are, beside or in the run's `own` posterior.nc."""
    return own.with_name(WHOLE_FILE) if posterior.left_out > _WORTH_SAMPLING else own


def describe_scope(posterior: Posterior, follows_paper: bool, share: float | None = None) -> Scope:
    """In words, which part of the posterior π* is taken at, and which part the draws cover.

    Give the `share` of π*'s peak if a later fit has counted it, so that a run shows one figure.
    """
    if len(posterior.peaks) < 2 or posterior.peaks[own_peak(posterior)].share > 0.995:
        return Scope(point=WHOLE_POSTERIOR, draws=WHOLE_POSTERIOR)
    place = own_peak(posterior)
    share = posterior.peaks[place].share if share is None else share
    point = f"{peak_name(posterior, place, follows_paper)} ({share:.0%} of the posterior)"
    if posterior.is_whole:
        return Scope(point=point, draws=WHOLE_POSTERIOR)
    count = sum(peak.sampled for peak in posterior.peaks)
    several = f"{count} peaks ({1 - posterior.left_out:.0%} of the posterior)"
    return Scope(point=point, draws=point if count == 1 else several)


def own_peak(posterior: Posterior) -> int:
    """The place of the peak whose mean stands for the posterior."""
    return int(posterior.peak_of_draw.min())


def peak_name(posterior: Posterior, place: int, follows_paper: bool) -> str:
    if posterior.peaks[place].nearest and follows_paper:
        return "the paper's peak"
    if place == 0:
        return "the heaviest peak"
    return "the peak nearest the priors" if posterior.peaks[place].nearest else f"peak {place + 1}"


def sample_peaks(model: Model, file: Path, follows_paper: bool, runner: Runner) -> Output:
    """Draw from the whole posterior unless the fit in `file` did, and compare its peaks."""
    fit = load_fit(file)
    first = whole = as_posterior(fit)
    tables, files = {}, {}
    summary = Findings(whole_posterior=WholePosterior(file=file.name))
    if whole_file(first, file) != file:
        noted = about(fit)

        def progress(label: str, done: float, total: float) -> None:
            runner.progress(f"Whole posterior: {label.lower()}", done, total)

        fit = fit_model(
            model,
            first.data,
            first.priors,
            first.fixed,
            Sampler.parse(noted["sampler"] | {"peak": "all"}, str(file)),
            noted["seed"],
            runner.workers,
            progress,
            provenance=noted["data"],
            data_warnings=noted["data_warnings"],
            known=fit,
            elb=first.elb,
        )
        whole, tables["whole_posterior"] = as_posterior(fit), summarise(fit)
        files[WHOLE_FILE] = partial(arviz_compat.save, fit)
        diagnostics = diagnose(fit, tables["whole_posterior"])
        summary = Findings(
            whole_posterior=WholePosterior(file=WHOLE_FILE, diagnostics=diagnostics),
            warnings=[f"Over the whole posterior: {line}" for line in diagnostics.warnings],
            notes=[f"Over the whole posterior: {line}" for line in diagnostics.notes],
        )
    rows = _peak_rows(first, whole, follows_paper)
    means = [whole.peaks[row.peak].mean for row in rows]
    tables["peak_means"] = pd.DataFrame(means, [row.name for row in rows]).T.reset_index(
        names="parameter"
    )
    tables["peak_contrast"] = contrast_peaks(model, whole)
    tables["peaks"] = pd.DataFrame([row.as_json() for row in rows])
    (counted,) = (row.share for row in rows if row.headline)
    over = describe_scope(first, follows_paper, counted)
    return Output(tables, summary.model_copy(update={"over": over, "peaks": rows}), files=files)


def peak_targets(
    point: Economy,
    first: Posterior,
    file: Path,
    follows_paper: bool,
    searches: PeakSearches,
    runner: Runner,
) -> Output:
    """Find π* on each peak, the other peaks' curves, and π** over the whole posterior.

    `first` is the run's own fit, saved in `file`, and `point` is the economy at its mean.
    """
    is_new = whole_file(first, file) != file
    whole = as_posterior(load_fit(whole_file(first, file))) if is_new else first
    rows, fall = _peak_rows(first, whole, follows_paper), (searches.fall, searches.driver)
    economies = {
        row.name: point
        if row.headline
        else point.at_centre(whole.at_peak(row.peak)).as_stated(searches.effort)
        for row in rows
        if row.headline or whole.peaks[row.peak].sampled
    }
    responses = [response(economy, searches.effort, *fall) for economy in economies.values()]
    found = dict(zip(economies, runner.run(responses, "π* on each peak"), strict=True))
    tables = {"peak_targets": stack({name: r.table() for name, r in found.items()}, "peak")}
    peaks = [r.with_answer(Estimand.PI_STAR, found[r.name]) if r.name in found else r for r in rows]
    summary = Findings(peaks=peaks)

    driver, r_stars = next(iter(searches.drawn.items()))
    if others := {name: economy for name, economy in economies.items() if economy is not point}:
        lines = [curve(e, searches.curve_effort, driver, r_stars) for e in others.values()]
        curves = dict(zip(others, runner.run(lines, "Other peaks' curves"), strict=True))
        tables["peak_curves"] = stack(curves, "peak")
    if is_new:
        draws = replace(point, values=whole.columns(), batches=None).as_stated(searches.effort)
        label = "π** over the whole posterior"
        (over_all,) = runner.run([response(draws, searches.draw_effort, *fall)], label)
        tables["whole_pi_double_star"] = over_all.table()
        tables["whole_pi_double_star_losses"] = over_all.losses()
        answered = WholePosterior().with_answer(Estimand.PI_DOUBLE_STAR, over_all)
        summary = Findings(peaks=peaks, whole_posterior=answered)
    targets = {"peak_targets": Estimand.PI_STAR, "whole_pi_double_star": Estimand.PI_DOUBLE_STAR}
    return Output(tables, summary, targets=targets)


def other_means(first: Posterior, file: Path, follows_paper: bool) -> dict[str, dict[str, float]]:
    """The mean of each peak but that of the run's own π*, once `sample_peaks` has run."""
    if not has_other_peaks(first):
        return {}
    whole = as_posterior(load_fit(whole_file(first, file)))
    return {
        row.name: whole.at_peak(row.peak).centre()
        for row in _peak_rows(first, whole, follows_paper)
        if not row.headline and whole.peaks[row.peak].sampled
    }


def _peak_rows(first: Posterior, whole: Posterior, follows_paper: bool) -> list[PeakResults]:
    """The peaks worth showing. The `headline` one is that of the run's own π*."""
    own = first.peaks[own_peak(first)].parameters
    headline = min(range(len(whole.peaks)), key=lambda k: _distance(whole.peaks[k].parameters, own))
    return [
        PeakResults(
            peak=place,
            name=peak_name(whole, place, follows_paper),
            share=peak.share,
            share_se=peak.share_se,
            headline=place == headline,
        )
        for place, peak in enumerate(whole.peaks)
        if place in (0, 1, headline) or (place < _MOST_SHOWN and peak.share >= _WORTH_SHOWING)
    ]


def _distance(first: Mapping[str, float], second: Mapping[str, float]) -> float:
    return sum(abs(first[name] - second[name]) for name in first)
